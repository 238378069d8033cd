#include "host/inverse/parameters.hpp"

#include <numeric>

#include "host/imaging/geometry.hpp"

namespace emilens::inverse {
namespace {

using Kind = Parameter::Kind;

/// A difference turns the phase by about this many radians: well over a float's rounding, and still linear.
constexpr double difference_radians = 0.025;
/// A source stays under this share of the scan's height, short of where it would touch the probe.
constexpr double highest_source = 0.85;
/// In nepers, rms. A level that wanders more than this is the field's own. A phase may wander by one radian.
constexpr double most_gain_drift = 0.35;

/// The length over which the field of a source turns by a radian, or changes as much.
double field_length(const Problem& problem) {
    return std::min(1 / wavenumber(problem.highest_hz()), problem.geometry->sampling.distance);
}

Parameter move_parameter(Index source, Index vertex, Point direction, const Problem& problem) {
    // A longer step would leave the peak that it started on.
    return {.kind = Kind::move,
            .source = source,
            .index = vertex,
            .direction = direction,
            .step = difference_radians * field_length(problem),
            .reach = problem.resolution() / 2};
}

void change_source(Source& source, const Parameter& parameter, double change) {
    Primitive& primitive = source.primitive;
    if (parameter.kind == Kind::lift || parameter.kind == Kind::layer) source.lift += change;
    // A wider opening is an area.
    if (parameter.kind == Kind::size)
        primitive.spread_m2 = std::clamp(primitive.spread_m2 + change, 0.0, parameter.reach);
    for (Index v = 0; v < std::ssize(primitive.vertices) && parameter.kind == Kind::move; ++v) {
        if (parameter.index < 0 || parameter.index == v)
            primitive.vertices[v] = primitive.vertices[v] + change * parameter.direction;
    }
}

void change_plane(Point& plane, Index index, double change) {
    (index == 0 ? plane.z : index == 1 ? plane.x : plane.y) += change;
}

double rms_of(const std::vector<double>& amounts) {
    return std::sqrt(std::inner_product(amounts.begin(), amounts.end(), amounts.begin(), 0.0));
}

void hold_in_range(Model& model, const Problem& problem) {
    for (const Term term : model.terms) {
        const double excess = std::max(1.0, share_of_range(term, model.setup, problem));
        for (const Parameter& parameter : term_parameters(term, model, problem)) {
            if (!is_mirror(term) || parameter.index < 2) setup_value(model.setup, parameter) /= excess;
        }
    }
    if (!model.terms.contains(Term::probe)) return;
    model::Probe& probe = model.setup.probe;
    // A negative side widens the pattern, by up to as much as half a wavelength narrows it.
    const double narrowest = std::min(model.widest_probe_m, wavelength(problem.highest_hz())) / 2;
    for (double* const side : {&probe.broad_m2, &probe.narrow_m2})
        *side = std::clamp(*side, -square(narrowest), square(model.widest_probe_m));
    probe.obliquity = std::clamp(probe.obliquity, 0.0, 1.0);
}

}  // namespace

bool Parameter::moves(const Source& moved, Index number) const {
    if (kind == Kind::layer) return moved.layer == index;
    return kind == Kind::plane ? moved.layer == 0 : kind != Kind::setup && source == number;
}

Parameters shape_parameters(const Model& model, Index source, const Problem& problem) {
    const Primitive& primitive = model.sources[source].primitive;
    const Index count = model.sources[source].is_area() ? 0 : std::ssize(primitive.vertices);
    Parameters parameters;
    for (Index v = 0; v < count; ++v) {
        // Along a smooth curve, a vertex would only slide.
        if (primitive.is_path() && primitive.curved && (primitive.closed || (v > 0 && v + 1 < count))) {
            const Point way = primitive.vertices[(v + 1) % count] - primitive.vertices[(v + count - 1) % count];
            parameters.push_back(move_parameter(source, v, unit_vector({-way.y, way.x, 0}), problem));
            continue;
        }
        for (const Point axis : {Point{1, 0, 0}, Point{0, 1, 0}})
            parameters.push_back(move_parameter(source, v, axis, problem));
    }
    if (primitive.spread_m2 > 0) parameters.push_back(size_parameter(source, problem));
    return parameters;
}

Parameters place_parameters(Index source, const Problem& problem) {
    return {move_parameter(source, -1, {1, 0, 0}, problem), move_parameter(source, -1, {0, 1, 0}, problem),
            height_parameter(Kind::lift, source, problem)};
}

Parameter size_parameter(Index source, const Problem& problem) {
    return {.kind = Kind::size,
            .source = source,
            .step = difference_radians * square(field_length(problem)),
            .reach = square(imaging::finest_detail(problem.geometry->sampling, problem.middle_hz())) / 2};
}

Parameter height_parameter(Kind kind, Index which, const Problem& problem) {
    const Sampling& sampling = problem.geometry->sampling;
    const double lever = kind == Kind::plane && which > 0 ? std::max(sampling.width(), sampling.height()) / 2 : 1;
    // A step may bend the phase across the scan by a quarter turn.
    return {.kind = kind,
            .source = kind == Kind::lift ? which : -1,
            .index = which,
            .step = difference_radians * field_length(problem) / lever,
            .reach = problem.focal_depth() / 4 / lever};
}

Parameters term_parameters(Term term, const Model& model, const Problem& problem) {
    const model::BenchErrors& bench = model.setup.bench;
    Parameters parameters;
    const auto add = [&](std::size_t count, double unit, double reach) {
        for (std::size_t i = 0; i < count; ++i) {
            parameters.push_back({.kind = Kind::setup,
                                  .index = std::ssize(parameters),
                                  .term = term,
                                  .step = difference_radians * unit,
                                  .reach = reach});
        }
    };
    const double radian = field_length(problem);
    switch (term) {
        case Term::probe:
            add(2, square(wavelength(problem.highest_hz()) / 2), square(model.widest_probe_m) / 2);
            add(1, 1, 0.5);
            break;
        case Term::drift: add(bench.drift.size(), 1, 0.5); break;
        case Term::gain_drift: add(bench.gain_drift.size(), 1, 0.5); break;
        case Term::bending: add(bench.bending.size(), 1, 0.5); break;
        case Term::backlash:
            add(problem.geometry->route.backward.empty() ? 0 : 1, radian, problem.resolution() / 2);
            break;
        case Term::floor:
        case Term::echo:
            add(2, 1, 0.5);
            add(1, radian, radian);
            break;
        case Term::crosstalk: break;
    }
    return parameters;
}

Parameters free_parameters(const Model& model, const Problem& problem, bool shared, const std::set<int>& other_layers) {
    Parameters parameters;
    std::set<int> layers;
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        std::ranges::copy(shape_parameters(model, s, problem), std::back_inserter(parameters));
        const int layer = model.sources[s].layer;
        if (layer != 0 && !model.sources[s].is_area() && (shared || !other_layers.contains(layer)))
            layers.insert(layer);
    }
    for (const int layer : layers) parameters.push_back(height_parameter(Kind::layer, layer, problem));
    if (!shared || model.sources.empty()) return parameters;
    for (Index i = 0; i < model.plane_freedom; ++i) parameters.push_back(height_parameter(Kind::plane, i, problem));
    for (const Term term : model.terms)
        std::ranges::copy(term_parameters(term, model, problem), std::back_inserter(parameters));
    return parameters;
}

