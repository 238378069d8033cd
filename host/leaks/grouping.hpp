#pragma once

#include "host/leaks/model.hpp"

namespace emilens::leaks {

/// A leak, and the fitted sources that make it up.
struct Group {
    Leak leak;
    std::vector<Index> members;
};

struct GroupingInput {
    std::span<const Point> sources;
    std::vector<double> power;   ///< Of each source, on any scale.
    std::vector<double> sigma;   ///< Each source's x, then each one's y.
    double resolution = 0;       ///< In the middle of the band,
    double wavelength = 0;       ///< as this is.
    bool model_limited = false;  ///< The residual is the model's error and not noise.
};

/// Sources that fill an area are one wide source, sources in a row are one slot, and a weak
/// companion belongs to the hole beside it.
std::vector<Group> group_sources(const GroupingInput& input);

}  // namespace emilens::leaks
