// The bisection loop. Open boxes wait in a queue that any number of threads share.
//
// A thread takes the shallowest box, which is fair to every region, and dives from it for a while,
// which lets children inherit expansions. Past the memory cap it takes the newest box instead.
#pragma once

#include <atomic>
#include <deque>
#include <optional>
#include <thread>
#include <utility>

#include "examine.hpp"

namespace polyar {

using Point = std::vector<double>;

inline double central(Interval x) {
    if (x.bounded())
        return x.middle();
    return x.lo > -INF ? std::max(x.lo + 1, 2 * x.lo) : x.hi < INF ? std::min(x.hi - 1, 2 * x.hi) : 0;
}

class Search {
public:
    mutable std::mutex mutex;  // guards all that follows
    Scope scope;
    Marks used;
    std::vector<Leaf> leftovers;  // too small to split, or with nothing left to bound
    std::optional<Point> candidate, promising;
    uint64_t examined = 0;
    std::atomic<bool> halted = false;

    // `smallest` is the width of each variable below which it is not split.
    Search(const PlannedProgram& source, std::vector<int> literals, std::vector<Box> boxes, Point smallest,
           bool shared, size_t memory)
        : scope(source, std::move(literals), shared),
          used(scope.reached.size()),
          program(source),
          resolution(std::move(smallest)),
          roots(std::max<size_t>(boxes.size(), 1)),
          capacity(memory / (sizeof(Leaf) + 32 + sizeof(Interval) * source.variables + source.nodes)) {
        for (auto& box : boxes)
            push({std::move(box), {}, 0});
        cover = open_leaves();
    }

    // Examines boxes until a budget is spent. If `eager`, a candidate halts every thread.
    void run(double seconds, uint64_t most, bool eager) {
        auto end = in_seconds(seconds);
        std::unique_lock lock(mutex);
        if (idle.empty())
            idle.push_back(std::make_unique<Diver>(program, scope));
        std::unique_ptr<Diver> diver = std::move(idle.back());
        idle.pop_back();
        for (uint64_t spent = 0;
             spent < most && !halted && leftovers.size() < MAX_LEFTOVERS && Clock::now() < end;) {
            if (!queued && diving.empty())
                break;
            if (!queued) {
                hungry = true;
                lock.unlock(), std::this_thread::yield(), lock.lock();
                continue;
            }
            uint64_t length = std::min(most - spent, std::clamp<uint64_t>(examined / 8, 32, 2048));
            diver->root = pop(), diver->excluded = excluded, diver->excluded_values = excluded_values,
            hungry = false;
            diving.push_back(diver.get());
            lock.unlock();
            uint64_t count = dive(*diver, length, end, eager);
            lock.lock();
            spent += count, examined += count;
            report(*diver);
        }
        idle.push_back(std::move(diver));
        if (open_count() <= MAX_COVER)
            cover = open_leaves();
    }

    size_t open_count() const { return queued + diving.size() + leftovers.size(); }
    bool can_split() const { return queued + diving.size() && leftovers.size() < MAX_LEFTOVERS; }

    std::vector<Leaf> open_leaves() const {
        std::vector<Leaf> leaves = leftovers;
        for (auto diver : diving)
            leaves.push_back(diver->root);
        for (auto& level : levels)
            leaves.insert(leaves.end(), level.begin(), level.end());
        return leaves;
    }

    // The share of the volume that is still open, not counting what contraction removed.
    double open_share() const {
        double share = 0;
        for (size_t depth = 0; depth < levels.size(); ++depth)
            share += std::ldexp(double(levels[depth].size()), -int(depth));
        for (auto diver : diving)
            share += std::ldexp(1.0, -diver->root.depth);
        for (auto& leaf : leftovers)
            share += std::ldexp(1.0, -leaf.depth);
        return share / double(roots);
    }

    // Drops the boxes inside a region that was refuted elsewhere, now and as they turn up.
    void exclude(const Box& region) {
        excluded.push_back(region);
        auto inside = [&](auto& leaf) { return contains(region, leaf.box); };
        leftovers.erase(std::remove_if(leftovers.begin(), leftovers.end(), inside), leftovers.end());
    }

    // Likewise for the boxes on which some polynomials stay within ranges.
    void exclude_values(const Ranges& ranges) {
        excluded_values.push_back(ranges);
        for (auto& leaf : std::exchange(leftovers, {}))
            push(std::move(leaf));
    }

    std::optional<Point> deepest_point() const {
        if (!leftovers.empty())
            return middle_of(leftovers.back().box);
        for (auto level = levels.rbegin(); level != levels.rend(); ++level)
            if (!level->empty())
                return middle_of(level->back().box);
        return {};
    }

    // The hull of the open boxes whose signs allow the literals, and the literals that rule out the rest.
    std::pair<std::optional<Box>, std::vector<int>> hull(const std::vector<int>& literals) const {
        auto objection = [](const Leaf& leaf, const std::vector<int>& among) {
            auto found = std::find_if(among.begin(), among.end(), [&](int l) {
                return !leaf.signs.empty() && value_of(leaf.signs, l) < 0;
            });
            return found == among.end() ? 0 : *found;
        };
        std::optional<Box> hull;
        for (auto& leaf : cover) {
            if (objection(leaf, literals))
                continue;
            if (!hull)
                hull = leaf.box;
            for (size_t v = 0; v < leaf.box.size(); ++v)
                (*hull)[v] = (*hull)[v] | leaf.box[v];
        }
        std::vector<int> reasons;
        for (auto& leaf : cover)
            if (!(hull && contains(*hull, leaf.box)) && !objection(leaf, reasons))
                reasons.push_back(objection(leaf, literals));
        return {hull, reasons};
    }

private:
    static constexpr size_t MAX_LEFTOVERS = 256, MAX_COVER = 256, MAX_DIVE_DEPTH = 40;

