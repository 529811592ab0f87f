// Bound propagation: what the literals imply for each column, through the sums and products as they are
// stated. It works in floats, and all but `backtrack` must run while rounding upward.
//
// Side 2c stands for column c and side 2c + 1 for its negative, so that every bound is an upper one.
#pragma once

#include <array>
#include <deque>

#include "linear/tableau.hpp"

namespace polyar::linear {

// An upper bound on a side.
struct Limit {
    double value = INF;
    bool strict = false;

    bool implies(Limit other) const {
        return value < other.value || (value == other.value && strict >= other.strict);
    }
};

class ImpliedBounds {
public:
    static int side_of(int column, bool is_upper) { return 2 * column + !is_upper; }

    std::vector<std::pair<int, int>> implied;  // literals, each with the step that implies it
    std::vector<int> clash;                    // two steps that contradict each other

    // `truth` says by node whether it is true (1), false (-1) or unassigned.
    explicit ImpliedBounds(const std::vector<signed char>& values) : truth(values) {}

    void add_column(bool is_whole) {
        sides.resize(sides.size() + 2);
        sides[sides.size() - 1].is_whole = sides[sides.size() - 2].is_whole = is_whole;
    }

    void add_sum(int column, const Row& definition) {
        for (bool is_upper : {false, true}) {
            Rule rule;
            rule.terms.push_back({side_of(column, !is_upper), definition.scale.enclosure()});
            for (auto& [other, coefficient] : definition.entries)
                rule.terms.push_back({side_of(other, (coefficient.sign() > 0) == is_upper),
                                      coefficient.magnitude().enclosure()});
            rule.twin = int(rules.size()) + (is_upper ? -1 : 1);
            add(std::move(rule));
        }
    }

    void add_product(int result, int left, int right) {
        Rule rule;
        for (int column : {result, left, right})
            for (bool is_upper : {true, false})
                rule.terms.push_back({side_of(column, is_upper), {}});
        add(std::move(rule));
    }

    // Says that the literal is true wherever the side keeps to that limit.
    void add_test(int side, Limit limit, int literal) {
        auto& tests = sides[side].tests;
        auto place = std::partition_point(tests.begin(), tests.end(),
                                          [&](const Test& test) { return test.limit.implies(limit); });
        tests.insert(place, {limit, literal});
        if (sides[side].latest >= 0 && sides[side].limit.implies(limit))
            implied.push_back({literal, sides[side].latest});
    }

    // Takes a limit that a literal states.
    void tighten(int side, Limit limit, int literal) {
        limit = rounded(side, limit);
        if (sides[side].limit.implies(limit) || !clash.empty())
            return;
        imply_tests(sides[side], limit);
        record({limit, side, -1, STATED, literal});
    }

    Interval range_of(int column) const {
        return {-sides[2 * column + 1].limit.value, sides[2 * column].limit.value};
    }
    bool has_work() const { return !queue.empty() || !implied.empty() || !clash.empty(); }
    size_t mark() const { return steps.size(); }

    void backtrack(size_t mark) {
        if (mark == steps.size())
            return;
        for (; steps.size() > mark; steps.pop_back()) {
            auto& side = sides[steps.back().side];
            side.latest = steps.back().previous;
            side.limit = limit_at(side.latest);
        }
        for (; !queue.empty(); queue.pop_back())
            rules[queue.back()].is_queued = false;
        implied.clear();
        clash.clear();
    }

    // Applies the rules until nothing changes much, two steps clash, or the work is spent.
    void propagate(size_t work) {
        for (size_t done = 0; !queue.empty() && clash.empty(); queue.pop_front()) {
            int index = queue.front();
            rules[index].is_queued = false;
            if (done < work)
                rules[index].twin < 0 ? apply_product(index) : apply_sum(index);
            done += rules[index].terms.size();
        }
    }

    // Returns the literals from which those steps follow.
    std::vector<int> explain(std::vector<int> pending) {
        std::vector<int> literals;
        ++visit;
        while (!pending.empty()) {
            int index = pending.back();
            pending.pop_back();
            if (index < 0 || std::exchange(steps[index].visit, visit) == visit)
                continue;
            const Step& step = steps[index];
            if (step.rule == STATED)
                literals.push_back(step.literal);
            else if (rules[step.rule].twin < 0)
                add_product_premises(index, pending);
            else
                for (auto& term : rules[step.rule].terms)
                    if (term.side != (step.side ^ 1))
                        pending.push_back(step_before(term.side, index));
        }
        return literals;
    }

private:
    static constexpr int STATED = -1;

    struct Test {
        Limit limit;
        int literal;
    };
    struct Side {
        Limit limit;
        int latest = -1;  // the step that set the limit
        bool is_whole = false;
        std::vector<int> rules;   // that read the limit
        std::vector<Test> tests;  // tightest first
    };
    struct Term {
        int side;
        Interval weight;  // at least 1
    };
    // With a twin, it says that its weighted sides sum to at least zero, and the twin says so of their
    // negatives. Without one, it has both sides of a product, of its left factor and of its right one.
    struct Rule {
        std::vector<Term> terms;
        int twin = -1;
        bool is_queued = false;
    };
    struct Step {
        Limit limit;
        int side;
        int previous;  // the step that it improves on
        int rule;
        int literal;
        uint64_t visit = 0;
    };
    using Limits = std::array<double, 6>;  // of a product's terms

    const std::vector<signed char>& truth;
    std::vector<Side> sides;
    std::vector<Rule> rules;
    std::vector<Step> steps;
    std::deque<int> queue;
    uint64_t visit = 0;

