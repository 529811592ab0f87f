// All that happens to one box: contract it, bound its polynomials, record signs, score the splits.
#pragma once

#include "boxes/contract.hpp"
#include "boxes/guide.hpp"
#include "boxes/newton.hpp"
#include "clock.hpp"
#include "skeleton.hpp"

namespace polyar {

using Ranges = std::vector<std::pair<int, Interval>>;  // of polynomials

// An open box, with the signs that are known on it.
struct Leaf {
    Box box;
    Signs signs;  // empty until first examined
    int depth = 0;
};

// A box in hand, with the expansions that its children inherit.
struct Cell : Leaf {
    std::vector<Expansion> expansions;  // by polynomial
};

// Like `examine`, each step of it returns false if the box holds no solution.
class Examiner {
public:
    Skeleton skeleton;
    Guide guide;
    Clock::time_point end = Clock::time_point::max();  // after it, a box gets one pass and no more

    Examiner(const PlannedProgram& source, const Scope& scope, bool may_contract)
        : skeleton(scope),
          program(source),
          contracts(may_contract),
          contractor(source),
          modeller(source),
          lifted(source, modeller),
          newton(lifted),
          middle_value(source.polynomials.size()) {}

    bool examine(Cell& cell) {
        cell.expansions.resize(program.polynomials.size());
        if (cell.signs.empty() && !skeleton.assume(cell.signs))
            return false;
        if (contracts && !round_inward(program.integer_variables, cell))
            return false;
        skeleton.find_pending(cell.signs, pending);
        for (int round = 1;; ++round) {
            if (!interval_sweeps(cell) || !quadratic_pass(cell) || !settle(cell) || !newton_pass(cell))
                return false;
            if (!progress || round == tuning::MAX_ROUNDS || Clock::now() > end)
                return true;
        }
    }

