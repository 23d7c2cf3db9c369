// The boundary between portable code and the code that is compiled once per instruction set.
//
// Only plain structs and pointers cross it. A template or inline function used on both sides would
// be merged by the linker, and an old processor could then be handed the AVX-512 copy.
#pragma once

#include <cstddef>
#include <cstdint>

#include "equivalens/operation.hpp"

namespace equivalens {

/// Rows are a multiple of this long and aligned to as many doubles, on every instruction set.
constexpr std::size_t logical_lanes = 8;

/// The state of xoshiro256++ (Blackman and Vigna, 2021) for each lane, and one more for redraws.
struct Stream {
    alignas(64) std::uint64_t lanes[4][logical_lanes];
    std::uint64_t spare[4];
};

constexpr std::size_t ziggurat_layers = 1024;

class Ziggurat;
/// The half-width of each layer that lies wholly under the density; NaN for the others.
const double* ziggurat_widths(const Ziggurat& ziggurat);
/// A draw from the part of the density that the layers leave uncovered.
double draw_remainder(const Ziggurat& ziggurat, Stream& stream);
double draw_gamma(Stream& stream, double shape);

struct Operand {
    const double* data;
    std::size_t mask;  // of the position in the row: zero for a constant
};

struct Instruction {
    Op op;
    double* out;
    Operand operands[3];
    const double* data;
    std::size_t size;                    // of data
    const std::uint32_t* rows;           // of a linear combination
    const Ziggurat* ziggurat = nullptr;  // of a normal or a t draw
};

/// Where the buckets of one output lie; see Histogram. Index 0 is the side below `split`.
struct BucketMap {
    double split, reach;
    double anchor[2], floor[2];
    std::int64_t base[2];
    std::int64_t shift;
};

struct RowSums {
    double sum, squares, min, max;
};

/// Sums of d = y - l and of e = y^2 - l^2, for an output's deviation y and its linear model l.
struct ControlSums {
    double d, d_squared, e, e_squared;
};

/// Where the outputs go whose linear model lies below `low`, and those where it lies above `high`.
struct TailRows {
    double low, high;
    double* rows[2];
    std::size_t counts[2];
};

/// A point of the line y = a c + b x, in a basis where the points are independent.
struct LinePoint {
    double c, vx, vxy, vy;
};

/// Turns a point's deviations (dx, dy) into x + x_by_dx dx and y + y_by_dy dy + y_by_dx dx.
struct LineOrigin {
    double x, x_by_dx, y, y_by_dy, y_by_dx;
};

/// A line in coordinates where the observed fit is a = b = 0, with unit weights and unit normal
/// matrix.
struct LineRefit {
    std::size_t size;
    const LinePoint* points;
    const LineOrigin* origins;
    double tolerance;  // of a Newton step, squared
    double trusted;    // |b| up to which the weights change too little to make a second minimum
};

struct CovarianceView {
    bool is_zero;
    const double *diagonal, *common, *full;  // at most one of the last two; see Covariance
};

/// A row of numbers for each fit. With the stride 0, all fits have the same.
struct RowTable {
    const double* data = nullptr;
    std::size_t stride = 0;
};

/// The points of many fits. An uncertainty has no data if all the fits share it.
struct PointTables {
    RowTable x, y, ux = {}, uy = {}, cov_xy = {};
};

/// Many lines. Where a row has its own uncertainties, those here are of a typical row.
struct LineBatch {
    std::size_t size;
    const LinePoint* points;
    const double* weights;  // for a first estimate
    double inverse_total;   // of weights * c^2, or zero without an intercept
    std::size_t heaviest;   // the point with the largest such term
    std::size_t widest;     // the point with the largest vx / vy
    bool is_plain, has_intercept, scale;
    double x_scale, y_scale;       // powers of two that bring the rows into the units of `points`
    bool propagate;                // the covariance of ISO 6143, from the members below
    CovarianceView covariance[3];  // x, y and xy, in the units of the rows
};

constexpr std::size_t lines_in_flight = 4;  // vectors of rows
/// The refit of a longer line hides its own waits, and would only crowd the cache.
constexpr std::size_t few_points = 32;

/// Where the results of a batch go, row after row. chi2 is NaN if a row needs the full solver.
struct LineEstimates {
    double *params, *u, *chi2;
    double* covariance = nullptr;  // of the intercept and the slope, before any scale
    double settled = 1e-14;        // the squared length of the last step, over chi2
    /// An x among the points, the level there, the slope, and the upper triangle of their
    /// covariance.
    double* centred = nullptr;
};
constexpr std::size_t centred_line_size = 6;
constexpr std::size_t line_scratch_rows = 4 + 6 * lines_in_flight;

/// An observed point with its shift onto the observed curve. A polynomial has its own abscissa.
struct CurvePoint {
    double x, y, shift;
    double vx, vxy, twice_vxy, vy;  // without the common factors
    double shift_weight;            // one over the whole variance of x, or zero for an exact x
    double common_x, common_y;
};

/// In vectors. The scratch has points only for a propagated covariance.
static constexpr auto curve_state_size = [](std::size_t n, std::size_t p, bool has_own) {
    return 3 + p + p * p + (has_own ? 11 : 6) * n;
};
static constexpr auto curve_scratch_size = [](std::size_t n, std::size_t p) {
    return (3 * p + 6 + 2 * n) * p;
};

struct CurveRefit {
    std::size_t size, parameters, state_size;
    const CurvePoint* points;
    const double* start;
    bool is_polynomial, has_common;  // a polynomial has 3 or 4 parameters
    double x_centre, x_scale;        // to the abscissa of `points`
    /// The squared length of the last step is below the sum of these, the second times chi2.
    /// `rounding` holds where the squares of y add up to `y_squares`.
    double tolerance, tolerance_by_chi2 = 0, rounding, y_squares;
    /// A fit is given up if a step is longer than this times the last, both squared.
    double contraction = 1e300;
    const CovarianceView* propagated = nullptr;  // x, y and xy, for the covariance of ISO 6143
    bool has_own[3] = {};                        // whether each row has its own ux, uy and cov_xy
    bool has_any_own = false;
};

/// Fits in progress, in groups of one vector. Rows of the curve run by group, point and lane.
struct CurveBatch {
    std::size_t groups;
    double *state, *scratch;
    const double* const* curve;
};

/// A matrix of n by n: in full and row by row, or else a diagonal plus common common'.
struct SquareView {
    const double *full = nullptr, *diagonal = nullptr, *common = nullptr;
    /// If given, the same in single precision, with each entry over the sizes of its row and
    /// column.
    const float* rough = nullptr;
    const double *row_sizes = nullptr, *column_sizes = nullptr;
};

/// The observed fit under a dense covariance; see dense_refit.hpp. Tables have p entries a point.
struct DenseProblem {
    std::size_t size, parameters;
    SquareView inverse, x_covariance;
    SquareView a, a_transposed;  // in full if Uxy is, and otherwise they follow from `vxy`
    SquareView whole;           // M, if a correction may be too large for the digits of the inverse
    double largest_correction;  // squared, beyond which the image of a solution is found anew
    const double *slopes, *vxy, *vx, *weights;  // the last are 1 / (n M_ii)
    bool has_vxy;
    const double *start, *lambda, *m_lambda, *shift;
    const double *by_params, *weighted, *weighted_shifts;  // J, M^-1 J, and A M^-1 J
    const double* inverse_normal;
    /// The squared error of the parameters is below the sum of these, the second times chi2.
    double tolerance, tolerance_by_chi2;
    double least_rate;  // at which the squared corrections are trusted to fall
    int most_steps;
};

/// One thread's fits. An array has `width` numbers for each point.
struct DenseWork {
    std::size_t width;
    double *x, *y, *results;
    double* scratch;  // of dense_scratch_size times the width
    /// The curve at a tile of so many points: from x and the parameters to f, df/dx, each df/db,
    /// and the derivatives of those by x.
    std::size_t tile;
    double* const* curve_inputs;
    const double* const* curve_outputs;
    void (*evaluate)(void* context);
    void* context;
};

static constexpr auto dense_scratch_size = [](std::size_t n, std::size_t p) {
    return (8 + 4 * p) * n + p * p + 3 * p + 8;
};

constexpr std::size_t cholesky_rows = 48;

/// A minimum of a line's chi2 is the only one if chi2 kappa^2 / spread is below this;
/// see line_search.hpp.
constexpr double unique_minimum_bound = 0.02;

/// Where the elements of an array are read from. Each has `lanes` numbers, or one for all lanes.
struct ElementView {
    const double* data;
    bool has_lanes;
    bool is_fixed;                // all elements are the first
    const std::int32_t* indices;  // into the data, or null
};

/// Row i of the result is the sum of weights[i * step + j] times row i * shift + j, for j < span.
struct RowWeights {
    const double* weights;  // null for ones
    std::size_t rows, span, step, shift;
    bool is_triangular;
};

/// Of each element: the sums of its deviations, of their squares and of their fourth powers, and
/// the count of its failed trials.
constexpr std::size_t moment_columns = 4;
/// An element has two limits that its trials fall below, two that they rise above, and the same
/// four for its linear model. It counts each of these events, and those that only one of the two
/// had.
constexpr std::size_t limit_columns = 8, count_columns = 12;

struct Kernels {
    std::size_t lanes;  // of a vector