    Limit limit_at(int step) const { return step < 0 ? Limit{} : steps[step].limit; }

    int step_before(int side, int index) const {
        int step = sides[side].latest;
        while (step >= index)
            step = steps[step].previous;
        return step;
    }

    void add(Rule rule) {
        rules.push_back(std::move(rule));
        for (auto& term : rules.back().terms)
            sides[term.side].rules.push_back(int(rules.size()) - 1);
        enqueue(int(rules.size()) - 1);
    }

    void enqueue(int rule) {
        if (!std::exchange(rules[rule].is_queued, true))
            queue.push_back(rule);
    }

    Limit rounded(int side, Limit limit) const {
        if (!sides[side].is_whole)
            return limit;
        return {limit.strict ? std::ceil(limit.value) - 1 : std::floor(limit.value), false};
    }

    bool clashes(int side, Limit limit) const {
        Limit opposite = sides[side ^ 1].limit;
        return Limit{limit.value + opposite.value, limit.strict || opposite.strict}.implies({0, true});
    }

    void record(Step step) {
        auto& side = sides[step.side];
        step.previous = side.latest;
        steps.push_back(step);
        side.latest = int(steps.size()) - 1;
        side.limit = step.limit;
        if (clashes(step.side, step.limit))
            clash = {side.latest, sides[step.side ^ 1].latest};
        for (int rule : side.rules)
            if (step.rule == STATED || rule != rules[step.rule].twin)
                enqueue(rule);
    }

    // Records a limit that a rule gives, if it decides a literal or is a good deal tighter.
    void derive(int index, Limit limit, int rule) {
        auto& side = sides[index];
        limit = rounded(index, limit);
        if (side.limit.implies(limit) || !(std::abs(limit.value) < tuning::FARTHEST_LIMIT) || !clash.empty())
            return;
        double width = std::min(side.limit.value + sides[index ^ 1].limit.value, 1 + std::abs(limit.value));
        bool is_worthwhile =
            side.rules.size() > 1 && side.limit.value - limit.value > tuning::WORTHWHILE_STEP * width;
        if (imply_tests(side, limit) || is_worthwhile || clashes(index, limit))
            record({limit, index, -1, rule, 0});
    }

    // Implies the literals that the next step, with that limit, decides. Says whether there are any.
    bool imply_tests(const Side& side, Limit limit) {
        size_t before = implied.size();
        auto test = std::partition_point(side.tests.begin(), side.tests.end(),
                                         [&](const Test& test) { return !limit.implies(test.limit); });
        for (; test != side.tests.end() && !side.limit.implies(test->limit); ++test)
            if (truth[std::abs(test->literal)] != (test->literal > 0 ? 1 : -1))
                implied.push_back({test->literal, int(steps.size())});
        return implied.size() > before;
    }

    double most_of(const Term& term) const {
        double limit = sides[term.side].limit.value;
        return mul_up(limit < 0 ? term.weight.lo : term.weight.hi, limit);
    }

    // Each term must make up for the most that the others can be.
    void apply_sum(int index) {
        const Term* endless = nullptr;
        double total = 0;
        int strict = 0;
        for (auto& term : rules[index].terms) {
            double most = most_of(term);
            if (most == INF && std::exchange(endless, &term))
                return;
            total += most == INF ? 0 : most;
            strict += sides[term.side].limit.strict;
        }
        for (auto& term : rules[index].terms) {
            if (endless && endless != &term)
                continue;
            double rest = endless ? total : total - most_of(term);
            double value = rest / (rest < 0 ? term.weight.hi : term.weight.lo);
            derive(term.side ^ 1, {value, strict > sides[term.side].limit.strict}, index);
        }
    }

    // Returns the limit that a product's rule gives one of its terms, from those limits on all of them.
    static double product_limit(const Rule& rule, const Limits& limits, int place) {
        auto range = [&](int k) { return Interval{-limits[2 * k + 1], limits[2 * k]}; };
        bool is_square = rule.terms[2].side == rule.terms[4].side;
        int own = place / 2;
        Interval found;
        if (own == 0)
            found = is_square ? power(range(1), 2) : range(1) * range(2);
        else
            found =
                is_square ? unpower(range(0), 2, range(1)) : unmultiply(range(0), range(3 - own), range(own));
        return found.empty() ? INF : place % 2 ? -found.lo : found.hi;
    }

    void apply_product(int index) {
        const Rule& rule = rules[index];
        for (int place = 0; place < 6 && clash.empty(); ++place) {
            Limits limits;
            for (int k = 0; k < 6; ++k)
                limits[k] = sides[rule.terms[k].side].limit.value;
            derive(rule.terms[place].side, {product_limit(rule, limits, place), false}, index);
        }
    }

    // Adds the steps that a product's step needs. It drops each limit that it can do without.
    void add_product_premises(int index, std::vector<int>& premises) const {
        const Step& step = steps[index];
        const Rule& rule = rules[step.rule];
        int place = 0;
        while (rule.terms[place].side != step.side)
            ++place;
        Limits limits;
        for (int k = 0; k < 6; ++k)
            limits[k] = limit_at(step_before(rule.terms[k].side, index)).value;
        for (int k = 0; k < 6; ++k) {
            double kept = std::exchange(limits[k], INF);
            if (!rounded(step.side, {product_limit(rule, limits, place), false}).implies(step.limit)) {
                limits[k] = kept;
                premises.push_back(step_before(rule.terms[k].side, index));
            }
        }
    }
};

}  // namespace polyar::linear
