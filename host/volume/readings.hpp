#pragma once

#include "host/model/channel.hpp"
#include "host/scan/magnetometer_log.hpp"
#include "host/scan/sources.hpp"

// Dipoles anywhere in a unit, from readings anywhere round it. All is in the unit's own frame.
namespace emilens::volume {

constexpr double permeability = free_space_impedance / speed_of_light;

struct Station {
    Point position;
    std::array<Point, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};  ///< Of the lab.
    Index sensor = 0;
    double time = 0, table_angle = 0;
};

std::vector<Point> positions_of(std::span<const Station> stations);

/// Of one frequency, and coherent with each other. A *row* is one real number of them.
struct Readings {
    double frequency_hz = 0;
    std::vector<Station> stations;
    std::vector<model::Channel> channels;
    std::vector<cdouble> values;       ///< [station][channel]: H, or E/η, in A/m.
    std::vector<std::string> sensors;  ///< The magnetometers of a log. A scan has none.
    bool background_removed = false;

    /// The real numbers in a value, or in one axis of a moment.
    [[nodiscard]] Index parts() const { return frequency_hz > 0 ? 2 : 1; }
    [[nodiscard]] Index rows_of_station() const { return std::ssize(channels) * parts(); }
    [[nodiscard]] Index rows() const { return std::ssize(stations) * rows_of_station(); }
    [[nodiscard]] bool is_log() const { return !sensors.empty(); }
    [[nodiscard]] bool measures(bool magnetic) const {
        return std::ranges::find(channels, magnetic, &model::Channel::magnetic) != channels.end();
    }
    /// Whether there are twice the rows that one dipole has unknowns.
    [[nodiscard]] bool can_locate() const { return rows() >= 2 * (3 * parts() + 3); }
    [[nodiscard]] bool turns() const {
        return std::ranges::any_of(stations,
                                   [&](const Station& s) { return s.table_angle != stations[0].table_angle; });
    }
    /// At most so many rows, from stations that are spread over all.
    [[nodiscard]] Readings thinned(Index most_rows) const;
};

/// `values` are [channel][position], in A/m or V/m.
Readings readings_of_scan(double frequency_hz, std::span<const Point> positions, std::vector<model::Channel> channels,
                          std::span<const cfloat> values);
/// A sensor's entries that follow each other at nearly one angle are averaged.
Readings readings_of_log(const MagnetometerLog& log, bool clockwise);

/// Where the dipoles may lie: a box, or the ball within it.
struct Bounds {
    Point centre, half_size;
    bool is_ball = false;

    [[nodiscard]] Point nearest(Point p) const;
    /// The first `count` of a sequence that fills it evenly.
    [[nodiscard]] std::vector<Point> points(Index count) const;
};

/// The largest ball about `centre` that keeps clear of the stations.
Bounds ball_within(std::span<const Station> stations, Point centre);
/// The space under stations that lie over the plane `source_z`.
Bounds box_under(std::span<const Station> stations, double source_z);
/// Refuses a box that holds a station.
Bounds stated_box(std::span<const Station> stations, Point centre, Point size);

}  // namespace emilens::volume
