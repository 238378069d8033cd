#include "host/inverse/prior.hpp"

#include <Eigen/Core>
#include <bit>

namespace emilens::inverse {
namespace {

using model::Primitive;

/// Column n is the polynomial of order n, among those that are orthonormal on so many even steps.
Eigen::MatrixXd polynomials_on(Index nodes) {
    const Eigen::VectorXd place = Eigen::VectorXd::LinSpaced(nodes, -1, 1);
    Eigen::MatrixXd polynomials(nodes, nodes);
    for (Index n = 0; n < nodes; ++n) {
        Eigen::VectorXd next = Eigen::VectorXd::Ones(nodes);
        if (n > 0) next = place.cwiseProduct(polynomials.col(n - 1));
        for (Index lower = 0; lower < n; ++lower) next -= polynomials.col(lower).dot(next) * polynomials.col(lower);
        polynomials.col(n) = next.normalized();
    }
    return polynomials;
}

/// Modes run as [row][column][dipole]. Both matrices are real, so they turn real and imaginary parts alike.
void turn(const Eigen::MatrixXd& along, const Eigen::MatrixXd& across, std::span<cdouble> values) {
    auto* const reals = reinterpret_cast<double*>(values.data());
    Eigen::Map<Eigen::MatrixXd> rows(reals, 2 * std::ssize(values) / across.rows(), across.rows());
    rows *= across;
    for (Index row = 0; row < rows.cols(); ++row)
        Eigen::Map<Eigen::MatrixXd>(rows.col(row).data(), rows.rows() / along.rows(), along.rows()) *= along;
}

}  // namespace

void to_polynomials(const Primitive& area, std::span<cdouble> values) {
    turn(polynomials_on(area.nodes[0]), polynomials_on(area.nodes[1]), values);
}

void to_nodes(const Primitive& area, std::span<cdouble> values) {
    turn(polynomials_on(area.nodes[0]).transpose(), polynomials_on(area.nodes[1]).transpose(), values);
}

std::vector<Index> groups_of_modes(const Primitive& primitive, double k) {
    std::vector<Index> groups;
    for (const unsigned kind : primitive.kinds_of_modes(k)) groups.push_back(std::countr_zero(kind));
    if (primitive.shape != Primitive::Shape::area) return groups;
    const auto [columns, rows] = primitive.nodes;
    const Index dipoles = std::ssize(groups) / (columns * rows);
    for (Index mode = 0; mode < std::ssize(groups); ++mode) {
        const Index along = mode / dipoles % columns;
        const Index across = mode / dipoles / columns;
        groups[mode] = along * rows + across * columns <= columns * rows ? along + across : -1;
    }
    return groups;
}

Index group_count(const Primitive& primitive) {
    return primitive.shape == Primitive::Shape::area ? primitive.nodes[0] + primitive.nodes[1] - 1
                                                     : std::popcount(unsigned{model::all_moments});
}

double roughness(const Primitive& area, std::span<const double> power) {
    double all = 0;
    double weighted = 0;
    for (const Index order : groups_of_modes(area, 0)) {
        if (order < 0) continue;
        all += power[order];
        weighted += power[order] * static_cast<double>(order);
    }
    return all > 0 ? weighted / all / static_cast<double>(std::ranges::max(area.nodes)) : 0;
}

}  // namespace emilens::inverse
