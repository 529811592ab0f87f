// The bounds that a quadratic model proves: a cheap one by parabolas, and a strong one by convexity.
#pragma once

#include "bounds/quadratic.hpp"

namespace polyar {

// A lower bound on side * p, where side is 1 or -1. It rests on side * p >= base + g.y + y'Ay.
class LowerBound {
public:
    std::vector<double> slack;  // what splitting each variable stands to gain
    double spread = 0;          // the size of the model, less its constant

    // Bounds each cross term by |y_i y_j| <= (y_i^2 + y_j^2) / 2, which leaves one parabola a variable.
    double separable(const Quadratic& q, int side) {
        load(q, side);
        // Covers the rounding of every sum and product below, in which no number exceeds the spread.
        rounding = parabola_error(n) * spread + PARABOLA_UNDERFLOW;
        base = add_down(side * q.constant, -(q.error + rounding));
        double sum = 0;
        for (size_t i = 0; i < n; ++i) {
            double y = lowest_point(g[i], curvature[i]);
            least[i] = (g[i] + curvature[i] * y) * y;
            sum += least[i];
        }
        separable_bound = add_down(base, sum);
        return separable_bound;
    }

    // After `separable`: the part of [-1, 1] in variable i on which the bound can be at most `limit`.
    // It works in t = y, or t = -y if the slope is negative. Each cut is a guess that is then checked.
    Interval reachable(size_t i, double limit) const {
        double room = limit - separable_bound + rounding + least[i];
        double slope = std::abs(g[i]);
        double bend = curvature[i];
        auto exceeds_room = [&](double t) { return (slope + bend * t) * t > room + rounding; };
        auto derivative = [&](double t) { return slope + 2 * bend * t; };
        Interval kept{-1, 1};
        if (!exceeds_room(1))
            return kept;
        double reach = slope + std::sqrt(std::max(0.0, slope * slope + 4 * bend * room));
        // The parabola exceeds the room at 1 and at the cut, and is concave or rising between them.
        double upper = 2 * room / reach + tuning::CUT_PADDING;
        if (upper < 1 && upper > -1 && exceeds_room(upper) && (bend <= 0 || derivative(upper) > rounding))
            kept.hi = upper;
        // It is convex, and exceeds the room and falls at the cut.
        double lower = -reach / (2 * bend) - tuning::CUT_PADDING;
        if (bend > 0 && lower > -1 && exceeds_room(lower) && derivative(lower) < -rounding)
            kept.lo = lower;
        return g[i] < 0 ? -kept : kept;
    }

