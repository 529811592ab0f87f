"""Every method gets its turn, and loses nothing by taking turns."""

import pytest
from problems import endless, pigeonhole, random_3_sat, wavy

import polyar as pa
from polyar.engine import policy
from polyar.engine.outcome import UNSAT
from polyar.engine.workspace import Workspace
from polyar.runtime.scheduler import Activity


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sat_search_of_many_turns_is_finished(workers):
    formulas, expected = random_3_sat(210, 2)
    assert pa.solve(formulas, backend="none", workers=workers, timeout=100).status == expected == "unsat"


def test_sat_searches_that_are_stopped_again_and_again_give_the_right_answer():
    x, y = pa.reals("x y", -2, 2)
    for seed in range(12):
        formulas, expected = random_3_sat(160, seed)
        solver = pa.Solver("none", workers=1 + seed % 2)
        solver.add(formulas, pa.iff(pa.Bool("b1"), x * y > 1))
        statuses = (solver.check(timeout=0.002 * 1.2**k).status for k in range(60))
        assert next(status for status in statuses if status != "unknown") == expected


def test_a_timeout_in_a_long_sat_call_leaves_the_proposer_usable():
    solver, easy = pa.Solver("none"), pa.Bool("easy")
    solver.add(easy | pa.all_of(pigeonhole(14)))
    assert solver.check(~easy, timeout=1).reason == "timeout"
    assert solver.check(easy, timeout=100).status == "sat"


def test_a_paving_finds_the_assignments_of_hard_clauses():
    assert pa.pave(pigeonhole(7), pa.Real("x", 0, 1) > 0.5).volume[1] == 0


def test_a_new_method_needs_one_entry_and_gets_its_turns(monkeypatch, caplog):
    class Oracle(Activity):
        phase, turns = "oracle", 0

        def step(self, seconds):
            self.turns += 1
            return UNSAT if self.turns == 3 else None

    method = policy.Method("oracle", lambda facts: [Oracle()], [policy.Rule("it knows", policy.MINOR)])
    monkeypatch.setattr(policy, "METHODS", (*policy.METHODS, method))
    with caplog.at_level("DEBUG", "polyar"):
        assert pa.solve(endless(), backend="none", timeout=100).stats.decided_by == "oracle"
    assert caplog.text.count("share 4 for oracle: it knows") == 1 and "for paving: bounded" in caplog.text


class RefutedByAnotherThread:
    """A search whose last box is in another thread's hands, and goes after so many looks at it."""

    def __init__(self, search, looks):
        self._search, self._looks = search, looks

    def __getattr__(self, name):
        if name in ("open_count", "can_split"):
            self._looks -= 1
            return self._looks >= 0
        return getattr(self._search, name)

    def run(self, *arguments):
        pass

    def core(self):
        return []


@pytest.mark.parametrize("looks", range(1, 14))
@pytest.mark.parametrize("shared", [True, False], ids=["paving", "assignment"])
def test_a_refutation_that_another_thread_finishes_is_never_abandoned(shared, looks, monkeypatch):
    refinement = Workspace.refinement

    def racing(self, *arguments, **options):
        search = refinement(self, *arguments, **options)
        return RefutedByAnotherThread(search, looks) if bool(options) == shared else search

    monkeypatch.setattr(Workspace, "refinement", racing)
    monkeypatch.setattr(policy, "METHODS", policy.METHODS[1:2] if shared else policy.METHODS[2:3])
    (hard,) = wavy(5, -0.001)
    result = pa.solve(hard, [] if shared else pa.Bool("a") | (pa.Real("z") > 0), backend="none", timeout=100)
    assert result.status == "unsat"
