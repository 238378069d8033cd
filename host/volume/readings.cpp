#include "host/volume/readings.hpp"

#include "host/base/units.hpp"
#include "host/geometry/mesh.hpp"
#include "host/geometry/pose.hpp"
#include "kernels/common/placement.hpp"

namespace emilens::volume {
namespace {

/// Averaging over this angle lowers a dipole's field by under 0.01%, and an octupole's by under 0.1%.
constexpr double averaged_angle = 2.5 * degree;
/// Without its size, a unit is taken to reach this share of the way to the nearest probe.
constexpr double unit_reach = 0.8;

bool shares_stop(const MagnetometerLog::Entry& a, const MagnetometerLog::Entry& b) {
    return a.turns.x == b.turns.x && a.turns.y == b.turns.y && length(a.place - b.place) == 0 &&
           std::abs(a.turns.z - b.turns.z) < averaged_angle;
}

MagnetometerLog::Entry mean_of(std::span<const MagnetometerLog::Entry> entries) {
    MagnetometerLog::Entry mean{.place = entries[0].place};
    const double share = 1 / static_cast<double>(entries.size());
    for (const MagnetometerLog::Entry& entry : entries) {
        mean.turns = mean.turns + share * entry.turns;
        mean.field_t = mean.field_t + share * entry.field_t;
        mean.time += share * entry.time;
    }
    return mean;
}

}  // namespace

Readings Readings::thinned(Index most_rows) const {
    Readings kept{frequency_hz, {}, channels, {}, sensors, background_removed};
    for (const Index n : spread_indices(std::ssize(stations), std::max<Index>(1, most_rows / rows_of_station()))) {
        kept.stations.push_back(stations[n]);
        const auto first = values.begin() + n * std::ssize(channels);
        kept.values.insert(kept.values.end(), first, first + std::ssize(channels));
    }
    return kept;
}

Readings readings_of_scan(double frequency_hz, std::span<const Point> positions, std::vector<model::Channel> channels,
                          std::span<const cfloat> values) {
    Readings readings{frequency_hz, {}, std::move(channels)};
    for (std::size_t n = 0; n < positions.size(); ++n) {
        readings.stations.push_back({positions[n]});
        for (std::size_t c = 0; c < readings.channels.size(); ++c) {
            const cdouble value = values[c * positions.size() + n];
            readings.values.push_back((frequency_hz > 0 ? value : value.real()) /
                                      (readings.channels[c].magnetic ? 1 : free_space_impedance));
        }
    }
    return readings;
}

Readings readings_of_log(const MagnetometerLog& log, bool clockwise) {
    Readings readings{.channels = {{true, 0}, {true, 1}, {true, 2}}, .background_removed = log.background_removed};
    for (const auto& [name, entries] : log.sensors) {
        for (auto first = entries.begin(); first != entries.end();) {
            const auto end = std::find_if(first, entries.end(), [&](const auto& e) { return !shares_stop(*first, e); });
            const MagnetometerLog::Entry mean = mean_of({std::exchange(first, end), end});
            const kernels::Rotation turn({mean.turns.x, mean.turns.y, clockwise ? -mean.turns.z : mean.turns.z});
            const geometry::Pose unit{turn({1, 0, 0}), turn({0, 1, 0}), turn({0, 0, 1})};
            const geometry::Pose lab = unit.inverse();
            readings.stations.push_back({unit.to_own(mean.place),
                                         {lab.x, lab.y, lab.z},
                                         std::ssize(readings.sensors),
                                         mean.time,
                                         mean.turns.z});
            for (const double tesla : {mean.field_t.x, mean.field_t.y, mean.field_t.z})
                readings.values.emplace_back(tesla / permeability);
        }
        readings.sensors.push_back(name);
    }
    return readings;
}

Point Bounds::nearest(Point p) const {
    const Point out = p - centre;
    if (is_ball) return length(out) > half_size.x ? centre + (half_size.x / length(out)) * out : p;
    return centre + Point{std::clamp(out.x, -half_size.x, half_size.x), std::clamp(out.y, -half_size.y, half_size.y),
                          std::clamp(out.z, -half_size.z, half_size.z)};
}

std::vector<Point> Bounds::points(Index count) const {
    // Steps of the powers of the root of x⁴ = x + 1 never fall in line with each other.
    constexpr double root = 1.2207440846057596;
    std::vector<Point> points;
    for (Index n = 0; std::ssize(points) < count; ++n) {
        const auto along = [&](int power) {
            return 2 * std::remainder(static_cast<double>(n) / std::pow(root, power), 1);
        };
        const Point share{along(1), along(2), along(3)};
        if (is_ball && length(share) > 1) continue;
        points.push_back(centre + Point{share.x * half_size.x, share.y * half_size.y, share.z * half_size.z});
    }
    return points;
}

std::vector<Point> positions_of(std::span<const Station> stations) {
    std::vector<Point> positions;
    for (const Station& station : stations) positions.push_back(station.position);
    return positions;
}

Bounds ball_within(std::span<const Station> stations, Point centre) {
    double nearest = INFINITY;
    for (const Station& station : stations) nearest = std::min(nearest, length(station.position - centre));
    if (!(nearest > 0)) refuse("A sensor stands at the unit's centre. Check its place, or give ‹centre_m›.");
    return {centre, unit_reach * nearest * Point{1, 1, 1}, true};
}

Bounds box_under(std::span<const Station> stations, double source_z) {
    auto [low, high] = geometry::box_round(positions_of(stations));
    const double height = low.z - source_z;
    high = {high.x + height, high.y + height, source_z + unit_reach * height};
    low = {low.x - height, low.y - height, 0};
    low.z = source_z - std::min(high.x - low.x, high.y - low.y) / 2;
    return {0.5 * (low + high), 0.5 * (high - low)};
}

Bounds stated_box(std::span<const Station> stations, Point centre, Point size) {
    const Bounds box{centre, 0.5 * size};
    for (const Station& station : stations) {
        const Point& p = station.position;
        if (length(box.nearest(p) - p) > 1e-6 * length(size)) continue;
        refuse(
            "A reading at ({}, {}, {}) lies within the unit. Check ‹size_m› and the places, or say with ‹centre_m› "
            "where the unit's centre is.",
            show_length(p.x), show_length(p.y), show_length(p.z));
    }
    return box;
}

}  // namespace emilens::volume