    // After `separable`: tries to prove that side * p > limit on the whole box.
    //
    // For any alpha >= 0, q(y) >= q(y) + sum alpha_i (y_i^2 - 1). That convex function exceeds the
    // limit everywhere if its bordered matrix is positive definite, which Cholesky's method shows.
    // The multipliers come from coordinate descent with each y_i relaxed to a short vector.
    bool exceeds(double limit) {
        double goal = limit - base;  // for g.y + y'Ay
        if (n < 2 || !(goal < 0))
            return false;
        for (size_t i = 0; i < n; ++i) {
            lifted[i] = Lanes{};
            lifted[i][1 + i % (LANES - 1)] = tuning::RELAX_START;
        }
        alpha.resize(n);
        for (int sweep = 1; sweep <= tuning::RELAX_SWEEPS; ++sweep) {
            double value = relax();
            if (value <= goal)
                return false;
            if (sweep % tuning::RELAX_PERIOD == 0 && certify(goal, (value - goal) / double(n + 1)))
                return true;
        }
        return false;
    }

private:
    static constexpr size_t LANES = 4;
    using Lanes = double __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double))));
    Lanes lifted[MAX_VARIABLES];
    size_t n = 0;
    double base = 0;
    double rounding = 0;
    double separable_bound = 0;
    std::vector<double> g, a;              // A is symmetric, row by row
    std::vector<double> curvature, least;  // of each variable's parabola
    std::vector<double> alpha, factor;

    void load(const Quadratic& q, int side) {
        n = q.size();
        g.resize(n);
        a.resize(n * n);
        curvature.resize(n);
        least.resize(n);
        slack.resize(n);
        auto& remainder = side > 0 ? q.below : q.above;
        spread = 0;
        for (size_t i = 0; i < n; ++i) {
            double* row = &a[i * n];
            for (size_t j = 0; j < n; ++j)
                row[j] = side * q.square[i * n + j];
            double own = row[i];
            row[i] = 0;
            double cross = absolute_sum(row, n);
            g[i] = side * q.gradient[i];
            row[i] = add_down(own, -remainder[i]);
            curvature[i] = add_down(row[i], -cross);
            spread += std::abs(g[i]) + std::abs(row[i]) + cross;
            // A convex square is bounded exactly and absorbs other terms, so splitting it gains little.
            double loss = remainder[i] + q.blame[i] + cross / 2 - tuning::CONVEX_CREDIT * std::max(own, 0.0);
            slack[i] =
                std::max(loss, 0.0) + tuning::SLOPE_SAY * std::abs(g[i]) + tuning::SQUARE_SAY * std::abs(own);
        }
    }

    static double lowest_point(double slope, double bend) {
        if (2 * bend > std::abs(slope))
            return -slope / (2 * bend);
        return slope > 0 ? -1 : 1;
    }

    // One sweep over the vectors; returns the relaxation's value, which only falls.
    double relax() {
        Lanes value{};
        for (size_t i = 0; i < n; ++i) {
            const double* row = &a[i * n];
            Lanes earlier{g[i] / 2};
            Lanes later{};
            for (size_t j = i + 1; j < n; ++j)
                later += row[j] * lifted[j];
            for (size_t j = 0; j < i; ++j)
                earlier += row[j] * lifted[j];
            Lanes pull = earlier + later;
            Lanes squares = pull * pull;
            double length = std::sqrt((squares[0] + squares[1]) + (squares[2] + squares[3]) + tuning::TINY);
            double stiffness = std::max(length, row[i]);
            alpha[i] = stiffness - row[i];
            lifted[i] = pull * (-1 / stiffness);
            value += lifted[i] * (2 * earlier + row[i] * lifted[i]);
        }
        return value[0] + value[1] + value[2] + value[3];
    }

    // Whether the multipliers, each raised by `share`, prove that g.y + y'Ay > goal.
    bool certify(double goal, double share) {
        size_t m = n + 1;
        factor.resize(m * m);
        double spent = 0;
        double trace = 0;
        for (size_t i = 0; i < n; ++i) {
            double multiplier = alpha[i] + share;
            std::copy_n(&a[i * n], i, &factor[i * m]);
            factor[i * m + i] = add_down(a[i * n + i], multiplier);
            factor[n * m + i] = g[i] / 2;
            spent += multiplier;
            trace += std::abs(factor[i * m + i]);
        }
        // A factorisation that completes is exact for a form within m (m + 3) ULP traces on the box.
        double margin = cholesky_error(m) * (trace - goal);
        factor[n * m + n] = -(goal + spent + margin);
        // In this range the margin covers underflow too. A NaN fails.
        return trace > MIN_TRACE && trace < MAX_TRACE && factorise(m, ULP * trace);
    }

    // Cholesky's method on the lower triangle, in place. The diagonal gets reciprocals.
    bool factorise(size_t m, double least_pivot) {
        for (size_t i = 0; i < m; ++i) {
            double* row = &factor[i * m];
            for (size_t j = 0; j < i; ++j) {
                row[j] = reduced(row, &factor[j * m], j) * factor[j * m + j];
                if (!(std::abs(row[j]) < MAX_FACTOR_ENTRY))  // so no product of two overflows
                    return false;
            }
            double pivot = reduced(row, row, i);
            if (!(pivot > least_pivot))
                return false;
            row[i] = 1 / std::sqrt(pivot);
        }
        return true;
    }

    static double reduced(const double* row, const double* other, size_t column) {
        double sum = row[column];
        for (size_t k = 0; k < column; ++k)
            sum -= row[k] * other[k];
        return sum;
    }
};

}  // namespace polyar
