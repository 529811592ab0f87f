"""Problems that are built around a known solution, each so that some proof rule works right beside it.

Each function below `Planting` is one shape of problem. It takes a Planting, and returns the formulas.
"""

import math
import operator
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement

from fuzzing.balls import is_moderate, random_twin, rational_near

import polyar as pa

_HAIRS = [0, 0, Fraction(1, 10**9), Fraction(1, 10**17), Fraction(1, 10**40)]
_SLACK = 0.08  # the share of inequalities that leave the solution room


def _on_both(function):
    def method(*operands):
        known = [x if isinstance(x, Known) else Known(x, x) for x in operands]
        return Known(function(*(x.term for x in known)), function(*(x.value for x in known)))

    return method


@dataclass(frozen=True, eq=False)
class Known:
    """A term or a formula, with its value at the solution."""

    term: object
    value: object

    __add__ = __radd__ = _on_both(operator.add)
    __mul__ = __rmul__ = _on_both(operator.mul)
    __sub__, __truediv__, __pow__ = map(_on_both, (operator.sub, operator.truediv, operator.pow))
    __abs__, __mod__ = _on_both(abs), _on_both(operator.mod)

    @property
    def offset(self):
        """What it differs by from its value at the solution."""
        return self - self.value


class Planting:
    """Makes variables with their values at the solution, and formulas that barely hold there."""

    def __init__(self, random):
        self.random, self.point, self.axes = random, {}, []
        self.cost = None  # one that is least at the solution, if the problem has such

    def __str__(self):
        return str({name: str(value) for name, value in self.point.items()})

    def fraction(self, size=6):
        return Fraction(self.random.randint(-size, size), self.random.choice([1, 2, 3, 7]))

    def nonzero(self):
        return self.fraction() or Fraction(1)

    def real(self, value=None, room=(None, 0, 1, 3), scale=1):
        """Each bound is at one of those distances, or missing. The result is the variable over its scale."""
        value = self.fraction() if value is None else value
        distances = {sign: self.random.choice(room) for sign in (-1, 1)}
        ends = [None if far is None else (value + sign * far) * scale for sign, far in distances.items()]
        return self._axis(pa.Real(f"x{len(self.point)}", *ends), value, scale)

    def integer(self):
        r, value = self.random, self.random.randint(-4, 4)
        variable = pa.Int(f"n{len(self.point)}", value - r.randint(0, 5), value + r.randint(0, 5))
        return self._axis(variable, Fraction(value), 1)

    def _axis(self, variable, value, scale):
        self.point[variable.name] = value * scale
        self.axes.append(Known(variable if scale == 1 else variable / scale, value))
        return self.axes[-1]

    def boolean(self, value):
        name = f"b{len(self.point)}"
        self.point[name] = value
        return Known(pa.Bool(name), value)

    def linear(self, terms):
        return sum(self.nonzero() * term for term in terms)

    def polynomial(self, degrees=(1, 1, 2, 2, 3)):
        r = self.random
        return self.linear(
            math.prod(r.choices(self.axes, k=r.choice(degrees))) for _ in range(r.randint(1, 4))
        )

    def form(self, terms, degree):
        """A homogeneous polynomial in the terms, with all its monomials."""
        return self.linear(map(math.prod, combinations_with_replacement(terms, degree)))

    def squares(self, terms):
        """A sum of squares that vanishes only where the terms do. Its form hides its sign."""
        bases = [term + self.linear(terms[:k]) * Fraction(1, 4) for k, term in enumerate(terms)]
        return sum(base * (base + 1) - base for base in bases)

    def at_most(self, known):
        hair = self.random.choice(_HAIRS) if self.random.random() > _SLACK else 1
        return known.term < known.value + hair if hair else known.term <= known.value

    def tight(self, known):
        if self.random.random() < 0.15:
            return known.term == known.value
        return self.at_most(known * self.random.choice([1, -1]))

    def either(self, make):
        """A formula from `make`, now and then beside the negation of another."""
        r = self.random
        return make() if r.random() < 0.7 else pa.any_of(r.sample([make(), ~make()], 2))


