#include "host/simulate/emitters.hpp"

#include "host/model/primitive.hpp"
#include "host/scan/scans.hpp"

namespace emilens::simulation {
namespace {

/// What 0 dB stands for: a hole's aperture field integrated over its area in V·m, or a current element in A·m.
constexpr double unit_moment = 1e-6;
constexpr Index most_emitters = 100'000;
constexpr Index most_holes_a_side = 300;
constexpr Index corners_of_a_ring = 72;
constexpr std::uint64_t holes_stream = 1;
constexpr std::uint64_t grid_stream = 2;

/// The places of a grid of holes about the origin.
std::vector<Point> parse_grid(const Config& config) {
    const auto counts = config["count"].items(2);
    const Index columns = counts[0].integer(1, most_holes_a_side);
    const Index rows = counts[1].integer(1, most_holes_a_side);
    const auto [dx, dy] = config["spacing"].extent();
    return grid_points({-dx * static_cast<double>(columns - 1) / 2, dx, columns},
                       {-dy * static_cast<double>(rows - 1) / 2, dy, rows}, 0);
}

/// A seam's corners, counted from its x and y.
std::vector<Point> parse_course(const Config& item) {
    if (static_cast<bool>(item["path"]) == static_cast<bool>(item["radius"]))
        item.fail("a seam takes either 'path' or 'radius'");
    std::vector<Point> corners;
    for (Index i = 0; item["radius"] && i <= corners_of_a_ring; ++i) {
        const double turn = two_pi * static_cast<double>(i % corners_of_a_ring) / corners_of_a_ring;
        corners.push_back(item["radius"].positive(Dimension::length) * Point{std::cos(turn), std::sin(turn), 0});
    }
    for (const Config& corner : item["path"].items()) {
        corners.push_back(
            {corner.items(2)[0].quantity(Dimension::length), corner.items(2)[1].quantity(Dimension::length), 0});
        if (corners.size() > 1 && length(corners.back() - corners[corners.size() - 2]) == 0)
            corner.fail("this corner repeats the one before it");
    }
    if (corners.size() < 2) item["path"].fail("give at least two corners, as in [[0mm, 0mm], [80mm, 0mm]]");
    return corners;
}

Emitter parse_emitter(const Config& item, Emitter::Kind kind) {
    using Kind = Emitter::Kind;
    const bool of_holes = kind == Kind::hole || kind == Kind::vent;
    std::vector<std::string_view> keys{"x", "y", "z", "level", "phase", "delay", "frequency", "signal"};
    if (of_holes) keys.insert(keys.end(), {"polarization", "electric"});
    if (kind == Kind::slot || kind == Kind::dipole) keys.emplace_back("angle");
    if (kind == Kind::slot) keys.insert(keys.end(), {"length", "lobes"});
    if (kind == Kind::seam) keys.insert(keys.end(), {"path", "radius", "lobes"});
    if (kind == Kind::vent) keys.insert(keys.end(), {"count", "spacing"});
    item.allow(keys);
    const std::optional<double> unplaced = item["path"] ? std::optional(0.0) : std::nullopt;
    Emitter emitter{kind,
                    {item["x"].quantity(Dimension::length, unplaced), item["y"].quantity(Dimension::length, unplaced),
                     item["z"].quantity(Dimension::length, 0)}};
    emitter.amplitude = std::polar(amplitude_from_db(item["level"].quantity(Dimension::decibel, 0)),
                                   item["phase"].quantity(Dimension::angle, 0));
    emitter.angle = of_holes ? item["polarization"].quantity(Dimension::angle, pi / 2)
                             : item["angle"].quantity(Dimension::angle, 0);
    if (kind == Kind::slot) emitter.length = item["length"].positive(Dimension::length);
    if (kind == Kind::vent) emitter.parts = parse_grid(item);
    if (kind == Kind::seam) {
        const model::Primitive course{model::Primitive::Shape::seam, parse_course(item)};
        const Point middle = centroid(course.path(corners_of_a_ring));
        for (const Point& corner : course.vertices) emitter.parts.push_back(corner - middle);
        emitter.position = emitter.position + middle;
        emitter.length = course.path_length();
    }
    emitter.electric = item["electric"].number(0);
    emitter.delay_s = item["delay"].quantity(Dimension::time, 0);
    emitter.only_at_hz = item["frequency"].frequencies();
    emitter.signal = item["signal"].text("");
    emitter.lobes = item["lobes"].integer(1, 1000, 0);
    return emitter;
}

std::vector<Emitter> hole_grid(const Config& config, Random random) {
    config.allow({"count", "spacing"});
    std::vector<Emitter> holes;
    for (const Point& p : parse_grid(config)) holes.push_back({Emitter::Kind::hole, p, random.phase(), pi / 2});
    return holes;
}

/// The field of a slot or a seam lies across it, in a standing wave that vanishes at both ends.
std::vector<Radiator> standing_wave(const Emitter& seam, std::vector<Point> corners, cdouble moment, double k) {
    const Index pieces = std::clamp<Index>(static_cast<Index>(2 * k * seam.length), 8, 4000);
    const double waves = k * seam.length / two_pi;
    const bool closed = length(corners.front() - corners.back()) == 0;
    const double fitting = closed ? 2 * std::max(1.0, std::round(waves / 2)) : std::max(1.0, std::round(waves));
    const double half_waves = seam.lobes > 0 ? static_cast<double>(seam.lobes) : fitting;
    const std::vector<Point> ends = model::Primitive{model::Primitive::Shape::seam, std::move(corners)}.path(pieces);
    std::vector<Radiator> radiators;
    for (Index i = 0; i < pieces; ++i) {
        const double along = (static_cast<double>(i) + 0.5) / static_cast<double>(pieces);
        const cdouble part =
            moment * std::sin(pi * half_waves * along) * (pi / 2 * std::sqrt(half_waves) / seam.length);
        const Point chord = ends[i + 1] - ends[i];
        radiators.push_back(
            model::hole_radiator(seam.position + ends[i] + 0.5 * chord, -part * chord.y, part * chord.x, 0));
    }
    return radiators;
}

/// A vector after the least turn that takes +z to `normal`.
ComplexVector tilted(const ComplexVector& v, Point normal) {
    if (normal.z < -1 + 1e-9) return {v[0], -v[1], -v[2]};
    const cdouble sideways = normal.x * v[0] + normal.y * v[1];
    const cdouble lean = v[2] - sideways / (1 + normal.z);
    return {v[0] + normal.x * lean, v[1] + normal.y * lean, normal.z * v[2] - sideways};
}

}  // namespace

cdouble Emitter::drive(double frequency_hz) const {
    if (!only_at_hz.empty() && !find_frequency(only_at_hz, frequency_hz)) return 0;
    return amplitude * std::polar(1.0, -two_pi * frequency_hz * delay_s);
}

std::vector<Radiator> Emitter::radiators(double frequency_hz) const {
    const cdouble moment = unit_moment * drive(frequency_hz);
    if (moment == 0.0) return {};
    const Point axis{std::cos(angle), std::sin(angle), 0};
    const auto hole = [&](Point place, cdouble own) {
        return model::hole_radiator(place, own * axis.x, own * axis.y, electric * own);
    };
    std::vector<Radiator> result;
    switch (kind) {
        case Kind::dipole: result = {model::current_radiator(position, {moment * axis.x, moment * axis.y, 0})}; break;
        case Kind::cable: break;
        case Kind::hole: result = {hole(position, moment)}; break;
        case Kind::vent:
            for (const Point& part : parts)
                result.push_back(hole(position + part, moment / static_cast<double>(parts.size())));
            break;
        case Kind::slot:
        case Kind::seam:
            result =
                standing_wave(*this, kind == Kind::seam ? parts : std::vector{-length / 2 * axis, length / 2 * axis},
                              moment, wavenumber(frequency_hz));
    }
    for (Radiator& radiator : std::span(result).first(normal ? result.size() : 0)) {
        const Point way = radiator.position - position;
        const ComplexVector turned = tilted({way.x, way.y, 0}, *normal);
        radiator = {position + Point{turned[0].real(), turned[1].real(), turned[2].real()},
                    tilted(radiator.electric, *normal), tilted(radiator.magnetic, *normal)};
    }
    if (!surface) return result;
    const double own_height = surface->at(position.x, position.y).z;
    for (Radiator& radiator : result) {
        const geometry::SurfacePoint under = surface->at(radiator.position.x, radiator.position.y);
        radiator = {radiator.position + Point{0, 0, under.z - own_height}, tilted(radiator.electric, under.normal),
                    tilted(radiator.magnetic, under.normal)};
    }
    return result;
}

void lay_on(geometry::Surface surface, std::vector<Emitter>& emitters, const Config& name) {
    const auto shared = std::make_shared<const geometry::Surface>(std::move(surface));
    for (Emitter& emitter : emitters) {
        const geometry::SurfacePoint under = shared->at(emitter.position.x, emitter.position.y);
        if (!under.on_model)
            name.fail(fmt::format("the source at ({}, {}) lies beside this model. Check 'surface_unit'",
                                  show_length(emitter.position.x), show_length(emitter.position.y)));
        emitter.position.z += under.z;
        emitter.surface = shared;
    }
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
    static const std::vector<std::string_view> keys{"holes", "slots",     "dipoles",     "seams",
                                                    "vents", "hole_grid", "random_holes"};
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
    for (const auto kind :
         {Emitter::Kind::hole, Emitter::Kind::slot, Emitter::Kind::dipole, Emitter::Kind::seam, Emitter::Kind::vent}) {
        for (const Config& item : config[emitter_keys()[static_cast<std::size_t>(kind)]].items())
            emitters.push_back(parse_emitter(item, kind));
    }
    if (std::ssize(emitters) > most_emitters)
        config.fail(fmt::format("there are more than {} sources, which is the limit", most_emitters));
    return emitters;
}

}  // namespace emilens::simulation
