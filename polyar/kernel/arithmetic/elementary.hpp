// The functions that a polynomial may have as parts: their ranges, derivatives and preimages.
//
// Outside its domain a function of one argument keeps its value at the nearest end, so every point of a box
// has a value. Presolve adds the atoms that keep solutions within the domains.
#pragma once

#include <array>

#include "arithmetic/series.hpp"

namespace polyar {

// The reciprocal serves quotients, and is only asked about intervals without zero.
enum class Kind {
    POWER,
    EXP,
    LOG,
    SIN,
    COS,
    TANH,
    ASIN,
    ACOS,
    ATAN,
    RECIPROCAL,
    ATAN2,
    QUOTIENT,
    TOTAL_QUOTIENT
};

template <class At>
Interval increasing(Interval x, At at) {
    return x.lo == x.hi ? at(x.lo) : Interval{at(x.lo).lo, at(x.hi).hi};
}

template <class At>
Interval increasing_and_odd(Interval x, At at) {
    return increasing(x, [&](double end) { return end < 0 ? -at(-end) : at(end); });
}

// sin(x + quarters * pi / 2).
inline Interval sine(Interval x, int quarters) {
    Interval turns = divide(x, HALF_PI);
    if (x.magnitude() > LARGEST_ANGLE || turns.width() >= 4)
        return WITHIN_ONE;
    Interval range = sin_at(x.lo, quarters);
    if (x.lo == x.hi)
        return range;
    range = range | sin_at(x.hi, quarters);
    for (auto k = int64_t(std::ceil(turns.lo)); double(k) <= turns.hi; ++k)
        if ((k + quarters) & 1)
            range = range | exactly((k + quarters) & 2 ? -1 : 1);
    return range;
}

// The angle lies in (-pi, pi], and is 0 at the origin.
inline Interval angle(Interval y, Interval x) {
    auto in_upper_half = [&](Interval height) -> Interval {
        if (height.empty())
            return EMPTY;
        bool has_origin = height.lo == 0 && x.contains({0, 0});
        double least = has_origin ? 0 : angle_at(around(x.hi > 0 ? height.lo : height.hi), around(x.hi)).lo;
        return {least, angle_at(around(x.lo < 0 ? height.lo : height.hi), around(x.lo)).hi};
    };
    return join(in_upper_half(y & NON_NEGATIVE), y.lo < 0 ? -in_upper_half(-y & NON_NEGATIVE) : EMPTY);
}

// A value and its slopes in the arguments, in plain floating point.
struct Estimate {
    double value;
    std::array<double, 2> slopes;
};

// An elementary function, with its rigorous enclosures.
struct Function {
    Kind kind;
    Interval exponent = ONE;  // of a power; it is not zero

    bool is_binary() const { return kind >= Kind::ATAN2; }

    Interval domain() const {
        if (kind == Kind::POWER || kind == Kind::LOG)
            return NON_NEGATIVE;
        return kind == Kind::ASIN || kind == Kind::ACOS ? WITHIN_ONE : Interval{};
    }

    bool is_smooth_at(double x) const { return domain().lo < x && x < domain().hi; }

    // No solution makes a quotient's divisor zero, unless it is total: then it has any value there.
    Interval value(Interval a, Interval b) const {
        if (!is_binary())
            return value(a);
        if (kind == Kind::ATAN2)
            return angle(a, b);
        return b == exactly(0) || may_be_anything(b) ? Interval{} : divide(a, b);
    }

    Interval value(Interval x) const {
        auto [least, most] = domain();
        x = {std::clamp(x.lo, least, most), std::clamp(x.hi, least, most)};
        switch (kind) {
            case Kind::POWER:
                return raised(x);
            case Kind::EXP:
                return increasing(x, exp_at);
            case Kind::LOG:
                return increasing(x, log_at);
            case Kind::SIN:
                return sine(x, 0);
            case Kind::COS:
                return sine(x, 1);
            case Kind::TANH:
                return increasing_and_odd(x, tanh_at);
            case Kind::ASIN:
                return increasing_and_odd(x, asin_at);
            case Kind::ACOS:
                return increasing(-x, [](double end) { return acos_at(-end); });
            case Kind::ATAN:
                return increasing_and_odd(x, atan_at);
            default:
                return divide(ONE, x);
        }
    }

