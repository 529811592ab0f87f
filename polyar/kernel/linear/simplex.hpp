// An exact simplex with backtracking (Dutertre and de Moura).
//
// A column is free or a sum of earlier ones, and literals bound it. Two things keep a pivot cheap. A basic
// sum is dormant: it has no row until it breaks a bound. And a basic column's value is computed only on
// demand, in floats if that shows it to be clear of its bounds.
#pragma once

#include <map>
#include <random>

#include "linear/tableau.hpp"

namespace polyar::linear {

// What a literal says of a column. A strict bound differs from its threshold by an infinitesimal.
struct Bound {
    int literal = 0;
    int column = -1;
    bool is_upper = false;
    Value value;
    double estimate = 0;
};

class Simplex {
public:
    int size() const { return int(columns.size()); }

    // Adds a column, which is free if the definition has no entries.
    int add_column(Row definition) {
        int index = size();
        for (auto& entry : definition.entries)
            columns[entry.column].sums.push_back(index);
        columns.emplace_back();
        columns.back().role = definition.entries.empty() ? NONBASIC : DORMANT;
        columns.back().definition = std::move(definition);
        tableau.add_column();
        return index;
    }

    // Asserts a bound, which must outlive the assertion.
    void tighten(const Bound& bound) {
        const Bound*& held = columns[bound.column].bounds[bound.is_upper];
        if (held && compare(bound.value, held->value) != (bound.is_upper ? -1 : 1))
            return;
        trail.push_back({&bound, held});
        held = &bound;
        suspect(bound.column);
    }

    size_t mark() const { return trail.size(); }

    // Takes back the bounds since the mark. The basis and the values stay.
    void backtrack(size_t mark) {
        for (; trail.size() > mark; trail.pop_back()) {
            auto [bound, former] = trail.back();
            columns[bound->column].bounds[bound->is_upper] = former;
        }
    }

    // Pivots until every bound holds. If that cannot be, it returns literals that are in conflict.
    std::vector<int> check() {
        if (auto crossed = move_nonbasic_columns(); !crossed.empty())
            return crossed;
        bool by_bland = false;
        for (int count = 0;; ++count) {
            Turn::poll();
            by_bland |= count > tuning::PIVOTS_BEFORE_BLAND;
            const Bound* broken = by_bland ? nullptr : seemingly_worst_bound();
            if (!broken && !(broken = first_broken_bound()))
                return {};
            int leaving = broken->column;
            bool is_dormant = columns[leaving].role == DORMANT;
            Row row = is_dormant ? expanded(leaving) : Row{};
            const Row& seen = is_dormant ? row : tableau.row(leaving);
            if (int entering = choose_entering(seen, broken->is_upper, by_bland); entering >= 0)
                pivot(*broken, is_dormant ? std::move(row) : tableau.remove(leaving), entering);
            else if (breaks_exactly(*broken))
                return farkas_literals(seen, *broken);
            else
                by_bland = true;
        }
    }

    // After a check without a conflict: lowers or raises a column by the primal simplex, as far as the bounds
    // allow. Returns false if they set no limit.
    bool optimise(int index, bool lowers) {
        for (int stalled = 0;;) {
            Turn::poll();
            Row row = current_row(index);
            int entering = choose_entering(row, lowers, stalled > tuning::PIVOTS_BEFORE_BLAND);
            if (entering < 0)
                return true;
            bool falls = (row.place_of(entering)->coefficient.sign() > 0) == lowers;
            auto [bound, distance] = first_bound_met(entering, falls);
            if (!bound)
                return false;
            stalled = compare(distance, Value{}) ? 0 : stalled + 1;
            int leaving = bound->column;
            if (leaving == entering)
                place_at(*bound);
            else
                pivot(*bound, columns[leaving].role == BASIC ? tableau.remove(leaving) : expanded(leaving),
                      entering);
        }
    }

    const Value& value_of(int index) {
        auto& column = columns[index];
        update_estimate(index);
        if (!column.has_value && column.role != NONBASIC) {
            const Row& row = row_of(index);
            Value sum;
            for (auto& entry : row.entries)
                sum.add_multiple({entry.coefficient}, value_of(entry.column));
            column.value = {};
            column.value.add_multiple({1, row.scale}, sum);
            column.has_value = true;
        }
        return column.value;
    }

    // Goes back to the first basis. This repairs whatever an exception has left half done.
    void reset() {
        tableau.clear();
        for (int index = 0; index < size(); ++index) {
            auto& column = columns[index];
            column.role = column.definition.entries.empty() ? NONBASIC : DORMANT;
            column.value = {};
            column.estimate = column.magnitude = 0;
            column.has_estimate = column.has_value = true;
            suspect(index);
        }
    }

