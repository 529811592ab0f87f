// The Boolean skeleton, three-valued on a box.
//
// A node is PROVED when it has its value at every point of the box, and REQUIRED when it has it at
// every solution in the box. A negated literal reads the same record, flipped.
#pragma once

#include "program.hpp"

namespace polyar {

constexpr int8_t REQUIRED = 1;  // both are negated for false
constexpr int8_t PROVED = 2;
using Signs = std::vector<int8_t>;
using Marks = std::vector<uint8_t>;

inline int value_of(const Signs& signs, int literal) {
    return literal > 0 ? signs[literal] : -signs[-literal];
}

// What a conjunction of literals reaches.
struct Scope {
    const Program& program;
    std::vector<int> literals;
    Marks reached, is_boolean;
    std::vector<const Gate*> gates;
    std::vector<int> polynomials;

    Scope(const Program& source, std::vector<int> assumed, bool everything)
        : program(source),
          literals(std::move(assumed)),
          reached(source.nodes + 1, everything),
          is_boolean(source.nodes + 1, true) {
        for (int literal : literals)
            reached.at(std::abs(literal)) = true;
        spread_down(reached);
        for (auto& gate : program.gates) {
            is_boolean[gate.node] = false;
            if (reached[gate.node])
                gates.push_back(&gate);
        }
        for (size_t i = 0; i < program.polynomials.size(); ++i) {
            bool is_reached = false;
            for (auto& atom : program.polynomials[i].atoms) {
                is_boolean[atom.node] = false;
                is_reached |= reached[atom.node];
            }
            if (is_reached)
                polynomials.push_back(int(i));
        }
    }

    void spread_down(Marks& marks) const {
        for (auto gate = program.gates.rbegin(); gate != program.gates.rend(); ++gate)
            if (marks[gate->node])
                for (int literal : gate->literals)
                    marks[std::abs(literal)] = true;
    }

    // The literals that the marked steps relied on.
    std::vector<int> core(Marks used) const {
        spread_down(used);
        std::vector<int> found;
        std::copy_if(literals.begin(), literals.end(), std::back_inserter(found),
                     [&](int l) { return used[std::abs(l)]; });
        return found;
    }
};

// The propagator of signs through the gates, which notes the literals that it used.
class Skeleton {
public:
    const Scope& scope;
    Marks used;            // nodes whose required value pruned or forced something
    uint64_t demands = 0;  // how often a node has become required

    explicit Skeleton(const Scope& reach) : scope(reach), used(reach.reached.size()) {}

    bool has_news() const { return changed; }

    // Each of these returns false on a conflict.
    bool set(Signs& signs, int literal, int strength) {
        int node = std::abs(literal);
        int current = value_of(signs, literal);
        if (current < 0) {
            used[node] = true;
            return false;
        }
        if (scope.is_boolean[node])
            strength = PROVED;  // a Boolean's value is chosen, and needs no proof
        if (current < strength) {
            signs[node] = int8_t(literal > 0 ? strength : -strength);
            changed = true;
            demands += strength == REQUIRED;
        }
        return true;
    }

    bool assume(Signs& signs) {
        signs.resize(used.size());
        for (int literal : scope.literals)
            if (!set(signs, literal, REQUIRED))
                return false;
        return propagate(signs);
    }

    // Records what an enclosure of the polynomial proves.
    bool prove(Signs& signs, const Polynomial& p, Interval range) {
        for (auto& [node, threshold, strict] : p.atoms) {
            if (!scope.reached[node])
                continue;
            bool holds = strict ? range.hi < threshold.lo : range.hi <= threshold.lo;
            bool fails = strict ? range.lo >= threshold.hi : range.lo > threshold.hi;
            if ((holds || fails) && !set(signs, holds ? node : -node, PROVED))
                return false;
        }
        return true;
    }

    // Stopping after a few sweeps loses only strength.
    bool propagate(Signs& signs) {
        for (int sweep = 0; changed && sweep < tuning::SKELETON_SWEEPS; ++sweep) {
            changed = false;
            for (int index : scope.polynomials)
                if (!order(signs, scope.program.polynomials[index].atoms))
                    return false;
            for (auto gate : scope.gates)
                if (!evaluate(signs, *gate))
                    return false;
            for (auto gate = scope.gates.rbegin(); gate != scope.gates.rend(); ++gate)
                if (!enforce(signs, **gate))
                    return false;
        }
        return true;
    }

