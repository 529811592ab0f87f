// The theory inside the SAT search: counts, bound propagation and the simplex, the cheapest first.
//
// The search calls it through the IPASIR-UP interface (Fazekas and others). Columns, atoms and counts are
// added between searches. Node 1 is true in every search.
#pragma once

#include <optional>

#include "linear/counts.hpp"
#include "linear/implied_bounds.hpp"
#include "linear/simplex.hpp"

namespace polyar::linear {

class Propagator {
public:
    static constexpr int TRUE_NODE = 1;

    uint64_t conflicts = 0;
    std::vector<Rational> point;    // of the last whole assignment, unless the simplex is out of use
    Box box;                        // of the columns under that assignment
    int objective = -1;             // a column that `point` makes least
    std::optional<Rational> least;  // its infimum under the assignment, if it has one

    std::vector<std::vector<int>> short_conflicts;  // the first few, until they are taken

    Propagator() = default;
    Propagator(const Propagator&) = delete;

    // Says whether an observed node has a value that no decision led to.
    bool is_fixed(size_t node) const {
        return node < truth.size() && truth[node] && (levels.empty() || places[node] < levels[0].trail);
    }

    // Adds a column to the simplex. It is free, or else the sum of the terms.
    int add_column(Terms terms, bool is_whole) {
        on_backtrack(0);
        Row definition = checked_row(std::move(terms));
        ranges.add_column(is_whole);
        return simplex.add_column(std::move(definition));
    }

    // Tells bound propagation that a column equals the sum of the terms.
    void add_sum(int column, Terms terms) {
        on_backtrack(0);
        check_column(column);
        if (std::any_of(terms.begin(), terms.end(), [&](auto& term) { return term.first == column; }))
            throw std::invalid_argument("a column cannot be among its own terms");
        Row sum = checked_row(std::move(terms));
        rounding_upward([&] { ranges.add_sum(column, sum); });
    }

    // Tells bound propagation that a column is the product of two earlier ones.
    void add_product(int result, int left, int right) {
        on_backtrack(0);
        for (int column : {result, left, right})
            check_column(column);
        ranges.add_product(result, left, right);
    }

    // Tells bound propagation that every solution keeps the column in that range.
    void confine(int column, Interval range) {
        on_backtrack(0);
        check_column(column);
        rounding_upward([&] {
            ranges.tighten(ImpliedBounds::side_of(column, true), {range.hi, false}, TRUE_NODE);
            ranges.tighten(ImpliedBounds::side_of(column, false), {-range.lo, false}, TRUE_NODE);
        });
    }

    // Gives a literal the meaning that a column is below a threshold or, unless `strict`, at it.
    void add_atom(int literal, int column, const Rational& threshold, bool strict) {
        on_backtrack(0);
        check_column(column);
        make_room(literal);
        rounding_upward([&] {
            for (bool is_upper : {true, false}) {
                int own = is_upper ? literal : -literal;
                bool is_strict = strict == is_upper;
                Interval reach = is_upper ? threshold.enclosure() : -threshold.enclosure();
                Value value{threshold, {is_strict ? (is_upper ? -1 : 1) : 0}};
                meanings[slot_of(own)].bound =
                    &bounds.emplace_back(Bound{own, column, is_upper, value, threshold.estimate()});
                meanings[slot_of(own)].limit = {reach.hi, is_strict};
                ranges.add_test(ImpliedBounds::side_of(column, is_upper), {reach.lo, is_strict}, own);
            }
        });
    }

    // Makes an atom's literal bound its column when it is true. One that no clause needs may stay idle.
    void enforce(int literal) {
        on_backtrack(0);
        if (slot_of(literal) >= meanings.size() || !meanings[slot_of(literal)].bound)
            throw std::invalid_argument("the literal is not an atom's");
        if (!std::exchange(meanings[slot_of(literal)].is_enforced, true) && truth_of(literal) > 0)
            unasserted.push_back(literal);
    }

    void add_count(const std::vector<int>& literals, const std::vector<int64_t>& weights, int64_t bound) {
        std::vector<Counts::Member> members;
        for (size_t k = 0; k < literals.size(); ++k) {
            make_room(literals[k]);
            members.push_back({literals[k], weights.at(k)});
        }
        counts.add(std::move(members), bound);
    }

    void on_assignment(int literal) {
        make_room(literal);
        if (truth_of(literal))
            return;
        truth[std::abs(literal)] = literal > 0 ? 1 : -1;
        places[std::abs(literal)] = trail.size();
        trail.push_back(literal);
        counts.note(literal, true);
        if (meanings[slot_of(literal)].is_enforced)
            unasserted.push_back(literal);
    }

    void on_new_level() { levels.push_back({trail.size(), ranges.mark(), simplex.mark()}); }

    void on_backtrack(size_t level) {
        if (level >= levels.size())
            return;
        for (; trail.size() > levels[level].trail; trail.pop_back()) {
            counts.note(trail.back(), false);
            truth[std::abs(trail.back())] = 0;
        }
        ranges.backtrack(levels[level].ranges);
        simplex.backtrack(levels[level].simplex);
        levels.resize(level);
        unasserted.clear();
    }

    // Returns literals that the assignment implies. A false one among them is a conflict.
    const std::vector<int>& propagate() {
        Turn::poll();
        implied.clear();
        counts.propagate([&](int literal) { return truth_of(literal); },
                         [&](int literal, int count) { imply(literal, {COUNT, count, trail.size()}); });
        if (implied.empty() && (!unasserted.empty() || ranges.has_work()))
            propagate_bounds();
        if (implied.empty())
            with_simplex([&] { refute(simplex.check()); });
        conflicts += !implied.empty() && truth_of(implied[0]) < 0;
        return implied;
    }

