#include "host/model/deep_refit.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Geometry>

namespace emilens::model {
namespace {

constexpr Index kinds = Sources::values_in_a_dipole;
constexpr Index most_places = 8;
/// Each moment needs this many readings, so that most of the residual is left to tell the noise by.
constexpr Index readings_for_a_moment = 4;
/// Single precision holds the products of the columns to about this.
constexpr double ridge = 1e-6;
constexpr Index directions_tried = 60;

/// Spread evenly over the half-space in front.
Eigen::Vector3d direction(Index d) {
    const double height = static_cast<double>(d) / (directions_tried - 1);
    const cdouble flat = std::polar(std::sqrt(1 - square(height)), two_pi * std::numbers::phi * static_cast<double>(d));
    return {flat.real(), flat.imag(), height};
}

/// The far field along n, over k/(4π·r).
Eigen::Vector3cd far_moment(const Radiator& radiator, const Eigen::Vector3d& n, double k) {
    const Eigen::Map<const Eigen::Vector3cd> electric(radiator.electric.data());
    const Eigen::Map<const Eigen::Vector3cd> magnetic(radiator.magnetic.data());
    const Point& p = radiator.position;
    const Eigen::Vector3cd turned = magnetic.real().cross(n) + cdouble(0, 1) * magnetic.imag().cross(n);
    return (electric - n * n.dot(electric) + turned) * std::polar(1.0, k * n.dot(Eigen::Vector3d(p.x, p.y, p.z)));
}

}  // namespace

Radiator unit_radiator(Point place, Index kind) {
    Radiator radiator{place};
    (kind < 3 ? radiator.electric : radiator.magnetic)[kind % 3] = 1;
    return radiator;
}

DeepRefit refit_with_deep_source(std::vector<Radiator> radiators, Point deep, double apart_m,
                                 const GreensFunction& model, std::span<const cfloat> residual,
                                 kernels::Backend& backend) {
    std::ranges::stable_sort(radiators, std::greater{}, &Radiator::squared_moment);
    const Index most = std::min(most_places + 1, model.rows() / (readings_for_a_moment * kinds));
    if (most < 1) return {};
    std::vector<Point> places{deep};
    for (const Radiator& radiator : radiators) {
        if (std::ssize(places) < most &&
            std::ranges::all_of(places, [&](Point other) { return length(other - radiator.position) >= apart_m; }))
            places.push_back(radiator.position);
    }
    const Index count = kinds * std::ssize(places);
    std::vector<Radiator> units;
    Columns matrix(model);
    for (Index c = matrix.open(count); c < count; ++c)
        matrix.add(c, units.emplace_back(unit_radiator(places[c / kinds], c % kinds)), model.unit_moment());
    matrix.give(residual);
    const std::vector<cdouble> sums = gram_matrices(std::span(&matrix, 1), backend)[0];
    const Eigen::MatrixXcd gram = Eigen::Map<const Eigen::MatrixXcd>(sums.data(), count + 1, count + 1).transpose();
    // A moment that the scan's components cannot see at all stays out; that blindness is said by itself.
    const Eigen::ArrayXd energies = gram.diagonal().head(count).real();
    const Eigen::VectorXd scale = (energies > 0).select(energies.rsqrt(), 0);
    Eigen::MatrixXcd overlap = scale.asDiagonal() * gram.topLeftCorner(count, count) * scale.asDiagonal();
    overlap.diagonal().array() += ridge;
    const Eigen::LDLT<Eigen::MatrixXcd> solver(overlap);
    const Eigen::VectorXcd along = scale.asDiagonal() * gram.col(count).head(count);
    const Eigen::VectorXcd change = solver.solve(along);
    const double variance =
        std::max(0.0, (gram(count, count) - along.dot(change)).real()) / static_cast<double>(model.rows() - count);

    DeepRefit refit;
    const auto weigh = [&](double MomentChange::*kind, const auto& vector_of) {
        Eigen::Matrix3Xcd vectors(3, count);
        for (Index c = 0; c < count; ++c) vectors.col(c) = model.unit_moment() * scale[c] * vector_of(units[c]);
        const double spread = std::abs((vectors * solver.solve(vectors.adjoint())).trace());
        refit.shift.*kind = std::max(refit.shift.*kind, (vectors * change).norm());
        refit.deviation.*kind = std::max(refit.deviation.*kind, std::sqrt(variance * spread));
    };
    weigh(&MomentChange::electric, [](const Radiator& unit) { return Eigen::Vector3cd(unit.electric.data()); });
    for (Index d = 0; d < directions_tried; ++d) {
        const Eigen::Vector3d n = direction(d);
        weigh(&MomentChange::far, [&](const Radiator& unit) { return far_moment(unit, n, model.k()); });
        Eigen::Vector3cd own = Eigen::Vector3cd::Zero();
        for (const Radiator& radiator : radiators) own += far_moment(radiator, n, model.k());
        refit.own_far = std::max(refit.own_far, own.norm());
    }
    return refit;
}

}  // namespace emilens::model
