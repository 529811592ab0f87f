// Linear rows that a function of one column satisfies all over a box, like those of envelopes.hpp.
#pragma once

#include "arithmetic/elementary.hpp"
#include "relaxation/envelopes.hpp"

namespace polyar {

// column = f(base), bounded from below if the sign is 1 and from above if it is -1.
struct Arc {
    int column, base, sign;
    Function f;

    bool narrow(Narrower& narrower) const {
        const Box& box = narrower.box;
        return narrower.keep(column, f.value(box[base])) &&
               narrower.keep(base, f.preimage(box[column], box[base]));
    }

    // Where it is convex, there are tangents near both ends and at the anchors, as for a curve.
    void add_rows(const Box& box, double* anchors, Polyhedron& rows) const {
        Interval x = f.domain().contains(box[base]) ? box[base] : EMPTY;
        bool is_concave = !x.empty() && bend(x).hi <= 0 && !x.thin();
        if (is_concave)
            add_chord(x, rows);
        else
            add_tangent(x, place(x, 0), rows);
        add_tangent(is_concave ? EMPTY : x, place(x, 1), rows);
        for (int k = 0; k < tuning::ANCHORS; ++k) {
            if (!(x.lo < anchors[k] && anchors[k] < x.hi))
                anchors[k] = place(x, (k + 1.0) / (tuning::ANCHORS + 1));
            add_tangent(is_concave ? EMPTY : x, anchors[k], rows);
        }
    }

private:
    Interval value(double x) const { return exactly(sign) * f.value(exactly(x)); }
    Interval bend(Interval x) const { return exactly(sign) * f.derivatives(x, f.value(x))[1]; }

    // A share of the way along the side, short of an end of the domain, where the slope may be infinite.
    double place(Interval x, double share) const {
        if (x.empty())
            return 0;
        if (x.lo == f.domain().lo)
            share = std::max(share, 1 / tuning::TANGENT_REACH);
        if (x.hi == f.domain().hi && x.hi < INF)
            share = std::min(share, 1 - 1 / tuning::TANGENT_REACH);
        Interval ends = finite_part(x);
        return std::clamp(ends.lo + share * ends.width(), x.lo, x.hi);
    }

    // Lagrange's remainder lowers it by as much as the function may bend down.
    void add_tangent(Interval x, double anchor, Polyhedron& rows) const {
        if (x.empty() || !f.is_smooth_at(anchor))
            return add_line(rows, column, sign, {}, -INF);
        Interval c = exactly(anchor);
        Interval slope = exactly(sign) * f.derivatives(c, f.value(c))[0];
        double steepness = x.lo == -INF ? slope.hi : slope.lo;
        if (!std::isfinite(steepness))
            return add_line(rows, column, sign, {}, -INF);
        Interval excess = value(anchor) - exactly(steepness) * c + (slope - exactly(steepness)) * (x - c) +
                          over(bend(x), 2) * power(x - c, 2);
        add_line(rows, column, sign, {{base, exactly(steepness)}}, excess.lo);
    }

    void add_chord(Interval x, Polyhedron& rows) const {
        double steepness = x.bounded() ? (value(x.hi).lo - value(x.lo).lo) / x.width() : INF;
        if (!std::isfinite(steepness))
            return add_line(rows, column, sign, {}, -INF);
        auto excess = [&](double end) { return (value(end) - exactly(steepness) * exactly(end)).lo; };
        add_line(rows, column, sign, {{base, exactly(steepness)}}, std::min(excess(x.lo), excess(x.hi)));
    }
};

}  // namespace polyar
