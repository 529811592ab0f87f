// One damped Gauss-Newton step towards the rows' targets: -J'(JJ' + damping)^-1 r.
#pragma once

#include "descent/rows.hpp"

namespace polyar {

// The linear algebra of one step, kept between steps to save allocations.
class NewtonStep {
public:
    explicit NewtonStep(const Rows& source) : rows(source) {}

    // After the rows were chosen at x. Variables that are pressed against the box stay out.
    void linearise(const Point& x) {
        from = x;
        columns.resize(x.size());
        for (auto& column : columns)
            column.clear();
        residual.clear();
        for (auto& row : active_rows())
            add_row(row);
        size_t m = residual.size();
        gram.assign(m * m, 0);
        for (size_t v = 0; v < x.size(); ++v) {
            double slope = 0;
            for (auto [i, entry] : columns[v])
                slope += entry * residual[i];
            if ((slope > 0 && x[v] <= rows.box[v].lo) || (slope < 0 && x[v] >= rows.box[v].hi))
                columns[v].clear();
            for (auto [i, a] : columns[v])
                for (auto [j, b] : columns[v])
                    gram[i * m + j] += a * b;
        }
    }

    const Point& origin() const { return from; }

    // Sets x to where the step from the origin ends.
    void take(double damping, Point& x) {
        solve(damping);
        for (size_t v = 0; v < x.size(); ++v) {
            double step = 0;
            for (auto [i, entry] : columns[v])
                step -= entry * multiplier[i];
            double moved = from[v] + step * rows.scale[v];
            x[v] = std::isfinite(moved) ? std::clamp(moved, rows.box[v].lo, rows.box[v].hi) : from[v];
        }
    }

private:
    const Rows& rows;
    Point from;
    std::vector<std::vector<std::pair<size_t, double>>> columns;  // of J
    std::vector<double> residual, gram, factor, multiplier;

    // The violated rows, and those that any step would violate.
    std::vector<Row> active_rows() const {
        auto size = [&](const Row& row) { return std::abs(rows.residual(row)); };
        std::vector<Row> active;
        active.reserve(rows.list.size());
        for (auto& row : rows.list) {
            bool is_slack =
                size(row) == 0 && row.target.width() > tuning::NARROW_TARGET * rows.norm[row.index];
            if (!is_slack)
                active.push_back(row);
        }
        if (active.size() > tuning::MAX_ROWS) {
            std::sort(active.begin(), active.end(), [&](auto& a, auto& b) { return size(a) > size(b); });
            active.resize(tuning::MAX_ROWS);
        }
        return active;
    }

    void add_row(const Row& row) {
        auto& variables = rows.program.polynomials[row.index].variables;
        for (size_t i = 0; i < variables.size(); ++i) {
            double entry = rows.at.gradient(row.index)[i] * rows.scale[variables[i]] / rows.norm[row.index];
            columns[variables[i]].push_back({residual.size(), entry});
        }
        residual.push_back(rows.residual(row));
    }

    // Sets the multipliers to (JJ' + damping)^-1 r, by Cholesky's method.
    void solve(double damping) {
        size_t m = residual.size();
        factor = gram;
        multiplier = residual;
        for (size_t i = 0; i < m; ++i) {
            double* row = &factor[i * m];
            for (size_t j = 0; j <= i; ++j) {
                double sum = row[j] - std::inner_product(row, row + j, &factor[j * m], 0.0);
                row[j] = j < i ? sum / factor[j * m + j] : std::sqrt(std::max(sum, 0.0) + damping);
            }
            multiplier[i] -= std::inner_product(row, row + i, multiplier.begin(), 0.0);
            multiplier[i] /= row[i];
        }
        for (int i = int(m) - 1; i >= 0; --i) {
            multiplier[i] /= factor[i * m + i];
            for (int j = 0; j < i; ++j)
                multiplier[j] -= factor[i * m + j] * multiplier[i];
        }
    }
};

}  // namespace polyar
