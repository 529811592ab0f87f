"""Who gets the cores: every method of a check, and the rules that set its share.

To add a method, write its `Activity` in a file of its own and give it an entry in `METHODS`. A method's
first rule that applies sets its share, and only the ratios of shares matter. A method with no work gets
nothing. Whatever has work must end up with a positive share, so that more time never hurts.
"""

import sys
from collections.abc import Callable, Sequence
from math import inf, sqrt
from typing import NamedTuple, Protocol, TypeVar

from polyar.caching import cached_property
from polyar.engine.goal import Goal
from polyar.engine.lazy.assignment import AssignmentCheck
from polyar.engine.lazy.handover import Handover
from polyar.engine.lazy.loop import KeptLoop, LazyLoop, PlainLoop
from polyar.engine.methods.convex_step import ConvexStep
from polyar.engine.methods.exact_solvers import WholeProblem
from polyar.engine.methods.integer_search import IntegerSearch
from polyar.engine.methods.isolation import HeldModel, Isolation
from polyar.engine.methods.leftovers import Leftovers
from polyar.engine.methods.local_search import WitnessSearch
from polyar.engine.methods.paving import PavingSearch
from polyar.engine.methods.relaxed_search import RelaxedSearch
from polyar.engine.methods.shared_parts import PartValues
from polyar.engine.methods.small_factors import SmallFactors
from polyar.engine.methods.threads import BoxThread, IdleCore, RemoteWork
from polyar.engine.outcome import Outcome
from polyar.engine.progress import ProgressLine
from polyar.kernel import Point
from polyar.runtime import deadline, log
from polyar.runtime.scheduler import Activity
from polyar.runtime.trend import Trend
from polyar.theory.boxes.refinement import Refinement

_Kind = TypeVar("_Kind")

# Shares.
LEADING, MAJOR, FAIR, MINOR = 3000.0, 100.0, 30.0, 4.0

# Seconds for which a method waits, so that an easy check starts no thread, process or task.
THREADS_WAIT = 0.005
BACK_ENDS_WAIT_IF_UNBOUNDED = 0.01
BACK_ENDS_WAIT = 0.03
LINEAR_LOOP_ALONE = 0.1  # of the lazy loop's own seconds, before other methods share its core
LAZY_LOOP_WAITS = 0.2  # for a promising paving, or for the plain loop
RIVALS_WAIT = 0.3  # the convex step and the back ends, where boxes or the lazy loop look promising
LOADS_WAIT_FOR_LOOP = 1.0  # the convex step, which loads Clarabel, where the lazy loop is at home
SMALL_FACTORS_WAIT = 0.1
WAITS_FOR_LOOP_A_TERM = 5e-5  # small factors and the plain loop, which each set up a SAT solver too
EXECUTOR_WAITS = 0.25
CHARTS_WAIT = 0.01
ROOT_WAITS = 0.2  # a model with a Root, for one whose values can be written down

# A tick is a part of the check's age, within limits in seconds.
TICK_PART, SHORTEST_TICK, LONGEST_TICK = 1 / 8, 0.002, 0.025

# The opening moves.
OPENING_STARTS = 6  # of local search
FEW_TERMS = 300  # a linear problem with more goes straight to the simplex
OPENING_BOXES, OPENING_SECONDS = 48, 0.02  # of the paving

# The witness search.
WITNESS_HALF_LIFE = 0.05  # the age at which its share has halved
MOST_USELESS_POINTS = 8  # that count against it
WITNESS_ALONE_SECONDS = 0.2  # after which it keeps no check alive

# The paving's trend is measured each time that its boxes have doubled, and grown by this many more.
TREND_BOXES = 100
SHRINKING = 0.98  # the open volume is below this part of the last one measured
SLIVER = 1e-6  # an open volume that dwindles and never vanishes is a sign of constraints that touch
STALLED_BOXES, STALLED_VOLUME = 1500, 0.02  # boxes pile up: that many examined, and so little open

# The lazy loop.
LEMMA_DEGREE = 3  # above which boxes do better on a bounded problem
YOUNG_LOOP = 0.5  # seconds of its own, before its lemmas count
LEMMAS_A_SECOND = 200  # show that it is getting somewhere
HARD_ASSIGNMENT_BOXES = 500  # after which the threads join in
THEORY_PART = 0.3  # of its time, for boxes and witnesses on assignments that lemmas still refine
LEMMAS_ALONE_SECONDS = 1.0  # of its own, after which it keeps no check of a conjunction alive

