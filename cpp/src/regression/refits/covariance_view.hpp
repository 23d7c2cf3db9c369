#pragma once

#include "equivalens/covariance.hpp"
#include "simd/kernels.hpp"

namespace equivalens {

inline CovarianceView view_of(const Covariance& given) {
    const bool has_common = given.common.size();
    return {given.is_zero(), given.diagonal.data(), has_common ? given.common.data() : nullptr,
            given.is_full() && !has_common ? given.full.data() : nullptr};
}

}  // namespace equivalens
