// Every tuned number. They steer effort and guesses: none can make an answer wrong.
// The numbers that proofs depend on are in rounding.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

namespace polyar::tuning {

// clang-format off

// Sizes
constexpr size_t MAX_PROGRAM_ENTRIES = 8'000'000;  // variables and parts, summed over the polynomials
constexpr size_t PLAN_ROOM           = 200'000;    // coefficients of all plans; a dive copies them per level
constexpr size_t FAILED_PLAN_COST    = 100;        // room charged for a plan that was tried in vain
constexpr size_t MAX_MODEL_NUMBERS   = 4'000'000;  // in the models of one polynomial's parts
constexpr size_t MODEL_OVERHEAD      = 32;         // numbers in a model besides its matrix
constexpr size_t LEAF_OVERHEAD       = 32;         // the allocator's bytes for one open box
constexpr size_t MAX_LEFTOVERS       = 256;        // a search pauses at this many boxes that it cannot split
constexpr size_t MAX_COVER           = 256;        // a hull is taken over at most this many boxes

// Time, in seconds
constexpr double LONGEST_WAIT    = 1e6;   // stands for no limit, and fits the clock
constexpr double EXAMINE_SECONDS = 0.05;  // for repeated passes over a lone box
constexpr double DIVE_GRACE      = 0.02;  // a box begun in time may go on this much longer

// Dives
constexpr uint64_t MIN_DIVE        = 32;    // boxes that a dive may examine, at first
constexpr uint64_t MAX_DIVE        = 2048;  // and at most
constexpr uint64_t DIVE_DIVISOR    = 8;     // in between, all boxes examined so far over this
constexpr size_t   MAX_DIVE_HEIGHT = 40;    // boxes on a dive's stack

// Passes over one box
constexpr int    MAX_ROUNDS      = 4;     // of interval sweeps and then quadratic bounds
constexpr int    ROOT_SWEEPS     = 20;    // interval sweeps a round, on a box that was never split
constexpr int    CHILD_SWEEPS    = 3;     // and on any other
constexpr int    SKELETON_SWEEPS = 12;    // of propagation through the gates
constexpr size_t CHEAP_TERMS     = 24;    // up to this many terms, intervals run beside a Taylor model
constexpr double FAR_OUT         = 1e20;  // beyond it they always do
constexpr double NOTABLE_SHRINK  = 0.9;   // intervals must cut a side to this share of its width
constexpr double USEFUL_WIDTH    = 1.8;   // a parabola must cut [-1, 1] to this width
constexpr double NOTABLE_WIDTH   = 1.7;   // and to this one to earn another round

// Bounds. Each guess made with these is checked.
constexpr int    STALE_SHIFTS = 8;       // an expansion is made afresh after this many shifts,
constexpr double STALE_ERROR  = 1e-3;    // if its error exceeds this share of its varying terms
constexpr double ROOT_PADDING = 1e-13;   // relative, around the library's n-th root or other inverse
constexpr double CUT_PADDING  = 1e-6;    // beyond the point where a parabola crosses its limit
constexpr int    RELAX_SWEEPS = 8;       // of coordinate descent on the diagonal shifts
constexpr int    RELAX_PERIOD = 2;       // sweeps between tries at a factorisation
constexpr double RELAX_START  = 0.3;     // the first length of each variable's vector
constexpr double TINY         = 1e-300;  // keeps a divisor or a score above zero
constexpr double NEAR_EDGE    = 1e-16;   // how near the end of its domain a function's slope is estimated
constexpr double VAST         = 1e300;   // keeps a width or a step finite

// The Newton step
constexpr size_t MAX_EQUATIONS   = 100;        // with more, there is none
constexpr size_t MAX_NEWTON_WORK = 2'000'000;  // rows squared times columns
constexpr int    REWEIGHTINGS    = 3;          // rounds of least squares in search of a refutation
constexpr double NEAR_REFUTATION = 0.5;        // the share of one that a round must reach to earn another
constexpr double LEAST_WEIGHT    = 0.01;       // a term counts as at least this share of the mean one

// The relaxation
constexpr int    LIFTED_SWEEPS  = 10;   // of propagation through its rows
constexpr int    ANCHORS        = 3;    // tangents of a curve that follow the solutions
constexpr double TANGENT_REACH  = 16;   // how far the first tangents go towards infinity or a pole
constexpr int    TANGENCY_STEPS = 20;   // of bisection for the first tangent of an odd power

// The choice of a split
constexpr double CONVEX_CREDIT  = 0.7;   // share of a convex square that offsets its variable's other losses
constexpr double SLOPE_SAY      = 0.6;   // weight of a variable's linear term
constexpr double SQUARE_SAY     = 0.01;  // weight of its square
constexpr double BASE_SAY       = 0.05;  // weight of a polynomial that is far from a refutation
constexpr double NEWTON_SAY     = 1;     // weight of combined equations, against all polynomials on their own
constexpr double BOUND_SAY      = 0.05;  // score for an undecided bound on the variable itself
constexpr double FARTHEST_SPLIT = 1e30;  // a side wholly beyond it is not split, so cuts stay finite

// Local search: starting points
constexpr double WIDE_SIDE     = 1e3;  // a wider side is sampled near zero, and scaled by the point's size
constexpr double TYPICAL_REACH = 2;    // the median distance of such a sample
constexpr double REACH_OCTAVES = 5;    // the distance varies by this many doublings either way

// Local search: steps
constexpr int    MAX_STEPS     = 150;    // from one start
constexpr size_t MAX_ROWS      = 250;    // the most violated rows that one step heeds
constexpr double NARROW_TARGET = 1e-2;   // a row with a narrower target is heeded even when it holds
constexpr double FIRST_DAMPING = 1e-3;   // added to the diagonal of the normal equations
constexpr double LEAST_DAMPING = 1e-12;  // however well the steps go
constexpr double DAMPING_RISE  = 6;      // factor after a step that fails
constexpr double DAMPING_FALL  = 5;      // divisor after one that succeeds
constexpr int    MAX_ATTEMPTS  = 14;     // at one step
constexpr double STALL_MEMORY  = 0.75;   // weight of the past in the mean ratio of successive merits
constexpr double STALL_RATIO   = 0.96;   // a descent gives up when that mean exceeds this

// Local search: targets and tolerances. Distances are values over the gradient's norm.
constexpr double OVERSHOOT       = 0.1;     // share of the worst distance by which rows aim past a boundary
constexpr double MAX_OVERSHOOT   = 0.01;    // at most this distance
constexpr double MIN_OVERSHOOT   = 1e-12;   // plus this one
constexpr double RELATIVE_NORM   = 1e-12;   // share of the terms' size that is added to a gradient's norm
constexpr double LEAST_NORM      = 1e-150;  // added too
constexpr double BOUNDARY_COST   = 1e-30;   // of a literal that is on its boundary
constexpr double VALUE_NOISE     = 1e-13;   // share of the terms' size that an equality may miss by
constexpr double EQUALITY_SLACK  = 1e-14;   // plus this distance
constexpr double INEQUALITY_GAIN = 100;     // an inequality's noise is this many times smaller

// Local search: moving a solution away from the boundary
constexpr double FIRST_ROOM   = 0.05;   // the distance tried first
constexpr double LEAST_ROOM   = 1e-11;  // and the least worth trying
constexpr double ROOM_FALL    = 16;     // divisor between tries
constexpr int    DEEPEN_STEPS = 8;      // for each try
constexpr double MOST_ROOM    = 1;      // that a search for the centre tries
constexpr double CENTRE_RATIO = 1.2;    // it ends when it knows the most room to this factor
constexpr int    CENTRE_STEPS = 30;     // for each of its tries
constexpr double REACHED_ROOM = 0.5;    // share of the distance that counts as arriving
constexpr double KEPT_ROOM    = 0.125;  // share that a rounded point must keep
constexpr double ROOMY_WIDTH  = 4;      // a row owes no distance unless its range is this many times wider

// The propagator
constexpr double   TURN_SECONDS        = 0.002;    // of a SAT search, before it waits for its next turn
constexpr unsigned POLLS_A_LOOK        = 32;       // at the clock
constexpr size_t   MAX_TABLEAU_BITS    = 32'768;   // with longer numbers the simplex goes out of use
constexpr int      PIVOTS_BEFORE_BLAND = 1000;     // in one check
constexpr double   CLEAR_OF_BOUND      = 1e-10;    // relative: a value with that much room is not computed exactly
constexpr size_t   SHORT_CONFLICT      = 8;        // literals of one that is worth sending to other workers
constexpr size_t   KEPT_CONFLICTS      = 1000;     // such conflicts
constexpr size_t   RANGE_WORK          = 2000;     // terms that one round of bound propagation may read
constexpr size_t   ROOT_RANGE_WORK     = 500'000;  // likewise, before any decision
constexpr double   WORTHWHILE_STEP     = 0.05;     // of a column's width, for a new bound to be passed on
constexpr double   FARTHEST_LIMIT      = 1e30;     // a larger implied bound is ignored

// clang-format on

}  // namespace polyar::tuning
