"""An endless supply of candidate gains that respect the problem's structure."""

from collections.abc import Iterator
from itertools import count

import numpy as np

import polyar as pa
from polyar.control._budget import Budget
from polyar.control._gain_problem import GainProblem
from polyar.control._gain_search import Barrier, GainSearch
from polyar.control._inputs import Flags, Floats, Indices

_REMOVALS_TRIED = 4
_STRUCTURE_SECONDS = 0.2


def proposals(problem: GainProblem, search: GainSearch, budget: Budget) -> Iterator[Floats]:
    structured = _structured(problem, search, budget)
    for number in count():
        gain = search.attempt(number, search.smallest, problem.free)
        if problem.spare < problem.optional.sum():
            yield thinned(problem, search, gain, problem.spare)
            support = _random_support(problem, search.rng)
            gain = search.attempt(int(search.rng.integers(4)), search.smallest, support)
        yield gain
        if problem.constraints is not None:
            yield next(structured)


def thinned(problem: GainProblem, search: GainSearch, gain: Floats, target: float) -> Floats:
    """Zero the gains that matter least while the loop stays stable, until `target` optional ones remain."""
    while search.is_stable(gain) and (used := np.argwhere(problem.optional & (gain != 0))).shape[0] > target:
        used = used[np.argsort([search.excess(_without(gain, entry)) for entry in used])]
        lighter = gain
        for entry in used[: int(len(used) - target)]:
            if search.is_stable(trial := _without(lighter, entry)):
                lighter = trial
        trials = [_without(gain, entry) for entry in used[:_REMOVALS_TRIED]] if lighter is gain else [lighter]
        repaired = (search.descend(trial, problem.free & (trial != 0)) for trial in trials)
        if (better := next(filter(search.is_stable, repaired), None)) is None:
            break
        gain = better
    return gain


def _without(gain: Floats, entry: Indices) -> Floats:
    lighter = gain.copy()
    lighter[tuple(entry)] = 0.0
    return lighter


def _random_support(problem: GainProblem, rng: np.random.Generator) -> Flags:
    support = problem.free & problem.never_zero
    support.flat[rng.permutation(np.flatnonzero(problem.optional))[: int(problem.spare)]] = True
    return support


def _structured(problem: GainProblem, search: GainSearch, budget: Budget) -> Iterator[Floats]:
    """Let the solver meet the constraints alone, then move the gains that they leave room for."""
    solver, structure = pa.Solver(), pa.all_of(problem.structure())
    solver.add(structure)
    symbols, mentioned = list(problem.symbols.flat), set(pa.variables(structure))
    constrained = np.reshape([symbol in mentioned for symbol in symbols], problem.symbols.shape)
    auxiliary = mentioned - set(symbols)
    for number in count(1):
        base = search.random_gain()
        model = _widest_model(problem, solver, base, search.rng, budget)
        if model is None:
            yield base
            continue
        held = {variable: model[variable] for variable in auxiliary}

        def allowed(gain: Floats, held: dict[pa.Real | pa.Bool, object] = held) -> bool:
            values = held | dict(zip(symbols, gain.flat, strict=True))
            return bool(np.isfinite(gain).all() and pa.Model(values)[structure])

        base[constrained] = model[problem.symbols[constrained]].astype(float)
        base, movable = _room_to_move(problem, search, base, allowed, budget)
        gain = search.attempt(number, base, movable)
        yield gain if allowed(gain) else search.descend(base, movable, barrier=allowed)


def _widest_model(
    problem: GainProblem, solver: pa.Solver, near: Floats, rng: np.random.Generator, budget: Budget
) -> pa.Model | None:
    """A model of the constraints that uses as many gains as it can, taken in a random order."""
    hint = dict(zip(problem.symbols.flat, map(float, near.flat), strict=True))
    first = solver.check(timeout=budget.seconds(_STRUCTURE_SECONDS), hint=hint)
    if first.status != pa.Status.SAT:
        return None
    model = first.model
    in_use: list[pa.Formula] = []
    for symbol in rng.permutation(np.asarray(problem.symbols)[problem.optional]):
        in_use.append(symbol != 0)
        if symbol in model and model[symbol] == 0:
            wider = solver.check(*in_use, timeout=budget.seconds(_STRUCTURE_SECONDS), hint=hint)
            if wider.status == pa.Status.SAT:
                model = wider.model
            else:
                in_use.pop()
    return model


def _room_to_move(
    problem: GainProblem, search: GainSearch, gain: Floats, allowed: Barrier, budget: Budget
) -> tuple[Floats, Flags]:
    """Nudge each gain in turn, and keep the nudges that the constraints allow."""
    movable, aim = np.zeros(gain.shape, bool), search.random_gain()
    for entry in map(tuple, search.rng.permutation(np.argwhere(problem.free))):
        budget.check()
        trial = gain.copy()
        trial[entry] += 1e-6 * (aim[entry] - gain[entry]) or 1e-9
        if allowed(trial):
            gain, movable[entry] = trial, True
    return gain, movable
