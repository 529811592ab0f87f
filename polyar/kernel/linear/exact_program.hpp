// A linear program in exact arithmetic, outside any SAT search. Its points only suggest models.
#pragma once

#include <deque>
#include <optional>

#include "linear/simplex.hpp"

namespace polyar::linear {

// Columns with bounds. A call that takes too long, or whose numbers do, throws `overflow_error`.
class ExactProgram {
public:
    explicit ExactProgram(double seconds) : end(in_seconds(seconds)) {}
    ExactProgram(const ExactProgram&) = delete;

    // Adds a column, which is free or else the sum of the terms.
    int add_column(Terms terms) {
        for (auto& term : terms)
            checked(term.first);
        return simplex.add_column(Row::of(std::move(terms)));
    }

    void add_bound(int column, bool is_upper, const Rational& limit, bool strict) {
        Value value{limit, {strict ? (is_upper ? -1 : 1) : 0}};
        simplex.tighten(bounds.emplace_back(Bound{0, checked(column), is_upper, value, limit.estimate()}));
    }

    // Fixes a column at the feasible value that is nearest to the target. Returns none if there is none.
    std::optional<Rational> pin(int column, Rational target) {
        size_t mark = simplex.mark();
        fix(column, target);
        if (is_feasible())
            return target;
        simplex.backtrack(mark);
        if (!is_feasible())
            return std::nullopt;
        bool is_above = compare(simplex.value_of(column), Value{target, {}}) > 0;
        in_time([&] { return simplex.optimise(column, is_above); });
        target = simplex.point()[column];
        fix(column, target);
        return target;
    }

    // Returns a point at which the column is least, or any feasible one if there is no such point.
    std::optional<std::vector<Rational>> minimise(int column) {
        if (!is_feasible())
            return std::nullopt;
        in_time([&] { return simplex.optimise(checked(column), true); });
        return simplex.point();
    }

private:
    Simplex simplex;
    std::deque<Bound> bounds;
    Clock::time_point end;

    int checked(int column) const {
        if (column < 0 || column >= simplex.size())
            throw std::out_of_range("there is no such column");
        return column;
    }

    void fix(int column, const Rational& value) {
        add_bound(column, true, value, false);
        add_bound(column, false, value, false);
    }

    bool is_feasible() {
        return in_time([&] { return simplex.check().empty(); });
    }

    template <class Work>
    bool in_time(Work work) {
        Turn::begin([this] { return Clock::now() < end; });
        try {
            bool answer = work();
            Turn::begin({});
            return answer;
        } catch (...) {
            Turn::begin({});
            simplex.reset();
            throw std::overflow_error("the exact linear program is too hard");
        }
    }
};

}  // namespace polyar::linear
