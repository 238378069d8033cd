#include "host/findings/residual_checks.hpp"

#include <numeric>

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

bool receiver_compresses(const Fitted& fitted, kernels::Backend& backend) {
    if (fitted.model.sources.empty() || fitted.unexplained() < inverse::Freedom().depth) return false;
    // A receiver's first error is the cube of its signal. False sources take up part of it, so only the rest can show.
    inverse::Problem cubed = fitted.problem;
    cdouble along = 0;
    for (std::size_t s = 0; s < cubed.slices.size(); ++s) {
        const std::vector<cfloat>& residual = fitted.residual[s];
        inverse::Slice& slice = cubed.slices[s];
        for (std::size_t n = 0; n < residual.size(); ++n) {
            const cfloat field = slice.values[n] - residual[n];
            slice.values[n] = field * std::norm(field);
            along += std::conj(cdouble(slice.values[n])) * cdouble(residual[n]);
        }
    }
    const std::vector<double> left =
        inverse::solved(cubed, inverse::without_readings(fitted.model), backend).residual_energy;
    const double gain = square(along.real()) / std::reduce(left.begin(), left.end()) / fitted.unexplained();
    // On solved enclosures, compression accounts for under a tenth of this share of the residual.
    return along.real() < 0 && gain > std::max(dark_share * static_cast<double>(cubed.total_rows()),
                                               numerics::chance_threshold(1, square(false_alarms)));
}

}  // namespace emilens::findings
