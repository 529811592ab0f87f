// A quadratic model of a polynomial on a box.
//
// In the box's own coordinates, y in [-1, 1]^n, with q(y) = constant + gradient.y + y'(square)y:
//     q(y) - sum below_i y_i^2 - error  <=  p  <=  q(y) + sum above_i y_i^2 + error
#pragma once

#include "arithmetic/interval.hpp"

namespace polyar {

// A quadratic in a box's own coordinates, with bounds on what it leaves out.
struct Quadratic {
    std::vector<int> variables;
    std::vector<Interval> frame;  // y = (x - middle) / radius
    double constant = 0;
    double error = 0;
    std::vector<double> gradient, square, below, above;
    // These only guide the search:
    double at_middle = 0;       // the polynomial's value
    double noise = 0;           // the part of the error that is rounding
    std::vector<double> blame;  // each variable's part in the rest

    size_t size() const { return variables.size(); }

    // Becomes zero on the box.
    void reset(const Box& box) {
        frame.resize(size());
        for (size_t i = 0; i < size(); ++i)
            frame[i] = box[variables[i]];
        clear();
    }

    void clear() {
        size_t n = size();
        constant = 0;
        error = 0;
        at_middle = 0;
        noise = 0;
        gradient.assign(n, 0);
        square.assign(n * n, 0);
        below.assign(n, 0);
        above.assign(n, 0);
        blame.assign(n, 0);
    }

    // A thin variable's terms are tiny: they go into the error.
    void drop_thin_variables() {
        for (size_t i = size(); i > 0; --i)
            if (frame[i - 1].thin())
                drop(i - 1);
    }

private:
    void drop(size_t i) {
        size_t n = size();
        size_t kept = 0;
        double lost = std::abs(gradient[i]) + std::max(below[i], above[i]);
        for (size_t row = 0; row < n; ++row) {
            for (size_t column = 0; column < n; ++column) {
                if (row == i || column == i) {
                    lost += std::abs(square[row * n + column]);
                } else {
                    square[kept] = square[row * n + column];
                    ++kept;
                }
            }
        }
        square.resize(kept);
        error += lost;
        noise += lost;
        variables.erase(variables.begin() + i);
        frame.erase(frame.begin() + i);
        for (auto list : {&gradient, &below, &above, &blame})
            list->erase(list->begin() + i);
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

}  // namespace polyar
