// Encloses elementary functions at a float, by argument reduction and a series with a bounded remainder.
//
// The C library promises nothing under directed rounding, so only its square root is trusted: IEEE 754
// rounds that like a sum. docs/rounding.md gives each remainder.
#pragma once

#include "arithmetic/interval.hpp"

namespace polyar {

constexpr double LARGEST = std::numeric_limits<double>::max();
constexpr Interval ONE{1, 1};
constexpr Interval WITHIN_ONE{-1, 1};
constexpr Interval NON_NEGATIVE{0, INF};
constexpr Interval HALF_PI{0x1.921fb54442d18p0, 0x1.921fb54442d19p0};
constexpr Interval PI{0x1.921fb54442d18p1, 0x1.921fb54442d19p1};

// A constant as a short head, whose small multiples are exact, and an enclosure of the rest.
struct Period {
    double head;
    Interval tail;

    double nearest_multiple(double x) const { return std::round(x / (head + tail.lo)); }
    Interval times(double k) const { return exactly(k) * exactly(head) + exactly(k) * tail; }
    Interval reduced(double x, double k) const {
        return (exactly(x) - exactly(k) * exactly(head)) - exactly(k) * tail;
    }
};
constexpr Period QUARTER_TURN{0x1.921fb544p0, {0x1.0b4611a626331p-34, 0x1.0b4611a626332p-34}};
constexpr Period LOG_TWO{0x1.62e42feep-1, {0x1.a39ef35793c76p-33, 0x1.a39ef35793c77p-33}};
constexpr double LARGEST_ANGLE = 0x1p50;  // beyond it a float says too little of its place in a turn

inline Interval over(Interval a, double positive) { return {div_down(a.lo, positive), a.hi / positive}; }

// An infinite end stands for all that is beyond the floats.
inline Interval around(double end) { return {std::min(end, LARGEST), std::max(end, -LARGEST)}; }

// Of the part that is not negative.
inline Interval square_root(Interval a) {
    return {a.lo > 0 ? div_down(a.lo, std::sqrt(a.lo)) : 0, a.hi > 0 ? std::sqrt(a.hi) : 0};
}

inline Interval exp_at(double x) {
    if (x > 710)
        return {LARGEST, INF};
    if (x < -746)
        return {0, std::numeric_limits<double>::denorm_min()};
    double k = LOG_TWO.nearest_multiple(x);
    Interval r = LOG_TWO.reduced(x, k);
    Interval sum{0.5, 2};  // e^t, for |t| <= |r| < 0.35
    for (int j = 14; j > 0; --j)
        sum = ONE + over(r, j) * sum;
    int half = int(k) / 2;  // each of these two powers is a normal float
    return sum * exactly(std::ldexp(1.0, half)) * exactly(std::ldexp(1.0, int(k) - half));
}

// The sum of z^j / (2j + 1), for z <= 1/2. It is atan(t) / t at z = -t^2, and atanh(t) / t at z = t^2.
inline Interval odd_series(Interval z) {
    constexpr int TERMS = 11;
    Interval sum = over({0, 2}, 2 * TERMS + 1);
    for (int j = TERMS - 1; j >= 0; --j)
        sum = over(ONE, 2 * j + 1) + z * sum;
    return sum;
}

// What is not positive counts as a number too small for any float.
inline Interval log_at(double x) {
    if (x <= 0 || x == INF)
        return x <= 0 ? around(-INF) : Interval{709, INF};
    int k = 0;
    double m = std::frexp(x, &k);
    if (m < 0.75) {
        m *= 2;
        --k;
    }
    Interval t = divide(exactly(m) - ONE, exactly(m) + ONE);
    return LOG_TWO.times(k) + exactly(2) * t * odd_series(power(t, 2));
}

// sin(x + quarters * pi / 2), for |x| <= LARGEST_ANGLE.
inline Interval sin_at(double x, int quarters) {
    double k = QUARTER_TURN.nearest_multiple(x);
    Interval r = QUARTER_TURN.reduced(x, k);
    Interval square = power(r, 2);
    int64_t quadrant = (int64_t(k) + quarters) & 3;
    bool is_sine = quadrant % 2 == 0;
    Interval sum = WITHIN_ONE;  // cos(t)
    for (int j = 18 + is_sine; j > 1; j -= 2)
        sum = ONE - over(square, j * (j - 1)) * sum;
    sum = (is_sine ? r * sum : sum) & WITHIN_ONE;
    return quadrant < 2 ? sum : -sum;
}

// It holds for any t, and is tight for a thin one up to about 1 in size.
inline Interval small_atan(Interval t) {
    for (int halvings = 0; halvings < 2; ++halvings)
        t = divide(t, ONE + square_root(ONE + power(t, 2)));
    return exactly(4) * t * odd_series(-power(t, 2));
}

// The angle of the point (x, y), for thin sides with y >= 0.
inline Interval angle_at(Interval y, Interval x) {
    Interval any{0, PI.hi};
    if (y.lo > 0 && y.hi >= x.magnitude())
        return (HALF_PI - small_atan(divide(x, y))) & any;
    if (x.lo > 0)
        return small_atan(divide(y, x)) & any;
    return x.hi < 0 ? (PI + small_atan(divide(y, x))) & any : any;
}

// The next three are odd functions, for x >= 0.
inline Interval atan_at(double x) { return angle_at(around(x), ONE); }

inline Interval other_leg(double x) { return square_root((ONE - exactly(x)) * (ONE + exactly(x))); }

inline Interval asin_at(double x) { return angle_at(exactly(x), other_leg(x)); }

inline Interval tanh_at(double x) {
    Interval decay = power(exp_at(-x), 2);
    return divide(ONE - decay, ONE + decay) & Interval{0, std::min(x, 1.0)};
}

inline Interval acos_at(double x) { return angle_at(other_leg(x), exactly(x)); }

}  // namespace polyar
