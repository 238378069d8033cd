#include "host/model/lobe_search.hpp"

namespace emilens::model {
namespace {

/// A lobe's top may lie between the nodes of a level, so all that have this share of the highest power are looked at
/// more closely. Where there are more than so many, the top is flat, and the highest of them stand for the rest.
struct Level {
    double share;
    std::size_t most;
};
constexpr Level coarse_level{0.35, 1000};
constexpr Level fine_level{0.8, 200};
/// A pattern of fewer nodes along a side is quickly had whole.
constexpr Index least_nodes = 60;

std::vector<std::size_t> high_ones(std::span<const double> power, Level level,
                                   const std::function<bool(std::size_t)>& counts) {
    double highest = 0;
    for (std::size_t n = 0; n < power.size(); ++n) {
        if (power[n] > highest && counts(n)) highest = power[n];
    }
    std::vector<std::size_t> high;
    for (std::size_t n = 0; n < power.size(); ++n) {
        if (power[n] > level.share * highest && counts(n)) high.push_back(n);
    }
    std::ranges::stable_sort(high, std::greater{}, [&](std::size_t n) { return power[n]; });
    high.resize(std::min(high.size(), level.most));
    return high;
}

}  // namespace

Index stride_among(Index nodes, Index most) {
    for (const Index stride : {6, 3}) {
        if (stride <= most && nodes >= stride * least_nodes) return stride;
    }
    return 1;
}

void search_lobes(const LobeSearch& search, std::vector<LatticeNode> nodes, std::vector<double> power) {
    const auto [across, down] = search.stride;
    for (const auto& [level, step] : {std::pair(coarse_level, LatticeNode{across / 3, down / 3}),
                                      std::pair(fine_level, LatticeNode{across / 6, down / 6})}) {
        if (step.column + step.row == 0) return;
        std::vector<std::size_t> high = high_ones(power, level, [](std::size_t) { return true; });
        if (search.is_also_wanted)
            std::ranges::copy(high_ones(power, level, search.is_also_wanted), std::back_inserter(high));
        std::ranges::sort(high);
        high.erase(std::unique(high.begin(), high.end()), high.end());
        const std::size_t known = nodes.size();
        for (const std::size_t n : high) {
            for (Index j = -step.row; j <= step.row; j += std::max<Index>(1, step.row)) {
                for (Index i = -step.column; i <= step.column; i += std::max<Index>(1, step.column)) {
                    const LatticeNode beside{nodes[n].column + i, nodes[n].row + j};
                    if ((i != 0 || j != 0) && search.is_inside(beside)) nodes.push_back(beside);
                }
            }
        }
        if (nodes.size() == known) return;
        std::ranges::copy(search.power_at(std::span(nodes).subspan(known)), std::back_inserter(power));
    }
}

}  // namespace emilens::model
