#pragma once

#include "host/imaging/plan.hpp"

// The algorithms that visit each sample for each pixel, and so take samples anywhere.
namespace emilens::imaging {

std::unique_ptr<Plan> plan_direct_sum(const ImagerRequest& request);
/// Sums on a lattice that just holds the image's band, and interpolates to the pixels. Null where the pixels are no
/// finer than that, or where it cannot cost less than `to_beat`.
std::unique_ptr<Plan> plan_interpolated_sum(const ImagerRequest& request, double to_beat);
/// `Algorithm::one_point` or `Algorithm::far_field`.
std::unique_ptr<Plan> plan_fourier_form(const ImagerRequest& request, Algorithm form);
/// Gives each pixel its nearest sample.
std::unique_ptr<Plan> plan_unfocused(const ImagerRequest& request);

}  // namespace emilens::imaging
