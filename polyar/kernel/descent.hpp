// Damped Gauss-Newton on the scaled violations. It only suggests points.
//
// Each step takes the least violated members of every disjunction and cardinality anew, so the
// search is not tied to one side of an obstacle.
#pragma once

#include <numeric>
#include <random>

#include "gradient.hpp"
#include "search.hpp"

namespace polyar {

class Descent {
public:
    Point x;
    std::vector<int> chosen;  // the atoms' literals that the last point was judged by

    Descent(const Program& source, std::vector<int> literals, Box limits)
        : program(source),
          scope(source, std::move(literals), false),
          box(std::move(limits)),
          at(source, scope.polynomials),
          cost(2 * (source.nodes + 1)),
          norm(source.polynomials.size()),
          scale(box.size()) {
        Skeleton(scope).assume(signs);
    }

    // Tries `starts` starting points: the given one, if any, and then random ones.
    bool search(std::optional<Point> first, int starts, uint64_t seed, double seconds) {
        std::mt19937_64 random(seed);
        auto uniform = [&] { return double(random() >> 11) * 0x1p-52 - 1; };
        end = in_seconds(seconds), room = 0;
        if (was_cut_short && !first)
            first = x;
        was_cut_short = false;
        for (int start = 0; start < starts && Clock::now() < end; ++start) {
            x.resize(box.size());
            bool random_corner = start % 2;
            double reach = std::exp2(5 * uniform() * std::abs(uniform()) + 1);
            for (size_t v = 0; v < box.size(); ++v) {
                Interval range = box[v];
                double u = uniform(), anchor = std::clamp(0.0, range.lo, range.hi);
                bool wide = range.width() > 1e3 && (reach < 2 || !range.bounded());
                // Violations often hide in the corners, from which descents would never otherwise start.
                if (!wide && random_corner)
                    u = u < 0 ? -1 : 1;
                x[v] = !wide ? range.middle() + u * range.radius()
                             : anchor + reach * (range.lo >= 0   ? std::abs(u)
                                                 : range.hi <= 0 ? -std::abs(u)
                                                                 : u);
                x[v] = std::clamp(first && !start ? (*first)[v] : x[v], range.lo, range.hi);
            }
            if (descend(0, MAX_STEPS))
                return true;
            was_cut_short = !start && Clock::now() > end;  // on a large problem, go on from here next time
        }
        return false;
    }

    // Moves a feasible point away from the boundary, as far as there is room.
    void deepen(const Point& start, double seconds) {
        end = in_seconds(seconds);
        for (room = 0.05; room > 1e-11; room /= 16)
            if (x = start, descend(room, 8))
                return;
        room = 0, satisfied(start);
    }

    // Whether a point keeps a fair part of the room that `deepen` found.
    bool satisfied(const Point& point) { return x = point, linearise(room), feasible(room / 8); }

private:
    static constexpr int MAX_STEPS = 150;
    static constexpr size_t MAX_ROWS = 250;
    struct Row {
        int index;
        Interval allowed, target;
        bool strict;
    };

    const Program& program;
    Scope scope;
    Box box;
    Gradients at;
    Signs signs;
    Clock::time_point end;
    double room = 0;
    bool was_cut_short = false;
    std::vector<double> cost, norm, scale;
    std::vector<Row> rows;
    Marks selected;

    static size_t slot(int literal) { return 2 * std::abs(literal) + (literal < 0); }
    static double excess(double value, Interval target) {
        return value - std::clamp(value, target.lo, target.hi);
    }
    double distance(const Row& row, Interval target) const {
        return excess(at.value(row.index), target) / norm[row.index];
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
        for (auto entry = order.begin(); needed > 0 && entry != order.end();
             needed -= gate.weights[entry++->second]) {
            int literal = sign * gate.literals[entry->second];
            sum += cost[slot(literal)], visit(literal);
        }
        return needed > 0 ? INF : sum;
    }
    std::vector<std::pair<double, size_t>> order;

