#include "host/dipoles/pencil.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace emilens::stochastic {
namespace {

using Eigen::MatrixXcd;

/// Wax and Kailath's rule, on descending eigenvalues.
Index description_length_order(const Eigen::VectorXd& powers, Index snapshots, Index most) {
    const auto size = static_cast<double>(powers.size());
    const auto count = static_cast<double>(snapshots);
    Index best = 0;
    double shortest = INFINITY;
    for (Index order = 0; order <= most; ++order) {
        // Under this floor, eigenvalues are rounding and not noise.
        const Eigen::ArrayXd rest = powers.tail(powers.size() - order).array().max(1e-11 * powers[0]);
        const auto signals = static_cast<double>(order);
        const double length = count * (size - signals) * (std::log(rest.mean()) - rest.log().mean()) +
                              signals * (2 * size - signals) * std::log(count) / 2;
        if (length < shortest) best = order;
        shortest = std::min(shortest, length);
    }
    return best;
}

}  // namespace

PencilResult matrix_pencil(const MapSpectrum& spectrum) {
    const Index width = spectrum.kx.count;
    const Index height = spectrum.ky.count;
    const Index window_x = (width + 1) / 2;
    const Index window_y = (height + 1) / 2;
    const Index size = window_x * window_y;
    const Index shifts = (width - window_x + 1) * (height - window_y + 1);
    const Index components = std::ssize(spectrum.values) / (width * height);

    // Each column is the window at one shift. Reversed and conjugated, it holds the same sources.
    MatrixXcd hankel(size, 2 * shifts * components);
    for (Index column = 0; column < shifts * components; ++column) {
        const Index shift = column % shifts;
        const cdouble* const corner =
            &spectrum.values[column / shifts * width * height + shift / (width - window_x + 1) * width +
                             shift % (width - window_x + 1)];
        for (Index row = 0; row < size; ++row)
            hankel(row, 2 * column) = corner[row / window_x * width + row % window_x];
        hankel.col(2 * column + 1) = hankel.col(2 * column).reverse().conjugate();
    }
    if (hankel.cwiseAbs().maxCoeff() == 0) return {};
    hankel /= hankel.cwiseAbs().maxCoeff();
    const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(hankel * hankel.adjoint());
    const Eigen::VectorXd powers = solver.eigenvalues().reverse().cwiseMax(0);
    PencilResult result;
    for (const double power : powers) result.singular_values.push_back(std::sqrt(power / powers[0]));
    const Index order = description_length_order(powers, hankel.cols(), size / 2);
    if (order == 0) return result;

    const MatrixXcd signal = solver.eigenvectors().rightCols(order);
    const auto shift_operator = [&](Index stride, Index extent) -> MatrixXcd {
        std::vector<Index> rows;
        std::vector<Index> shifted;
        for (Index row = 0; row < size; ++row) {
            if (row / stride % extent + 1 == extent) continue;
            rows.push_back(row);
            shifted.push_back(row + stride);
        }
        if (rows.empty()) return MatrixXcd::Identity(order, order);
        const MatrixXcd before = signal(rows, Eigen::all);
        return (before.adjoint() * before).partialPivLu().solve(before.adjoint() * signal(shifted, Eigen::all));
    };
    const MatrixXcd along_x = shift_operator(1, window_x);
    const MatrixXcd along_y = shift_operator(window_x, window_y);
    // A blend of the two has distinct eigenvalues even where sources share an x or a y.
    const MatrixXcd vectors =
        Eigen::ComplexEigenSolver<MatrixXcd>(along_x + cdouble(0.53, 0.37) * along_y).eigenvectors();
    const Eigen::PartialPivLU<MatrixXcd> factors(vectors);
    const Eigen::VectorXcd x_poles = factors.solve(along_x * vectors).diagonal();
    const Eigen::VectorXcd y_poles = factors.solve(along_y * vectors).diagonal();
    for (Index s = 0; s < order; ++s) {
        const Point position{window_x > 1 ? -std::arg(x_poles[s]) / spectrum.kx.step : 0,
                             window_y > 1 ? -std::arg(y_poles[s]) / spectrum.ky.step : 0, 0};
        if (std::isfinite(length(position))) result.positions.push_back(position);
    }
    return result;
}

}  // namespace emilens::stochastic
