// How the kernel's types look from Python.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include "arithmetic/interval.hpp"

// An interval is a (lower, upper) tuple in Python.
template <>
struct nanobind::detail::type_caster<polyar::Interval> {
    using Interval = polyar::Interval;
    NB_TYPE_CASTER(Interval, const_name("tuple[float, float]"))
    using Pair = make_caster<std::pair<double, double>>;

    bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
        Pair pair;
        if (!pair.from_python(source, flags, cleanup))
            return false;
        std::tie(value.lo, value.hi) = pair.operator std::pair<double, double>();
        // Reading subnormals as zero keeps their order, so no true interval is refused.
        return value.lo <= value.hi && value.lo < polyar::INF && value.hi > -polyar::INF;
    }
    static handle from_cpp(Interval x, rv_policy policy, cleanup_list* cleanup) noexcept {
        return Pair::from_cpp(std::pair{x.lo, x.hi}, policy, cleanup);
    }
};
