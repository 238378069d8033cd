#pragma once

#include "host/inverse/problem.hpp"

namespace emilens::inverse {

/// Leaves out the readings that `field` misses by far more than it does their neighbours, and by more than any source
/// on the surface could make them differ. An empty `field` stands for none. Returns how many.
Index leave_out_outliers(Problem& problem, const Readings& field);
/// Does so before any fit, and scales each frequency by the readings that stay, so that no spike is too large.
Index leave_out_spikes(Problem& problem);

}  // namespace emilens::inverse
