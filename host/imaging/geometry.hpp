#pragma once

#include "host/runtime/context.hpp"
#include "host/scan/sampling.hpp"

// Where to image, and what the geometry lets a scan show.
namespace emilens::imaging {

/// The finest detail that a scan holds: the diffraction limit or, in the near field, twice the height.
double finest_detail(const Sampling& sampling, double frequency_hz);
/// With under one sample to a resolution cell, each source's side lobes cover the image as noise would.
inline bool is_sparse(const Sampling& sampling, double frequency_hz) {
    return !sampling.fills_grid() && sampling.pitch > finest_detail(sampling, frequency_hz);
}
/// The change of distance that bends the phase across the scan by a whole turn.
inline double depth_of_focus(const Sampling& sampling, double frequency_hz) {
    return 8 * square(finest_detail(sampling, frequency_hz)) / wavelength(frequency_hz);
}
/// The region asked for, or the scan's own extent.
Region region_to_image(const Sampling& sampling, const ImageOptions& options);
/// Pixels of at most `largest`, which divide the scan's pitch where it has one.
std::pair<PixelAxis, PixelAxis> pixels_over(const Region& region, const Sampling& sampling, double largest);
std::pair<PixelAxis, PixelAxis> choose_pixels(const Scan& scan, const Sampling& sampling, const ImageOptions& options);
void warn_of_aliasing(const Scan& scan, const Sampling& sampling, const Region& region, Context& context);

/// Σ|I|⁴/(Σ|I|²)² of the total field at one frequency, times the number of pixels: it peaks in focus.
double sharpness(std::span<const Point> positions, const Sampling& sampling, double frequency_hz,
                 std::span<const cfloat> values, const std::pair<PixelAxis, PixelAxis>& pixels,
                 kernels::Backend& backend);

}  // namespace emilens::imaging
