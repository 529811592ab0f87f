// Time budgets.
#pragma once

#include <algorithm>
#include <chrono>

#include "tuning.hpp"

namespace polyar {

using Clock = std::chrono::steady_clock;

inline Clock::duration duration_of(double seconds) {
    std::chrono::duration<double> wait(seconds > 0 ? std::min(seconds, tuning::LONGEST_WAIT) : 0);
    return std::chrono::duration_cast<Clock::duration>(wait);
}

inline Clock::time_point in_seconds(double seconds) { return Clock::now() + duration_of(seconds); }

}  // namespace polyar
