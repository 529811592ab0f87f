// The Python bindings. Every call that proves something rounds upward, and the long ones release the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include "descent.hpp"

namespace nb = nanobind;
using namespace polyar;

// An interval is a (lower, upper) tuple in Python.
template <>
struct nb::detail::type_caster<Interval> {
    NB_TYPE_CASTER(Interval, const_name("tuple[float, float]"))
    using Pair = make_caster<std::pair<double, double>>;

    bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
        Pair pair;
        if (!pair.from_python(source, flags, cleanup))
            return false;
        std::tie(value.lo, value.hi) = pair.operator std::pair<double, double>();
        return value.lo <= value.hi;
    }
    static handle from_cpp(Interval x, rv_policy policy, cleanup_list* cleanup) noexcept {
        return Pair::from_cpp(std::pair{x.lo, x.hi}, policy, cleanup);
    }
};

namespace {

using Literals = std::vector<int>;
using NoGil = nb::call_guard<nb::gil_scoped_release>;

template <class Sized>
const Sized& fitted(const Program& program, const Sized& values) {
    if (values.size() != size_t(program.variables))
        throw std::invalid_argument("one entry per variable is needed");
    return values;
}

template <class Container>
std::vector<Box> boxes_of(const Container& leaves) {
    std::vector<Box> boxes;
    for (auto& leaf : leaves)
        boxes.push_back(leaf.box);
    return boxes;
}

void add_polynomial(PlannedProgram& program, const std::vector<std::pair<Interval, Literals>>& terms,
                    int factored, const std::vector<std::tuple<int, Interval, bool>>& atoms) {
    std::vector<Term> built;
    for (auto& [coefficient, powers] : terms) {
        built.push_back({coefficient, {}});
        for (size_t i = 0; i + 1 < powers.size(); i += 2)
            built.back().factors.push_back({powers[i], powers[i + 1]});
    }
    std::vector<Atom> compared;
    for (auto [node, threshold, strict] : atoms)
        compared.push_back({node, threshold, strict});
    program.add_polynomial(std::move(built), factored, std::move(compared));
}

auto examine(const PlannedProgram& program, const Literals& literals, const Box& box, bool contract) {
    return rounding_upward([&] {
        Scope scope(program, literals, false);
        Examiner examiner(program, scope, contract);
        examiner.end = in_seconds(0.05);
        Cell cell{{fitted(program, box), {}, 0}, {}};
        bool open = examiner.examine(cell);
        return std::tuple{open ? std::optional{cell.box} : std::nullopt, cell.signs,
                          scope.core(examiner.skeleton.used)};
    });
}

auto classify(const PlannedProgram& program, const Literals& literals, const std::vector<Box>& boxes,
              double seconds) {
    return rounding_upward([&] {
        Scope scope(program, literals, false);
        Examiner examiner(program, scope, false);
        examiner.end = in_seconds(seconds);
        std::vector<int> classes;
        for (auto& box : boxes) {
            Cell cell{{fitted(program, box), {}, 0}, {}};
            auto proved = [&](int literal) { return value_of(cell.signs, literal) == PROVED; };
            classes.push_back(
                !examiner.examine(cell) ? -1 : std::all_of(literals.begin(), literals.end(), proved));
            if (Clock::now() >= examiner.end)
                break;
        }
        return classes;
    });
}

std::optional<Quadratic> quadratic(const PlannedProgram& program, int index, const std::vector<Box>& nested) {
    return rounding_upward([&]() -> std::optional<Quadratic> {
        Modeller modeller(program);
        std::vector<Expansion> expansions(program.polynomials.size());
        Quadratic q;
        for (auto& box : nested)
            if (modeller.box_changed(), !modeller.model(index, fitted(program, box), expansions, q))
                return {};
        return q;
    });
}

Point values(const PlannedProgram& program, const Literals& indices, const Point& x) {
    Gradients at(program, indices);
    at.evaluate(fitted(program, x), false);
    Point result;
    for (int index : indices)
        result.push_back(at.value(index));
    return result;
}

auto gradients(const PlannedProgram& program, const Literals& indices, const Point& x) {
    Gradients at(program, indices);
    at.evaluate(fitted(program, x), true);
    std::vector<std::vector<std::pair<int, double>>> result;
    for (int index : indices) {
        result.emplace_back();
        for (int v : program.polynomials[index].variables)
            result.back().push_back({v, at.gradient(index)[result.back().size()]});
    }
    return result;
}

// A context manager. Each thread has its own stack, so one object may be nested and shared.
struct StandardFloats {
    static inline thread_local std::vector<std::fenv_t> saved;

    static void enter() {
        std::fegetenv(&saved.emplace_back());
        std::fesetenv(FE_DFL_ENV);
    }
    static void exit() {
        if (saved.empty())
            throw std::logic_error("StandardFloats was not entered in this thread");
        std::fesetenv(&saved.back());
        saved.pop_back();
    }
};

bool rounds_outward() {
    volatile double one = 1, tiny = 1e-200;
    Interval a{one, one}, b{tiny, tiny};
    return rounding_upward(
        [&] { return (a + b).hi > 1 && (a - b).lo < 1 && (b * b).hi > 0 && (b * -b).lo < 0; });
}

}  // namespace

