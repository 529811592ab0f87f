// From a polynomial on [-1, 1]^n to a quadratic model. Each higher monomial is bounded by a quadratic:
//   a product u of one or two variables, times an even monomial, is u / 2 within |u| / 2;
//   y^3 is 3y / 4 within 1 / 4, and y^4 is y^2 - 1 / 8 within 1 / 8 (Chebyshev's polynomials);
//   any other |y^k| <= sum (k_i / |k|) y_i^2, and an even one counts on one side only.
// The weights are rounded up, and those that go into the quadratic itself are exact.
#pragma once

#include <cstdint>

#include "bounds/quadratic.hpp"

namespace polyar {

using Exponents = std::vector<uint8_t>;

// The plan that bounds one expansion's monomials by a quadratic model.
class Truncation {
public:
    explicit Truncation(size_t variables) : n(variables), remainders(n) {}

    // Notes where the coefficient at place k goes. Place 0 is the constant, and is not added.
    void add_monomial(int k, const Exponents& monomial) {
        ++count;
        std::vector<int> used, odd;
        int degree = 0;
        for (int i = 0; i < int(n); ++i) {
            degree += monomial[i];
            if (monomial[i])
                used.push_back(i);
            if (monomial[i] % 2)
                odd.push_back(i);
        }
        if (degree == 1) {
            linear_shares.push_back({k, used[0], 1});
        } else if (degree == 2) {
            add_product(k, used.front(), used.back(), 1);
        } else if (used.size() == 1 && degree == 3) {
            linear_shares.push_back({k, used[0], 0.75});
            constant_errors.push_back({k, used[0], 0.25});
        } else if (used.size() == 1 && degree == 4) {
            add_product(k, used[0], used[0], 1);
            constant_errors.push_back({k, used[0], 0.125});
            fourth_powers.push_back(k);
        } else if (odd.size() == 1) {  // |y| / 2 <= y^2 / 4 + 1 / 4
            int highest = int(std::max_element(monomial.begin(), monomial.end()) - monomial.begin());
            linear_shares.push_back({k, odd[0], 0.5});
            add_remainder(k, odd[0], 0.25);
            constant_errors.push_back({k, highest, 0.25});
        } else if (odd.size() == 2) {  // |y z| / 2 <= y^2 / 4 + z^2 / 4
            add_product(k, odd[0], odd[1], 0.5);
            add_remainder(k, odd[0], 0.25);
            add_remainder(k, odd[1], 0.25);
        } else if (odd.empty()) {
            for (int i : used)
                even_shares.push_back({k, i, double(monomial[i]) / degree});
        } else {
            for (int i : used)
                add_remainder(k, i, double(monomial[i]) / degree);
        }
    }

    // Fills a model that was just reset, from coefficients whose polynomial is within `error` of the true
    // one. Returns an upper bound on the sum of their magnitudes.
    double apply(const double* c, double error, Quadratic& q) const {
        double level = 0;  // the remainder's constant part
        for (auto [k, i, weight] : constant_errors) {
            double part = weight * std::abs(c[k]);
            level += part;
            q.blame[i] += part;
        }
        double varying = 0;  // every coefficient but the constant counts at least once
        for (size_t i = 0; i < n; ++i) {
            double sum = 0;
            for (auto& group : remainders[i])
                sum += group.weight * gathered_sum(c, group.places);
            q.below[i] = sum;
            q.above[i] = sum;
            varying += sum;
        }
        for (auto [k, i, weight] : even_shares) {
            double* side = c[k] < 0 ? q.below.data() : q.above.data();
            side[i] += weight * std::abs(c[k]);
            varying += std::abs(c[k]);
        }
        for (auto [k, i, weight] : linear_shares) {
            q.gradient[i] += weight * c[k];
            varying += std::abs(c[k]);
        }
        for (auto [k, cell, weight] : square_shares) {
            q.square[cell] += weight * c[k];
            varying += std::abs(c[k]);
        }
        for (size_t i = 0; i < n; ++i)
            for (size_t j = 0; j < i; ++j)
                q.square[i * n + j] = q.square[j * n + i];
        double offset = 0;
        for (int k : fourth_powers)
            offset -= c[k] / 8;
        q.constant = c[0] + offset;
        q.at_middle = c[0];
        double norm = std::abs(c[0]) + varying;
        // Each entry sums fewer than `count` rounded products, and the constant is rounded once more.
        q.noise = error + truncation_error(count) * varying + ULP * norm;
        q.error = q.noise + level;
        return norm;
    }

private:
    struct Share {
        int place, target;
        double weight;
    };
    struct Group {
        double weight;
        std::vector<int> places;
    };

    size_t n;
    size_t count = 1;
    std::vector<std::vector<Group>> remainders;  // by variable: the multiples of its square, on both sides
    std::vector<Share> linear_shares, square_shares, even_shares;
    std::vector<Share> constant_errors;  // their target is the variable to blame
    std::vector<int> fourth_powers;

    // For i <= j. The lower triangle is mirrored later.
    void add_product(int k, int i, int j, double weight) {
        square_shares.push_back({k, i * int(n) + j, i == j ? weight : weight / 2});
    }

    void add_remainder(int k, int i, double weight) {
        auto& groups = remainders[i];
        auto group = std::find_if(groups.begin(), groups.end(), [&](auto& g) { return g.weight == weight; });
        if (group == groups.end())
            groups.push_back({weight, {k}});
        else
            group->places.push_back(k);
    }

    // Four sums at once, since each addition waits for the one before.
    static double gathered_sum(const double* c, const std::vector<int>& places) {
        double sums[4] = {};
        size_t k = 0;
        for (; k + 4 <= places.size(); k += 4)
            for (size_t lane = 0; lane < 4; ++lane)
                sums[lane] += std::abs(c[places[k + lane]]);
        for (; k < places.size(); ++k)
            sums[0] += std::abs(c[places[k]]);
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
};

}  // namespace polyar
