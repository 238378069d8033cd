#pragma once

#include "emilens/scan.hpp"
#include "host/runtime/context.hpp"

namespace emilens::imaging {

/// A field scan whose components are the leading eigenvectors of each covariance, scaled so that their powers add up to
/// it.
Scan uncorrelated_parts(const Scan& covariance, Context& context);

}  // namespace emilens::imaging
