// Compiled once per instruction set. The build renames Eigen's namespace for each copy.
#include <Eigen/Cholesky>

namespace equivalens::EQUIVALENS_TARGET {

std::ptrdiff_t cholesky(double* matrix, std::ptrdiff_t size) {
    Eigen::Map<Eigen::MatrixXd> map(matrix, size, size);
    return Eigen::internal::llt_inplace<double, Eigen::Lower>::blocked(map);
}

}  // namespace equivalens::EQUIVALENS_TARGET
