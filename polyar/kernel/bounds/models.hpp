// Gives each polynomial a quadratic model on a box: from its expansion, or else from its parts.
#pragma once

#include <mutex>

#include "bounds/apply.hpp"
#include "bounds/taylor.hpp"

namespace polyar {

// A program with its Taylor plans, which are made when a box first needs them.
class PlannedProgram : public Program {
public:
    using Program::Program;

    void grow(int variable_count, int node_count) {
        if (variable_count != variables) {  // the numbers of monomials follow those of the variables
            numbers.clear();
            monomials_seen.clear();
        }
        Program::grow(variable_count, node_count);
    }

    const TaylorPlan* plan(int index) const {
        std::lock_guard lock(mutex);
        plans.resize(polynomials.size());
        tried.resize(polynomials.size());
        if (!tried[index]) {
            plans[index] = TaylorPlan::of(polynomials[index], room);
            tried[index] = true;  // only now, so that running out of memory is not taken for an answer
            if (plans[index])
                room -= plans[index]->size();
            else if (!polynomials[index].is_variable)
                room -= std::min(room, tuning::FAILED_PLAN_COST);
        }
        return plans[index].get();
    }

    // A number for each monomial of the plan after the constant, the same in every polynomial. That of a
    // variable alone is the variable. There are none without a plan.
    const std::vector<int>& monomial_numbers(int index) const {
        const TaylorPlan* made = plan(index);
        std::lock_guard lock(mutex);
        if (auto known = numbers.find(index); known != numbers.end())
            return known->second;
        std::vector<int> found;
        for (size_t k = 1; made && k < made->size(); ++k)
            found.push_back(number_of(made->monomials[k], polynomials[index].variables));
        return numbers.emplace(index, std::move(found)).first->second;
    }

private:
    mutable std::mutex mutex;
    mutable size_t room = tuning::PLAN_ROOM;
    mutable std::vector<std::unique_ptr<TaylorPlan>> plans;
    mutable std::vector<bool> tried;
    mutable std::map<int, std::vector<int>> numbers;         // by polynomial
    mutable std::map<std::vector<int>, int> monomials_seen;  // each as its variables, repeated for powers

    int number_of(const Exponents& monomial, const std::vector<int>& among) const {
        std::vector<int> factors;
        for (size_t i = 0; i < monomial.size(); ++i)
            factors.insert(factors.end(), monomial[i], among[i]);
        if (factors.size() == 1)
            return factors[0];
        int next = variables + int(monomials_seen.size());
        return monomials_seen.try_emplace(std::move(factors), next).first->second;
    }
};

// One thread's maker of quadratic models, which remembers those of the parts on the current box.
class Modeller {
public:
    explicit Modeller(const PlannedProgram& source)
        : program(source), plans(source.polynomials.size()), asked(plans.size()), place(source.variables) {}

    // The program's plan, without its lock after the first time.
    const TaylorPlan* plan(int index) {
        if (!asked[index]) {
            plans[index] = program.plan(index);
            asked[index] = true;
        }
        return plans[index];
    }

    // Call it whenever the box changes.
    void forget_parts() { ++version; }

    // False if there is no finite model.
    bool model(int index, const Box& box, std::vector<Expansion>& expansions, Quadratic& q) {
        auto& p = program.polynomials[index];
        if (plan(index))
            return plans[index]->model(expansions[index], p, box, q);
        if (p.atoms.empty() && !p.flat)  // its parts are not listed
            return false;
        if (!has_coordinates_for(p) && !choose_coordinates(p, box))
            return false;
        for (int part : p.operands)
            if (!compose(part, box, expansions))
                return false;
        if (!compose(index, box, expansions))
            return false;
        q = symbols[program.variables + index];
        q.at_middle = q.constant;
        return true;
    }

private:
    const PlannedProgram& program;
    std::vector<const TaylorPlan*> plans;
    std::vector<bool> asked;
    std::vector<int> place;          // of each variable among the coordinates
    std::vector<Quadratic> symbols;  // the models of variables and parts
    std::vector<uint64_t> made;      // by symbol: its model is current if this is `version`
    uint64_t version = 1;
    uint64_t chosen = 0;  // likewise for the coordinates
    Quadratic zero, product, base, squared, local;
    std::vector<Interval> ranges;  // by symbol: known of variables and calls only
    Applier applier;
    Ranged first, second, applied;

