#pragma once

#include "host/inverse/model.hpp"

namespace emilens::inverse {

/// The sources of a large scan that can be corrected a few at a time, each group on a few sums of the residual.
struct LoneGroups {
    using Group = std::vector<Index>;

    /// The groups of one turn hardly couple, and are corrected at once.
    std::vector<std::vector<Group>> turns;
    /// The sources of groups that are too wide, whose field is not smooth across a tile.
    std::vector<Index> others;
    /// How many tiles the scan needs, along x and along y.
    std::array<Index, 2> tiles{};
    /// How many more such sources the readings could bear.
    Index room = 0;
};

/// Empty where the scan is small, or most sources lie close to others.
std::optional<LoneGroups> lone_groups(const Problem& problem, const Model& model);
Point centre_of(const LoneGroups::Group& group, const Model& model);

/// About how many columns a source adds to a Gram matrix, with its derivatives.
double columns_of(const Source& source, const Problem& problem);
double columns_of(const Model& model, const Problem& problem);

}  // namespace emilens::inverse
