// Quadratic models of a polynomial on a box, and the bounds that they prove.
//
// In the box's own coordinates, y in [-1, 1]^n, with q(y) = constant + gradient.y + y'(square)y:
//     q(y) - sum below_i y_i^2 - error  <=  p  <=  q(y) + sum above_i y_i^2 + error
#pragma once

#include "interval.hpp"

namespace polyar {

constexpr size_t MAX_VARIABLES = 64;  // of one model

struct Quadratic {
    std::vector<int> variables;
    std::vector<Interval> frame;  // y = (x - middle) / radius
    double constant = 0, error = 0;
    std::vector<double> gradient, square, below, above;
    // These only guide the search:
    double at_middle = 0;       // the polynomial's value
    double noise = 0;           // the part of the error that is rounding
    std::vector<double> blame;  // each variable's part in the rest

    size_t size() const { return variables.size(); }

    void reset(const Box& box) {
        size_t n = size();
        frame.resize(n);
        for (size_t i = 0; i < n; ++i)
            frame[i] = box[variables[i]];
        constant = error = at_middle = noise = 0;
        gradient.assign(n, 0), square.assign(n * n, 0), below.assign(n, 0), above.assign(n, 0),
            blame.assign(n, 0);
    }

    // A thin variable's terms are tiny: they go into the error.
    void drop_thin_variables() {
        for (size_t i = size(); i--;) {
            if (!frame[i].thin())
                continue;
            size_t n = size(), kept = 0;
            double lost = std::abs(gradient[i]) + std::max(below[i], above[i]);
            for (size_t row = 0; row < n; ++row)
                for (size_t column = 0; column < n; ++column)
                    if (row == i || column == i)
                        lost += std::abs(square[row * n + column]);
                    else
                        square[kept++] = square[row * n + column];
            square.resize(kept), error += lost, noise += lost;
            auto erase = [&](auto&... lists) { (lists.erase(lists.begin() + std::ptrdiff_t(i)), ...); };
            erase(variables, frame, gradient, below, above, blame);
        }
    }
};

inline double absolute_sum(const double* values, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; ++i)
        sum += std::abs(values[i]);
    return sum;
}
inline double absolute_sum(const std::vector<double>& values) {
    return absolute_sum(values.data(), values.size());
}

// A lower bound on side * p, where side is 1 or -1.
class LowerBound {
public:
    std::vector<double> slack;  // what splitting each variable stands to gain
    double spread = 0;          // the size of the model, less its constant

    // Bounds each cross term by |y_i y_j| <= (y_i^2 + y_j^2) / 2, which leaves one parabola a variable.
    double separable(const Quadratic& q, int side) {
        n = q.size();
        g.resize(n), a.resize(n * n), curvature.resize(n), least.resize(n), slack.resize(n);
        auto& remainder = side > 0 ? q.below : q.above;
        spread = 0;
        for (size_t i = 0; i < n; ++i) {
            double* row = &a[i * n];
            for (size_t j = 0; j < n; ++j)
                row[j] = side * q.square[i * n + j];
            double own = row[i];
            row[i] = 0;
            double cross = absolute_sum(row, n);
            g[i] = side * q.gradient[i], row[i] = add_down(own, -remainder[i]);
            curvature[i] = add_down(row[i], -cross);
            // A convex square is bounded exactly and absorbs other terms, so splitting it gains little.
            double loss = remainder[i] + q.blame[i] + cross / 2 - 0.7 * std::max(own, 0.0);
            slack[i] = std::max(loss, 0.0) + 0.6 * std::abs(g[i]) + 0.01 * std::abs(own);
            spread += std::abs(g[i]) + std::abs(row[i]) + cross;
        }
        // Covers the rounding of every sum and product below, in which no number exceeds the spread.
        rounding = 16 * double(n + 2) * ULP * spread + 1e-300;
        base = add_down(side * q.constant, -(q.error + rounding));
        double sum = 0;
        for (size_t i = 0; i < n; ++i) {
            double y = lowest_point(g[i], curvature[i]);
            sum += least[i] = (g[i] + curvature[i] * y) * y;
        }
        return separable_bound = add_down(base, sum);
    }

