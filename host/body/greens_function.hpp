#pragma once

#include "host/body/opening.hpp"

namespace emilens::body {

/// From openings in a body to the readings of one frequency. The fit knows the metal only through this.
class GreensFunction {
public:
    virtual ~GreensFunction() = default;

    /// [row][way]: an orthonormal basis that holds all that the body can send. It is empty where each row is a way.
    [[nodiscard]] virtual Eigen::Map<const Eigen::MatrixXcf> ways() const { return {nullptr, 0, 0}; }
    /// [way][column], for sums of an opening's modes: `mixture` is [mode][column].
    [[nodiscard]] virtual Eigen::MatrixXcf readings_of(const Footprint& footprint,
                                                       const Eigen::MatrixXcf& mixture) const = 0;

    /// The places in each face at which `focus` tries a hole.
    [[nodiscard]] virtual std::vector<Barycentric> sites() const = 0;
    /// For each site of each face, the Gram matrix of its three dipoles. It may be an estimate.
    [[nodiscard]] virtual std::vector<Eigen::Matrix3cf> site_grams() const = 0;
    /// [dipole][site]: the adjoint.
    [[nodiscard]] virtual Eigen::Matrix3Xcf focus(const Eigen::VectorXcf& ways) const = 0;
};

}  // namespace emilens::body
