// Exact integers: machine words until they overflow, and Python's integers beyond. They need the GIL.
#pragma once

#include <nanobind/nanobind.h>

#include <cfloat>
#include <numeric>

#include "arithmetic/interval.hpp"
#include "linear/turn.hpp"

namespace polyar::linear {

// An integer. It is `big` only if it has to be, and the least word counts as big so that negation is safe.
class Integer {
public:
    Integer(int64_t value = 0) : small(value) {}

    // Takes over a new reference to a Python integer, or throws the error that a null one stands for.
    static Integer owning(PyObject* number) {
        if (!number)
            throw nanobind::python_error();
        Integer result;
        result.big = nanobind::steal(number);
        int overflow = 0;
        result.small = PyLong_AsLongLongAndOverflow(number, &overflow);
        if (overflow || result.small == INT64_MIN)
            result.small = overflow ? overflow : -1;
        else
            result.big.reset();
        return result;
    }

    nanobind::object object() const { return big ? big : nanobind::int_(small); }
    int sign() const { return (small > 0) - (small < 0); }
    bool is_one() const { return small == 1 && !big; }

    // Returns a float within one unit in the last place, or an infinity.
    double estimate() const {
        if (!big)
            return double(small);
        double value = PyLong_AsDouble(big.ptr());
        if (value != -1)
            return value;
        PyErr_Clear();
        return sign() * INF;
    }

    Interval enclosure() const {
        double value = estimate();
        if (std::abs(value) < LEAST_INEXACT_INTEGER)
            return exactly(value);
        return {std::nextafter(value, -INF), std::nextafter(value, INF)};
    }

    bool is_huge() const {
        return big && std::isinf(estimate()) &&
               nanobind::cast<size_t>(big.attr("bit_length")()) > tuning::MAX_TABLEAU_BITS;
    }

    Integer operator-() const { return big ? owning(PyNumber_Negative(big.ptr())) : Integer(-small); }
    Integer magnitude() const { return small < 0 ? -*this : *this; }

    friend Integer operator+(const Integer& a, const Integer& b) {
        int64_t sum;
        if (a.big || b.big || __builtin_add_overflow(a.small, b.small, &sum) || sum == INT64_MIN)
            return !a.small ? b : in_python(PyNumber_Add, a, b);
        return sum;
    }

    friend Integer operator*(const Integer& a, const Integer& b) {
        int64_t product;
        if (a.big || b.big || __builtin_mul_overflow(a.small, b.small, &product) || product == INT64_MIN)
            return a.is_one() ? b : b.is_one() ? a : in_python(PyNumber_Multiply, a, b);
        return product;
    }

    // The divisor must divide the dividend.
    friend Integer operator/(const Integer& a, const Integer& b) {
        if (b.is_one())
            return a;
        return a.big || b.big ? in_python(PyNumber_FloorDivide, a, b) : Integer(a.small / b.small);
    }

    friend int compare(const Integer& a, const Integer& b) {
        return a.big || b.big ? in_python(PyNumber_Subtract, a, b).sign()
                              : (a.small > b.small) - (a.small < b.small);
    }

    friend Integer gcd(const Integer& a, const Integer& b) {
        if (a.is_one() || b.is_one())
            return 1;
        if (a.big || b.big)
            return in_python(python_gcd, a, b);
        // The first often divides the second, which one division shows sooner than the binary method.
        return std::gcd(a.small, a.small ? b.small % a.small : b.small);
    }

    static inline PyObject* gcd_function = nullptr;  // math.gcd, which the module sets when it loads

private:
    int64_t small;  // the sign, if it is big
    nanobind::object big;

    static PyObject* python_gcd(PyObject* a, PyObject* b) {
        PyObject* arguments[] = {a, b};
        return PyObject_Vectorcall(gcd_function, arguments, 2, nullptr);
    }

    [[gnu::noinline]] static Integer in_python(binaryfunc operation, const Integer& a, const Integer& b) {
        Turn::poll();
        return owning(operation(a.object().ptr(), b.object().ptr()));
    }
};

}  // namespace polyar::linear
