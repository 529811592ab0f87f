"""All that the tester knows of the solver's internals: how to choose its methods, and to watch them."""

import sys
import threading
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from inspect import CO_GENERATOR
from io import StringIO
from itertools import count, pairwise
from math import inf, prod
from time import process_time
from unittest.mock import patch

# These take longer to load than a case may run.
import clarabel  # noqa: F401
import highspy  # noqa: F401
import numpy as np
import scipy.sparse  # noqa: F401
from flint import fmpq
from fuzzing.circuits import evaluate, rational
from fuzzing.lemmas import RecordingPropagator

from polyar.cli.session import Session
from polyar.engine import policy
from polyar.engine.incremental.growing import GrowingWorkspace
from polyar.engine.incremental.history import History
from polyar.engine.incremental.stack import AssertionStack
from polyar.engine.optimum import tree as optimum_tree
from polyar.engine.optimum.vertices import VertexSearch
from polyar.engine.workspace import Workspace
from polyar.errors import LimitError, Undefined
from polyar.expr import nodes as n
from polyar.expr.evaluate import Evaluator
from polyar.expr.walk import postorder
from polyar.rewrite.problem import Problem
from polyar.runtime import deadline
from polyar.runtime.scheduler import Elsewhere
from polyar.sat import proposer as proposer_module
from polyar.sat.proposer import Proposer
from polyar.theory.linear import small_factors
from polyar.theory.linear.linearisation import Linearisation
from polyar.theory.relaxation import cycles
from polyar.theory.relaxation.branching import Brancher
from polyar.theory.relaxation.lifting import Lifting
from polyar.theory.relaxation.tree import Tree

_WATCHED = {
    "problem": (Problem, "__init__"),
    "growing": (GrowingWorkspace, "__init__"),
    "refinement": (Workspace, "refinement"),
    "region": (Workspace, "exclude"),
    "ranges": (Workspace, "exclude_values"),
    "proposer": (Proposer, "__init__"),
    "linearisation": (Linearisation, "__init__"),
    "restriction": (small_factors, "restrict_factors"),
    "lifting": (Lifting, "__init__"),
    "tree": (Tree, "__init__"),
    "bound on vertices": (VertexSearch, "_keep_under"),
    "split": (Brancher, "choose"),
}


class _Waiting(Elsewhere):
    """Keeps a check alive until its deadline, for the methods that cannot."""

    needs_core = False


_WAITING = policy.Method("waiting", lambda facts: [_Waiting()], [])


@contextmanager
def options_for(setup):
    """Gives the options of a Solver. Inside the block it uses the setup's methods alone."""
    options = {"backend": setup.backend, "workers": setup.workers, "refinement": setup.refinement}
    with ExitStack() as stack:
        if setup.methods:
            by_name = {method.name: method for method in (*policy.METHODS, _WAITING)}
            alone = tuple(by_name[name]._replace(rules=[policy.ALWAYS]) for name in setup.methods)
            waits = dict.fromkeys(["TREE_WAITS", "WAITS_ONCE_LOADED", "RELAXATION_WAITS_A_TERM"], 0)
            stack.enter_context(patch.multiple(policy, METHODS=alone, STALLED_BOXES=200, **waits))
            stack.enter_context(patch.object(optimum_tree, "_SQUARES_WAIT", 0))
            stack.enter_context(patch.object(cycles, "_LEAST_PRODUCTS", 3))
            stack.enter_context(patch.object(History, "_opening", lambda *_: None))
        if setup.backend == "none":  # so that a busy machine does as much work in each case
            stack.enter_context(patch.object(deadline, "monotonic", process_time))
        if setup.has_executor:
            stack.enter_context(
                patch.multiple(policy, EXECUTOR_WAITS=0, OPENING_BOXES=1, FIRST_TASK_SECONDS=0.005)
            )
            options["executor"] = stack.enter_context(ThreadPoolExecutor(2))
        yield options


