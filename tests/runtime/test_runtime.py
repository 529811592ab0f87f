"""The deadline, the scheduler and the narrowing of bounds, on a clock that only the searches advance."""

import random
from collections import Counter
from fractions import Fraction
from itertools import count, islice
from math import inf

import pytest

from polyar.runtime import deadline, scheduler, searches
from polyar.runtime.narrowing import Bracket, ProbeRule, narrow
from polyar.runtime.scheduler import Elsewhere, Scheduler
from polyar.runtime.searches import Search, SharedSearch, answers, finish, in_turns, race


class Clock:
    def __init__(self):
        self.now, self.work = 0.0, Counter()

    def __call__(self):
        return self.now

    def spend(self, seconds, name=None):
        self.now += seconds
        self.work[name] += seconds

    def working(self, name, steps=inf, answer=None, step_seconds=1):
        for _ in count() if steps == inf else range(steps):
            self.spend(step_seconds, name)
            yield
        return answer


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(deadline, "monotonic", clock)
    monkeypatch.setattr(searches, "perf_counter", clock)
    monkeypatch.setattr(scheduler, "perf_counter", clock)
    monkeypatch.setattr(scheduler, "sleep", lambda seconds: clock.spend(1))
    return clock


def test_an_inner_deadline_cannot_outlast_an_outer_one(clock):
    with deadline.after(5):
        clock.spend(2)
        with deadline.after(100):
            assert (deadline.elapsed(), deadline.remaining()) == (2, 3)
        with deadline.after(1):
            assert deadline.remaining() == 1
    assert (deadline.elapsed(), deadline.remaining()) == (0, inf)


def test_an_attempt_hides_its_own_end_and_not_the_callers(clock):
    def spin():
        while True:
            clock.spend(1)
            deadline.check()

    with deadline.after(10):
        with deadline.attempt(3):
            spin()
        assert clock.now == 3
        with pytest.raises(deadline.Expired), deadline.attempt(30):
            spin()
    assert clock.now == 10


def test_time_follows_the_shares_however_long_the_steps_are(clock):
    rivals = [
        Search(clock.working("a", step_seconds=1), share=1),
        Search(clock.working("b", step_seconds=7), share=1),
        Search(clock.working("c", step_seconds=2), share=4),
    ]
    with pytest.raises(deadline.Expired), deadline.after(6000):
        finish(race(*rivals))
    assert [clock.work[name] for name in "abc"] == pytest.approx([1000, 1000, 4000], abs=8)


def test_a_delayed_search_waits_only_while_another_has_work(clock):
    assert finish(race(Search(clock.working("a")), Search(clock.working("b", 0, "late"), delay=20))) == "late"
    assert 20 <= clock.work["a"] <= 21
    assert finish(race(Search(clock.working("c", 2)), Search(clock.working("d", 0, 0), delay=1e9))) == 0


def test_a_race_ends_when_all_have_given_up_or_lost_patience(clock):
    assert finish(race(Search(clock.working("a", 3)), Search(clock.working("b"), patience=9))) is None
    assert clock.work == {"a": 3, "b": 9}


def test_every_answer_comes_once_and_the_quickest_first(clock):
    rivals = [Search(clock.working(steps, steps, steps)) for steps in (9, 2, 5)]
    assert list(filter(None, answers(rivals))) == [2, 5, 9]


def test_a_race_inside_a_race_gets_one_share(clock):
    inner = race(Search(clock.working("a")), Search(clock.working("b")))
    list(islice(race(Search(inner), Search(clock.working("c"))), 400))
    assert clock.work == {"a": 100, "b": 100, "c": 200}


def test_a_search_that_joins_late_has_no_credit(clock):
    turns = Scheduler([Search(clock.working("a"))])
    for tick in range(120):
        turns.activities += [Search(clock.working("b"))] * (tick == 100)
        turns.tick()
    assert 10 <= clock.work["b"] <= 11


def test_only_as_many_activities_run_as_there_are_cores(clock):
    class Process(Elsewhere):
        is_running = False

        def set_running(self, running):
            self.is_running = running

    processes = [Process() for _ in range(3)]
    turns = Scheduler([*processes, Search(clock.working("a")), Search(clock.working("b"))], cores=2)
    for _ in range(500):
        before = clock.work["a"] + clock.work["b"]
        turns.tick()
        steps = clock.work["a"] + clock.work["b"] - before
        assert steps <= 1 and steps + sum(process.is_running for process in processes) == 2
    assert [activity.seconds_run for activity in turns.activities] == pytest.approx([200] * 5, abs=2)


def test_a_call_that_starts_again_at_each_turn_still_finishes(clock):
    def call():
        for _ in range(50):
            clock.spend(1, "call")
            deadline.check()
        return "done"

    assert finish(race(Search(in_turns(call, 1, 2)), Search(clock.working("rival")))) == "done"
    assert clock.work["call"] == 63 + 50 and clock.work["rival"] > 30


def test_a_shared_search_runs_once(clock):
    shared = SharedSearch(clock.working("shared", 6, "outline"))
    assert list(filter(None, answers(Search(shared.waiting()) for _ in range(3)))) == ["outline"] * 3
    assert clock.work["shared"] == 6


class Hidden(Bracket):
    """A least whole cost. A probe takes a random time, and its witness may be better than it asked for."""

    def __init__(self, clock, least, seed, undecidable=()):
        super().__init__(Fraction(0), Fraction(1000))
        self.clock, self.least, self.undecidable = clock, least, undecidable
        self.random, self.asked = random.Random(seed), []

    @property
    def is_closed(self):
        return self.lower == self.upper

    def probing(self, level):
        self.asked.append(level)
        yield from self.clock.working(None, self.random.randrange(20))
        assert self.lower <= level < self.upper  # a stale probe is never resumed
        if level in self.undecidable:
            return f"{level} is too hard"
        if level < self.least:
            self.lower = level + 1
        else:
            self.upper = Fraction(self.random.randint(max(self.least, int(level) - 3), int(level)))
        return None

    def rules(self):
        return ProbeRule(lambda: self.upper - 1), ProbeRule(lambda: (self.lower + self.upper) // 2, 0.5, 2)


@pytest.mark.parametrize("seed", range(40))
def test_narrowing_finds_the_least_cost_and_asks_about_no_level_twice(clock, seed):
    bracket = Hidden(clock, random.Random(seed).randrange(1001), seed)
    assert narrow(bracket, *bracket.rules()) is None
    assert bracket.lower == bracket.upper == bracket.least
    assert len(set(bracket.asked)) == len(bracket.asked) < 80


def test_narrowing_stops_with_true_bounds_and_the_reason(clock):
    bracket = Hidden(clock, 321, 0, undecidable={320})
    assert narrow(bracket, *bracket.rules()) == "320 is too hard"
    assert bracket.lower <= 320 and bracket.upper == 321
    bracket = Hidden(clock, 321, 0)
    with pytest.raises(deadline.Expired), deadline.after(90):
        narrow(bracket, *bracket.rules())
    assert bracket.lower <= 321 <= bracket.upper < 1000


def test_an_undecided_middle_does_not_stop_the_closing_probes(clock):
    bracket = Hidden(clock, 960, 0, undecidable=range(950))
    assert narrow(bracket, *bracket.rules()) is None and bracket.lower == 960