double& setup_value(model::Setup& setup, const Parameter& parameter) {
    const Index i = parameter.index;
    switch (parameter.term) {
        case Term::probe: return i == 0 ? setup.probe.broad_m2 : i == 1 ? setup.probe.narrow_m2 : setup.probe.obliquity;
        case Term::drift: return setup.bench.drift[i];
        case Term::gain_drift: return setup.bench.gain_drift[i];
        case Term::bending: return setup.bench.bending[i];
        case Term::backlash: return setup.bench.backlash_m;
        default: break;
    }
    model::Mirror& mirror = mirror_of(setup, parameter.term);
    return i == 2 ? mirror.place_m : reinterpret_cast<double(&)[2]>(mirror.strength)[i];
}

Primitive nudged(const Model& model, Index source, const Parameter& parameter, const geometry::Surface& surface) {
    const Source& original = model.sources[source];
    Source moved{original.primitive, original.layer, original.lift};
    Model frame{.plane = model.plane};
    if (parameter.kind == Kind::plane) change_plane(frame.plane, parameter.index, parameter.step);
    if (parameter.kind == Kind::size) {
        moved.primitive.spread_m2 += parameter.step;
        return moved.primitive;
    }
    change_source(moved, parameter, parameter.step);
    Primitive level = moved.primitive;
    frame.put_on_surface(moved, surface);
    // A mesh's normal jumps from facet to facet, so only the plane's tilt may turn it.
    if (parameter.kind != Kind::plane) moved.primitive.normal = level.normal;
    // A step over the edge of a box turns the phase by a good part of a radian, and has no derivative.
    for (std::size_t v = 0; v < level.vertices.size() && parameter.kind == Kind::move; ++v) {
        if (2 * difference_radians * std::abs(moved.primitive.vertices[v].z - level.vertices[v].z) > parameter.step)
            return level;
    }
    return moved.primitive;
}

Model stepped(Model model, const Parameters& parameters, std::span<const double> step, const Problem& problem) {
    for (std::size_t p = 0; p < parameters.size(); ++p) {
        const Parameter& parameter = parameters[p];
        const double change = std::isfinite(step[p]) ? std::clamp(step[p], -parameter.reach, parameter.reach) : 0;
        if (parameter.kind == Kind::setup) setup_value(model.setup, parameter) += change;
        if (parameter.kind == Kind::plane) change_plane(model.plane, parameter.index, change);
        if (parameter.source >= 0) change_source(model.sources[parameter.source], parameter, change);
        for (Index s = 0; s < std::ssize(model.sources) && parameter.kind == Kind::layer; ++s) {
            if (parameter.moves(model.sources[s], s)) change_source(model.sources[s], parameter, change);
        }
    }
    const Sampling& sampling = problem.geometry->sampling;
    const double ceiling = std::max(0.0, highest_source * (sampling.distance - sampling.height_spread));
    model.plane.z = std::min(model.plane.z, ceiling);
    for (Source& source : model.sources) {
        source.lift = std::min(source.lift, ceiling);
        model.put_on_surface(source, problem.geometry->surface);
    }
    hold_in_range(model, problem);
    return model;
}

double share_of_range(Term term, model::Setup setup, const Problem& problem) {
    switch (term) {
        case Term::drift: return rms_of(setup.bench.drift);
        case Term::bending: return rms_of(setup.bench.bending);
        case Term::gain_drift: return rms_of(setup.bench.gain_drift) / most_gain_drift;
        case Term::backlash: return std::abs(setup.bench.backlash_m) / (2 * problem.geometry->sampling.pitch);
        // An echo has been reflected twice, and loses at least half its power on the way.
        case Term::echo: return std::abs(mirror_of(setup, term).strength) * std::numbers::sqrt2;
        // Metal gives back all that it gets, and its fit scatters about that.
        case Term::floor: return std::abs(mirror_of(setup, term).strength) / std::numbers::sqrt2;
        default: return 0;
    }
}

}  // namespace emilens::inverse
