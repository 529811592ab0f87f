"""HiGHS on a polyhedron and a box. All that it returns is a suggestion."""

from typing import NamedTuple

import numpy as np
from highspy import HighsBasisStatus, HighsModelStatus, HighsStatus, MatrixFormat, ObjSense, kHighsIInf
from highspy._core import _Highs  # the public subclass calls back into Python during a solve

from polyar.kernel import Polyhedron
from polyar.runtime import deadline
from polyar.theory.relaxation.cell import Basis, Floats, Mask

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which needs no set-up on a new matrix
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_DUAL, _PRIMAL = 1, 4  # simplex strategies: for new rows, and for new costs
_TRIAL_STEPS = 40
_LONGEST_SOLVE = 0.1  # seconds, during which Ctrl-C waits
_WIDEST_UNIT, _NARROWEST_UNIT = 10.0, 1e-5  # of a column, over the size of its last value
_MOST_UNITS = 1e3  # across a side, and towards a missing end if the program is unbounded
_ENDLESS = 1e20  # a wider side counts as unbounded
_FARTHEST_LIMIT = 1e15  # HiGHS refuses a lower limit that it takes for infinite
_NOISE = 1e-14  # a smaller multiplier is zero
_UNBOUNDED = (HighsModelStatus.kUnbounded, HighsModelStatus.kUnboundedOrInfeasible)


class Suggestion(NamedTuple):
    """The solution of a linear program in floats, which proves nothing by itself."""

    point: Floats | None  # if it seems optimal
    multipliers: Floats  # of the rows: for a bound or, without a point, for a refutation


class Count:
    """A counter of the linear programs that have been solved."""

    programs = 0