NB_MODULE(_native, m) {
    nb::set_leak_warnings(false);  // objects that a script still holds at exit are no leak
    if (!rounds_outward())
        throw std::runtime_error("this build or processor ignores the rounding mode");

    nb::class_<StandardFloats>(m, "StandardFloats")
        .def(nb::init<>())
        .def("__enter__", [](StandardFloats&) { StandardFloats::enter(); })
        .def("__exit__", [](StandardFloats&, nb::args) { StandardFloats::exit(); });

    nb::class_<Quadratic>(m, "Quadratic")
        .def_ro("variables", &Quadratic::variables)
        .def_prop_ro("middle",
                     [](Quadratic& q) {
                         return rounding_upward([&] {
                             Point p;
                             for (auto x : q.frame)
                                 p.push_back(x.middle());
                             return p;
                         });
                     })
        .def_prop_ro("radius",
                     [](Quadratic& q) {
                         return rounding_upward([&] {
                             Point p;
                             for (auto x : q.frame)
                                 p.push_back(x.radius());
                             return p;
                         });
                     })
        .def_ro("constant", &Quadratic::constant)
        .def_ro("gradient", &Quadratic::gradient)
        .def_ro("square", &Quadratic::square)
        .def_ro("below", &Quadratic::below)
        .def_ro("above", &Quadratic::above)
        .def_ro("error", &Quadratic::error);

    nb::class_<PlannedProgram>(m, "Program")
        .def(nb::init<int, int>())
        .def("add_polynomial", add_polynomial)
        .def("add_gate",
             [](PlannedProgram& self, int node, Literals literals, std::vector<int64_t> weights,
                int64_t bound) {
                 self.gates.push_back({node, std::move(literals), std::move(weights), bound});
             })
        .def("restricted",
             [](const PlannedProgram& self, const Box& box) {
                 auto copy = std::make_unique<PlannedProgram>(self.variables, self.nodes);
                 rounding_upward([&] { copy->restrict(self, fitted(self, box)); });
                 return copy;
             })
        .def("enclose",
             [](PlannedProgram& self, int index, const Box& box) {
                 return rounding_upward([&] { return Contractor(self).enclose(index, fitted(self, box)); });
             })
        .def("examine", examine, NoGil())
        .def("classify", classify, nb::arg("literals"), nb::arg("boxes"), nb::arg("seconds") = INF, NoGil())
        .def("quadratic", quadratic, NoGil())
        .def("values", values)
        .def("gradients", gradients);

    nb::class_<Search>(m, "Search")
        .def(
            "__init__",
            [](Search* self, PlannedProgram& program, Literals literals, std::vector<Box> boxes,
               Point resolution, bool shared, size_t memory) {
                for (auto& box : boxes)
                    fitted(program, box);
                new (self) Search(program, std::move(literals), std::move(boxes), fitted(program, resolution),
                                  shared, memory);
            },
            nb::keep_alive<1, 2>())
        .def(
            "run",
            [](Search& s, double seconds, uint64_t most, bool eager) {
                rounding_upward([&] { s.run(seconds, most, eager); });
            },
            NoGil())
        .def_prop_rw(
            "halted", [](Search& s) { return s.signals.halted.load(); },
            [](Search& s, bool halted) { s.signals.halted = halted; })
        .def_prop_ro("examined", &Search::examined)
        .def_prop_ro("open_count", &Search::open_count)
        .def_prop_ro("open_share", &Search::open_share)
        .def_prop_ro("can_split", &Search::can_split)
        .def("core", &Search::core)
        .def("open_boxes", [](Search& s) { return boxes_of(s.open_leaves()); })
        .def("open_signs",
             [](Search& s) {
                 std::vector<Signs> all;
                 for (auto& leaf : s.open_leaves())
                     all.push_back(leaf.signs);
                 return all;
             })
        .def("leftovers", [](Search& s) { return boxes_of(s.leftovers()); })
        .def("take_candidate", &Search::take_candidate)
        .def("take_promising", &Search::take_promising)
        .def("exclude",
             [](Search& s, const Box& region) {
                 rounding_upward([&] { s.exclude(fitted(s.program, region)); });
             })
        .def("exclude_values", &Search::exclude_values)
        .def("deepest_point", &Search::deepest_point)
        .def("hull", [](Search& s, const Literals& literals) {
            return rounding_upward([&] { return s.hull(literals); });
        });

    nb::class_<Descent>(m, "Descent")
        .def(
            "__init__",
            [](Descent* self, PlannedProgram& program, Literals literals, const Box& box) {
                new (self) Descent(program, std::move(literals), fitted(program, box));
            },
            nb::keep_alive<1, 2>())
        .def_ro("point", &Descent::x)
        .def_ro("chosen", &Descent::chosen)
        .def("search", &Descent::search, nb::arg("first").none(), nb::arg("starts"), nb::arg("seed"),
             nb::arg("seconds"), NoGil())
        .def("deepen", &Descent::deepen, NoGil())
        .def("satisfied", &Descent::satisfied);
}
