"""A solver's options, checked in one place."""

import math
import numbers
import os
from collections.abc import Sequence
from typing import NamedTuple, cast

from polyar.errors import PolyARError, shown

BACKENDS = {"auto": ("yices", "z3"), "yices": ("yices",), "z3": ("z3",), "none": ()}
REFINEMENTS = ("bisect", "inscribed")
_MAX_WORKERS = 1024


class Options(NamedTuple):
    """The checked arguments of a Solver, which documents them."""

    backend: str
    workers: int
    seed: int
    refinement: str
    templates: tuple[tuple[float, ...], ...] | None
    volume_threshold: float | None
    paving_memory: int
    progress: bool

    @property
    def backends(self) -> tuple[str, ...]:
        return BACKENDS[self.backend]


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise PolyARError(f"{name} must be one of {', '.join(choices)}, not {shown(value)}")
    return value


def whole(name: str, value: object, least: float, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        limit = f" of at least {least}" if most == math.inf else f" from {least} to {most}"
        raise PolyARError(
            f"{name} must be a whole number{limit if least > -math.inf else ''}, not {shown(value)}"
        )
    return int(value)


def non_negative(name: str, value: object) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    try:
        number = float(cast(float, value)) if is_number else math.nan
    except OverflowError:
        number = math.inf if cast(float, value) > 0 else -math.inf
    if not number >= 0:
        raise PolyARError(f"{name} must be a number of at least zero, not {shown(value)}")
    return number


def optional_amount(name: str, value: object) -> float | None:
    return None if value is None else non_negative(name, value)


def seconds(timeout: object) -> float | None:
    return optional_amount("timeout", timeout)


def worker_count(workers: object) -> int:
    if workers is not None:
        return whole("workers", workers, 1, _MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def directions(templates: Sequence[Sequence[float]] | None) -> tuple[tuple[float, ...], ...] | None:
    if templates is None:
        return None
    try:
        rows = tuple(tuple(map(float, row)) for row in templates)
    except (TypeError, ValueError):
        rows = ()
    if len({len(row) for row in rows}) != 1 or not all(math.isfinite(x) for row in rows for x in row):
        raise PolyARError("templates must be a matrix of finite numbers, with one direction in each row")
    return rows
