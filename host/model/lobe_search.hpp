#pragma once

#include <functional>

#include "host/base/basics.hpp"

// The highest value of a pattern on a fine lattice, from few of its nodes.
namespace emilens::model {

struct LatticeNode {
    Index column = 0, row = 0;
};

struct LobeSearch {
    /// Between the first nodes, along each axis: 1, 3 or 6. They must still lie closer together than the pattern's
    /// nulls.
    LatticeNode stride{1, 1};
    std::function<bool(LatticeNode)> is_inside;
    std::function<std::vector<double>(std::span<const LatticeNode>)> power_at;
    /// The highest of the nodes that this takes is found too, by their number in the order in which they were measured.
    std::function<bool(std::size_t)> is_also_wanted;
};

/// Asks for the power ever more finely, round those of the nodes that are high.
void search_lobes(const LobeSearch& search, std::vector<LatticeNode> nodes, std::vector<double> power);

/// The widest stride, up to `most`, that leaves enough of so many nodes.
Index stride_among(Index nodes, Index most);

}  // namespace emilens::model
