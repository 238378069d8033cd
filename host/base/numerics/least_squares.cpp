#include "host/base/numerics/least_squares.hpp"

#include <numeric>

#include "host/base/numerics/cholesky.hpp"

namespace emilens::numerics {
namespace {

/// Keeps equations solvable whose parameters the data cannot tell apart, as a share of the diagonal.
constexpr double rounding_guard = 1e-7;

/// The Cholesky factor of the curvature, scaled to a unit diagonal.
struct Factors {
    Eigen::MatrixXd lower;

    template <class Matrix>
    [[nodiscard]] Matrix solve(Matrix right) const {
        if (right.size() == 0) return right;
        lower.triangularView<Eigen::Lower>().solveInPlace(right);
        lower.triangularView<Eigen::Lower>().transpose().solveInPlace(right);
        return right;
    }
};

std::pair<Factors, Eigen::VectorXd> factorise(const NormalEquations& equations, double damping) {
    const Eigen::Map<const Eigen::MatrixXd> curvature(equations.curvature.data(), equations.size(), equations.size());
    const Eigen::VectorXd scale = curvature.diagonal().unaryExpr([](double d) { return d > 0 ? 1 / std::sqrt(d) : 0; });
    Factors factors;
    for (double extra = rounding_guard; extra < 1 / rounding_guard; extra *= 30) {
        factors.lower = scale.asDiagonal() * curvature * scale.asDiagonal();
        factors.lower.diagonal().setConstant(1 + damping + extra);
        if (factorise_in_place(factors.lower)) break;
    }
    return {std::move(factors), scale};
}

}  // namespace

std::vector<double> NormalEquations::step(double damping) const {
    const auto [factors, scale] = factorise(*this, damping);
    const Eigen::VectorXd result = scale.cwiseProduct(
        factors.solve<Eigen::VectorXd>(scale.cwiseProduct(Eigen::Map<const Eigen::VectorXd>(downhill.data(), size()))));
    return {result.begin(), result.end()};
}

std::vector<double> NormalEquations::inverse() const {
    const auto [factors, scale] = factorise(*this, 0);
    Eigen::MatrixXd result = scale.asDiagonal() * factors.solve(Eigen::MatrixXd(scale.asDiagonal()));
    for (Index i = 0; i < size(); ++i) {
        if (scale[i] == 0) result(i, i) = INFINITY;
    }
    return {result.data(), result.data() + result.size()};
}

NormalEquations NormalEquations::of(std::span<const Index> kept) const {
    NormalEquations part;
    for (const Index i : kept) {
        part.downhill.push_back(downhill[i]);
        for (const Index j : kept) part.curvature.push_back(curvature[i * size() + j]);
    }
    return part;
}

double NormalEquations::gain() const {
    const std::vector<double> best = step(0);
    return std::inner_product(best.begin(), best.end(), downhill.begin(), 0.0);
}

DescentSummary descend(double cost, const Descent& problem, const DescentLimits& limits) {
    double damping = limits.first_damping;
    for (Index step = 0; step < limits.most_steps; ++step) {
        cost = problem.linearise().value_or(cost);
        double tried = problem.try_step(damping);
        for (int attempt = 1; !(tried < cost); ++attempt) {
            if (tried - cost < limits.enough) return {Stop::converged, step, cost};
            if (attempt == limits.most_attempts) return {Stop::no_descent, step, cost};
            tried = problem.try_step(damping *= limits.raise);
        }
        problem.accept();
        damping = std::max(damping / limits.lower, limits.least_damping);
        if (std::exchange(cost, tried) - tried <= std::max(limits.enough, limits.enough_share * tried))
            return {Stop::converged, step + 1, cost};
    }
    return {Stop::step_limit, limits.most_steps, cost};
}

}  // namespace emilens::numerics
