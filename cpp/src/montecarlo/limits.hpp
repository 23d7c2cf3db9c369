#pragma once

#include <algorithm>
#include <cmath>

#include "equivalens/judge.hpp"

namespace equivalens {

/// The linear interval of a claim, and how far the true ends may lie from it.
struct Limits {
    Limits(const Claim& claim, int digits)
        : low(claim.value - claim.k * claim.u),
          high(claim.value + claim.k * claim.u),
          tolerance(numerical_tolerance(claim.u, digits)),
          slack(claim.u == 0 ? 1e-13 * (std::abs(claim.value) + claim.magnitude) : 0) {
        const double largest = std::max(std::abs(low), std::abs(high));
        blur = std::nextafter(largest, INFINITY) - largest;
    }

    double low, high, tolerance, slack;
    double blur;  // an end is known no better than to the next double
};

}  // namespace equivalens
