#include "host/scan/raster.hpp"

#include <deque>

namespace emilens {
namespace {

/// Where a parabola through three values peaks, in steps from the middle one.
double parabola_peak(double before, double middle, double after) {
    const double curvature = before - 2 * middle + after;
    return curvature < 0 ? (before - after) / (2 * curvature) : 0;
}

bool is_local_maximum(const Raster& raster, Index i, Index j) {
    const float value = raster.at(i, j);
    for (Index row = std::max<Index>(j - 1, 0); row <= std::min(j + 1, raster.y.count - 1); ++row) {
        for (Index column = std::max<Index>(i - 1, 0); column <= std::min(i + 1, raster.x.count - 1); ++column) {
            // Of equal neighbours, only the first counts.
            const bool earlier = row < j || (row == j && column < i);
            if (raster.at(column, row) > value || (earlier && raster.at(column, row) == value)) return false;
        }
    }
    return true;
}

}  // namespace

PixelAxis pooled(const PixelAxis& axis, Index pool) {
    return {axis.first + axis.step * static_cast<double>(pool - 1) / 2, axis.step * static_cast<double>(pool),
            kernels::ceil_div(axis.count, pool)};
}

Raster pooled(const Raster& raster, Index pool) {
    Raster result{pooled(raster.x, pool), pooled(raster.y, pool)};
    result.values.assign(result.x.count * result.y.count, -INFINITY);
    for (Index j = 0; j < raster.y.count; ++j) {
        float* const row = &result.values[j / pool * result.x.count];
        for (Index i = 0, column = 0; i < raster.x.count; ++column) {
            for (const Index end = std::min(raster.x.count, i + pool); i < end; ++i)
                row[column] = std::max(row[column], raster.at(i, j));
        }
    }
    return result;
}

double rise_between(double before, double middle, double after) {
    // A neighbour near a null says little, and counts as high as one that lies most of a lobe away.
    constexpr double least_share = 0.07;
    const double low = std::log(std::max(least_share, before / middle));
    const double high = std::log(std::max(least_share, after / middle));
    return low + high < 0 ? std::exp(-square(low - high) / (8 * (low + high))) : 1;
}

std::vector<RasterPeak> find_peaks(const Raster& raster, double least) {
    std::vector<RasterPeak> peaks;
    for (Index j = 0; j < raster.y.count; ++j) {
        for (Index i = 0; i < raster.x.count; ++i) {
            const float value = raster.at(i, j);
            if (value < least || value <= 0 || !is_local_maximum(raster, i, j)) continue;
            Point at{raster.x.at(i), raster.y.at(j), 0};
            if (i > 0 && i + 1 < raster.x.count)
                at.x += raster.x.step * parabola_peak(raster.at(i - 1, j), value, raster.at(i + 1, j));
            if (j > 0 && j + 1 < raster.y.count)
                at.y += raster.y.step * parabola_peak(raster.at(i, j - 1), value, raster.at(i, j + 1));
            peaks.push_back({at, value});
        }
    }
    std::ranges::stable_sort(peaks, std::greater{}, &RasterPeak::value);
    return peaks;
}

std::vector<Index> nearest_samples(std::span<const Point> positions, const PixelAxis& x, const PixelAxis& y) {
    std::vector<Index> owner(x.count * y.count, -1);
    std::deque<Index> changed;
    // Each sample claims its own pixel, and claims spread to neighbours for as long as they are nearer.
    const auto claim = [&](Index i, Index j, Index sample) {
        if (i < 0 || j < 0 || i >= x.count || j >= y.count) return;
        Index& held = owner[j * x.count + i];
        const Point pixel{x.at(i), y.at(j), 0};
        if (held == sample ||
            (held >= 0 && lateral_distance(positions[held], pixel) <= lateral_distance(positions[sample], pixel)))
            return;
        held = sample;
        changed.push_back(j * x.count + i);
    };
    const auto nearest = [](const PixelAxis& axis, double value) {
        return axis.count == 1 ? 0
                               : std::clamp<Index>(std::lround((value - axis.first) / axis.step), 0, axis.count - 1);
    };
    for (Index n = 0; n < std::ssize(positions); ++n) claim(nearest(x, positions[n].x), nearest(y, positions[n].y), n);
    for (; !changed.empty(); changed.pop_front()) {
        const Index pixel = changed.front();
        for (const Index step : {-1, 1}) {
            claim(pixel % x.count + step, pixel / x.count, owner[pixel]);
            claim(pixel % x.count, pixel / x.count + step, owner[pixel]);
        }
    }
    return owner;
}

Raster raster_of_samples(std::span<const Point> positions, const Sampling& sampling, std::span<const float> values) {
    const Region& box = sampling.extent;
    const double step = std::max(sampling.pitch / 6, std::max(sampling.width(), sampling.height()) / 400);
    Raster raster{axis_over(box.x_min, box.x_max, step), axis_over(box.y_min, box.y_max, step)};
    if (sampling.grid && sampling.fills_grid()) raster = {sampling.grid->x, sampling.grid->y};
    for (PixelAxis* axis : {&raster.x, &raster.y}) {
        if (axis->count == 1) axis->step = sampling.pitch;
    }
    for (const Index sample : nearest_samples(positions, raster.x, raster.y)) raster.values.push_back(values[sample]);
    return raster;
}

}  // namespace emilens
