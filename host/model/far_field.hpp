#pragma once

#include "emilens/scan.hpp"
#include "host/model/greens_function.hpp"
#include "host/scan/raster.hpp"

// The field of found sources, away from the scan.
namespace emilens::model {

/// The readings [channel][point].
std::vector<cdouble> readings_at(const std::shared_ptr<const Stations>& stations, std::span<const Channel> channels,
                                 const std::vector<Radiator>& radiators, double frequency_hz, const Probe& probe,
                                 const Environment& environment, kernels::Backend& backend);

/// Those of one frequency and part that radiate.
std::vector<Radiator> own_radiators(const Sources& sources, Index frequency, Index part);
Environment ground_of(const Sources& sources);
/// The own radiators, with their images in a ground plane.
std::vector<Radiator> radiators_of(const Sources& sources, Index frequency, Index part);

/// The same sources with one leak or dipole mended.
Sources without(Sources sources, Index owner);

/// The sources' own components at other points. They are worked out as they are read, on as many threads as there are
/// now.
Scan field_on(const std::shared_ptr<const Sources>& shared, std::vector<Point> points,
              const std::shared_ptr<kernels::Backend>& backend);

/// Peak amplitudes of the whole of E, exact at any distance. Uncorrelated parts add in power.
struct FarField {
    double highest = 0, theta = 0, phi = 0;
    std::vector<std::pair<Point, double>> samples;
    bool from_outline = false;  ///< The range counts from the box round the sources, which is too large for a point.
    /// Of a whole body, `highest` is across the ray, as an antenna reads it, and this has the part along the ray too.
    double with_radial = 0;
};

/// On the half of the sphere about `centre` that lies in front, or on all of it for a whole body. The samples lie
/// closest round the highest lobes, and round the highest of those whose places are `also_wanted`.
FarField far_field(const Sources& sources, Index frequency, Point centre, double range_m, kernels::Backend& backend,
                   const std::function<bool(Point)>& also_wanted = {});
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
