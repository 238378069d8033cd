#pragma once

#include "emilens/scan.hpp"
#include "host/core/basics.hpp"

namespace emilens {

/// What one stop of the probe gave.
struct Reading {
    Index step = 0;  ///< Along the path.
    bool is_drift_check = false;
    Point position;
    Index averages = 0;
    bool clipped = false;
    std::vector<cfloat> values;  ///< For each frequency.
    std::vector<float> coherence;
};

/// A scan as it is being taken.
struct Journal {
    std::string settings;  ///< All that must stay the same for the scan to go on.
    ScanKind kind = ScanKind::field;
    std::string component;
    std::vector<double> frequency_hz;
    Index steps = 0;
    std::vector<Reading> readings;
};

struct Drift {
    double level_db = 0, phase_deg = 0;  ///< The most that the reference point changed by.
};

/// The finished points, with the drift between visits to the reference point divided out.
Scan scan_of(const Journal& journal, Drift* drift = nullptr);

}  // namespace emilens
