#pragma once

#include "host/base/config.hpp"
#include "kernels/common/placement.hpp"

namespace emilens::cleanliness {

using kernels::Pose;
using Layout = std::vector<Pose>;

constexpr double permeability_over_4_pi = 1e-7;
constexpr Index most_units = 200;
constexpr Index most_magnets = 12;

enum class FieldKind { electric, magnetic };

/// One kind of field at one frequency. Channels do not interact.
struct Channel {
    FieldKind kind = FieldKind::electric;
    double frequency_hz = 0;
    bool operator==(const Channel&) const = default;
};

/// What the test of a measured unit left open: its size, the scale of its readings, a field that static dipoles cannot
/// give, or whether its fit can be trusted.
enum class Caveat { size, scale, currents, trust };

struct Unit {
    std::string name;
    Point size;
    double radius = 0;
    std::optional<Point> position, rotation;  ///< As given: the layout to evaluate, or where the unit is fixed.
    bool fixed_position = false;
    std::vector<std::pair<double, double>> mountings;  ///< The turns about x and y that it may take.
    std::optional<double> fixed_turn;                  ///< About z.
    /// The unit whose orientation this one shares, turned further about z.
    std::optional<Index> leader;
    double turn_from_leader = 0;
    std::vector<Caveat> caveats;
};

struct Sensor {
    std::string name;
    FieldKind kind = FieldKind::electric;
    Point position, size, boom_root;
    double limit = 0;  ///< 0 where none is stated.
};

inline const char* field_unit(const Sensor& sensor) { return sensor.kind == FieldKind::electric ? "V/m" : "T"; }

struct Box {
    Point low, high;
    [[nodiscard]] Point nearest(Point p) const {
        return {std::clamp(p.x, low.x, high.x), std::clamp(p.y, low.y, high.y), std::clamp(p.z, low.z, high.z)};
    }
};

/// A box, grown by `radius`; a sphere is a box without size.
struct Zone {
    std::string name;
    Box box;
    double radius = 0;
};

/// Bounds on the distance between two units' centres, or from one's centre to a wall.
struct DistanceRule {
    Index unit = 0, other = -1;
    Index wall = -1;  ///< 2·axis, plus 1 for the high side.
    double least = 0, greatest = INFINITY;
};

struct MountingErrors {
    double position = 1e-3, angle = 0.5 * degree, moment = 0.01;
    Index trials = 1000;
    double polarizability = 0.3;  ///< It lies evenly within this share: a unit is no sphere.
};

/// The compensation magnets that may be added. Moments are in A·m².
struct MagnetSupply {
    Index count = 0;
    std::vector<double> stock;  ///< Rising; empty for any moment.
    double greatest = 0;
    Point size;

    [[nodiscard]] double radius() const { return length(size) / 2; }
};

struct Spacecraft {
    Box hull;
    std::vector<Unit> units;
    std::vector<Sensor> sensors;
    std::vector<Zone> keep_out;
    std::vector<DistanceRule> rules;
    MountingErrors errors;
    std::vector<Channel> channels;
    std::vector<kernels::UnitDipole> dipoles;
    std::vector<double> polarizabilities;  ///< [channel][unit]
    /// Independent errors of the units' dipoles, each at one standard deviation.
    std::vector<std::vector<kernels::UnitDipole>> uncertainties;
    MagnetSupply magnets;

    [[nodiscard]] std::optional<Index> static_magnetic_channel() const {
        const auto found = std::ranges::find(channels, Channel{FieldKind::magnetic, 0});
        return found == channels.end() ? std::nullopt : std::optional(found - channels.begin());
    }
};

Spacecraft parse_spacecraft(const Config& config);

inline double& coordinate(Point& p, Index axis) { return p.*std::array{&Point::x, &Point::y, &Point::z}[axis]; }
inline double coordinate(const Point& p, Index axis) { return p.*std::array{&Point::x, &Point::y, &Point::z}[axis]; }
inline std::string wall_name(Index wall) { return {wall % 2 == 0 ? '-' : '+', static_cast<char>('x' + wall / 2)}; }

}  // namespace emilens::cleanliness
