#pragma once

#include "host/acquire/bench.hpp"

namespace emilens::acquisition {

/// The next steps of a scan that grows, in visiting order. They follow from its path so far, and every move between
/// them is clear. It is empty where the scan has its most points, or no further point can be reached.
std::vector<Step> next_batch(const Bench& bench, const Goal& goal);

}  // namespace emilens::acquisition
