// Gives each polynomial a quadratic model on a box: from its expansion, or else from its parts.
#pragma once

#include <mutex>

#include "compose.hpp"
#include "taylor.hpp"

namespace polyar {

// A program with its Taylor plans, which are made when a box first needs them.
class PlannedProgram : public Program {
public:
    using Program::Program;

    const TaylorPlan* plan(int index) const {
        std::lock_guard lock(mutex);
        plans.resize(polynomials.size()), tried.resize(polynomials.size());
        if (!tried[index]) {
            plans[index] = TaylorPlan::of(polynomials[index], std::min(room, MAX_COEFFICIENTS));
            tried[index] = true;
            room -= plans[index] ? plans[index]->size()
                                 : std::min<size_t>(room, polynomials[index].is_variable ? 0 : 100);
        }
        return plans[index].get();
    }

private:
    static constexpr size_t MAX_COEFFICIENTS = 40'000;
    mutable size_t room = 200'000;  // for all plans: each level of a dive holds a copy
    mutable std::mutex mutex;
    mutable std::vector<std::unique_ptr<TaylorPlan>> plans;
    mutable std::vector<bool> tried;
};

class Modeller {
public:
    explicit Modeller(const PlannedProgram& source)
        : program(source), plans(source.polynomials.size()), asked(plans.size()), place(source.variables) {}

    const TaylorPlan* plan(int index) {
        if (!asked[index])
            plans[index] = program.plan(index), asked[index] = true;
        return plans[index];
    }

    // Forgets the models of parts. Call it whenever the box changes.
    void box_changed() { ++version; }

    // False if there is no finite model. The expansions belong to the box or to one around it.
    bool model(int index, const Box& box, std::vector<Expansion>& expansions, Quadratic& q) {
        auto& p = program.polynomials[index];
        if (plan(index))
            return from_expansion(index, box, expansions, q);
        if (prepared != version && !prepare(p, box))
            return false;
        if (!std::all_of(p.variables.begin(), p.variables.end(), [&](int v) { return made[v] == version; }) &&
            (++version, !prepare(p, box)))
            return false;
        for (int part : p.parts)
            if (!compose(part, box, expansions))
                return false;
        if (!compose(index, box, expansions))
            return false;
        q = symbols[program.variables + index], q.at_middle = q.constant;
        return true;
    }

private:
    static constexpr size_t MAX_NUMBERS = 4'000'000;  // in the models of one polynomial's parts
    const PlannedProgram& program;
    std::vector<const TaylorPlan*> plans;
    std::vector<bool> asked;
    std::vector<int> place;
    std::vector<Quadratic> symbols;
    std::vector<uint64_t> made;
    uint64_t version = 1, prepared = 0;
    Quadratic zero, product, base, squared, local;

    bool from_expansion(int index, const Box& box, std::vector<Expansion>& expansions, Quadratic& q) {
        if (!plans[index]->update(expansions[index], program.polynomials[index], box))
            return false;
        plans[index]->truncate(expansions[index], box, q);
        return true;
    }

    // Fixes the coordinates to the polynomial's variables, and models each of them.
    bool prepare(const Polynomial& p, const Box& box) {
        zero.variables.clear();
        for (int v : p.variables) {
            if (!(box[v].magnitude() < 1e100))
                return false;
            if (!box[v].thin())
                place[v] = int(zero.size()), zero.variables.push_back(v);
        }
        size_t n = zero.size(), work = p.interval_work + p.variables.size();
        if (n > MAX_VARIABLES || (n * n + 32) * work > MAX_NUMBERS)
            return false;
        symbols.resize(program.variables + plans.size()), made.resize(symbols.size());
        zero.reset(box);
        for (int v : p.variables) {
            Quadratic& x = symbols[v] = zero;
            x.constant = box[v].middle(), made[v] = version;
            (box[v].thin() ? x.error : x.gradient[place[v]]) = box[v].radius();
        }
        prepared = version;
        return true;
    }

    bool compose(int index, const Box& box, std::vector<Expansion>& expansions) {
        size_t symbol = program.variables + index;
        if (made[symbol] == version)
            return true;
        Quadratic& sum = symbols[symbol] = zero;
        if (plan(index)) {
            if (!from_expansion(index, box, expansions, local))
                return false;
            embed(local, place, sum);
        } else {
            for (auto& term : program.polynomials[index].terms)
                if (!monomial(term) || !accumulate(sum, term.coefficient, product))
                    return false;
        }
        made[symbol] = version;
        return true;
    }

    bool monomial(const Term& term) {
        bool first = true;
        auto times = [&](const Quadratic& q) {
            return first ? (product = q, first = false, true) : multiply(product, q);
        };
        for (auto [symbol, exponent] : term.factors) {
            const Quadratic* power = &symbols[symbol];
            for (; exponent > 1; exponent /= 2, power = &base) {
                if ((exponent % 2 && !times(*power)) || !multiply(squared = *power, *power))
                    return false;
                std::swap(base, squared);
            }
            if (!times(*power))
                return false;
        }
        if (first)
            product = zero, product.constant = 1;
        return true;
    }
};

}  // namespace polyar
