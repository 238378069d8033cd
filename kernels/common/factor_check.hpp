#pragma once

#include <optional>

#include "kernels/backend.hpp"

namespace emilens::kernels {

/// The relative error of a back end's factors and its solve, against a closed form; empty where it has none of its own.
std::optional<double> factoring_error(Backend& backend);

}  // namespace emilens::kernels
