// Arithmetic on quadratic models, for polynomials that are too large to expand.
// All operands share one list of variables, and keep their whole remainder in `error`.
#pragma once

#include "bounds/quadratic.hpp"

namespace polyar {

inline double norm_of(const Quadratic& q) {
    return std::abs(q.constant) + absolute_sum(q.gradient) + absolute_sum(q.square);
}

// Makes `result` zero, in the coordinates of `other`.
inline void clear_like(const Quadratic& other, Quadratic& result) {
    result.variables = other.variables;
    result.frame = other.frame;
    result.clear();
}

// q += constant. False if the numbers come near overflow.
inline bool shift(Quadratic& q, Interval constant) {
    Interval sum = exactly(q.constant) + constant;
    if (sum.empty() || !(sum.magnitude() < MAX_MODEL_ERROR))
        return false;
    q.constant = sum.middle();
    q.error += sum.radius();
    return q.error < MAX_MODEL_ERROR;
}

// Copies a model whose variables are among the target's.
inline void embed(const Quadratic& q, const std::vector<int>& place, Quadratic& target) {
    size_t n = q.size();
    size_t m = target.size();
    target.constant = q.constant;
    target.error = q.error + std::max(absolute_sum(q.below), absolute_sum(q.above));
    for (size_t i = 0; i < n; ++i) {
        size_t row = place[q.variables[i]];
        target.gradient[row] = q.gradient[i];
        for (size_t j = 0; j < n; ++j)
            target.square[row * m + place[q.variables[j]]] = q.square[i * n + j];
    }
}

// a *= b. False if the numbers come near overflow.
inline bool multiply(Quadratic& a, const Quadratic& b) {
    size_t n = a.size();
    double linear_a = absolute_sum(a.gradient);
    double linear_b = absolute_sum(b.gradient);
    double square_a = absolute_sum(a.square);
    double square_b = absolute_sum(b.square);
    double norm_a = std::abs(a.constant) + linear_a + square_a;
    double norm_b = std::abs(b.constant) + linear_b + square_b;
    double higher_terms = linear_a * square_b + square_a * (linear_b + square_b);
    double rounding = PRODUCT_ERROR * norm_a * norm_b;  // no product below passes more than 3 roundings
    a.error = higher_terms + a.error * (norm_b + b.error) + b.error * norm_a + rounding + UNDERFLOW_LOSS;
    for (size_t i = 0; i < n; ++i)
        for (size_t j = 0; j < n; ++j)
            a.square[i * n + j] = (a.constant * b.square[i * n + j] + b.constant * a.square[i * n + j]) +
                                  (a.gradient[i] * b.gradient[j] + a.gradient[j] * b.gradient[i]) / 2;
    for (size_t i = 0; i < n; ++i) {
        a.gradient[i] = a.constant * b.gradient[i] + b.constant * a.gradient[i];
        a.blame[i] = a.blame[i] * norm_b + b.blame[i] * norm_a;
    }
    a.constant *= b.constant;
    return a.error < MAX_MODEL_ERROR;  // then `rounding` shows that nothing overflowed
}

// sum += coefficient * q. False if the numbers come near overflow.
inline bool accumulate(Quadratic& sum, Interval coefficient, const Quadratic& q) {
    double norm = norm_of(q);
    double size = coefficient.magnitude();
    double rounding = SUM_ERROR * (size * norm + norm_of(sum));  // for one product and one sum
    sum.error += size * q.error + coefficient.width() * norm + rounding + UNDERFLOW_LOSS;
    sum.constant += coefficient.lo * q.constant;
    for (size_t i = 0; i < q.gradient.size(); ++i) {
        sum.gradient[i] += coefficient.lo * q.gradient[i];
        sum.blame[i] += size * q.blame[i];
    }
    for (size_t i = 0; i < q.square.size(); ++i)
        sum.square[i] += coefficient.lo * q.square[i];
    return sum.error < MAX_MODEL_ERROR;  // then `rounding` shows that nothing overflowed
}

}  // namespace polyar
