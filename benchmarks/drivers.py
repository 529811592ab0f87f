"""Commands for what runs only inside Python: drivers.py NAME FILE [SECONDS]

Those with a time limit print whether they finished, and their seconds from after the imports.
"""

import json
import operator
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache, reduce
from importlib import import_module
from time import perf_counter
from typing import Any

GAP = 1e-4  # of an optimum: relative, or absolute below 1


def cvc5(path: str) -> None:
    import cvc5 as api

    solver = api.Solver(api.TermManager())
    parser = api.InputParser(solver)
    parser.setFileInput(api.InputLanguage.SMT_LIB_2_6, path)
    for command in iter(parser.nextCommand, None):
        if command.isNull():
            break
        sys.stdout.write(command.invoke(solver, parser.getSymbolManager()))


def scip(path: str) -> None:
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(path)
    model.optimize()
    print({"optimal": "sat", "infeasible": "unsat"}.get(model.getStatus(), "unknown"))


def _report(task: Callable[[], bool]) -> None:
    began = perf_counter()
    solved = task()
    print(json.dumps({"solved": bool(solved), "seconds": perf_counter() - began}))


def _problem(path: str) -> tuple[Any, Any]:
    """A script's solver, and the cost to minimise."""
    from polyar import Solver
    from polyar.files import read_text
    from polyar.smtlib.commands import Script

    script = Script(Solver).load(read_text(path))
    (objective,) = script.objectives
    script.solver.add(objective.domain)
    return script.solver, objective.term if objective.command == "minimize" else -objective.term


def optimum(path: str, seconds: str) -> None:
    import_module("polyar.optimise")
    import_module("highspy")

    def task() -> bool:
        solver, cost = _problem(path)
        best = solver.minimize(cost, gap=GAP, timeout=float(seconds))
        return best.optimal or best.status == "unsat"

    _report(task)


def scip_optimum(path: str, seconds: str) -> None:
    """SCIP gets the terms as they were written, and its clock starts once it has them."""
    from pyscipopt import Model

    from polyar.expr import nodes as n
    from polyar.expr.walk import flatten

    model, (solver, cost) = Model(), _problem(path)

    @cache
    def term(node: Any) -> Any:
        match node:
            case n.Constant():
                return float(node.value)
            case n.Real():
                return model.addVar(lb=None)
            case n.Bool():
                return model.addVar(vtype="B")
            case n.Choice(args=(flag, then, otherwise)):
                return term(flag) * (term(then) - term(otherwise)) + term(otherwise)
            case n.Product(args=args):  # x x is a square
                keys = [tuple(flatten(arg)) for arg in args]
                factors = zip(
                    dict(zip(keys, args, strict=True)).values(), Counter(keys).values(), strict=True
                )
                return reduce(operator.mul, (term(arg) ** k if k > 1 else term(arg) for arg, k in factors))
        fold = {n.Sum: operator.add, n.Quotient: operator.truediv}[type(node)]
        return reduce(fold, map(term, node.args))

    for formula in (part for assertion in solver.assertions for part in assertion.conjuncts):
        if isinstance(formula, n.Comparison):  # the others keep divisors off zero, which SCIP does itself
            excess = term(formula.args[0]) - term(formula.args[1])
            model.addCons(excess == 0 if formula.relation == "=" else excess <= 0)
    model.addCons(term(cost) - model.addVar(lb=None, obj=1) <= 0)
    model.hideOutput()
    model.setParams({"limits/time": float(seconds), "limits/gap": GAP, "limits/absgap": GAP})
    _report(lambda: model.optimize() or model.getStatus() in ("optimal", "gaplimit", "infeasible"))


def root(path: str, seconds: str) -> None:
    import polyar as pa

    _report(lambda: pa.read_smtlib(path).check(timeout=float(seconds)).status != "unknown")


def roots(path: str, seconds: str) -> None:
    import polyar as pa

    def task() -> bool:
        with warnings.catch_warnings(action="ignore"):
            list(solutions := pa.read_smtlib(path).solutions(float(seconds)))
        return solutions.complete

    _report(task)


if __name__ == "__main__":
    commands: dict[str, Callable[..., None]] = {
        "cvc5": cvc5,
        "scip": scip,
        "optimum": optimum,
        "scip-optimum": scip_optimum,
        "root": root,
        "roots": roots,
    }
    commands[sys.argv[1]](*sys.argv[2:])
