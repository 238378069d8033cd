#include "host/findings/residual_checks.hpp"

#include "host/base/numerics/chance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {

double smoothness(const inverse::Problem& problem, const inverse::Readings& readings) {
    const std::vector<Point>& positions = problem.geometry->positions();
    const Sampling& sampling = problem.geometry->sampling;
    if (!sampling.grid || !sampling.fills_grid()) return 0;
    const SampleGrid& grid = *sampling.grid;
    std::vector<Index> point_in(grid.nodes() + grid.x.count + 1, -1);
    for (Index n = 0; n < std::ssize(positions); ++n) point_in[grid.cell[n]] = n;
    double gain = 0;
    double pairs = 0;
    double tests = 0;
    for (const std::vector<cfloat>& residual : readings) {
        for (std::size_t first = 0; first < residual.size(); first += positions.size()) {
            const auto values = std::span(residual).subspan(first, positions.size());
            const double power = energy(values) / static_cast<double>(values.size());
            for (const Index step : {Index{1}, grid.x.count}) {
                cdouble sum = 0;
                double count = 0;
                for (std::size_t n = 0; n < values.size() && power > 0; ++n) {
                    const Index next = point_in[grid.cell[n] + step];
                    if (next < 0) continue;
                    sum += cdouble(values[n] * std::conj(values[next])) / power;
                    ++count;
                }
                gain += std::norm(sum) / std::max(1.0, count);
                pairs += count;
                ++tests;
            }
        }
    }
    return tests > 0 && gain > numerics::chance_threshold(tests, square(false_alarms)) ? gain / pairs : 0;
}

bool has_smooth_size(const Fitted& fitted) {
    inverse::Readings sizes = fitted.residual;
    const std::size_t points = fitted.problem.geometry->positions().size();
    for (std::size_t s = 0; s < sizes.size(); ++s) {
        for (std::size_t first = 0; first < sizes[s].size(); first += points) {
            float mean = 0;
            for (std::size_t row = first; row < first + points; ++row)
                mean += std::abs(sizes[s][row]) / static_cast<float>(points);
            for (std::size_t row = first; row < first + points; ++row)
                sizes[s][row] = fitted.problem.slices[s].counts(row) ? std::abs(sizes[s][row]) - mean : 0;
        }
    }
    return smoothness(fitted.problem, sizes) > 0;
}

bool receiver_compresses(const Fitted& fitted, kernels::Backend& backend) {
    // An area can copy a compressed field as well as a true one.
    if (std::ranges::all_of(fitted.model.sources, &inverse::Source::is_area) ||
        fitted.unexplained() < inverse::Freedom().depth)
        return false;
    // A receiver's first error is the cube of its signal. False sources take up part of it, so only the rest can show.
    inverse::Problem cubed = fitted.problem;
    for (std::size_t s = 0; s < cubed.slices.size(); ++s) {
        for (std::size_t n = 0; n < fitted.residual[s].size(); ++n) {
            const cfloat field = cubed.slices[s].values[n] - fitted.residual[s][n];
            cubed.slices[s].values[n] = field * std::norm(field);
        }
    }
    const auto gain_along = [&](const inverse::Readings& shape) {
        double along = 0;
        for (std::size_t s = 0; s < shape.size(); ++s) {
            for (std::size_t n = 0; n < shape[s].size(); ++n)
                along += (std::conj(shape[s][n]) * fitted.residual[s][n]).real();
        }
        return square(std::min(0.0, along)) / inverse::energy_of(shape) / fitted.unexplained();
    };
    // On solved enclosures, compression accounts for under a tenth of this share of the residual.
    const double needed = std::max(dark_share * static_cast<double>(cubed.total_rows()),
                                   numerics::chance_threshold(1, square(false_alarms)));
    // The cube of many lone sources' field has about a third of its power elsewhere, so they cannot hide it.
    if (inverse::lone_groups(fitted.problem, fitted.model) && gain_along(cubed.readings()) < dark_share * needed)
        return false;
    inverse::Readings rest;
    inverse::solved(cubed, inverse::without_readings(fitted.model), backend, &rest);
    return gain_along(rest) > needed;
}

}  // namespace emilens::findings
