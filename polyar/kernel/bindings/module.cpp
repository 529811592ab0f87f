// The Python bindings. The long calls release the GIL.
//
// A call whose answer is trusted runs under `rounding_upward` even if it only compares floats, since the
// calling thread may read subnormals as zero. The others copy floats, or only suggest points and shares.
#include "bindings/casters.hpp"
#include "bindings/propagator_bindings.hpp"
#include "bindings/relaxer_bindings.hpp"
#include "boxes/queries.hpp"
#include "boxes/search.hpp"
#include "descent/descent.hpp"

namespace nb = nanobind;
using namespace polyar;

namespace {

using Integers = std::vector<int>;
using Boxes = std::vector<Box>;
using Tests = std::vector<std::tuple<int, Interval, bool>>;
using NoGil = nb::call_guard<nb::gil_scoped_release>;

template <class Entry>
const std::vector<Entry>& fitted(const Program& program, const std::vector<Entry>& values) {
    if (values.size() != size_t(program.variables))
        throw std::invalid_argument("one entry per variable is needed");
    return values;
}

void check_boxes(const Program& program, const Boxes& boxes) {
    for (auto& box : boxes)
        fitted(program, box);
}

void check_polynomial(const Program& program, int index) {
    if (size_t(index) >= program.polynomials.size())
        throw std::out_of_range("there is no such polynomial");
}

template <class Container, class Field>
std::vector<Field> field_of_each(const Container& leaves, Field Leaf::* field) {
    std::vector<Field> fields;
    for (auto& leaf : leaves)
        fields.push_back(leaf.*field);
    return fields;
}

std::vector<Atom> as_atoms(const Tests& tests) {
    std::vector<Atom> atoms;
    for (auto [node, threshold, strict] : tests)
        atoms.push_back({node, threshold, strict});
    return atoms;
}

void add_polynomial(PlannedProgram& program, const std::vector<std::pair<Interval, Integers>>& terms,
                    int factored, const Tests& atoms) {
    std::vector<Term> built;
    for (auto& [coefficient, powers] : terms) {
        built.push_back({coefficient, {}});
        for (size_t i = 0; i + 1 < powers.size(); i += 2)
            built.back().factors.push_back({powers[i], powers[i + 1]});
    }
    // Its one comparison of floats is with 1, which no environment changes.
    program.add_polynomial(std::move(built), factored, as_atoms(atoms));
}

void set_atoms(PlannedProgram& program, int index, const Tests& atoms) {
    program.set_atoms(program.polynomials.at(index), as_atoms(atoms));
}

// A context manager. Each thread has its own stack, so one object may be nested and shared.
struct StandardFloats {
    static inline thread_local std::vector<std::fenv_t> saved;