# Methods that can only find models: the integer solver, small factors and simulation.
HEURISTICS_HALF_LIFE = 0.7  # seconds of its own, after which its share has halved

# Charts that have not finished in this many seconds of their own are likely to be degenerate.
CHART_SECONDS = 1.0

# With more unknowns than this, boxes list the roots of a square system sooner than exact algebra does.
FEW_UNKNOWNS = 2

# The relaxation. Loading NumPy and HiGHS takes a while, and cannot be interrupted.
LOADING_SECONDS, SCIPY_SECONDS = 0.25, 1.0
RELAXATION_WAITS, TREE_WAITS, WAITS_ONCE_LOADED = 0.4, 0.08, 0.04  # in a check, and for a minimum
RELAXATION_WAITS_A_TERM = 4e-4  # several times its set-up, which holds up the calling thread
YOUNG_SEARCH, YOUNG_TREE = 0.03, 0.3  # seconds of its own before its trend counts, likewise
FAST, SLOW = 0.7, 0.95  # what is left of the open share, or of the gap, after its seconds have doubled

FEW_VARIABLES, YOUNG_TREE_A_VARIABLE = 40, 0.1  # with more, a tree stays young that much longer for each
LONGEST_YOUTH = 4.0

# The probes of a minimum.
VERTICES_ALONE, VERTICES_PART = 0.5, 0.3  # seconds for the lazy loop on a linear problem, and then its part
LEADING_TREE_PART, TREE_PART = 0.8, 0.15  # of a minimum's time, which its tree takes between the probes
LARGE_TREE_PART = 0.92  # likewise, for a leading tree with many variables
PROBE_PART, RETREAT_PART = 0.7, 0.3  # of the time left, for one probe and for one after a probe that failed
BRIEF_PROBE_SECONDS, BRIEF_PROBE_PART = 0.1, 0.25  # a brief one gets this, or this part of the time so far
PROBE_PATIENCE = 0.25  # a stale probe goes on that long, since the next one needs presolve

# Better models from a tree's cells: a grace in seconds, and a share that dwindles after the last success.
CELLS_GRACE, CELLS_SHARE, FIRST_SUCCESS = 0.05, 0.25, 0.1
IF_PROMISING, IF_FRACTIONAL = 2.0, 0.2  # factors on that
# Flips and the integer solver go on for a grace in seconds after their last success, and then for a part of
# the tree's time. The integer solver waits, since it starts a process.
FLIPS_GRACE, OUTER_GRACE, FRUITLESS_PART = 0.1, 0.5, 0.08
OUTER_WAITS, MOST_OUTER_PART = 0.2, 0.7

# Local optimisation waits, since it loads SciPy. It then has a grace in seconds, and a part of the time.
SQP_WAITS, SQP_GRACE, SQP_PART = 0.4, 0.4, 0.1

# A query on shared parts may take this long, or this part of the check's age if that is more.
PARTS_SECONDS, PARTS_AGE_PART = 0.5, 0.1
PARTS_PAUSE, PARTS_BACK_OFF = 0.02, 2  # seconds after a refutation; the age's factor after a failure

# An executor's tasks cannot be cancelled, so their seconds are capped.
FIRST_TASK_SECONDS, LONGEST_TASK_SECONDS = 0.25, 2.0
FEW_BOOLEANS = 8  # a bounded problem with no more is dealt out as boxes
EXECUTOR_SILENCE = 5.0  # seconds without headway after which this machine takes its cores back


