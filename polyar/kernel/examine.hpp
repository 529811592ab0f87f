// All that happens to one box: contract it, bound its polynomials, record signs, choose a split.
#pragma once

#include "clock.hpp"
#include "contract.hpp"
#include "models.hpp"
#include "skeleton.hpp"

namespace polyar {

using Ranges = std::vector<std::pair<int, Interval>>;  // of polynomials

struct Leaf {
    Box box;
    Signs signs;
    int depth = 0;
};

struct Cell : Leaf {
    std::vector<Expansion> expansions;  // by polynomial
};

class Examiner {
public:
    Skeleton skeleton;
    std::vector<int> pending;   // the polynomials that are still ambiguous and matter
    std::vector<double> score;  // by variable: the gain from splitting it
    std::vector<double> drift;  // by variable: positive if the lower half looks more promising
    double violation = 0;       // of the required atoms at the middle
    Clock::time_point end = Clock::time_point::max();  // after it, a box gets one pass and no more

    Examiner(const PlannedProgram& source, const Scope& scope, bool may_contract)
        : skeleton(scope),
          program(source),
          contracts(may_contract),
          contractor(source),
          modeller(source),
          middle_value(source.polynomials.size()) {}

    // False if the box holds no solution.
    bool examine(Cell& cell) {
        cell.expansions.resize(program.polynomials.size());
        if (cell.signs.empty() && !skeleton.assume(cell.signs))
            return false;
        skeleton.find_pending(cell.signs, pending);
        for (int round = 1;; ++round) {
            for (int sweep = 0, most = cell.depth ? 3 : 20;
                 sweep == 0 || (progress && sweep < most && Clock::now() < end); ++sweep)
                if (!interval_pass(cell) || !settle(cell))
                    return false;
            if (!quadratic_pass(cell) || !settle(cell))
                return false;
            if (!progress || round == MAX_ROUNDS || Clock::now() > end)
                return true;
        }
    }

    // After `examine`: whether the skeleton can hold at the middle, as far as floats tell.
    bool middle_looks_feasible(const Cell& cell) {
        if (violation > 0)
            return false;
        trial = cell.signs;
        Marks used = skeleton.used;  // a guess must not enlarge the core
        auto holds_at_middle = [&](int index) {
            auto& p = program.polynomials[index];
            if (p.is_variable && cell.box[p.variables[0]].thin())
                return true;
            double value = p.is_variable ? cell.box[p.variables[0]].middle() : middle_value[index];
            return skeleton.prove(trial, p, {value, value});
        };
        bool feasible =
            std::all_of(pending.begin(), pending.end(), holds_at_middle) && skeleton.propagate(trial);
        skeleton.used.swap(used);
        return feasible;
    }

    // Each list of ranges is for the same polynomials, in the same order.
    bool stays_within_any(const std::vector<Ranges>& lists, Cell& cell) {
        if (lists.empty())
            return false;
        before.clear();
        for (auto& entry : lists[0]) {
            bool has_model =
                modeller.plan(entry.first) && modeller.model(entry.first, cell.box, cell.expansions, q);
            before.push_back(has_model ? Interval{bound.separable(q, 1), -bound.separable(q, -1)}
                                       : contractor.enclose(entry.first, cell.box));
        }
        auto holds = [](auto& entry, Interval range) { return entry.second.contains(range); };
        return std::any_of(lists.begin(), lists.end(), [&](auto& list) {
            return std::equal(list.begin(), list.end(), before.begin(), holds);
        });
    }

private:
    static constexpr int MAX_ROUNDS = 4;
    static constexpr size_t CHEAP_TERMS = 24;
    const PlannedProgram& program;
    bool contracts;
    Contractor contractor;
    Modeller modeller;
    Quadratic q;
    LowerBound bound;
    Signs trial;
    Box before;
    std::vector<double> middle_value;
    bool progress = false;

    Demand demand_of(const Polynomial& p, const Cell& cell) const {
        return {p, cell.signs, skeleton.scope.reached};
    }

    bool settle(Cell& cell) {
        if (!skeleton.has_news())
            return true;
        auto is_required = [](int sign) { return std::abs(sign) == REQUIRED; };
        auto required = std::count_if(cell.signs.begin(), cell.signs.end(), is_required);
        if (!skeleton.propagate(cell.signs))
            return false;
        progress |= std::count_if(cell.signs.begin(), cell.signs.end(), is_required) > required;
        skeleton.find_pending(cell.signs, pending);
        return true;
    }

