// Beck and Teboulle, "A Fast Iterative Shrinkage-Thresholding Algorithm for Linear Inverse Problems".
#include "host/inverse/sparse_solve.hpp"

#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

using Currents = std::vector<std::vector<cfloat>>;  ///< [slice][site][dipole]

/// By then holes have shrunk to spots and a vent has a sharp rim. Many more would break a vent up into specks.
constexpr int steps = 40;
/// λ over the strongest focused amplitude: what lies 30 dB under that is left out of the map.
constexpr double faintest_amplitude = 0.03;

std::vector<float> site_power(const Currents& currents, Index dipoles_in_a_site) {
    std::vector<float> power(currents[0].size() / dipoles_in_a_site);
    for (const std::vector<cfloat>& slice : currents) {
        for (std::size_t i = 0; i < slice.size(); ++i) power[i / dipoles_in_a_site] += std::norm(slice[i]);
    }
    return power;
}

/// The largest eigenvalue of AᴴA, from below, by the power method.
double largest_gain(const model::CurrentOperator& green, std::vector<cfloat> currents) {
    double gain = 1;
    for (int pass = 0; pass < most_passes && energy(currents) > 0; ++pass) {
        const auto scale = static_cast<float>(1 / std::sqrt(energy(currents)));
        for (cfloat& current : currents) current *= scale;
        currents = green.adjoint(green.forward(currents));
        gain = std::sqrt(energy(currents));
    }
    return gain;
}

}  // namespace

std::vector<float> sparse_power(std::span<const model::CurrentOperator> operators, const Readings& readings,
                                Index dipoles_in_a_site, double noise) {
    const Index slices = std::ssize(operators);
    Currents next(slices);
    std::vector<double> gains(slices);
    kernels::parallel_for(slices, [&](Index s, Index) {
        next[s] = operators[s].adjoint(readings[s]);
        gains[s] = largest_gain(operators[s], next[s]);
    });
    const auto stride = static_cast<float>(1 / std::ranges::max(gains));
    const double lambda =
        std::max(faintest_amplitude * std::sqrt(std::ranges::max(site_power(next, dipoles_in_a_site))),
                 std::sqrt(static_cast<double>(dipoles_in_a_site) * noise));
    Currents currents(slices, std::vector<cfloat>(next[0].size()));
    Currents ahead = currents;
    for (int step = 0; step < steps; ++step) {
        kernels::parallel_for(slices, [&](Index s, Index) {
            std::vector<cfloat> residual = operators[s].forward(ahead[s]);
            std::ranges::transform(readings[s], residual, residual.begin(), std::minus{});
            std::ranges::transform(ahead[s], operators[s].adjoint(residual), next[s].begin(),
                                   [&](cfloat here, cfloat downhill) { return here + stride * downhill; });
        });
        std::vector<float> kept = site_power(next, dipoles_in_a_site);
        const auto threshold = static_cast<float>(stride * lambda);
        for (float& share : kept) share = share > threshold * threshold ? 1 - threshold / std::sqrt(share) : 0;
        const float momentum = static_cast<float>(step) / static_cast<float>(step + 3);
        for (Index s = 0; s < slices; ++s) {
            for (std::size_t i = 0; i < next[s].size(); ++i) {
                const cfloat shrunk = kept[i / dipoles_in_a_site] * next[s][i];
                ahead[s][i] = shrunk + momentum * (shrunk - currents[s][i]);
                currents[s][i] = shrunk;
            }
        }
    }
    return site_power(currents, dipoles_in_a_site);
}

}  // namespace emilens::inverse
