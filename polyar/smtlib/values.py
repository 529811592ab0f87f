"""Reads the real values that solvers print, irrational ones among them."""

from functools import reduce

from flint import fmpq, fmpq_poly

from polyar import limits
from polyar.errors import LimitError
from polyar.exact.algebraic import Number, compare, real_roots
from polyar.exact.isolation import check_degree
from polyar.exact.numbers import parse_decimal
from polyar.runtime import deadline
from polyar.smtlib.tokens import Cursor

# Z3's form, and the one that Yices prints after 2.7, whose coefficients start with the constant.
ROOT_FORMS = ("root-obj", "root-of-with-interval")
_DEEPEST = 50


def read_number(cursor: Cursor) -> Number:
    if cursor.peek() == "(" and Cursor(cursor.tokens, cursor.index + 1).peek() in ROOT_FORMS:
        cursor.take()
        return read_root(cursor.take(), cursor)
    return _read_rational(cursor)


def read_root(form: str, cursor: Cursor) -> Number:
    """Reads from after the form's name to its closing parenthesis."""
    if form == "root-obj":
        roots, index = _roots(_read_polynomial(cursor), cursor), cursor.numeral()
        roots = roots[index - 1 : index]
    else:
        cursor.expect("(")
        cursor.expect("coeffs")
        coefficients = []
        while not cursor.closes():
            coefficients.append(_read_rational(cursor))
            check_degree(len(coefficients) - 1)
        roots = _roots(fmpq_poly(coefficients), cursor)
        low, high = _read_rational(cursor), _read_rational(cursor)
        closed = [root for root in roots if compare(low, root) <= 0 <= compare(high, root)]
        # Another factor's root may lie on an end of the interval.
        roots = [root for root in closed if compare(low, root) and compare(high, root)] or closed
    cursor.expect(")")
    if len(roots) != 1:
        raise cursor.problem(f"this {form} does not pick out one real root")
    return roots[0]


def _roots(polynomial: fmpq_poly, cursor: Cursor) -> list[Number]:
    if polynomial.is_zero():
        raise cursor.problem("every number is a root of this polynomial")
    return real_roots(polynomial)


def _read_rational(cursor: Cursor) -> fmpq:
    polynomial = _read_polynomial(cursor)
    if polynomial.degree() > 0:
        raise cursor.problem("expected a number")
    return polynomial[0]


def _read_polynomial(cursor: Cursor, depth: int = 0) -> fmpq_poly:
    token = cursor.take()
    if token == "x":
        return fmpq_poly([0, 1])
    if token != "(" or depth == _DEEPEST:
        if (value := parse_decimal(token)) is None:
            raise cursor.problem("expected a number or a polynomial in x")
        return fmpq_poly([value])
    head, args = cursor.take(), [_read_polynomial(cursor, depth + 1)]
    while not cursor.closes():
        args.append(_read_polynomial(cursor, depth + 1))
    first, last = args[0], args[-1]
    is_by_number = len(args) == 2 and last.degree() <= 0
    if head == "-":
        head, args = "+", [-first] if len(args) == 1 else [first, *(-arg for arg in args[1:])]
    if head == "+":
        return reduce(lambda a, b: _within_limits(a + b), args)
    if head == "*":
        return reduce(lambda a, b: _within_limits(a * b), args)
    if head == "/" and is_by_number and last[0]:
        return first / last[0]
    if head == "^" and is_by_number and last[0].q == 1 and 0 <= last[0] <= limits.MAX_ALGEBRAIC_DEGREE:
        return reduce(lambda a, b: _within_limits(a * b), [first] * int(last[0].p), fmpq_poly([1]))
    raise cursor.problem("expected a number or a polynomial in x")


def _within_limits(polynomial: fmpq_poly) -> fmpq_poly:
    deadline.check()
    check_degree(polynomial.degree())
    if max(polynomial.numer().height_bits(), polynomial.denom().bit_length()) > limits.MAX_BITS:
        raise LimitError(f"a constant has more than {limits.MAX_DIGITS} digits")
    return polynomial