class Facts:
    """What the rules may ask about a check."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.options = goal, goal.space.options
        self._presolved_at = goal.age
        self.is_shrinking, self.is_sliver = True, False  # the paving's open volume
        self._measured_boxes, self._measured_volume = 0, inf
        self.activities: list[Activity[Outcome]] = []  # that have been started
        self.handover = Handover(goal.space, stalled_point)

    def running(self, kind: type[_Kind]) -> list[_Kind]:
        """Returns the started activities of that class, whose public attributes report on their work."""
        return [activity for activity in self.activities if isinstance(activity, kind)]

    def only(self, kind: type[_Kind]) -> _Kind:
        """Returns the one activity of that class, for the rules of its own method."""
        return self.running(kind)[0]

    def seconds_of(self, phase: str) -> float:
        return sum(activity.seconds_run for activity in self.activities if activity.phase == phase)

    def measure_trend(self) -> None:
        paving = self.goal.space.paving
        if paving.examined > 2 * self._measured_boxes + TREND_BOXES:
            volume = paving.open_share
            self.is_sliver = volume < SLIVER
            self.is_shrinking = not self.is_sliver and volume < SHRINKING * self._measured_volume
            self._measured_boxes, self._measured_volume = paving.examined, volume

    @property
    def age(self) -> float:
        """Returns the seconds since presolve ended."""
        return self.goal.age - self._presolved_at

    @property
    def is_carving(self) -> bool:
        """Says whether the paper's refinement is in use. It has no witness search, and no use for threads."""
        return not self.goal.searches_locally

    @cached_property
    def has_bounded_domain(self) -> bool:
        return self.goal.space.compiled.is_bounded

    @property
    def is_bounded(self) -> bool:
        return self.has_bounded_domain or self.goal.space.has_refuted_infinity

    @cached_property
    def equalities(self) -> int:
        circuit = self.goal.space.compiled.circuit
        return len(circuit.equalities(circuit.roots))

    @property
    def is_stuck_on_equalities(self) -> bool:
        is_stuck = self.is_bounded and not self.is_shrinking and not self.is_sliver
        return is_stuck and self.equalities > 0 and not self.goal.space.lists_solutions

    @property
    def continues_a_list(self) -> bool:
        """Says whether a solution has been listed, so that the boxes go on without opening moves."""
        return bool(self.goal.space.problem.listed)

    @property
    def lists_many_unknowns(self) -> bool:
        space = self.goal.space
        is_square = self.equalities >= len(space.compiled.domain) > FEW_UNKNOWNS
        return space.lists_solutions and is_square and self.is_bounded and space.paving.can_split

    @property
    def has_choices(self) -> bool:
        """Says whether there are Boolean choices that bisection cannot make."""
        return self.goal.space.implicants.has_choices

    @cached_property
    def degree(self) -> float:
        return self.goal.space.compiled.circuit.degree

    @property
    def is_linear(self) -> bool:
        return self.degree <= 1

    @property
    def is_for_simplex(self) -> bool:
        return self.is_linear and self.terms > FEW_TERMS

    @property
    def linear_loop_is_young(self) -> bool:
        """Says whether the lazy loop has yet to try a linear problem, most of which it decides at once."""
        if not self.is_linear or not self.running(LazyLoop):
            return False
        loop = self.only(LazyLoop)
        return loop.has_work() and loop.seconds_run < LINEAR_LOOP_ALONE + WAITS_FOR_LOOP_A_TERM * self.terms

    @property
    def lemmas_are_weak(self) -> bool:
        """Says whether boxes should refute an assignment sooner than lemmas do."""
        return self.degree > LEMMA_DEGREE and self.is_bounded

    @property
    def lemmas_are_scarce(self) -> bool:
        """Says whether the lazy loop gets little done, as where its tableau is dense and its numbers long."""
        loop = self.only(LazyLoop)
        return loop.seconds_run > YOUNG_LOOP and loop.lemmas < LEMMAS_A_SECOND * loop.seconds_run

    @property
    def paving_is_promising(self) -> bool:
        """Says whether the problem is one of bounded inequalities, where boxes beat exact algebra."""
        is_our_ground = self.is_bounded and not self.equalities
        return is_our_ground and self.goal.space.paving.can_split and not self.is_sliver

    @cached_property
    def suits_cubes(self) -> bool:
        """Says whether the difficulty lies in the choices, so that an executor gets cubes and not boxes."""
        is_many = len(self.goal.space.compiled.circuit.booleans) > FEW_BOOLEANS
        return self.is_linear or (self.has_choices and (is_many or not self.has_bounded_domain))

    @property
    def executor_leads(self) -> bool:
        has_headway = any(
            self.goal.age - work.headway_at < EXECUTOR_SILENCE for work in self.running(RemoteWork)
        )
        return has_headway and (self.suits_cubes or self.paving_is_promising)

    @cached_property
    def has_constraints_to_combine(self) -> bool:
        circuit = self.goal.space.compiled.circuit
        return sum(len(circuit.polynomials[index]) > 1 for index in circuit.atoms_by_polynomial()) > 1

    @cached_property
    def terms(self) -> int:
        return sum(map(len, self.goal.space.compiled.circuit.polynomials))

    @property
    def may_relax(self) -> bool:
        is_due = (
            _relaxation_is_due(self.age, RELAXATION_WAITS) and self.age > RELAXATION_WAITS_A_TERM * self.terms
        )
        return not self.is_carving and is_due and self.has_constraints_to_combine

    def hard_assignment(self) -> Refinement | None:
        searches = self.goal.space.assignment_searches
        return next((s for s in searches if s.examined > HARD_ASSIGNMENT_BOXES and s.can_split), None)

    def search_for_threads(self) -> Refinement:
        return self.hard_assignment() or self.goal.space.paving


