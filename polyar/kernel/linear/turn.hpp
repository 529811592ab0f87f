// Lets a SAT search that runs on a thread of its own take turns with the other methods.
#pragma once

#include <functional>

#include "clock.hpp"

namespace polyar::linear {

// The time for which a search may run. Every long loop of the propagator calls `poll`.
class Turn {
public:
    struct Stopped {};  // what `poll` throws once the search is to end

    // `wait` returns when the next turn begins, and says whether the search goes on.
    static void begin(std::function<bool()> wait) {
        current.wait = std::move(wait);
        current.end = in_seconds(tuning::TURN_SECONDS);
    }

    static void poll() {
        if (++polls % tuning::POLLS_A_LOOK == 0)
            current.wait_if_over();
    }

private:
    static thread_local Turn current;
    static inline unsigned polls = 0;  // of all threads, which the GIL guards
    std::function<bool()> wait;
    Clock::time_point end;

    void wait_if_over() {
        if (!wait || Clock::now() < end)
            return;
        if (!wait())
            throw Stopped{};
        end = in_seconds(tuning::TURN_SECONDS);
    }
};

inline thread_local Turn Turn::current;

}  // namespace polyar::linear
