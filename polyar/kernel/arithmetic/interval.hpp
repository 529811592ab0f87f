// Interval arithmetic with outward rounding.
//
// The kernel runs with the processor rounding upward, so a plain operation is an upper bound and
// -((-a) op b) is a lower one. Exact results stay exact: x^2 on [-1, 1] starts at 0, not below.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "arithmetic/rounding.hpp"
#include "tuning.hpp"

namespace polyar {

inline double add_down(double a, double b) { return -(-a - b); }
inline double mul_up(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }  // 0 * inf is 0
inline double mul_down(double a, double b) { return -mul_up(-a, b); }
inline double div_down(double a, double b) { return -(-a / b); }

// `lo` is never +inf and `hi` is never -inf, so no operation meets inf - inf.
struct Interval {
    double lo = -INF;
    double hi = INF;

    bool empty() const { return lo > hi; }
    bool bounded() const { return lo > -INF && hi < INF; }
    bool contains(Interval other) const { return lo <= other.lo && other.hi <= hi; }
    bool operator==(Interval other) const { return lo == other.lo && hi == other.hi; }
    bool operator!=(Interval other) const { return !(*this == other); }
    double width() const { return hi - lo; }
    double magnitude() const { return std::max(-lo, hi); }
    double middle() const { return std::clamp(lo / 2 + hi / 2, lo, hi); }
    double radius() const { return std::max(hi - middle(), middle() - lo); }
    // Only a few floats wide, so not worth splitting. Any other side has a radius to divide by.
    bool thin() const { return bounded() && width() <= THIN_WIDTH * magnitude() + THIN_FLOOR; }
};
using Box = std::vector<Interval>;
using Point = std::vector<double>;

constexpr Interval EMPTY{1, 0};

inline Interval exactly(double x) { return {x, x}; }

inline Interval operator&(Interval a, Interval b) { return {std::max(a.lo, b.lo), std::min(a.hi, b.hi)}; }
inline Interval operator|(Interval a, Interval b) { return {std::min(a.lo, b.lo), std::max(a.hi, b.hi)}; }
inline Interval operator-(Interval a) { return {-a.hi, -a.lo}; }
inline Interval operator+(Interval a, Interval b) { return {add_down(a.lo, b.lo), a.hi + b.hi}; }
inline Interval operator-(Interval a, Interval b) { return a + -b; }

inline Interval operator*(Interval a, Interval b) {
    if (a.hi <= 0) {
        a = -a;
        b = -b;
    }
    if (a.lo >= 0)
        return {mul_down(b.lo < 0 ? a.hi : a.lo, b.lo), mul_up(b.hi < 0 ? a.lo : a.hi, b.hi)};
    return {std::min(mul_down(a.lo, b.hi), mul_down(a.hi, b.lo)),
            std::max(mul_up(a.lo, b.lo), mul_up(a.hi, b.hi))};
}

inline bool contains(const Box& outer, const Box& inner) {
    return std::equal(outer.begin(), outer.end(), inner.begin(),
                      [](auto a, auto b) { return a.contains(b); });
}

// A power of a non-negative number, rounded by `mul`.
template <class Mul>
double raise(double base, int exponent, Mul mul) {
    double result = 1;
    for (; exponent > 1; exponent /= 2) {
        if (exponent % 2)
            result = mul(result, base);
        base = mul(base, base);
    }
    return exponent ? mul(result, base) : result;
}
inline double pow_up(double base, int exponent) { return raise(base, exponent, mul_up); }
inline double pow_down(double base, int exponent) { return raise(base, exponent, mul_down); }

inline Interval power(Interval a, int exponent) {
    if (exponent == 1)
        return a;
    if (exponent % 2 == 0)
        return {pow_down(std::max({a.lo, -a.hi, 0.0}), exponent), pow_up(a.magnitude(), exponent)};
    return {a.lo < 0 ? -pow_up(-a.lo, exponent) : pow_down(a.lo, exponent),
            a.hi < 0 ? -pow_down(-a.hi, exponent) : pow_up(a.hi, exponent)};
}

// Encloses a root of a non-negative number. The library's estimate is checked, not trusted.
inline Interval root(double value, int exponent) {
    if (value == 0 || value == INF)
        return {value == 0 ? 0.0 : 1.0, value};
    double guess = exponent == 2 ? std::sqrt(value) : std::pow(value, 1.0 / exponent);
    double lo = pow_up(guess, exponent) <= value ? guess : guess * (1 - tuning::ROOT_PADDING);
    double hi = pow_down(guess, exponent) >= value ? guess : guess * (1 + tuning::ROOT_PADDING);
    return {pow_up(lo, exponent) <= value ? lo : 0,
            pow_down(hi, exponent) >= value ? hi : std::max(value, 1.0)};
}

// The hull of two intervals, either of which may be empty.
inline Interval join(Interval a, Interval b) {
    if (a.empty())
        return b;
    return b.empty() ? a : a | b;
}

// Encloses the x in `range` whose power lies in `result`.
inline Interval unpower(Interval result, int exponent, Interval range) {
    if (exponent == 1)
        return result & range;
    auto non_negative = [&](Interval part) -> Interval {
        if (part.hi < 0)
            return EMPTY;
        return {root(std::max(part.lo, 0.0), exponent).lo, root(part.hi, exponent).hi};
    };
    return join(non_negative(result) & range, -non_negative(exponent % 2 ? -result : result) & range);
}

// Encloses the quotients in `range` whose divisor is not zero.
inline Interval divide(Interval dividend, Interval divisor, Interval range = {}) {
    auto over_positive = [&](Interval top, Interval bottom) -> Interval {
        if (bottom.hi <= 0)
            return EMPTY;
        double least = bottom.lo > 0 ? bottom.lo : 0.0;  // never -0, which would flip an infinity
        double lo = div_down(top.lo, top.lo < 0 ? least : bottom.hi);
        double hi = top.hi / (top.hi > 0 ? least : bottom.hi);
        return Interval{lo, hi} & range;
    };
    return join(over_positive(dividend, divisor), over_positive(-dividend, -divisor));
}

// Encloses the x in `range` for which x * factor can lie in `product`.
inline Interval unmultiply(Interval product, Interval factor, Interval range) {
    return product.contains({0, 0}) && factor.contains({0, 0}) ? range : divide(product, factor, range);
}

inline Interval whole_numbers_in(Interval x) { return {std::ceil(x.lo), std::floor(x.hi)}; }

}  // namespace polyar