    void (*execute)(const Instruction* first, const Instruction* last, const double* memory,
                    std::size_t width, Stream* stream);

    /// Sums of the deviations from `centre`, and the extremes of the values.
    RowSums (*sum_row)(const double* row, std::size_t count, double centre);
    /// Counts the values into their buckets, and leaves their deviations from `centre` in the row.
    void (*count_row)(double* row, std::size_t count, double centre, const BucketMap& map,
                      std::uint64_t* counts);
    ControlSums (*compare_rows)(const double* output, const double* linear, std::size_t count,
                                double centre, TailRows& tails);
    /// The dot product of each pair of rows i > j, in the order (1,0), (2,0), (2,1), ...
    void (*multiply_rows)(const double* rows, std::size_t row_count, std::size_t stride,
                          std::size_t count, double* products);

    /// `deviations` holds the rows dx and then dy. Unconverged trials get NaN.
    /// `scratch` has room for 3 * max(size, lines_in_flight * few_points) * logical_lanes numbers.
    void (*refit_line)(const LineRefit& line, const double* const* deviations, std::size_t width,
                       double* a, double* b, double* scratch);
    /// `scratch` has room for line_scratch_rows * size * logical_lanes numbers.
    void (*fit_lines)(const LineBatch& batch, const PointTables& points, std::size_t first,
                      std::size_t rows, const LineEstimates& estimates, double* scratch);