def stalled_point(search: Refinement) -> Point | None:
    """Returns the point where boxes pile up in a sliver of the volume, if they do."""
    is_stalled = search.examined > STALLED_BOXES and search.open_share < STALLED_VOLUME
    return search.deepest_point() if is_stalled or not search.can_split else None


def may_load(module: str) -> bool:
    """Says whether a part of SciPy is loaded, or else whether there is time to load it."""
    return module in sys.modules or deadline.remaining() > SCIPY_SECONDS


def _relaxation_is_due(age: float, wait: float) -> bool:
    """Says whether the relaxation is due."""
    if "highspy" in sys.modules:
        return age > WAITS_ONCE_LOADED
    return age > wait and deadline.remaining() > LOADING_SECONDS


class Rule(NamedTuple):
    """A share of the cores, the condition on which a method gets it, and the reason for the log."""

    why: str
    share: float | Callable[[Facts], float]
    applies: Callable[[Facts], object] = lambda facts: True


class Method(NamedTuple):
    """One row of the policy: how a method's activities start, and the rules for their shares."""

    name: str
    start: Callable[[Facts], Sequence[Activity[Outcome]]]
    rules: Sequence[Rule]


Methods = Sequence[Method]


class GrowingTree(Protocol):
    """What the rules may ask about the tree of a minimum."""

    trend: Trend  # of the gap

    @property
    def age(self) -> float: ...
    @property
    def can_grow(self) -> bool: ...
    @property
    def variables(self) -> int: ...


def _steady(f: Facts) -> float:
    return MAJOR / (1 + min(f.only(WitnessSearch).useless_points, MOST_USELESS_POINTS))


def _fading(f: Facts) -> float:
    return _steady(f) * max(MINOR / MAJOR, 1 / (1 + f.age / WITNESS_HALF_LIFE))


def _leads_on_cases(f: Facts) -> bool:
    is_paved = f.paving_is_promising and f.is_shrinking
    return f.only(LazyLoop).has_cases and f.is_bounded and not is_paved and not f.lemmas_are_scarce


def _faded(share: float, seconds_run: float) -> float:
    return max(MINOR, share / (1 + (seconds_run / HEURISTICS_HALF_LIFE) ** 2))


def _witness_search(f: Facts) -> list[Activity[Outcome]]:
    starts = 0 if f.continues_a_list or f.is_for_simplex else OPENING_STARTS
    return [] if f.is_carving else [WitnessSearch(f.goal, starts, WITNESS_ALONE_SECONDS)]


def _lazy_loop(f: Facts, kind: type[LazyLoop] = LazyLoop) -> list[Activity[Outcome]]:
    return [kind(f.goal, AssignmentCheck(f.goal, f.handover), THEORY_PART, LEMMAS_ALONE_SECONDS)]


def _small_factors(f: Facts) -> list[Activity[Outcome]]:
    space = f.goal.space
    is_apt = (
        not f.is_carving
        and not f.is_linear
        and not space.compiled.circuit.calls
        and not space.lists_solutions
    )
    return [SmallFactors(f.goal)] if is_apt and not f.has_bounded_domain else []


def _relaxation(f: Facts) -> list[Activity[Outcome]]:
    # Without bounds, a linear program knows nothing of an atom under a condition.
    is_outdone = f.is_linear and f.has_choices and not f.has_bounded_domain
    return (
        [RelaxedSearch(f.goal)]
        if not f.is_carving and f.has_constraints_to_combine and not is_outdone
        else []
    )


def _isolation(f: Facts) -> list[Activity[Outcome]]:
    circuit = f.goal.space.compiled.circuit
    literals = [sign * node for node in circuit.atoms for sign in (1, -1)]
    has_isolated_points = circuit.integer_variables or circuit.equalities(literals)
    return [Isolation(f.goal)] if has_isolated_points and not f.is_carving else []


def _charting(f: Facts) -> list[Activity[Outcome]]:
    if f.is_carving or f.is_linear:
        return []
    from polyar.engine.methods.charting import Charting
    from polyar.theory.charts.places import can_chart

    return [Charting(f.goal, stalled_point)] if can_chart(f.goal.space.compiled.circuit) else []


