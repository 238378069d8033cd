#pragma once

#include "host/inverse/search.hpp"

namespace emilens::inverse {

/// Points at other heights can mimic a horn or a lens closely, and so can a drifting bench. Yet one smooth, filled
/// patch of light on the surface is far likelier one opening than holes that happen to add up so. Where the scan shows
/// such a patch, and neither a blurred point nor clean points in the plane explain it, this gives the area to start
/// from.
std::optional<Source> wide_source(Solution& fit, Detector& detector, const Freedom& freedom, Context& context);

}  // namespace emilens::inverse
