// A polynomial's coefficients in a box's own coordinates, carried from parent to child by shifts.
#pragma once

#include <map>
#include <memory>

#include "bounds/truncate.hpp"
#include "program.hpp"

namespace polyar {

// |p - sum coefficient_k y^k| <= error for x in `frame`, where y = (x - middle) / radius.
struct Expansion {
    std::vector<double> coefficients;
    std::vector<Interval> frame;  // empty until computed
    double error = 0;
    double norm = 0;  // at least the sum of the coefficients' magnitudes
    int shifts = 0;

    bool is_stale() const {
        return shifts >= tuning::STALE_SHIFTS &&
               error > tuning::STALE_ERROR * (norm - std::abs(coefficients[0]));
    }
};

// The monomials that shifts of one flat polynomial can produce, and the steps of each shift.
class TaylorPlan {
public:
    struct Shape {
        uint64_t used;  // a bit for each variable
        bool is_even;
    };
    std::vector<Exponents> monomials;  // by place, the constant first
    std::vector<Shape> shapes;

    // Null if the polynomial is not flat or needs more than `room` coefficients.
    static std::unique_ptr<TaylorPlan> of(const Polynomial& p, size_t room) {
        if (!p.flat || p.is_variable || p.variables.empty() || p.variables.size() > MAX_VARIABLES)
            return nullptr;
        auto plan = std::make_unique<TaylorPlan>(p);
        if (!plan->lay_out(p, std::min(room, MAX_COEFFICIENTS)))
            return nullptr;
        return plan;
    }

    explicit TaylorPlan(const Polynomial& p)
        : variables(p.variables), n(variables.size()), axes(n), truncation(n) {}

    size_t size() const { return count; }

    // A bit for each of its variables that is thin on the box.
    uint64_t thin_variables(const Box& box) const {
        uint64_t thin = 0;
        for (size_t i = 0; i < n; ++i)
            thin |= uint64_t(box[variables[i]].thin()) << i;
        return thin;
    }

    // Moves the expansion to the box. False if the box is too large.
    bool move(Expansion& e, const Polynomial& p, const Box& box) const {
        bool is_shifted = !e.frame.empty() && !e.is_stale() && shift_to(e, box);
        return is_shifted || expand(e, p, box);
    }

    // Moves it and truncates it.
    bool model(Expansion& e, const Polynomial& p, const Box& box, Quadratic& q) const {
        if (!move(e, p, box))
            return false;
        q.variables = variables;
        q.reset(box);
        e.norm = truncation.apply(e.coefficients.data(), e.error, q);
        q.drop_thin_variables();
        return true;
    }

private:
    struct Step {
        int from, to;  // the places of a monomial, and of it over the variable
    };
    struct Axis {
        std::vector<std::vector<Step>> steps;  // by exponent - 1
        int degree() const { return int(steps.size()); }
    };

    std::vector<int> variables, term_places;
    size_t n;
    size_t count = 0;
    std::vector<Axis> axes;
    Truncation truncation;

    bool lay_out(const Polynomial& p, size_t room) {
        std::map<Exponents, int> places{{Exponents(n), 0}};
        monomials = {Exponents(n)};
        auto place = [&](const Exponents& monomial) {
            auto [entry, added] = places.try_emplace(monomial, int(monomials.size()));
            if (added)
                monomials.push_back(monomial);
            return entry->second;
        };
        for (auto& term : p.terms) {
            if (term.degree() > MAX_DEGREE)
                return false;
            term_places.push_back(place(exponents_of(term)));
            if (monomials.size() > room)
                return false;
        }
        // The list grows until it holds every divisor of a term.
        for (size_t k = 1; k < monomials.size(); ++k) {
            if (monomials.size() > room)
                return false;
            Exponents monomial = monomials[k];
            truncation.add_monomial(int(k), monomial);
            for (size_t i = 0; i < n; ++i) {
                size_t exponent = monomial[i];
                if (exponent == 0)
                    continue;
                auto& steps = axes[i].steps;
                steps.resize(std::max(steps.size(), exponent));
                --monomial[i];
                steps[exponent - 1].push_back({int(k), place(monomial)});
                ++monomial[i];
            }
        }
        count = monomials.size();
        for (auto& monomial : monomials)
            shapes.push_back(shape_of(monomial));
        return true;
    }

