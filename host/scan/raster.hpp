#pragma once

#include "host/scan/sampling.hpp"

namespace emilens {

/// A real picture on a regular grid, row by row from the lowest y.
struct Raster {
    PixelAxis x, y;
    std::vector<float> values;

    [[nodiscard]] float at(Index column, Index row) const { return values[row * x.count + column]; }
    [[nodiscard]] Index pixel_at(Point p) const { return nearest_pixel(y, p.y) * x.count + nearest_pixel(x, p.x); }
    [[nodiscard]] Point place_of(Index pixel) const { return {x.at(pixel % x.count), y.at(pixel / x.count), 0}; }

    /// Calls use(pixel, its distance in pixels) for the eight round one, and for that one itself.
    template <class Use>
    void for_each_neighbour(Index pixel, const Use& use) const {
        const Index column = pixel % x.count;
        const Index row = pixel / x.count;
        for (Index j = std::max<Index>(0, row - 1); j < std::min(y.count, row + 2); ++j) {
            for (Index i = std::max<Index>(0, column - 1); i < std::min(x.count, column + 2); ++i)
                use(j * x.count + i, i != column && j != row ? std::numbers::sqrt2 : 1);
        }
    }
};

/// The axis whose pixels each cover `pool` of these.
PixelAxis pooled(const PixelAxis& axis, Index pool);
/// Each pixel takes the highest of the square that it covers, so that no peak drops out.
Raster pooled(const Raster& raster, Index pool);

/// How far the top of a peak stands over its highest sample, along one axis, by a parabola through three powers in dB.
double rise_between(double before, double middle, double after);

struct RasterPeak {
    Point position;  ///< Refined between pixels.
    double value = 0;
};

/// The local maxima of at least `least`, strongest first.
std::vector<RasterPeak> find_peaks(const Raster& raster, double least);

/// For each pixel, the sample that lies nearest.
std::vector<Index> nearest_samples(std::span<const Point> positions, const PixelAxis& x, const PixelAxis& y);

/// A picture of one value for each sample, on the scan's own grid where it has one.
Raster raster_of_samples(std::span<const Point> positions, const Sampling& sampling, std::span<const float> values);

}  // namespace emilens
