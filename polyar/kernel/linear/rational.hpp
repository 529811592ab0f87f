// Exact rationals, and the values with an infinitesimal part by which the simplex keeps strictness.
#pragma once

#include "linear/integer.hpp"

namespace polyar::linear {

// A fraction in lowest terms, with a positive denominator.
struct Rational {
    Integer top = 0;
    Integer bottom = 1;

    int sign() const { return top.sign(); }
    Rational operator-() const { return {-top, bottom}; }
    Rational reciprocal() const { return {sign() < 0 ? -bottom : bottom, top.magnitude()}; }

    // Returns a float near it, or NaN if a part is too large for floats.
    double estimate() const {
        double divisor = bottom.estimate();
        return std::isinf(divisor) ? NAN : top.estimate() / divisor;
    }

    // It must be called while rounding upward.
    Interval enclosure() const { return divide(top.enclosure(), bottom.enclosure()); }
};

// The common factors are taken out first, which keeps the numbers short (Knuth, section 4.5.1).
inline Rational operator+(const Rational& a, const Rational& b) {
    if (a.bottom.is_one() && b.bottom.is_one())
        return {a.top + b.top, 1};
    Integer shared = gcd(a.bottom, b.bottom);
    Integer own = a.bottom / shared;
    Integer top = a.top * (b.bottom / shared) + b.top * own;
    Integer common = gcd(top, shared);
    return {top / common, own * (b.bottom / common)};
}

inline Rational operator*(const Rational& a, const Rational& b) {
    Integer first = gcd(a.top, b.bottom);
    Integer second = gcd(b.top, a.bottom);
    return {(a.top / first) * (b.top / second), (a.bottom / second) * (b.bottom / first)};
}

inline int compare(const Rational& a, const Rational& b) {
    if (compare(a.bottom, b.bottom) == 0)
        return compare(a.top, b.top);
    return compare(a.top * b.bottom, b.top * a.bottom);
}

// The number real + delta * d, for a positive d that is smaller than any that matters.
struct Value {
    Rational real;
    Rational delta;

    void add_multiple(const Rational& factor, const Value& other) {
        if (other.real.sign())
            real = real + factor * other.real;
        if (other.delta.sign())
            delta = delta + factor * other.delta;
    }
};

inline int compare(const Value& a, const Value& b) {
    int order = compare(a.real, b.real);
    return order ? order : compare(a.delta, b.delta);
}

}  // namespace polyar::linear
