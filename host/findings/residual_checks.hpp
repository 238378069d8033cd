#pragma once

#include "host/findings/leak_list.hpp"

// Signs, in what a fit leaves, that the readings are not a linear measure of any sources in front of the scan.
namespace emilens::findings {

/// Whether neighbouring points leave alike values, which noise never does.
bool residual_is_smooth(const Fitted& fitted);
/// Whether the strongest readings fall short of the fit, as those of an overdriven receiver do.
bool receiver_compresses(const Fitted& fitted, kernels::Backend& backend);

}  // namespace emilens::findings
