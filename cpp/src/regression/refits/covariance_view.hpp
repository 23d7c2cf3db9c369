// The data of fits, as the kernels read them.
#pragma once

#include "equivalens/fit_batch.hpp"
#include "simd/kernels.hpp"

namespace equivalens {

inline CovarianceView view_of(const Covariance& given) {
    const bool has_common = given.common.size();
    return {given.is_zero(), given.diagonal.data(), has_common ? given.common.data() : nullptr,
            given.is_full() && !has_common ? given.full.data() : nullptr};
}

template <class Rows>
RowTable table_of(const Rows& rows) {
    if (!rows.size()) return {};
    return {rows.data(), rows.rows() == 1 ? 0 : static_cast<std::size_t>(rows.cols())};
}

inline PointTables tables_of(const BatchData& data) {
    return {table_of(data.x), table_of(data.y), table_of(data.ux), table_of(data.uy),
            table_of(data.cov_xy)};
}

inline bool has_own_uncertainties(const PointTables& rows) {
    return rows.ux.data || rows.uy.data || rows.cov_xy.data;
}

}  // namespace equivalens