    void price_literals() {
        auto price = [&](int literal, double value) {
            cost[slot(literal)] = value_of(signs, literal) < 0 || std::isnan(value) ? INF : value;
        };
        for (int node = 1; node <= program.nodes; ++node)
            price(node, 0), price(-node, 0);
        for (int index : scope.polynomials) {
            auto& p = program.polynomials[index];
            double sum = 0;
            for (size_t i = 0; i < p.variables.size(); ++i)
                sum += std::pow(at.gradient(index)[i] * scale[p.variables[i]], 2);
            norm[index] = std::sqrt(sum) + 1e-12 * at.size(index) + 1e-150;
            for (auto& atom : p.atoms) {
                double above = (at.value(index) - atom.threshold.hi) / norm[index];
                price(atom.node, above < 0 ? 0 : above * above + 1e-30),
                    price(-atom.node, above > 0 ? 0 : above * above + 1e-30);
            }
        }
        for (auto gate : scope.gates)
            for (int sign : {1, -1})
                price(sign * gate->node, cheapest(*gate, sign, [](int) {}));
    }

    // Chooses the rows at x. With no margin given, each aims a little past its boundary.
    void linearise(double margin) {
        at.evaluate(x, true);
        for (size_t v = 0; v < x.size(); ++v)
            scale[v] = box[v].thin()
                           ? 0
                           : std::min(box[v].width() / 2, box[v].width() > 1e3 ? 1 + std::abs(x[v]) : INF);
        price_literals();
        selected.assign(cost.size(), false), rows.clear(), chosen.clear();
        for (int literal : scope.literals)
            selected[slot(literal)] = true;
        for (auto gate = scope.gates.rbegin(); gate != scope.gates.rend(); ++gate)
            for (int sign : {1, -1})
                if (selected[slot(sign * (*gate)->node)])
                    cheapest(**gate, sign, [&](int l) { selected[slot(l)] = true; });
        double worst = 0;
        for (int index : scope.polynomials) {
            auto& p = program.polynomials[index];
            Row row{index, {}, {}, false};
            for (auto& [node, threshold, strict] : p.atoms) {
                if (selected[slot(node)])
                    row.allowed.hi = std::min(row.allowed.hi, threshold.hi), row.strict |= strict,
                    chosen.push_back(node);
                if (selected[slot(-node)])
                    row.allowed.lo = threshold.lo, row.strict |= !strict, chosen.push_back(-node);
            }
            if (row.allowed.empty())
                std::swap(row.allowed.lo, row.allowed.hi);
            if (row.allowed == Interval{} || (p.is_variable && box[p.variables[0]].thin()))
                continue;
            rows.push_back(row), worst = std::max(worst, std::abs(distance(row, row.allowed)));
        }
        for (auto& row : rows)
            row.target = inset(row, margin ? margin : std::min(0.1 * worst, 0.01) + 1e-12);
    }

    Interval inset(const Row& row, double margin) const {
        double step = std::min({margin * norm[row.index], row.allowed.width() / 2, 1e300});
        return {std::min(row.allowed.lo + step, row.allowed.hi - step), row.allowed.hi - step};
    }

    bool feasible(double margin) const {
        return std::all_of(rows.begin(), rows.end(), [&](auto& row) {
            double value = at.value(row.index), noise = 1e-13 * at.size(row.index);
            Interval wanted = margin && row.allowed.width() > 4 * margin * norm[row.index]
                                  ? inset(row, margin)
                                  : row.allowed;
            if (row.strict)
                return wanted.lo + noise / 100 < value && value < wanted.hi - noise / 100;
            return std::abs(excess(value, wanted)) <=
                   (row.allowed.thin() ? noise + 1e-14 * norm[row.index] : noise / 100);
        });
    }

    double merit() const {
        double sum = 0;
        for (auto& row : rows)
            sum += std::pow(distance(row, row.target), 2);
        return sum;
    }

