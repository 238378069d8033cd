#pragma once

#include "emilens/image.hpp"
#include "host/runtime/context.hpp"

namespace emilens::prepare {

/// Makes one scan of several: the components of one area, then the areas. Unless their phase is `common`,
/// each area's phase is found from the sources that they all see.
Scan merge_scans(std::vector<Scan> scans, PatchPhase phase, const ImageOptions& options, Context& context);

}  // namespace emilens::prepare
