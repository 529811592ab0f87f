"""The base classes of terms and formulas, and what Python's operators mean on them.

`==` builds a formula, so nodes hash by identity. The operators build the subclasses, which are in `nodes`, so
import these classes from there.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from numbers import Number
from typing import Any, NoReturn, Self, TypeVar

from polyar.errors import PolyARError
from polyar.exact import elementary
from polyar.exact.computable import ComputableReal
from polyar.exact.numbers import as_rational, unrounded_base
from polyar.expr import nodes as n

_Built = TypeVar("_Built", bound="Node")
_NUMPY_METHODS = (
    "sqrt cbrt hypot exp exp2 expm1 log log2 log10 log1p conjugate sin cos tan arcsin arccos arctan arctan2 "
    "sinh cosh tanh deg2rad radians rad2deg degrees fabs"
)


class Node:
    """A term or a formula: one node of the shared DAG, which never changes."""

    __slots__ = ("args",)
    args: tuple[Node, ...]
    __hash__ = object.__hash__

    def __init__(self, *args: object, **options: object) -> None:
        if type(self) in (Term, Formula):
            raise PolyARError("terms and formulas are built from variables, such as Real('x') and Bool('b')")

    @property
    def has_division(self) -> bool:
        """Says whether something is divided by a term that is no plain number."""
        return self._contains(lambda node: isinstance(node, n.Quotient))

    @property
    def is_polynomial(self) -> bool:
        """Says whether it has no ite of terms, no function and no division by a variable."""
        return not self._contains(lambda node: isinstance(node, n.Choice | n.Quotient | n.Call))

    def _contains(self, test: Callable[[Node], object]) -> bool:
        from polyar.expr.walk import postorder

        return any(map(test, postorder([self])))

    def __repr__(self) -> str:
        from polyar.expr.conversion.printing import show

        return show(self)

    def __reduce__(self) -> tuple[Any, ...]:
        from polyar.expr.pickling import reduced

        return reduced(self)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        from polyar.expr.arrays import apply_ufunc

        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        from polyar.expr.arrays import apply_function

        return apply_function(function, args, options)

    def _sympy_(self) -> NoReturn:
        raise PolyARError("SymPy's objects and terms do not mix: convert one with from_sympy or to_sympy")


# What a term's operator takes on itself, if only to refuse it.
_OPERANDS = (Node, int, float, Number, ComputableReal, str, bytes, list, tuple, dict, set, type(None))


def _arithmetic(build: Callable[[Term, Term], _Built]) -> Callable[[Term, object], _Built]:
    def operator(self: Term, other: object) -> Any:
        if isinstance(other, _OPERANDS) or as_rational(other) is not None:
            return build(self, n.as_term(other))
        return NotImplemented  # an array takes over

    return operator


def _logical(build: Callable[[Formula, Formula], Formula]) -> Callable[[Formula, object], Formula]:
    def operator(self: Formula, other: object) -> Any:
        return NotImplemented if getattr(other, "ndim", 0) else build(self, n.as_formula(other))

    return operator


class Term(Node):
    """A real-valued expression."""

    __slots__ = ("degree",)
    degree: int  # an upper bound

    __add__ = _arithmetic(lambda a, b: n.add((a, b)))
    __radd__ = _arithmetic(lambda a, b: n.add((b, a)))
    __sub__ = _arithmetic(lambda a, b: n.add((a, -b)))
    __rsub__ = _arithmetic(lambda a, b: n.add((b, -a)))
    __mul__ = _arithmetic(lambda a, b: n.multiply((a, b)))
    __rmul__ = _arithmetic(lambda a, b: n.multiply((b, a)))
    __truediv__ = _arithmetic(lambda a, b: n.divide(a, b))
    __rtruediv__ = _arithmetic(lambda a, b: n.divide(b, a))
    _power = _arithmetic(lambda a, b: n.power(a, b))
    __lt__ = _arithmetic(lambda a, b: n.Comparison("<", a, b))
    __le__ = _arithmetic(lambda a, b: n.Comparison("<=", a, b))
    __gt__ = _arithmetic(lambda a, b: n.Comparison("<", b, a))
    __ge__ = _arithmetic(lambda a, b: n.Comparison("<=", b, a))
    __hash__ = object.__hash__

    def __rpow__(self, base: object) -> Term:
        return n.as_term(unrounded_base(base)) ** self

    def __eq__(self, other: object) -> Formula:  # type: ignore[override]
        return NotImplemented if _is_foreign(other) else n.Comparison("=", self, n.as_term(other))

    def __ne__(self, other: object) -> Formula:  # type: ignore[override]
        return NotImplemented if _is_foreign(other) else ~(self == other)

    def __neg__(self) -> Term:
        return n.multiply((n.MINUS_ONE, self))

    def __pos__(self) -> Term:
        return self

    def __abs__(self) -> Term:
        return n.Choice(self >= 0, self, -self)

    def __bool__(self) -> NoReturn:
        raise PolyARError("a term has no truth value: compare it, as in `x != 0`, and add that to a Solver")

    def __float__(self) -> NoReturn:
        raise PolyARError(
            "a term has no float value: evaluate it with `model[term]`. Use polyar's or NumPy's "
            "functions and not those of `math`, and give arrays of terms dtype=object"
        )

    def __pow__(self, exponent: Any) -> Term:
        # An exponent must be rational, so a float counts as it stands, even if it came from an irrational.
        return self._power(float(exponent) if isinstance(exponent, float) else exponent)

    def _misused_connective(self, other: object = None) -> NoReturn:
        raise PolyARError("& | ^ ~ need formulas: write `(x > 0) & (y > 0)` with parentheses, ** for a power")

    __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = __invert__ = _misused_connective

    def _misused_integer(self, other: object = None) -> NoReturn:
        raise PolyARError(
            "a term has no % or // unless it is an integer over a whole number, and no << >> round or int: "
            "those apply to `model[term]`"
        )

    __floordiv__ = _arithmetic(lambda a, b: n.floor(_whole_quotient(a, b)))
    __mod__ = _arithmetic(lambda a, b: a - b * n.floor(_whole_quotient(a, b)))
    __rmod__ = __rfloordiv__ = __divmod__ = __rdivmod__ = _misused_integer
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = __round__ = __trunc__ = __int__ = _misused_integer

    def _misused_matrix(self, other: object) -> NoReturn:
        raise PolyARError("@ needs arrays on both sides: multiply by a single term with *")

    __matmul__ = __rmatmul__ = _misused_matrix

    @property
    def is_smooth(self) -> bool:
        """Says whether the term has no jump or corner: no ite, abs, atan2 or whole division."""
        return not self._contains(_is_rough)

    def diff(self, variable: n.Real) -> Term:
        """Returns the derivative with respect to a variable."""
        from polyar.expr.calculus import differentiate

        return differentiate(self, variable)


def _is_rough(node: Node) -> bool:
    if isinstance(node, n.Call) and node.function in (elementary.ATAN2, elementary.FLOOR):
        return True
    return isinstance(node, n.Choice) or (isinstance(node, n.Call | n.Quotient) and bool(node.total))


def _numpy_method(name: str) -> Callable[..., Any]:
    def method(*args: object) -> Any:
        """Applies NumPy's function of this name."""
        return getattr(import_module("numpy"), name)(*args)

    return method


