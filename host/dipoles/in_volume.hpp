#pragma once

#include "host/dipoles/dipoles.hpp"

namespace emilens::stochastic {

/// Whether a plane scan may be that of a unit, whose dipoles lie at any depth and point any way: its field is
/// wanted at a point, or loops may give most of it.
bool may_be_a_unit(const DipoleSet& set, const DipoleOptions& options);

/// Fits the set in the volume under the scan. Those dipoles replace the plane's if they have the better evidence,
/// or are as many and plainer.
void fit_in_volume(const Scan& scan, const DipoleOptions& options, DipoleSet& set, Context& context);

}  // namespace emilens::stochastic
