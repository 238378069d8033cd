#pragma once

#include "host/findings/fitted.hpp"

namespace emilens::findings {

/// Leaves out each half of the scan in turn, and fits the sources to the other. A real opening stays where it is from
/// every side, and a reflection or an edge does not. For each source, this says whether it stays.
std::vector<bool> stay_in_place(const Fitted& fitted, kernels::Backend& backend);

}  // namespace emilens::findings
