// One thread's depth-first bisection below one box. Children inherit their parent's expansions.
#pragma once

#include <atomic>
#include <deque>
#include <list>
#include <optional>

#include "boxes/examine.hpp"

namespace polyar {

using Leaves = std::list<Leaf>;  // a leaf moves between lists without allocating, so it cannot get lost

// The middle, or a point a little way into an unbounded side.
inline double central(Interval x) {
    if (x.bounded())
        return x.middle();
    if (x.lo > -INF)
        return x.lo > tuning::VAST ? x.lo : std::max(x.lo + 1, 2 * x.lo);
    return x.hi < INF ? -central(-x) : 0;
}

inline Point middle_of(const Box& box) {
    Point point;
    for (Interval x : box)
        point.push_back(central(x));
    return point;
}

// What was refuted elsewhere. Both lists only grow.
struct Exclusions {
    std::vector<Box> regions;
    std::vector<Ranges> values;  // each for the same polynomials, in the same order

    bool covers(const Box& box) const {
        return std::any_of(regions.begin(), regions.end(),
                           [&](auto& region) { return contains(region, box); });
    }
};

// How threads end each other's dives.
struct Signals {
    std::atomic<bool> halted = false;
    std::atomic<bool> hungry = false;  // a thread waits for a box
};

// The limits of one dive.
struct Budget {
    uint64_t boxes;
    Clock::time_point end;
    bool eager;  // a candidate halts every thread
};

// Every solution in a dive's root lies in one of `open` or `leftovers`.
struct Findings {
    Leaves open, leftovers;
    std::optional<Point> candidate, promising;
    double least_violation = INF;  // at `promising`
    uint64_t examined = 0;
};

// After an exception a diver may be half updated, and must be thrown away.
class Diver {
public:
    Exclusions exclusions;  // its own copy, since it works without the lock

    Diver(const PlannedProgram& source, const Scope& scope, const Point& smallest, Signals& shared)
        : program(source), examiner(source, scope, true), resolution(smallest), signals(shared) {}

    const Marks& used() const { return examiner.skeleton.used; }

    Findings dive(const Leaf& root, Budget budget) {
        static_cast<Leaf&>(stack[0]) = root;
        for (auto& expansion : stack[0].expansions)
            expansion.frame.clear();
        height = 1;
        examiner.end = budget.end + duration_of(tuning::DIVE_GRACE);
        Findings found;
        do {
            --height;
            ++found.examined;
            Cell& cell = stack[height];
            if (!survives(cell))
                continue;
            suggest_middle(cell, budget.eager, found);
            int variable = choose_variable(cell.box);
            if (variable < 0)
                found.leftovers.push_back(cell);
            else
                split(variable);
        } while (may_go_on(found, budget));
        found.open.assign(stack.begin(), stack.begin() + std::ptrdiff_t(height));
        return found;
    }

private:
    const Program& program;
    Examiner examiner;
    const Point& resolution;
    Signals& signals;
    std::deque<Cell> stack{1};  // cells above the height keep their memory for reuse
    size_t height = 0;

    bool may_go_on(const Findings& found, Budget budget) const {
        if (height == 0 || height >= tuning::MAX_DIVE_HEIGHT)
            return false;
        if (signals.halted || (signals.hungry && height > 1))
            return false;
        return found.examined < budget.boxes && found.leftovers.size() < tuning::MAX_LEFTOVERS &&
               Clock::now() < budget.end;
    }

    bool survives(Cell& cell) {
        if (exclusions.covers(cell.box) || !examiner.examine(cell))
            return false;
        // Contraction may have pulled the box into a refuted region.
        return !exclusions.covers(cell.box) && !examiner.stays_within_any(exclusions.values, cell);
    }

    void suggest_middle(const Cell& cell, bool eager, Findings& found) {
        if (!found.candidate && examiner.middle_looks_feasible(cell)) {
            found.candidate = middle_of(cell.box);
            if (eager)
                signals.halted = true;
        }
        if (examiner.guide.violation < found.least_violation) {
            found.least_violation = examiner.guide.violation;
            found.promising = middle_of(cell.box);
        }
    }

    // Negative if no split is worthwhile. A whole variable is split even where all holds, to list its values.
    int choose_variable(const Box& box) const {
        int best = -1;
        double best_score = 0;
        for (size_t v = 0; v < box.size(); ++v) {
            Interval x = box[v];
            bool is_wide = !x.thin() && x.width() > resolution[v];
            bool is_near = x.lo < tuning::FARTHEST_SPLIT && x.hi > -tuning::FARTHEST_SPLIT;
            double score = examiner.guide.score[v];
            if (program.is_whole(int(v)))
                score += tuning::TINY;
            if (is_wide && is_near && score > best_score) {
                best = int(v);
                best_score = score;
            }
        }
        return best;
    }

    // An unbounded side is cut ever farther out.
    static double cut_of(Interval x) {
        if (x.bounded())
            return x.middle();
        if (x.lo < 0 && x.hi > 0)
            return 0;
        return x.lo >= 0 ? 2 + x.lo * x.lo : -2 - x.hi * x.hi;
    }

    // Stacks the halves of the cell just examined, with the more promising one on top.
    void split(int variable) {
        if (stack.size() < height + 2)
            stack.emplace_back();
        Cell& later = stack[height];
        Cell& first = stack[height + 1];
        ++later.depth;
        first = later;
        double cut = cut_of(later.box[variable]);
        bool lower_first = examiner.guide.drift[variable] > 0;
        Cell& lower = lower_first ? first : later;
        Cell& upper = lower_first ? later : first;
        bool is_whole = program.is_whole(variable);
        lower.box[variable].hi = is_whole ? std::floor(cut) : cut;
        upper.box[variable].lo = is_whole ? add_down(std::floor(cut), 1) : cut;
        height += 2;
    }
};

}  // namespace polyar
