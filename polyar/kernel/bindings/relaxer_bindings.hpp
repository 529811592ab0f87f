// The bindings of the relaxation. Its boxes are NumPy arrays of shape (columns, 2), changed in place.
#pragma once

#include <stdexcept>
#include <tuple>

#include "bindings/casters.hpp"
#include "relaxation/relaxer.hpp"

namespace polyar::relaxer_bindings {

namespace nb = nanobind;
template <ssize_t... Sizes>
using Array = nb::ndarray<double, nb::shape<Sizes...>, nb::c_contig, nb::device::cpu>;
using Sides = Array<-1, 2>;
using Anchors = Array<-1, tuning::ANCHORS>;

inline void require(bool holds, const char* message) {
    if (!holds)
        throw std::invalid_argument(message);
}

inline Box box_of(const Sides& sides, size_t columns) {
    require(sides.shape(0) == columns, "one side per column is needed");
    Box box(columns);
    for (size_t k = 0; k < columns; ++k) {
        box[k] = {sides(k, 0), sides(k, 1)};
        require(box[k].lo <= box[k].hi && box[k].lo < INF && box[k].hi > -INF, "a side is no interval");
    }
    return box;
}

// Leaves the sides as they were if no point is left.
template <class Narrow>
bool narrowed(Sides& sides, size_t columns, Narrow narrow) {
    return rounding_upward([&] {
        Box box = box_of(sides, columns);
        if (!narrow(box))
            return false;
        for (size_t k = 0; k < columns; ++k) {
            sides(k, 0) = box[k].lo;
            sides(k, 1) = box[k].hi;
        }
        return true;
    });
}

inline int checked(const Relaxer& relaxer, int column) {
    require(size_t(column) < relaxer.is_whole.size(), "there is no such column");
    return column;
}

template <std::vector<int> Polyhedron::* field>
auto integers(const Polyhedron& self) {
    return nb::ndarray<nb::numpy, const int>((self.*field).data(), {(self.*field).size()});
}

template <std::vector<Interval> Polyhedron::* field>
auto intervals(const Polyhedron& self) {
    return nb::ndarray<nb::numpy, const double>((self.*field).data(), {(self.*field).size(), 2});
}

inline void bind_polyhedron(nb::module_& m) {
    auto narrow = [](const Polyhedron& self, Array<-1> multipliers, Sides sides) {
        require(multipliers.shape(0) == self.ranges.size(), "one multiplier per row is needed");
        return narrowed(sides, self.is_whole.size(),
                        [&](Box& box) { return self.narrow(multipliers.data(), box); });
    };
    nb::class_<Polyhedron>(m, "Polyhedron")
        .def_prop_ro("starts", integers<&Polyhedron::starts>)
        .def_prop_ro("columns", integers<&Polyhedron::columns>)
        .def_prop_ro("owners", integers<&Polyhedron::owners>)
        .def_prop_ro("coefficients", intervals<&Polyhedron::coefficients>)
        .def_prop_ro("ranges", intervals<&Polyhedron::ranges>)
        .def("narrow", narrow, nb::arg("multipliers"), nb::arg("box").noconvert());
}

inline void bind_relaxer(nb::module_& m) {
    auto init = [](Relaxer* self, std::vector<bool> is_whole) {
        new (self) Relaxer{std::move(is_whole), {}, {}, {}, {}};
    };
    auto add_constraint = [](Relaxer& self, const std::vector<std::pair<int, Interval>>& terms,
                             Interval range, std::optional<std::tuple<int, bool, double>> guarded) {
        Constraint constraint{{}, range, -1, false, INF};
        for (auto [column, coefficient] : terms)
            constraint.entries.push_back({checked(self, column), coefficient});
        if (guarded) {
            std::tie(constraint.guard, constraint.value, constraint.give) = *guarded;
            require(self.is_whole[checked(self, constraint.guard)], "a guard must be a 0-1 column");
            require(range.lo == -INF && constraint.give >= 0, "a guard needs an upper limit alone");
        }
        self.constraints.push_back(std::move(constraint));
    };
    auto drop_constraint = [](Relaxer& self, size_t index) {
        require(index < self.constraints.size(), "there is no such constraint");
        self.constraints.erase(self.constraints.begin() + index);
    };
    auto add_product = [](Relaxer& self, int column, int left, int right, int sign) {
        require(left != right && std::abs(sign) == 1, "a product has two factors and a sign");
        self.products.push_back({checked(self, column), checked(self, left), checked(self, right), sign});
    };
    auto add_curve = [](Relaxer& self, int column, int base, int exponent, int sign, bool has_tangents) {
        require((exponent == -1 || exponent > 1) && std::abs(sign) == 1, "a curve has a power and a sign");
        self.curves.push_back({checked(self, column), checked(self, base), exponent, sign, has_tangents});
    };
    auto guard_curve = [](Relaxer& self, size_t index, int guard, bool is_on) {
        Curve& curve = self.curves.at(index);
        require(self.is_whole[checked(self, guard)] && guard != curve.base,
                "a guard must be another 0-1 column");
        require(curve.exponent > 1, "a guarded power must be zero at zero");
        curve.guard = guard;
        curve.is_on = is_on;
    };
    auto add_arc = [](Relaxer& self, int column, int base, Function f, int sign) {
        require(!f.is_binary() && std::abs(sign) == 1, "an arc has one argument and a sign");
        self.arcs.push_back({checked(self, column), checked(self, base), sign, f});
    };
    auto propagate = [](const Relaxer& self, Sides sides) {
        return narrowed(sides, self.is_whole.size(), [&](Box& box) { return self.propagate(box); });
    };
    auto linearise = [](const Relaxer& self, Sides sides, Anchors anchors) {
        require(anchors.shape(0) == self.curves.size() + self.arcs.size(), "each curve needs its anchors");
        return rounding_upward(
            [&] { return self.linearise(box_of(sides, self.is_whole.size()), anchors.data()); });
    };
    m.attr("ANCHORS") = tuning::ANCHORS;
    nb::class_<Relaxer>(m, "Relaxer")
        .def("__init__", init)
        .def("add_constraint", add_constraint, nb::arg("terms"), nb::arg("range"), nb::arg("guard").none())
        .def("drop_constraint", drop_constraint)
        .def("add_product", add_product)
        .def("add_curve", add_curve)
        .def("guard_curve", guard_curve)
        .def("add_arc", add_arc)
        .def("propagate", propagate, nb::arg("box").noconvert())
        .def("linearise", linearise, nb::arg("box"), nb::arg("anchors").noconvert());
}

}  // namespace polyar::relaxer_bindings