def polynomials(p):
    """Up to six variables at any scale, with products, quotients and sums of squares that vanish."""
    r = p.random
    for _ in range(r.randint(1, 6)):
        p.real(scale=Fraction(10) ** r.choice([0, 0, 0, -7, 5]))

    def atom():
        first, second = p.polynomial(), p.polynomial()
        if r.random() < 0.25:
            return p.tight(first.offset**2 + second.offset ** r.choice([2, 4]))
        if r.random() < 0.2:
            return p.tight(first * second if r.random() < 0.5 or not second.value else first / second)
        return p.tight(first)

    return [p.either(atom) for _ in range(r.randint(1, 7))]


def dense_polynomials(p):
    """High degrees on a box, where Taylor models decide. A high power is too large to multiply out."""
    r = p.random
    offsets = [p.real(room=(0, Fraction(1, 3), 1, 2)).offset for _ in range(r.choice([1, 2, 2, 3, 5]))]

    def atom():
        if r.random() < 0.25:
            factors = [p.linear(offsets) * Fraction(1, 8) + p.nonzero() for _ in range(r.choice([3, 14]))]
            return p.tight(math.prod(factors))
        higher = p.form(r.sample(offsets, min(len(offsets), 2)), r.choice([2, 3, 3, 4, 5]))
        return p.at_most(higher + r.choice([p.squares(offsets), p.linear(offsets), p.form(offsets, 2)]))

    return [p.either(atom) for _ in range(r.randint(1, 3))]


def choices(p):
    """Booleans, counts and branches, over few polynomials so that the atoms conflict."""
    r = p.random
    for _ in range(r.randint(1, 3)):
        p.real(room=r.choice([(1, 3), (1, 3), (None, 2)]))
    terms = [*p.axes, *(p.polynomial((1, 1, 2)) for _ in range(3))]
    literals = [p.boolean(r.random() < 0.5) for _ in range(r.randint(0, 3))]
    for _ in range(r.randint(3, 9)):
        known, relation = r.choice(terms), r.choice([operator.lt, operator.le, operator.eq])
        level = known.value + r.choice([0, p.fraction(), p.fraction(2)])
        literals.append(Known(relation(known.term, level), relation(known.value, level)))
        if r.random() < 0.15:
            test, then, otherwise = (
                r.choice(literals),
                r.choice([*terms, Known(1, 1)]),
                r.choice([known, Known(0, 0)]),
            )
            terms.append(
                Known(pa.ite(test.term, then.term, otherwise.term), (then if test.value else otherwise).value)
                + known
            )
    true = [literal.term if literal.value else ~literal.term for literal in literals]

    def constraint():
        kept, *others = r.sample(true, r.randint(2, min(4, len(true))))
        if r.random() < 0.7:
            return pa.any_of(kept, *(~other for other in others))
        if r.random() < 0.3:
            return pa.iff(kept, others[0])
        flips = {other: r.random() < 0.5 for other in others}
        members, weights = (
            [kept, *(~f if flip else f for f, flip in flips.items())],
            r.choices([1, 1, 2, 3], k=1 + len(flips)),
        )
        total = sum(
            weight for weight, flip in zip(weights, [False, *flips.values()], strict=True) if not flip
        )
        return r.choice([pa.at_least, pa.at_most, pa.exactly])(total, members, weights=weights)

    return [constraint() for _ in range(r.randint(2, 8))]


