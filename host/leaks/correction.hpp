#pragma once

#include "emilens/scan.hpp"
#include "host/core/context.hpp"
#include "host/core/measurements.hpp"

namespace emilens::leaks {

/// Turns receiver volts or watts into the field at the probe.
void calibrate(Scan& scan, const Calibration& calibration);

/// Subtracts a scan of the same points with the device off: as phasors, or as powers. Returns, for each
/// frequency, how many decibels the scan's highest point stood over the background at that point.
std::vector<double> subtract_background(Scan& scan, const Scan& background);

}  // namespace emilens::leaks
