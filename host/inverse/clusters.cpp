#include "host/inverse/clusters.hpp"

#include <numeric>

#include "host/inverse/solution.hpp"
#include "host/scan/scans.hpp"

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

std::vector<std::vector<Index>> neighbours_within(const Model& model, double gap) {
    std::vector<Region> boxes;
    for (const Source& source : model.sources) boxes.push_back(bounds(source.primitive.outline()));
    std::vector<Index> order(boxes.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index s) { return boxes[s].x_min; });
    std::vector<std::vector<Index>> neighbours(order.size());
    for (auto a = order.begin(); a != order.end(); ++a) {
        for (auto b = a + 1; b != order.end() && boxes[*b].x_min <= boxes[*a].x_max + gap; ++b) {
            if (boxes[*b].y_min > boxes[*a].y_max + gap || boxes[*a].y_min > boxes[*b].y_max + gap ||
                gap_between(model.sources[*a].primitive, model.sources[*b].primitive) > gap)
                continue;
            neighbours[*a].push_back(*b);
            neighbours[*b].push_back(*a);
        }
    }
    return neighbours;
}

std::vector<std::vector<Index>> clusters_of(const Model& model, double link, double least_share) {
    const std::vector<Index> order = by_strength(model);
    std::vector<std::vector<Index>> clusters;
    std::vector<bool> seen(order.size());
    std::vector<Index> rank(order.size());
    for (Index i = 0; i < std::ssize(order); ++i) rank[order[i]] = i;
    std::vector<std::vector<Index>> neighbours = neighbours_within(model, link);
    for (const Index seed : order) {
        if (seen[seed]) continue;
        std::vector<Index>& cluster = clusters.emplace_back(1, seed);
        seen[seed] = true;
        for (std::size_t i = 0; i < cluster.size(); ++i) {
            const Source& member = model.sources[cluster[i]];
            std::ranges::sort(neighbours[cluster[i]], {}, [&](Index s) { return rank[s]; });
            for (const Index s : neighbours[cluster[i]]) {
                if (seen[s] || !comparable(model.sources[s], member, least_share)) continue;
                seen[s] = true;
                cluster.push_back(s);
            }
        }
    }
    return clusters;
}

}  // namespace emilens::inverse
