// Questions about given boxes or points, outside any search.
#pragma once

#include <optional>
#include <tuple>

#include "boxes/examine.hpp"
#include "descent/gradient.hpp"

namespace polyar {

enum BoxClass { OUTSIDE = -1, AMBIGUOUS = 0, INSIDE = 1 };

// The contracted box unless it is empty, its signs, and the literals that were used.
inline std::tuple<std::optional<Box>, Signs, std::vector<int>> examine_box(const PlannedProgram& program,
                                                                           const std::vector<int>& literals,
                                                                           const Box& box, bool contract) {
    Scope scope(program, literals, false);
    Examiner examiner(program, scope, contract);
    examiner.end = in_seconds(tuning::EXAMINE_SECONDS);
    Cell cell{{box, {}, 0}, {}};
    bool is_open = examiner.examine(cell);
    return {is_open ? std::optional{cell.box} : std::nullopt, cell.signs, scope.core(examiner.skeleton.used)};
}

// Once the seconds are spent, it stops after the box in hand.
inline std::vector<int> classify_boxes(const PlannedProgram& program, const std::vector<int>& literals,
                                       const std::vector<Box>& boxes, double seconds) {
    auto end = in_seconds(seconds);
    Scope scope(program, literals, false);
    Examiner examiner(program, scope, false);
    examiner.end = end;
    std::vector<int> classes;
    for (auto& box : boxes) {
        Cell cell{{box, {}, 0}, {}};
        auto is_proved = [&](int literal) { return value_of(cell.signs, literal) == PROVED; };
        if (!examiner.examine(cell))
            classes.push_back(OUTSIDE);
        else
            classes.push_back(std::all_of(literals.begin(), literals.end(), is_proved) ? INSIDE : AMBIGUOUS);
        if (Clock::now() >= end)
            break;
    }
    return classes;
}

// The model on the last box, shifted through the others as in a dive.
inline std::optional<Quadratic> model_on(const PlannedProgram& program, int index,
                                         const std::vector<Box>& nested) {
    Modeller modeller(program);
    std::vector<Expansion> expansions(program.polynomials.size());
    Quadratic q;
    for (auto& box : nested) {
        modeller.forget_parts();
        if (!modeller.model(index, box, expansions, q))
            return std::nullopt;
    }
    return q;
}

inline std::vector<double> values_at(const Program& program, const std::vector<int>& indices,
                                     const Point& x) {
    Gradients at(program, indices);
    at.evaluate(x, false);
    std::vector<double> values;
    for (int index : indices)
        values.push_back(at.value(index));
    return values;
}

// For each polynomial, its variables with their partial derivatives.
inline auto gradients_at(const Program& program, const std::vector<int>& indices, const Point& x) {
    Gradients at(program, indices);
    at.evaluate(x, true);
    std::vector<std::vector<std::pair<int, double>>> gradients;
    for (int index : indices) {
        auto& variables = program.polynomials[index].variables;
        gradients.emplace_back();
        for (size_t i = 0; i < variables.size(); ++i)
            gradients.back().push_back({variables[i], at.gradient(index)[i]});
    }
    return gradients;
}

}  // namespace polyar
