#pragma once

#include "emilens/image.hpp"
#include "host/base/basics.hpp"
#include "kernels/common/focusing.hpp"

namespace emilens {

using kernels::PixelAxis;

/// The regular grid that the samples lie on or near, in any order and perhaps with gaps.
struct SampleGrid {
    PixelAxis x, y;
    std::vector<Index> cell;  ///< For each sample, row·x.count + column.
    double jitter_m = 0;      ///< The farthest that a sample lies from its node.

    [[nodiscard]] Index nodes() const { return x.count * y.count; }
    [[nodiscard]] Index missing() const { return nodes() - std::ssize(cell); }
};

/// How a scan covers its plane.
struct Sampling {
    Region extent;
    double distance = 0;       ///< The mean height.
    double height_spread = 0;  ///< The farthest that a sample lies from the mean height.
    double pitch = 0;          ///< The grid's coarser pitch, or the mean spacing.
    std::optional<SampleGrid> grid;
    std::vector<double> area;  ///< For each sample.

    [[nodiscard]] double width() const { return extent.x_max - extent.x_min; }
    [[nodiscard]] double height() const { return extent.y_max - extent.y_min; }
    [[nodiscard]] bool fills_grid() const { return grid && 2 * grid->missing() <= grid->nodes(); }
    /// λ/(2·sin θ) for the widest angle θ that the scan spans, which is λ·d/(D·cos θ).
    [[nodiscard]] double resolution(double frequency_hz) const;
};

Sampling describe_sampling(std::span<const Point> positions);
/// One line, such as "53 × 53 grid, 8 mm × 8 mm pitch, serpentine order, 2 points missing".
std::string describe(const Sampling& sampling);

/// Whether the positions lie round a hollow, as rings and the faces of a box do, and not in front of it.
bool surround(std::span<const Point> positions);

PixelAxis axis_over(double low, double high, double step);
std::vector<double> coordinates(const PixelAxis& axis);
inline Index nearest_pixel(const PixelAxis& axis, double value) {
    return axis.count == 1 ? 0 : std::clamp<Index>(std::lround((value - axis.first) / axis.step), 0, axis.count - 1);
}
/// Row by row.
std::vector<Point> grid_points(const PixelAxis& x, const PixelAxis& y, double z);

}  // namespace emilens
