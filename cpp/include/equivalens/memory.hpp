#pragma once

#include <Eigen/Core>
#include <memory>
#include <span>

namespace equivalens {

/// Asks for large pages, where the system has them. Small ones cost more to touch for the first
/// time than a pass over their numbers does.
void prefer_large_pages(void* memory, std::size_t bytes);

/// Room for numbers that are not yet set, which the kernels accept. If they are many, it starts on
/// a large page, so that it needs no small ones.
std::shared_ptr<double[]> large_room(std::size_t count);

/// A copy of an array, and what was seen on the way.
struct Snapshot {
    explicit Snapshot(std::span<const double> given);

    std::shared_ptr<double[]> numbers;
    double least, most;  // NaN if any number is not finite
};

/// A vector or matrix whose entries are not yet set.
template <class Dense>
Dense unset(Eigen::Index rows, Eigen::Index columns = 1) {
    Dense result(rows, columns);
    prefer_large_pages(result.data(), result.size() * sizeof(typename Dense::Scalar));
    return result;
}

/// The value of an Eigen expression, for one that may be large.
template <class Expression>
typename Expression::PlainObject stored(const Expression& expression) {
    auto result = unset<typename Expression::PlainObject>(expression.rows(), expression.cols());
    result = expression;
    return result;
}

}  // namespace equivalens
