// The floating-point environment, and every number that a proof depends on.
// docs/rounding.md derives them, under the headings used here. Change none without redoing its derivation.
#pragma once

#include <cfenv>
#include <cstddef>
#include <limits>

namespace polyar {

constexpr double INF = std::numeric_limits<double>::infinity();

template <class Work>
[[gnu::noinline]] auto out_of_line(Work& work) {
    return work();
}

// Runs `work` out of line, so that no arithmetic moves across the change of mode.
template <class Work>
auto rounding_upward(Work work) {
    struct Mode {
        std::fenv_t saved;
        Mode() {
            std::fegetenv(&saved);
            std::fesetenv(FE_DFL_ENV);  // another library may have turned on flush-to-zero
            std::fesetround(FE_UPWARD);
        }
        ~Mode() { std::fesetenv(&saved); }
    } mode;
    return out_of_line(work);
}

// The model
constexpr double ULP = 0x1p-52;              // the relative error of one operation under directed rounding
constexpr double UNDERFLOW_LOSS = 1e-290;    // more than all the underflows of one step lose
constexpr size_t MAX_VARIABLES = 64;         // of one quadratic model
constexpr int MAX_DEGREE = 64;               // of a polynomial with an expansion
constexpr size_t MAX_COEFFICIENTS = 40'000;  // of one expansion

// The propagator
constexpr double LEAST_INEXACT_INTEGER = 0x1p53;  // a smaller float that an integer rounds to is that integer

// Frames
constexpr double THIN_WIDTH = 64 * ULP;  // relative to the side's magnitude
constexpr double THIN_FLOOR = 1e-300;    // absolute, for sides near zero

// Expanding
constexpr double EXPANSION_CEILING = 1e250;  // on the terms with every factor taken as at least 1
inline double expansion_error(int degree) { return 4 * (degree + 1) * ULP; }

// Shifting
constexpr double MAX_SHIFT_REACH = 1.001;  // how far a child's frame may reach in its parent's
constexpr double MAX_SHIFT_NORM = 1e260;   // keeps a shift from overflowing
constexpr double REACH_ERROR = 8 * ULP;    // of the computed reach
constexpr double NORM_ERROR = 1e-12;       // relative, of the coefficients after a shift
inline double shift_error(int degree) { return 8 * (degree + 1) * ULP; }

// Truncating
inline double truncation_error(size_t coefficients) { return double(coefficients + 2) * ULP; }

// Arithmetic on models
constexpr double MAX_MODEL_VARIABLE = 1e100;  // any finite limit is sound
constexpr double MAX_MODEL_ERROR = 1e230;     // a smaller error shows that nothing overflowed
constexpr double PRODUCT_ERROR = 8 * ULP;     // relative to the product of the norms
constexpr double SUM_ERROR = 4 * ULP;         // relative to the sum of the norms

// The separable bound
constexpr double PARABOLA_UNDERFLOW = 1e-300;
inline double parabola_error(size_t variables) { return 16 * double(variables + 2) * ULP; }

// The Cholesky bound
constexpr double MIN_TRACE = 1e-150;  // between these, the margin covers underflow
constexpr double MAX_TRACE = 1e150;
constexpr double MAX_FACTOR_ENTRY = 1e100;  // keeps the factorisation from overflowing
inline double cholesky_error(size_t order) { return 8 * double(order * order) * ULP; }

// Combining equations
constexpr double MAX_ROW_NORM = 1e140;  // these two keep a combination from overflowing
constexpr double MAX_ROW_FACTOR = 1e150;
inline double combination_error(size_t rows, size_t terms) { return 2 * double(rows + terms + 2) * ULP; }

}  // namespace polyar
