#include "host/findings/residual_checks.hpp"

#include <numeric>

#include "host/base/numerics/chance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// How often chance may raise either alarm.
constexpr double false_alarms = 1e-6;
/// The least share of the residual that must follow from its neighbours, or from compression. On solved enclosures
/// compression accounts for under a tenth of this.
constexpr double least_smooth_share = 0.03;
constexpr double least_compressed_share = 0.05;
/// A residual under this share of the scan can make no leak that would be listed.
constexpr double harmless_share = 3e-5;

}  // namespace

bool residual_is_smooth(const Fitted& fitted) {
    const std::vector<Point>& positions = *fitted.data.geometry->positions;
    const Sampling& sampling = fitted.data.geometry->sampling;
    if (!sampling.grid || !sampling.fills_grid()) return false;
    const SampleGrid& grid = *sampling.grid;
    std::vector<Index> point_in(grid.nodes() + grid.x.count + 1, -1);
    for (Index n = 0; n < std::ssize(positions); ++n) point_in[grid.cell[n]] = n;
    double gain = 0;
    double pairs = 0;
    double tests = 0;
    for (const std::vector<cfloat>& residual : fitted.residual) {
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
    return gain > std::max(least_smooth_share * pairs, numerics::chance_threshold(tests, false_alarms));
}

bool receiver_compresses(const Fitted& fitted, kernels::Backend& backend) {
    if (fitted.model.sources.empty() || fitted.unexplained() < harmless_share) return false;
    // A receiver's first error is the cube of its signal. False sources take up part of it, so only the rest can show.
    inverse::Problem cubed = fitted.data;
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
    const std::vector<double> left = inverse::solved(cubed, fitted.model, backend).left;
    const double gain = square(along.real()) / std::reduce(left.begin(), left.end()) / fitted.unexplained();
    return along.real() < 0 && gain > std::max(least_compressed_share * static_cast<double>(cubed.total_rows()),
                                               numerics::chance_threshold(1, false_alarms));
}

}  // namespace emilens::findings
