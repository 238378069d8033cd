#pragma once

#include "emilens/scan.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/measurements.hpp"

namespace emilens::prepare {

/// Puts the scan at `distance_m`, where that is given, and counts its heights from the sources' plane.
void place_scan(Scan& scan, std::optional<double> distance_m, double source_height_m);

/// Turns receiver volts or watts into the field at the probe.
void calibrate(Scan& scan, const Calibration& calibration);

/// Subtracts a scan of the same points with the device off: as phasors, as powers or, with references, by its patterns.
/// Returns, for each frequency, how many decibels the scan's highest point stood over the background at that point.
std::vector<double> subtract_background(Scan& scan, const Scan& background);

}  // namespace emilens::prepare