    // The first three, at the smooth points of a part x of the domain, given the range v there.
    std::array<Interval, 3> derivatives(Interval x, Interval v) const {
        auto reciprocal = [](Interval a) { return a.hi > 0 ? divide(ONE, a & NON_NEGATIVE) : NON_NEGATIVE; };
        switch (kind) {
            case Kind::POWER: {
                Interval first = exponent * v * reciprocal(x);
                Interval second = (exponent - ONE) * first * reciprocal(x);
                return {first, second, (exponent - exactly(2)) * second * reciprocal(x)};
            }
            case Kind::EXP:
                return {v, v, v};
            case Kind::LOG: {
                Interval w = reciprocal(x);
                return {w, -power(w, 2), exactly(2) * power(w, 3)};
            }
            case Kind::SIN:
            case Kind::COS: {
                Interval first = sine(x, kind == Kind::SIN ? 1 : 2);
                return {first, -v, -first};
            }
            case Kind::TANH: {
                Interval w = ONE - power(v, 2);
                return {w, exactly(-2) * v * w, (exactly(6) * power(v, 2) - exactly(2)) * w};
            }
            case Kind::ASIN:
            case Kind::ACOS: {
                Interval w = reciprocal(square_root(ONE - power(x, 2)));
                w = kind == Kind::ASIN ? w : -w;
                return {w, x * power(w, 3), (ONE + exactly(2) * power(x, 2)) * power(w, 5)};
            }
            case Kind::ATAN: {
                Interval w = reciprocal(ONE + power(x, 2));
                return {w, exactly(-2) * x * power(w, 2),
                        (exactly(6) * power(x, 2) - exactly(2)) * power(w, 3)};
            }
            default:
                return {-power(v, 2), exactly(2) * power(v, 3), exactly(-6) * power(v, 4)};
        }
    }

    // Drops arguments whose value is outside the target. Either may become empty.
    void narrow(Interval target, Interval& a, Interval& b) const {
        if (!is_binary()) {
            a = preimage(target, a);
        } else if (kind != Kind::ATAN2 && !may_be_anything(b)) {
            a = a & (target * b);
            b = a.empty() ? b : unmultiply(a, target, b);
        }
    }

    // The library's inverse suggests each cut, and the function's value there proves it.
    Interval preimage(Interval target, Interval x) const {
        if (kind == Kind::SIN || kind == Kind::COS)
            return x;
        bool rises = kind != Kind::ACOS && exponent.hi > 0;
        for (int side : {-1, 1}) {
            bool is_upper_end = (side > 0) == rises;
            double guess = inverse(is_upper_end ? target.hi : target.lo);
            for (double unit : {std::abs(guess) + tuning::TINY, std::abs(guess) + 1}) {
                double cut = guess + side * tuning::ROOT_PADDING * unit;
                if (!std::isfinite(cut) || !(side > 0 ? cut < x.hi : cut > x.lo))
                    break;
                Interval there = value(exactly(cut));
                if (is_upper_end ? there.lo > target.hi : there.hi < target.lo)
                    (side > 0 ? x.hi : x.lo) = cut;
            }
        }
        return x;
    }

    // It stays a little inside the domain, where the slope is finite, and has no slope outside it.
    Estimate estimate(double a, double b) const {
        if (kind == Kind::ATAN2) {
            double size = a * a + b * b + tuning::TINY;
            return {std::atan2(a + 0.0, b + 0.0), {b / size, -a / size}};
        }
        if (is_binary())
            return b == 0 ? Estimate{0, {0, 0}} : Estimate{a / b, {1 / b, -a / b / b}};
        double x = std::clamp(a, domain().lo, domain().hi);
        auto [v, slope] = estimate_within(x);
        return {v, {x == a ? slope : 0, 0}};
    }

private:
    bool may_be_anything(Interval divisor) const {
        return kind == Kind::TOTAL_QUOTIENT && divisor.contains({0, 0});
    }

    Interval raised(Interval x) const {
        if (exponent == exactly(0.5))
            return square_root(x);
        if (x.hi == 0 && exponent.hi > 0)
            return {0, 0};
        return increasing(exponent * increasing(x, log_at), exp_at);
    }

    double inverse(double v) const {
        switch (kind) {
            case Kind::POWER:
                return std::pow(v, 1 / exponent.middle());
            case Kind::EXP:
                return std::log(v);
            case Kind::LOG:
                return std::exp(v);
            case Kind::TANH:
                return std::atanh(v);
            case Kind::ASIN:
                return std::sin(v);
            case Kind::ACOS:
                return std::cos(v);
            default:
                return std::tan(v);
        }
    }

    std::pair<double, double> estimate_within(double x) const {
        double positive = std::max(x, tuning::NEAR_EDGE);
        double r = exponent.middle();
        switch (kind) {
            case Kind::POWER:
                return {std::pow(r > 0 ? x : positive, r), r * std::pow(positive, r - 1)};
            case Kind::EXP:
                return {std::exp(x), std::exp(x)};
            case Kind::LOG:
                return {std::log(x > 0 ? x : positive), 1 / (x > 0 ? x : positive)};
            case Kind::SIN:
                return {std::sin(x), std::cos(x)};
            case Kind::COS:
                return {std::cos(x), -std::sin(x)};
            case Kind::TANH:
                return {std::tanh(x), 1 - std::pow(std::tanh(x), 2)};
            case Kind::ASIN:
                return {std::asin(x), 1 / std::sqrt(1 - x * x + tuning::NEAR_EDGE)};
            case Kind::ACOS:
                return {std::acos(x), -1 / std::sqrt(1 - x * x + tuning::NEAR_EDGE)};
            default:
                return {std::atan(x), 1 / (1 + x * x)};
        }
    }
};

}  // namespace polyar
