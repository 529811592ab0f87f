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
        if (!p.flat || p.is_variable || p.variables.empty() || p.variables.size() > LowerBound::MAX_VARIABLES) return {};
        auto plan = std::make_unique<TaylorPlan>(p);
        return plan->lay_out(p, room) ? std::move(plan) : nullptr;
    }

    explicit TaylorPlan(const Polynomial& p) : variables(p.variables), n(variables.size()), axes(n) {}
    size_t size() const { return count; }

    // Moves the expansion to the box, which lies inside its frame. False if the box is too large.
    bool update(Expansion& e, const Polynomial& p, const Box& box) const {
        if (e.frame.empty() || (e.shifts >= 8 && e.error > 1e-3 * (e.norm - std::abs(e.coefficients[0])))) return expand(e, p, box);
        for (size_t i = 0; i < n; ++i) {
            Interval from = e.frame[i], to = box[variables[i]];
            if (from == to || from.thin()) continue;
            double offset = (to.middle() - from.middle()) / from.radius(), scale = to.radius() / from.radius();
            if (std::abs(offset) + scale > 1.001) return expand(e, p, box);
            shift(e.coefficients.data(), axes[i], offset, scale);
            // No coefficient passes more than 8 (degree + 1) roundings, those of offset and scale included.
            double growth = pow_up(std::max(1.0, std::abs(offset) + scale + 8 * ULP), axes[i].degree());
            e.error += 8 * (axes[i].degree() + 1) * ULP * growth * e.norm + 1e-290;
            e.norm *= growth * (1 + 1e-12), e.frame[i] = to, ++e.shifts;
        }
        return true;
    }

    // Bounds each higher monomial by |y^k| <= sum (k_i / |k|) y_i^2, on one side only if it is even.
    void truncate(Expansion& e, const Box& box, Quadratic& q) const {
        const double* c = e.coefficients.data();
        double below[LowerBound::MAX_VARIABLES], above[LowerBound::MAX_VARIABLES], slope[LowerBound::MAX_VARIABLES];
        for (size_t i = 0; i < n; ++i) {
            below[i] = above[i] = slope[i] = 0;
            for (auto& group : axes[i].groups) {
                double sum = 0, negative = 0, positive = 0;
                for (int k : group.odd) sum += std::abs(c[k]);
                for (int k : group.even) negative += std::max(-c[k], 0.0), positive += std::max(c[k], 0.0);
                below[i] += (sum + negative) * group.share, above[i] += (sum + positive) * group.share;
                slope[i] += (sum + negative + positive) * group.exponent;
            }
        }
        int place[LowerBound::MAX_VARIABLES];
        q.variables.clear();
        for (size_t i = 0; i < n; ++i) {
            place[i] = box[variables[i]].thin() ? -1 : int(q.size());
            if (place[i] >= 0) q.variables.push_back(variables[i]);
        }
        q.reset(box);
        q.constant = c[0], q.error = e.error, q.slope_error.assign(q.size(), 0);
        e.norm = std::abs(c[0]);
        for (auto [k, i, j] : low_order) {
            e.norm += std::abs(c[k]);
            if (j >= 0) slope[i] += std::abs(c[k]), slope[j] += std::abs(c[k]);
            if (place[i] < 0 || (j >= 0 && place[j] < 0)) q.error += std::abs(c[k]);
            else if (j < 0) q.gradient[place[i]] = c[k];
            else q.square[place[i] * q.size() + place[j]] = q.square[place[j] * q.size() + place[i]] = i == j ? c[k] : c[k] / 2;
        }
        for (size_t i = 0; i < n; ++i) {
            e.norm += below[i] + above[i];
            if (place[i] < 0) q.error += std::max(below[i], above[i]);
            else {
                q.below[place[i]] = below[i], q.above[place[i]] = above[i];
                // By Markov's inequality, the error's slope is at most degree^2 times its size.
                q.slope_error[place[i]] = slope[i] + 4 * axes[i].degree() * axes[i].degree() * e.error;
            }
        }
    }

