// Linear rows with interval coefficients, and what any combination of them proves about a box.
//
// A row says that its sum lies in its range for some coefficients within their intervals. A linear
// program only suggests the multipliers: all else is interval arithmetic (Neumaier and Shcherbina).
#pragma once

#include "arithmetic/interval.hpp"

namespace polyar {

// One coefficient of a sparse row.
struct Entry {
    int column;
    Interval coefficient;
};
using Entries = std::vector<Entry>;

inline Interval sum_over(const Entries& entries, const Box& box) {
    Interval sum{0, 0};
    for (auto& [column, coefficient] : entries)
        sum = sum + coefficient * box[column];
    return sum;
}

// Cuts down the sides of a box. Each method returns false once no point is left.
class Narrower {
public:
    Box& box;
    bool progress = false;  // some side has shrunk notably

    Narrower(Box& target, const std::vector<bool>& whole) : box(target), is_whole(whole) {}

    bool keep(int column, Interval part) {
        Interval was = box[column];
        Interval now = was & part;
        if (is_whole[column])
            now = whole_numbers_in(now);
        if (part.empty() || now.empty())
            return false;
        bool gained_end = (was.lo == -INF && now.lo > -INF) || (was.hi == INF && now.hi < INF);
        progress |= gained_end || now.width() < tuning::NOTABLE_SHRINK * was.width();
        box[column] = now;
        return true;
    }

    // Each term must make up what the others leave of the range.
    bool keep_sum(const Entries& entries, Interval range) {
        int count = int(entries.size());
        terms.resize(count);
        sums_from.assign(count + 1, {0, 0});
        for (int k = count - 1; k >= 0; --k) {
            terms[k] = entries[k].coefficient * box[entries[k].column];
            sums_from[k] = sums_from[k + 1] + terms[k];
        }
        if (range.contains(sums_from[0]))
            return true;
        if ((range & sums_from[0]).empty())
            return false;
        Interval before{0, 0};
        for (int k = 0; k < count; ++k) {
            auto [column, coefficient] = entries[k];
            Interval wanted = range - (before + sums_from[k + 1]);
            if (!wanted.contains(terms[k]) && !keep(column, unmultiply(wanted, coefficient, box[column])))
                return false;
            before = before + terms[k];
        }
        return true;
    }

private:
    const std::vector<bool>& is_whole;
    std::vector<Interval> terms, sums_from;
};

// Sparse rows, each with the range of its value.
struct Polyhedron {
    std::vector<bool> is_whole;  // by column
    std::vector<int> starts{0};  // of each row's entries, and the end of the last
    std::vector<int> columns;
    std::vector<Interval> coefficients;
    std::vector<Interval> ranges;  // by row
    std::vector<int> owners;       // by row: the column that it relaxes, or -1

    void add(const Entries& entries, Interval range, int owner) {
        for (auto& [column, coefficient] : entries) {
            columns.push_back(column);
            coefficients.push_back(coefficient);
        }
        starts.push_back(int(columns.size()));
        ranges.push_back(range);
        owners.push_back(owner);
    }

    // A positive multiplier takes a row's lower limit, and a negative one its upper limit.
    bool narrow(const double* multipliers, Box& box) const {
        Entries combined;
        for (int column = 0; column < int(box.size()); ++column)
            combined.push_back({column, {0, 0}});
        double least = 0;
        for (size_t row = 0; row < ranges.size(); ++row) {
            if (multipliers[row] == 0 || !std::isfinite(multipliers[row]))
                continue;
            Interval factor = exactly(multipliers[row]);
            double limit = (factor * ranges[row]).lo;
            if (limit == -INF)
                continue;
            least = add_down(least, limit);
            for (int k = starts[row]; k < starts[row + 1]; ++k) {
                Interval& sum = combined[columns[k]].coefficient;
                sum = sum + factor * coefficients[k];
            }
        }
        return Narrower(box, is_whole).keep_sum(combined, {least, INF});
    }
};

}  // namespace polyar