    static Shape shape_of(const Exponents& monomial) {
        Shape shape{0, true};
        for (size_t i = 0; i < monomial.size(); ++i) {
            shape.used |= uint64_t(monomial[i] > 0) << i;
            shape.is_even &= monomial[i] % 2 == 0;
        }
        return shape;
    }

    Exponents exponents_of(const Term& term) const {
        Exponents monomial(n);
        for (auto [symbol, exponent] : term.factors) {
            auto position = std::lower_bound(variables.begin(), variables.end(), symbol);
            monomial[position - variables.begin()] = uint8_t(exponent);
        }
        return monomial;
    }

    // Substitutes offset + scale * y for one variable, by repeated synthetic division.
    static void shift(double* c, const Axis& axis, double offset, double scale) {
        if (offset != 0) {
            for (int pass = 0; pass < axis.degree(); ++pass)
                for (int level = axis.degree() - 1; level >= pass; --level)
                    for (auto [from, to] : axis.steps[level])
                        c[to] += offset * c[from];
        }
        double power = 1;
        for (auto& level : axis.steps) {
            power *= scale;
            for (Step step : level)
                c[step.from] *= power;
        }
    }

    // False if the expansion has to be made afresh.
    bool shift_to(Expansion& e, const Box& box) const {
        for (size_t i = 0; i < n; ++i) {
            Interval from = e.frame[i];
            Interval to = box[variables[i]];
            if (from == to)
                continue;
            if (!from.contains(to))  // the error is known inside the frame only
                return false;
            if (from.thin() && to.thin())  // the model drops this variable, whatever its frame
                continue;
            double offset = (to.middle() - from.middle()) / from.radius();
            double scale = to.radius() / from.radius();
            double reach = std::abs(offset) + scale;
            if (!(reach <= MAX_SHIFT_REACH && e.norm < MAX_SHIFT_NORM))  // so nothing overflows
                return false;
            shift(e.coefficients.data(), axes[i], offset, scale);
            int degree = axes[i].degree();
            // The norm grows by at most this, with the exact offset and scale or with the rounded ones.
            double growth = pow_up(std::max(1.0, reach + REACH_ERROR), degree);
            // No coefficient passes more than 4 degree + 1 roundings, those of offset and scale included.
            e.error += shift_error(degree) * growth * e.norm + UNDERFLOW_LOSS;
            e.norm *= growth * (1 + NORM_ERROR);  // the same roundings may enlarge the coefficients
            e.frame[i] = to;
            ++e.shifts;
        }
        return true;
    }

    bool expand(Expansion& e, const Polynomial& p, const Box& box) const {
        e.frame.clear();
        e.coefficients.assign(count, 0);
        e.shifts = 0;
        for (int v : variables)
            if (!box[v].bounded())
                return false;
        double size = 0;         // bounds the norm of the exact expansion
        double uncertainty = 0;  // from coefficients that are no floats
        double ceiling = 0;      // the size with every factor taken as at least 1
        for (size_t k = 0; k < p.terms.size(); ++k) {
            auto& [coefficient, factors] = p.terms[k];
            double reach = 1;
            double largest = 1 + coefficient.magnitude();
            for (auto [symbol, exponent] : factors) {
                double power = pow_up(std::abs(box[symbol].middle()) + box[symbol].radius(), exponent);
                reach *= power;
                largest *= std::max(power, 1.0);
            }
            e.coefficients[term_places[k]] = coefficient.lo;
            size += coefficient.magnitude() * reach;
            uncertainty += coefficient.width() * reach;
            ceiling += largest;
        }
        if (!(ceiling < EXPANSION_CEILING))  // nothing below exceeds 2^65 ceilings, so nothing overflows
            return false;
        double relative_error = 0;
        for (size_t i = 0; i < n; ++i) {
            Interval x = box[variables[i]];
            shift(e.coefficients.data(), axes[i], x.middle(), x.radius());
            e.frame.push_back(x);
            relative_error += expansion_error(axes[i].degree());  // for 2 degree + 1 roundings
        }
        // Later shifts magnify what an underflow lost by at most the ceiling.
        e.error = uncertainty + relative_error * size + UNDERFLOW_LOSS * ceiling;
        e.norm = 2 * size + e.error;
        return true;
    }
};

}  // namespace polyar
