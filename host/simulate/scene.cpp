#include "host/simulate/scene.hpp"

#include "host/scan/sampling.hpp"
#include "host/scan/scans.hpp"

namespace emilens::simulation {
namespace {

enum Stream : std::uint64_t { keep_stream = 3, error_stream };  // The first two are the emitters'.

Probe parse_probe(const Config& config, const PointsReader& read_points, bool round_a_body) {
    config.allow({"size", "centre", "distance", "pitch", "keep", "points", "tilt", "range_error", "lateral_error",
                  "longitudinal_error", "phase", "kind"});
    Probe probe;
    if (config["points"]) {
        probe.points = read_points(config["points"]);
        for (Point& p : probe.points) p.z = config["distance"].positive(Dimension::length, p.z);
        if (!round_a_body && std::ranges::min(probe.points, {}, &Point::z).z <= 0)
            config["points"].fail("these points are not above the surface. Give 'distance'");
    } else {
        std::tie(probe.width, probe.height) = config["size"].extent();
        probe.distance = config["distance"].positive(Dimension::length);
    }
    if (config["centre"])
        probe.centre = {config["centre"].items(2)[0].quantity(Dimension::length),
                        config["centre"].items(2)[1].quantity(Dimension::length), 0};
    probe.pitch = config["pitch"].positive(Dimension::length, 0);
    probe.keep = config["keep"].positive(Dimension::fraction, 1);
    if (probe.keep > 1) config["keep"].fail("the share cannot be over 100%");
    if (config["tilt"]) {
        probe.tilt_x = config["tilt"].items(2)[0].quantity(Dimension::angle);
        probe.tilt_y = config["tilt"].items(2)[1].quantity(Dimension::angle);
    }
    probe.range_error = config["range_error"].quantity(Dimension::length, 0);
    probe.lateral_error = config["lateral_error"].non_negative(Dimension::length, 0);
    probe.longitudinal_error = config["longitudinal_error"].non_negative(Dimension::length, 0);
    probe.phase = config["phase"].quantity(Dimension::angle, 0);
    probe.pattern = parse_pattern(config["kind"], probe.points.empty() ? probe.distance : probe.points[0].z);
    return probe;
}

}  // namespace

model::Probe parse_pattern(const Config& name, double distance) {
    auto probe = model::parse_probe(name.text("ideal"), name.place());
    if (!probe) name.fail("give ideal, a waveguide such as WR90, aperture:BROAD,NARROW[,SLANT] or loop:DIAMETER");
    probe->range_m = distance;
    return *probe;
}

bool has_body(const Config& scene) {
    const bool solved = scene["body"].choice({"none", "moments"}) == 1;
    if (solved && (!scene["surface"] || scene["records"]))
        scene["body"].fail("this needs a model under 'surface', and makes no 'records'");
    if (!solved && scene["cables"]) scene["cables"].fail("a cable needs 'body: moments'");
    return solved;
}

Scene parse_scene(const Config& config, std::uint64_t seed, const PointsReader& read_points,
                  geometry::Surface surface) {
    std::vector<std::string_view> keys{"frequency",    "components", "probe",   "snr",       "seed",
                                       "hologram",     "covariance", "records", "tolerance", "surface",
                                       "surface_unit", "body",       "cables"};
    keys.insert(keys.end(), emitter_keys().begin(), emitter_keys().end());
    config.allow(keys);
    Scene scene{config["frequency"].frequencies()};
    if (scene.frequency_hz.empty() && !config["records"])
        config["frequency"].fail("this setting is missing. Give one or more, such as 10GHz");
    if (config["components"]) {
        static const std::vector<std::string> names{"Ex", "Ey", "Ez", "Hx", "Hy", "Hz"};
        scene.component.clear();
        for (const Config& item : config["components"].items()) {
            const std::string& name = names[item.choice(names)];
            if (std::ranges::find(scene.component, name) != scene.component.end())
                item.fail("this component is given twice");
            scene.component.push_back(name);
        }
        if (scene.component.empty()) config["components"].fail("name at least one component");
    }
    scene.probe = parse_probe(config["probe"], read_points, has_body(config));
    if (scene.frequency_hz.empty() && scene.probe.pitch == 0 && scene.probe.points.empty())
        config["probe"]["pitch"].fail("records need the pitch");
    scene.emitters = parse_emitters(config, seed);
    if (surface.is_mesh()) lay_on(std::move(surface), scene.emitters, config["surface"]);
    if (config["snr"]) scene.snr_db = config["snr"].quantity(Dimension::decibel);
    if (scene.emitters.empty() && !scene.snr_db && !config["cables"])
        config.fail("the scene is empty. Add holes, slots or dipoles, or 'snr' for noise alone");
    return scene;
}

std::vector<Point> recorded_positions(const Scene& scene, std::uint64_t seed) {
    const Probe& probe = scene.probe;
    std::vector<Point> points = probe.points;
    if (points.empty()) {
        const double pitch = probe.pitch > 0 ? probe.pitch : wavelength(std::ranges::max(scene.frequency_hz)) / 2;
        const auto centred = [&](double size) {
            PixelAxis axis = axis_over(0, size, pitch);
            axis.first = -axis.last() / 2;
            return axis;
        };
        points = grid_points(centred(probe.width), centred(probe.height), probe.distance);
    }
    if (probe.keep < 1) {
        Random(seed, keep_stream).shuffle(points);
        points.resize(std::max<Index>(1, std::lround(probe.keep * static_cast<double>(points.size()))));
    }
    for (Point& p : points) p = p + probe.centre;
    return points;
}

std::vector<Point> true_positions(const Probe& probe, std::vector<Point> recorded, std::uint64_t seed) {
    Random random(seed, error_stream);
    const Point centre = centroid(recorded);
    for (Point& p : recorded) {
        const Point flat = p - centre;
        const Point error = random.normal_point();
        p = centre + Point{flat.x * std::cos(probe.tilt_x) + probe.lateral_error * error.x,
                           flat.y * std::cos(probe.tilt_y) + probe.lateral_error * error.y,
                           flat.z + flat.x * std::sin(probe.tilt_x) + flat.y * std::sin(probe.tilt_y) +
                               probe.range_error + probe.longitudinal_error * error.z};
    }
    return recorded;
}

}  // namespace emilens::simulation
