"""Commands for the peers that ship only as Python packages: drivers.py cvc5 FILE.smt2, or scip FILE.cip"""

import sys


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


if __name__ == "__main__":
    {"cvc5": cvc5, "scip": scip}[sys.argv[1]](sys.argv[2])
