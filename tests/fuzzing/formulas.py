"""Seeded random problems, built once for PolyAR and once for Z3, which shares no code with it."""

import operator
import random
from fractions import Fraction
from typing import NamedTuple

import z3

import polyar as pa

RELATIONS = [operator.lt, operator.le, operator.ge, operator.gt] * 2 + [operator.eq, operator.ne]
STYLES = ["plain", "touching", "scaled", "boolean", "ite"]


class Pair(NamedTuple):
    """One term or formula, as PolyAR has it and as Z3 does."""

    ours: object
    theirs: object


def both(function, *pairs):
    return Pair(function(*(p.ours for p in pairs)), function(*(p.theirs for p in pairs)))


def number(value):
    return Pair(Fraction(value), z3.RealVal(str(Fraction(value))))


class Generator:
    """Makes a few variables, and random formulas over them in one of the `STYLES`."""

    def __init__(self, seed, style=None, bounded=None):
        self.random = r = seed if isinstance(seed, random.Random) else random.Random(seed)
        self.style = style or STYLES[seed % len(STYLES)]
        self.implicit = []  # for Z3: the variables' bounds
        self.divisors = []
        self.variables, self.reals, self.point = [], [], []
        bounded = r.random() < 0.75 if bounded is None else bounded
        for k in range(r.randint(1, 3)):
            scale = Fraction(10) ** r.choice([-30, -9, -3, 0, 4, 12, 25]) if self.style == "scaled" else 1
            shift = r.choice([0, 0, 10**6, 10**17]) if self.style == "scaled" else 0
            low, high = (Fraction(r.randint(*span), r.choice([1, 1, 2, 10])) for span in ((-3, 0), (0, 3)))
            ends = [(end + shift) * scale if bounded or r.random() < 0.3 else None for end in (low, high)]
            x = Pair(pa.Real(f"x{k}", *ends), z3.Real(f"x{k}"))
            for end, relation in zip(ends, (operator.ge, operator.le), strict=True):
                self.implicit += [] if end is None else [relation(x.theirs, number(end).theirs)]
            self.variables.append(x)
            self.reals.append(both(lambda x, s, t: x * s - t, x, number(1 / Fraction(scale)), number(shift)))
            self.point.append(r.choice([low, high, (low + high) / 2, (2 * low + high) / 3]))
        self.booleans = [Pair(pa.Bool(f"b{k}"), z3.Bool(f"b{k}")) for k in range(r.randint(1, 4))]

    def coefficient(self):
        r = self.random
        size = Fraction(10) ** r.choice([-20, -8, 0, 0, 0, 8]) if self.style == "scaled" else 1
        return Fraction(r.choice([-3, -2, -1, 1, 2, 3]), r.choice([1, 1, 2, 3, 10])) * size

    def polynomial(self, degree):
        """The polynomial, and its value at the chosen point."""
        total, value = both(operator.mul, number(0), self.reals[0]), 0
        for _ in range(self.random.randint(1, 4)):
            term = number(c := self.coefficient())
            for k in self.random.choices(range(len(self.reals)), k=self.random.randint(1, degree)):
                term, c = both(operator.mul, term, self.reals[k]), c * self.point[k]
            total, value = both(operator.add, total, term), value + c
        return total, value

    def atom(self):
        r = self.random
        left, value = self.polynomial(r.choice([1, 2, 2, 3, 4]))
        right = number(self.coefficient())
        if self.style in ("touching", "scaled") and r.random() < 0.8:
            right = number(value + r.choice([0, 0, 0, Fraction(1, 10**17), Fraction(-1, 10**17)]))
            if r.random() < 0.4:  # a sum of squares that vanishes at the point
                other, level = self.polynomial(1)
                left = both(
                    lambda a, b, c, d: (a - b) * (a - b) + (c - d) * (c - d),
                    left,
                    right,
                    other,
                    number(level),
                )
                right = number(0)
        elif r.random() < 0.2:
            left = both(operator.mul, both(operator.add, left, number(1)), self.polynomial(1)[0])
        if self.style == "ite" and r.random() < 0.6:
            left = self.piecewise(left)
        return both(r.choice(RELATIONS), left, right)

    def piecewise(self, term):
        r, other = self.random, self.polynomial(1)[0]
        if r.random() < 0.35:
            divisor = both(operator.sub, other, number(r.randint(0, 1)))
            self.divisors.append(divisor.theirs != 0)
            return both(operator.truediv, term, divisor)
        test = r.choice([r.choice(self.booleans), both(operator.le, other, number(0))])
        a, b = r.choice([(term, other), (number(2), number(-1))])
        return both(
            r.choice([operator.add, operator.mul]),
            Pair(pa.ite(test.ours, a.ours, b.ours), z3.If(test.theirs, a.theirs, b.theirs)),
            other,
        )

    def subformula(self, depth):
        r = self.random
        if depth == 0 or r.random() < 0.3:
            return (
                r.choice(self.booleans)
                if r.random() < (0.4 if self.style == "boolean" else 0.1)
                else self.atom()
            )
        kind = r.choice(["and", "or", "or", "not", "iff", "count"])
        parts = [self.subformula(depth - 1) for _ in range({"not": 1, "iff": 2}.get(kind, r.randint(2, 4)))]
        ours, theirs = zip(*parts, strict=True)
        if kind == "count":
            weights = [r.choice([1, 1, 1, 2, -1, Fraction(1, 2), 0]) for _ in parts]
            total = z3.Sum(
                [z3.If(f, number(w).theirs, z3.RealVal(0)) for f, w in zip(theirs, weights, strict=True)]
            )
            build, relation = r.choice(
                [(pa.at_least, operator.ge), (pa.at_most, operator.le), (pa.exactly, operator.eq)]
            )
            bound = r.randint(-1, 3)
            return Pair(build(bound, ours, weights=weights), relation(total, bound))
        make = {
            "and": (pa.all_of, z3.And),
            "or": (pa.any_of, z3.Or),
            "not": (operator.invert, z3.Not),
            "iff": (pa.iff, operator.eq),
        }
        return Pair(make[kind][0](*ours), make[kind][1](*theirs))

    def formula(self):
        """One assertion. For Z3 it includes what Python's division requires."""
        self.divisors = []
        ours, theirs = self.subformula(
            self.random.choice([1, 2, 2] if self.style == "boolean" else [0, 0, 0, 1, 2])
        )
        return Pair(ours, z3.And(theirs, *self.divisors))

    def formulas(self):
        return [self.formula() for _ in range(self.random.randint(1, 4))]

    def verdict(self, formulas):
        return z3_verdict([*self.implicit, *formulas])

    def solution(self, formulas):
        """Z3's model, if it finds one."""
        solver = _z3_solver([*self.implicit, *formulas])
        return solver.model() if solver.check() == z3.sat else None

    def point_of(self, solution):
        """Z3's model by name, with each irrational value rounded."""
        point = {b.ours.name: z3.is_true(solution.eval(b.theirs, True)) for b in self.booleans}
        return point | {x.ours.name: fraction_of(solution.eval(x.theirs, True)) for x in self.variables}

    def confirms(self, model, formulas):
        """Whether Z3 finds the formulas true at the model."""
        pins = [b.theirs == model[b.ours] for b in self.booleans]
        for x in self.variables:
            value = model[x.ours]
            if isinstance(value, Fraction):
                pins.append(x.theirs == number(value).theirs)
            elif isinstance(value, pa.Root):
                low, high = (number(end).theirs for end in value.enclosure(30))
                pins += [x.theirs >= low, x.theirs <= high]
            else:
                total, near = z3.RealVal(0), Fraction(float(value))
                for c in reversed(value.coefficients):
                    total = total * x.theirs + number(c).theirs
                radius = abs(near) / 10**15
                pins += [
                    total == 0,
                    x.theirs > number(near - radius).theirs,
                    x.theirs < number(near + radius).theirs,
                ]
        return self.verdict([*pins, *formulas]) != "unsat"


def fraction_of(value):
    return (value.approx(20) if z3.is_algebraic_value(value) else value).as_fraction()


def _z3_solver(formulas):
    solver = z3.SolverFor("QF_NRA")
    solver.set(timeout=500)
    solver.add(*formulas)
    return solver


def z3_verdict(formulas):
    return str(_z3_solver(formulas).check())