    static void enter() {
        saved.emplace_back();
        std::fegetenv(&saved.back());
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
    volatile double one = 1;
    volatile double tiny = 1e-200;  // its square underflows
    Interval a = exactly(one);
    Interval b = exactly(tiny);
    return rounding_upward([&] {
        double root = std::sqrt(3 * a.hi);  // the nearest float is too small
        return (a + b).hi > 1 && (a - b).lo < 1 && (b * b).hi > 0 && (b * -b).lo < 0 &&
               pow_down(root, 2) >= 3;
    });
}

void bind_function(nb::module_& m) {
    auto init = [](Function* self, const std::string& name, Interval exponent) {
        static const std::map<std::string, Kind> kinds{
            {"power", Kind::POWER}, {"exp", Kind::EXP},           {"log", Kind::LOG},
            {"sin", Kind::SIN},     {"cos", Kind::COS},           {"tanh", Kind::TANH},
            {"asin", Kind::ASIN},   {"acos", Kind::ACOS},         {"atan", Kind::ATAN},
            {"atan2", Kind::ATAN2}, {"quotient", Kind::QUOTIENT}, {"total quotient", Kind::TOTAL_QUOTIENT}};
        new (self) Function{kinds.at(name), exponent};
    };
    nb::class_<Function>(m, "Function")
        .def("__init__", init)
        .def("estimate", [](const Function& self, double x) { return self.estimate(x, x).value; });
}

void bind_program(nb::module_& m) {
    nb::class_<Quadratic>(m, "Quadratic")
        .def_ro("variables", &Quadratic::variables)
        .def_ro("constant", &Quadratic::constant)
        .def_ro("gradient", &Quadratic::gradient)
        .def_ro("square", &Quadratic::square)
        .def_ro("below", &Quadratic::below)
        .def_ro("above", &Quadratic::above)
        .def_ro("error", &Quadratic::error);

    auto add_gate = [](PlannedProgram& self, int node, Integers literals, std::vector<int64_t> weights,
                       int64_t bound) {
        self.gates.push_back({node, std::move(literals), std::move(weights), bound});
    };
    auto add_call = [](PlannedProgram& self, Function function, const Integers& arguments) {
        if (arguments.size() != 1u + function.is_binary())
            throw std::invalid_argument("the function takes another number of arguments");
        self.add_call({function, arguments.front(), arguments.back()});
    };
    auto make_whole = [](PlannedProgram& self, int variable) {
        if (variable >= self.variables ||
            variable <= (self.integer_variables.empty() ? -1 : self.integer_variables.back()))
            throw std::invalid_argument("whole variables must be given in order");
        self.integer_variables.push_back(variable);
    };
    auto restricted = [](const PlannedProgram& self, const Box& box) {
        auto copy = std::make_unique<PlannedProgram>(self.variables, self.nodes);
        rounding_upward([&] { copy->add_restriction(self, fitted(self, box)); });
        return copy;
    };
    auto examine = [](const PlannedProgram& self, const Integers& literals, const Box& box, bool contract) {
        return rounding_upward([&] { return examine_box(self, literals, fitted(self, box), contract); });
    };
    auto classify = [](const PlannedProgram& self, const Integers& literals, const Boxes& boxes,
                       double seconds) {
        check_boxes(self, boxes);
        return rounding_upward([&] { return classify_boxes(self, literals, boxes, seconds); });
    };
    auto quadratic = [](const PlannedProgram& self, int index, const Boxes& nested) {
        check_polynomial(self, index);
        check_boxes(self, nested);
        return rounding_upward([&] { return model_on(self, index, nested); });
    };
    auto enclose = [](const PlannedProgram& self, int index, const Box& box) {
        check_polynomial(self, index);
        return rounding_upward([&] { return Contractor(self).enclose(index, fitted(self, box)); });
    };
    auto values = [](const PlannedProgram& self, const Integers& indices, const Point& x) {
        return values_at(self, indices, fitted(self, x));
    };
    auto gradients = [](const PlannedProgram& self, const Integers& indices, const Point& x) {
        return gradients_at(self, indices, fitted(self, x));
    };
    nb::class_<PlannedProgram>(m, "Program")
        .def(nb::init<int, int>())
        .def("add_polynomial", add_polynomial)
        .def("set_atoms", set_atoms)
        .def("grow", &PlannedProgram::grow)
        .def("add_call", add_call)
        .def("add_gate", add_gate)
        .def("make_whole", make_whole)
        .def("restricted", restricted)
        .def("examine", examine, NoGil())
        .def("classify", classify, nb::arg("literals"), nb::arg("boxes"), nb::arg("seconds") = INF, NoGil())
        .def("quadratic", quadratic, NoGil())
        .def("enclose", enclose)
        .def("values", values)
        .def("gradients", gradients);
}

void bind_search(nb::module_& m) {
    auto init = [](Search* self, PlannedProgram& program, Integers literals, Boxes boxes,
                   const Point& resolution, bool shared, size_t memory) {
        check_boxes(program, boxes);
        new (self) Search(program, std::move(literals), std::move(boxes), fitted(program, resolution), shared,
                          memory);
    };
    auto run = [](Search& self, double seconds, uint64_t most, bool eager) {
        rounding_upward([&] { self.run(seconds, most, eager); });
    };
    auto exclude = [](Search& self, const Box& region) {
        rounding_upward([&] { self.exclude(fitted(self.program, region)); });
    };
    auto exclude_values = [](Search& self, const Ranges& ranges) {
        for (auto& entry : ranges)
            check_polynomial(self.program, entry.first);
        self.exclude_values(ranges);
    };
    auto hull = [](Search& self, const Integers& literals) {
        return rounding_upward([&] { return self.hull(literals); });
    };
    auto is_halted = [](Search& self) { return self.signals.halted.load(); };
    auto set_halted = [](Search& self, bool halted) { self.signals.halted = halted; };
    nb::class_<Search>(m, "Search")
        .def("__init__", init, nb::keep_alive<1, 2>())
        .def("run", run, NoGil())
        .def("exclude", exclude)
        .def("exclude_values", exclude_values)
        .def("hull", hull)
        .def_prop_rw("halted", is_halted, set_halted)
        .def_prop_ro("examined", &Search::examined)
        .def_prop_ro("open_count", &Search::open_count)
        .def_prop_ro("open_share", &Search::open_share)
        .def_prop_ro("can_split", &Search::can_split)
        .def("core", &Search::core)
        .def("open_boxes", [](Search& self) { return field_of_each(self.open_leaves(), &Leaf::box); })
        .def("open_signs", [](Search& self) { return field_of_each(self.open_leaves(), &Leaf::signs); })
        .def("leftovers", [](Search& self) { return field_of_each(self.leftovers(), &Leaf::box); })
        .def("take_candidate", &Search::take_candidate)
        .def("take_promising", &Search::take_promising)
        .def("deepest_point", &Search::deepest_point);
}

void bind_descent(nb::module_& m) {
    auto init = [](Descent* self, PlannedProgram& program, Integers literals, const Box& box) {
        new (self) Descent(program, std::move(literals), fitted(program, box));
    };
    auto search = [](Descent& self, std::optional<Point> first, int starts, uint64_t seed, double seconds) {
        if (first)
            fitted(self.program, *first);
        return self.search(std::move(first), starts, seed, seconds);
    };
    auto deepen = [](Descent& self, const Point& start, double seconds) {
        self.deepen(fitted(self.program, start), seconds);
    };
    auto centre = [](Descent& self, const Point& start, double seconds) {
        self.centre(fitted(self.program, start), seconds);
    };
    auto satisfied = [](Descent& self, const Point& point) {
        return self.satisfied(fitted(self.program, point));
    };
    nb::class_<Descent>(m, "Descent")
        .def("__init__", init, nb::keep_alive<1, 2>())
        .def_ro("point", &Descent::x)
        .def_prop_ro("literals", &Descent::literals)
        .def_prop_ro("chosen", &Descent::chosen)
        .def("search", search, nb::arg("first").none(), nb::arg("starts"), nb::arg("seed"),
             nb::arg("seconds"), NoGil())
        .def("deepen", deepen, NoGil())
        .def("centre", centre, NoGil())
        .def("satisfied", satisfied);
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
    bind_function(m);
    bind_program(m);
    bind_search(m);
    bind_descent(m);
    linear::bind_propagator(m);
    relaxer_bindings::bind_polyhedron(m);
    relaxer_bindings::bind_relaxer(m);
}
