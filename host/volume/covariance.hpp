#pragma once

#include "host/volume/columns.hpp"

namespace emilens::volume {

/// C = I + B·Bᵀ: rows with noise of unit variance, and columns B whose amplitudes have unit variance. It is factored by
/// QR, since the Earth's field may stand 10⁷ times over the noise, and a Gram matrix would square that.
class Covariance {
public:
    explicit Covariance(const MatrixXd& columns);

    /// W·X with WᵀW = C⁻¹: what the columns leave of X, over minus their amplitudes.
    [[nodiscard]] MatrixXd whiten(const MatrixXd& values) const;
    /// The covariance of the amplitudes, given the rows, is this times its transpose.
    [[nodiscard]] MatrixXd amplitude_factor() const { return basis_.bottomRows(basis_.cols()); }
    /// How many of the amplitudes the rows decide.
    [[nodiscard]] double freedom() const { return basis_.topRows(basis_.rows() - basis_.cols()).squaredNorm(); }
    [[nodiscard]] double half_log_determinant() const { return half_log_determinant_; }

private:
    MatrixXd basis_;
    double half_log_determinant_ = 0;
};

/// How the evidence depends on the variance that some further columns share.
struct VarianceProfile {
    double best = 0;
    double gain = 0;     ///< Of the best over none, in nats.
    double highest = 0;  ///< That which is worse than the best by one nat.
};
VarianceProfile profile_variance(const Covariance& others, const MatrixXd& columns, const VectorXd& rows);

}  // namespace emilens::volume