    // Returns a valid clause of an implied literal, and of others that were false before it was implied.
    std::vector<int> reason_for(int literal) {
        std::vector<int> premises = premises_of(literal);
        // The search watches the first two literals, which should be the last to be assigned.
        std::sort(premises.begin(), premises.end(), [&](int a, int b) { return place_of(a) > place_of(b); });
        premises.erase(std::unique(premises.begin(), premises.end()), premises.end());
        std::vector<int> clause{literal};
        for (int premise : premises)
            if (premise != -literal && premise != TRUE_NODE)
                clause.push_back(-premise);
        if (clause.size() == 1)
            clause.push_back(-TRUE_NODE);
        return clause;
    }

    void on_whole_assignment() {
        point.clear();
        least.reset();
        with_simplex([&] {
            bool is_bounded =
                objective >= 0 && objective < simplex.size() && simplex.optimise(objective, true);
            point = simplex.point();
            if (is_bounded)
                least = simplex.value_of(objective).real;
        });
        box.resize(simplex.size());
        for (int column = 0; column < simplex.size(); ++column)
            box[column] = ranges.range_of(column);
    }

private:
    enum Cause { COUNT, STEP, CONFLICT };
    struct Reason {
        Cause cause = CONFLICT;
        int index = 0;        // of the count, or of the step
        size_t assigned = 0;  // the length of the trail at the time
    };
    struct Meaning {
        bool is_enforced = false;
        Reason reason;  // why it was last implied
        Limit limit;
        const Bound* bound = nullptr;
    };
    struct Level {
        size_t trail;
        size_t ranges;
        size_t simplex;
    };

    std::vector<signed char> truth;  // by node
    std::vector<size_t> places;      // by node: on the trail
    std::vector<Meaning> meanings;   // by literal
    std::deque<Bound> bounds;
    std::vector<int> trail;
    std::vector<Level> levels;
    std::vector<int> unasserted;  // enforced literals whose bounds are still to be applied
    std::vector<int> implied;
    std::vector<int> conflict;  // true literals that cannot all hold
    Counts counts;
    ImpliedBounds ranges{truth};
    Simplex simplex;
    bool has_overflowed = false;  // then the simplex is out of use

    int truth_of(int literal) const { return literal > 0 ? truth[literal] : -truth[-literal]; }
    size_t place_of(int literal) const { return literal == TRUE_NODE ? 0 : places[std::abs(literal)] + 1; }

    void check_column(int column) const {
        if (column < 0 || column >= simplex.size())
            throw std::out_of_range("there is no such column");
    }

    Row checked_row(Terms terms) const {
        for (auto& term : terms)
            check_column(term.first);
        return Row::of(std::move(terms));
    }

    void make_room(int literal) {
        size_t count = size_t(std::abs(literal)) + 1;
        if (count <= truth.size())
            return;
        meanings.resize(2 * count);
        places.resize(count);
        truth.resize(count);
    }

    template <class Work>
    void with_simplex(Work work) {
        try {
            if (!has_overflowed)
                work();
        } catch (const std::overflow_error&) {
            has_overflowed = true;
        } catch (...) {
            simplex.reset();
            throw;
        }
    }

    void imply(int literal, Reason reason) {
        if (truth_of(literal) > 0 || (!implied.empty() && truth_of(implied[0]) < 0))
            return;
        if (truth_of(literal) < 0)
            implied.clear();
        meanings[slot_of(literal)].reason = reason;
        implied.push_back(literal);
    }

    // Reports true literals that cannot all hold, if there are any, by implying that the last is false.
    void refute(std::vector<int> literals) {
        if (literals.empty())
            return;
        conflict = std::move(literals);
        if (conflict.size() <= tuning::SHORT_CONFLICT && short_conflicts.size() < tuning::KEPT_CONFLICTS)
            short_conflicts.push_back(conflict);
        auto is_earlier = [&](int a, int b) { return place_of(a) < place_of(b); };
        implied.clear();
        imply(-*std::max_element(conflict.begin(), conflict.end(), is_earlier), {});
    }

    void propagate_bounds() {
        for (int literal : unasserted)
            with_simplex([&] { simplex.tighten(*meanings[slot_of(literal)].bound); });
        rounding_upward([&] {
            for (int literal : unasserted) {
                auto& meaning = meanings[slot_of(literal)];
                ranges.tighten(ImpliedBounds::side_of(meaning.bound->column, meaning.bound->is_upper),
                               meaning.limit, literal);
            }
            unasserted.clear();
            ranges.propagate(levels.empty() ? tuning::ROOT_RANGE_WORK : tuning::RANGE_WORK);
            for (auto [literal, step] : ranges.implied)
                imply(literal, {STEP, step});
            ranges.implied.clear();
            if (!ranges.clash.empty()) {
                auto literals = ranges.explain(ranges.clash);
                literals.push_back(TRUE_NODE);
                refute(std::move(literals));
            }
        });
    }

    std::vector<int> premises_of(int literal) {
        Reason reason = meanings.at(slot_of(literal)).reason;
        if (reason.cause == STEP)
            return rounding_upward([&] { return ranges.explain({reason.index}); });
        if (reason.cause == CONFLICT)
            return conflict;
        auto was_false = [&](int other) { return truth_of(other) < 0 && place_of(other) <= reason.assigned; };
        return counts.explain(reason.index, literal, was_false);
    }
};

}  // namespace polyar::linear
