#include "host/volume/problem.hpp"

#include <Eigen/Cholesky>

#include "host/base/numerics/least_squares.hpp"

namespace emilens::volume {
namespace {

/// A step that gains less, in nats, ends a refinement.
constexpr double least_gain = 0.005;

Eigen::Vector3d place_amplitudes(const Bounds& bounds, const Dipole& dipole) {
    const Point out = dipole.position - bounds.centre;
    const Point spread = spread_of(bounds);
    if (dipole.on_axis) return {0, 0, out.z / spread.z};
    return {out.x / spread.x, out.y / spread.y, out.z / spread.z};
}

MatrixXd slopes_in(const Readings& readings, const Bounds& bounds, const Dipole& dipole, const MatrixXd& here) {
    return slopes_of(dipole, bounds, here, [&](Point p) { return columns_of(readings, dipole.magnetic, p); });
}

MatrixXd at_variances(const ByDisturbance<MatrixXd>& columns, const ByDisturbance<double>& variances) {
    std::vector<MatrixXd> blocks;
    for (std::size_t d = 0; d < disturbance_count; ++d) {
        if (variances[d] > 0) blocks.emplace_back(std::sqrt(variances[d]) * columns[d]);
    }
    return side_by_side(blocks, columns[0].rows());
}

MatrixXd gram_with_prior(const MatrixXd& columns) {
    MatrixXd gram = MatrixXd::Identity(columns.cols(), columns.cols());
    if (columns.cols() > 0) gram.selfadjointView<Eigen::Lower>().rankUpdate(columns.transpose());
    return gram;
}

}  // namespace

double penalty_of(const Readings& readings, std::size_t disturbance) {
    return holds_earth(readings) && (disturbance == earth || disturbance == offsets) ? 0 : naming_penalty;
}

MatrixXd Linearised::columns(const ByDisturbance<double>& variances) const {
    return side_by_side(std::array{of_dipoles, at_variances(of_disturbances, variances)}, rows.size());
}

Linearised linearise(const Readings& readings, const Bounds& bounds, const Model& model) {
    const Index width = 3 * readings.parts() + 3;
    const VectorXd weights = model.noise.sigma.cwiseInverse();
    Linearised near{as_rows(readings.values, readings.parts()), MatrixXd(readings.rows(), width * model.dipoles.size()),
                    VectorXd(width * model.dipoles.size()), disturbance_columns(readings, model.dipoles)};
    Index first = 0;
    for (const Dipole& dipole : model.dipoles) {
        const MatrixXd here = columns_of(readings, dipole.magnetic, dipole.position);
        const MatrixXd slopes = slopes_in(readings, bounds, dipole, here);
        const double scale = model.scale_of(dipole.magnetic);
        near.of_dipoles.middleCols(first, width) << here * model.scales_of(dipole, here.cols()).asDiagonal(), slopes;
        near.amplitudes.segment(first, width) << as_rows(dipole.moment, readings.parts()) / scale,
            place_amplitudes(bounds, dipole);
        near.rows += slopes * place_amplitudes(bounds, dipole);
        first += width;
    }
    near.rows.array() *= weights.array();
    near.of_dipoles.array().colwise() *= weights.array();
    for (MatrixXd& columns : near.of_disturbances) columns.array().colwise() *= weights.array();
    return near;
}

/// Dipoles with the best moments for their places.
struct Problem::Solved {
    std::vector<Dipole> dipoles;
    std::vector<MatrixXd> own_columns;  ///< Of each, as `columns_of` gives them.
    MatrixXd columns;                   ///< Of all, scaled and whitened.
    Eigen::LLT<MatrixXd> factors;
    VectorXd residual, places;
    double cost = 0;
};

Problem::Problem(const Readings& readings, const Bounds& bounds, Model model)
    : readings_(readings),
      bounds_(bounds),
      model_(std::move(model)),
      weights_(model_.noise.sigma.cwiseInverse()),
      disturbances_(weights_.asDiagonal() *
                    at_variances(disturbance_columns(readings, model_.dipoles), model_.variances)),
      rows_(whiten(as_rows(readings.values, readings.parts()))),
      fixed_evidence_(model_.noise.sigma.array().log().sum() + disturbances_.half_log_determinant()) {
    // A row at the edge costs the same as a spike and as noise.
    fixed_evidence_ += static_cast<double>(model_.noise.spikes.size()) *
                       ((square(spike_deviations) - 1) / 2 - std::log(spike_deviations));
    for (std::size_t d = 0; d < disturbance_count; ++d)
        fixed_evidence_ += model_.variances[d] > 0 ? penalty_of(readings, d) : 0;
}

MatrixXd Problem::whiten(const MatrixXd& columns) const {
    return disturbances_.whiten(weights_.asDiagonal() * columns);
}

Problem::Solved Problem::solve(std::vector<Dipole> dipoles) const {
    const Index width = 3 * readings_.parts();
    const Index count = std::ssize(dipoles);
    Solved solved{std::move(dipoles), {}, MatrixXd(readings_.rows(), width * count), {}, {}, VectorXd(3 * count)};
    for (Index d = 0; d < count; ++d) {
        const Dipole& dipole = solved.dipoles[d];
        solved.own_columns.push_back(columns_of(readings_, dipole.magnetic, dipole.position));
        solved.columns.middleCols(width * d, width) =
            solved.own_columns.back() * model_.scales_of(dipole, width).asDiagonal();
        solved.places.segment<3>(3 * d) = place_amplitudes(bounds_, dipole);
    }
    solved.columns = whiten(solved.columns);
    const VectorXd amplitudes =
        solved.factors.compute(gram_with_prior(solved.columns)).solve(solved.columns.transpose() * rows_);
    for (Index d = 0; d < count; ++d) {
        Dipole& dipole = solved.dipoles[d];
        dipole.moment = as_vector(model_.scales_of(dipole, width).cwiseProduct(amplitudes.segment(width * d, width)));
    }
    solved.residual = rows_ - solved.columns * amplitudes;
    solved.cost = (solved.residual.squaredNorm() + amplitudes.squaredNorm() + solved.places.squaredNorm()) / 2;
    return solved;
}

MatrixXd Problem::slopes(const Solved& solved) const {
    std::vector<MatrixXd> blocks;
    for (std::size_t d = 0; d < solved.dipoles.size(); ++d)
        blocks.push_back(slopes_in(readings_, bounds_, solved.dipoles[d], solved.own_columns[d]));
    return whiten(side_by_side(blocks, readings_.rows()));
}

Model Problem::refine(std::vector<Dipole> dipoles, Index most_steps) const {
    Solved here = solve(std::move(dipoles));
    Solved trial;
    MatrixXd curvature;
    VectorXd downhill;
    // The moments follow the places, so their part is taken out of the curvature.
    const auto prepare = [&] {
        const MatrixXd moves = slopes(here);
        const MatrixXd shared = here.factors.matrixL().solve(here.columns.transpose() * moves);
        curvature = gram_with_prior(moves) - shared.transpose() * shared;
        downhill = moves.transpose() * here.residual - here.places;
        return std::optional<double>();
    };
    const auto try_step = [&](double damping) -> double {
        MatrixXd damped = curvature;
        damped.diagonal().array() += damping * curvature.diagonal().mean();
        const VectorXd step = damped.llt().solve(downhill);
        if (!step.allFinite()) return INFINITY;
        std::vector<Dipole> moved = here.dipoles;
        for (Index d = 0; d < std::ssize(moved); ++d)
            moved[d] = shifted(moved[d], bounds_, {step[3 * d], step[3 * d + 1], step[3 * d + 2]});
        trial = solve(std::move(moved));
        return trial.cost;
    };
    Model refined = model_;
    refined.evidence = fixed_evidence_;
    if (!here.dipoles.empty()) {
        numerics::descend(here.cost, {prepare, try_step, [&] { std::swap(here, trial); }},
                          {.most_steps = most_steps, .enough = least_gain, .least_damping = 1e-10, .most_attempts = 8});
        prepare();
        const auto count = static_cast<double>(here.dipoles.size());
        // Laplace's integral over the moments and places. Each order of the dipoles is the same model.
        refined.evidence += here.factors.matrixLLT().diagonal().array().log().sum() +
                            curvature.ldlt().vectorD().array().max(1).log().sum() / 2 + count * naming_penalty -
                            std::log(std::tgamma(count + 1));
        // One whose own kind of field was not measured must also name its kind.
        for (const Dipole& dipole : here.dipoles)
            refined.evidence += readings_.measures(dipole.magnetic) ? 0 : naming_penalty;
    }
    refined.evidence += here.cost;
    refined.dipoles = std::move(here.dipoles);
    return refined;
}

std::vector<double> Problem::gains(const std::vector<Dipole>& dipoles, std::span<const Dipole> candidates) const {
    const Solved solved = solve(dipoles);
    const MatrixXd taken = side_by_side(std::array{solved.columns, slopes(solved)}, rows_.size());
    const Eigen::LLT<MatrixXd> factors(gram_with_prior(taken));
    std::vector<double> gains;
    for (const Dipole& candidate : candidates) {
        const MatrixXd own =
            whiten(model_.scale_of(candidate.magnetic) * columns_of(readings_, candidate.magnetic, candidate.position));
        const MatrixXd shared = factors.matrixL().solve(taken.transpose() * own);
        const VectorXd shown = own.transpose() * solved.residual;
        const double gain = shown.dot((gram_with_prior(own) - shared.transpose() * shared).ldlt().solve(shown)) / 2;
        gains.push_back(std::isfinite(gain) ? gain : 0);
    }
    return gains;
}

Point Problem::worst_station(const std::vector<Dipole>& dipoles) const {
    Index row = 0;
    solve(dipoles).residual.head(readings_.rows()).cwiseAbs().maxCoeff(&row);
    return readings_.stations[row / readings_.rows_of_station()].position;
}

}  // namespace emilens::volume