def decoys(p):
    """One of several options must hold, and all but one conflict with the rest, by more than intervals show.

    So a clause that is learned from a conflict rules out the solution if it lacks the option's literals.
    """
    r = p.random
    is_linear = r.random() < 0.3  # and too large for boxes, so that the simplex finds the conflict
    offsets = [p.real(room=(1, 2)).offset for _ in range(6 if is_linear else r.randint(2, 3))]
    if is_linear:
        sides = [p.linear(offsets) for _ in range(4)]
        common = pa.all_of(map(p.at_most, sides))
    else:
        sides = [p.linear(offsets) + p.form(offsets, 2) for _ in offsets]
        common = r.choice([pa.all_of(u.term == 0 for u in sides), p.at_most(p.squares(sides))])

    def decoy():
        gap = Fraction(1, r.choice([2, 10, 30]))
        if is_linear and r.random() < 0.3:  # for the Newton step
            u, v = (sum(r.choice([1, -1]) * x for x in offsets) for _ in range(2))
            return pa.all_of(u.term == 0, v.term == 0, (u + v).term == gap)
        if is_linear:
            return sum(r.randint(1, 3) * side for side in sides).term >= gap
        if r.random() < 0.3:
            return pa.all_of(p.linear([*sides, p.linear(offsets)]).term == gap for _ in offsets)
        return (r.choice(offsets) * r.choice([1, -1])).term >= gap

    options = [(p.boolean(False).term, decoy()) for _ in range(r.randint(2, 4))]
    options.append((p.boolean(True).term, p.tight(p.linear(offsets))))
    flags = [flag for flag, _ in options]
    demands = [pa.implies(flag, pa.all_of(r.sample([common, option], 2))) for flag, option in options]
    return [pa.exactly(1, flags), *demands]


def linear_cases(p):
    """Linear atoms that meet at the solution, among them sums of others, and with very long factors."""
    r = p.random
    offsets = [
        p.real(room=r.choice([(1, 2), (None, 2), (None, None)])).offset for _ in range(r.randint(2, 5))
    ]
    factors = [1, -1, 3, Fraction(1, 10), 2**62 + 1, -(2**63), 3**50, Fraction(2**64 + 1, 2**64 - 1)]
    rows = [sum(r.choice(factors) * x for x in r.sample(offsets, 2)) for _ in range(4)]
    rows += [r.choice(rows) * r.choice(factors) + r.choice(rows) for _ in range(3)]
    atoms = []
    for row in r.choices([*rows, *offsets], k=14):
        relation, level = (
            r.choice([operator.lt, operator.le, operator.eq]),
            r.choice([1, -1]) * r.choice(_HAIRS),
        )
        atoms.append(relation(row.term, level) if relation(row.value, level) else ~relation(row.term, level))
    return [
        pa.any_of(r.choice(atoms), *(~atom for atom in r.sample(atoms, 2))) for _ in range(r.randint(5, 25))
    ]


def far_out(p):
    """No bounds, and no solution beyond some distance: a chart at infinity refutes what lies there."""
    r = p.random
    for _ in range(r.randint(1, 3)):
        p.real(p.nonzero() * r.choice([1, 4, 30]), room=(None, None, None, 1))
    highest = p.squares([x ** r.choice([1, 2]) for x in p.axes])
    return [p.at_most(highest + p.linear(p.axes)), p.either(lambda: p.tight(p.polynomial()))]


def near_a_common_zero(p):
    """As for a Lyapunov function that fails only at some distance: a chart refutes what is nearer."""
    r, centre = p.random, p.random.choice([lambda: 0, p.fraction])
    reach, offsets = Fraction(1, r.choice([2, 5, 30, 500])), []
    for _ in range(r.choice([1, 1, 2, 2, 3])):
        middle = centre()
        offsets.append(p.real(middle + reach * p.nonzero() / 3, room=r.choice([(1, 2), (None,)])) - middle)
    lowest = p.squares([x ** r.choice([1, 1, 2]) for x in offsets])
    higher = p.form(offsets, 5) if r.random() < 0.5 else sum(x**6 for x in offsets)
    if not higher.value:
        return [lowest.term > 0]
    return [sum(x * x for x in offsets).term > 0, p.at_most(lowest - higher * (lowest.value / higher.value))]


