#include "host/openings/fit.hpp"

#include <Eigen/Cholesky>

namespace emilens::openings {
namespace {

/// An opening needs this share of itself on the metal, which keeps it off the tops of fins.
constexpr double least_on_metal = 0.75;
constexpr double least_area_on_metal = 0.9;
/// In radians over an opening's length. It gives the second mode of a small opening a sixth of the first's amplitude.
constexpr double ripple_of_rim = 0.5;
constexpr int power_updates = 4;
/// In σ²: a source with this power is as good as off, and can still come back.
constexpr double least_power = 1e-3;

double solve_slice(Model& model, Index f) {
    const Target& target = (*model.targets)[f];
    const double variance = model.variance[f];
    const Eigen::MatrixXcf columns = all_columns(model, f);
    const Index size = columns.cols();
    const Eigen::MatrixXcd gram = gram_of(columns) / variance;
    const Eigen::VectorXcd projected = (columns.adjoint() * target.ways).cast<cdouble>() / variance;
    Eigen::VectorXd prior(size);
    Eigen::VectorXcd amplitudes;
    Eigen::LLT<Eigen::MatrixXcd> factors;
    const auto for_each_source = [&](const auto& use) {
        Index first = 0;
        for (Source& source : model.sources) {
            const Index count = source.columns->weight[f].size();
            use(source.shares[f], first, count);
            first += count;
        }
    };
    for (int update = 0; size > 0; ++update) {
        for_each_source([&](Share& share, Index first, Index count) {
            if (share.power == 0) share.power = std::max<double>(target.ways.squaredNorm(), variance);
            prior.segment(first, count).setConstant(share.power);
        });
        // Rounding in the Gram matrix must not outweigh the prior.
        factors.compute(gram +
                        Eigen::MatrixXcd((prior.cwiseInverse().cast<cdouble>() + 1e-6 * gram.diagonal()).asDiagonal()));
        amplitudes = factors.solve(projected);
        if (update == power_updates) break;
        const Eigen::VectorXd spread =
            factors.matrixL().solve(Eigen::MatrixXcd::Identity(size, size)).colwise().squaredNorm();
        // MacKay's step: the amplitudes' energy, over how many of them the readings decide.
        for_each_source([&](Share& share, Index first, Index count) {
            const double decided = static_cast<double>(count) - spread.segment(first, count).sum() / share.power;
            share.power = std::max(least_power * variance,
                                   amplitudes.segment(first, count).squaredNorm() / std::max(decided, least_power));
        });
    }
    model.residual[f] = target.ways;
    for_each_source([&](Share& share, Index first, Index count) {
        share.amplitude = amplitudes.segment(first, count).cast<cfloat>();
        const Eigen::VectorXcf own = columns.middleCols(first, count) * share.amplitude;
        share.energy = own.squaredNorm();
        model.residual[f] -= own;
    });
    double misfit = model.residual_energy(f) / variance;
    for (Index i = 0; i < size; ++i)
        misfit += std::norm(amplitudes[i]) / prior[i] + std::log(prior[i] * std::norm(factors.matrixLLT()(i, i)));
    return misfit;
}

}  // namespace

double Source::energy() const {
    double sum = 0;
    for (const Share& share : shares) sum += share.energy;
    return sum;
}

Eigen::VectorXcd Source::amplitudes(Index slice) const {
    return shares[slice].amplitude.cwiseProduct(columns->weight[slice]).cast<cdouble>();
}

std::optional<Source> source_of(const Problem& problem, const Opening& opening) {
    const auto columns = std::make_shared<Columns>(Columns{body::footprint_of(*problem.skin, opening)});
    const body::Footprint& footprint = columns->footprint;
    if (footprint.on_metal < (opening.shape == Opening::Shape::area ? least_area_on_metal : least_on_metal))
        return std::nullopt;
    columns->of_slice.resize(problem.size());
    columns->weight.resize(problem.size());
    kernels::parallel_for(problem.size(), [&](Index f, Index) {
        const double k = wavenumber(problem.slices[f].frequency_hz);
        Eigen::VectorXf& weight = columns->weight[f] = Eigen::VectorXf(footprint.modes.size());
        for (Index m = 0; m < weight.size(); ++m) {
            // What drives an opening varies no faster than a wave does, and its rim adds a little to that.
            const double expected = k + (opening.length > 0 ? ripple_of_rim / opening.length : 0);
            weight[m] = static_cast<float>(1 / std::hypot(1, footprint.modes[m].ripple / expected));
        }
        Eigen::MatrixXcf& own = columns->of_slice[f] =
            problem.slices[f].response->readings_of(footprint, weight.cast<cfloat>().asDiagonal());
        const float size = std::max(own.colwise().norm().maxCoeff(), 1e-12F);
        own /= size;
        weight /= size;
    });
    return Source{opening, columns, std::vector<Share>(problem.size())};
}

void renew_targets(const Problem& problem, Model& model) {
    std::vector<Target> targets(problem.size());
    kernels::parallel_for(problem.size(), [&](Index f, Index) { targets[f] = target_of(problem, f, model.knobs); });
    model.targets = std::make_shared<const std::vector<Target>>(std::move(targets));
}

// Eigen hands the whole product to the BLAS, and would work out half of it far more slowly itself.
Eigen::MatrixXcd gram_of(const Eigen::MatrixXcf& columns) { return (columns.adjoint() * columns).cast<cdouble>(); }

Eigen::MatrixXcf all_columns(const Model& model, Index slice) {
    Index count = 0;
    for (const Source& source : model.sources) count += source.columns->weight[slice].size();
    Eigen::MatrixXcf columns((*model.targets)[slice].ways.size(), count);
    count = 0;
    for (const Source& source : model.sources) {
        const Eigen::MatrixXcf& own = source.columns->of_slice[slice];
        columns.middleCols(std::exchange(count, count + own.cols()), own.cols()) = own;
    }
    return columns;
}

void solve(const Problem& problem, Model& model) {
    model.residual.resize(problem.size());
    Eigen::VectorXd misfits(problem.size());
    kernels::parallel_for(problem.size(), [&](Index f, Index) { misfits[f] = solve_slice(model, f); });
    model.misfit = misfits.sum();
}

Eigen::MatrixXcf currents_of(const Problem& problem, const Model& model, Index slice, body::Solver& solver) {
    const double hertz = problem.slices[slice].frequency_hz;
    Eigen::MatrixXcf currents(model.sources.size(), solver.basis().unknowns);
    for (Index s = 0; s < currents.rows(); ++s)
        currents.row(s) = model.sources[s].columns->footprint.impressed(model.sources[s].amplitudes(slice),
                                                                        currents.cols(), wavenumber(hertz));
    if (currents.rows() > 0) solver.at(hertz)->solve(currents, *solver.context().backend);
    return currents;
}

}  // namespace emilens::openings
