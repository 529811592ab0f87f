// A polynomial's coefficients in a box's own coordinates, carried from parent to child by shifts.
#pragma once

#include <map>
#include <memory>

#include "program.hpp"
#include "quadratic.hpp"

namespace polyar {

// |p - sum coefficient_k y^k| <= error on `frame`.
struct Expansion {
    std::vector<double> coefficients;
    std::vector<Interval> frame;  // empty until computed
    double error = 0, norm = 0;
    int shifts = 0;
};

// The monomials that shifts of one flat polynomial can produce, and the steps of each shift.
class TaylorPlan {
public:
    // Null if the polynomial is not flat or needs more than `room` coefficients.
    static std::unique_ptr<TaylorPlan> of(const Polynomial& p, size_t room) {
        if (!p.flat || p.is_variable || p.variables.empty() || p.variables.size() > MAX_VARIABLES)
            return {};
        auto plan = std::make_unique<TaylorPlan>(p);
        return plan->lay_out(p, room) ? std::move(plan) : nullptr;
    }

    explicit TaylorPlan(const Polynomial& p) : variables(p.variables), n(variables.size()), axes(n) {}
    size_t size() const { return count; }

    // Moves the expansion to the box, which lies inside its frame. False if the box is too large.
    bool update(Expansion& e, const Polynomial& p, const Box& box) const {
        if (e.frame.empty() || (e.shifts >= 8 && e.error > 1e-3 * (e.norm - std::abs(e.coefficients[0]))))
            return expand(e, p, box);
        for (size_t i = 0; i < n; ++i) {
            Interval from = e.frame[i], to = box[variables[i]];
            if (from == to || from.thin())
                continue;
            double offset = (to.middle() - from.middle()) / from.radius(),
                   scale = to.radius() / from.radius();
            if (std::abs(offset) + scale > 1.001)
                return expand(e, p, box);
            shift(e.coefficients.data(), axes[i], offset, scale);
            // No coefficient passes more than 8 (degree + 1) roundings, those of offset and scale included.
            double growth = pow_up(std::max(1.0, std::abs(offset) + scale + 8 * ULP), axes[i].degree());
            e.error += 8 * (axes[i].degree() + 1) * ULP * growth * e.norm + 1e-290;
            e.norm *= growth * (1 + 1e-12), e.frame[i] = to, ++e.shifts;
        }
        return true;
    }

    // Keeps the terms of degree at most two, and bounds each other monomial by a quadratic: see `classify`.
    void truncate(Expansion& e, const Box& box, Quadratic& q) const {
        const double* c = e.coefficients.data();
        double below[MAX_VARIABLES], above[MAX_VARIABLES];
        q.variables = variables, q.reset(box);
        double norm = 0, level = 0;
        for (auto [k, i, weight] : constant_errors)
            level += weight * std::abs(c[k]), q.blame[i] += weight * std::abs(c[k]);
        for (size_t i = 0; i < n; ++i) {
            double sum = 0;
            for (auto& group : axes[i].groups)
                sum += group.weight * gathered_sum(c, group.monomials);
            below[i] = above[i] = sum, norm += sum;
        }
        for (auto [k, i, weight] : even_shares)
            (c[k] < 0 ? below : above)[i] += weight * std::abs(c[k]), norm += std::abs(c[k]);
        for (auto [k, i, weight] : linear_shares)
            q.gradient[i] += weight * c[k], norm += std::abs(c[k]);
        for (auto [k, cell, weight] : square_shares)
            q.square[cell] += weight * c[k], norm += std::abs(c[k]);
        for (size_t i = 0; i < n; ++i)
            for (size_t j = 0; j < i; ++j)
                q.square[i * n + j] = q.square[j * n + i];
        q.below.assign(below, below + n), q.above.assign(above, above + n);
        double offset = 0;
        for (int k : fourth_powers)
            offset -= c[k] / 8;
        q.constant = c[0] + offset, q.at_middle = c[0], e.norm = std::abs(c[0]) + norm;
        q.noise = e.error + double(count + 2) * ULP * norm + ULP * e.norm, q.error = q.noise + level;
        q.drop_thin_variables();
    }

private:
    static constexpr int MAX_DEGREE = 64;
    using Exponents = std::vector<uint8_t>;
    struct Group {
        double weight;
        std::vector<int> monomials;
    };
    struct Axis {
        std::vector<std::vector<std::pair<int, int>>>
            steps;                  // by exponent - 1: a monomial, and it over the variable
        std::vector<Group> groups;  // the shares of this variable's square in the remainder
        int degree() const { return int(steps.size()); }
    };
    struct Share {
        int monomial, target;
        double weight;
    };

    std::vector<int> variables, term_places, fourth_powers;
    size_t n, count = 0;
    std::vector<Axis> axes;
    std::vector<Share> linear_shares, square_shares, even_shares, constant_errors;

