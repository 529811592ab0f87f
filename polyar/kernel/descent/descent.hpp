// Local search: damped Gauss-Newton on the scaled violations, from many starts. It only suggests points.
#pragma once

#include <optional>
#include <random>

#include "clock.hpp"
#include "descent/step.hpp"

namespace polyar {

// A local search for a point of a box at which some literals hold in floating point.
class Descent {
public:
    const Program& program;
    Point x;

    Descent(const Program& source, std::vector<int> literals, Box limits)
        : program(source),
          scope(source, std::move(literals), false),
          rows(scope, std::move(limits)),
          step(rows) {}
    Descent(const Descent&) = delete;  // its members refer to each other

    const std::vector<int>& literals() const { return scope.literals; }

    // The atoms' literals that the last point was judged by.
    const std::vector<int>& chosen() const { return rows.chosen; }

    // Tries `starts` starting points: the given one, if any, and then random ones.
    bool search(std::optional<Point> first, int starts, uint64_t seed, double seconds) {
        std::mt19937_64 random(seed);
        end = in_seconds(seconds);
        room = 0;
        if (was_cut_short && !first)
            first = x;
        was_cut_short = false;
        for (int start = 0; start < starts && Clock::now() < end; ++start) {
            // Violations often hide in the corners, from which descents would never otherwise start.
            sample(random, start % 2 == 1);
            if (first && start == 0)
                x = *first;
            for (size_t v = 0; v < x.size(); ++v)
                x[v] = std::clamp(x[v], rows.box[v].lo, rows.box[v].hi);
            if (descend(0, tuning::MAX_STEPS))
                return true;
            was_cut_short =
                start == 0 && Clock::now() > end;  // on a large problem, go on from here next time
        }
        return false;
    }

    // Moves a feasible point away from the boundary, as far as there is room.
    void deepen(const Point& start, double seconds) {
        end = in_seconds(seconds);
        for (room = tuning::FIRST_ROOM; room > tuning::LEAST_ROOM; room /= tuning::ROOM_FALL) {
            x = start;
            if (descend(room, tuning::DEEPEN_STEPS))
                return;
        }
        room = 0;
        x = start;
        rows.choose(x, room);
    }

    // Like `deepen`, but to about the point that is farthest from every boundary.
    void centre(const Point& start, double seconds) {
        end = in_seconds(seconds);
        Point best = start;
        Interval bracket{tuning::LEAST_ROOM, tuning::MOST_ROOM};
        while (bracket.hi > tuning::CENTRE_RATIO * bracket.lo) {
            x = best;
            room = std::sqrt(bracket.lo * bracket.hi);
            bool is_reached = descend(room, tuning::CENTRE_STEPS);
            (is_reached ? bracket.lo : bracket.hi) = room;
            best = is_reached ? x : best;
        }
        room = bracket.lo > tuning::LEAST_ROOM ? bracket.lo : 0;
        x = best;
        rows.choose(x, room);
    }

    // Whether a point keeps a fair part of the room that `deepen` found.
    bool satisfied(const Point& point) {
        x = point;
        rows.choose(x, room);
        return rows.hold(tuning::KEPT_ROOM * room);
    }

private:
    Scope scope;
    Rows rows;
    NewtonStep step;
    Clock::time_point end;
    double room = 0;
    bool was_cut_short = false;

    // In [-1, 1), from the top 53 bits. The standard distributions differ between libraries.
    static double uniform(std::mt19937_64& random) { return double(random() >> 11) * ULP - 1; }

    void sample(std::mt19937_64& random, bool at_corner) {
        double octaves = tuning::REACH_OCTAVES * uniform(random);
        octaves *= std::abs(uniform(random));
        double reach = std::exp2(octaves + std::log2(tuning::TYPICAL_REACH));
        x.resize(rows.box.size());
        for (size_t v = 0; v < x.size(); ++v) {
            Interval side = rows.box[v];
            double u = uniform(random);
            if (side.width() > tuning::WIDE_SIDE && (reach < tuning::TYPICAL_REACH || !side.bounded()))
                x[v] = near_zero(side, reach * u);
            else if (at_corner)
                x[v] = side.middle() + std::copysign(side.radius(), u);
            else
                x[v] = side.middle() + u * side.radius();
        }
    }

    static double near_zero(Interval side, double offset) {
        if (side.lo >= 0)
            return side.lo + std::abs(offset);
        return side.hi <= 0 ? side.hi - std::abs(offset) : offset;
    }

    bool descend(double margin, int steps) {
        double damping = tuning::FIRST_DAMPING;
        double recent = 0;  // a running mean of the merit after a step over the merit before
        for (int taken = 0;; ++taken) {
            rows.choose(x, margin);
            if (rows.hold(tuning::REACHED_ROOM * margin))
                return true;
            if (taken == steps || (taken > 0 && Clock::now() > end))
                return false;
            double before = rows.merit();
            if (!(before > 0 && before < INF))
                return false;
            std::optional<double> after = improve(before, damping);
            if (!after)
                return false;
            damping = std::max(damping / tuning::DAMPING_FALL, tuning::LEAST_DAMPING);
            recent = tuning::STALL_MEMORY * recent + (1 - tuning::STALL_MEMORY) * *after / before;
            if (recent > tuning::STALL_RATIO)
                return false;
        }
    }

    // Raises the damping until a step lowers the merit, and returns the new merit. If none does, x stays.
    std::optional<double> improve(double before, double& damping) {
        step.linearise(x);
        for (int attempt = 0; attempt < tuning::MAX_ATTEMPTS; ++attempt) {
            if (attempt > 0 && Clock::now() > end)
                break;
            step.take(damping, x);
            rows.at.evaluate(x, false);
            double after = rows.merit();
            if (after < before)
                return after;
            damping *= tuning::DAMPING_RISE;
        }
        x = step.origin();
        return std::nullopt;
    }
};

}  // namespace polyar
