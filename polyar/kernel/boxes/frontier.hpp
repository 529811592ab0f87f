// The open boxes of a search. Each is queued, or is the root of a dive, or is left over.
//
// A lost box would be a false `unsat`. So a method here either throws before it changes anything,
// or only splices lists, which cannot fail.
#pragma once

#include "boxes/dive.hpp"

namespace polyar {

// The queue of open boxes.
class Frontier {
public:
    using Root = Leaves::iterator;

    Frontier(std::vector<Box> boxes, size_t most_queued)
        : levels(1), queued(boxes.size()), roots(std::max<size_t>(queued, 1)), capacity(most_queued) {
        for (auto& box : boxes)
            levels[0].push_back({std::move(box), {}, 0});
    }

    size_t size() const { return queued + diving.size() + left.size(); }
    bool has_queued() const { return queued > 0; }
    bool can_split() const { return size() > left.size() && left.size() < tuning::MAX_LEFTOVERS; }
    const Leaves& leftovers() const { return left; }

    std::vector<Leaf> leaves() const {
        std::vector<Leaf> all(left.begin(), left.end());
        all.insert(all.end(), diving.begin(), diving.end());
        for (auto& level : levels)
            all.insert(all.end(), level.begin(), level.end());
        return all;
    }

    // The share of the volume that is still open, not counting what contraction removed.
    double share() const {
        double sum = 0;
        for (size_t depth = 0; depth < levels.size(); ++depth)
            sum += std::ldexp(double(levels[depth].size()), -int(depth));
        for (auto& leaf : diving)
            sum += std::ldexp(1.0, -leaf.depth);
        for (auto& leaf : left)
            sum += std::ldexp(1.0, -leaf.depth);
        return sum / double(roots);
    }

    // The newest leftover, else the deepest queued box, else null.
    const Leaf* deepest() const {
        if (!left.empty())
            return &left.back();
        return queued ? &std::find_if(levels.rbegin(), levels.rend(), is_occupied)->back() : nullptr;
    }

    // Takes the shallowest box, which is fair to every region. Past the memory cap it takes the deepest.
    Root begin_dive() noexcept {
        Leaves& level = queued > capacity ? *std::find_if(levels.rbegin(), levels.rend(), is_occupied)
                                          : *std::find_if(levels.begin(), levels.end(), is_occupied);
        Root root = level.begin();
        diving.splice(diving.end(), level, root);
        --queued;
        return root;
    }

    void cancel_dive(Root root) noexcept { enqueue(diving, root); }

    // Replaces the root by the boxes that its dive left.
    void end_dive(Root root, Leaves& open, Leaves& leftovers) {
        add_levels_for(open);
        add_levels_for(leftovers);
        diving.erase(root);
        enqueue_all(open);
        left.splice(left.end(), leftovers);
    }

    void drop_leftovers_inside(const Box& region) noexcept {
        left.remove_if([&](const Leaf& leaf) { return contains(region, leaf.box); });
    }

    void requeue_leftovers() noexcept { enqueue_all(left); }

private:
    std::vector<Leaves> levels;  // the queue, by depth; there is a level for every open box
    Leaves diving;
    Leaves left;  // too small to split, or with nothing left to bound
    size_t queued, roots, capacity;

    static bool is_occupied(const Leaves& level) { return !level.empty(); }

    void add_levels_for(const Leaves& leaves) {
        for (auto& leaf : leaves)
            levels.resize(std::max<size_t>(levels.size(), leaf.depth + 1));
    }

    void enqueue(Leaves& source, Leaves::iterator leaf) noexcept {
        Leaves& level = levels[leaf->depth];
        level.splice(level.end(), source, leaf);
        ++queued;
    }

    void enqueue_all(Leaves& source) noexcept {
        while (!source.empty())
            enqueue(source, source.begin());
    }
};

}  // namespace polyar
