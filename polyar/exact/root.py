"""Numbers that are known through the proved root of a system, or as the value of a function.

A number is a quotient of polynomials in the unknowns of such sources. Enclosures tell two numbers apart.
They are equal only if their difference follows from the equations: being small proves nothing.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from flint import arb, fmpq, fmpq_mpoly
from flint.utils.flint_exceptions import DomainError

from polyar import limits
from polyar.errors import LimitError, TooClose
from polyar.exact import algebraic
from polyar.exact.algebraic import Algebraic, span
from polyar.exact.computable import ComputableReal
from polyar.exact.isolation import Span
from polyar.exact.krawczyk import NewtonIteration
from polyar.exact.linear import solve_linear
from polyar.exact.multivariate import affordable, ball_on, moved, raised, ring, span_on, times
from polyar.exact.numbers import ZERO, nearest_float, simplest_between
from polyar.exact.source import Source
from polyar.exact.system import EquationSystem, Terms, terms_of

Sources = tuple[Source, ...]
_FIRST_BITS = 80
_SIMPLE_BITS = 24  # of the denominator of a rational that a number may be
_MOST_PLAIN_SOURCES, _MOST_CANCELLED = 4, 1000  # the second counts terms


class Root(ComputableReal):
    """A real number that is proved to exist, and can be had to any precision.

    `float()` rounds it and `enclosure(digits)` brackets it. It has arithmetic and comparisons; one that no
    precision settles is an error.
    """

    __slots__ = ("_bits", "_bottom", "_known", "_sources", "_top")

    def __init__(self, sources: Sources, top: fmpq_mpoly, bottom: fmpq_mpoly) -> None:
        self._sources, self._top, self._bottom = sources, top, bottom
        self._bits = _FIRST_BITS // 2
        self._known: Span | None = None

    @property
    def _span(self) -> Span:  # type: ignore[override]
        while self._known is None:
            self._refine()
        return self._known

    def _refine(self) -> None:
        self._bits *= 2
        if self._bits * max(self._top.total_degree(), self._bottom.total_degree()) > limits.MAX_VALUE_BITS:
            raise LimitError("the exact values are too large to compute")
        enclosures = [source.enclosure(self._bits) for source in self._sources]
        middle, radius = ([x for enclosure in enclosures for x in enclosure[k]] for k in (0, 1))
        top, bottom = span_on(self._top, middle, radius), span_on(self._bottom, middle, radius)
        if bottom[0] > 0 or bottom[1] < 0:
            ends = [a / b for a in top for b in bottom]
            self._known = min(ends), max(ends)

    def _narrow(self) -> None:
        if self._bits >= limits.MAX_ROOT_BITS:
            digits = limits.MAX_ROOT_BITS * 3 // 10
            raise TooClose(f"no precision settles this: a Root agrees with another number to {digits} digits")
        self._refine()

    def _span_within(self, width: fmpq) -> Span:
        while self._span[1] - self._span[0] > width:
            self._refine()
        return self._span

    def _ball(self, bits: int) -> arb:
        """Encloses the number at Arb's present precision, which is `bits`."""
        balls = [ball for source in self._sources for ball in source.balls(bits)]
        return ball_on(self._top, balls) / ball_on(self._bottom, balls)

    def __float__(self) -> float:
        try:
            return super().__float__() + 0.0
        except TooClose:  # to the middle between two floats, so either will do
            return nearest_float(self._span[0])

    def __repr__(self) -> str:
        return f"Root({float(self)!r})"

    def __hash__(self) -> int:
        return hash(float(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return restored_number, (self._sources, terms_of(self._top), terms_of(self._bottom))

    def _sympy_(self) -> Any:
        """Returns the number in SymPy's form. SymPy calls this, and would otherwise take `float()`."""
        from polyar.exact.sympy_constant import SympyConstant

        return SympyConstant(self)

    def _takes(self, other: object) -> bool:
        return isinstance(other, Root | Algebraic)

    def _exactly(self, operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        return plain(combine(operation, a, b))

    def _raised(self, exponent: int) -> Any:
        result = power(self, abs(exponent))
        return plain(result if exponent >= 0 else combine(operator.truediv, fmpq(1), result))

    def _compared(self, other: Any) -> int:
        return compare(self, other)


Operand = fmpq | Algebraic | Root


def restored_number(sources: Sources, top: Terms, bottom: Terms) -> Root:
    """Rebuilds a Root. Pickles name this function."""
    polynomials = ring(_unknowns(sources))
    return Root(sources, polynomials.from_dict(top), polynomials.from_dict(bottom))


def number(sources: Sources, top: fmpq_mpoly, bottom: fmpq_mpoly | None = None) -> fmpq | Root:
    """Returns top / bottom at the sources' roots, where `bottom` must not be zero."""
    if bottom is not None and not bottom.is_constant() and not top.is_zero():
        return Root(sources, top, bottom)
    top = top if bottom is None else top / bottom.leading_coefficient()
    return top.leading_coefficient() if top.is_constant() else Root(sources, top, top.context().constant(1))


def unknowns_of(source: Source) -> list[Root]:
    polynomials = ring(source.size)
    return [Root((source,), unknown, polynomials.constant(1)) for unknown in polynomials.gens()]


def only_source(value: Operand, factor: fmpq | None = None) -> tuple[Source, fmpq] | None:
    """Returns the source and the factor, if the value is a rational multiple of a source's only unknown.

    A given `factor` is the only one that counts.
    """
    if not isinstance(value, Root) or not value._bottom.is_one() or len(value._top) != 1:
        return None
    ((powers, c),), first = value._top.terms(), 0
    for source in value._sources if sum(powers) == 1 and factor in (None, c) else ():
        if source.size == 1 and powers[first]:
            return source, c
        first += source.size
    return None


def combine(operation: Callable[[Any, Any], Any], a: Operand, b: Operand) -> fmpq | Root:
    """Applies one of + - * /, where an operand is a Root."""
    sources, (p, q), (r, s) = _in_one_ring(a, b)
    if operation is operator.mul:
        return number(sources, times(p, r), times(q, s))
    if operation is operator.truediv:
        if not (compare(b, ZERO) if isinstance(b, Root) else b):
            raise ZeroDivisionError("division by zero")
        return _quotient(sources, times(p, s), times(q, r))
    if q == s:
        return number(sources, affordable(operation(p, r)), q)
    return number(sources, operation(times(p, s), times(r, q)), times(q, s))


def power(a: Root, exponent: int) -> fmpq | Root:
    return number(a._sources, raised(a._top, exponent), raised(a._bottom, exponent))


def compare(a: Operand, b: Operand) -> int:
    """Returns the sign of a - b, where an operand is a Root."""
    (a_low, a_high), (b_low, b_high) = span(a), span(b)
    if a_high < b_low or b_high < a_low:
        return -1 if a_high < b_low else 1
    difference = simplified(combine(operator.sub, a, b))
    while isinstance(difference, Root) and difference._span[0] <= 0 <= difference._span[1]:
        difference._narrow()
    low = span(difference)[0]
    return (low > 0) - (low < 0)


def simplified(value: Operand) -> Operand:
    """Returns a rational if the equations plainly say that the value is one, and otherwise the value."""
    if not isinstance(value, Root):
        return value
    facts = [fact for source in value._sources for fact in source.facts()]
    if facts and not _may_be_rational(value):
        return value
    sources = _sources_of([value, *facts]) if facts else value._sources
    top, bottom = (_lifted(p, value._sources, sources) for p in (value._top, value._bottom))
    equations = _equations(sources) + [_lifted(_reduced(fact), fact._sources, sources) for fact in facts]
    equations = [f for f in equations if not f.is_zero()]
    if any(_divides(f, top) for f in equations):
        return ZERO
    if (factors := _combination([*equations, bottom], top)) is not None:
        return factors[-1]
    exact = _as_algebraic(value) if _may_be_rational(value) else None
    return exact if isinstance(exact, fmpq) else value


def plain(value: Operand) -> Operand:
    """Returns the value as a rational or an Algebraic, if that is in easy reach."""
    value = simplified(value)
    if not isinstance(value, Root) or len(value._sources) > _MOST_PLAIN_SOURCES:
        return value
    exact = _as_algebraic(value)
    return value if exact is None else exact


def _may_be_rational(value: Root) -> bool:
    """Says whether it is very near a rational that is short for the numbers in it."""
    bits = max(c.height_bits() for p in (value._top, value._bottom) for c in p.coeffs())
    return bits > _SIMPLE_BITS // 2 or simplest_between(*value._span).q.bit_length() <= _SIMPLE_BITS


def _reduced(fact: Root) -> fmpq_mpoly:
    """Returns the fact's numerator, in lowest terms if that is cheap."""
    top, bottom = fact._top, fact._bottom
    return top if bottom.is_constant() or len(top) + len(bottom) > _MOST_CANCELLED else top / top.gcd(bottom)


def _as_algebraic(value: Root) -> algebraic.Number | None:
    with suppress(LimitError):
        degrees = [max(pair) for pair in zip(value._top.degrees(), value._bottom.degrees(), strict=True)]
        sources = [source for source in value._sources for _ in range(source.size)]
        unknowns = []
        for source, degree in zip(sources, degrees, strict=True):
            if (known := source.known if degree > 0 else ZERO) is None:
                return None
            unknowns.append(known)
        top, bottom = (algebraic.value_of(p, unknowns) for p in (value._top, value._bottom))
        return algebraic.multiply(top, algebraic.inverse(bottom))
    return None


def _quotient(sources: Sources, top: fmpq_mpoly, bottom: fmpq_mpoly) -> fmpq | Root:
    """Divides, without a denominator if an equation q * bottom = top names the quotient.

    Presolve writes such equations, and the others then speak of q.
    """
    if not bottom.is_constant():
        equations = [f for f in _equations(sources) if f.total_degree() >= bottom.total_degree()]
        factors = _combination([f % bottom for f in equations], top % bottom)
        if factors is not None:
            multiple = sum((f * factor for f, factor in zip(equations, factors, strict=True)), 0 * top)
            if _divides(bottom, top - multiple):
                return number(sources, (top - multiple) / bottom)
    return number(sources, top, bottom)


def _divides(divisor: fmpq_mpoly, p: fmpq_mpoly) -> bool:
    try:
        p / divisor
    except DomainError:
        return False
    return True


def _combination(polynomials: Sequence[fmpq_mpoly], wanted: fmpq_mpoly) -> list[fmpq] | None:
    """Returns rational factors with which the polynomials add up to the wanted one, if there are any."""
    if wanted.is_zero() or not polynomials:
        return [ZERO] * len(polynomials) if wanted.is_zero() else None
    *columns, goal = (dict(p.terms()) for p in (*polynomials, wanted))
    monomials = set().union(*columns)
    if not monomials >= goal.keys():
        return None
    try:
        rows = [[column.get(m, ZERO) for column in columns] for m in monomials]
        factors = solve_linear(rows, [goal.get(m, ZERO) for m in monomials])
    except LimitError:
        return None
    if factors is None:
        return None
    total = sum((p * factor for p, factor in zip(polynomials, factors, strict=True) if factor), 0 * wanted)
    return factors if total == wanted else None


def _unknowns(sources: Sources) -> int:
    return sum(source.size for source in sources)


def _equations(sources: Sources) -> list[fmpq_mpoly]:
    return [_lifted(f, (source,), sources) for source in sources for f in source.equations]


def _lifted(p: fmpq_mpoly, own: Sources, sources: Sources) -> fmpq_mpoly:
    """Rewrites a polynomial in the unknowns of some of the sources as one in those of all."""
    if own == sources:
        return p
    places: list[int | None] = []
    for source in sources:
        same = next((k for k, other in enumerate(own) if source.is_same(other)), None)
        first = None if same is None else _unknowns(own[:same])
        places += [None if first is None else first + k for k in range(source.size)]
    return moved(p, places)


def _sources_of(operands: Sequence[Operand]) -> Sources:
    sources: Sources = ()
    for operand in operands:
        for source in operand._sources if isinstance(operand, Root) else ():
            is_known = source in sources or any(known.is_same(source) for known in sources)
            sources += () if is_known else (source,)
    return sources


_Quotient = tuple[fmpq_mpoly, fmpq_mpoly]


def _in_one_ring(a: Operand, b: Operand) -> tuple[Sources, _Quotient, _Quotient]:
    operands = [as_root(x) if isinstance(x, Algebraic) else x for x in (a, b)]
    sources = _sources_of(operands)
    constant = ring(_unknowns(sources)).constant
    first, second = (
        (_lifted(x._top, x._sources, sources), _lifted(x._bottom, x._sources, sources))
        if isinstance(x, Root)
        else (constant(x), constant(1))
        for x in operands
    )
    return sources, first, second


def as_root(value: Algebraic) -> Root:
    polynomial = ring(1).from_dict({(k,): c for k, c in enumerate(value.coefficients) if c})
    width = fmpq(1, 2**_FIRST_BITS)
    while True:
        low, high = value._span_within(width)
        source = NewtonIteration(EquationSystem([polynomial]), [low]).prove()
        if source is not None and source.holds([(low, high)]):
            source.known = value
            return unknowns_of(source)[0]
        width *= width
