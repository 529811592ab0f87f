// A function of quadratic models: its second-order expansion, with a bound on the remainder.
#pragma once

#include "arithmetic/elementary.hpp"
#include "bounds/bound.hpp"
#include "bounds/compose.hpp"

namespace polyar {

// A model, and an enclosure of what it models that may be tighter than the model shows.
struct Ranged {
    Quadratic q;
    Interval range;
};

// Each method that returns a truth value says whether it found a finite model.
class Applier {
public:
    // Tightens the range by the model.
    void bound(Ranged& a) {
        double lo = lower.separable(a.q, 1);
        double hi = -lower.separable(a.q, -1);
        if (Interval both = a.range & Interval{lo, hi}; !both.empty())  // else no point is a solution
            a.range = both;
    }

    // After `bound`, on both arguments. `b` is ignored unless the function is binary.
    bool apply(const Function& f, const Ranged& a, const Ranged& b, Ranged& result) {
        result.range = f.value(a.range, b.range);
        if (!result.range.bounded())
            return false;
        bool is_expanded = false;
        if (!f.is_binary())
            is_expanded = expand(f, a, result);
        else if (f.kind == Kind::ATAN2)
            is_expanded = turn(a, b, result.q);
        else
            is_expanded = quotient(a.q, b, result.q);
        if (is_expanded && result.q.error < result.range.radius())
            return true;
        clear_like(a.q, result.q);
        share_blame(a.q, result.range.radius(), result.q);
        if (f.is_binary())
            share_blame(b.q, result.range.radius(), result.q);
        return shift(result.q, result.range);
    }

private:
    LowerBound lower;
    Quadratic offset, square, across;
    Ranged along, ratio, inverse, arc;

    static double centre_of(const Ranged& a) { return std::clamp(a.q.constant, a.range.lo, a.range.hi); }

    // With c in the range of a, f(a) = f(c) + f'(c) d + f''(c) d^2 / 2 + R(d) for d = a - c.
    bool expand(const Function& f, const Ranged& a, Ranged& result) {
        if (!a.range.bounded() || !f.domain().contains(a.range) || !f.is_smooth_at(centre_of(a)))
            return false;
        Interval c = exactly(centre_of(a));
        Interval value = f.value(c);
        auto at_centre = f.derivatives(c, value);
        Interval slope = at_centre[0];
        Interval bend = over(at_centre[1], 2);
        Interval third = f.derivatives(a.range, result.range)[2];
        auto remainder_at = [&](double end) {
            Interval d = exactly(end) - c;
            return f.value(exactly(end)) - (value + slope * d + bend * power(d, 2));
        };
        // R' has the sign of the third derivative. If that has one sign, R is extreme at the ends.
        Interval remainder = over(third, 6) * power(a.range - c, 3);
        if (third.lo >= 0 || third.hi <= 0)
            remainder = remainder & (remainder_at(a.range.lo) | remainder_at(a.range.hi));
        offset = a.q;
        if (!shift(offset, -c))
            return false;
        square = offset;
        clear_like(a.q, result.q);
        share_blame(a.q, remainder.radius(), result.q);
        return multiply(square, offset) && accumulate(result.q, slope, offset) &&
               accumulate(result.q, bend, square) && shift(result.q, value + remainder);
    }

    bool quotient(const Quadratic& top, const Ranged& bottom, Quadratic& result) {
        if (bottom.range.contains({0, 0}))
            return false;
        Function reciprocal{Kind::RECIPROCAL};
        inverse.range = reciprocal.value(bottom.range);
        result = top;
        return expand(reciprocal, bottom, inverse) && multiply(result, inverse.q);
    }

    // The angle of the centre, plus the small one from there. Both points must lie on one side of the cut.
    bool turn(const Ranged& y, const Ranged& x, Quadratic& result) {
        if (!(x.range.lo > 0 || y.range.lo >= 0 || y.range.hi < 0))
            return false;
        Interval p = exactly(centre_of(x));
        Interval s = exactly(centre_of(y));
        clear_like(x.q, along.q);
        clear_like(x.q, across);
        if (!accumulate(along.q, p, x.q) || !accumulate(along.q, s, y.q) || !accumulate(across, p, y.q) ||
            !accumulate(across, -s, x.q))
            return false;
        along.range = p * x.range + s * y.range;
        bound(along);
        if (!(along.range.lo > 0) || !quotient(across, along, ratio.q))
            return false;
        ratio.range = {};
        bound(ratio);
        Function atan{Kind::ATAN};
        arc.range = atan.value(ratio.range);
        if (!expand(atan, ratio, arc))
            return false;
        result = arc.q;
        return shift(result, angle(s, p));
    }

    // For the choice of a split: an error goes to the variables as they move the argument.
    static void share_blame(const Quadratic& argument, double error, Quadratic& result) {
        size_t n = argument.size();
        double all = absolute_sum(argument.gradient) + absolute_sum(argument.square) +
                     absolute_sum(argument.blame) + tuning::TINY;
        for (size_t i = 0; i < n; ++i) {
            double own = std::abs(argument.gradient[i]) + absolute_sum(&argument.square[i * n], n);
            result.blame[i] += error * ((own + argument.blame[i]) / all);
        }
    }
};

}  // namespace polyar
