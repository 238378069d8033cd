#pragma once

#include "emilens/image.hpp"
#include "host/findings/fitted.hpp"

namespace emilens::findings {

/// The flaws that a fit has found and can tell from a source, each with its cure.
std::vector<BenchFlaw> bench_flaws(const Fitted& fitted, kernels::Backend& backend);

}  // namespace emilens::findings