class Highs:
    """One instance of HiGHS, which solves one linear program after another.

    It works in coordinates around an earlier solution, so that its tolerances shrink with the box.
    """

    def __init__(self, count: Count | None = None) -> None:
        self._solver, self.count, self._is_loaded = _Highs(), count or Count(), False
        self._has_own_pool = True
        for name, value in _OPTIONS.items():
            self._solver.setOptionValue(name, value)

    def load(
        self, rows: Polyhedron, box: Floats, near: Floats, basis: Basis | None, ignored: Mask | None = None
    ) -> None:
        """Passes a program to HiGHS. `ignored` marks those of the last rows that are to be left free."""
        self._is_loaded, self._strategy = False, _DUAL
        self._origin = origin = np.minimum(np.maximum(near, box[:, 0]), box[:, 1])
        self._units = units = _units(box[:, 1] - box[:, 0], np.maximum(np.abs(origin), 1.0))
        self._sides = sides = (box.T - origin) / units
        starts, columns, coefficients = rows.starts, rows.columns, rows.coefficients[:, 0]
        places = np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])
        entries = coefficients * units[columns]
        self._norms = norms = np.zeros(len(starts) - 1)
        np.maximum.at(norms, places, np.abs(entries))
        norms[norms == 0] = 1
        entries /= norms[places]
        limits = (rows.ranges.T - np.bincount(places, coefficients * origin[columns], len(norms))) / norms
        if ignored is not None:
            limits[:, len(norms) - len(ignored) + np.flatnonzero(ignored)] = [[-np.inf], [np.inf]]
        if not np.isfinite(entries.sum() + origin.sum()) or np.isnan(limits).any():
            return
        size, layout = len(units), (int(MatrixFormat.kRowwise), int(ObjSense.kMinimize), 0.0)
        lower, upper = np.minimum(limits[0], _FARTHEST_LIMIT), np.maximum(limits[1], -_FARTHEST_LIMIT)
        vectors = (np.zeros(size), sides[0], sides[1], lower, upper)
        matrix, is_whole = (starts, columns, entries), np.zeros(size, np.int32)
        status = self._solver.passModel(size, len(norms), len(entries), *layout, *vectors, *matrix, is_whole)
        self._is_loaded = status != HighsStatus.kError
        if self._is_loaded and basis is not None and self._solver.setBasis(basis) == HighsStatus.kError:
            basis.row_status += [HighsBasisStatus.kBasic] * (len(norms) - len(basis.row_status))  # new rows
            self._solver.setBasis(basis)

    def minimise(self, costs: Floats) -> Suggestion | None:
        """Minimises costs that are given in HiGHS's own units.

        Returns None if it failed, or ran out of time.
        """
        deadline.check()
        if not self._is_loaded:
            return None
        solver, every = self._solver, np.arange(len(costs), dtype=np.int32)
        solver.changeColsCost(len(costs), every, costs)
        if (status := self._run()) in _UNBOUNDED:  # a far solution still shows where rows are needed
            solver.changeColsBounds(len(costs), every, *np.clip(self._sides, -_MOST_UNITS, _MOST_UNITS))
            status = self._run()
        if status == HighsModelStatus.kInfeasible:
            _, has_ray, ray = solver.getDualRay()  # type: ignore[attr-defined, unused-ignore]
            return Suggestion(None, self._unscaled(ray)) if has_ray else None
        if status != HighsModelStatus.kOptimal:
            return None
        solution = solver.getSolution()
        point = self._origin + self._units * np.array(solution.col_value)
        return (
            Suggestion(point, self._unscaled(np.array(solution.row_dual)))
            if np.isfinite(point.sum())
            else None
        )

    def trial(self, costs: Floats, column: int, side: tuple[float, float], objective: int) -> float:
        """Estimates the least objective with the column kept to that side, by a few dual steps."""
        deadline.check()
        if not self._is_loaded:
            return np.nan
        solver, own = self._solver, self._sides[:, column]
        lo, hi = (np.array(side) - self._origin[column]) / self._units[column]
        solver.changeColCost(objective, costs[objective])
        solver.changeColBounds(column, max(lo, own[0]), min(hi, own[1]))
        solver.setOptionValue("simplex_iteration_limit", _TRIAL_STEPS)
        self._strategy = _DUAL
        try:
            status = self._run()
        finally:
            solver.setOptionValue("simplex_iteration_limit", kHighsIInf)
        value = self._origin[objective] + self._units[objective] * solver.getObjectiveValue()
        solver.changeColBounds(column, *own)
        return np.inf if status == HighsModelStatus.kInfeasible else float(value)

    def _run(self) -> HighsModelStatus:
        solver, seconds = self._solver, min(_LONGEST_SOLVE, max(deadline.remaining(), 0.0))
        solver.setOptionValue("simplex_strategy", self._strategy)
        solver.setOptionValue("time_limit", solver.getRunTime() + seconds)  # its clock spans all runs
        self._strategy = _PRIMAL
        self.count.programs += 1
        # HiGHS keeps a pool for each calling thread, and refuses to run with any other number of threads.
        if solver.run() == HighsStatus.kError and solver.getModelStatus() == HighsModelStatus.kNotset:
            self._has_own_pool = False
            solver.setOptionValue("threads", 0)
            solver.run()
        if self._has_own_pool:
            _Highs.resetGlobalScheduler(False)
        return solver.getModelStatus()

    def _unscaled(self, multipliers: Floats) -> Floats:
        return np.where(np.abs(multipliers) > _NOISE, multipliers / self._norms, 0.0)

    def basis(self) -> Basis | None:
        basis = self._solver.getBasis()
        return basis if self._is_loaded and basis.valid else None


def without_basic_rows(basis: Basis, count: int) -> list[int]:
    """Takes those of the last `count` rows that are basic out of a basis. Returns their places among them."""
    statuses, first = basis.row_status, len(basis.row_status) - count
    basis.row_status = statuses[:first] + [s for s in statuses[first:] if s != HighsBasisStatus.kBasic]
    return [k for k, status in enumerate(statuses[first:]) if status == HighsBasisStatus.kBasic]


def _units(widths: Floats, sizes: Floats) -> Floats:
    widest = np.maximum(_WIDEST_UNIT * sizes, np.where(widths < _ENDLESS, widths / _MOST_UNITS, 0.0))
    return np.minimum(np.maximum(widths, _NARROWEST_UNIT * sizes), widest)
