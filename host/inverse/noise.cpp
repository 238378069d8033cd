#include "host/inverse/noise.hpp"

#include <numeric>

#include "host/imaging/geometry.hpp"
#include "host/inverse/clusters.hpp"
#include "host/inverse/posterior.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// The map's scale is known to about this share, so a smaller excess may be noise.
constexpr double least_excess = 0.2;

std::vector<double> mean_over(const ResidualMap& map, const std::vector<Index>& pixels) {
    std::vector<double> means;
    for (const std::vector<float>& gains : map.in_plane()) {
        double& sum = means.emplace_back();
        for (const Index pixel : pixels) sum += gains[pixel];
        sum /= static_cast<double>(pixels.size());
    }
    return means;
}

/// White noise spreads evenly over a focused map, and the model's error gathers round the sources.
void measure_structure(const Solution& solution, const ResidualMap& map, Noise& noise) {
    const Problem& problem = solution.problem;
    std::vector<Point> outline;
    for (const Source& source : solution.model.sources)
        std::ranges::copy(source.primitive.outline(), std::back_inserter(outline));
    const std::vector<Index> around =
        map.pixels_around(outline.empty() ? map.region() : bounds(outline), error_reach * problem.resolution());
    const std::vector<double> means = mean_over(map, around);
    const auto points = static_cast<double>(problem.geometry->positions().size());
    const double images = static_cast<double>(problem.total_rows()) / points;
    const double cells =
        map.cells() * static_cast<double>(around.size()) / static_cast<double>(map.in_plane()[0].size());
    const double modes = images * std::min(cells, points);
    // The sources have taken their own modes out of the noise there.
    double taken = 0;
    noise.excess = 0;
    for (std::size_t s = 0; s < means.size(); ++s) {
        noise.excess += means[s] / noise.white[s] / images;
        taken += solution.model.freedom(s);
    }
    noise.excess /= std::max(0.5, 1 - taken / modes);
    const double by_chance = least_excess + significant_deviations / std::sqrt(modes);
    // If all were error, the excess would be the points for each cell.
    noise.structured_share =
        std::clamp((noise.excess - 1 - by_chance) / std::max(by_chance, points / cells - 1), 0.0, 1.0);
}

/// The sources that have freedom enough to take up error: paths, areas, and points that have a size or lie in a crowded
/// cell.
std::vector<Index> flexible_sources(const Model& model, const Problem& problem) {
    std::vector<Index> flexible;
    for (const std::vector<Index>& cluster : clusters_of(
             model, imaging::finest_detail(problem.geometry->sampling, problem.middle_hz()) / std::numbers::sqrt2)) {
        for (const Index s : cluster) {
            if (cluster.size() > 2 || !model.sources[s].is_point() || model.sources[s].primitive.spread_m2 > 0)
                flexible.push_back(s);
        }
    }
    return flexible;
}

}  // namespace

Noise estimate_noise(Solution& solution, ResidualMap& map, double depth) {
    const Problem& problem = solution.problem;
    Model& model = solution.model;
    map.focus(problem, model, solution.residual);
    Noise noise;
    std::vector<double> residual;
    solution.evidence.spare_rows.clear();
    for (std::size_t s = 0; s < problem.slices.size(); ++s) {
        const auto rows = static_cast<double>(problem.slices[s].used_rows());
        residual.push_back(energy(solution.residual[s]));
        const double spare = solution.evidence.spare_rows.emplace_back(std::max(1.0, rows - model.freedom(s)));
        noise.white.push_back(std::max(residual[s] / spare, square(rounding_share)));
    }
    measure_structure(solution, map, noise);

    const std::vector<Index> flexible = flexible_sources(model, problem);
    // The model errs at every frequency. A residual far over the usual one holds a source of its own frequency.
    const double most_error = significant_deviations * median(residual);
    std::vector<double> errors;
    solution.evidence.model_error = 0;
    solution.evidence.allowance.clear();
    for (std::size_t s = 0; s < problem.slices.size(); ++s) {
        const auto rows = static_cast<double>(problem.slices[s].rows());
        double strongest = 0;
        double taken_up = 0;
        for (const Source& source : model.sources) strongest = std::max(strongest, source.shares[s].energy);
        for (const Index i : flexible) taken_up += model.sources[i].shares[s].energy;
        strongest = std::min(strongest, rows);
        noise.error.push_back(noise.structured_share * std::min(residual[s], most_error) +
                              form_error * std::min(taken_up, rows));
        const double allowance = std::max(allowance_of(noise.error[s], strongest), depth * strongest);
        solution.evidence.allowance.push_back(allowance);
        // Each mode of a form takes up a part of what a whole point may.
        errors.push_back(std::max(allowance / solution.evidence.place_penalty, rounding_share * rows));
        // A source just under the noisiest readings sees their noise alone. A part that is empty has none.
        model.variance[s] =
            std::max({noise.white[s], errors[s], std::min(problem.slices[s].noise_peak, rows * noise.white[s])});
        const double receiver = noise.white[s] * std::max(dark_share, 1 - noise.structured_share);
        noise.margin = std::min(noise.margin, model.variance[s] / receiver);
        solution.evidence.model_error += noise.error[s] / model.variance[s];
    }
    model.usual_error = median(errors);
    noise.imperfection = std::min(1.0, std::reduce(noise.error.begin(), noise.error.end()) /
                                           (form_error * static_cast<double>(problem.total_rows())));

    for (Source& source : model.sources) {
        source.clutter =
            mean_over(map, map.pixels_around(bounds(source.primitive.outline()), error_reach * problem.resolution()));
        for (std::size_t s = 0; s < problem.slices.size(); ++s) {
            source.clutter[s] =
                std::max(0.0, source.clutter[s] - (1 - noise.structured_share) * noise.white[s] *
                                                      static_cast<double>(problem.slices[s].channels.size()));
        }
    }
    return noise;
}

}  // namespace emilens::inverse
