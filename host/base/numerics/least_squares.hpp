#pragma once

#include <functional>

#include "host/base/basics.hpp"

namespace emilens::numerics {

/// A cost near a point: cost(step) ≈ cost(0) − 2·downhill·step + stepᵀ·curvature·step.
struct NormalEquations {
    std::vector<double> downhill;
    std::vector<double> curvature;  ///< [i][j]

    [[nodiscard]] Index size() const { return std::ssize(downhill); }
    /// The step that minimises it, with each diagonal term raised by the share `damping`.
    [[nodiscard]] std::vector<double> step(double damping) const;
    /// The inverse of the curvature, as [i][j]. For a cost of Σ|residual|²/variance, this is twice the covariance.
    [[nodiscard]] std::vector<double> inverse() const;
    /// The equations of some parameters, while the others stay put.
    [[nodiscard]] NormalEquations of(std::span<const Index> kept) const;
    /// What the best step would gain.
    [[nodiscard]] double gain() const;
};

enum class Stop { converged, step_limit, no_descent };

struct DescentLimits {
    Index most_steps = 10;
    /// A step that gains no more than this, or than this share of the cost, is the last.
    double enough = 0, enough_share = 0;
    double first_damping = 1e-3, least_damping = 1e-7;
    double raise = 8, lower = 5;  ///< The factors on the damping after a failure and after a success.
    int most_attempts = 5;        ///< For each step.
};

/// A problem for `descend`, which keeps its own point.
struct Descent {
    /// Prepares steps from the current point. It may return the cost there, if that has changed its meaning.
    std::function<std::optional<double>()> linearise;
    std::function<double(double damping)> try_step;  ///< The cost after a step.
    std::function<void()> accept;                    ///< Moves to the step that was tried last.
};

struct DescentSummary {
    Stop stop = Stop::step_limit;
    Index steps = 0;
    double cost = 0;
};

/// Levenberg–Marquardt: the one damped least-squares loop.
DescentSummary descend(double cost, const Descent& problem, const DescentLimits& limits);

}  // namespace emilens::numerics
