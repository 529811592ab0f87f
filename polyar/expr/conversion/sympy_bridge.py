"""Conversion to and from SymPy."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

from polyar.errors import PolyARError
from polyar.exact.algebraic import root_of
from polyar.exact.computable import ComputableReal
from polyar.exact.elementary import PI
from polyar.expr import build
from polyar.expr import nodes as n
from polyar.expr.domains import is_partial, with_requirements
from polyar.expr.elementary_terms import BY_NAME, pi
from polyar.expr.nodes import Node, Variable
from polyar.expr.walk import postorder, rebuild
from polyar.runtime import deadline


def from_sympy(expression: Any, variables: Mapping[Any, Node] | Iterable[Variable] = ()) -> Any:
    """Converts a SymPy expression, relation, Boolean or matrix to a term, formula or array.

    A symbol becomes the variable of its name in `variables` (a list, or a mapping from symbols
    or names), or else a new variable without bounds. SymPy's assumptions are not carried over.
    """
    import sympy

    if isinstance(variables, Mapping):
        known = {getattr(key, "name", key): _as_node(value) for key, value in variables.items()}
    else:
        known = {variable.name: variable for variable in build.variables(variables)}
    if isinstance(expression, sympy.MatrixBase):
        from polyar.expr.arrays import TermArray, map_array

        return map_array(lambda entry: from_sympy(entry, known), expression).view(TermArray)
    if isinstance(expression, ComputableReal | float):
        return n.as_term(expression)
    if isinstance(expression, sympy.Poly):
        expression = expression.as_expr()
    try:
        return _Importer(sympy, known).convert(sympy.sympify(expression, strict=True), logical=False)
    except (sympy.SympifyError, TypeError):
        raise PolyARError(f"from_sympy needs a SymPy expression, not {type(expression).__name__}") from None
    except RecursionError:
        raise PolyARError("the SymPy expression is nested too deeply") from None


def _as_node(value: object) -> Node:
    return n.as_formula(value) if isinstance(value, n.Formula | bool) else n.as_term(value)


class _Importer:
    """A conversion from SymPy, which remembers each subexpression so that shared ones stay shared."""

    def __init__(self, sympy: Any, known: Mapping[Any, Node]) -> None:
        self._sympy, self._known = sympy, known
        self._done: dict[tuple[Any, bool], Any] = {}
        self._connectives: dict[Any, Any] = {
            sympy.And: build.all_of,
            sympy.Or: build.any_of,
            sympy.Not: lambda a: ~a,
            sympy.Implies: build.implies,
            sympy.ITE: build.ite,
            sympy.Xor: lambda *args: reduce(n.Formula.__xor__, args),
            sympy.Equivalent: lambda first, *rest: build.all_of(build.iff(first, arg) for arg in rest),
        }
        self._functions: dict[Any, Any] = {
            sympy.Add: lambda *args: n.add(args),
            sympy.Mul: lambda *args: n.multiply(args),
            sympy.Pow: n.power,
            sympy.Abs: abs,
            sympy.floor: n.floor,
            sympy.Mod: n.Term.__mod__,
            **{getattr(sympy, name): make for name, make in BY_NAME.items() if hasattr(sympy, name)},
            sympy.Min: lambda *args: reduce(n.least, args),
            sympy.Max: lambda *args: reduce(n.greatest, args),
            sympy.Lt: n.Term.__lt__,
            sympy.Le: n.Term.__le__,
            sympy.Gt: n.Term.__gt__,
            sympy.Ge: n.Term.__ge__,
            sympy.Eq: lambda a, b: a == b,
            sympy.Ne: lambda a, b: a != b,
        }

    def convert(self, expression: Any, logical: bool) -> Any:
        if (expression, logical) not in self._done:
            self._done[expression, logical] = self._convert(expression, logical)
        return self._done[expression, logical]

    def _convert(self, expression: Any, logical: bool) -> Any:
        sympy, kind = self._sympy, expression.func
        if expression.is_Symbol:
            name = str(expression) if not expression.is_Dummy else f"{expression}_{expression.dummy_index}"
            return self._known[name] if name in self._known else (n.Bool if logical else n.Real)(name)
        if expression is sympy.true or expression is sympy.false:
            return n.as_formula(bool(expression))
        if expression is sympy.pi or expression is sympy.E:
            return pi if expression is sympy.pi else BY_NAME["exp"](n.UNIT)
        if expression.is_Rational or expression.is_Float:
            return n.as_term(expression)
        if expression.is_NumberSymbol and hasattr(expression, "value"):  # a Root of ours
            return n.as_term(expression.value)
        if isinstance(expression, sympy.CRootOf) and expression.is_real:
            coefficients = tuple(map(int, expression.poly.all_coeffs()[::-1]))
            return n.as_term(root_of(coefficients, expression.index + 1))
        if kind in self._connectives:
            return self._connectives[kind](*(n.as_formula(self.convert(a, True)) for a in expression.args))
        if kind in self._functions:
            args = [self.convert(arg, False) for arg in expression.args]
            return self._functions[kind](*(args if kind in (sympy.Eq, sympy.Ne) else map(n.as_term, args)))
        if kind is sympy.Piecewise and expression.args[-1].cond is sympy.true:
            result = self.convert(expression.args[-1].expr, logical)
            for value, condition in reversed(expression.args[:-1]):
                test = self.convert(condition, True)
                result = build.ite(
                    test, _only_if(test, self.convert(value, logical)), _only_if(~test, result)
                )
            return result
        raise PolyARError(f"{kind.__name__} is not supported, in {expression}")


def _only_if(condition: n.Formula, branch: Node) -> Node:
    """Returns a branch whose divisions and functions require their domains only where it is taken."""
    built: dict[Node, Node] = {}
    for node in postorder([branch]):
        args = [built[arg] for arg in node.args]
        if is_partial(node):
            args[-1] = build.ite(condition, args[-1], 1)  # which is in every domain
        built[node] = rebuild(node, args)
    return built[branch]


def to_sympy(item: Any) -> Any:
    """Converts a term, formula, exact number or matrix of them to SymPy. Symbols are plain `Symbol(name)`."""
    import sympy

    if getattr(item, "ndim", 0):
        from polyar.expr.arrays import map_array

        if item.ndim > 2:
            raise PolyARError(f"SymPy's matrices have two axes, and this array has {item.ndim}")
        return sympy.Matrix(map_array(to_sympy, item))
    root = item if isinstance(item, Node) else n.as_term(item)
    if isinstance(root, n.Formula):  # SymPy would cancel x / x
        (root,) = with_requirements([root])
    built: dict[Node, Any] = {}
    for node in postorder([root]):
        built[node] = _export(sympy, node, [built[arg] for arg in node.args])
    return built[root]


def _export(sympy: Any, node: Node, args: list[Any]) -> Any:
    match node:
        case n.Real() | n.Bool():
            return sympy.Symbol(node.name)
        case n.Constant():
            return sympy.Rational(int(node.value.p), int(node.value.q))
        case n.Irrational():
            return node.value._sympy_()
        case n.Truth():
            return sympy.true if node.value else sympy.false
        case n.Power():
            return args[0] ** node.exponent
        case n.Quotient():
            return args[0] / args[1]
        case n.Call(function=function):
            if function.name == "power":
                return args[0] ** sympy.Rational(int(function.exponent.p), int(function.exponent.q))
            return sympy.pi if function == PI else getattr(sympy, function.name)(*args)
        case n.Quantified():
            raise PolyARError("SymPy has no quantifiers")
        case n.Choice():
            return sympy.Piecewise((args[1], _without_piecewise(sympy, args[0])), (args[2], True))
        case n.Comparison():
            return {"<": sympy.Lt, "<=": sympy.Le, "=": sympy.Eq}[node.relation](*args)
    names = {n.Sum: "Add", n.Product: "Mul", n.Not: "Not", n.And: "And", n.Or: "Or", n.Iff: "Equivalent"}
    return getattr(sympy, names[type(node)])(*args)


def _without_piecewise(sympy: Any, condition: Any) -> Any:
    """Splits a condition into cases. SymPy would solve inequalities to do that, which can fail or hang."""
    deadline.check()
    if not (inner := condition.atoms(sympy.Piecewise)):
        return condition
    if not condition.is_Relational:
        return condition.func(*(_without_piecewise(sympy, part) for part in condition.args))
    choice = next(sympy.ordered(inner))
    (then, test), *others = choice.args
    cases = (condition.xreplace({choice: branch}) for branch in (then, sympy.Piecewise(*others)))
    return sympy.ITE(test, *(_without_piecewise(sympy, case) for case in cases))