    bool descend(double margin, int steps) {
        double damping = 1e-3, recent = 0;
        for (int step = 0;; ++step) {
            linearise(margin);
            if (feasible(margin / 2))
                return true;
            if (step == steps || (step && Clock::now() > end))
                return false;
            double before = merit(), after;
            if (!(before > 0 && before < INF))
                return false;
            Point from = x;
            build_system();
            for (int attempt = 0;; ++attempt, damping *= 6) {
                if (attempt == 14 || (attempt && Clock::now() > end))
                    return x = from, false;
                move_from(from, damping);
                at.evaluate(x, false);
                if ((after = merit()) < before)
                    break;
            }
            damping = std::max(damping / 5, 1e-12);
            recent = 0.75 * recent + 0.25 * after / before;
            if (recent > 0.96)
                return false;
        }
    }

    // The violated rows, column by column, without the variables that are pressed against the box.
    std::vector<std::vector<std::pair<size_t, double>>> columns;
    std::vector<double> residual, gram, factor, multiplier;

    void build_system() {
        auto violated = rows;
        auto size = [&](const Row& row) { return std::abs(distance(row, row.target)); };
        violated.erase(std::remove_if(violated.begin(), violated.end(),
                                      [&](auto& row) {
                                          return !size(row) && row.target.width() > 1e-2 * norm[row.index];
                                      }),
                       violated.end());
        if (violated.size() > MAX_ROWS) {
            std::sort(violated.begin(), violated.end(), [&](auto& a, auto& b) { return size(a) > size(b); });
            violated.resize(MAX_ROWS);
        }
        size_t m = violated.size();
        columns.resize(x.size()), residual.clear(), gram.assign(m * m, 0);
        for (auto& column : columns)
            column.clear();
        for (auto& row : violated) {
            auto& variables = program.polynomials[row.index].variables;
            for (size_t i = 0; i < variables.size(); ++i)
                columns[variables[i]].push_back(
                    {residual.size(), at.gradient(row.index)[i] * scale[variables[i]] / norm[row.index]});
            residual.push_back(distance(row, row.target));
        }
        for (size_t v = 0; v < x.size(); ++v) {
            double slope = 0;
            for (auto [i, entry] : columns[v])
                slope += entry * residual[i];
            if ((slope > 0 && x[v] <= box[v].lo) || (slope < 0 && x[v] >= box[v].hi))
                columns[v].clear();
            for (auto [i, a] : columns[v])
                for (auto [j, b] : columns[v])
                    gram[i * m + j] += a * b;
        }
    }

    // The step is -J'(JJ' + damping)^-1 r, by Cholesky's method.
    void move_from(const Point& from, double damping) {
        size_t m = residual.size();
        factor = gram, multiplier = residual;
        for (size_t i = 0; i < m; ++i) {
            double* row = &factor[i * m];
            for (size_t j = 0; j <= i; ++j) {
                double sum = row[j] - std::inner_product(row, row + j, &factor[j * m], 0.0);
                row[j] = j < i ? sum / factor[j * m + j] : std::sqrt(std::max(sum, 0.0) + damping);
            }
            multiplier[i] =
                (multiplier[i] - std::inner_product(row, row + i, multiplier.begin(), 0.0)) / row[i];
        }
        for (size_t i = m; i--;) {
            multiplier[i] /= factor[i * m + i];
            for (size_t j = 0; j < i; ++j)
                multiplier[j] -= factor[i * m + j] * multiplier[i];
        }
        for (size_t v = 0; v < x.size(); ++v) {
            double step = 0;
            for (auto [i, entry] : columns[v])
                step -= entry * multiplier[i];
            x[v] = std::isfinite(step * scale[v] + from[v])
                       ? std::clamp(from[v] + step * scale[v], box[v].lo, box[v].hi)
                       : from[v];
        }
    }
};

}  // namespace polyar
