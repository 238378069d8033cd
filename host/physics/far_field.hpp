#pragma once

#include "emilens/scan.hpp"
#include "host/core/raster.hpp"
#include "host/physics/forward_model.hpp"

// The field of found sources, away from the scan.
namespace emilens::physics {

/// Those of one frequency and part that radiate, with their images in a ground plane.
std::vector<Radiator> radiators_of(const Sources& sources, Index frequency, Index part);

/// The same sources with one leak or dipole mended.
Sources without(Sources sources, Index owner);

/// The sources' own components at other points.
Scan field_on(const std::shared_ptr<const Sources>& shared, std::vector<Point> points,
              const std::shared_ptr<kernels::Backend>& backend);

/// Peak amplitudes of E. Uncorrelated parts add in power.
struct FarField {
    Raster pattern;  ///< Over the direction cosines of the half-space z > 0.
    double highest = 0, theta = 0, phi = 0;
};

FarField far_field(const Sources& sources, Index frequency, double range_m, kernels::Backend& backend);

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

}  // namespace emilens::physics