    // The polynomials with an ambiguous atom that an unproved literal still depends on.
    void find_pending(const Signs& signs, std::vector<int>& pending) {
        relevant.assign(signs.size(), false);
        auto open = [&](int node) { return relevant[node] && std::abs(signs[node]) != PROVED; };
        for (int literal : scope.literals)
            relevant[std::abs(literal)] = true;
        for (auto gate = scope.gates.rbegin(); gate != scope.gates.rend(); ++gate)
            if (open((*gate)->node))
                for (int literal : (*gate)->literals)
                    relevant[std::abs(literal)] = true;
        pending.clear();
        for (int index : scope.polynomials) {
            auto& atoms = scope.program.polynomials[index].atoms;
            if (std::any_of(atoms.begin(), atoms.end(), [&](auto& atom) { return open(atom.node); }))
                pending.push_back(index);
        }
    }

private:
    bool changed = true;
    Marks relevant;

    // Thresholds are ordered exactly, also where their floats coincide.
    bool order(Signs& signs, const std::vector<Atom>& atoms) {
        if (atoms.size() < 2)
            return true;
        return imply(signs, atoms.begin(), atoms.end(), 1) && imply(signs, atoms.rbegin(), atoms.rend(), -1);
    }

    // The first atom that has the sign gives it to all later ones.
    template <class Iterator>
    bool imply(Signs& signs, Iterator atom, Iterator end, int sign) {
        int source = 0;
        for (; atom != end; ++atom) {
            if (!scope.reached[atom->node])
                continue;
            bool has_sign = sign * signs[atom->node] > 0;
            if (has_sign && !source)
                source = atom->node;
            if (has_sign || !source)
                continue;
            used[source] = true;
            if (!set(signs, sign * atom->node, REQUIRED))
                return false;
        }
        return true;
    }

    // The weight of the literals whose value is at least `least`.
    static int64_t weight(const Signs& signs, const Gate& gate, int least) {
        int64_t sum = 0;
        for (size_t i = 0; i < gate.literals.size(); ++i)
            sum += value_of(signs, gate.literals[i]) >= least ? gate.weights[i] : 0;
        return sum;
    }

    // From a gate's literals up to its node.
    bool evaluate(Signs& signs, const Gate& gate) {
        if (std::abs(signs[gate.node]) == PROVED)
            return true;
        if (weight(signs, gate, REQUIRED) >= gate.bound)
            return set(signs, gate.node, weight(signs, gate, PROVED) >= gate.bound ? PROVED : REQUIRED);
        if (weight(signs, gate, 0) < gate.bound)
            return set(signs, -gate.node, weight(signs, gate, -REQUIRED) < gate.bound ? PROVED : REQUIRED);
        return true;
    }

    // From a required node down to the literals that it cannot do without.
    bool enforce(Signs& signs, const Gate& gate) {
        int value = signs[gate.node];
        if (std::abs(value) != REQUIRED)
            return true;
        int64_t room =
            value > 0 ? weight(signs, gate, 0) - gate.bound : gate.bound - 1 - weight(signs, gate, REQUIRED);
        if (room < 0) {
            used[gate.node] = true;
            return false;
        }
        for (size_t i = 0; i < gate.literals.size(); ++i) {
            if (gate.weights[i] > room && !value_of(signs, gate.literals[i])) {
                used[gate.node] = true;
                set(signs, value * gate.literals[i], REQUIRED);
            }
        }
        return true;
    }
};

// The values of a polynomial that its required, unproved atoms allow, and which atoms say so.
struct Demand {
    Interval allowed;
    int lower = 0;
    int upper = 0;
    bool has_free_atom = false;

    Demand(const Polynomial& p, const Signs& signs, const Marks& reached) {
        for (auto& atom : p.atoms) {
            if (signs[atom.node] == REQUIRED && !upper) {
                upper = atom.node;
                allowed.hi = atom.threshold.hi;
            }
            if (signs[atom.node] == -REQUIRED) {
                lower = atom.node;
                allowed.lo = atom.threshold.lo;
            }
            has_free_atom |= reached[atom.node] && !signs[atom.node];
        }
    }

    bool is_required() const { return lower || upper; }
};

}  // namespace polyar
