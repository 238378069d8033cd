#pragma once

#include "host/findings/leak_list.hpp"
#include "host/scan/raster.hpp"

namespace emilens::findings {

/// Whether the fit has found anything that the plain map does not allow for.
bool needs_correction(const LeakList& list);

/// The max-hold over the searched frequencies of what an ideal probe on a flawless bench would have read. It is focused
/// on the surface, or at the height of the nearest leak.
Raster corrected_map(const LeakList& list, const PixelAxis& x, const PixelAxis& y, Context& context);

/// The listed leaks alone, each blurred to the resolution, with its highest value at `peak`.
Raster clean_map(const LeakList& list, const PixelAxis& x, const PixelAxis& y, float peak);
/// The same from the leaks' places, for a fit whose sources are the currents of a whole body.
Raster clean_map(std::span<const Leak> leaks, double resolution, const PixelAxis& x, const PixelAxis& y, float peak);

}  // namespace emilens::findings