# On a plain array of objects, NumPy's `sin` calls each entry's method of that name.
for _name in _NUMPY_METHODS.split():
    setattr(Term, _name, _numpy_method(_name))


class Formula(Node):
    """A truth-valued expression."""

    __slots__ = ()

    __and__ = _logical(lambda a, b: n.And((a, b)))
    __rand__ = _logical(lambda a, b: n.And((b, a)))
    __or__ = _logical(lambda a, b: n.Or((a, b)))
    __ror__ = _logical(lambda a, b: n.Or((b, a)))
    __xor__ = __rxor__ = _logical(lambda a, b: ~n.Iff((a, b)))
    __hash__ = object.__hash__

    @property
    def conjuncts(self) -> tuple[Formula, ...]:
        """Returns the formulas of which it is the conjunction, or itself alone."""
        from polyar.expr.walk import conjuncts

        return tuple(conjuncts([self]))

    def __invert__(self) -> Formula:
        return self.args[0] if isinstance(self, n.Not) else n.Not((self,))

    def __eq__(self, other: object) -> Formula:  # type: ignore[override]
        return NotImplemented if _is_foreign(other) else n.Iff((self, n.as_formula(other)))

    def __ne__(self, other: object) -> Formula:  # type: ignore[override]
        return NotImplemented if _is_foreign(other) else ~(self == other)

    def __bool__(self) -> NoReturn:
        raise PolyARError(
            "a formula has no truth value until it is solved: write `(0 < x) & (x < 1)` for `0 < x < 1`, "
            "`& | ~` for `and or not`, and `model[formula]` to evaluate it"
        )

    def _misused_number(self, other: object = None) -> NoReturn:
        raise PolyARError("a formula is not a number: use at_least, at_most, exactly or ite(formula, 1, 0)")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = _misused_number
    __lt__ = __le__ = __gt__ = __ge__ = __pos__ = __abs__ = __float__ = __int__ = __round__ = _misused_number
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __mod__ = __rmod__ = _misused_number
    __floordiv__ = __rfloordiv__ = __matmul__ = __rmatmul__ = _misused_number

    def _misused_shift(self, other: object) -> NoReturn:
        raise PolyARError("formulas have no >> or <<: write `implies(a, b)`")

    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = _misused_shift


def _whole_quotient(dividend: Term, divisor: Term) -> Term:
    from polyar.expr.walk import is_whole

    if not is_whole(dividend) or not isinstance(divisor, n.Constant) or divisor.value.q != 1:
        dividend._misused_integer()
    return n.divide(dividend, divisor)


def _is_foreign(other: object) -> bool:
    """Says whether `==` should be left to the other side, as for a name in a core or an array."""
    return other is None or isinstance(other, str) or bool(getattr(other, "ndim", 0))
