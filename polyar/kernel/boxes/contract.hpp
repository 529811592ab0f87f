// Forward-backward interval propagation. It alone handles unbounded boxes and exact zeros.
#pragma once

#include "program.hpp"

namespace polyar {

// The propagator that shrinks a box to where its polynomials can have the required values.
class Contractor {
public:
    explicit Contractor(const Program& source)
        : program(source), range(source.variables + source.polynomials.size()), allowed(range) {}

    Interval enclose(int index, const Box& box) {
        auto& p = program.polynomials[index];
        for (int v : p.variables)
            range[v] = box[v];
        for (int part : p.parts)
            forward(part);
        if (p.atoms.empty())  // then its parts are not listed
            for (int part : program.parts_below(p))
                forward(part);
        return forward(index);
    }

    // After `enclose`: drops points where the polynomial is outside `target`. False if none is left.
    bool contract(int index, Interval target, Box& box) {
        auto& p = program.polynomials[index];
        for (int v : p.variables)
            allowed[v] = range[v];
        for (int part : p.parts)
            allowed[symbol(part)] = range[symbol(part)];
        allowed[symbol(index)] = target & range[symbol(index)];
        if (!backward(index))
            return false;
        for (auto part = p.parts.rbegin(); part != p.parts.rend(); ++part)
            if (!backward(*part))
                return false;
        for (int v : p.variables)
            box[v] = allowed[v];
        return true;
    }

private:
    const Program& program;
    std::vector<Interval> range, allowed;     // by symbol: from the forward pass, and from the backward one
    std::vector<Interval> values, sums_from;  // of one polynomial's terms
    std::vector<Interval> powers, products_from;  // of one term's factors

    int symbol(int index) const { return program.variables + index; }

    Interval forward(int index) {
        auto& p = program.polynomials[index];
        Interval sum{0, 0};
        if (p.call)
            sum = p.call->function.value(range[symbol(p.call->first)], range[symbol(p.call->second)]);
        for (auto& term : p.terms)
            sum = sum + term.value(range);
        if (p.factored >= 0)
            sum = sum & range[symbol(p.factored)];
        range[symbol(index)] = sum;
        return sum;
    }

    // Each term must make up what the others leave of the target.
    bool backward(int index) {
        auto& p = program.polynomials[index];
        Interval target = allowed[symbol(index)];
        if (target.empty())
            return false;
        if (target == range[symbol(index)])
            return true;
        if (p.call)
            return backward(*p.call, target);
        if (p.factored >= 0)
            allowed[symbol(p.factored)] = allowed[symbol(p.factored)] & target;
        int count = int(p.terms.size());
        values.resize(count);
        sums_from.assign(count + 1, {0, 0});
        for (int k = count - 1; k >= 0; --k) {
            values[k] = p.terms[k].value(allowed);
            sums_from[k] = sums_from[k + 1] + values[k];
        }
        Interval before{0, 0};
        for (int k = 0; k < count; ++k) {
            Interval wanted = target - (before + sums_from[k + 1]);
            if (!wanted.contains(values[k]) && !backward(p.terms[k], wanted & values[k]))
                return false;
            before = before + values[k];
        }
        return true;
    }

    bool backward(const Call& call, Interval target) {
        Interval& first = allowed[symbol(call.first)];
        Interval& second = allowed[symbol(call.second)];
        if (first.empty() || second.empty())
            return false;
        Interval a = first;
        Interval b = second;
        call.function.narrow(target, a, b);
        first = first & a;
        second = second & b;
        return !a.empty() && !b.empty();
    }

    // Likewise for each factor of a term.
    bool backward(const Term& term, Interval wanted) {
        if (wanted.empty())
            return false;
        int count = int(term.factors.size());
        powers.resize(count);
        products_from.assign(count + 1, term.coefficient);
        for (int k = count - 1; k >= 0; --k) {
            powers[k] = power(allowed[term.factors[k].symbol], term.factors[k].exponent);
            products_from[k] = products_from[k + 1] * powers[k];
        }
        Interval before{1, 1};
        for (int k = 0; k < count; ++k) {
            Interval factor = unmultiply(wanted, before * products_from[k + 1], powers[k]);
            if (factor.empty())
                return false;
            if (factor != powers[k]) {
                Interval& x = allowed[term.factors[k].symbol];
                x = unpower(factor, term.factors[k].exponent, x);
                if (x.empty())
                    return false;
            }
            before = before * powers[k];
        }
        return true;
    }
};

}  // namespace polyar
