#pragma once

#include "host/inverse/problem.hpp"
#include "host/model/current_operator.hpp"

namespace emilens::inverse {

/// The power, at each site, of currents x that are sparse in place and shared by all slices. They lower
///   ½·Σ_slices |y − A·x|² + λ·Σ_sites |x|,
/// where a site's |x| runs over its `dipoles_in_a_site` and over the slices. `noise` is the sum of the slices'
/// variances. It asks nothing of each operator A but its forward and its adjoint.
std::vector<float> sparse_power(std::span<const model::CurrentOperator> operators, const Readings& readings,
                                Index dipoles_in_a_site, double noise);

}  // namespace emilens::inverse
