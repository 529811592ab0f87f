// Values and gradients of polynomials at a point, in plain floating point.
#pragma once

#include <functional>
#include <utility>

#include "program.hpp"

namespace polyar {

// An evaluator of the wanted polynomials, and of the parts below them.
class Gradients {
public:
    Gradients(const Program& source, const std::vector<int>& wanted)
        : program(source),
          values(source.variables + source.polynomials.size()),
          partial(values),
          sizes(source.polynomials.size()),
          gradients(sizes.size()) {
        std::vector<bool> needed(sizes.size());
        for (int index : wanted)
            needed.at(index) = true;
        for (int index = int(needed.size()) - 1; index >= 0; --index) {
            if (!needed[index])
                continue;
            Flat flat{index, {}, {}, {}, {}};
            if (auto& call = program.polynomials[index].call) {
                needed[call->first] = true;
                needed[call->second] = true;
                flat.parts = {program.variables + call->first, program.variables + call->second};
            }
            for (auto& term : program.polynomials[index].terms) {
                for (auto factor : term.factors) {
                    flat.factors.push_back(factor);
                    if (factor.symbol >= program.variables) {
                        needed[factor.symbol - program.variables] = true;
                        flat.parts.push_back(factor.symbol);
                    }
                }
                flat.coefficients.push_back(term.coefficient.bounded() ? term.coefficient.middle() : NAN);
                flat.ends.push_back(flat.factors.size());
                before.resize(std::max(before.size(), term.factors.size()));
            }
            gradients[index].resize(program.polynomials[index].variables.size());
            order.push_back(std::move(flat));
        }
        std::reverse(order.begin(), order.end());
    }

    void evaluate(const std::vector<double>& x, bool with_gradients) {
        std::copy(x.begin(), x.end(), values.begin());
        for (auto& flat : order) {
            if (auto& call = program.polynomials[flat.index].call) {
                evaluate_call(*call, flat, with_gradients);
                continue;
            }
            double sum = 0;
            double size = 0;
            size_t start = 0;
            for (size_t k = 0; k < flat.ends.size(); ++k) {
                const Factor* factors = flat.factors.data() + start;
                size_t count = flat.ends[k] - start;
                double value = flat.coefficients[k];
                for (size_t i = 0; i < count; ++i) {
                    before[i] = value;
                    value *= raised(factors[i].symbol, factors[i].exponent);
                }
                sum += value;
                size += std::abs(value);
                if (with_gradients)
                    differentiate(factors, count);
                start = flat.ends[k];
            }
            values[program.variables + flat.index] = sum;
            sizes[flat.index] = size;
            if (with_gradients)
                collect(flat);
        }
    }

    double value(int index) const { return values[program.variables + index]; }
    double size(int index) const { return sizes[index]; }  // of its terms: the scale of its rounding error
    const std::vector<double>& gradient(int index) const { return gradients[index]; }  // by its own variables

private:
    // A polynomial with the factors of all its terms in one list.
    struct Flat {
        int index;
        std::vector<double> coefficients;
        std::vector<size_t> ends;
        std::vector<Factor> factors;
        std::vector<int> parts;
    };
    const Program& program;
    std::vector<Flat> order;
    std::vector<double> values, partial;  // by symbol
    std::vector<double> sizes;
    std::vector<double> before;  // in one term: the product up to each factor
    std::vector<std::vector<double>> gradients;

    double raised(int symbol, int exponent) const {
        return exponent == 1 ? values[symbol] : raise(values[symbol], exponent, std::multiplies<>());
    }

    void evaluate_call(const Call& call, const Flat& flat, bool with_gradients) {
        auto [result, slopes] = call.function.estimate(value(call.first), value(call.second));
        values[program.variables + flat.index] = result;
        sizes[flat.index] = std::abs(result);
        if (!with_gradients)
            return;
        partial[program.variables + call.first] += slopes[0];
        partial[program.variables + call.second] += slopes[1];
        collect(flat);
    }

    // The product rule, for the term just evaluated.
    void differentiate(const Factor* factors, size_t count) {
        double after = 1;
        for (size_t i = count; i > 0; --i) {
            auto [symbol, exponent] = factors[i - 1];
            after *= raised(symbol, exponent - 1);
            partial[symbol] += exponent * before[i - 1] * after;
            after *= values[symbol];
        }
    }

    // The chain rule through the parts. It leaves `partial` zero.
    void collect(const Flat& flat) {
        for (int symbol : flat.parts) {
            double weight = partial[symbol];
            partial[symbol] = 0;
            size_t part = symbol - program.variables;
            auto& variables = program.polynomials[part].variables;
            for (size_t i = 0; weight != 0 && i < variables.size(); ++i)
                partial[variables[i]] += weight * gradients[part][i];
        }
        auto& variables = program.polynomials[flat.index].variables;
        for (size_t i = 0; i < variables.size(); ++i) {
            gradients[flat.index][i] = partial[variables[i]];
            partial[variables[i]] = 0;
        }
    }
};

}  // namespace polyar
