#pragma once

#include "host/scan/sampling.hpp"
#include "kernels/common/propagation.hpp"

// Plans the lattice of a convolution, and band-limited interpolation to and from it.
namespace emilens::imaging {

/// A Kaiser-windowed sinc for nodes that oversample a band.
class Interpolator {
public:
    Interpolator(Index taps, double tolerance);
    /// Each is made once and kept, since its table takes longer than a small image.
    static const Interpolator& for_band(double band_times_pitch, double tolerance);
    static Index taps_for(double band_times_pitch, double tolerance);
    [[nodiscard]] Index taps() const { return taps_; }
    [[nodiscard]] std::span<const float> table() const { return table_; }
    /// Writes the scaled weights for a position counted in nodes, and returns the first node that they apply to.
    Index weigh(double position, float scale, float* weights) const;

private:
    Index taps_, phases_ = 0;
    std::vector<float> table_;  ///< [position between two nodes][tap]
};

/// The largest pitch at which a band of `band` rad/m can be interpolated with few taps.
constexpr double interpolable_pitch(double band) { return pi / (1.5 * band); }

struct LatticeRequest {
    PixelAxis samples, pixels;
    double band = 0;  ///< The image's highest spatial frequency, in rad/m.
    double tolerance = 0;
    double clearance = 0;  ///< The least distance from any pixel to any wrapped copy of a sample.
};

/// Returns nothing where the lattice would be absurdly long.
std::optional<kernels::LatticeAxis> plan_axis(const LatticeRequest& request);
/// Fills the window and the taps of an axis whose node 0 lies at `origin`. Without an interpolator, each pixel takes
/// its nearest node.
void place_pixels(kernels::LatticeAxis& axis, const PixelAxis& pixels, double origin, const Interpolator* interpolator);
/// The same axis for some of its pixels.
kernels::LatticeAxis slice_pixels(kernels::LatticeAxis axis, Index first, Index count);
/// The largest distance along the axis between a sample and a pixel.
double farthest_offset(const PixelAxis& samples, const PixelAxis& pixels);

}  // namespace emilens::imaging
