#pragma once

#include "emilens/compare.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/raster.hpp"

namespace emilens::findings {

/// Compares two images over the frequencies, the components and the area that both have. It fills all but the
/// result's images and record.
Comparison compare(const Image& before, const Raster& before_map, const Image& after, const Raster& after_map,
                   Context& context);

/// On the first map's pixels, how much lower the second map is, once it is moved back by `shift`. It is 0 where the
/// second map has no pixel.
Raster map_difference(const Raster& before, const Raster& after, Point shift);

}  // namespace emilens::findings
