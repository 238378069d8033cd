#pragma once

#include <Eigen/Core>

#include "host/base/basics.hpp"

namespace emilens::inverse {

/// Single precision sums the Gram matrix, so a smaller share of a column's energy than this is rounding.
constexpr double rounding_share = 5e-7;

/// Readings y with the covariance C = σ²I + BΓBᴴ, where Γ is diagonal and the columns of a group share their power.
/// All follows from the Gram matrix BᴴB, the products Bᴴy and the energy yᴴy.
class Posterior {
public:
    /// Columns that share their power.
    struct Group {
        double power = 0;        ///< 0 is guessed from the products.
        double mode_energy = 0;  ///< Of a typical column. 0 stands for the mean of its own, which must not be 0.
    };

    Posterior(Eigen::MatrixXcd gram, Eigen::VectorXcd products, double energy, std::vector<Index> group_of_column,
              std::vector<Group> groups, double variance);

    /// Moves the powers toward those that the evidence prefers, unless that would gain under half a nat. It says
    /// whether it has.
    bool learn_powers();
    void set_variance(double variance);

    [[nodiscard]] double power(Index group) const { return groups_[group].power; }
    [[nodiscard]] const Eigen::VectorXcd& amplitudes() const { return amplitudes_; }
    /// yᴴC⁻¹y + ln det(C/σ²)
    [[nodiscard]] double misfit() const;
    [[nodiscard]] double residual_energy() const;
    /// How many of these columns' amplitudes the readings decide.
    [[nodiscard]] double freedom(Index first, Index count);
    /// Without these columns, what σ²·yᴴC⁻¹y would gain, and what ln det C would lose.
    [[nodiscard]] std::pair<double, double> cost_of_dropping(Index first, Index count);
    /// W, from the products P of the columns with some other vectors V, so that σ²·VᴴC⁻¹V = VᴴV − WᴴW.
    [[nodiscard]] Eigen::MatrixXcd whitened(const Eigen::MatrixXcd& products) const;

private:
    void factorise();
    [[nodiscard]] double log_determinant() const;
    [[nodiscard]] double held_in_range(double power, Index group) const;
    const Eigen::MatrixXcd& inverse_factor();

    Eigen::MatrixXcd gram_;
    Eigen::VectorXcd products_;
    double energy_, variance_;
    std::vector<Index> group_;
    std::vector<Group> groups_;
    /// BᴴB + σ²Γ⁻¹ is scaled to a unit diagonal, on which `ridge_` is the second term, and factorised.
    Eigen::VectorXd scale_, ridge_;
    Eigen::MatrixXcd lower_, inverse_;
    Eigen::VectorXcd amplitudes_;
    double explained_ = 0;
};

}  // namespace emilens::inverse
