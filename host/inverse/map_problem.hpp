#pragma once

#include "host/inverse/model.hpp"

// The small problem that a current map solves: some sites, and no more readings than they need.
namespace emilens::inverse {

/// Whether a map of so many sites fits the memory that is set aside for one.
bool is_affordable(double sites);
/// The power at each of some places, at the height of `level`, of the sparse currents that explain the field of the
/// solved sources of `piece`, and the `residual` if there is one.
std::vector<float> current_power(std::span<const Point> sites, const Source& level, const Problem& problem,
                                 const Model& piece, const Readings& residual, kernels::Backend& backend);

}  // namespace emilens::inverse