private:
    static constexpr int MAX_DEGREE = 64;
    using Exponents = std::vector<uint8_t>;
    struct Group { int exponent; double share; std::vector<int> odd, even; };
    struct Axis {
        std::vector<std::vector<std::pair<int, int>>> steps;  // by exponent - 1: a monomial, and it over the variable
        std::vector<Group> groups;                            // monomials of degree three or more
        int degree() const { return int(steps.size()); }
    };
    struct LowOrder { int index, first, second; };

    std::vector<int> variables, term_places;
    size_t n, count = 0;
    std::vector<Axis> axes;
    std::vector<LowOrder> low_order;

    bool lay_out(const Polynomial& p, size_t room) {
        std::map<Exponents, int> places{{Exponents(n), 0}};
        std::vector<Exponents> monomials{Exponents(n)};
        auto place = [&](const Exponents& monomial) {
            auto [entry, added] = places.try_emplace(monomial, int(monomials.size()));
            if (added) monomials.push_back(monomial);
            return entry->second;
        };
        for (auto& term : p.terms) {
            Exponents monomial(n);
            int64_t degree = 0;
            for (auto [symbol, exponent] : term.factors) {
                if ((degree += exponent) > MAX_DEGREE) return false;
                monomial[std::lower_bound(variables.begin(), variables.end(), symbol) - variables.begin()] = uint8_t(exponent);
            }
            term_places.push_back(place(monomial));
            if (monomials.size() > room) return false;
        }
        for (size_t k = 1; k < monomials.size(); ++k) {
            if (monomials.size() > room) return false;
            Exponents monomial = monomials[k];
            classify(int(k), monomial);
            for (size_t i = 0; i < n; ++i) {
                if (!monomial[i]--) { monomial[i] = 0; continue; }
                auto& steps = axes[i].steps;
                steps.resize(std::max<size_t>(steps.size(), monomial[i] + 1));
                steps[monomial[i]].push_back({int(k), place(monomial)});
                ++monomial[i];
            }
        }
        count = monomials.size();
        return true;
    }

    void classify(int index, const Exponents& monomial) {
        std::vector<int> factors;
        bool even = true;
        for (size_t i = 0; i < n; ++i) factors.insert(factors.end(), monomial[i], int(i)), even &= monomial[i] % 2 == 0;
        if (factors.size() <= 2) return low_order.push_back({index, factors[0], factors.size() == 2 ? factors[1] : -1});
        for (size_t i = 0; i < n; ++i) {
            if (!monomial[i]) continue;
            Group wanted{monomial[i], double(monomial[i]) / double(factors.size()), {}, {}};
            auto& groups = axes[i].groups;
            auto group = std::find_if(groups.begin(), groups.end(),
                                      [&](auto& g) { return g.exponent == wanted.exponent && g.share == wanted.share; });
            if (group == groups.end()) group = groups.insert(group, wanted);
            (even ? group->even : group->odd).push_back(index);
        }
    }

    // Substitutes offset + scale * y for one variable, by repeated synthetic division.
    static void shift(double* c, const Axis& axis, double offset, double scale) {
        double power = 1;
        for (int pass = 0; pass < axis.degree(); ++pass) {
            if (offset != 0)
                for (int level = axis.degree(); level-- > pass;)
                    for (auto [from, to] : axis.steps[level]) c[to] += offset * c[from];
        }
        for (auto& level : axis.steps) {
            power *= scale;
            for (auto step : level) c[step.first] *= power;
        }
    }

    bool expand(Expansion& e, const Polynomial& p, const Box& box) const {
        e.frame.clear(), e.coefficients.assign(count, 0), e.shifts = 0;
        for (int v : variables)
            if (!box[v].bounded()) return false;
        double size = 0, uncertainty = 0, ceiling = 0, roundings = 0;
        for (size_t k = 0; k < p.terms.size(); ++k) {
            auto& [coefficient, factors] = p.terms[k];
            double reach = 1, largest = 1 + coefficient.magnitude();
            for (auto [symbol, exponent] : factors) {
                double power = pow_up(std::abs(box[symbol].middle()) + box[symbol].radius(), exponent);
                reach *= power, largest *= std::max(power, 1.0);
            }
            e.coefficients[term_places[k]] = coefficient.lo;
            size += coefficient.magnitude() * reach, uncertainty += coefficient.width() * reach, ceiling += largest;
        }
        if (!(ceiling < 1e250)) return false;  // nothing below can overflow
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
