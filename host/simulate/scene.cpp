#include "host/simulate/scene.hpp"

#include "host/core/sampling.hpp"
#include "host/core/scans.hpp"

namespace emilens::simulation {
namespace {

/// What 0 dB stands for: a hole's aperture field integrated over its area in V·m, or a current element in A·m.
constexpr double unit_moment = 1e-6;
constexpr Index most_emitters = 100'000;

enum Stream : std::uint64_t { holes_stream = 1, grid_stream, keep_stream, error_stream };

Emitter parse_emitter(const Config& item, Emitter::Kind kind) {
    std::vector<std::string_view> keys{"x", "y", "z", "level", "phase", "delay", "frequency", "signal"};
    if (kind == Emitter::Kind::hole) keys.insert(keys.end(), {"polarization", "electric"});
    if (kind != Emitter::Kind::hole) keys.emplace_back("angle");
    if (kind == Emitter::Kind::slot) keys.insert(keys.end(), {"length", "lobes"});
    item.allow(keys);
    Emitter emitter{kind,
                    {item["x"].quantity(Dimension::length), item["y"].quantity(Dimension::length),
                     item["z"].quantity(Dimension::length, 0)}};
    emitter.amplitude = std::polar(amplitude_from_db(item["level"].quantity(Dimension::decibel, 0)),
                                   item["phase"].quantity(Dimension::angle, 0));
    emitter.angle = kind == Emitter::Kind::hole ? item["polarization"].quantity(Dimension::angle, pi / 2)
                                                : item["angle"].quantity(Dimension::angle, 0);
    if (kind == Emitter::Kind::slot) emitter.length = item["length"].positive(Dimension::length);
    emitter.electric = item["electric"].number(0);
    emitter.delay_s = item["delay"].quantity(Dimension::time, 0);
    emitter.only_at_hz = item["frequency"].frequencies();
    emitter.signal = item["signal"].text("");
    emitter.lobes = item["lobes"].integer(1, 1000, 0);
    return emitter;
}

std::vector<Emitter> hole_grid(const Config& config, Random random) {
    config.allow({"count", "spacing"});
    const auto counts = config["count"].items(2);
    const Index columns = counts[0].integer(1, 300);
    const Index rows = counts[1].integer(1, 300);
    const auto [dx, dy] = config["spacing"].extent();
    std::vector<Emitter> holes;
    for (const Point& p : grid_points({-dx * static_cast<double>(columns - 1) / 2, dx, columns},
                                      {-dy * static_cast<double>(rows - 1) / 2, dy, rows}, 0)) {
        holes.push_back({Emitter::Kind::hole, p, random.phase(), pi / 2});
    }
    return holes;
}

Probe parse_probe(const Config& config, const PointsReader& read_points) {
    config.allow({"size", "centre", "distance", "pitch", "keep", "points", "tilt", "range_error", "lateral_error",
                  "longitudinal_error", "phase", "kind"});
    Probe probe;
    if (config["points"]) {
        probe.points = read_points(config["points"]);
        for (Point& p : probe.points) p.z = config["distance"].positive(Dimension::length, p.z);
        if (std::ranges::min(probe.points, {}, &Point::z).z <= 0)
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

std::vector<Radiator> Emitter::radiators(double frequency_hz) const {
    if (!only_at_hz.empty() && !find_frequency(only_at_hz, frequency_hz)) return {};
    const double k = wavenumber(frequency_hz);
    const cdouble moment = unit_moment * amplitude * std::polar(1.0, -two_pi * frequency_hz * delay_s);
    const Point axis{std::cos(angle), std::sin(angle), 0};
    if (kind == Kind::dipole) return {physics::current_radiator(position, {moment * axis.x, moment * axis.y, 0})};
    if (kind == Kind::hole)
        return {physics::hole_radiator(position, moment * axis.x, moment * axis.y, electric * moment)};
    // A slot's field lies across it, in a standing wave that vanishes at both ends.
    const Index parts = std::clamp<Index>(static_cast<Index>(2 * k * length), 8, 4000);
    const double half_waves = lobes > 0 ? static_cast<double>(lobes) : std::max(1.0, std::round(k * length / two_pi));
    std::vector<Radiator> result;
    for (Index i = 0; i < parts; ++i) {
        const double along = (static_cast<double>(i) + 0.5) / static_cast<double>(parts);
        const cdouble part =
            moment * std::sin(pi * half_waves * along) * (pi / 2 * std::sqrt(half_waves) / static_cast<double>(parts));
        result.push_back(
            physics::hole_radiator(position + (along - 0.5) * length * axis, -part * axis.y, part * axis.x, 0));
    }
    return result;
}

std::vector<Emitter> random_holes(const RandomHoles& panel, Random& random) {
    std::vector<Emitter> holes;
    for (Index attempt = 0; std::ssize(holes) < panel.count; ++attempt) {
        if (attempt > 1000 + 200 * panel.count)
            refuse("random_holes: {} holes do not fit {} apart. Ask for fewer, or a smaller spacing.", panel.count,
                   show_length(panel.spacing));
        const Point p{panel.width * random.uniform(-0.5, 0.5), panel.height * random.uniform(-0.5, 0.5), 0};
        if (std::ranges::any_of(holes, [&](const Emitter& hole) { return length(hole.position - p) < panel.spacing; }))
            continue;
        const double amplitude = amplitude_from_db(-panel.level_spread_db * random.uniform());
        holes.push_back({Emitter::Kind::hole, p, amplitude * random.phase(), pi / 2});
    }
    return holes;
}

const std::vector<std::string_view>& emitter_keys() {
    static const std::vector<std::string_view> keys{"holes", "slots", "dipoles", "hole_grid", "random_holes"};
    return keys;
}

std::vector<Emitter> parse_emitters(const Config& config, std::uint64_t seed) {
    std::vector<Emitter> emitters;
    if (config["hole_grid"]) emitters = hole_grid(config["hole_grid"], Random(seed, grid_stream));
    if (const Config panel = config["random_holes"]) {
        panel.allow({"count", "size", "spacing", "level_spread"});
        const auto [width, height] = panel["size"].extent();
        Random random(seed, holes_stream);
        const auto holes = random_holes(
            {panel["count"].integer(1, 2000), width, height, panel["spacing"].non_negative(Dimension::length, 0),
             panel["level_spread"].non_negative(Dimension::decibel, 0)},
            random);
        emitters.insert(emitters.end(), holes.begin(), holes.end());
    }
    for (const auto kind : {Emitter::Kind::hole, Emitter::Kind::slot, Emitter::Kind::dipole}) {
        for (const Config& item : config[emitter_keys()[static_cast<std::size_t>(kind)]].items())
            emitters.push_back(parse_emitter(item, kind));
    }
    if (std::ssize(emitters) > most_emitters)
        config.fail(fmt::format("there are more than {} sources, which is the limit", most_emitters));
    return emitters;
}

physics::Probe parse_pattern(const Config& name, double distance) {
    auto probe = physics::parse_probe(name.text("ideal"), name.place());
    if (!probe) name.fail("give ideal, a waveguide such as WR90, aperture:BROAD,NARROW[,SLANT] or loop:DIAMETER");
    probe->range_m = distance;
    return *probe;
}

Scene parse_scene(const Config& config, std::uint64_t seed, const PointsReader& read_points) {
    std::vector<std::string_view> keys{"frequency", "components", "probe",   "snr",      "seed",
                                       "hologram",  "covariance", "records", "tolerance"};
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
    scene.probe = parse_probe(config["probe"], read_points);
    if (scene.frequency_hz.empty() && scene.probe.pitch == 0 && scene.probe.points.empty())
        config["probe"]["pitch"].fail("records need the pitch");
    scene.emitters = parse_emitters(config, seed);
    if (config["snr"]) scene.snr_db = config["snr"].quantity(Dimension::decibel);
    if (scene.emitters.empty() && !scene.snr_db)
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
