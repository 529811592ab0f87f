// Where to split a box, and which half to try first. Nothing here can make an answer wrong.
#pragma once

#include "bounds/bound.hpp"
#include "program.hpp"

namespace polyar {

// The scores that the bounds on a box leave for the choice of its split.
struct Guide {
    std::vector<double> score;  // by variable: the gain from splitting it
    std::vector<double> drift;  // by variable: positive if the lower half looks more promising
    double violation = 0;       // of the required atoms at the middle

    void reset(size_t variables) {
        score.assign(variables, 0);
        drift.assign(variables, 0);
        violation = 0;
    }

    // For a polynomial without a model.
    void score_by_width(const Polynomial& p, const Box& box) {
        double widest = tuning::TINY;
        for (int v : p.variables)
            widest = std::max(widest, std::min(box[v].width(), tuning::VAST));
        for (int v : p.variables) {
            // Unbounded variables take turns: the one that has moved out least goes next.
            double nearest = std::max({box[v].lo, -box[v].hi, 0.0});
            score[v] += box[v].bounded() ? box[v].width() / widest : 1 / std::log2(2 + nearest);
        }
        violation += tuning::TINY;  // nothing says that it holds
    }

    void score_by_slack(const Quadratic& q, const LowerBound& bound, double say) {
        if (bound.spread < q.noise)  // rounding is all that is left
            return;
        double size = std::max(bound.spread, absolute_sum(q.blame));
        for (size_t i = 0; i < q.size(); ++i)
            score[q.variables[i]] += say * (bound.slack[i] + tuning::TINY) / (size + tuning::TINY);
    }

    // The Newton step's scores are relative to those of all the polynomials, taken one by one.
    void score_by_combinations(const std::vector<int>& variables, const std::vector<double>& scores) {
        double say = tuning::NEWTON_SAY * absolute_sum(score);
        for (size_t i = 0; i < variables.size(); ++i)
            score[variables[i]] += say * scores[i];
    }

    // Notes that side * p must be at most `limit`, and is at least `least`.
    // Returns the polynomial's say in the split, which grows as a refutation comes near.
    double note_limit(const Quadratic& q, int side, double limit, double least) {
        double middle = side * q.at_middle;
        if (middle > limit) {
            violation += middle - limit;
            for (size_t i = 0; i < q.size(); ++i)
                drift[q.variables[i]] += side * q.gradient[i] / (middle - least);
        }
        return tuning::BASE_SAY + std::clamp((middle - limit) / (middle - least), 0.0, 1.0);
    }
};

}  // namespace polyar
