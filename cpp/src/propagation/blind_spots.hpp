// Finds where a first-order uncertainty cannot be trusted, by trying the equation nearby.
#pragma once

#include "propagation/directions.hpp"

namespace equivalens {

/// Of u: so much, added in quadrature, raises u by 5 %.
constexpr double notable_share = 1.0 / 3;
/// A contribution this far below an input's effect counts as none.
constexpr double hidden_share = 1e-6;
/// Of u: an effect of this size at 2 u moves the mean by 0.5 % of u, the finest tolerance of a
/// validation to two digits.
constexpr double negligible_share = 0.02;
/// Of the size of an output and its terms.
constexpr double rounding_share = 1e-12;

inline double least_rounding(const FirstOrder& found, std::size_t output) {
    return rounding_share * (std::abs(found.value[output]) + found.magnitude[output]);
}

/// A column for each point at which blind_spots needs the slopes. The estimates come first.
RowMatrix probing_points(const Estimates& estimates, const Directions& directions);

/// `probed` has a row for each of the `slopes`, and a column for each of those points.
/// `rounding` is empty, or has a bound for each output, below which no effect counts.
std::vector<BlindSpot> blind_spots(const Values& outputs, std::span<const Slope> slopes,
                                   Eigen::Ref<const RowMatrix> probed, const Estimates& estimates,
                                   const Directions& directions, const FirstOrder& found,
                                   std::span<const double> rounding);

}  // namespace equivalens
