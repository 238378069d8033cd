#pragma once

#include <functional>

#include "host/core/config.hpp"
#include "host/core/random.hpp"
#include "host/physics/radiation.hpp"

namespace emilens::simulation {

/// One hole, slot or dipole.
struct Emitter {
    enum class Kind { hole, slot, dipole };
    Kind kind = Kind::hole;
    Point position;
    cdouble amplitude = 1;
    double angle = 0;  ///< Of a hole's E, a slot's axis or a dipole's current, from +x toward +y.
    double length = 0, electric = 0, delay_s = 0;
    std::vector<double> only_at_hz;  ///< Empty for all frequencies.
    std::string signal;              ///< What drives it in time records.
    Index lobes = 0;  ///< Of a slot's standing wave; 0 for one in each wavelength, as a cavity drives it.

    [[nodiscard]] std::vector<Radiator> radiators(double frequency_hz) const;
};

struct Probe {
    double width = 0, height = 0, distance = 0;
    Point centre;
    double pitch = 0;           ///< 0 for half the shortest wavelength.
    double keep = 1;            ///< The share of the grid's points, chosen at random.
    std::vector<Point> points;  ///< In place of the grid.
    /// How the true positions differ from the recorded ones.
    double tilt_x = 0, tilt_y = 0, range_error = 0, lateral_error = 0, longitudinal_error = 0;
    double phase = 0;
    physics::Probe pattern;
};

struct Scene {
    std::vector<double> frequency_hz;
    std::vector<std::string> component{"Ey"};
    Probe probe;
    std::vector<Emitter> emitters;
    std::optional<double> snr_db;
};

/// Reads the table of positions that a scene names.
using PointsReader = std::function<std::vector<Point>(const Config& name)>;

/// The keys that name sources, which a virtual bench's scene has too.
const std::vector<std::string_view>& emitter_keys();
std::vector<Emitter> parse_emitters(const Config& config, std::uint64_t seed);
/// A probe by its name, such as WR42, at this distance from the sources. It is ideal where none is named.
physics::Probe parse_pattern(const Config& name, double distance);
/// Leaves the keys of other outputs than a plain scan to their own modules.
Scene parse_scene(const Config& config, std::uint64_t seed, const PointsReader& read_points);

struct RandomHoles {
    Index count = 51;
    double width = 0.9, height = 0.9, spacing = 0.04, level_spread_db = 15;
};
std::vector<Emitter> random_holes(const RandomHoles& panel, Random& random);

std::vector<Point> recorded_positions(const Scene& scene, std::uint64_t seed);
std::vector<Point> true_positions(const Probe& probe, std::vector<Point> recorded, std::uint64_t seed);

}  // namespace emilens::simulation