def _threads(f: Facts) -> list[Activity[Outcome]]:
    count = 0 if f.is_carving else f.options.workers - 1
    return [BoxThread(f.search_for_threads) for _ in range(count)]


def _part_values(f: Facts) -> list[Activity[Outcome]]:
    def patience() -> float:
        return max(PARTS_SECONDS, PARTS_AGE_PART * f.age)

    first = f.options.backends[:1]
    return [PartValues(f.goal, name, f.handover, patience, PARTS_PAUSE, PARTS_BACK_OFF) for name in first]


def _whole_problem(f: Facts, *names: str) -> list[Activity[Outcome]]:
    return [WholeProblem(f.goal, name) for name in names if name in f.options.backends]


def _progress_line(f: Facts) -> list[Activity[Outcome]]:
    return [ProgressLine(f.goal, lambda: f.running(RemoteWork))] if f.options.progress else []


ALWAYS = Rule("it has work", MAJOR)
BEHIND_THE_SIMPLEX = Rule("the simplex comes first", 0, lambda f: f.linear_loop_is_young)
BOXES = (
    Rule("no box is left", MAJOR, lambda f: not f.goal.space.paving.open_count),
    BEHIND_THE_SIMPLEX,
    Rule("the paving does not know the assumptions", MINOR, lambda f: f.goal.literals),
    Rule("linear", MINOR, lambda f: f.is_linear),
    Rule(
        "Boolean choices, and the paving shrinks",
        MAJOR,
        lambda f: f.has_choices and f.is_bounded and f.is_shrinking,
    ),
    Rule("Boolean choices", MINOR, lambda f: f.has_choices),
    Rule("unbounded", FAIR, lambda f: not f.is_bounded),
    Rule("bounded", MAJOR),
)
BEHIND_THE_PAVING = Rule("too early", 0, lambda f: f.paving_is_promising and f.age < LAZY_LOOP_WAITS)
BEHIND_A_LIST = Rule("boxes list the roots", MINOR, lambda f: f.lists_many_unknowns and not f.has_choices)
BESIDE_THE_PAVING = (
    Rule("the paving shrinks", MINOR, lambda f: f.paving_is_promising and f.is_shrinking),
    Rule("the paving has yet to shrink", FAIR / 2, lambda f: f.paving_is_promising),
)

WHOLE = (
    Rule("too early", 0, lambda f: f.age < (RIVALS_WAIT if f.is_linear else BACK_ENDS_WAIT_IF_UNBOUNDED)),
    Rule("linear", FAIR, lambda f: f.is_linear),
    Rule("unbounded, with choices", 2 * MAJOR, lambda f: not f.is_bounded and f.has_choices),
    Rule("unbounded", 4 * MAJOR, lambda f: not f.is_bounded),
    Rule("boxes are better at it", MINOR, lambda f: f.lists_many_unknowns),
    Rule("the paper's way", 0, lambda f: f.is_carving and f.handover.has_takers),
    Rule("leftover boxes failed", FAIR, lambda f: f.is_carving),
    Rule("too early", 0, lambda f: (f.paving_is_promising or f.has_choices) and f.age < RIVALS_WAIT),
    *BESIDE_THE_PAVING,
    Rule("the lazy loop is better at it", FAIR / 2, lambda f: f.has_choices),
    Rule("too early", 0, lambda f: f.age < BACK_ENDS_WAIT),
    ALWAYS,
)

RELAXED = Method(
    "relaxation",
    _relaxation,
    [
        Rule("too early", 0, lambda f: not f.may_relax),
        Rule("the lazy loop comes first", 0, lambda f: f.is_linear and f.age < LOADS_WAIT_FOR_LOOP),
        Rule("its tree is young", MAJOR, lambda f: f.only(RelaxedSearch).trend.seconds < YOUNG_SEARCH),
        Rule("its tree shrinks fast", 2 * MAJOR, lambda f: f.only(RelaxedSearch).trend.ratio < FAST),
        Rule("its tree shrinks", FAIR, lambda f: f.only(RelaxedSearch).trend.ratio < SLOW),
        Rule("its tree has yet to shrink", 2 * MINOR),
    ],
)
INTEGER = Method(
    "integer solver",
    lambda f: [] if f.is_carving else [IntegerSearch(f.goal)],
    [
        Rule("linear", FAIR, lambda f: f.is_linear),
        Rule("it fades with its seconds", lambda f: _faded(3 * MAJOR, f.seconds_of("integer solver"))),
    ],
)
PROGRESS = Method("progress", _progress_line, [ALWAYS])

