#include "host/inverse/clusters.hpp"

#include <numeric>

#include "host/inverse/solution.hpp"

namespace emilens::inverse {

namespace {

bool comparable(const Source& a, const Source& b, double least_share) {
    const auto [weaker, stronger] = std::minmax({a.energy(), b.energy()});
    // A path or an area may be as faint as any point where the two meet.
    return !a.is_point() || !b.is_point() || weaker > least_share * stronger;
}

}  // namespace

double tiling_step(const Problem& problem) {
    return neighbourhood * std::clamp(wavelength(problem.middle_hz()), problem.cell(), 2 * problem.cell());
}

std::vector<Index> by_strength(const Model& model) {
    std::vector<double> energies;
    for (const Source& source : model.sources) energies.push_back(source.energy());
    std::vector<Index> order(energies.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater{}, [&](Index s) { return energies[s]; });
    return order;
}

std::vector<std::vector<Index>> clusters_of(const Model& model, double link, double least_share) {
    const std::vector<Index> order = by_strength(model);
    std::vector<std::vector<Index>> clusters;
    std::vector<bool> seen(order.size());
    for (const Index seed : order) {
        if (seen[seed]) continue;
        std::vector<Index>& cluster = clusters.emplace_back(1, seed);
        seen[seed] = true;
        for (std::size_t i = 0; i < cluster.size(); ++i) {
            const Source& member = model.sources[cluster[i]];
            for (const Index s : order) {
                if (seen[s] || gap_between(model.sources[s].primitive, member.primitive) > link ||
                    !comparable(model.sources[s], member, least_share))
                    continue;
                seen[s] = true;
                cluster.push_back(s);
            }
        }
    }
    return clusters;
}

}  // namespace emilens::inverse
