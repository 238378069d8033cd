#pragma once

#include "host/volume/covariance.hpp"
#include "host/volume/disturbances.hpp"

namespace emilens::volume {

/// One account of the readings.
struct Model {
    std::vector<Dipole> dipoles;
    Noise noise;
    ByDisturbance<double> variances{};
    std::array<double, 2> moment_scale{};  ///< The deviation expected of an electric and of a magnetic moment's parts.
    double evidence = INFINITY;            ///< In nats; lower is better.

    [[nodiscard]] double scale_of(bool magnetic) const { return moment_scale[magnetic ? 1 : 0]; }
    /// For each of the `count` real numbers of a dipole's moment.
    [[nodiscard]] VectorXd scales_of(const Dipole& dipole, Index count) const {
        VectorXd scales = VectorXd::Constant(count, scale_of(dipole.magnetic));
        if (dipole.on_axis) scales.head<2>().setZero();
        return scales;
    }
};

/// The penalty of a dipole or a disturbance that is not expected, in nats. Chance pays it in one fit of 1000.
constexpr double naming_penalty = 6.9;
/// The Earth's field and offsets are expected of a log that has no background, and have no penalty.
double penalty_of(const Readings& readings, std::size_t disturbance);
/// Whether the Earth's field is in the readings for certain, so that its variance is not theirs to choose.
inline bool holds_earth(const Readings& readings) { return readings.is_log() && !readings.background_removed; }

/// A model near its dipoles: rows ≈ the sum of columns times amplitudes of unit variance, over each row's noise.
struct Linearised {
    VectorXd rows;
    MatrixXd of_dipoles;                      ///< For each dipole: its moment, and then its place.
    VectorXd amplitudes;                      ///< Those that give the model's own dipoles.
    ByDisturbance<MatrixXd> of_disturbances;  ///< For a variance of 1.

    /// Those of the dipoles, and of the disturbances at these variances.
    [[nodiscard]] MatrixXd columns(const ByDisturbance<double>& variances) const;
};
Linearised linearise(const Readings& readings, const Bounds& bounds, const Model& model);

/// The readings under one model's noise and disturbances, where only the dipoles are still open.
class Problem {
public:
    Problem(const Readings& readings, const Bounds& bounds, Model model);

    /// Moves the dipoles to the nearest optimum, and finds their moments and their evidence.
    [[nodiscard]] Model refine(std::vector<Dipole> dipoles, Index most_steps) const;
    /// What each candidate would explain beside these dipoles, once they have made room for it.
    [[nodiscard]] std::vector<double> gains(const std::vector<Dipole>& dipoles,
                                            std::span<const Dipole> candidates) const;
    /// The station at which these dipoles leave the most.
    [[nodiscard]] Point worst_station(const std::vector<Dipole>& dipoles) const;

private:
    struct Solved;
    [[nodiscard]] MatrixXd whiten(const MatrixXd& columns) const;
    [[nodiscard]] Solved solve(std::vector<Dipole> dipoles) const;
    [[nodiscard]] MatrixXd slopes(const Solved& solved) const;

    const Readings& readings_;
    const Bounds& bounds_;
    Model model_;
    VectorXd weights_;
    Covariance disturbances_;
    VectorXd rows_;
    double fixed_evidence_ = 0;
};

}  // namespace emilens::volume