    bool has_coordinates_for(const Polynomial& p) const {
        auto is_current = [&](int v) { return made[v] == version; };
        return chosen == version && std::all_of(p.variables.begin(), p.variables.end(), is_current);
    }

    // Fixes the coordinates to the polynomial's variables, and models each of them.
    bool choose_coordinates(const Polynomial& p, const Box& box) {
        forget_parts();
        zero.variables.clear();
        for (int v : p.variables) {
            if (!(box[v].magnitude() < MAX_MODEL_VARIABLE))  // so its middle and radius are finite
                return false;
            if (box[v].thin())
                continue;
            place[v] = int(zero.size());
            zero.variables.push_back(v);
        }
        size_t n = zero.size();
        size_t numbers = (n * n + tuning::MODEL_OVERHEAD) * (p.interval_work + p.variables.size());
        if (n > MAX_VARIABLES || numbers > tuning::MAX_MODEL_NUMBERS)
            return false;
        symbols.resize(program.variables + plans.size());
        made.resize(symbols.size());
        ranges.resize(symbols.size());
        zero.reset(box);
        for (int v : p.variables) {
            Quadratic& x = symbols[v];
            ranges[v] = box[v];
            x = zero;
            x.constant = box[v].middle();
            if (box[v].thin())
                x.error = box[v].radius();
            else
                x.gradient[place[v]] = box[v].radius();
            made[v] = version;
        }
        chosen = version;
        return true;
    }

    // Models a polynomial whose parts have their models.
    bool compose(int index, const Box& box, std::vector<Expansion>& expansions) {
        auto& p = program.polynomials[index];
        size_t symbol = program.variables + index;
        if (made[symbol] == version)
            return true;
        Quadratic& sum = symbols[symbol];
        sum = zero;
        if (p.call) {
            if (!apply(*p.call))
                return false;
            std::swap(sum, applied.q);
            ranges[symbol] = applied.range;
        } else if (plan(index)) {
            if (!plans[index]->model(expansions[index], p, box, local))
                return false;
            embed(local, place, sum);
        } else {
            for (auto& term : p.terms)
                if (!multiply_factors(term) || !accumulate(sum, term.coefficient, product))
                    return false;
        }
        made[symbol] = version;
        return true;
    }

    bool apply(const Call& call) {
        load(call.first, first);
        if (call.function.is_binary())
            load(call.second, second);
        return applier.apply(call.function, first, second, applied);
    }

    // Intervals keep exact zeros, which decide whether an argument stays within the domain.
    void load(int index, Ranged& argument) {
        argument.q = symbols[program.variables + index];
        argument.range = {0, 0};
        for (auto& term : program.polynomials[index].terms)
            argument.range = argument.range + term.value(ranges);
        if (program.polynomials[index].call)
            argument.range = ranges[program.variables + index];
        applier.bound(argument);
    }

    // Leaves the model of the term's monomial in `product`. Powers go by repeated squaring.
    bool multiply_factors(const Term& term) {
        if (term.factors.empty()) {
            product = zero;
            product.constant = 1;
            return true;
        }
        bool is_started = false;
        auto multiply_by = [&](const Quadratic& q) {
            if (is_started)
                return multiply(product, q);
            product = q;
            is_started = true;
            return true;
        };
        for (auto [symbol, exponent] : term.factors) {
            const Quadratic* power = &symbols[symbol];
            for (; exponent > 1; exponent /= 2) {
                if (exponent % 2 && !multiply_by(*power))
                    return false;
                squared = *power;
                if (!multiply(squared, *power))
                    return false;
                std::swap(base, squared);
                power = &base;
            }
            if (!multiply_by(*power))
                return false;
        }
        return true;
    }
};

}  // namespace polyar