    bool lay_out(const Polynomial& p, size_t room) {
        std::map<Exponents, int> places{{Exponents(n), 0}};
        std::vector<Exponents> monomials{Exponents(n)};
        auto place = [&](const Exponents& monomial) {
            auto [entry, added] = places.try_emplace(monomial, int(monomials.size()));
            if (added)
                monomials.push_back(monomial);
            return entry->second;
        };
        for (auto& term : p.terms) {
            Exponents monomial(n);
            int64_t degree = 0;
            for (auto [symbol, exponent] : term.factors) {
                if ((degree += exponent) > MAX_DEGREE)
                    return false;
                monomial[std::lower_bound(variables.begin(), variables.end(), symbol) - variables.begin()] =
                    uint8_t(exponent);
            }
            term_places.push_back(place(monomial));
            if (monomials.size() > room)
                return false;
        }
        for (size_t k = 1; k < monomials.size(); ++k) {
            if (monomials.size() > room)
                return false;
            Exponents monomial = monomials[k];
            classify(int(k), monomial);
            for (size_t i = 0; i < n; ++i) {
                if (!monomial[i]--) {
                    monomial[i] = 0;
                    continue;
                }
                auto& steps = axes[i].steps;
                steps.resize(std::max<size_t>(steps.size(), monomial[i] + 1));
                steps[monomial[i]].push_back({int(k), place(monomial)});
                ++monomial[i];
            }
        }
        count = monomials.size();
        return true;
    }

    // On [-1, 1]^n:
    //   a product u of one or two variables, times an even monomial, is u / 2 within |u| / 2;
    //   y^3 is 3y / 4 within 1 / 4, and y^4 is y^2 - 1 / 8 within 1 / 8 (Chebyshev's polynomials);
    //   any other |y^k| <= sum (k_i / |k|) y_i^2, and an even one counts on one side only.
    // The weights are rounded up, and those that go into the quadratic itself are exact.
    void classify(int k, const Exponents& monomial) {
        std::vector<int> used, odd;
        int degree = 0;
        for (int i = 0; i < int(n); ++i) {
            if (monomial[i])
                used.push_back(i), degree += monomial[i];
            if (monomial[i] % 2)
                odd.push_back(i);
        }
        auto product = [&](int i, int j, double weight) {
            square_shares.push_back({k, i * int(n) + j, i == j ? weight : weight / 2});
        };
        auto remainder = [&](int i, double weight) {
            auto& groups = axes[i].groups;
            auto group =
                std::find_if(groups.begin(), groups.end(), [&](auto& g) { return g.weight == weight; });
            (group == groups.end() ? groups.emplace_back(Group{weight, {}}) : *group).monomials.push_back(k);
        };
        auto lower_power = [&](int i, int j) { return monomial[i] < monomial[j]; };
        if (degree == 1)
            linear_shares.push_back({k, used[0], 1});
        else if (degree == 2)
            product(used.front(), used.back(), 1);
        else if (used.size() == 1 && degree == 3)
            linear_shares.push_back({k, used[0], 0.75}), constant_errors.push_back({k, used[0], 0.25});
        else if (used.size() == 1 && degree == 4)
            product(used[0], used[0], 1), constant_errors.push_back({k, used[0], 0.125}),
                fourth_powers.push_back(k);
        else if (odd.size() == 1)
            linear_shares.push_back({k, odd[0], 0.5}), remainder(odd[0], 0.25),
                constant_errors.push_back(
                    {k, *std::max_element(used.begin(), used.end(), lower_power), 0.25});
        else if (odd.size() == 2)
            product(odd[0], odd[1], 0.5), remainder(odd[0], 0.25), remainder(odd[1], 0.25);
        else
            for (int i : used) {
                double weight = double(monomial[i]) / degree;
                odd.empty() ? even_shares.push_back({k, i, weight}) : remainder(i, weight);
            }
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

    // Substitutes offset + scale * y for one variable, by repeated synthetic division.
    static void shift(double* c, const Axis& axis, double offset, double scale) {
        double power = 1;
        for (int pass = 0; pass < axis.degree(); ++pass) {
            if (offset != 0)
                for (int level = axis.degree(); level-- > pass;)
                    for (auto [from, to] : axis.steps[level])
                        c[to] += offset * c[from];
        }
        for (auto& level : axis.steps) {
            power *= scale;
            for (auto step : level)
                c[step.first] *= power;
        }
    }

    bool expand(Expansion& e, const Polynomial& p, const Box& box) const {
        e.frame.clear(), e.coefficients.assign(count, 0), e.shifts = 0;
        for (int v : variables)
            if (!box[v].bounded())
                return false;
        double size = 0, uncertainty = 0, ceiling = 0, roundings = 0;
        for (size_t k = 0; k < p.terms.size(); ++k) {
            auto& [coefficient, factors] = p.terms[k];
            double reach = 1, largest = 1 + coefficient.magnitude();
            for (auto [symbol, exponent] : factors) {
                double power = pow_up(std::abs(box[symbol].middle()) + box[symbol].radius(), exponent);
                reach *= power, largest *= std::max(power, 1.0);
            }
            e.coefficients[term_places[k]] = coefficient.lo;
            size += coefficient.magnitude() * reach, uncertainty += coefficient.width() * reach,
                ceiling += largest;
        }
        if (!(ceiling < 1e250))
            return false;  // nothing below can overflow
        for (size_t i = 0; i < n; ++i) {
            Interval x = box[variables[i]];
            shift(e.coefficients.data(), axes[i], x.middle(), x.radius());
            e.frame.push_back(x), roundings += 4 * (axes[i].degree() + 1);
        }
        e.error = uncertainty + roundings * ULP * size + 1e-290 * ceiling;  // the last term is for underflow
        e.norm = 2 * size + e.error;
        return true;
    }
};

}  // namespace polyar
