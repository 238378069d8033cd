#include "host/volume/covariance.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>

namespace emilens::volume {

Covariance::Covariance(const MatrixXd& columns) : basis_(columns.rows() + columns.cols(), columns.cols()) {
    if (columns.cols() == 0) return;
    basis_ << columns, MatrixXd::Identity(columns.cols(), columns.cols());
    const Eigen::HouseholderQR<MatrixXd> factors(basis_);
    half_log_determinant_ = factors.logAbsDeterminant();
    basis_ = factors.householderQ() * MatrixXd::Identity(basis_.rows(), basis_.cols());
}

MatrixXd Covariance::whiten(const MatrixXd& values) const {
    if (basis_.cols() == 0) return values;
    MatrixXd whitened = basis_ * -(basis_.topRows(values.rows()).transpose() * values);
    whitened.topRows(values.rows()) += values;
    return whitened;
}

VarianceProfile profile_variance(const Covariance& others, const MatrixXd& columns, const VectorXd& rows) {
    if (columns.cols() == 0) return {};
    const MatrixXd whitened = others.whiten(columns);
    const Eigen::SelfAdjointEigenSolver<MatrixXd> modes(whitened.transpose() * whitened);
    const double strongest = modes.eigenvalues().maxCoeff();
    if (!(strongest > 0)) return {};
    // The others are rounding.
    const Index seen = (modes.eigenvalues().array() > 1e-12 * strongest).count();
    const Eigen::ArrayXd energy = modes.eigenvalues().tail(seen);
    const Eigen::ArrayXd shown =
        (modes.eigenvectors().rightCols(seen).transpose() * (whitened.transpose() * others.whiten(rows)))
            .array()
            .square() /
        energy;
    // Counted from the top, the costs keep their digits where the columns explain 10¹⁴ times the noise.
    const auto cost = [&](double variance) {
        return ((variance * energy).log1p() + shown / (1 + variance * energy)).sum() / 2;
    };
    VarianceProfile profile;
    double least = cost(0);
    const double end = 100 * ((1 + shown) / energy).maxCoeff();
    const double first = 0.01 / strongest;
    constexpr double ratio = 1.25;
    for (int step = 0; step < std::log(end / first) / std::log(ratio); ++step) {
        const double variance = first * std::pow(ratio, step);
        const double here = cost(variance);
        if (here < least) std::tie(least, profile.best) = std::pair(here, variance);
        if (here < least + 1) profile.highest = variance;
    }
    profile.gain = cost(0) - least;
    return profile;
}

}  // namespace emilens::volume
