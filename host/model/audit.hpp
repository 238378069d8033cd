#pragma once

#include "host/model/greens_function.hpp"
#include "host/scan/sampling.hpp"

namespace emilens::model {

/// A scan must reach this far to each side of a source. A narrower one can miss a beam altogether.
constexpr double least_half_angle = 40 * degree;

/// The least angle from the normal at which a source sees an edge of the scan.
double half_angle(Point source, const Region& scanned, double scan_z);

/// What sources are to the device.
enum class Likeness {
    exact,        ///< They leave only noise.
    approximate,  ///< The faint ones may stand in for something that the model lacks.
    map           ///< They could copy any field, so none of them need be real.
};

struct AuditSetup {
    Likeness likeness = Likeness::exact;
    double source_height_m = 0;  ///< Where the sources have the plane from which the scan's z counts.
    Probe probe;
};

/// Holds sources against each frequency of the calibrated scan that they came from.
std::vector<Audit> audit_sources(const Sources& sources, const Scan& scan, const Sampling& sampling,
                                 const AuditSetup& setup, kernels::Backend& backend);

}  // namespace emilens::model
