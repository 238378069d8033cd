#pragma once

#include <functional>

#include "host/simulate/metal.hpp"

namespace emilens::simulation {

struct Probe {
    double width = 0, height = 0, distance = 0;
    Point centre;
    double pitch = 0;           ///< 0 for half the shortest wavelength.
    double keep = 1;            ///< The share of the grid's points, chosen at random.
    std::vector<Point> points;  ///< In place of the grid.
    /// How the true positions differ from the recorded ones.
    double tilt_x = 0, tilt_y = 0, range_error = 0, lateral_error = 0, longitudinal_error = 0;
    double phase = 0;
    model::Probe pattern;
};

struct Scene {
    std::vector<double> frequency_hz;
    std::vector<std::string> component{"Ey"};
    Probe probe;
    std::vector<Emitter> emitters;
    std::optional<double> snr_db;
    Metal metal;  ///< Empty in free space.
};

/// Reads the table of positions that a scene names.
using PointsReader = std::function<std::vector<Point>(const Config& name)>;

/// A probe by its name, such as WR42, at this distance from the sources. It is ideal where none is named.
model::Probe parse_pattern(const Config& name, double distance);
/// Whether a scene asks that the metal of its model be solved.
bool has_body(const Config& scene);
/// Leaves the keys of other outputs than a plain scan to their own modules. `surface` is the model that it names.
Scene parse_scene(const Config& config, std::uint64_t seed, const PointsReader& read_points,
                  geometry::Surface surface = {});

std::vector<Point> recorded_positions(const Scene& scene, std::uint64_t seed);
std::vector<Point> true_positions(const Probe& probe, std::vector<Point> recorded, std::uint64_t seed);

}  // namespace emilens::simulation
