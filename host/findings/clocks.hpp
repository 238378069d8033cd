#pragma once

#include "emilens/image.hpp"

namespace emilens::findings {

/// The highest frequency of which all the lines are harmonics, each to within `tolerance_hz`. It is empty where chance
/// could give as good a one.
std::optional<double> common_clock(std::vector<double> lines_hz, double tolerance_hz);

/// Gives each frequency of an image its bandwidth, and each leak its clock, as far as the scan tells them.
void state_signals(Image& image);

}  // namespace emilens::findings
