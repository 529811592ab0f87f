// The interval Newton step of Hansen and Sengupta, on the lifted equations.
//
// Any combination of the rows is a true equation, and one that is nearly w_i = constant narrows variable i.
// The combinations are chosen by least squares. On a small box around a regular root they are the rows of
// the inverse Jacobian, so the box shrinks quadratically. On a large one they cancel what monomials they can.
#pragma once

#include "boxes/lifted.hpp"

namespace polyar {

// The step that contracts a box by combinations of its equations.
class Newton {
public:
    std::vector<Interval> kept;  // by variable of the system: the part of [-1, 1] that may hold a solution
    std::vector<double> score;   // and the gain from splitting it. These add up to at most 2

    explicit Newton(const Lifted& lifted) : system(lifted) {}

    // False if the box holds no solution.
    bool step() {
        kept.assign(system.variables.size(), {-1, 1});
        score.assign(kept.size(), 0);
        weight.assign(system.columns + system.rows, 1);
        orthonormalise();
        for (size_t i = 0; i < kept.size(); ++i) {
            aim_at([&](size_t k) { return basis[k * width + i]; });
            if (!combine())
                continue;
            if (!narrow(i))
                return false;
            add_score(combined[i], 1 / double(kept.size()));
        }
        return !is_refuted();
    }

private:
    const Lifted& system;
    size_t width = 0;
    std::vector<double> weight;     // by column and then by error, in the least squares
    std::vector<double> basis;      // orthonormal rows that span the weighted rows
    std::vector<double> transform;  // which combination of the rows each of those is
    std::vector<double> factors;    // the combination in hand
    std::vector<double> combined;   // its entries
    std::vector<double> parts;      // each variable's part in them
    double constant = 0;
    double error = 0;

    static double dot(const double* a, const double* b, size_t count) {
        double even = 0;
        double odd = 0;
        for (size_t j = 0; j + 1 < count; j += 2) {
            even += a[j] * b[j];
            odd += a[j + 1] * b[j + 1];
        }
        return even + odd + (count % 2 ? a[count - 1] * b[count - 1] : 0);
    }

    static void add_multiple(double* sum, double factor, const double* row, size_t count) {
        if (factor == 0)
            return;
        for (size_t j = 0; j < count; ++j)
            sum[j] += factor * row[j];
    }

    // Modified Gram-Schmidt. Each row's error is a column of its own, so the rows are independent.
    void orthonormalise() {
        size_t m = system.rows;
        width = system.columns + m;
        basis.assign(m * width, 0);
        transform.assign(m * m, 0);
        for (size_t k = 0; k < m; ++k) {
            double* row = &basis[k * width];
            size_t used = system.columns + k + 1;
            for (size_t j = 0; j < system.columns; ++j)
                row[j] = weight[j] * system.row(k)[j];
            row[used - 1] = weight[used - 1] * system.error[k];
            transform[k * m + k] = 1;
            for (size_t earlier = 0; earlier < k; ++earlier) {
                double overlap = dot(row, &basis[earlier * width], used);
                add_multiple(row, -overlap, &basis[earlier * width], used);
                add_multiple(&transform[k * m], -overlap, &transform[earlier * m], k);
            }
            double scale = 1 / std::sqrt(dot(row, row, used) + tuning::TINY);
            for (size_t j = 0; j < used; ++j)
                row[j] *= scale;
            for (size_t j = 0; j <= k; ++j)
                transform[k * m + j] *= scale;
        }
    }

    // The shortest combination for its overlap with a column, given each basis row's entry there.
    template <class Entry>
    void aim_at(Entry entry) {
        size_t m = system.rows;
        factors.assign(m, 0);
        for (size_t k = 0; k < m; ++k)
            add_multiple(factors.data(), entry(k), &transform[k * m], k + 1);
    }

    // From here on the arithmetic is trusted. False if the factors are too large or no numbers.
    bool combine() {
        if (!(absolute_sum(factors) < MAX_ROW_FACTOR))
            return false;
        combined.assign(system.columns, 0);
        constant = 0;
        error = UNDERFLOW_LOSS;
        for (size_t k = 0; k < system.rows; ++k) {
            add_multiple(combined.data(), factors[k], system.row(k), system.columns);
            constant += factors[k] * system.constant[k];
            error += std::abs(factors[k]) * system.error[k];
        }
        return true;
    }

    // Encloses the combination without the term of one variable.
    Interval rest(size_t left_out) const {
        double slack = error + absolute_sum(combined.data() + kept.size(), system.columns - kept.size());
        Interval sum = exactly(constant) + Interval{-slack, slack};
        for (size_t j = 0; j < kept.size(); ++j)
            if (j != left_out && combined[j] != 0)
                sum = sum + exactly(combined[j]) * kept[j];
        return sum;
    }

    bool narrow(size_t i) {
        kept[i] = unmultiply(-rest(i), exactly(combined[i]), kept[i]);
        return !kept[i].empty();
    }

    // A combination has more say in the split as the term that it aims at comes to outweigh the others.
    void add_score(double aim, double most) {
        double say = most * std::min(1.0, std::abs(aim) / (error + absolute_sum(combined)));
        system.share_out(factors, combined, parts);
        add_multiple(score.data(), say / (absolute_sum(parts) + tuning::TINY), parts.data(), parts.size());
    }

    // Seeks a combination whose constant outweighs the sum of its other terms. Reweighting the columns
    // takes least squares towards that least sum (Lawson's iteration).
    bool is_refuted() {
        size_t m = system.rows;
        for (int round = 1;; ++round) {
            aim_at([&](size_t k) { return dot(&transform[k * m], system.constant.data(), k + 1); });
            if (!combine())
                return false;
            if (!rest(kept.size()).contains(exactly(0)))
                return true;
            double others = error + absolute_sum(combined);
            if (round == tuning::REWEIGHTINGS || std::abs(constant) < tuning::NEAR_REFUTATION * others) {
                add_score(constant, 1);
                return false;
            }
            double floor = tuning::LEAST_WEIGHT * others / double(width);
            for (size_t j = 0; j < system.columns; ++j)
                weight[j] = std::sqrt(others / (std::abs(combined[j]) + floor));
            for (size_t k = 0; k < m; ++k)
                weight[system.columns + k] =
                    std::sqrt(others / (std::abs(factors[k]) * system.error[k] + floor));
            orthonormalise();
        }
    }
};

}  // namespace polyar
