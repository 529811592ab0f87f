// Weighted counts of literals, each propagated by one counter and explained only on demand.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <vector>

namespace polyar::linear {

// Returns a literal's place in a table that has both signs of every node.
inline size_t slot_of(int literal) { return 2 * size_t(std::abs(literal)) + (literal < 0); }

class Counts {
public:
    struct Member {
        int literal;
        int64_t weight;
    };

    // Requires that the weights of the true literals reach the bound. None of them may be assigned yet.
    void add(std::vector<Member> members, int64_t bound) {
        std::stable_sort(members.begin(), members.end(),
                         [](auto& a, auto& b) { return a.weight > b.weight; });
        int64_t spare = -bound;
        for (auto [literal, weight] : members) {
            memberships.resize(std::max(memberships.size(), slot_of(-literal) + 1));
            memberships[slot_of(-literal)].push_back({int(counts.size()), weight});
            spare += weight;
        }
        touched.push_back(int(counts.size()));
        counts.push_back({std::move(members), spare, spare, true});
    }

    // Notes that a literal has become true or, if not `is_made`, that it no longer is.
    void note(int literal, bool is_made) {
        if (slot_of(literal) >= memberships.size())
            return;
        for (auto [index, weight] : memberships[slot_of(literal)]) {
            counts[index].slack += is_made ? -weight : weight;
            if (is_made && !std::exchange(counts[index].is_touched, true))
                touched.push_back(index);
        }
    }

    // Calls `imply` with each literal that a count needs, and the count. In a conflict the literal is false.
    template <class Truth, class Imply>
    void propagate(Truth truth_of, Imply imply) {
        for (; !touched.empty(); touched.pop_back()) {
            auto& count = counts[touched.back()];
            count.is_touched = false;
            for (auto [literal, weight] : count.members) {
                if (weight <= count.slack)
                    break;
                if (truth_of(literal) == (count.slack < 0 ? -1 : 0))
                    imply(literal, touched.back());
            }
        }
    }

    // Returns true literals that make the count need that one. `was_false` says which members may serve.
    template <class WasFalse>
    std::vector<int> explain(int index, int needed, WasFalse was_false) const {
        int64_t slack = counts[index].spare;
        for (auto [literal, weight] : counts[index].members)
            slack -= literal == needed ? weight : 0;
        std::vector<int> literals;
        for (auto [literal, weight] : counts[index].members) {
            if (slack >= 0 && literal != needed && was_false(literal)) {
                slack -= weight;
                literals.push_back(-literal);
            }
        }
        return literals;
    }

private:
    struct Count {
        std::vector<Member> members;  // heaviest first
        int64_t spare;                // the weight that may be false
        int64_t slack;                // what is left of that
        bool is_touched;
    };
    std::vector<Count> counts;
    std::vector<std::vector<std::pair<int, int64_t>>> memberships;  // by the literal that takes the weight
    std::vector<int> touched;
};

}  // namespace polyar::linear