    // After `examine`: whether the skeleton can hold at the middle, as far as floats tell.
    bool middle_looks_feasible(const Cell& cell) {
        if (guide.violation > 0)
            return false;
        trial = cell.signs;
        Marks used = skeleton.used;  // a guess must not enlarge the core
        auto holds_at_middle = [&](int index) {
            auto& p = program.polynomials[index];
            if (p.is_variable && cell.box[p.variables[0]].thin())
                return true;
            double value = p.is_variable ? cell.box[p.variables[0]].middle() : middle_value[index];
            return skeleton.prove(trial, p, exactly(value));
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
        enclosures.clear();
        for (auto& entry : lists[0])
            enclosures.push_back(enclose(entry.first, cell));
        auto holds = [](auto& entry, Interval range) { return entry.second.contains(range); };
        return std::any_of(lists.begin(), lists.end(), [&](auto& list) {
            return std::equal(list.begin(), list.end(), enclosures.begin(), holds);
        });
    }

private:
    const PlannedProgram& program;
    bool contracts;
    Contractor contractor;
    Modeller modeller;
    Lifted lifted;
    Newton newton;
    std::vector<Equation> equations;
    std::vector<int> pending;          // the polynomials that are still ambiguous and matter
    std::vector<double> middle_value;  // by polynomial
    bool progress = false;             // the last pass gained enough to try another
    Quadratic q;                       // the model of the polynomial in hand
    LowerBound bound;
    Signs trial;
    std::vector<Interval> before, enclosures;

    Demand demand_of(const Polynomial& p, const Cell& cell) const {
        return {p, cell.signs, skeleton.scope.reached};
    }

    Interval enclose(int index, Cell& cell) {
        if (!modeller.plan(index) || !modeller.model(index, cell.box, cell.expansions, q))
            return contractor.enclose(index, cell.box);
        double lo = bound.separable(q, 1);
        double hi = -bound.separable(q, -1);
        return {lo, hi};
    }

    bool round_inward(const std::vector<int>& variables, Cell& cell) const {
        for (size_t i = 0; i < variables.size() && !program.integer_variables.empty(); ++i) {
            Interval& x = cell.box[variables[i]];
            x = program.is_whole(variables[i]) ? whole_numbers_in(x) : x;
            if (x.empty())
                return false;
        }
        return true;
    }

    // Carries new signs through the gates.
    bool settle(Cell& cell) {
        if (!skeleton.has_news())
            return true;
        uint64_t earlier = skeleton.demands;
        if (!skeleton.propagate(cell.signs))
            return false;
        progress |= skeleton.demands > earlier;
        skeleton.find_pending(cell.signs, pending);
        return true;
    }

    bool interval_sweeps(Cell& cell) {
        int most = cell.depth ? tuning::CHILD_SWEEPS : tuning::ROOT_SWEEPS;
        for (int sweep = 1;; ++sweep) {
            if (!interval_pass(cell) || !settle(cell))
                return false;
            if (!progress || sweep == most || Clock::now() >= end)
                return true;
        }
    }

    bool interval_pass(Cell& cell) {
        progress = false;
        for (int index : pending) {
            auto& p = program.polynomials[index];
            Demand demand = demand_of(p, cell);
            if (!deserves_intervals(index, demand, cell))
                continue;
            Interval range = contractor.enclose(index, cell.box);
            if (!skeleton.prove(cell.signs, p, range))
                return false;
            if (contracts && !demand.allowed.contains(range) && !contract(index, demand, range, cell))
                return false;
        }
        return true;
    }

    // Below the root, a Taylor model mostly does better.
    bool deserves_intervals(int index, const Demand& demand, const Cell& cell) {
        auto& p = program.polynomials[index];
        if (cell.depth == 0 || p.is_variable)
            return true;
        if (demand.is_required() && p.interval_work <= tuning::CHEAP_TERMS)
            return true;
        auto is_near = [&](int v) { return cell.box[v].magnitude() < tuning::FAR_OUT; };
        return !modeller.plan(index) || !std::all_of(p.variables.begin(), p.variables.end(), is_near);
    }

    bool contract(int index, const Demand& demand, Interval range, Cell& cell) {
        auto& p = program.polynomials[index];
        before.clear();
        for (int v : p.variables)
            before.push_back(cell.box[v]);
        bool is_open =
            contractor.contract(index, demand.allowed, cell.box) && round_inward(p.variables, cell);
        if (is_open && !keep_gains(p, cell))
            return true;
        if (range.lo < demand.allowed.lo)
            skeleton.used[demand.lower] = true;
        if (range.hi > demand.allowed.hi)
            skeleton.used[demand.upper] = true;
        return is_open;
    }

    // Undoes slight gains, which cost a shift of every expansion and a literal in the core.
    // Returns whether any side is still narrower than `before`.
    bool keep_gains(const Polynomial& p, Cell& cell) {
        bool narrowed = false;
        for (size_t i = 0; i < before.size(); ++i) {
            Interval was = before[i];
            Interval& now = cell.box[p.variables[i]];
            bool gained_end = (was.lo == -INF && now.lo > -INF) || (was.hi == INF && now.hi < INF);
            bool notable = gained_end || now.width() < tuning::NOTABLE_SHRINK * was.width();
            if (!notable && cell.depth && !p.is_variable)
                now = was;
            narrowed |= now != was;
            progress |= notable;
        }
        return narrowed;
    }

    bool quadratic_pass(Cell& cell) {
        progress = false;
        guide.reset(program.variables);
        modeller.forget_parts();
        for (int index : pending) {
            auto& p = program.polynomials[index];
            if (p.is_variable) {
                if (demand_of(p, cell).has_free_atom)
                    guide.score[p.variables[0]] += tuning::BOUND_SAY;
            } else if (modeller.model(index, cell.box, cell.expansions, q)) {
                middle_value[index] = q.at_middle;
                if (!use_model(p, cell))
                    return false;
            } else {
                middle_value[index] = NAN;
                guide.score_by_width(p, cell.box);
            }
        }
        return true;
    }

    bool use_model(const Polynomial& p, Cell& cell) {
        double say = 0;  // in the choice of a split
        for (int side : {1, -1}) {
            Demand demand = demand_of(p, cell);
            int node = side > 0 ? demand.upper : demand.lower;  // what a lower bound on side * p may refute
            double nearest = nearest_threshold(p, cell.signs, side);
            if (!node && nearest == -INF)
                continue;
            double least = lower_bound(side, nearest);
            if (!skeleton.prove(cell.signs, p, side > 0 ? Interval{least, INF} : Interval{-INF, -least}))
                return false;
            if (!node) {
                say = std::max(say, tuning::BASE_SAY);
                continue;
            }
            double limit = side > 0 ? demand.allowed.hi : -demand.allowed.lo;
            say = std::max(say, guide.note_limit(q, side, limit, least));
            if (contracts && !narrow(cell, node, limit))
                return false;
        }
        Demand demand = demand_of(p, cell);
        if (!demand.is_required() && !demand.has_free_atom)
            return true;
        if (say == 0) {
            bound.separable(q, 1);  // for its slacks
            say = tuning::BASE_SAY;
        }
        guide.score_by_slack(q, bound, say);
        return true;
    }

    // The greatest threshold of an unproved atom below the middle value, both multiplied by `side`.
    double nearest_threshold(const Polynomial& p, const Signs& signs, int side) const {
        double nearest = -INF;
        for (auto& atom : p.atoms) {
            double threshold = side > 0 ? atom.threshold.hi : -atom.threshold.lo;
            bool is_open = skeleton.scope.reached[atom.node] && std::abs(signs[atom.node]) != PROVED;
            if (is_open && threshold < side * q.at_middle)
                nearest = std::max(nearest, threshold);
        }
        return nearest;
    }

    // Of side * p. The strong bound is tried only where the cheap one does not pass the threshold.
    double lower_bound(int side, double threshold) {
        double least = bound.separable(q, side);
        double enough = std::nextafter(threshold, INF);
        return least < enough && bound.exceeds(enough) ? enough : least;
    }

    // Cuts off where the parabolas exceed the limit that `node` requires.
    bool narrow(Cell& cell, int node, double limit) {
        for (size_t i = 0; i < q.size(); ++i) {
            Interval y = bound.reachable(i, limit);
            if (y.width() > tuning::USEFUL_WIDTH)
                continue;
            skeleton.used[node] = true;
            if (!keep_part(cell, q.variables[i], q.frame[i], y))
                return false;
        }
        return true;
    }

    // Keeps what lies at y in the coordinate of a frame.
    bool keep_part(Cell& cell, int variable, Interval frame, Interval y) {
        Interval& x = cell.box[variable];
        x = x & (exactly(frame.middle()) + exactly(frame.radius()) * y);
        if (program.is_whole(variable))
            x = whole_numbers_in(x);
        progress |= y.width() < tuning::NOTABLE_WIDTH;
        modeller.forget_parts();
        return !x.empty();
    }

    bool newton_pass(Cell& cell) {
        if (!contracts || !find_equations(cell) || !lifted.build(equations, cell.box, cell.expansions))
            return true;
        if (!newton.step()) {
            mark_equations_used(cell);
            return false;
        }
        guide.score_by_combinations(lifted.variables, newton.score);
        auto is_useful = [](Interval y) { return y.width() <= tuning::USEFUL_WIDTH; };
        if (std::any_of(newton.kept.begin(), newton.kept.end(), is_useful))
            mark_equations_used(cell);
        for (size_t i = 0; i < newton.kept.size(); ++i) {
            int v = lifted.variables[i];
            if (is_useful(newton.kept[i]) && !keep_part(cell, v, cell.box[v], newton.kept[i]))
                return false;
        }
        return true;
    }

    // False if there are too few or too many.
    bool find_equations(const Cell& cell) {
        equations.clear();
        for (int index : pending) {
            auto& p = program.polynomials[index];
            if (p.atoms.size() < 2 || p.is_variable)
                continue;
            if (Interval target = demand_of(p, cell).allowed; target.thin() && !target.empty())
                equations.push_back({index, target});
        }
        return equations.size() >= 2 && equations.size() <= tuning::MAX_EQUATIONS;
    }

    void mark_equations_used(const Cell& cell) {
        for (auto& equation : equations) {
            Demand demand = demand_of(program.polynomials[equation.index], cell);
            skeleton.used[demand.lower] = true;
            skeleton.used[demand.upper] = true;
        }
    }
};

}  // namespace polyar
