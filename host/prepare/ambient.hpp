#pragma once

#include "emilens/scan.hpp"
#include "host/runtime/context.hpp"

// Signals from outside the room, in a scan that has phase.
namespace emilens::prepare {

/// Takes out the plane waves that fill the scan, and leaves a warning with it.
void remove_outside_waves(Scan& scan, Context& context);

/// For scans whose phases are those against references. Each run has its own frequencies, parts and phases, so only the
/// patterns of the run with the device off carry over. Returns what `subtract_background` does, with ∞ at a frequency
/// that the background lacks.
std::vector<double> subtract_ambient_run(Scan& scan, const Scan& off, kernels::Backend& backend);

}  // namespace emilens::prepare
