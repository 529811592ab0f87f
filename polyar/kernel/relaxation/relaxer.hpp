// A problem with a column for each product, power and function, so that its constraints are linear.
#pragma once

#include "relaxation/arcs.hpp"

namespace polyar {

// A constraint with a guard has an upper limit alone, which holds when that 0-1 column has the given value.
// Otherwise the sum exceeds the limit by at most `give`. The guard is not among its entries.
struct Constraint {
    Entries entries;
    Interval range;
    int guard;  // or -1
    bool value;
    double give;
};

// The constraints and the columns' definitions, from which each box gets its rows.
class Relaxer {
public:
    std::vector<bool> is_whole;  // by column
    std::vector<Constraint> constraints;
    std::vector<Product> products;
    std::vector<Curve> curves;
    std::vector<Arc> arcs;  // their anchors follow those of the curves

    // False if the box holds no solution.
    bool propagate(Box& box) const {
        Narrower narrower(box, is_whole);
        auto holds = [&](auto& relation) { return relation.narrow(narrower); };
        auto can_hold = [&](const Constraint& constraint) { return narrow(constraint, narrower); };
        for (int sweep = 0; sweep < tuning::LIFTED_SWEEPS; ++sweep) {
            narrower.progress = false;
            if (!std::all_of(curves.begin(), curves.end(), holds) ||
                !std::all_of(arcs.begin(), arcs.end(), holds) ||
                !std::all_of(products.begin(), products.end(), holds) ||
                !std::all_of(constraints.begin(), constraints.end(), can_hold))
                return false;
            if (!narrower.progress)
                break;
        }
        return true;
    }

    // Rows that every solution in the box satisfies. The constraints' own come last, and in order.
    Polyhedron linearise(const Box& box, double* anchors) const {
        Polyhedron rows;
        rows.is_whole = is_whole;
        for (auto& product : products)
            product.add_rows(box, rows);
        for (size_t k = 0; k < curves.size(); ++k)
            curves[k].add_rows(box, anchors + k * tuning::ANCHORS, rows);
        for (size_t k = 0; k < arcs.size(); ++k)
            arcs[k].add_rows(box, anchors + (curves.size() + k) * tuning::ANCHORS, rows);
        for (auto& constraint : constraints)
            add_row(constraint, box, rows);
        return rows;
    }

private:
    static bool may_be(Interval side, bool value) { return side.contains(exactly(value)); }

    static bool narrow(const Constraint& constraint, Narrower& narrower) {
        auto& [entries, range, guard, value, give] = constraint;
        if (guard < 0 || !may_be(narrower.box[guard], !value))
            return narrower.keep_sum(entries, range);
        if (sum_over(entries, narrower.box).lo > range.hi && !narrower.keep(guard, exactly(!value)))
            return false;
        return give == INF || narrower.keep_sum(entries, {-INF, range.hi + give});
    }

    // An undecided guard moves the limit by as little as this box allows: a "big M".
    static void add_row(const Constraint& constraint, const Box& box, Polyhedron& rows) {
        auto& [entries, range, guard, value, give] = constraint;
        if (guard < 0 || !may_be(box[guard], !value))
            return rows.add(entries, range, -1);
        if (!may_be(box[guard], value))
            return rows.add(entries, {-INF, range.hi + give}, -1);
        double big = std::clamp(sum_over(entries, box).hi - range.hi, 0.0, give);
        if (!(big < INF))
            return rows.add(entries, {}, -1);
        Entries moved = entries;
        moved.push_back({guard, exactly(value ? big : -big)});
        rows.add(moved, {-INF, value ? range.hi + big : range.hi}, -1);
    }
};

}  // namespace polyar
