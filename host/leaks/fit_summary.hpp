#pragma once

#include "host/leaks/grouping.hpp"
#include "host/leaks/search.hpp"

namespace emilens::leaks {

/// The energy that some of the sources put on the scan together.
double joint_energy(const Amplitudes& amplitudes, const std::vector<Index>& members);

/// The share of its patch's power that a fit leaves.
double unexplained_share(const Fit& fit);

/// What `group_sources` needs to know of a fit to one patch.
GroupingInput describe_fit(const Fit& fit, const Patch& patch);

}  // namespace emilens::leaks