# In the order of their opening moves.
METHODS = (
    Method(
        "witness search",
        _witness_search,
        [
            BEHIND_THE_SIMPLEX,
            Rule("the simplex is better at it", MINOR, lambda f: f.is_linear),
            Rule(
                "it simulates",
                lambda f: _faded(4 * MAJOR, f.only(WitnessSearch).seconds_run),
                lambda f: f.only(WitnessSearch).may_simulate,
            ),
            Rule("equalities, and boxes get nowhere", _steady, lambda f: f.is_stuck_on_equalities),
            Rule("it fades with age and with useless points", _fading),
        ],
    ),
    Method(
        "paving",
        lambda f: [PavingSearch(f.goal, 0 if f.is_for_simplex else OPENING_BOXES, OPENING_SECONDS)],
        [Rule("the executor has the boxes", MINOR, lambda f: f.executor_leads), *BOXES],
    ),
    Method(
        "lazy loop",
        _lazy_loop,
        [
            Rule("it waits for the back ends", FAIR, lambda f: f.only(LazyLoop).waits_for_backends),
            Rule("the executor has the cubes", MINOR, lambda f: f.suits_cubes and f.executor_leads),
            Rule("linear", 5 * MAJOR, lambda f: f.is_linear),
            BEHIND_A_LIST,
            Rule("the plain loop comes first", 0, lambda f: f.lemmas_are_weak and f.age < LAZY_LOOP_WAITS),
            Rule("high degrees, and choices", MAJOR, lambda f: f.lemmas_are_weak and f.has_choices),
            Rule("high degrees", MINOR, lambda f: f.lemmas_are_weak),
            Rule("choices, but few lemmas", FAIR, lambda f: f.has_choices and f.lemmas_are_scarce),
            Rule("choices, unbounded", 4 * MAJOR, lambda f: f.has_choices and not f.is_bounded),
            Rule("choices", 3 * MAJOR, lambda f: f.has_choices or f.goal.literals),
            BEHIND_THE_PAVING,
            Rule("cases that the paving does not settle", 3 * MAJOR, _leads_on_cases),
            *BESIDE_THE_PAVING,
            ALWAYS,
        ],
    ),
    Method(
        "plain loop",
        lambda f: [] if f.is_linear else _lazy_loop(f, PlainLoop),
        [
            Rule("it waits for the back ends", FAIR, lambda f: f.only(PlainLoop).waits_for_backends),
            Rule("the executor has the cubes", MINOR, lambda f: f.suits_cubes and f.executor_leads),
            BEHIND_A_LIST,
            Rule(
                "choices, and high degrees",
                3 * MAJOR,
                lambda f: f.lemmas_are_weak and (f.has_choices or f.goal.literals),
            ),
            Rule("too early", 0, lambda f: f.age < WAITS_FOR_LOOP_A_TERM * f.terms and not f.lemmas_are_weak),
            Rule("unbounded", FAIR, lambda f: not f.is_bounded),
            BEHIND_THE_PAVING,
            *BESIDE_THE_PAVING,
            ALWAYS,
        ],
    ),
    Method(
        "small factors",
        _small_factors,
        [
            Rule("too early", 0, lambda f: f.age < SMALL_FACTORS_WAIT + WAITS_FOR_LOOP_A_TERM * f.terms),
            Rule("it fades with its seconds", lambda f: _faded(3 * MAJOR, f.seconds_of("small factors"))),
        ],
    ),
    Method(
        "convex step",
        lambda f: [] if f.continues_a_list or (f.is_linear and f.has_choices) else [ConvexStep(f.goal)],
        [
            Rule("too early", 0, lambda f: f.paving_is_promising and f.age < RIVALS_WAIT),
            Rule(
                "the lazy loop comes first",
                0,
                lambda f: (f.has_choices or f.is_linear) and f.age < LOADS_WAIT_FOR_LOOP,
            ),
            ALWAYS,
        ],
    ),
    Method(
        "threads",
        _threads,
        [
            Rule("a hard assignment", MAJOR, Facts.hard_assignment),
            Rule("too early", 0, lambda f: f.age < THREADS_WAIT and not f.continues_a_list),
            Rule("the executor has the boxes", 0, lambda f: f.executor_leads),
            *BOXES,
        ],
    ),
    Method("root isolation", _isolation, [Rule("boxes wait for it", 4 * MAJOR)]),
    Method(
        "held model",
        lambda f: [HeldModel(f.goal)],
        [Rule("too early", 0, lambda f: f.age < ROOT_WAITS), Rule("it has the answer", 100 * MAJOR)],
    ),
    Method(
        "charts",
        _charting,
        [
            Rule("too early", 0, lambda f: f.age < CHARTS_WAIT),
            Rule("choices or equalities", FAIR, lambda f: f.has_choices or f.equalities),
            Rule("likely to be degenerate", FAIR, lambda f: f.seconds_of("charts") > CHART_SECONDS),
            Rule("inequalities", 4 * MAJOR),
        ],
    ),
    Method("leftovers", lambda f: Leftovers.team(f.goal, f.handover, bool(f.running(Isolation))), [ALWAYS]),
    Method("shared parts", _part_values, [ALWAYS]),
    Method(
        "Yices",
        lambda f: _whole_problem(f, "yices"),
        [BEHIND_THE_SIMPLEX, Rule("linear", 4 * MAJOR, lambda f: f.is_linear), *WHOLE],
    ),
    Method("Z3", lambda f: _whole_problem(f, "z3"), WHOLE),
    RELAXED,
    INTEGER,
    PROGRESS,
)

