#pragma once

#include "emilens/scan.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/sampling.hpp"

// Cheap checks for slips that would make a fit run long, and for nothing.
namespace emilens::findings {

/// Whether a field scan holds only sizes, with every phase exactly zero.
bool phases_are_all_zero(const Scan& scan);
/// Warns where the scan's units, its distance or its sign of time cannot be right, as judged at one frequency. It then
/// returns false.
bool passes_first_checks(const Scan& scan, const Sampling& sampling, Index frequency, bool conjugated,
                         Context& context);

}  // namespace emilens::findings
