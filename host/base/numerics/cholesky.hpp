#pragma once

#include <Eigen/Core>
#include <complex>

// LAPACK's Cholesky factorisation, which picks its vector instructions at run time. Eigen's own is built for the
// oldest processor.
extern "C" {
void dpotrf_(const char* triangle, const int* size, double* matrix, const int* stride, int* failed);
void zpotrf_(const char* triangle, const int* size, std::complex<double>* matrix, const int* stride, int* failed);
void ztrtri_(const char* triangle, const char* diagonal, const int* size, std::complex<double>* matrix,
             const int* stride, int* failed);
}

namespace emilens::numerics {

/// Puts L, with A = L·Lᴴ, in the place of A's lower triangle. It fails where A is not positive definite.
template <class Matrix>
bool factorise_in_place(Matrix& matrix) {
    const auto size = static_cast<int>(matrix.rows());
    int failed = 0;
    if (size == 0) return true;
    if constexpr (Eigen::NumTraits<typename Matrix::Scalar>::IsComplex) {
        zpotrf_("L", &size, matrix.data(), &size, &failed);
    } else {
        dpotrf_("L", &size, matrix.data(), &size, &failed);
    }
    return failed == 0;
}

/// Only the lower triangle counts, before and after.
inline void invert_lower(Eigen::MatrixXcd& matrix) {
    const auto size = static_cast<int>(matrix.rows());
    int failed = 0;
    ztrtri_("L", "N", &size, matrix.data(), &size, &failed);
}

}  // namespace emilens::numerics
