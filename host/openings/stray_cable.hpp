#pragma once

#include "host/openings/fit.hpp"

namespace emilens::openings {

/// Where a current seems to leave the body on a cable that the model lacks: a straight route from its root, which is
/// worth a solve of its own.
std::optional<std::vector<Point>> stray_cable(const Problem& problem, const Model& model, kernels::Backend& backend);

}  // namespace emilens::openings
