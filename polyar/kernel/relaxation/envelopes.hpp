// Linear rows that a product or a power satisfies all over a box.
//
// Each adds the same number of rows on any box, so that a basis of one linear program fits the next.
// Slopes are guesses, and the limits that go with them are proved.
#pragma once

#include "relaxation/polyhedron.hpp"

namespace polyar {

// sign * column >= slope * argument + offset, or an empty statement if the numbers are not finite.
inline void add_line(Polyhedron& rows, int column, int sign, Entries slopes, double offset) {
    auto is_finite = [](const Entry& entry) { return std::isfinite(entry.coefficient.lo); };
    if (!std::isfinite(offset) || !std::all_of(slopes.begin(), slopes.end(), is_finite))
        return rows.add({{column, exactly(sign)}}, {}, column);
    for (auto& entry : slopes)
        entry.coefficient = -entry.coefficient;
    slopes.push_back({column, exactly(sign)});
    rows.add(slopes, {offset, INF}, column);
}

inline Interval finite_part(Interval x) {
    double near = std::clamp(0.0, x.lo, x.hi);
    double reach = tuning::TANGENT_REACH * std::max(1.0, std::abs(near));
    return {x.lo == -INF ? near - reach : x.lo, x.hi == INF ? near + reach : x.hi};
}

// column = left * right, bounded from below if the sign is 1 and from above if it is -1.
struct Product {
    int column, left, right, sign;

    bool narrow(Narrower& narrower) const {
        const Box& box = narrower.box;
        return narrower.keep(column, box[left] * box[right]) &&
               narrower.keep(left, unmultiply(box[column], box[right], box[left])) &&
               narrower.keep(right, unmultiply(box[column], box[left], box[right]));
    }

    // McCormick's rows: (x - a)(y - b) has a known sign when (a, b) is a corner.
    void add_rows(const Box& box, Polyhedron& rows) const {
        Interval x = box[left];
        Interval y = box[right];
        add_corner(x.lo, sign > 0 ? y.lo : y.hi, rows);
        add_corner(x.hi, sign > 0 ? y.hi : y.lo, rows);
    }

private:
    void add_corner(double a, double b, Polyhedron& rows) const {
        add_line(rows, column, sign, {{left, exactly(sign * b)}, {right, exactly(sign * a)}},
                 mul_down(-sign * a, b));
    }
};

// column = base ^ exponent, bounded like a product. The exponent is -1 or at least 2.
//
// An odd power is bounded from above by reflection, so all lines but the chord of an even power lie below.
struct Curve {
    int column, base, exponent, sign;
    bool has_tangents;  // else it is concave on every box that will be asked about
    int guard = -1;     // a 0-1 column: unless it has the value `is_on`, the base and the power are zero
    bool is_on = true;

    bool narrow(Narrower& narrower) const {
        const Box& box = narrower.box;
        if (exponent < 0)
            return narrower.keep(column, unmultiply(exactly(1), box[base], box[column])) &&
                   narrower.keep(base, unmultiply(exactly(1), box[column], box[base]));
        return narrower.keep(column, power(box[base], exponent)) &&
               narrower.keep(base, unpower(box[column], exponent, box[base]));
    }

    // There are tangents at the anchors and at both ends. Anchors that are of no use here are replaced.
    void add_rows(const Box& box, double* anchors, Polyhedron& rows) const {
        Interval x = direction() > 0 ? box[base] : -box[base];
        Interval useful = has_tangents ? tangent_range(x) : EMPTY;
        if (useful.empty()) {
            add_chord(x, rows);
            for (int k = 0; has_tangents && k <= tuning::ANCHORS; ++k)
                add_line(rows, column, sign, {}, -INF);
            return;
        }
        Interval ends = finite_part(useful);
        add_tangent(x, ends.lo, rows);
        add_tangent(x, ends.hi, rows);
        for (int k = 0; k < tuning::ANCHORS; ++k) {
            if (!(useful.lo < direction() * anchors[k] && direction() * anchors[k] < useful.hi))
                anchors[k] = direction() * (ends.lo + ends.width() * (k + 1) / (tuning::ANCHORS + 1));
            add_tangent(x, direction() * anchors[k], rows);
        }
    }

private:
    bool is_odd() const { return exponent % 2 != 0; }
    int direction() const { return is_odd() ? sign : 1; }
    int flip() const { return is_odd() ? 1 : sign; }

