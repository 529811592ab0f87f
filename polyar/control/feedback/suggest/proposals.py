"""An endless supply of candidate gains that respect the problem's structure."""

from collections.abc import Iterator
from itertools import count

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Flags, Floats, Indices, nearest_floats
from polyar.control.common.solving import check
from polyar.control.feedback.prove.problem import GainProblem
from polyar.control.feedback.suggest.search import GainSearch
from polyar.runtime import deadline

_REMOVALS_TRIED = 4
_STRUCTURE_SECONDS = 0.2


def proposals(problem: GainProblem, search: GainSearch) -> Iterator[Floats]:
    structured = _Structured(problem, search) if problem.constraints is not None else None
    for number in count():
        if structured is not None:
            yield from structured.attempts(number)
        gain = search.attempt(number, search.smallest, problem.free)
        if problem.spare < problem.optional.sum():
            yield thinned(problem, search, gain, problem.spare)
            support = _random_support(problem, search.rng)
            gain = search.attempt(int(search.rng.integers(4)), search.smallest, support)
        yield gain


def thinned(problem: GainProblem, search: GainSearch, gain: Floats, target: float) -> Floats:
    """Zeroes the gains that matter least while the loop stays stable, until `target` optional ones stay."""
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


class _Structured:
    """A source of gains under `constraints`: the solver meets those alone, and then descent takes over."""

    def __init__(self, problem: GainProblem, search: GainSearch) -> None:
        self._problem, self._search = problem, search
        self._structure = pa.all_of(problem.structure())
        self._solver = pa.Solver()
        self._solver.add(self._structure)
        mentioned = pa.variables(self._structure)
        symbols, used = set(problem.symbols.flat), set(mentioned)
        self._constrained = np.reshape([entry in used for entry in problem.symbols.flat], problem.free.shape)
        self._auxiliary = [variable for variable in mentioned if variable not in symbols]

    def attempts(self, number: int) -> Iterator[Floats]:
        problem, search = self._problem, self._search
        base = search.random_gain()
        model = self._widest_model(base)
        if model is None:
            return
        problem.auxiliary_guess.update({variable: model[variable] for variable in self._auxiliary})
        base[self._constrained] = nearest_floats(model[problem.symbols[self._constrained]])
        if (unconstrained := problem.free & ~self._constrained).any():
            yield search.attempt(number, base, unconstrained)
        base, movable = self._room_to_move(base)
        gain = search.attempt(number, base, movable)
        yield gain if self._allows(gain) else search.descend(base, movable, allows=self._allows)

    def _allows(self, gain: Floats) -> bool:
        return bool(np.isfinite(gain).all() and self._problem.holds_at(self._structure, gain))

    def _widest_model(self, near: Floats) -> pa.Model | None:
        """Returns a model of the constraints that uses as many gains as it can, in a random order."""
        symbols = np.asarray(self._problem.symbols)
        hint = dict(zip(symbols[self._constrained], near[self._constrained].tolist(), strict=True))
        model = self._model([], hint)
        if model is None:
            return None
        in_use: list[pa.Formula] = []
        for symbol in self._search.rng.permutation(symbols[self._problem.optional & self._constrained]):
            wider = model if model[symbol] != 0 else self._model([*in_use, symbol != 0], hint)
            if wider is not None:
                model = wider
                in_use.append(symbol != 0)
        return model

    def _model(self, assumptions: list[pa.Formula], hint: dict[pa.Real, float]) -> pa.Model | None:
        result = check(self._solver, *assumptions, seconds=_STRUCTURE_SECONDS, hint=hint)
        return result.model if result.status == pa.Status.SAT else None

    def _room_to_move(self, gain: Floats) -> tuple[Floats, Flags]:
        """Nudges each constrained gain in turn, and keeps the nudges that the constraints allow."""
        movable, aim = self._problem.free & ~self._constrained, self._search.random_gain()
        entries = self._search.rng.permutation(np.argwhere(self._problem.free & self._constrained))
        for entry in deadline.paced(map(tuple, entries)):
            trial = gain.copy()
            trial[entry] += 1e-6 * (aim[entry] - gain[entry]) or 1e-9
            if self._allows(trial):
                gain, movable[entry] = trial, True
        return gain, movable