# Z3 joins the loop for a quantifier once that is so many seconds old.
QUANTIFIER_RIVAL_WAITS = 0.2

# The lazy loop that is kept from earlier checks runs alone that long, and for as long as a presolve takes.
KEPT_LOOP_ALONE, KEPT_LINEAR_LOOP_ALONE = 0.005, 0.3

# For a task on an executor that has a cube, and for that kept loop.
ON_A_CUBE = (Method("lazy loop", _lazy_loop, [ALWAYS]),)

# For a problem that is too large for the kernel.
WITHOUT_BOXES = (Method("back ends", lambda f: _whole_problem(f, *f.options.backends), [ALWAYS]),)


def for_executor(coordinator: Callable[[Goal, bool, float, float], RemoteWork]) -> Methods:
    """Returns the methods to add. While the executor leads, cores mostly rest: its workers may need them."""
    return (
        Method(
            "executor",
            lambda f: (
                [coordinator(f.goal, f.suits_cubes, FIRST_TASK_SECONDS, LONGEST_TASK_SECONDS)]
                if f.has_bounded_domain or f.suits_cubes
                else []
            ),
            [Rule("too early", 0, lambda f: f.age < EXECUTOR_WAITS), ALWAYS],
        ),
        Method(
            "idle cores",
            lambda f: [IdleCore("executor") for _ in range(f.options.workers)],
            [
                Rule("the work is here", 0, lambda f: not f.executor_leads),
                Rule("cubes", 4 * MAJOR, lambda f: f.suits_cubes),
                *BOXES,
            ],
        ),
    )


def for_kept_loop(goal: Goal) -> Methods:
    """Returns the method to add for the lazy loop on a workspace that has earlier checks' lemmas."""
    rules = [
        Rule("linear", 5 * MAJOR, lambda f: f.is_linear),
        Rule("choices", MAJOR, lambda f: f.has_choices and not f.lemmas_are_weak),
        Rule("other methods are better at it", MINOR),
    ]
    return (Method("kept loop", lambda f: _lazy_loop(Facts(goal), KeptLoop), rules),)


def with_rival(methods: Sequence[Method], rival: Activity[Outcome]) -> tuple[Method, ...]:
    """Adapts the methods to a check of a quantifier's loop, beside which Z3 has the whole sentence."""
    return (*methods, Method("rival", lambda f: [rival], [Rule("the loop's own checks come first", FAIR)]))


def with_tree(
    tree: GrowingTree,
    growth: Callable[[Goal], Sequence[Activity[Outcome]]],
    vertices: Sequence[Activity[Outcome]],
    companions: Sequence[Activity[Outcome]],
    methods: Methods,
) -> Methods:
    """Adapts the methods to a probe of a minimum, whose tree and progress line replace those of a check."""
    rules = [
        Rule("too early", 0, lambda f: not _relaxation_is_due(tree.age, TREE_WAITS)),
        Rule("many variables", 3 * LEADING, lambda f: tree.variables > FEW_VARIABLES and _tree_leads(tree)),
        Rule("the tree is young, or the gap closes fast", LEADING, lambda f: _tree_leads(tree)),
        Rule("the gap closes", 3 * MAJOR, lambda f: tree.trend.ratio < SLOW),
        Rule("the gap stays", MAJOR / 2),
    ]
    return (
        Method("companions", lambda f: companions, [Rule("it ends soon", LEADING)]),
        Method("vertices", lambda f: vertices, [Rule("it is exact", 10 * MAJOR)]),
        Method("tree", lambda f: growth(f.goal), rules),
        *(method for method in methods if method.name not in (RELAXED.name, INTEGER.name, PROGRESS.name)),
    )


