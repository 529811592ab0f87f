"""Elementary functions as terms, under the names that NumPy, SymPy and SMT-LIB give them."""

from collections.abc import Callable, Sequence

from polyar.exact import elementary as e
from polyar.expr import nodes as n
from polyar.expr.nodes import Term

pi: Term = n.Call(e.PI, ())


def call_of(function: e.Function, args: Sequence[Term], total: bool = False) -> Term:
    """Returns the term for one of presolve's functions, among which are the quotients."""
    if function in e.QUOTIENTS:
        return n.divide(args[0], args[1], function == e.TOTAL_QUOTIENT)
    return n.Call(function, args, total)


def _plain(function: e.Function) -> Callable[..., Term]:
    return lambda *args: n.Call(function, args)


_exp, _log, _sin, _cos = map(_plain, (e.EXP, e.LOG, e.SIN, e.COS))
# Each takes one argument, unless it is the angle of a point.
BY_NAME: dict[str, Callable[..., Term]] = {
    **{
        f.name: _plain(f)
        for f in (e.EXP, e.LOG, e.SIN, e.COS, e.TAN, e.TANH, e.ASIN, e.ACOS, e.ATAN, e.ATAN2)
    },
    **{f"arc{f.name[1:]}": _plain(f) for f in (e.ASIN, e.ACOS, e.ATAN, e.ATAN2)},
    "sqrt": _plain(e.SQRT),
    "sinh": lambda x: (_exp(x) - _exp(-x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    "sec": lambda x: 1 / _cos(x),
    "csc": lambda x: 1 / _sin(x),
    "cot": lambda x: _cos(x) / _sin(x),
}
