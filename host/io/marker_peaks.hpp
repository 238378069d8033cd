#pragma once

#include <map>

#include "host/base/basics.hpp"

namespace emilens::io {

/// Frequencies that an analyser's marker read as it followed one signal.
struct MarkerPeak {
    double low_hz = 0, high_hz = 0, middle_hz = 0;
    Index readings = 0;
};

/// Takes the number of readings at each frequency, where each of `markers` should give `per_marker` of them. Empty
/// unless each marker mostly stays on one peak, and the other readings are scattered.
std::vector<MarkerPeak> find_marker_peaks(std::map<double, Index> readings, Index markers, Index per_marker);

}  // namespace emilens::io