    // After a check without a conflict: returns each column's value, with a number for the infinitesimal.
    std::vector<Rational> point() {
        Rational delta{1};
        for (int index = 0; index < size(); ++index)
            for (const Bound* bound : columns[index].bounds)
                if (bound)
                    shrink_to_fit(delta, value_of(index), *bound);
        std::vector<Rational> values(size());
        for (int index = 0; index < size(); ++index)
            values[index] = value_of(index).real + delta * value_of(index).delta;
        return values;
    }

private:
    enum Role { NONBASIC, BASIC, DORMANT };

    struct Column {
        Role role = NONBASIC;
        bool is_suspect = false;    // of breaking a bound
        bool has_estimate = false;  // and if not, no dormant sum of it has one
        bool has_value = false;
        const Bound* bounds[2] = {};  // lower and upper
        double estimate = 0;
        double magnitude = 0;  // of the terms that the estimate sums
        Value value;
        Row definition;
        std::vector<int> sums;  // whose definitions mention it
    };

    std::vector<Column> columns;
    Tableau tableau;
    std::vector<std::pair<const Bound*, const Bound*>> trail;  // each with the bound that it replaced
    std::vector<int> suspects;                                 // a heap, with the first column on top
    std::vector<int> tightened;                                // columns with new bounds
    std::minstd_rand random;

    const Row& row_of(int index) const {
        return columns[index].role == DORMANT ? columns[index].definition : tableau.row(index);
    }

    void suspect(int index) {
        tightened.push_back(index);
        suspect_if_basic(index);
    }

    void suspect_if_basic(int index) {
        auto& column = columns[index];
        if (!column.is_suspect && column.role != NONBASIC && (column.bounds[0] || column.bounds[1])) {
            suspects.push_back(index);
            std::push_heap(suspects.begin(), suspects.end(), std::greater<>());
            column.is_suspect = true;
        }
    }

    // Notes that the column's value has changed, and with it that of the dormant sums that mention it.
    void outdate(int index) {
        auto& column = columns[index];
        bool was_known = std::exchange(column.has_estimate, false);
        column.has_value = false;
        suspect_if_basic(index);
        if (was_known)
            for (int sum : column.sums)
                if (columns[sum].role == DORMANT)
                    outdate(sum);
    }

    void place_at(const Bound& bound) {
        columns[bound.column].value = bound.value;
        outdate(bound.column);
        for (int basic : tableau.rows_with(bound.column))
            outdate(basic);
    }

    void update_estimate(int index) {
        auto& column = columns[index];
        if (column.has_estimate)
            return;
        if (column.role == NONBASIC) {
            column.estimate = column.value.real.estimate();
            column.magnitude = std::abs(column.estimate);
        } else {
            const Row& row = row_of(index);
            double sum = 0;
            double magnitude = 0;
            for (auto& entry : row.entries) {
                update_estimate(entry.column);
                double coefficient = entry.coefficient.estimate();
                sum += coefficient * columns[entry.column].estimate;
                magnitude += std::abs(coefficient) * columns[entry.column].magnitude;
            }
            double scale = row.scale.estimate();
            column.estimate = std::isinf(scale) ? NAN : sum / scale;
            column.magnitude = magnitude / scale;
        }
        column.has_estimate = true;
    }

    bool breaks_exactly(const Bound& bound) {
        return compare(value_of(bound.column), bound.value) == (bound.is_upper ? 1 : -1);
    }

    // Returns how far the column is past the bound, which may be negative, or 0 if floats cannot tell.
    double clear_excess(const Bound& bound) {
        update_estimate(bound.column);
        auto& column = columns[bound.column];
        double excess = (bound.is_upper ? 1 : -1) * (column.estimate - bound.estimate);
        bool is_clear =
            std::abs(excess) > tuning::CLEAR_OF_BOUND * (column.magnitude + std::abs(bound.estimate));
        return is_clear ? excess : 0;
    }

    const Bound* broken_bound(int index) {
        for (const Bound* bound : columns[index].bounds)
            if (bound && clear_excess(*bound) >= 0 && breaks_exactly(*bound))
                return bound;
        return nullptr;
    }

    // Brings the nonbasic columns within their new bounds. Returns the literals of two bounds that cross.
    std::vector<int> move_nonbasic_columns() {
        for (; !tightened.empty(); tightened.pop_back()) {
            int index = tightened.back();
            auto [lower, upper] = columns[index].bounds;
            if (lower && upper && compare(lower->value, upper->value) > 0)
                return {lower->literal, upper->literal};
            if (const Bound* broken = columns[index].role == NONBASIC ? broken_bound(index) : nullptr)
                place_at(*broken);
        }
        return {};
    }

    // Returns a dormant sum's row. A definition has only earlier columns, so the last goes first.
    Row expanded(int index) {
        Row row = columns[index].definition;
        for (auto place = row.entries.end(); place != row.entries.begin();) {
            int column = (--place)->column;
            if (columns[column].role != NONBASIC) {
                tableau.expand(row, column, row_of(column));
                place = row.place_of(column);
            }
        }
        return row;
    }

