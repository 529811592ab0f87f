// The propagator as PySAT calls it, and as Python fills it.
#pragma once

#include <cstring>
#include <exception>

#include "bindings/casters.hpp"
#include "linear/exact_program.hpp"
#include "linear/propagator.hpp"

// A rational comes as FLINT's fmpq, and goes as a pair of integers.
template <>
struct nanobind::detail::type_caster<polyar::linear::Rational> {
    NB_TYPE_CASTER(polyar::linear::Rational, const_name("fmpq"))

    bool from_python(handle source, uint32_t, cleanup_list*) noexcept {
        try {
            value.top = polyar::linear::Integer::owning(PyNumber_Long(source.attr("p").ptr()));
            value.bottom = polyar::linear::Integer::owning(PyNumber_Long(source.attr("q").ptr()));
            return true;
        } catch (const python_error&) {
            return false;
        }
    }

    static handle from_cpp(const polyar::linear::Rational& number, rv_policy, cleanup_list*) noexcept {
        try {
            return make_tuple(number.top.object(), number.bottom.object()).release();
        } catch (...) {
            return {};
        }
    }
};

namespace polyar::linear {

namespace nb = nanobind;

// The propagator with the methods that PySAT calls.
//
// PySAT would take an exception for an answer, and in every thread's search. So a failure is kept for
// `end_search`, and interrupts the search. No later search gives a verdict.
class Callbacks : public Propagator {
public:
    // `wait` returns at the search's next turn, and says whether it goes on.
    void begin_search(nb::callable wait, nb::callable interrupt_solver) {
        interrupt = interrupt_solver;
        Turn::begin([wait] { return nb::cast<bool>(wait()); });
    }

    void end_search() {
        Turn::begin({});
        interrupt.reset();
        is_stopped = false;
        if (failure)
            std::rethrow_exception(failure);
    }

    // PySAT looks a callback up by name for every call, and the usual way builds and hashes a string.
    static PyObject* attribute(PyObject* self, char* name) {
        PyMethodDef* found = callback_named(name);
        return found ? PyCFunction_New(found, self) : PyObject_GenericGetAttr(self, nb::str(name).ptr());
    }

    static PyObject* attribute_by_object(PyObject* self, PyObject* name) {
        const char* text = PyUnicode_AsUTF8(name);
        PyMethodDef* found = text ? callback_named(text) : nullptr;
        return found ? PyCFunction_New(found, self) : PyObject_GenericGetAttr(self, name);
    }

private:
    nb::object interrupt;  // while a search runs
    std::exception_ptr failure;
    bool is_stopped = false;

    // Each callback takes one integer at most. It is 0 if there is none.
    template <nb::object (Callbacks::*callback)(int)>
    static PyMethodDef method(const char* name) {
        auto call = +[](PyObject* self, PyObject* const* arguments, Py_ssize_t count) {
            int number = count && PyLong_Check(arguments[0]) ? int(PyLong_AsLong(arguments[0])) : 0;
            return (nb::inst_ptr<Callbacks>(self)->*callback)(number).release().ptr();
        };
        auto untyped = reinterpret_cast<void (*)()>(call);
        return {name, reinterpret_cast<PyCFunction>(untyped), METH_FASTCALL, nullptr};
    }

    static PyMethodDef* callback_named(const char* name) {
        static PyMethodDef callbacks[] = {
            method<&Callbacks::assigned>("on_assignment"), method<&Callbacks::implications>("propagate"),
            method<&Callbacks::nothing>("has_clause"),     method<&Callbacks::nothing>("decide"),
            method<&Callbacks::deepened>("on_new_level"),  method<&Callbacks::backtracked>("on_backtrack"),
            method<&Callbacks::reason>("provide_reason"),  method<&Callbacks::completed>("check_model")};
        for (auto& callback : callbacks)
            if (name[0] == callback.ml_name[0] && !std::strcmp(name, callback.ml_name))
                return &callback;
        return nullptr;
    }

    template <class Work>
    nb::object guarded(Work work) {
        try {
            if (!failure)
                work();
        } catch (Turn::Stopped) {
            is_stopped = true;
        } catch (...) {
            failure = std::current_exception();
        }
        if ((failure || is_stopped) && interrupt)
            interrupt();
        return nb::bool_(true);
    }

    nb::object nothing(int) { return nb::int_(0); }

    nb::object assigned(int literal) {
        return guarded([&] { on_assignment(literal); });
    }

    nb::object deepened(int) {
        return guarded([&] { on_new_level(); });
    }

    nb::object backtracked(int level) {
        return guarded([&] { on_backtrack(size_t(level)); });
    }

    nb::object implications(int) {
        nb::object literals;
        guarded([&] { literals = is_stopped ? nb::list() : nb::cast(propagate()); });
        return literals ? literals : nb::list();
    }

    nb::object reason(int literal) {
        nb::object clause;
        guarded([&] { clause = nb::cast(reason_for(literal)); });
        return clause ? clause : nb::make_tuple(literal, -TRUE_NODE);
    }

    nb::object completed(int) {
        return guarded([&] { on_whole_assignment(); });
    }
};

inline void bind_propagator(nb::module_& m) {
    Integer::gcd_function = nb::object(nb::module_::import_("math").attr("gcd")).release().ptr();
    auto estimates = [](const Callbacks& self) {
        Point floats;
        for (auto& exact : self.point)
            floats.push_back(exact.estimate());
        return floats;
    };
    static PyType_Slot slots[] = {{Py_tp_getattr, (void*)Callbacks::attribute},
                                  {Py_tp_getattro, (void*)Callbacks::attribute_by_object},
                                  {0, nullptr}};
    nb::class_<Callbacks>(m, "Propagator", nb::type_slots(slots))
        .def(nb::init<>())
        .def_ro("conflicts", &Callbacks::conflicts)
        .def("add_column", &Callbacks::add_column)
        .def("add_sum", &Callbacks::add_sum)
        .def("add_product", &Callbacks::add_product)
        .def("confine", &Callbacks::confine)
        .def("add_atom", &Callbacks::add_atom)
        .def("enforce", &Callbacks::enforce)
        .def("add_count", &Callbacks::add_count)
        .def("is_fixed", &Callbacks::is_fixed)
        .def("take_short_conflicts", [](Callbacks& self) { return std::exchange(self.short_conflicts, {}); })
        .def("value", [](const Callbacks& self, size_t column) { return self.point.at(column); })
        .def_rw("objective", &Callbacks::objective)
        .def("least", [](const Callbacks& self) { return self.least; })
        .def("estimates", estimates)
        .def("range", [](const Callbacks& self, size_t column) { return self.box.at(column); })
        .def("begin_search", &Callbacks::begin_search)
        .def("end_search", &Callbacks::end_search);
    nb::class_<ExactProgram>(m, "ExactProgram")
        .def(nb::init<double>())
        .def("add_column", &ExactProgram::add_column)
        .def("add_bound", &ExactProgram::add_bound)
        .def("pin", &ExactProgram::pin)
        .def("minimise", &ExactProgram::minimise);
}

}  // namespace polyar::linear
