#pragma once

#include "host/findings/leak_list.hpp"

// Signs, in what a fit leaves, that the readings are not a linear measure of any sources in front of the scan.
namespace emilens::findings {

/// The share of some readings' power that follows from their neighbours on a grid; 0 where chance could give as much.
double smoothness(const inverse::Problem& problem, const inverse::Readings& readings);
/// Whether the size of the residual follows from its neighbours. A receiver's noise is equally strong everywhere, and a
/// field whose phase is scrambled is not.
bool has_smooth_size(const Fitted& fitted);
/// Whether the strongest readings fall short of the fit, as those of an overdriven receiver do.
bool receiver_compresses(const Fitted& fitted, kernels::Backend& backend);

}  // namespace emilens::findings
