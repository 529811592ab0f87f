"""The compiled inner loops. They work to a budget and return, so Python keeps the deadline."""

from importlib.util import find_spec

if find_spec(f"{__name__}._native") is None:
    # Python was started in a checkout, whose sources hide the installed package: borrow its extension.
    import os
    import sys

    __path__ += [os.path.join(entry, "polyar", "kernel") for entry in sys.path]

try:
    from polyar.kernel._native import (
        ANCHORS,
        Descent,
        ExactProgram,
        Function,
        Polyhedron,
        Program,
        Propagator,
        Quadratic,
        Relaxer,
        Search,
        StandardFloats,
    )
except ModuleNotFoundError:
    raise ImportError("PolyAR's compiled kernel is missing: run `pip install .` in the checkout") from None

Interval = tuple[float, float]
Box = list[Interval]
Point = list[float]
Ranges = list[tuple[int, Interval]]  # of polynomials

__all__ = [
    "ANCHORS",
    "Box",
    "Descent",
    "ExactProgram",
    "Function",
    "Interval",
    "Point",
    "Polyhedron",
    "Program",
    "Propagator",
    "Quadratic",
    "Ranges",
    "Relaxer",
    "Search",
    "StandardFloats",
]
