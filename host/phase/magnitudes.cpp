#include "host/phase/magnitudes.hpp"

#include <Eigen/Cholesky>

#include "host/base/numerics/least_squares.hpp"

namespace emilens::phase {
namespace {

/// Of the largest curvature. It holds still what the readings cannot decide, such as the phase that all share, and
/// outweighs the rounding of single precision.
constexpr float least_curvature = 1e-6F;
constexpr float tiny_power = 1e-20F;

Eigen::ArrayXf expected(const Eigen::VectorXcf& field, float floor) {
    return (field.array().abs2() + std::max(floor, tiny_power)).sqrt();
}

}  // namespace

Eigen::ArrayXf Magnitudes::excess(const Eigen::VectorXcf& field) const { return size.array() - expected(field, floor); }

Eigen::VectorXcf Magnitudes::with_phases_of(const Eigen::VectorXcf& field) const {
    const Eigen::ArrayXf own = expected(field, 0);
    return (own > 2 * std::sqrt(tiny_power))
        .select(field.array() * (1 + excess(field) / own), excess(field).cast<cfloat>());
}

float Magnitudes::floor_under(const Eigen::VectorXcf& field, float most) const {
    constexpr int halvings = 8;
    float low = 0;
    float high = most;
    for (int i = 0; i < halvings; ++i) {
        const float middle = (low + high) / 2;
        ((size.array() / expected(field, middle)).mean() > 1 ? low : high) = middle;
    }
    return low;
}

Steps::Steps(const Magnitudes& readings, const Eigen::VectorXcf& field, const Eigen::MatrixXcf& columns,
             const Eigen::MatrixXcf& changes)
    : columns_(columns.cols()) {
    const Eigen::ArrayXf size = expected(field, readings.floor);
    const Eigen::ArrayXf re = field.real().array() / size;
    const Eigen::ArrayXf im = field.imag().array() / size;
    Eigen::MatrixXf slopes(field.size(), 2 * columns_ + changes.cols());
    for (Index i = 0; i < columns_; ++i) {
        slopes.col(i) = re * columns.col(i).real().array() + im * columns.col(i).imag().array();
        slopes.col(columns_ + i) = im * columns.col(i).real().array() - re * columns.col(i).imag().array();
    }
    for (Index i = 0; i < changes.cols(); ++i)
        slopes.col(2 * columns_ + i) = re * changes.col(i).real().array() + im * changes.col(i).imag().array();
    curvature_.setZero(slopes.cols(), slopes.cols());
    curvature_.selfadjointView<Eigen::Lower>().rankUpdate(slopes.transpose());
    downhill_ = slopes.transpose() * (readings.size.array() - size).matrix();
}

void Steps::hold_back(const Eigen::VectorXcf& amplitudes, const Eigen::VectorXf& ridge) {
    curvature_.diagonal().head(2 * columns_) += ridge.replicate(2, 1);
    downhill_.head(columns_) -= ridge.cwiseProduct(amplitudes.real());
    downhill_.segment(columns_, columns_) -= ridge.cwiseProduct(amplitudes.imag());
}

std::pair<Eigen::VectorXcf, Eigen::VectorXf> Steps::damped(double damping) const {
    Eigen::MatrixXf matrix = curvature_;
    matrix.diagonal() = static_cast<float>(1 + damping) * curvature_.diagonal().array() +
                        (least_curvature * curvature_.diagonal().maxCoeff() + tiny_power);
    const Eigen::VectorXf step = Eigen::LLT<Eigen::Ref<Eigen::MatrixXf>>(matrix).solve(downhill_);
    Eigen::VectorXcf of_amplitudes(columns_);
    of_amplitudes.real() = step.head(columns_);
    of_amplitudes.imag() = step.segment(columns_, columns_);
    return {of_amplitudes, step.tail(step.size() - 2 * columns_)};
}

double fit_amplitudes(const Magnitudes& readings, const Eigen::MatrixXcf& columns, const Eigen::VectorXf& ridge,
                      Index most_steps, Eigen::VectorXcf& amplitudes) {
    const auto cost_of = [&](const Eigen::VectorXcf& own) {
        return readings.misfit(columns * own) + ridge.dot(own.cwiseAbs2());
    };
    std::optional<Steps> steps;
    Eigen::VectorXcf tried;
    const numerics::Descent descent{
        [&] {
            steps.emplace(readings, columns * amplitudes, columns);
            steps->hold_back(amplitudes, ridge);
            return std::nullopt;
        },
        [&](double damping) { return cost_of(tried = amplitudes + steps->damped(damping).first); },
        [&] { amplitudes = tried; }};
    return numerics::descend(cost_of(amplitudes), descent,
                             {.most_steps = most_steps, .enough_share = least_gain_of_a_step, .first_damping = 1e-2})
        .cost;
}

Eigen::VectorXcf amplitudes_for(const Eigen::VectorXcf& values, const Eigen::MatrixXcf& columns) {
    constexpr float ridge = 1e-3F;
    Eigen::MatrixXcf gram = columns.adjoint() * columns;
    gram.diagonal().array() += ridge * gram.diagonal().real().maxCoeff() + tiny_power;
    return gram.llt().solve(columns.adjoint() * values);
}

double agreement(const Eigen::VectorXcf& one, const Eigen::VectorXcf& other, Index channels) {
    const Index points = one.size() / channels;
    double sum = 0;
    for (Index c = 0; c < channels; ++c)
        sum += std::abs(one.segment(c * points, points).dot(other.segment(c * points, points)));
    return sum > 0 ? std::min(1.0, sum / (one.norm() * other.norm())) : 0;
}

}  // namespace emilens::phase
