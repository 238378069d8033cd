#pragma once

#include "emilens/scan.hpp"
#include "host/core/context.hpp"
#include "host/core/raster.hpp"
#include "host/core/sources.hpp"

namespace emilens::stochastic {

/// The same sources with one leak or dipole mended.
Sources without(Sources sources, Index owner);

/// The sources' own components at other points.
Scan field_on(const std::shared_ptr<const Sources>& shared, std::vector<Point> points,
              const std::shared_ptr<kernels::Backend>& backend);

struct FarField {
    Raster pattern;  ///< The peak amplitude of E, over the direction cosines of the half-space z > 0.
    double highest = 0, theta = 0, phi = 0;
};

/// Uncorrelated parts add in power.
FarField far_field(const Sources& sources, Index frequency, double range_m, kernels::Backend& backend);

}  // namespace emilens::stochastic
