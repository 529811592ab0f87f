// A presolved problem: sparse polynomials and functions of them, atoms that compare them with constants, and
// gates.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <stdexcept>

#include "arithmetic/elementary.hpp"

namespace polyar {

// Symbols below the number of variables are variables; the next ones are the polynomials' values.
struct Factor {
    int symbol, exponent;
};
// A coefficient times a product of powers.
struct Term {
    Interval coefficient;
    std::vector<Factor> factors;  // of distinct symbols, with positive exponents

    int64_t degree() const {
        int64_t sum = 0;
        for (auto factor : factors)
            sum += factor.exponent;
        return sum;
    }

    Interval value(const std::vector<Interval>& at) const {
        Interval product = coefficient;
        for (auto factor : factors)
            product = product * power(at[factor.symbol], factor.exponent);
        return product;
    }
};

// Node `node` is true when the polynomial is below the threshold, or at it unless strict.
struct Atom {
    int node;
    Interval threshold;
    bool strict;
};

// Node `node` is true when the weights of its true literals reach the bound: and, or, pseudo-Boolean.
struct Gate {
    int node;
    std::vector<int> literals;
    std::vector<int64_t> weights;
    int64_t bound;
};

// A function of one or two earlier polynomials.
struct Call {
    Function function;
    int first, second;  // polynomials; the same unless the function is binary
};

// A part that is a call has no terms and no atoms.
struct Polynomial {
    std::optional<Call> call;
    std::vector<Term> terms;     // of distinct monomials
    int factored = -1;           // an equal polynomial, as the user wrote it
    std::vector<Atom> atoms;     // each implies the next
    std::vector<int> variables;  // sorted, with those of its parts
    std::vector<int> parts;      // the polynomials below it, in order (only if it has atoms)
    std::vector<int> operands;   // those of them that its model is made from
    size_t interval_work = 0;    // the terms that one interval evaluation reads
    bool flat = true;            // no factor is another polynomial
    bool is_variable = false;    // so its atoms are bounds
};

// The polynomials, atoms and gates of one problem.
struct Program {
    int variables;
    int nodes;  // nodes count from 1; those that are no atom or gate are Booleans
    std::vector<Polynomial> polynomials;
    std::vector<Gate> gates;  // children first

    std::vector<int> integer_variables;  // the variables that take whole values only, in order

    Program(int variable_count, int node_count) : variables(variable_count), nodes(node_count) {}

    bool is_whole(int variable) const {
        return std::binary_search(integer_variables.begin(), integer_variables.end(), variable);
    }

    void add_call(Call call) {
        Polynomial p;
        p.call = call;
        p.flat = false;
        p.variables = variables_of(p);
        add(std::move(p));
    }

    void add_polynomial(std::vector<Term> terms, int factored, std::vector<Atom> atoms) {
        Polynomial p;
        p.terms = std::move(terms);
        p.factored = factored;
        p.variables = variables_of(p);
        p.flat = direct_parts(p).size() == size_t(factored >= 0);
        p.is_variable = p.flat && factored < 0 && p.terms.size() == 1 && p.terms[0].degree() == 1 &&
                        p.terms[0].coefficient == exactly(1);
        add(std::move(p));
        set_atoms(polynomials.back(), std::move(atoms));
    }

    void set_atoms(Polynomial& p, std::vector<Atom> atoms) {
        if (p.atoms.empty() && !atoms.empty()) {
            p.parts = parts_below(p);
            p.operands = parts_below(p, false);
            count_entries(p.parts.size());
        }
        p.atoms = std::move(atoms);
        p.interval_work = p.factored < 0 ? p.terms.size() : 0;
        for (int part : p.parts)
            p.interval_work += std::max<size_t>(polynomials[part].terms.size(), 1);
    }

    // Makes room for more variables and nodes. No search that began before may go on.
    void grow(int variable_count, int node_count) {
        if (variable_count < variables || node_count < nodes)
            throw std::invalid_argument("a program cannot shrink");
        for (size_t k = 0; variable_count > variables && k < polynomials.size(); ++k)
            for (auto& term : polynomials[k].terms)
                for (auto& factor : term.factors)
                    factor.symbol += factor.symbol < variables ? 0 : variable_count - variables;
        variables = variable_count;
        nodes = node_count;
    }

    // Fills a new program with a copy of `source` that is valid on the box only.
    void add_restriction(const Program& source, const Box& box) {
        gates = source.gates;
        integer_variables = source.integer_variables;
        for (auto& p : source.polynomials) {
            if (p.call)
                add_call(*p.call);
            else
                add_polynomial(folded_terms(p, box), p.factored, p.atoms);
        }
    }

    std::vector<int> parts_below(const Polynomial& p, bool with_factored = true) const {
        std::vector<int> found;
        std::vector<int> pending = direct_parts(p, with_factored);
        std::vector<bool> seen(pending.empty() ? 0 : polynomials.size());
        while (!pending.empty()) {
            int part = pending.back();
            pending.pop_back();
            if (seen[part])
                continue;
            seen[part] = true;
            found.push_back(part);
            for (int below : direct_parts(polynomials[part], with_factored))
                pending.push_back(below);
        }
        return sorted_set(found);
    }

private:
    size_t entries = 0;

    void count_entries(size_t count) {
        entries += count;
        if (entries > tuning::MAX_PROGRAM_ENTRIES)
            throw std::overflow_error("too large");
    }

    void add(Polynomial p) {
        count_entries(p.variables.size());
        polynomials.push_back(std::move(p));
    }

    // The terms with the box's thin variables folded into their coefficients.
    std::vector<Term> folded_terms(const Polynomial& p, const Box& box) const {
        std::map<std::vector<std::pair<int, int>>, Interval> sums;
        for (auto& term : p.terms) {
            std::vector<std::pair<int, int>> kept;
            Interval value = term.coefficient;
            for (auto [symbol, exponent] : term.factors) {
                if (symbol < variables && box[symbol].thin() && !p.is_variable)
                    value = value * power(box[symbol], exponent);
                else
                    kept.push_back({symbol, exponent});
            }
            if (value.magnitude() == 0)
                continue;
            auto [entry, added] = sums.try_emplace(std::move(kept), value);
            if (!added)
                entry->second = entry->second + value;
        }
        std::vector<Term> terms;
        for (auto& [monomial, coefficient] : sums) {
            terms.push_back({coefficient, {}});
            for (auto [symbol, exponent] : monomial)
                terms.back().factors.push_back({symbol, exponent});
        }
        return terms;
    }

    static std::vector<int> sorted_set(std::vector<int> items) {
        std::sort(items.begin(), items.end());
        items.erase(std::unique(items.begin(), items.end()), items.end());
        return items;
    }

    std::vector<int> direct_parts(const Polynomial& p, bool with_factored = true) const {
        if (p.call)
            return {p.call->first, p.call->second};
        std::vector<int> found;
        if (with_factored && p.factored >= 0)
            found.push_back(p.factored);
        for (auto& term : p.terms)
            for (auto factor : term.factors)
                if (factor.symbol >= variables)
                    found.push_back(factor.symbol - variables);
        return found;
    }

    std::vector<int> variables_of(const Polynomial& p) const {
        std::vector<int> found;
        for (auto& term : p.terms)
            for (auto factor : term.factors)
                if (factor.symbol < variables)
                    found.push_back(factor.symbol);
        for (int part : sorted_set(direct_parts(p))) {
            auto& below = polynomials.at(part).variables;
            found.insert(found.end(), below.begin(), below.end());
        }
        return sorted_set(found);
    }
};

}  // namespace polyar