def close_roots(p):
    """A square system with another root close by, which is no solution: root isolation excludes it."""
    r, equations, apart = p.random, [], []
    offsets = [p.real(room=(1, 3)).offset for _ in range(r.randint(1, 3))]
    for k, x in enumerate(offsets):
        u, gap = x + p.linear(offsets[:k]), p.nonzero() / 10 ** r.randint(1, 7)
        mixed = sum(r.choice([0, 1, r.choice(offsets)]) * earlier for earlier in equations)
        equations.append(u * (u - gap) + mixed)
        apart.append((u * (u + 1) - gap * (gap + 1)).term != 0)
    system = pa.all_of(equation.term == 0 for equation in equations)
    if r.random() < 0.6:
        return [system, apart]
    # The solution is on another branch, which a region around the root must leave out.
    moved = [x - p.nonzero() / 10 ** r.randint(3, 9) for x in offsets]
    is_root = pa.all_of((x * (x * x + 1)).term == 0 for x in moved)
    return [is_root | p.at_most(sum(x * x for x in offsets)), (moved[0] * (moved[0] + 3)).term != 0]


def beside_a_contact(p):
    """A strict constraint touches zero close to the solution, so a back end gets the boxes there."""
    r = p.random
    offsets = [p.real(room=(1, 2)).offset for _ in range(r.randint(1, 2))]
    step = Fraction(r.choice([-1, 1]) * r.randint(3, 12), 2**14)
    contact = p.squares([offsets[0] - step, *offsets[1:]])
    return [(contact.term < 0) | (sum(x * x for x in offsets).term <= 0)]


def shared_parts(p):
    """A cubic in two parts touches zero along a curve, so a back end is asked about their values."""
    r = p.random
    offsets = [p.real(0, (Fraction(1, 4),)) for _ in range(2)]
    u, v = (p.form(offsets, 2) + p.linear(offsets) + r.randint(2, 6) for _ in range(2))
    gap = Fraction(r.choice([-1, 1]), r.choice([3, 7, 30]))
    touches, crosses = u.value / v.value + gap, u.value / v.value + gap / 50
    # This is (u - touches v)^2 (u - crosses v).
    factors = [1, -2 * touches - crosses, touches * (touches + 2 * crosses), -(touches**2) * crosses]
    cubic = sum(gap * c * math.prod([u] * (3 - k) + [v] * k) for k, c in enumerate(factors))
    is_beside_curve = (gap * (u - (touches - gap / 2) * v)).term > 0
    return [cubic.term < 0, is_beside_curve | (sum(x * x for x in offsets).term <= 0)]


def convex_contact(p):
    """Convex constraints whose gradients cancel at the solution, so that they all but refute each other."""
    r = p.random
    room = r.choice([(None,), (None, 1, 3), (1, 3)])
    offsets = [p.real(room=room).offset for _ in range(r.randint(1, 4))]
    slopes = [p.linear(offsets) for _ in range(r.randint(1, len(offsets)))]
    slopes.append(sum(slopes) * -r.choice([1, 2, Fraction(1, 3)]))
    sides = [slope + r.choice([0, 0, p.squares(offsets)]) for slope in slopes]
    return [
        *map(p.at_most, sides),
        p.either(lambda: p.linear(offsets).term < r.choice([1, Fraction(1, 10**9)])),
    ]


def products(p):
    """What the relaxation has rows for: products, powers, hyperbolas, squares, equalities and guards."""
    r = p.random
    for _ in range(r.choice([2, 3, 3, 4, 8])):
        p.integer() if r.random() < 0.1 else p.real(room=(0, Fraction(1, 10), 1, 1, 3, 3, None))

    def atom():
        x, y = r.sample(p.axes, 2)
        return r.choice(
            [
                lambda: p.tight(p.polynomial((1, 2, 2))),
                lambda: p.tight(x ** r.randint(2, 5) + p.linear([y])),
                lambda: ((x + p.fraction()) * (y + p.fraction())).offset.term == 0,
                lambda: p.linear(p.axes).offset.term == 0,
                lambda: p.at_most(p.squares(p.axes) + p.linear(p.axes)),
                lambda: p.at_most(p.linear(p.axes) - p.linear([x, y]) ** 2),
            ]
        )()

    return [p.either(atom) for _ in range(r.randint(2, 5))]