    /// Start a batch from the rows dx and dy of trials, or from one of the `rows` in each lane.
    void (*start_trials)(const CurveRefit& fit, const CurveBatch& batch,
                         const double* const* deviations, std::size_t first);
    void (*start_rows)(const CurveRefit& fit, const CurveBatch& batch, const PointTables& points,
                       const std::size_t* rows);
    /// Writes the rows at which the curve is wanted: x, and then each parameter.
    void (*place_curves)(const CurveRefit& fit, const CurveBatch& batch, double* const* rows);
    /// Reads the rows f, df/dx and each df/db. True if another step is needed.
    bool (*step_curves)(const CurveRefit& fit, const CurveBatch& batch);
    /// Writes a row for each parameter, with NaN for fits that did not settle.
    void (*finish_curves)(const CurveRefit& fit, const CurveBatch& batch, double* const* out,
                          std::size_t first);
    /// Writes chi2, or NaN if digits were lost, and the upper triangle of the covariance. To
    /// propagate, it reads df/dx and each df/db, their derivatives by x, and the triangle by b.
    void (*curve_covariances)(const CurveRefit& fit, const CurveBatch& batch, double* const* out);

    /// Fits the points in `work`. It leaves the parameters, chi2 (NaN if the full solver is needed)
    /// and, if asked, the upper triangle of their covariance, in a row of `results` each.
    void (*refit_densely)(const DenseProblem& problem, const DenseWork& work, bool with_covariance);

    // Arrays have `width` numbers for each element, which is 1 or a multiple of logical_lanes.
    void (*load_elements)(const ElementView& view, std::size_t first, std::size_t count,
                          std::size_t width, double* out);
    /// Here a row may be of any `width`.
    void (*weigh_rows)(const RowWeights& weights, const double* in, std::size_t width, double* out);
    /// These add the first `used` trials of each element to its sums, which are `stride` apart.
    void (*sum_elements)(const double* in, std::size_t count, std::size_t width, std::size_t used,
                         const double* centres, double* sums, std::size_t stride);
    void (*count_elements)(const double* in, const double* linear, std::size_t count,
                           std::size_t width, std::size_t used, const double* limits,
                           double* counts, std::size_t stride);

    /// Factorises the next cholesky_rows rows of the lower triangle in place, and returns the first
    /// column that fails, or -1. `scratch` carries the earlier rows from call to call.
    template <class Number>
    using Cholesky = std::ptrdiff_t (*)(Number* matrix, std::size_t size, std::size_t first_row,
                                        Number* scratch);
    Cholesky<double> cholesky;
    Cholesky<float> rough_cholesky;
};

}  // namespace equivalens
