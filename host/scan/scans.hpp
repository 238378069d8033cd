#pragma once

#include "emilens/image.hpp"
#include "host/base/basics.hpp"

// Work on scans that holds whether their values are in memory or on disk.
namespace emilens {

Index values_per_frequency(const Scan& scan);
/// A view of the scan's own values, or of `scratch` where they had to be fetched.
std::span<const cfloat> frequency_block(const Scan& scan, Index first, Index count, std::vector<cfloat>& scratch);
/// Everything but the values.
Scan without_values(const Scan& scan);
/// Shares the values of `scan`, which must outlive it.
Scan view_of(const Scan& scan);
void load_values(Scan& scan);

/// Applies change(frequency index, values) now, or on each fetch where the values stay on disk.
void change_values(Scan& scan, std::function<void(Index, std::span<cfloat>)> change);
Scan keep_frequencies(Scan scan, const std::vector<Index>& indices);
Scan keep_components(Scan scan, const std::vector<Index>& indices);
/// The scan's frequency that is `wanted`, allowing for rounding.
std::optional<Index> find_frequency(const std::vector<double>& frequency_hz, double wanted);

/// Refuses sizes that do not match, and values that are not finite.
void validate(const Scan& scan, std::string_view name);
/// Refuses 0 Hz.
void require_waves(const Scan& scan, std::string_view name);
void require_finite(std::span<const cfloat> values, double frequency_hz, std::string_view name);

/// For each position of `a`, the one of `b` that is the same; empty where the scans cover different points.
std::vector<Index> match_positions(const Scan& a, const Scan& b);

/// Raises each point's highest power to that of the values [component][point].
void hold_highest_power(std::span<const cfloat> values, std::span<double> highest);
double energy(std::span<const cfloat> values);
std::vector<double> wavenumbers(std::span<const double> frequency_hz);
Region bounds(std::span<const Point> points);
Point centroid(std::span<const Point> points);

/// A seam's path, or the two ends of a slot.
std::vector<Point> path_of(const Leak& leak);
inline const char* shape_name(const Leak& leak) {
    return std::array{"hole", "slot", "seam", "area", "cable", "spot"}[static_cast<std::size_t>(leak.shape)];
}

/// How points lie about their centre, as seen from above.
struct Spread {
    Point centre, axis;
    double along = 0, across = 0;  ///< Standard deviations.
};
/// With no weights, all count alike.
Spread spread_of(std::span<const Point> points, std::span<const double> weights = {});

inline bool contains(const Region& region, Point p, double margin) {
    return p.x >= region.x_min - margin && p.x <= region.x_max + margin && p.y >= region.y_min - margin &&
           p.y <= region.y_max + margin;
}

}  // namespace emilens