    // After `separable`: the part of [-1, 1] in variable i on which the bound can be at most `limit`.
    Interval reachable(size_t i, double limit) const {
        double room = limit - separable_bound + rounding + least[i], slope = std::abs(g[i]),
               bend = curvature[i];
        auto exceeds = [&](double t) { return (slope + bend * t) * t > room + rounding; };
        Interval kept{-1, 1};  // for t = y, or t = -y if the slope is negative
        if (!exceeds(1))
            return kept;
        double reach = slope + std::sqrt(std::max(0.0, slope * slope + 4 * bend * room));
        // The parabola exceeds the room at 1 and at the cut, and is rising or concave between them.
        double cut = 2 * room / reach + 1e-6;
        if (cut < 1 && cut > -1 && exceeds(cut) && (bend <= 0 || slope + 2 * bend * cut > rounding))
            kept.hi = cut;
        cut = -reach / (2 * bend) - 1e-6;
        if (bend > 0 && cut > -1 && exceeds(cut) && slope + 2 * bend * cut < -rounding)
            kept.lo = cut;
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
        for (size_t i = 0; i < n; ++i)
            lifted[i] = Lanes{}, lifted[i][1 + i % 3] = 0.3;
        alpha.resize(n);
        for (int sweep = 1; sweep <= SWEEPS; ++sweep) {
            double value = relax();
            if (value <= goal)
                return false;
            if (sweep % 2 == 0 && certify(goal, (value - goal) / double(n + 1)))
                return true;
        }
        return false;
    }

private:
    static constexpr int SWEEPS = 8;
    using Lanes = double __attribute__((vector_size(32), aligned(8)));
    Lanes lifted[MAX_VARIABLES];
    size_t n = 0;
    double base = 0, rounding = 0, separable_bound = 0;
    std::vector<double> g, a, curvature, least, alpha, factor;

    static double lowest_point(double slope, double bend) {
        return 2 * bend > std::abs(slope) ? -slope / (2 * bend) : slope > 0 ? -1 : 1;
    }

    // One sweep over the vectors; returns the relaxation's value, which only falls.
    double relax() {
        Lanes value{};
        for (size_t i = 0; i < n; ++i) {
            const double* row = &a[i * n];
            Lanes earlier{g[i] / 2}, later{};
            for (size_t j = i + 1; j < n; ++j)
                later += row[j] * lifted[j];
            for (size_t j = 0; j < i; ++j)
                earlier += row[j] * lifted[j];
            Lanes pull = earlier + later, squares = pull * pull;
            double stiffness =
                std::max(std::sqrt((squares[0] + squares[1]) + (squares[2] + squares[3]) + 1e-300), row[i]);
            alpha[i] = stiffness - row[i], lifted[i] = pull * (-1 / stiffness);
            value += lifted[i] * (2 * earlier + row[i] * lifted[i]);
        }
        return value[0] + value[1] + value[2] + value[3];
    }

    bool certify(double goal, double share) {
        size_t m = n + 1;
        factor.resize(m * m);
        double spent = 0, trace = 0;
        for (size_t i = 0; i < n; ++i) {
            std::copy_n(&a[i * n], i, &factor[i * m]);
            double multiplier = alpha[i] + share;
            spent += multiplier, trace += std::abs(factor[i * m + i] = add_down(a[i * n + i], multiplier));
            factor[n * m + i] = g[i] / 2;
        }
        // A factorisation that completes is exact for a matrix within (m + 1) ULP m trace on the box.
        double margin = 8 * double(m * m) * ULP * (trace - goal);
        factor[n * m + n] = -(goal + spent + margin);
        if (!(trace < 1e150 && trace > 1e-150))
            return false;
        for (size_t i = 0; i < m; ++i) {
            double* row = &factor[i * m];
            for (size_t j = 0; j <= i; ++j) {
                double sum = row[j];
                for (size_t k = 0; k < j; ++k)
                    sum -= row[k] * factor[j * m + k];
                if (j == i && !(sum > ULP * trace))
                    return false;
                row[j] = j < i ? sum * factor[j * m + j] : 1 / std::sqrt(sum);
                if (j < i && !(std::abs(row[j]) < 1e100))
                    return false;
            }
        }
        return true;
    }
};

}  // namespace polyar
