#include "host/geometry/quadric.hpp"

#include <Eigen/Eigenvalues>

namespace emilens::geometry {
namespace {

/// A direction is free if less than this share of the planes faces it. That lets a point slide on a gentle curve.
constexpr double least_binding_share = 0.01;

}  // namespace

void Quadric::add_plane(Point on_it, Point normal) {
    const double height = dot(on_it, normal);
    rows_ = {rows_[0] + normal.x * normal, rows_[1] + normal.y * normal, rows_[2] + normal.z * normal};
    linear_ = linear_ + height * normal;
    constant_ += square(height);
    ++planes_;
}

Quadric& Quadric::operator+=(const Quadric& other) {
    for (std::size_t i = 0; i < 3; ++i) rows_[i] = rows_[i] + other.rows_[i];
    linear_ = linear_ + other.linear_;
    constant_ += other.constant_;
    planes_ += other.planes_;
    return *this;
}

Point Quadric::best_near(Point wanted) const {
    Eigen::Matrix3d matrix;
    for (int i = 0; i < 3; ++i) matrix.row(i) << rows_[i].x, rows_[i].y, rows_[i].z;
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> axes;
    axes.computeDirect(matrix);
    const Point pull = linear_ - times(wanted);
    for (int i = 0; i < 3; ++i) {
        const Point axis{axes.eigenvectors()(0, i), axes.eigenvectors()(1, i), axes.eigenvectors()(2, i)};
        if (axes.eigenvalues()[i] > least_binding_share * planes_)
            wanted = wanted + dot(pull, axis) / axes.eigenvalues()[i] * axis;
    }
    return wanted;
}

double Quadric::rms_distance(Point p) const {
    return std::sqrt(std::max(0.0, dot(p, times(p)) - 2 * dot(p, linear_) + constant_) / planes_);
}

}  // namespace emilens::geometry