@contextmanager
def accepting_only(is_wanted):
    """Inside the block the solver overlooks every other model, and so has to search on."""
    checked_values = Problem.checked_values

    def filtered(*arguments, **keywords):
        model = checked_values(*arguments, **keywords)
        return model if model is not None and is_wanted(model) else None

    forgetful = {"failing": lambda stack: stack.formulas or [n.TRUE], "model_with": lambda *_: None}
    with patch.object(Problem, "checked_values", filtered), patch.multiple(AssertionStack, **forgetful):
        yield


def interrupted(call, after):
    """Makes the call, with a Ctrl-C once it has entered that many of the solver's functions."""
    calls = count()

    def profile(frame, event, _):
        is_ours = event == "call" and frame.f_globals.get("__name__", "").startswith("polyar.")
        # An exception is lost in a generator that is being closed.
        if is_ours and not frame.f_code.co_flags & CO_GENERATOR and next(calls) >= after:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        sys.setprofile(profile)
        try:
            call()
        finally:
            sys.setprofile(None)


def responses(script, options, seconds):
    """Returns what the command prints for a script."""
    with redirect_stdout(StringIO()) as printed, redirect_stderr(StringIO()):
        Session(options, seconds, stats=False, interactive=True).run([script])
    return printed.getvalue()


class Watch(ExitStack):
    """Records, inside `with`, the objects that hold the solver's claims. They are read afterwards."""

    def __enter__(self):
        self._calls = defaultdict(list)
        for name, (owner, method) in _WATCHED.items():
            self.enter_context(patch.object(owner, method, self._recording(name, getattr(owner, method))))
        self.enter_context(patch.object(proposer_module, "Propagator", RecordingPropagator))
        return super().__enter__()

    def _recording(self, name, method):
        caller = threading.current_thread()

        def recorded(*arguments, **keywords):
            result = method(*arguments, **keywords)
            if threading.current_thread() is caller:  # an executor's task speaks of its own boxes only
                self._calls[name].append((*arguments, *keywords.values(), result))
            return result

        return recorded

    def problems(self):
        """Yields each problem that was presolved, with its circuit, unless it was dropped as it grew."""
        spaces = (space for space, *_ in self._calls["growing"])
        dropped = [s.problem for s in spaces if len(s.compiled.circuit.reals) > len(s.compiled.domain)]
        for problem, *_ in self._calls["problem"]:
            if "presolved" in vars(problem) and problem not in dropped:
                yield problem, problem.presolved.circuit

    def search_anew(self):
        """Starts a short search wherever something was refuted, since wide boxes may never have met that."""
        for space in {space for space, *_ in (*self._calls["region"], *self._calls["ranges"])}:
            space.refinement(space.compiled.circuit.roots, [space.compiled.domain]).run(0.02, 64, False)

    def refinements(self, circuit):
        """Yields each search of boxes, with the boxes that it began with. Those of the paving are None."""
        for space, _, boxes, *shared, search in self._calls["refinement"]:
            # No search may be used after its program has grown.
            if space.compiled.circuit is circuit and not isinstance(space, GrowingWorkspace):
                yield search, None if any(shared) else boxes

    def refuted_regions(self, circuit):
        return [region for space, region, _ in self._calls["region"] if space.compiled.circuit is circuit]

    def refuted_ranges(self, circuit):
        return [ranges for space, ranges, _ in self._calls["ranges"] if space.compiled.circuit is circuit]

    def proposers(self, circuit):
        """Returns the proposers that must keep every solution."""
        restricted = [linear.proposer for linear, *_ in self._calls["restriction"]]
        restricted += [search._linear.proposer for search, *_ in self._calls["bound on vertices"]]
        proposers = [proposer for proposer, own, *_ in self._calls["proposer"] if own is circuit]
        return [proposer for proposer in proposers if proposer not in restricted]

    def linearisations(self, circuit):
        kept = self.proposers(circuit)
        return [linear for linear, *_ in self._calls["linearisation"] if linear.proposer in kept]

    def liftings(self, circuit):
        """Yields each lifting, with the literals and the box that it relaxes."""
        for lifting, own, literals, box, *_ in self._calls["lifting"]:
            if own is circuit:
                yield lifting, literals, box

    def trees(self, circuit):
        """Yields each tree, with its literals and the column of its objective."""
        for tree, compiled, literals, _, objective, *_ in self._calls["tree"]:
            if compiled.circuit is circuit:
                yield tree, literals, objective

    def open_cells(self, tree):
        """Yields the boxes of columns that the tree keeps open, each with its bound on the objective."""
        for node in (*tree._stack, *(node for *_, node in tree._queue)):
            cell = node.cell.copy()
            if node.split is not None and not node.is_opened:
                column, (below, above), _ = node.split
                cell.keep(column, *((-inf, below), (above, inf))[node.part])
            cell.keep_within(tree.root)
            if not cell.is_empty:
                yield cell.box.tolist(), node.bound
        for brancher, cell, split in self._calls["split"]:
            if brancher is tree._brancher and split is None:
                yield cell.box.tolist(), tree._parked


