#pragma once

#include "host/core/sampling.hpp"
#include "host/physics/forward_model.hpp"

namespace emilens::physics {

/// A scan must reach this far to each side of a source. A narrower one can miss a beam altogether.
constexpr double least_half_angle = 40 * degree;

/// The least angle from the normal at which a source sees an edge of the scan.
double half_angle(Point source, const Region& scanned, double scan_z);

/// Holds sources against each frequency of the calibrated scan that they came from. The scan's z counts from the plane
/// that was focused on, which the sources have at `source_height_m`.
std::vector<Audit> audit_sources(const Sources& sources, const Scan& scan, const Sampling& sampling,
                                 double source_height_m, const Probe& probe, kernels::Backend& backend);

}  // namespace emilens::physics
