"""The kinds of node in the shared, immutable DAG of terms and formulas, and how each is built.

Building folds constants and enforces the size limits, and simplifies no more. Pickles name these classes.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Literal, Self, TypeVar

from flint import fmpq

from polyar import limits
from polyar.errors import LimitError, PolyARError, shown
from polyar.exact import arithmetic, elementary
from polyar.exact.algebraic import Algebraic
from polyar.exact.computable import RoundedFloat
from polyar.exact.elementary import Function
from polyar.exact.numbers import ONE, ZERO, check_entries, rational, to_fraction, within_limit
from polyar.exact.root import Root
from polyar.expr.interning import Interner
from polyar.expr.operators import Formula as Formula
from polyar.expr.operators import Node as Node
from polyar.expr.operators import Term as Term

Relation = Literal["<", "<=", "="]
Totality = bool | Literal["div", "mod"]  # of a quotient
RELATIONS: dict[str, Callable[[Any, Any], Any]] = {"<": operator.lt, "<=": operator.le, "=": operator.eq}
_Built = TypeVar("_Built", bound="Node")


_variables = Interner()


def check_name(name: object) -> None:
    if not isinstance(name, str):
        raise PolyARError(f"a variable's name must be a string, not {type(name).__name__}")


def _interned(kind: type[_Built], name: str, **fields: object) -> _Built:
    return _variables.intern((kind, name, *fields.values()), _fresh(kind, name=str(name), **fields))


class Real(Term):
    """A real variable with optional closed bounds. The same name and bounds give the same variable."""

    __slots__ = ("__weakref__", "lower", "name", "upper")
    name: str
    lower: Fraction | None
    upper: Fraction | None

    def __new__(cls, name: str, lower: object = None, upper: object = None) -> Self:
        check_name(name)
        low = _bound(lower, -math.inf, f"the lower bound of {name!r}")
        high = _bound(upper, math.inf, f"the upper bound of {name!r}")
        if low is not None and high is not None and low > high:
            raise PolyARError(f"the bounds of {name!r} are reversed: {shown(lower)} > {shown(upper)}")
        return _interned(cls, name, lower=low, upper=high, degree=1)


class Int(Real):
    """A variable that takes whole values only. Its bounds are rounded inward."""

    __slots__ = ()

    def __new__(cls, name: str, lower: object = None, upper: object = None) -> Self:
        real = Real(name, lower, upper)
        low = None if real.lower is None else math.ceil(real.lower)
        high = None if real.upper is None else math.floor(real.upper)
        if low is not None and high is not None and low > high:
            raise PolyARError(
                f"the bounds of {name!r} hold no whole number: {shown(lower)} to {shown(upper)}"
            )
        return super().__new__(cls, name, low, high)


def _bound(value: object, infinity: float, role: str) -> Fraction | None:
    if value is None or (not isinstance(value, Node) and not getattr(value, "ndim", 0) and value == infinity):
        return None
    try:
        return to_fraction(rational(value, "it"))
    except PolyARError as error:
        raise type(error)(f"{role}: {error}") from None


class Bool(Formula):
    """A Boolean variable. The same name gives the same variable."""

    __slots__ = ("__weakref__", "name")
    name: str

    def __new__(cls, name: str) -> Self:
        check_name(name)
        return _interned(cls, name)


Variable = Real | Bool


def is_internal(variable: Variable) -> bool:
    return variable.name == f"\0{id(variable)}"


def _fresh(kind: type[_Built], **fields: object) -> _Built:
    variable = object.__new__(kind)
    for field, value in {"name": f"\0{id(variable)}", "args": (), **fields}.items():
        setattr(variable, field, value)
    return variable


def fresh_real(kind: type[Real] = Real, lower: Fraction | None = None, upper: Fraction | None = None) -> Real:
    """Returns a variable that no user can name."""
    return _fresh(kind, lower=lower, upper=upper, degree=1)


def fresh_bool() -> Bool:
    return _fresh(Bool)


def fresh_like(variable: Variable) -> Variable:
    return (
        fresh_bool()
        if isinstance(variable, Bool)
        else fresh_real(type(variable), variable.lower, variable.upper)
    )


class Constant(Term):
    """A rational number as a term."""

    __slots__ = ("value",)

    def __init__(self, value: fmpq) -> None:
        self.args, self.degree, self.value = (), 0, value


class Irrational(Term):
    """A constant from a model. Presolve turns it into a variable, so nothing folds it."""

    __slots__ = ("value",)

    def __init__(self, value: Algebraic | Root) -> None:
        self.args, self.degree, self.value = (), 1, value


class _Compound(Term):
    """A term that is made of other terms, and whose degree is within the limit."""

    __slots__ = ()
    args: tuple[Term, ...]

    def __init__(self, args: tuple[Term, ...], degree: int) -> None:
        if degree > limits.MAX_DEGREE:
            raise LimitError(f"a term's degree is above the limit of {limits.MAX_DEGREE}")
        self.args, self.degree = args, degree


class Sum(_Compound):
    """A sum of terms, with its constant last."""

    __slots__ = ()


class Product(_Compound):
    """A product of terms, with its constant first."""

    __slots__ = ()


class Power(_Compound):
    """A term to a whole power that is not negative."""

    __slots__ = ("exponent",)

    def __init__(self, base: Term, exponent: int) -> None:
        super().__init__((base,), base.degree * exponent)
        self.exponent = exponent


class Quotient(_Compound):
    """A quotient. Python's requires a non-zero divisor. SMT-LIB's is `total`: p / 0 is some function of p.

    Its div and mod each have such a function of their own. Their quotients stand directly under a floor.
    """

    __slots__ = ("total",)

    def __init__(self, dividend: Term, divisor: Term, total: Totality) -> None:
        super().__init__((dividend, divisor), max(1, dividend.degree, divisor.degree))
        self.total = total


class Call(_Compound):
    """A function of terms, which must be in its domain. One that is `total` has some value outside it."""

    __slots__ = ("function", "total")

    def __init__(self, function: Function, args: Sequence[Term], total: bool = False) -> None:
        super().__init__(tuple(args), 1)
        self.function, self.total = function, total


class Choice(Term):
    """An if-then-else over terms."""

    __slots__ = ()
    args: tuple[Formula, Term, Term]

    def __init__(self, condition: Formula, then: Term, otherwise: Term) -> None:
        self.args, self.degree = (condition, then, otherwise), max(1, then.degree, otherwise.degree)


class Truth(Formula):
    """True or false, as a formula."""

    __slots__ = ("value",)

    def __init__(self, value: bool) -> None:
        self.args, self.value = (), value


class Comparison(Formula):
    """A comparison of two terms by <, <= or =."""

    __slots__ = ("relation",)
    args: tuple[Term, Term]

    def __init__(self, relation: Relation, left: Term, right: Term) -> None:
        self.args, self.relation = (left, right), relation


class _Connective(Formula):
    """A formula that is made of other formulas."""

    __slots__ = ()
    args: tuple[Formula, ...]

    def __init__(self, args: tuple[Formula, ...]) -> None:
        self.args = args


class Not(_Connective):
    """The negation of a formula."""

    __slots__ = ()


class And(_Connective):
    """A conjunction of formulas."""

    __slots__ = ()


class Or(_Connective):
    """A disjunction of formulas."""

    __slots__ = ()


class Iff(_Connective):
    """The equivalence of two formulas."""

    __slots__ = ()


class Binder:
    """A quantifier and its body, whose only variables are the bound ones and the parameters."""

    __slots__ = ("body", "bound", "is_universal", "parameters")

    def __init__(
        self, is_universal: bool, bound: Sequence[Variable], parameters: Sequence[Variable], body: Formula
    ) -> None:
        self.is_universal, self.bound, self.parameters, self.body = is_universal, bound, parameters, body

    def __reduce__(self) -> tuple[Any, ...]:
        from polyar.expr.pickling import reduced_binder

        return reduced_binder(self)


class Quantified(Formula):
    """A quantified formula, whose arguments stand for the binder's parameters.

    So no walk meets a bound variable, or captures one.
    """

    __slots__ = ("binder",)

    def __init__(self, binder: Binder, args: Sequence[Node]) -> None:
        self.binder, self.args = binder, tuple(args)


TRUE, FALSE = Truth(True), Truth(False)
NOUGHT, UNIT, MINUS_ONE = Constant(ZERO), Constant(ONE), Constant(-ONE)


def as_term(value: object) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, Formula):
        value._misused_number()
    if type(value) not in (int, float) and isinstance(value, Algebraic | Root):  # the second test is slow
        return Irrational(value)
    if isinstance(value, RoundedFloat):
        term: Term = value.operation(*map(as_term, value.operands))
        return term
    return Constant(rational(value, "a term's operand"))


def as_formula(value: object) -> Formula:
    if isinstance(value, Formula):
        return value
    check_entries(value)
    if isinstance(value, bool) or (
        getattr(value, "dtype", None) == "bool" and getattr(value, "size", 0) == 1
    ):
        return TRUE if value else FALSE
    hint = ": compare it with something" if isinstance(value, Term) else ""
    kind = "a term" if isinstance(value, Term) else type(value).__name__
    raise PolyARError(f"expected a formula, not {kind}{hint}")


def add(terms: Sequence[Term]) -> Term:
    constant, degree, kept = ZERO, 0, []
    for term in terms:
        if type(term) is Constant:
            constant = within_limit(constant + term.value)
        else:
            kept.append(term)
            if term.degree > degree:
                degree = term.degree
    if constant or not kept:
        kept.append(Constant(constant))
    return kept[0] if len(kept) == 1 else Sum(tuple(kept), degree)


def multiply(terms: Sequence[Term]) -> Term:
    """Returns the product. A zero does not absorb the other factors, which may hold a division."""
    constant, degree, kept = None, 0, []
    for term in terms:
        if type(term) is Constant:
            constant = term if constant is None else Constant(within_limit(constant.value * term.value))
        else:
            kept.append(term)
            degree += term.degree
    if not kept:
        return UNIT if constant is None else constant
    if constant is not None and constant.value != ONE:
        return Product((constant, *kept), degree)
    return kept[0] if len(kept) == 1 else Product(tuple(kept), degree)


def divide(dividend: Term, divisor: Term, total: Totality = False) -> Term:
    if isinstance(divisor, Irrational):
        return multiply((as_term(arithmetic.divide(ONE, divisor.value)), dividend))
    if isinstance(divisor, Constant):
        if divisor.value:
            return multiply((Constant(1 / divisor.value), dividend))
        if not total:
            raise PolyARError("division by zero")
    return Quotient(dividend, divisor, total)


def power(base: Term, exponent: Term, total: bool = False) -> Term:
    if not isinstance(exponent, Constant):
        if not isinstance(base, Constant | Irrational) or base.value <= 0:
            raise PolyARError(
                f"an exponent must be a rational number, not {exponent!r}: for a positive base, "
                "write exp(exponent * log(base))"
            )
        return Call(elementary.EXP, [exponent * Call(elementary.LOG, [base])])
    if abs(exponent.value) > limits.MAX_EXPONENT:
        raise LimitError(f"an exponent is above the limit of {limits.MAX_EXPONENT}")
    if exponent.value.q != 1:
        if exponent.value.height_bits() > limits.MAX_EXPONENT_BITS:
            raise LimitError(f"an exponent has more than {limits.MAX_EXPONENT_BITS} bits")
        return Call(Function("power", exponent.value), [base])
    count = abs(int(exponent.value.p))
    result: Term
    if isinstance(base, Constant):
        if (base.value.height_bits() - 1) * count > limits.MAX_BITS:
            raise LimitError(f"a constant has more than {limits.MAX_DIGITS} digits")
        result = Constant(within_limit(base.value**count))
    else:
        result = base if count == 1 else Power(base, count)
    return divide(UNIT, result, total) if exponent.value < 0 else result


def floor(term: Term) -> Term:
    return (
        Constant(fmpq(term.value.floor())) if isinstance(term, Constant) else Call(elementary.FLOOR, [term])
    )


def is_zero(node: Node) -> bool:
    return isinstance(node, Constant) and node.value == 0


def least(a: Term, b: Term) -> Term:
    return Choice(a <= b, a, b)


def greatest(a: Term, b: Term) -> Term:
    return Choice(a >= b, a, b)


def choose(condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    return And((Or((~condition, then)), Or((condition, otherwise))))


def weighted_count(formulas: Sequence[Formula], weights: Sequence[fmpq]) -> Term:
    """Returns the sum of the weights of the formulas that hold. Presolve reads it as pseudo-Boolean."""
    return add([Choice(f, Constant(w), NOUGHT) for f, w in zip(formulas, weights, strict=True)])


def bounds_of(variable: Variable) -> list[Formula]:
    if isinstance(variable, Bool):
        return []
    lower: list[Formula] = [] if variable.lower is None else [variable >= variable.lower]
    return lower + ([] if variable.upper is None else [variable <= variable.upper])