def quadratic_programs(p):
    """A cost that is not convex, and is least at the solution: a sum of squares shows that."""
    r, parts = p.random, []
    for _ in range(r.randint(3, 5)):
        x = p.real(room=(0, 1, 2))
        if x.value in (x.term.lower, x.term.upper):
            parts.append(r.randint(0, 9) * (x - x.term.lower) * (x * -1 + x.term.upper))
    offsets = [x.offset for x in p.axes]
    p.cost = sum(parts) + sum(base * (base + 1) - base for base in map(p.linear, [offsets] * r.randint(1, 3)))
    return [p.cost.term <= 1000]


def _indicator(p, value):
    return Known(pa.ite(p.boolean(value).term, 1, 0), int(value))


def switches(p):
    """Variables that a Boolean switches off, or that take one of a few values, in powers and products."""
    r, formulas, costs = p.random, [], []
    for _ in range(r.randint(1, 3)):
        is_on, is_negated = r.random() < 0.6, r.random() < 0.3
        on = _indicator(p, is_on != is_negated)
        on = on * -1 + 1 if is_negated else on
        x = p.real(p.fraction() * is_on, room=(7, 9))
        reaches = [max(0, sign * x.value) + r.randint(0, 2) for sign in (1, -1)]
        formulas += [x.term <= reaches[0] * on.term, -x.term <= reaches[1] * on.term]
        same = p.real(Fraction(is_on), room=(1,))
        formulas.append(same.term == on.term)
        costs += [x ** r.randint(2, 5), x**2 * same, x * same, on]
    chosen = r.randrange(3)
    cases = [_indicator(p, k == chosen) for k in range(3)]
    y = p.real((level := p.linear(cases)).value, room=(12,))
    formulas += [sum(cases).term == 1, y.term == level.term]
    p.cost = p.linear([*r.sample(costs, 3), y ** r.randint(2, 3)])
    return [*formulas, p.tight(p.linear(r.sample(costs, 2)))]


def boolean_products(p):
    """A quadratic cost in Booleans, whose graph has many cycles."""
    r = p.random
    bits = [_indicator(p, r.random() < 0.5) for _ in range(r.randint(5, 9))]
    p.cost = p.linear([*bits, *(a * b for k, a in enumerate(bits) for b in bits[:k] if r.random() < 0.7)])
    return [p.tight(p.linear(bits))]


def integers_and_reals(p):
    """Integers with remainders and absolute values, beside reals."""
    r = p.random
    integers = [p.integer() for _ in range(r.randint(1, 3))]
    for _ in range(r.randint(0, 2)):
        p.real()

    def atom():
        whole = sum(r.randint(-4, 4) * math.prod(r.choices(integers, k=r.randint(1, 2))) for _ in range(2))
        known = r.choice(
            [whole, whole % r.choice([2, 5, -3]), abs(whole), whole + p.polynomial(), p.polynomial()]
        )
        return p.tight(known) if r.random() < 0.6 else known.term < known.value + Fraction(r.randint(1, 9), 4)

    return [p.either(atom) for _ in range(r.randint(1, 4))]


def functions(p, room=(None, 0, 1, 1, 2, 4)):
    """Bounds on functions of reals and integers, just beyond their values by Arb."""
    r = p.random
    for _ in range(r.randint(1, 3)):
        p.integer() if r.random() < 0.2 else p.real(Fraction(r.randint(-60, 60), r.choice([16, 21])), room)
    variables, values = [x.term for x in p.axes], [x.value for x in p.axes]

    def atom():
        twin = random_twin(r, variables, r.choice([1, 1, 2, 2, 3]))
        if not is_moderate(value := twin.at(values)):
            return p.tight(p.polynomial())
        level, unit = rational_near(value, digits := r.choice([2, 8, 25])), Fraction(1, 10**digits)
        sides = [twin.term >= level - unit, twin.term <= level + 2 * unit]
        return pa.all_of(r.sample(sides, r.randint(1, 2)))

    return [p.either(atom) for _ in range(r.randint(2, 4))]


def functions_at_a_point(p):
    """With the reals pinned, any false fact about a function there makes a back end answer `unsat`."""
    return functions(p, room=(0,))