def envelopes(tree, box):
    """Yields the kernel's rows on a box, each as its columns with their coefficients, and its range."""
    rows = tree.relaxation.lifting.relaxer.linearise(np.array(box), tree.root.anchors.copy())
    entries = list(zip(rows.columns.tolist(), rows.coefficients.tolist(), strict=True))
    for (start, end), limits in zip(pairwise(rows.starts), rows.ranges.tolist(), strict=True):
        yield entries[start:end], limits


def column_values(lifting, at):
    """Returns the value of each column of a lifting, at a valuation of its circuit."""
    columns = lifting.columns
    given = {column: at.parts[index] for index, column in columns._parts.items()}
    for node, bit in lifting.bits.items():
        given[bit.column] = None if at.truth(node) is None else fmpq(int(at.truth(node) == bit.value))
    values = list(at.reals)
    for column in range(len(values), len(columns.sides)):
        if column in given:
            values.append(given[column])
        elif column in columns.powers:
            base, exponent = columns.powers[column]
            is_undefined = values[base] is None or (exponent < 0 and values[base] == 0)
            values.append(
                None if is_undefined else prod([values[base] ** (1 if exponent > 0 else -1)] * abs(exponent))
            )
        else:
            form = columns.sums[column] if column in columns.sums else {columns.products[column]: fmpq(1)}
            values.append(evaluate(form, values.__getitem__))
    return values


def linear_values(linear, at):
    """Returns the value of each column of the simplex, at a valuation of its circuit. Some are unknown."""
    known = {**dict(zip(linear.variables, at.reals, strict=False)), linear._one: fmpq(1)}
    values = linear.proposer.propagator.column_values(known.get)
    return [value if isinstance(value, fmpq) else None for value in values]


def values_in(problem, point, over_zero):
    """If the point solves the problem, returns its values by variable, and those of the rational subterms.

    A variable that the point lacks may only name a term or a formula, as an optimum's level does.
    """
    nodes = list(postorder(problem.assertions))
    values = {
        v: point[v.name] if isinstance(v, n.Bool) else rational(point[v.name])
        for v in problem.variables
        if v.name in point
    }
    uses = Counter([*problem.assertions, *(arg for node in nodes for arg in node.args)])
    names = {v for v in problem.variables if v not in values and uses[v] == 1 and not n.bounds_of(v)}
    naming = {f for f in problem.assertions if isinstance(f, n.Comparison | n.Iff) and names & set(f.args)}
    if len(values) + len(naming) != len(problem.variables):
        return None
    quotients = [node for node in nodes if isinstance(node, n.Quotient)]
    try:
        zero_quotients = []
        for quotient in quotients:
            dividend = Evaluator(values, zero_quotients).number(quotient.args[0])
            zero_quotients.append((dividend, over_zero, True))
        at = Evaluator(values, zero_quotients)
        bounds = [bound for variable in values for bound in n.bounds_of(variable)]
        if not at.holds([*bounds, *(f for f in problem.assertions if f not in naming)]):
            return None
        subterms = [at.number(node) for node in nodes if isinstance(node, n.Quotient | n.Call)]
    except (Undefined, LimitError):  # the latter if two values are too close to tell apart
        return None
    return values, [value for value in subterms if isinstance(value, fmpq)]
