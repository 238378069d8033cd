#include "host/cleanliness/polish.hpp"

#include <Eigen/Cholesky>

#include "host/cleanliness/constraints.hpp"

#include "host/base/numerics/least_squares.hpp"

namespace emilens::cleanliness {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double difference_step = 1e-7;
/// An excess of this many metres costs as much as the whole field.
constexpr double stiffness_m = 2e-4;
constexpr double watched_m = 0.25;

class Descent {
public:
    Descent(const Spacecraft& craft, const FieldModel& model, kernels::Backend& backend)
        : craft_(craft), model_(model), backend_(backend) {
        for (const Unit& unit : craft.units) {
            position_.push_back(unit.fixed_position ? -1 : std::exchange(size_, size_ + 3));
            turn_.push_back(turns_freely(unit) ? size_++ : -1);
        }
    }

    [[nodiscard]] Index size() const { return size_; }

    [[nodiscard]] Layout moved(Layout layout, const VectorXd& step) const {
        for (std::size_t u = 0; u < layout.size(); ++u) {
            if (position_[u] >= 0)
                layout[u].position =
                    layout[u].position + Point{step[position_[u]], step[position_[u] + 1], step[position_[u] + 2]};
            if (turn_[u] >= 0) layout[u].rotation.z += step[turn_[u]];
        }
        follow_leaders(craft_, layout);
        return layout;
    }

    [[nodiscard]] VectorXd fields(std::span<const Pose> poses) const {
        const std::vector<double> values = model_.relative_fields(poses, backend_);
        return Eigen::Map<const VectorXd>(values.data(), std::ssize(values));
    }

    /// All the shifted layouts go to the back end at once.
    [[nodiscard]] MatrixXd jacobian(const Layout& layout, const VectorXd& here) const {
        Layout poses;
        for (Index i = 0; i < size_; ++i)
            std::ranges::copy(moved(layout, difference_step * VectorXd::Unit(size_, i)), std::back_inserter(poses));
        return (fields(poses).reshaped(here.size(), size_).colwise() - here) / difference_step;
    }

    /// The damped step, with each limit that it would break added as a stiff spring. Leaves its matrix in `factors`.
    VectorXd step(const Layout& layout, MatrixXd normal, VectorXd downhill, Eigen::LLT<MatrixXd>& factors) const {
        std::vector<Excess> near = excesses(craft_, layout, watched_m);
        VectorXd change;
        for (int round = 0; round < 8; ++round) {
            change = factors.compute(normal).solve(downhill);
            const auto added = std::erase_if(near, [&](const Excess& excess) {
                const VectorXd slope = slope_of(excess);
                if (excess.metres + slope.dot(change) <= 0) return false;
                // A limit still far off is met halfway, since several may be crossed by the same long step.
                normal.selfadjointView<Eigen::Lower>().rankUpdate(slope, 1 / square(stiffness_m));
                downhill -= slope * (excess.metres < -0.01 ? excess.metres / 2 : excess.metres) / square(stiffness_m);
                return true;
            });
            if (added == 0) break;
        }
        return change;
    }

private:
    [[nodiscard]] VectorXd slope_of(const Excess& excess) const {
        VectorXd slope = VectorXd::Zero(size_);
        const Eigen::Vector3d direction(excess.direction.x, excess.direction.y, excess.direction.z);
        if (position_[excess.unit] >= 0) slope.segment<3>(position_[excess.unit]) = direction;
        if (excess.other >= 0 && position_[excess.other] >= 0) slope.segment<3>(position_[excess.other]) = -direction;
        return slope;
    }

    const Spacecraft& craft_;
    const FieldModel& model_;
    kernels::Backend& backend_;
    std::vector<Index> position_, turn_;
    Index size_ = 0;
};

/// The share of the cost that a step must gain.
constexpr double least_gain = 1e-5;

VectorXd point_magnitudes(const VectorXd& fields) { return fields.reshaped(3, fields.size() / 3).colwise().norm(); }

}  // namespace

Candidate polish(const Spacecraft& craft, const FieldModel& model, Candidate start, Index steps, bool minimax,
                 kernels::Backend& backend) {
    const Descent descent(craft, model, backend);
    Layout layout = start.layout;
    VectorXd here = descent.fields(layout);
    VectorXd emphasis = VectorXd::Ones(here.size() / 3);
    Eigen::LLT<MatrixXd> factors;
    VectorXd weights;
    VectorXd residual;
    MatrixXd jacobian;
    MatrixXd normal;
    Layout trial;
    VectorXd there;
    Index step = 0;
    const auto linearise = [&] {
        if (minimax && step % 3 == 2)
            emphasis = (emphasis.cwiseProduct(point_magnitudes(here)).normalized().array() + 1e-4).matrix();
        ++step;
        weights = emphasis.cwiseSqrt().transpose().replicate(3, 1).reshaped();
        weights /= weights.cwiseProduct(here).norm();
        residual = weights.cwiseProduct(here);
        jacobian = weights.asDiagonal() * descent.jacobian(layout, here);
        normal = MatrixXd::Zero(descent.size(), descent.size());
        normal.selfadjointView<Eigen::Lower>().rankUpdate(jacobian.transpose());
        return std::optional(1 - least_gain);
    };
    const auto try_step = [&](double damping) -> double {
        VectorXd change = descent.step(layout, normal + damping * MatrixXd::Identity(descent.size(), descent.size()),
                                       -jacobian.transpose() * residual, factors);
        // Fields that cancel leave a narrow, curved valley. Two corrections bend the step back into it.
        const VectorXd expected = residual + jacobian * change;
        for (int correction = 0; correction < 2; ++correction) {
            change -= factors.solve(jacobian.transpose() *
                                    (weights.cwiseProduct(descent.fields(descent.moved(layout, change))) - expected));
        }
        trial = descent.moved(layout, change);
        if (!change.allFinite() || !repair(craft, trial, 60)) return INFINITY;
        there = descent.fields(trial);
        return weights.cwiseProduct(there).squaredNorm();
    };
    const auto accept = [&] {
        layout = std::move(trial);
        here = there;
        if (const double cost = model.costs(layout, backend)[0]; cost < start.cost) start = {layout, cost};
    };
    // New weights may open a way down where the old ones had none.
    for (int failures = 0; step < steps && descent.size() > 0 && here.norm() > 0 && failures < (minimax ? 4 : 1);) {
        const numerics::DescentSummary summary = numerics::descend(1, {linearise, try_step, accept},
                                                                   {.most_steps = steps - step,
                                                                    .first_damping = 1,
                                                                    .least_damping = 1e-6,
                                                                    .raise = 4,
                                                                    .lower = 3,
                                                                    .most_attempts = 10});
        failures = summary.steps > 0 ? 1 : failures + 1;
    }
    return start;
}

}  // namespace emilens::cleanliness
