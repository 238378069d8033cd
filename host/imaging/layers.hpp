#pragma once

#include "host/imaging/plan.hpp"

namespace emilens::imaging {

/// For samples off a plane. The kernel is a smooth function of the height once its mean phase is taken out, so each
/// sample is shared among a few planes by Chebyshev interpolation, and each plane is a convolution.
/// Null where that cannot cost less than `to_beat`.
std::unique_ptr<Plan> plan_layers(const ImagerRequest& request, bool scattered, double to_beat);

}  // namespace emilens::imaging
