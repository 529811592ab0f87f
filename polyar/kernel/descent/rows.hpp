// What local search aims at from one point: a range of values, or row, for some of the polynomials.
//
// The least violated members of every disjunction and cardinality are taken anew at each point, so the
// search is not tied to one side of an obstacle.
#pragma once

#include <numeric>

#include "descent/gradient.hpp"
#include "skeleton.hpp"

namespace polyar {

// One polynomial, with the values that it may take and those that the search aims at.
struct Row {
    int index;  // of the polynomial
    Interval allowed, target;
    bool strict;
};

// The rows that the literals call for at a point, with their scales.
class Rows {
public:
    const Program& program;
    const Box box;
    Gradients at;
    std::vector<Row> list;
    std::vector<int> chosen;    // the atoms' literals behind the rows
    std::vector<double> scale;  // by variable: its unit of length
    std::vector<double> norm;   // by polynomial: of its gradient in those units

    Rows(const Scope& reach, Box limits)
        : program(reach.program),
          box(std::move(limits)),
          at(program, reach.polynomials),
          scale(box.size()),
          norm(program.polynomials.size()),
          scope(reach),
          cost(2 * (program.nodes + 1)) {
        Skeleton(scope).assume(signs);
    }

    // Chooses the rows at x. With no margin given, each aims a little past its boundary.
    void choose(const Point& x, double margin) {
        at.evaluate(x, true);
        for (size_t v = 0; v < x.size(); ++v)
            scale[v] = unit_of(box[v], x[v]);
        price_literals();
        select_literals();
        list.clear();
        chosen.clear();
        for (int index : scope.polynomials)
            add_row(index);
        double worst = 0;
        for (auto& row : list)
            worst = std::max(worst, std::abs(distance(row, row.allowed)));
        if (margin == 0)
            margin = std::min(tuning::OVERSHOOT * worst, tuning::MAX_OVERSHOOT) + tuning::MIN_OVERSHOOT;
        for (auto& row : list)
            row.target = inset(row, margin);
    }

    double residual(const Row& row) const { return distance(row, row.target); }

    double merit() const {
        double sum = 0;
        for (auto& row : list)
            sum += std::pow(residual(row), 2);
        return sum;
    }

    bool hold(double margin) const {
        return std::all_of(list.begin(), list.end(), [&](auto& row) { return holds(row, margin); });
    }

private:
    const Scope& scope;
    Signs signs;
    std::vector<double> cost;  // by slot
    Marks selected;            // by slot
    std::vector<std::pair<double, size_t>> order;

    static size_t slot(int literal) { return 2 * std::abs(literal) + (literal < 0); }

    static double excess(double value, Interval target) {
        return value - std::clamp(value, target.lo, target.hi);
    }

    static double unit_of(Interval side, double x) {
        if (side.thin())
            return 0;
        return std::min(side.width() / 2, side.width() > tuning::WIDE_SIDE ? 1 + std::abs(x) : INF);
    }

    double distance(const Row& row, Interval target) const {
        return excess(at.value(row.index), target) / norm[row.index];
    }

    Interval inset(const Row& row, double margin) const {
        double step = std::min({margin * norm[row.index], row.allowed.width() / 2, tuning::VAST});
        return {std::min(row.allowed.lo + step, row.allowed.hi - step), row.allowed.hi - step};
    }

    bool holds(const Row& row, double margin) const {
        double value = at.value(row.index);
        double noise = tuning::VALUE_NOISE * at.size(row.index);
        double tolerance = noise / tuning::INEQUALITY_GAIN;
        bool is_roomy = margin != 0 && row.allowed.width() > tuning::ROOMY_WIDTH * margin * norm[row.index];
        Interval wanted = is_roomy ? inset(row, margin) : row.allowed;
        if (row.strict)
            return wanted.lo + tolerance < value && value < wanted.hi - tolerance;
        if (row.allowed.thin())
            tolerance = noise + tuning::EQUALITY_SLACK * norm[row.index];
        return std::abs(excess(value, wanted)) <= tolerance;
    }

    // Calls `visit` on the cheapest literals that give the gate its value; returns their cost.
    template <class Visit>
    double cheapest(const Gate& gate, int sign, Visit visit) {
        int64_t total = std::accumulate(gate.weights.begin(), gate.weights.end(), int64_t(0));
        int64_t needed = sign > 0 ? gate.bound : total - gate.bound + 1;
        order.resize(gate.literals.size());
        for (size_t i = 0; i < order.size(); ++i)
            order[i] = {cost[slot(sign * gate.literals[i])] / double(gate.weights[i]), i};
        if (needed < total)
            std::sort(order.begin(), order.end());
        double sum = 0;
        for (auto entry = order.begin(); needed > 0 && entry != order.end(); ++entry) {
            int literal = sign * gate.literals[entry->second];
            visit(literal);
            sum += cost[slot(literal)];
            needed -= gate.weights[entry->second];
        }
        return needed > 0 ? INF : sum;
    }

    void price(int literal, double value) {
        cost[slot(literal)] = value_of(signs, literal) < 0 || std::isnan(value) ? INF : value;
    }

    // An atom's literal costs its squared distance from holding, and a gate's the sum of its cheapest
    // members.
    void price_literals() {
        for (int node = 1; node <= program.nodes; ++node) {
            price(node, 0);
            price(-node, 0);
        }
        for (int index : scope.polynomials) {
            auto& p = program.polynomials[index];
            double sum = 0;
            for (size_t i = 0; i < p.variables.size(); ++i)
                sum += std::pow(at.gradient(index)[i] * scale[p.variables[i]], 2);
            norm[index] = std::sqrt(sum) + tuning::RELATIVE_NORM * at.size(index) + tuning::LEAST_NORM;
            for (auto& atom : p.atoms) {
                double above = (at.value(index) - atom.threshold.hi) / norm[index];
                double crossing = above * above + tuning::BOUNDARY_COST;
                price(atom.node, above < 0 ? 0 : crossing);
                price(-atom.node, above > 0 ? 0 : crossing);
            }
        }
        for (auto gate : scope.gates)
            for (int sign : {1, -1})
                price(sign * gate->node, cheapest(*gate, sign, [](int) {}));
    }

    void select_literals() {
        selected.assign(cost.size(), false);
        auto select = [&](int literal) { selected[slot(literal)] = true; };
        for (int literal : scope.literals)
            select(literal);
        for (auto gate = scope.gates.rbegin(); gate != scope.gates.rend(); ++gate)
            for (int sign : {1, -1})
                if (selected[slot(sign * (*gate)->node)])
                    cheapest(**gate, sign, select);
    }

    void add_row(int index) {
        auto& p = program.polynomials[index];
        Row row{index, {}, {}, false};
        for (auto& [node, threshold, strict] : p.atoms) {
            if (selected[slot(node)]) {
                row.allowed.hi = std::min(row.allowed.hi, threshold.hi);
                row.strict |= strict;
                chosen.push_back(node);
            }
            if (selected[slot(-node)]) {
                row.allowed.lo = threshold.lo;
                row.strict |= !strict;
                chosen.push_back(-node);
            }
        }
        if (row.allowed.empty())
            std::swap(row.allowed.lo, row.allowed.hi);
        bool is_pinned = p.is_variable && box[p.variables[0]].thin();
        if (row.allowed != Interval{} && !is_pinned)
            list.push_back(row);
    }
};

}  // namespace polyar