def _tree_leads(tree: GrowingTree) -> bool:
    """Says whether the tree should have most of the time. With many variables, probes seldom succeed."""
    youth = min(YOUNG_TREE_A_VARIABLE * (tree.variables - FEW_VARIABLES), LONGEST_YOUTH)
    is_young = tree.trend.seconds < max(YOUNG_TREE, youth)
    return is_young or tree.trend.ratio < (SLOW if tree.variables > FEW_VARIABLES else FAST)


def tree_is_owed(tree: GrowingTree) -> bool:
    """Says whether the tree has had less than its part of the time, and so grows before the next probe."""
    leading_part = LARGE_TREE_PART if tree.variables > FEW_VARIABLES else LEADING_TREE_PART
    part = leading_part if _tree_leads(tree) else TREE_PART
    return tree.can_grow and _relaxation_is_due(tree.age, TREE_WAITS) and tree.trend.seconds < part * tree.age


def vertices_are_owed(tree: GrowingTree, seconds_used: float) -> bool:
    """Says whether the lazy loop of a linear problem has had less than its part of the time."""
    return seconds_used < min(VERTICES_ALONE, deadline.remaining()) + VERTICES_PART * tree.age


def seconds_for_cells(seconds: float, found_at: float, is_whole: bool, is_promising: bool) -> float:
    """Returns how many of a tree's seconds may have gone to trying cells, if one more is to be tried."""
    factor = IF_FRACTIONAL if not is_whole else IF_PROMISING if is_promising else 1.0
    return factor * (CELLS_GRACE + CELLS_SHARE * sqrt(seconds * (found_at + FIRST_SUCCESS)))


def may_flip(seconds: float, used: float, found_at: float) -> bool:
    """Says whether flips are due. They have `used` some of a tree's seconds, with a gain at `found_at`."""
    return used < found_at + FLIPS_GRACE + FRUITLESS_PART * seconds


def may_approximate(seconds: float, used: float, found_at: float, has_model: bool) -> bool:
    """Says likewise whether the integer solver is due."""
    is_hopeful = not has_model or used < found_at + OUTER_GRACE + FRUITLESS_PART * seconds
    return is_hopeful and seconds > OUTER_WAITS and used < MOST_OUTER_PART * seconds


def may_optimise_locally(tree: GrowingTree, seconds_used: float) -> bool:
    """Says whether sequential quadratic programming is due: where the gap does not close fast without it."""
    is_due = tree.age > SQP_WAITS and tree.trend.ratio >= FAST and deadline.remaining() > SQP_GRACE
    return is_due and seconds_used < SQP_GRACE + SQP_PART * tree.age


class Policy:
    """Applies the rules at each tick, and logs each change of mind."""

    def __init__(self, goal: Goal) -> None:
        self._facts = Facts(goal)
        self._rules: dict[Activity[Outcome], Sequence[Rule]] = {}
        self._reasons: dict[Activity[Outcome], str] = {}

    def start(self, method: Method) -> Sequence[Activity[Outcome]]:
        activities = method.start(self._facts)
        self._facts.activities += activities
        self._rules.update(dict.fromkeys(activities, method.rules))
        return activities

    def update(self) -> None:
        """Gives each activity the share of its first rule that applies."""
        if self._facts.goal.space.has_paving:
            self._facts.measure_trend()
        for activity in self._rules:
            activity.share = self._share(activity)

    def _share(self, activity: Activity[Outcome]) -> float:
        facts, rule = self._facts, _NO_WORK
        if activity.has_work():
            rule = next(rule for rule in self._rules[activity] if rule.applies(facts))
        share = rule.share(facts) if callable(rule.share) else rule.share
        if self._reasons.get(activity) != rule.why:
            self._reasons[activity] = rule.why
            log.debug(__name__, "%.3f s: share %.3g for %s: %s", facts.age, share, activity.phase, rule.why)
        return share

    def tick_seconds(self) -> float:
        return min(max(TICK_PART * self._facts.age, SHORTEST_TICK), LONGEST_TICK)


_NO_WORK = Rule("it has no work", 0)