    // Nothing is known of the reciprocal of zero.
    static Interval raised(double x, int k) {
        if (k >= 0)
            return power(exactly(x), k);
        return x == 0 ? Interval{} : unmultiply(exactly(1), power(exactly(x), -k), {});
    }
    Interval value(double x) const { return exactly(flip()) * raised(x, exponent); }
    Interval slope(double x) const { return exactly(flip() * exponent) * raised(x, exponent - 1); }

    // Where a tangent touches the convex envelope.
    Interval tangent_range(Interval x) const {
        if (flip() < 0 || (exponent < 0 && x.lo < 0))
            return EMPTY;
        if (exponent < 0)
            return {x.lo > 0 ? x.lo : std::min(x.hi, 1.0) / tuning::TANGENT_REACH, x.hi};
        if (!is_odd() || x.lo >= 0)
            return x;
        return x.lo == -INF ? EMPTY : Interval{-x.lo * tangency(), x.hi};
    }

    // The tangent at this point passes through (-1, -1).
    double tangency() const {
        Interval bracket{0, 1};
        for (int k = 0; k < tuning::TANGENCY_STEPS; ++k) {
            double c = bracket.middle();
            bool is_past = ((exponent - 1) * c + exponent) * pow_up(c, exponent - 1) > 1;
            (is_past ? bracket.hi : bracket.lo) = c;
        }
        return bracket.hi;
    }

    void add_tangent(Interval x, double anchor, Polyhedron& rows) const {
        if (!std::isfinite(anchor))
            return add_line(rows, column, sign, {}, -INF);
        add_sloped(x, x.lo == -INF ? slope(anchor).hi : slope(anchor).lo, anchor, rows);
    }

    void add_chord(Interval x, Polyhedron& rows) const {
        if (!x.bounded())
            return add_line(rows, column, sign, {}, -INF);
        double steepness = x.thin() ? slope(x.hi).lo : (value(x.hi).lo - value(x.lo).lo) / x.width();
        add_sloped(x, steepness, x.hi, rows);
    }

    void add_sloped(Interval x, double steepness, double anchor, Polyhedron& rows) const {
        double offset = std::isfinite(steepness) ? least_excess(x, exactly(steepness), anchor) : -INF;
        Entries slopes{{base, exactly(direction() * steepness)}};
        // The perspective of the line (Frangioni and Gentile): where the guard is off, both sides are zero.
        if (guard >= 0 && offset < 0 && offset > -INF) {
            slopes.push_back({guard, exactly(is_on ? offset : -offset)});
            offset = is_on ? 0 : offset;
        }
        add_line(rows, column, sign, slopes, offset);
    }

    // A lower bound on value(x) - steepness * x. A concave part is least at an end, and a convex part lies
    // above its tangent at the anchor.
    double least_excess(Interval x, Interval steepness, double anchor) const {
        auto excess = [&](double at) {
            return std::isfinite(at) ? value(at) - steepness * exactly(at) : Interval{};
        };
        if (flip() < 0)
            return std::min(excess(x.lo).lo, excess(x.hi).lo);
        double least = INF;
        if (is_odd() && x.lo < 0) {
            least = std::min(excess(x.lo).lo, excess(std::min(x.hi, 0.0)).lo);
            if (x.hi <= 0)
                return least;
            x.lo = 0;
        }
        anchor = std::clamp(anchor, x.lo, x.hi);
        return std::min(least, (excess(anchor) + (slope(anchor) - steepness) * (x - exactly(anchor))).lo);
    }
};

}  // namespace polyar
