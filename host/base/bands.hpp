#pragma once

#include "host/base/basics.hpp"

namespace emilens {

/// The lowest and the highest frequency, in hertz.
using Band = std::pair<double, double>;

/// In rising order, with those joined that lie no more than `gap_hz` apart.
std::vector<Band> merged(std::vector<Band> bands, double gap_hz = 0);
/// Such as "30 MHz to 1 GHz, 2.4 GHz".
std::string show_bands(std::span<const Band> bands);

}  // namespace emilens