    struct Diver {
        Examiner examiner;
        Leaf root;
        std::deque<Cell> stack{1};
        std::vector<Leaf> open, leftovers;
        std::vector<Box> excluded;
        std::vector<Ranges> excluded_values;
        std::optional<Point> candidate, promising;
        double least_violation = INF;
        Diver(const PlannedProgram& program, const Scope& scope) : examiner(program, scope, true) {}
    };

    const PlannedProgram& program;
    Point resolution;
    size_t roots, capacity, queued = 0;
    std::vector<std::deque<Leaf>> levels;  // by depth
    std::vector<Leaf> cover;               // the open boxes when they were last few
    std::vector<Box> excluded;
    std::vector<Ranges> excluded_values;
    std::vector<std::unique_ptr<Diver>> idle;
    std::vector<const Diver*> diving;
    std::atomic<bool> hungry = false;  // a thread waits for a box
    double least_violation = INF;

    void push(Leaf leaf) {
        levels.resize(std::max<size_t>(levels.size(), leaf.depth + 1));
        levels[leaf.depth].push_back(std::move(leaf)), ++queued;
    }

    Leaf pop() {
        while (levels.back().empty())
            levels.pop_back();
        auto& level = queued > capacity
                          ? levels.back()
                          : *std::find_if(levels.begin(), levels.end(), [](auto& l) { return !l.empty(); });
        Leaf leaf = std::move(level.front());
        level.pop_front(), --queued;
        return leaf;
    }

    void report(Diver& diver) {
        diving.erase(std::find(diving.begin(), diving.end(), &diver));
        for (auto& leaf : diver.open)
            push(std::move(leaf));
        for (auto& leaf : diver.leftovers)
            leftovers.push_back(std::move(leaf));
        for (size_t node = 0; node < used.size(); ++node)
            used[node] |= diver.examiner.skeleton.used[node];
        if (diver.candidate && !candidate)
            candidate = diver.candidate;
        if (diver.promising && (!promising || diver.least_violation < least_violation))
            promising = diver.promising, least_violation = diver.least_violation;
        diver.open.clear(), diver.leftovers.clear(), diver.candidate.reset(), diver.promising.reset(),
            diver.least_violation = INF;
    }

    static Point middle_of(const Box& box) {
        Point point;
        for (Interval x : box)
            point.push_back(central(x));
        return point;
    }

    uint64_t dive(Diver& diver, uint64_t length, Clock::time_point end, bool eager) {
        auto& stack = diver.stack;
        static_cast<Leaf&>(stack[0]) = diver.root;
        for (auto& expansion : stack[0].expansions)
            expansion.frame.clear();
        diver.examiner.end = end + std::chrono::milliseconds(20);
        size_t height = 1;
        uint64_t count = 0;
        do {
            Cell& cell = stack[--height];
            ++count;
            auto covers = [&](const Box& region) { return contains(region, cell.box); };
            if (std::any_of(diver.excluded.begin(), diver.excluded.end(), covers) ||
                !diver.examiner.examine(cell))
                continue;
            if (diver.examiner.stays_within_any(diver.excluded_values, cell))
                continue;
            if (!diver.candidate && diver.examiner.middle_looks_feasible(cell)) {
                diver.candidate = middle_of(cell.box);
                if (eager)
                    halted = true;
            }
            if (diver.examiner.violation < diver.least_violation)
                diver.least_violation = diver.examiner.violation, diver.promising = middle_of(cell.box);
            int v = choose_variable(cell.box, diver.examiner.score);
            if (v < 0) {
                diver.leftovers.push_back(cell);
                continue;
            }
            if (stack.size() < height + 2)
                stack.emplace_back();
            split(cell, stack[height + 1], v, diver.examiner.drift[v] > 0);
            height += 2;
        } while (height && height < MAX_DIVE_DEPTH && count < length && !halted && !(hungry && height > 1) &&
                 diver.leftovers.size() < MAX_LEFTOVERS && Clock::now() < end);
        diver.open.assign(stack.begin(), stack.begin() + std::ptrdiff_t(height));
        return count;
    }

    int choose_variable(const Box& box, const std::vector<double>& score) const {
        int best = -1;
        for (size_t v = 0; v < box.size(); ++v) {
            bool splittable =
                !box[v].thin() && box[v].width() > resolution[v] && box[v].lo < 1e30 && box[v].hi > -1e30;
            if (splittable && score[v] > (best < 0 ? 0 : score[best]))
                best = int(v);
        }
        return best;
    }

    static void split(Cell& later, Cell& first, int v, bool lower_first) {
        Interval x = later.box[v];
        double cut = x.bounded()            ? x.middle()
                     : x.lo < 0 && x.hi > 0 ? 0
                     : x.lo >= 0            ? 2 + x.lo * x.lo
                                            : -2 - x.hi * x.hi;
        ++later.depth;
        first = later;
        (lower_first ? first : later).box[v].hi = (lower_first ? later : first).box[v].lo = cut;
    }
};

}  // namespace polyar
