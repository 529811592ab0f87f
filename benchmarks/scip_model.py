"""Writes a problem in SCIP's own format, from PolyAR's presolved circuit.

That happens before the clock starts, so SCIP pays for neither parsing SMT-LIB nor presolve.
"""

from collections.abc import Sequence
from functools import cache
from math import prod
from pathlib import Path
from typing import Any

from pyscipopt import Model, quicksum

import polyar as pa
from polyar.rewrite.problem import Problem

STRICTNESS = 1e-5  # SCIP has only closed constraints, with a tolerance of 1e-6


def write_scip_model(formulas: Sequence[pa.Formula], path: Path, minimise: pa.Real | None = None) -> None:
    circuit, model = Problem(formulas).presolved.circuit, Model()
    model.hideOutput()
    reals = [
        model.addVar(f"x{s}", lb=None, obj=float(v is minimise and v is not None))
        for s, v in enumerate(circuit.reals)
    ]

    def polynomial(index: int) -> Any:
        terms = circuit.polynomials[circuit.factored.get(index, index)].items()
        return quicksum(
            prod((reals[s] if s >= 0 else value(~s) for s in m), start=float(c)) for m, c in terms
        )

    @cache
    def value(index: int) -> Any:
        variable = model.addVar(f"p{index}", lb=None)
        model.addCons(variable == polynomial(index))
        return variable

    def inequality(literal: int, left: Any) -> Any:
        _, threshold, strict = circuit.atoms[abs(literal)]
        sign = 1 if literal > 0 else -1
        return sign * left <= sign * float(threshold) - STRICTNESS * (strict == (literal > 0))

    @cache
    def switch(literal: int) -> Any:
        """A binary that, when 1, makes the literal true."""
        node = abs(literal)
        if literal < 0 and node not in circuit.atoms and node not in circuit.gates:
            return 1 - switch(node)
        on = model.addVar(f"b{node}{'t' if literal > 0 else 'f'}", vtype="B")
        if node in circuit.atoms:
            model.addConsIndicator(inequality(literal, value(circuit.atoms[node].polynomial)), on)
        elif node in circuit.gates:
            gate = circuit.gates[node] if literal > 0 else circuit.gates[node].negated()
            sums = [(switch(child), 1) for child in gate.literals] if gate.is_and else []
            total = quicksum(
                weight * switch(child) for child, weight in zip(gate.literals, gate.weights, strict=True)
            )
            for left, least in sums or [(total, gate.bound)]:
                model.addCons(left >= least * on)
        return on

    for root in circuit.roots:
        atom = circuit.atoms.get(abs(root))
        model.addCons(switch(root) >= 1 if atom is None else inequality(root, polynomial(atom.polynomial)))
    model.writeProblem(str(path), verbose=False)
