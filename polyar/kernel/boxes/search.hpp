// The bisection loop. Any number of threads take open boxes, dive from them, and report what is left.
//
// A dive counts wholly or not at all: after an exception its root is open again.
#pragma once

#include <mutex>
#include <thread>
#include <utility>

#include "boxes/frontier.hpp"

namespace polyar {

// A search for the solutions of some literals, which threads can share.
class Search {
public:
    const PlannedProgram& program;
    Signals signals;

    // `smallest` is the width of each variable below which it is not split.
    Search(const PlannedProgram& source, std::vector<int> literals, std::vector<Box> boxes, Point smallest,
           bool shared, size_t memory)
        : program(source),
          scope(source, std::move(literals), shared),
          resolution(std::move(smallest)),
          frontier(std::move(boxes), memory / bytes_per_leaf(source)),
          cover(frontier.leaves()),
          used(scope.reached.size()) {}

    // Examines boxes until a budget is spent. If `eager`, a candidate halts every thread.
    void run(double seconds, uint64_t most, bool eager) {
        auto end = in_seconds(seconds);
        Lock lock(mutex);
        std::unique_ptr<Diver> diver = take_diver();
        uint64_t spent = 0;
        while (spent < most && !signals.halted && frontier.can_split() && Clock::now() < end) {
            if (frontier.has_queued())
                spent += dive(*diver, {std::min(most - spent, dive_length()), end, eager}, lock);
            else
                wait_for_box(lock);
        }
        idle.push_back(std::move(diver));
        if (frontier.size() <= tuning::MAX_COVER)
            cover = frontier.leaves();
    }

    // Drops the boxes inside a region that was refuted elsewhere, now and as they turn up.
    void exclude(const Box& region) {
        Lock lock(mutex);
        exclusions.regions.push_back(region);
        frontier.drop_leftovers_inside(region);
    }

    // Likewise for the boxes on which some polynomials stay within ranges.
    void exclude_values(const Ranges& ranges) {
        Lock lock(mutex);
        const Ranges& first = exclusions.values.empty() ? ranges : exclusions.values[0];
        auto same_polynomial = [](auto& a, auto& b) { return a.first == b.first; };
        if (!std::equal(ranges.begin(), ranges.end(), first.begin(), first.end(), same_polynomial))
            throw std::invalid_argument("all ranges must be for the same polynomials");
        exclusions.values.push_back(ranges);
        frontier.requeue_leftovers();
    }

    // The hull of the open boxes whose signs allow the literals, and the literals that rule out the rest.
    std::pair<std::optional<Box>, std::vector<int>> hull(const std::vector<int>& literals) const {
        Lock lock(mutex);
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
        for (auto& leaf : cover) {
            bool is_inside = hull && contains(*hull, leaf.box);
            if (!is_inside && !objection(leaf, reasons))
                reasons.push_back(objection(leaf, literals));
        }
        return {hull, reasons};
    }

    std::optional<Point> deepest_point() const {
        Lock lock(mutex);
        const Leaf* leaf = frontier.deepest();
        return leaf ? std::optional{middle_of(leaf->box)} : std::nullopt;
    }

    uint64_t examined() const {
        Lock lock(mutex);
        return examined_boxes;
    }
    size_t open_count() const {
        Lock lock(mutex);
        return frontier.size();
    }
    double open_share() const {
        Lock lock(mutex);
        return frontier.share();
    }
    bool can_split() const {
        Lock lock(mutex);
        return frontier.can_split();
    }
    std::vector<Leaf> open_leaves() const {
        Lock lock(mutex);
        return frontier.leaves();
    }
    Leaves leftovers() const {
        Lock lock(mutex);
        return frontier.leftovers();
    }
    std::vector<int> core() const {
        Lock lock(mutex);
        return scope.core(used);
    }
    std::optional<Point> take_candidate() {
        Lock lock(mutex);
        return std::exchange(candidate, {});
    }
    std::optional<Point> take_promising() {
        Lock lock(mutex);
        return std::exchange(promising, {});
    }

private:
    using Lock = std::unique_lock<std::mutex>;

    const Scope scope;
    const Point resolution;
    mutable std::mutex mutex;  // guards all that follows
    Frontier frontier;
    std::vector<Leaf> cover;  // the open boxes when they were last few
    Marks used;
    Exclusions exclusions;
    std::vector<std::unique_ptr<Diver>> idle;
    std::optional<Point> candidate, promising;
    double least_violation = INF;  // at `promising`
    uint64_t examined_boxes = 0;

    static size_t bytes_per_leaf(const Program& program) {
        return sizeof(Leaf) + tuning::LEAF_OVERHEAD + sizeof(Interval) * program.variables + program.nodes;
    }

    // The first of the literals that the leaf's signs deny, or 0.
    static int objection(const Leaf& leaf, const std::vector<int>& literals) {
        for (int literal : literals)
            if (!leaf.signs.empty() && value_of(leaf.signs, literal) < 0)
                return literal;
        return 0;
    }

    uint64_t dive_length() const {
        return std::clamp(examined_boxes / tuning::DIVE_DIVISOR, tuning::MIN_DIVE, tuning::MAX_DIVE);
    }

    std::unique_ptr<Diver> take_diver() {
        if (idle.empty())
            return std::make_unique<Diver>(program, scope, resolution, signals);
        std::unique_ptr<Diver> diver = std::move(idle.back());
        idle.pop_back();
        return diver;
    }

    void wait_for_box(Lock& lock) {
        signals.hungry = true;
        lock.unlock();
        std::this_thread::yield();
        lock.lock();
    }

    // Returns the number of boxes examined. The lock is released meanwhile.
    uint64_t dive(Diver& diver, Budget budget, Lock& lock) {
        diver.exclusions = exclusions;
        signals.hungry = false;
        Frontier::Root root = frontier.begin_dive();
        Findings found;
        try {
            lock.unlock();
            found = diver.dive(*root, budget);
            lock.lock();
            apply_newer_exclusions(diver.exclusions, found);
            frontier.end_dive(root, found.open, found.leftovers);
        } catch (...) {
            if (!lock.owns_lock())
                lock.lock();
            frontier.cancel_dive(root);
            throw;
        }
        record(found, diver.used());
        return found.examined;
    }

    // Open boxes meet every exclusion when their turn comes, but leftovers have had theirs.
    void apply_newer_exclusions(const Exclusions& known, Findings& found) const noexcept {
        if (exclusions.regions.size() > known.regions.size())
            found.leftovers.remove_if([&](const Leaf& leaf) { return exclusions.covers(leaf.box); });
        if (exclusions.values.size() > known.values.size())
            found.open.splice(found.open.end(), found.leftovers);
    }

    // It must not fail: the boxes are already gone, and the core has to account for them.
    void record(Findings& found, const Marks& relied_on) noexcept {
        examined_boxes += found.examined;
        for (size_t node = 0; node < used.size(); ++node)
            used[node] |= relied_on[node];
        if (!candidate)
            candidate = std::move(found.candidate);
        if (found.promising && (!promising || found.least_violation < least_violation)) {
            promising = std::move(found.promising);
            least_violation = found.least_violation;
        }
    }
};

}  // namespace polyar
