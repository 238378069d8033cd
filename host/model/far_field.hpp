#pragma once

#include "host/model/found_field.hpp"
#include "host/scan/raster.hpp"

// The highest field of found sources at a range, in free space or on a test site.
namespace emilens::model {

/// Peak amplitudes of the whole of E, exact at any distance. Uncorrelated parts add in power.
struct FarField {
    double highest = 0, theta = 0, phi = 0;
    std::vector<std::pair<Point, double>> samples;
    bool from_outline = false;  ///< The range counts from the box round the sources, which is too large for a point.
    /// Of a whole body, `highest` is across the ray, as an antenna reads it, and this has the part along the ray too.
    double with_radial = 0;
};

/// On the half of the sphere about `centre` that lies in front, or on all of it for a whole body. The samples lie
/// closest round the highest lobes.
FarField far_field(const Sources& sources, Index frequency, Point centre, double range_m, kernels::Backend& backend);
/// The same for a run, and sooner. The samples also lie close round the highest lobes whose places are `also_wanted`.
void for_each_far_field(const Sources& sources, FrequencyRun run, Point centre, double range_m,
                        const std::function<bool(Point)>& also_wanted, kernels::Backend& backend,
                        const std::function<void(Index frequency, FarField&)>& use);
/// The same field over the direction cosines of the half-space z > 0. Of a whole body, it is the higher of the two
/// halves.
Raster far_pattern(const Sources& sources, Index frequency, Point centre, double range_m, kernels::Backend& backend);

/// The most E that either of two dipoles, in V·m, gives at a distance.
double strongest_field(double electric, double magnetic, double k, double range_m);

/// A turntable over a metal floor, with y up. The origin lies `height_m` over the floor.
struct TestSite {
    double range_m = 3, height_m = 0;
    double lowest_antenna_m = 1, highest_antenna_m = 4;
};

struct SiteField {
    double highest = 0, antenna_height_m = 0, azimuth = 0;
    bool vertical = false;
};

/// The most that a horizontal or a vertical antenna reads, at any height, with the device's front turned any way.
SiteField site_field(const Sources& sources, Index frequency, const TestSite& site, kernels::Backend& backend);

}  // namespace emilens::model
