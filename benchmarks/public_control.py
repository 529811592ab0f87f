"""The tables for control problems that others wrote, in one process on all cores."""

import ast
import json
import operator
import warnings
from functools import reduce
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from report import table

import polyar as pa
from polyar import control

_BOX = 10  # where a system has no domain
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Not: operator.invert,
    ast.And: operator.and_,
    ast.Or: operator.or_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
}


def plants_table(folder: Path, timeout: float) -> str:
    """Polished output feedback without bounds, for each plant file."""
    times: dict[str, dict[str, float]] = {}
    peaks = {}
    for path in sorted(path for path in folder.iterdir() if path.suffix in (".json", ".mat", ".npz")):
        plant, began = control.read_plant(path), perf_counter()
        with warnings.catch_warnings(action="ignore"):
            design = control.static_output_feedback(plant, timeout=timeout)
        times.setdefault(design.status, {})[path.stem] = perf_counter() - began
        if design.status == "sat" and np.linalg.eigvals(plant.A.astype(float)).real.max() > -1e-9:
            peaks[path.stem] = design.margins.peak
    rows = [
        [
            status,
            len(own),
            f"{median(own.values()):.2f}",
            "`{1}`, {0:.2f} s".format(*max(zip(own.values(), own, strict=True))),
        ]
        for status, own in times.items()
    ]
    worst = ", ".join(f"`{name}` {peaks[name]:.3g}" for name in sorted(peaks, key=peaks.__getitem__)[:-4:-1])
    return table(["Answer", "Plants", "Median (s)", "Slowest"], rows) + (
        f"\n\nOn the {len(peaks)} that need feedback, the median sensitivity peak is "
        f"{median(peaks.values()):.2f}, and {sum(peak > 2 for peak in peaks.values())} peaks are above 2. "
        f"The worst are {worst}."
    )


def _built(node: ast.expr, names: dict[str, pa.Real]) -> Any:
    match node:
        case ast.Constant(value=value):
            return pa.exact(value)
        case ast.Name(id=name):
            return names[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_built(operand, names))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_built(left, names), _built(right, names))
        case ast.BoolOp(op=op, values=values):
            return reduce(_OPERATORS[type(op)], (_built(value, names) for value in values))
        case ast.Compare(left=left, ops=ops, comparators=others):
            sides = [_built(side, names) for side in (left, *others)]
            return pa.all_of(_OPERATORS[type(op)](*sides[k : k + 2]) for k, op in enumerate(ops))
    raise SystemExit(f"cannot read {ast.unparse(node)}")


def _certify(system: dict[str, Any], timeout: float) -> bool:
    names = {name: pa.Real(name, -_BOX, _BOX) for name in system["variables"]}

    def read(text: str | None) -> Any:
        return text and _built(ast.parse(text.strip(), mode="eval").body, names)

    problem = list(map(read, system["field"])), list(names.values())
    options, results = {"domain": read(system["domain"]), "timeout": timeout}, []
    if "lyapunov" in system["kind"]:
        results.append(control.find_lyapunov(*problem, **options))
    if "barrier" in system["kind"]:
        results.append(
            control.find_barrier(*problem, read(system["initial"]), read(system["unsafe"]), **options)
        )
    return all(result.status == "proved" for result in results)


def certificates_table(path: Path, timeout: float) -> str:
    """Each system has a name, kind, variables, field, domain, initial and unsafe, in Python's syntax."""
    rows, proved, left = [], [], []
    for system in json.loads(path.read_text()):
        began = perf_counter()
        is_proved, seconds = _certify(system, timeout), perf_counter() - began
        source, name = system["name"].split("_", 1)
        if source == "fossil":
            published = (system["published_time"] or {}).get("mean_s", "")
            rows.append(
                [f"`{name}`", system["kind"], f"{seconds:.2f}" if is_proved else "unknown", published]
            )
        elif is_proved:
            proved.append(seconds)
        else:
            left.append(f"`{name}`")
    return table(["FOSSIL's system", "Function", "PolyAR (s)", "FOSSIL's published mean (s)"], rows) + (
        f"\n\nOf Pegasus's {len(proved) + len(left)} systems, {len(proved)} get a barrier, in a median of "
        f"{median(proved or [0]):.1f} s. These do not: {', '.join(left)}."
    )
