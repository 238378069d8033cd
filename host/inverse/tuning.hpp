#pragma once

#include "host/base/basics.hpp"

// The numbers that several steps of the fit share.
namespace emilens::inverse {

/// How often noise alone may raise any one finding in a scan: a source, a flaw of the bench or a warning.
constexpr double false_alarms = 1e-3;
/// In standard deviations: a measured value differs from another only beyond this.
constexpr double significant_deviations = 3;
/// As a share of a source's energy: no seam, area or cluster of points copies a real opening better than this.
constexpr double form_error = 2e-3;
/// A fit that leaves more than this share of a scan, beyond its noise, has missed something large.
constexpr double most_unexplained = 0.25;
/// As a share of its neighbours' power: a source, or a stretch of a seam, under this is dark. It lies just over the
/// first side lobe of a focused map.
constexpr double dark_share = 0.07;
/// In resolution cells: sources within this can stand in for each other.
constexpr double neighbourhood = 1.4;
/// In resolution cells: the model's own error gathers within this of its sources.
constexpr double error_reach = 2.5;
/// In resolution cells: places within this of a point or a line lie on it.
constexpr double line_width = 0.25;
/// The relative error of a map that only proposes, or is only looked at.
constexpr double map_tolerance = 1e-2;
/// A loop that repeats until nothing changes ends after so many passes in any case.
constexpr int most_passes = 6;
/// A smooth sum over a scan is known well enough from so many of its points.
constexpr Index enough_points = 400;

}  // namespace emilens::inverse