    bool interval_pass(Cell& cell) {
        progress = false;
        for (int index : pending) {
            auto& p = program.polynomials[index];
            Demand demand = demand_of(p, cell);
            bool required = demand.lower || demand.upper;
            auto bounded = [&](int v) { return cell.box[v].magnitude() < 1e20; };
            bool worthwhile = cell.depth == 0 || p.is_variable ||
                              (required && p.interval_work <= CHEAP_TERMS) || !modeller.plan(index) ||
                              !std::all_of(p.variables.begin(), p.variables.end(), bounded);
            if (!worthwhile)
                continue;
            Interval range = contractor.enclose(index, cell.box);
            if (!skeleton.prove(cell.signs, p, range))
                return false;
            if (!contracts || demand.allowed.contains(range))
                continue;
            before.clear();
            for (int v : p.variables)
                before.push_back(cell.box[v]);
            bool left = contractor.contract(index, demand.allowed, cell.box), narrowed = !left;
            for (size_t i = 0; left && i < before.size(); ++i) {
                Interval was = before[i], &now = cell.box[p.variables[i]];
                bool notable = now.width() < 0.9 * was.width() || (was.lo == -INF && now.lo > -INF) ||
                               (was.hi == INF && now.hi < INF);
                // A slight gain costs a shift of every expansion, and a literal in the core.
                if (!notable && cell.depth && !p.is_variable)
                    now = was;
                narrowed |= !(now == was), progress |= notable;
            }
            if (narrowed)
                skeleton.used[range.lo < demand.allowed.lo ? demand.lower : 0] = true;
            if (narrowed)
                skeleton.used[range.hi > demand.allowed.hi ? demand.upper : 0] = true;
            if (!left)
                return false;
        }
        return true;
    }

    bool quadratic_pass(Cell& cell) {
        progress = false, violation = 0;
        size_t n = program.variables;
        score.assign(n, 0), drift.assign(n, 0);
        modeller.box_changed();
        for (int index : pending) {
            auto& p = program.polynomials[index];
            if (p.is_variable) {
                if (demand_of(p, cell).has_free_atom)
                    score[p.variables[0]] += 0.05;
            } else if (!modeller.model(index, cell.box, cell.expansions, q)) {
                score_by_width(p, cell.box), middle_value[index] = NAN;
            } else if (!use_model(index, cell)) {
                return false;
            }
        }
        return true;
    }

    void score_by_width(const Polynomial& p, const Box& box) {
        double widest = 1e-300;
        for (int v : p.variables)
            widest = std::max(widest, std::min(box[v].width(), 1e300));
        for (int v : p.variables) {
            // Unbounded variables take turns: the one that has moved out least goes next.
            double nearest = std::max({box[v].lo, -box[v].hi, 0.0});
            score[v] += box[v].bounded() ? box[v].width() / widest : 1 / std::log2(2 + nearest);
        }
        violation += 1e-300;
    }

    bool use_model(int index, Cell& cell) {
        auto& p = program.polynomials[index];
        middle_value[index] = q.at_middle;
        double weight = 0;
        for (int side : {1, -1}) {
            Demand demand = demand_of(p, cell);
            int node = side > 0 ? demand.upper : demand.lower;  // what a lower bound on side * p may refute
            double limit = side > 0 ? demand.allowed.hi : -demand.allowed.lo, middle = side * q.at_middle;
            double nearest = nearest_threshold(p, cell.signs, side);
            if (!node && nearest == -INF)
                continue;
            double least = bound.separable(q, side);
            double enough = std::nextafter(nearest, INF);
            if (least < enough && bound.exceeds(enough))
                least = enough;
            if (!skeleton.prove(cell.signs, p, side > 0 ? Interval{least, INF} : Interval{-INF, -least}))
                return false;
            if (node && middle > limit) {
                violation += middle - limit;
                for (size_t i = 0; i < q.size(); ++i)
                    drift[q.variables[i]] += side * q.gradient[i] / (middle - least);
            }
            if (node && contracts && !narrow(cell, node, limit))
                return false;
            // The polynomial that is nearest to a refutation has the most say in the split.
            if (node)
                weight = std::max(weight, 0.05 + std::clamp((middle - limit) / (middle - least), 0.0, 1.0));
            else
                weight = std::max(weight, 0.05);
        }
        Demand demand = demand_of(p, cell);
        if (!demand.lower && !demand.upper && !demand.has_free_atom)
            return true;
        if (weight == 0)
            bound.separable(q, 1), weight = 0.05;
        double total = bound.spread;
        if (total >= q.noise)  // otherwise rounding is all that is left
            for (size_t i = 0; i < q.size(); ++i)
                score[q.variables[i]] += weight * (bound.slack[i] + 1e-300) / (total + 1e-300);
        return true;
    }

    // The greatest threshold of an unproved atom below the middle value, both multiplied by `side`.
    double nearest_threshold(const Polynomial& p, const Signs& signs, int side) const {
        double nearest = -INF;
        for (auto& atom : p.atoms) {
            double threshold = side > 0 ? atom.threshold.hi : -atom.threshold.lo;
            if (skeleton.scope.reached[atom.node] && std::abs(signs[atom.node]) != PROVED &&
                threshold < side * q.at_middle)
                nearest = std::max(nearest, threshold);
        }
        return nearest;
    }

    bool narrow(Cell& cell, int node, double limit) {
        for (size_t i = 0; i < q.size(); ++i) {
            Interval y = bound.reachable(i, limit), frame = q.frame[i], &x = cell.box[q.variables[i]];
            if (y.width() > 1.8)
                continue;
            x = x & (Interval{frame.middle(), frame.middle()} + Interval{frame.radius(), frame.radius()} * y);
            skeleton.used[node] = true, progress |= y.width() < 1.7;
            modeller.box_changed();
            if (x.empty())
                return false;
        }
        return true;
    }
};

}  // namespace polyar
