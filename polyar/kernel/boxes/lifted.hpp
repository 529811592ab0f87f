// Equations on a box as one linear system. Each monomial in the box's own coordinates is an unknown in
// [-1, 1], so a combination of the rows can cancel a monomial that several equations share.
#pragma once

#include "bounds/models.hpp"

namespace polyar {

// A polynomial that a box requires to equal a value.
struct Equation {
    int index;        // of the polynomial
    Interval target;  // encloses the value that it must have

    bool operator==(const Equation& other) const { return index == other.index && target == other.target; }
};

// At every solution in the box, |constant + entries . w| <= error in each row, for one w in [-1, 1]^columns.
// The first columns are the coordinates of `variables`. An error also covers the rounding of any
// combination of the rows.
class Lifted {
public:
    std::vector<int> variables;
    size_t rows = 0;
    size_t columns = 0;
    std::vector<double> entries;  // row by row
    std::vector<double> constant, error;

    Lifted(const PlannedProgram& source, Modeller& models) : program(source), modeller(models) {}

    const double* row(size_t k) const { return &entries[k * columns]; }

    // False if the system is too large, or has fewer than two rows that are of use on this box.
    bool build(const std::vector<Equation>& wanted, const Box& box, std::vector<Expansion>& expansions) {
        if (wanted != equations)
            lay_out(wanted);
        if (equations.size() * equations.size() * columns > tuning::MAX_NEWTON_WORK)
            return false;
        entries.assign(equations.size() * columns, 0);
        constant.resize(equations.size());
        error.resize(equations.size());
        own_terms.assign(equations.size() * variables.size(), 0);
        rows = 0;
        for (size_t k = 0; k < equations.size(); ++k) {
            if (fill_row(k, box, expansions)) {
                ++rows;
            } else {
                std::fill_n(&entries[rows * columns], columns, 0.0);
                std::fill_n(&own_terms[rows * variables.size()], variables.size(), 0.0);
            }
        }
        return rows >= 2;
    }

    // For the choice of a split: how much of a combination of the rows each variable has a part in.
    void share_out(const std::vector<double>& factors, const std::vector<double>& combined,
                   std::vector<double>& parts) const {
        size_t n = variables.size();
        parts.assign(n, 0);
        for (size_t j = 0; j < n; ++j)
            parts[j] = std::abs(combined[j]);
        for (size_t j = n; j < columns; ++j)
            blame(members[j], combined[j], parts.data());
        for (size_t k = 0; k < rows; ++k)
            for (size_t j = 0; j < n; ++j)
                parts[j] += std::abs(factors[k]) * own_terms[k * n + j];
    }

private:
    static constexpr int OWN = -1;  // for a monomial that no other equation has

    const PlannedProgram& program;
    Modeller& modeller;
    std::vector<Equation> equations;
    std::vector<std::vector<int>> places;  // by equation: the column of each coefficient of its expansion
    using Members = std::vector<int>;      // the columns of a monomial's variables
    std::vector<std::vector<Members>> term_members;  // by equation and coefficient
    std::vector<Members> members;                    // by column
    std::vector<double> own_terms;  // by row and variable: its part in the terms that went into the error
    std::map<int, int> variable_columns;
    Quadratic q;

    // A power counts twice, since a split takes more off it.
    static void blame(const Members& monomial, double coefficient, double* parts) {
        for (int column : monomial)
            parts[column] += std::abs(coefficient) * (monomial.size() == 1 ? 2 : 1);
    }

    void lay_out(const std::vector<Equation>& wanted) {
        equations = wanted;
        variable_columns.clear();
        variables.clear();
        std::vector<int> uses;  // by the program's number of the monomial
        for (auto& equation : equations) {
            for (int v : program.polynomials[equation.index].variables)
                if (variable_columns.try_emplace(v, int(variables.size())).second)
                    variables.push_back(v);
            for (int number : program.monomial_numbers(equation.index)) {
                uses.resize(std::max<size_t>(uses.size(), number + 1));
                ++uses[number];
            }
        }
        columns = variables.size();
        std::vector<int> column_of(uses.size(), OWN);
        for (size_t number = program.variables; number < uses.size(); ++number) {
            if (uses[number] > 1) {
                column_of[number] = int(columns);
                ++columns;
            }
        }
        places.clear();
        for (auto& equation : equations) {
            places.emplace_back();
            for (int number : program.monomial_numbers(equation.index))
                places.back().push_back(number < program.variables ? variable_columns.at(number)
                                                                   : column_of[number]);
        }
        list_members();
    }

    void list_members() {
        term_members.assign(equations.size(), {});
        members.assign(columns, {});
        for (size_t k = 0; k < equations.size(); ++k) {
            auto& own = program.polynomials[equations[k].index].variables;
            auto plan = modeller.plan(equations[k].index);
            for (size_t j = 1; plan && j < plan->size(); ++j) {
                Members& monomial = term_members[k].emplace_back();
                for (size_t i = 0; i < own.size(); ++i)
                    if (plan->shapes[j].used >> i & 1)
                        monomial.push_back(variable_columns.at(own[i]));
                if (places[k][j - 1] != OWN)
                    members[places[k][j - 1]] = monomial;
            }
        }
    }

    bool fill_row(size_t k, const Box& box, std::vector<Expansion>& expansions) {
        auto [index, target] = equations[k];
        constant[rows] = -target.middle();
        error[rows] = target.radius();
        size_t terms = 1;
        double norm = target.magnitude();
        if (auto plan = modeller.plan(index)) {
            Expansion& expansion = expansions[index];
            if (!plan->move(expansion, program.polynomials[index], box))
                return false;
            add_expansion(*plan, expansion, k, box);
            terms += plan->size();
            norm += absolute_sum(expansion.coefficients);
        } else {
            if (!modeller.model(index, box, expansions, q))
                return false;
            add_linear_part();
            norm += norm_of(q);
        }
        error[rows] += combination_error(equations.size(), terms) * norm + UNDERFLOW_LOSS;
        return norm + error[rows] < MAX_ROW_NORM;
    }

    void add_expansion(const TaylorPlan& plan, const Expansion& expansion, size_t equation, const Box& box) {
        auto& place = places[equation];
        uint64_t thin = plan.thin_variables(box);
        double* entry = &entries[rows * columns];
        double sum = constant[rows] + expansion.coefficients[0];
        double lost = error[rows] + expansion.error;
        for (size_t k = 1; k < plan.size(); ++k) {
            auto [used, is_even] = plan.shapes[k];
            double c = expansion.coefficients[k];
            if (is_even) {  // it lies in [0, 1], so it is (1 + w) / 2
                c /= 2;
                sum += c;
            }
            // Expansions need not agree on the frame of a thin variable.
            if (used & thin) {
                lost += std::abs(c);
            } else if (place[k - 1] == OWN) {
                lost += std::abs(c);
                blame(term_members[equation][k - 1], c, &own_terms[rows * variables.size()]);
            } else {
                entry[place[k - 1]] = c;
            }
        }
        constant[rows] = sum;
        error[rows] = lost;
    }

    void add_linear_part() {
        constant[rows] += q.constant;
        error[rows] += q.error + absolute_sum(q.square) + absolute_sum(q.below) + absolute_sum(q.above);
        for (size_t i = 0; i < q.size(); ++i)
            if (q.gradient[i] !=
                0)  // the model may be in the coordinates of a polynomial with more variables
                entries[rows * columns + variable_columns.at(q.variables[i])] = q.gradient[i];
    }
};

}  // namespace polyar