    // Returns any column in terms of the nonbasic ones.
    Row current_row(int index) {
        if (columns[index].role == NONBASIC)
            return {1, {{index, 1}}};
        return columns[index].role == BASIC ? tableau.row(index) : expanded(index);
    }

    // The ratio test: returns the bound that stops a nonbasic column first, and how far that can move.
    std::pair<const Bound*, Value> first_bound_met(int entering, bool falls) {
        std::map<int, Rational> rates{{entering, {falls ? -1 : 1}}};
        for (int basic : tableau.rows_with(entering))
            rates[basic] = tableau.row(basic).factor_of(entering) * rates[entering];
        std::pair<const Bound*, Value> first{};
        // A sum comes after its columns, so its rate is complete when the loop reaches it.
        for (auto& [index, rate] : rates) {
            if (!rate.sign())
                continue;
            for (int sum : columns[index].sums)
                if (columns[sum].role == DORMANT)
                    rates[sum] = rates[sum] + columns[sum].definition.factor_of(index) * rate;
            if (const Bound* bound = columns[index].bounds[rate.sign() > 0]) {
                Value distance;
                distance.add_multiple(rate.reciprocal(), bound->value);
                distance.add_multiple(-rate.reciprocal(), value_of(index));
                if (!first.first || compare(distance, first.second) < 0)
                    first = {bound, distance};
            }
        }
        return first;
    }

    // Returns the bound that a basic column breaks most by its estimate, if any clearly does.
    const Bound* seemingly_worst_bound() {
        const Bound* worst = nullptr;
        double most = 0;
        for (int index : suspects) {
            if (columns[index].role == NONBASIC)
                continue;
            for (const Bound* bound : columns[index].bounds) {
                if (double excess = bound ? clear_excess(*bound) : 0; excess > most) {
                    worst = bound;
                    most = excess;
                }
            }
        }
        return worst;
    }

    const Bound* first_broken_bound() {
        for (; !suspects.empty(); suspects.pop_back()) {
            if (const Bound* broken = broken_bound(suspects.front()))
                return broken;
            columns[suspects.front()].is_suspect = false;
            std::pop_heap(suspects.begin(), suspects.end(), std::greater<>());
        }
        return nullptr;
    }

    // Returns the bound that stops the entry's column from lowering the row, or from raising it.
    const Bound* bound_against(const Entry& entry, bool lowers) const {
        return columns[entry.column].bounds[(entry.coefficient.sign() > 0) != lowers];
    }

    // Picks a column that can move the row towards its bound, or -1. It is one that need not move far and
    // that few rows have, until Bland's rule takes over to prevent a cycle.
    int choose_entering(const Row& row, bool lowers, bool by_bland) {
        int best = -1;
        double least = INF;
        unsigned ties = 0;
        for (auto& entry : row.entries) {
            auto& column = columns[entry.column];
            const Bound* bound = bound_against(entry, lowers);
            if (bound && compare(column.value, bound->value) == 0)
                continue;
            if (by_bland)
                return entry.column;
            size_t fill = tableau.rows_with(entry.column).size() + 1 + (column.bounds[0] || column.bounds[1]);
            double cost = -std::abs(entry.coefficient.estimate()) / double(fill);
            ties = cost < least ? 1 : ties + (cost == least);
            if (cost < least || (cost == least && random() % ties == 0))
                best = entry.column;
            least = std::min(least, cost);
        }
        return best;
    }

    // The row's coefficients are Farkas's multipliers for these bounds.
    std::vector<int> farkas_literals(const Row& row, const Bound& broken) const {
        std::vector<int> literals{broken.literal};
        for (auto& entry : row.entries)
            literals.push_back(bound_against(entry, broken.is_upper)->literal);
        return literals;
    }

    void pivot(const Bound& broken, Row row, int entering) {
        row.solve_for(entering, broken.column);
        tableau.eliminate(entering, row);
        auto& column = columns[entering];
        column.role = column.definition.entries.empty() ? BASIC : DORMANT;
        if (column.role == BASIC)
            tableau.insert(entering, std::move(row));
        columns[broken.column].role = NONBASIC;
        place_at(broken);
        outdate(entering);
    }

    static void shrink_to_fit(Rational& delta, const Value& value, const Bound& bound) {
        int outward = bound.is_upper ? 1 : -1;
        if (compare(value.delta, bound.value.delta) != outward)
            return;
        Rational most = (bound.value.real + -value.real) * (value.delta + -bound.value.delta).reciprocal();
        while (most.sign() > 0 && compare(delta, most) > 0)
            delta.bottom = delta.bottom * 2;
    }
};

}  // namespace polyar::linear
