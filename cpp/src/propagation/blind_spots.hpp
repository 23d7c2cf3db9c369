// Finds where a first-order uncertainty cannot be trusted, by trying the equation nearby.
#pragma once

#include "propagation/directions.hpp"

namespace equivalens {

/// Of the largest contribution: what rounding may add to a second-order term.
constexpr double noise_share = 1e-6;
/// Of the largest second-order term: an input with a smaller one is not named.
constexpr double named_share = 1.0 / 3;
/// Of the size of an output and its terms.
constexpr double rounding_share = 1e-12;
/// Of a difference of two outputs, for each unit of their rounding_bounds.
constexpr double rounding_per_bound = 4 * std::numeric_limits<double>::epsilon();

inline double least_rounding(const FirstOrder& found, std::size_t output) {
    return rounding_share * (std::abs(found.value[output]) + found.magnitude[output]);
}

constexpr Eigen::Index nearby_points = 2, first_step = 1 + nearby_points;

/// The independent directions come first. None of those need move a correlated input by its whole
/// u, so each then leads, with the others following as they are expected to. Last it moves alone,
/// since its effect may hide behind theirs.
struct TriedDirections {
    TriedDirections(const Estimates& estimates, const Directions& independent);

    /// The inputs that are named if the model is bent along a direction. None for the last kind.
    std::span<const Directions::Step> blamed(std::size_t index) const {
        return all[index].first(index < first_led ? all[index].size() : index < first_alone);
    }

    Directions all;
    std::size_t first_led, first_alone;
};

/// A column for each point at which blind_spots needs the slopes: the estimates, the nearby points,
/// the steps forward and the steps back.
RowMatrix probing_points(const Estimates& estimates, const Directions& directions);

/// `probed` has a row for each of the `slopes`, and a column for each of those points.
/// `rounding` is empty, or has a bound for each output, below which no effect counts.
std::vector<BlindSpot> blind_spots(const Values& outputs, std::span<const Slope> slopes,
                                   Eigen::Ref<const RowMatrix> probed, const Estimates& estimates,
                                   const Directions& directions, const FirstOrder& found,
                                   std::span<const double> rounding);

}  // namespace equivalens
