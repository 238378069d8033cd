#pragma once

#include "host/findings/leak_list.hpp"
#include "host/imaging/sweep.hpp"

namespace emilens::findings {

/// Without a fit, the leaks of a focused map are its peaks over the first side lobe.
LeakList peaks_as_leaks(const imaging::SweepResult& sweep);

/// The leaks of a scan without phase: the spots that stand out from its ripple, in the plane nearest the surface.
LeakList spots_as_leaks(const imaging::SweepResult& sweep, std::span<const Point> positions, const Sampling& sampling);

}  // namespace emilens::findings
