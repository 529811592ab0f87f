// The sparse rows of the simplex. Their coefficients are integers, so a pivot needs few common divisors.
#pragma once

#include <stdexcept>

#include "linear/rational.hpp"

namespace polyar::linear {

using Terms = std::vector<std::pair<int, Rational>>;  // columns, each with its factor

struct Entry {
    int column;
    Integer coefficient;
};

// The equation scale * x = the sum of the entries, for some column x. The entries are in order of column.
struct Row {
    Integer scale = 1;  // positive
    std::vector<Entry> entries;

    static Row of(Terms terms) {
        std::sort(terms.begin(), terms.end(), [](auto& a, auto& b) { return a.first < b.first; });
        Row row;
        for (auto& [column, factor] : terms)
            row.scale = row.scale * (factor.bottom / gcd(row.scale, factor.bottom));
        for (auto& [column, factor] : terms) {
            if (!factor.sign() || (!row.entries.empty() && row.entries.back().column == column))
                throw std::invalid_argument("each column needs one factor that is not zero");
            row.entries.push_back({column, factor.top * (row.scale / factor.bottom)});
        }
        return row;
    }

    std::vector<Entry>::iterator place_of(int column) {
        auto precedes = [](const Entry& entry, int other) { return entry.column < other; };
        return std::lower_bound(entries.begin(), entries.end(), column, precedes);
    }

    // Returns by how much x changes with a column that is among the entries.
    Rational factor_of(int column) const {
        auto precedes = [](const Entry& entry, int other) { return entry.column < other; };
        return Rational{std::lower_bound(entries.begin(), entries.end(), column, precedes)->coefficient} *
               Rational{1, scale};
    }

    // Turns the row of one column into that of another, which is among its entries.
    void solve_for(int column, int former) {
        auto place = place_of(column);
        Integer pivot = std::move(place->coefficient);
        entries.erase(place);
        if (pivot.sign() > 0)
            for (auto& entry : entries)
                entry.coefficient = -entry.coefficient;
        entries.insert(place_of(former), {former, pivot.sign() > 0 ? scale : -scale});
        scale = pivot.magnitude();
    }

    void cancel_common_factor() {
        Integer common = scale;
        for (size_t k = 0; k < entries.size() && !common.is_one(); ++k)
            common = gcd(common, entries[k].coefficient);
        if (!common.is_one()) {
            scale = scale / common;
            for (auto& entry : entries)
                entry.coefficient = entry.coefficient / common;
        }
        if (scale.is_huge() || (!entries.empty() && entries.back().coefficient.is_huge()))
            throw std::overflow_error("the tableau's numbers are too long");
    }
};

// The rows of some basic columns, each in terms of the nonbasic ones.
class Tableau {
public:
    void add_column() {
        rows.emplace_back();
        holders.emplace_back();
    }

    void clear() {
        rows.assign(rows.size(), {});
        holders.assign(holders.size(), {});
    }

    const Row& row(int basic) const { return rows[basic]; }
    const std::vector<int>& rows_with(int nonbasic) const { return holders[nonbasic]; }

    void insert(int basic, Row row) {
        for (auto& entry : row.entries)
            holders[entry.column].push_back(basic);
        rows[basic] = std::move(row);
    }

    Row remove(int basic) {
        for (auto& entry : rows[basic].entries)
            release(entry.column, basic);
        return std::exchange(rows[basic], {});
    }

    // Replaces a column in a row that is not in the tableau.
    void expand(Row& outside, int column, const Row& meaning) {
        substitute(outside, NO_OWNER, column, meaning);
    }

    // Replaces a column in every row by what that row says it is.
    void eliminate(int column, const Row& meaning) {
        for (int basic : std::exchange(holders[column], {}))
            substitute(rows[basic], basic, column, meaning);
    }

private:
    static constexpr int NO_OWNER = -1;
    std::vector<Row> rows;                  // by column
    std::vector<std::vector<int>> holders;  // by column: the basic ones whose rows have it
    std::vector<Entry> merged;

    void release(int column, int basic) {
        auto& list = holders[column];
        *std::find(list.begin(), list.end(), basic) = list.back();
        list.pop_back();
    }

    void substitute(Row& target, int owner, int column, const Row& meaning) {
        Turn::poll();
        auto replaced = target.place_of(column);
        Integer common = gcd(replaced->coefficient, meaning.scale);
        Integer own_factor = meaning.scale / common;
        Integer factor = replaced->coefficient / common;
        target.entries.erase(replaced);
        if (!own_factor.is_one()) {
            target.scale = target.scale * own_factor;
            for (auto& entry : target.entries)
                entry.coefficient = entry.coefficient * own_factor;
        }
        merged.clear();
        auto own = target.entries.begin();
        for (auto& added : meaning.entries) {
            while (own != target.entries.end() && own->column < added.column)
                merged.push_back(std::move(*own++));
            Integer sum = factor * added.coefficient;
            if (own != target.entries.end() && own->column == added.column)
                sum = sum + own++->coefficient;
            else if (owner != NO_OWNER)
                holders[added.column].push_back(owner);
            if (sum.sign())
                merged.push_back({added.column, std::move(sum)});
            else if (owner != NO_OWNER)
                release(added.column, owner);
        }
        std::move(own, target.entries.end(), std::back_inserter(merged));
        target.entries.swap(merged);
        target.cancel_common_factor();
    }
};

}  // namespace polyar::linear
