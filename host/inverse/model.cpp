#include "host/inverse/model.hpp"

namespace emilens::inverse {
namespace {

using Kind = Parameter::Kind;
using model::Mirror;

/// A difference turns the phase by about this many radians: well over a float's rounding, and still linear.
constexpr double difference_radians = 0.025;
/// In resolution cells, and in focal depths. A longer step would leave the peak that it started on.
constexpr double lateral_reach = 0.5;
constexpr double height_reach = 0.25;
/// For numbers without a unit, and for radians.
constexpr double plain_step = 0.01;
constexpr double plain_reach = 0.5;
/// A source stays under this share of the scan's height, where it would touch the probe.
constexpr double highest_source = 0.85;
/// An estimated probe may widen its pattern by as much as an aperture of this share of its bound narrows it.
constexpr double widening = 0.5;
/// In nepers, for each shape over time. A level that wanders more than this is the field's own, and no drift.
constexpr double most_gain_drift = 0.35;
/// In wavelengths: a row of dipoles this close radiates as a line does.
constexpr double piece_length = 0.3;
constexpr double area_piece_length = 0.5;
constexpr Index least_pieces = 6;
/// An area of more nodes than this can take on any outline within its own, so moving it gains nothing.
constexpr Index most_movable_nodes = 64;
constexpr Index via_pieces = 2;

/// The length over which the field of a source turns by a radian, or changes as much.
double field_length(const Problem& data) {
    return std::min(1 / wavenumber(data.highest_hz()), data.geometry->sampling.distance);
}

Parameter move_parameter(Index source, Index vertex, Point direction, const Problem& data) {
    return {.kind = Kind::move,
            .source = source,
            .index = vertex,
            .direction = direction,
            .step = difference_radians * field_length(data),
            .reach = lateral_reach * data.resolution()};
}

Mirror::Kind mirror_kind(Term term) { return term == Term::floor ? Mirror::Kind::floor : Mirror::Kind::echo; }

void change_source(Source& source, const Parameter& parameter, double change) {
    Primitive& primitive = source.primitive;
    if (parameter.kind == Kind::lift || parameter.kind == Kind::tier) source.lift += change;
    if (parameter.kind == Kind::side && parameter.index == 2) primitive.angle += change;
    if (parameter.kind == Kind::side && parameter.index < 2)
        primitive.sides[parameter.index] = std::max(primitive.sides[parameter.index] + change, parameter.reach);
    for (Index v = 0; v < std::ssize(primitive.vertices) && parameter.kind == Kind::move; ++v) {
        if (parameter.index < 0 || parameter.index == v)
            primitive.vertices[v] = primitive.vertices[v] + change * parameter.direction;
    }
}

void change_plane(Point& plane, Index index, double change) {
    (index == 0 ? plane.z : index == 1 ? plane.x : plane.y) += change;
}

}  // namespace

double Source::energy() const {
    double sum = 0;
    for (const Share& share : shares) sum += share.energy;
    return sum;
}

void Model::settle(Source& source, const geometry::Surface& surface) const {
    for (Point& vertex : source.primitive.vertices) {
        const geometry::SurfacePoint under = surface.at(vertex.x, vertex.y);
        vertex.z = under.z + source.lift + (source.tier == 0 ? plane_at(vertex) : 0);
        source.primitive.normal =
            source.tier == 0 ? unit_vector(under.normal - Point{plane.x, plane.y, 0}) : under.normal;
    }
}

int Model::unused_tier() const {
    int highest = 0;
    for (const Source& source : sources) highest = std::max(highest, source.tier);
    return highest + 1;
}

bool Parameter::moves(const Source& moved, Index number) const {
    if (kind == Kind::tier) return moved.tier == index;
    return kind == Kind::plane ? moved.tier == 0 : kind != Kind::setup && source == number;
}

Parameters shape_parameters(const Model& model, Index source, const Problem& data) {
    const Primitive& primitive = model.sources[source].primitive;
    const Index count = std::ssize(primitive.vertices);
    Parameters parameters;
    if (primitive.nodes[0] * primitive.nodes[1] > most_movable_nodes) return parameters;
    for (Index v = 0; v < count; ++v) {
        // Along a smooth curve, a vertex would only slide.
        if (primitive.is_path() && primitive.curved && (primitive.closed || (v > 0 && v + 1 < count))) {
            const Point way = primitive.vertices[(v + 1) % count] - primitive.vertices[(v + count - 1) % count];
            parameters.push_back(move_parameter(source, v, unit_vector({-way.y, way.x, 0}), data));
            continue;
        }
        for (const Point axis : {Point{1, 0, 0}, Point{0, 1, 0}})
            parameters.push_back(move_parameter(source, v, axis, data));
    }
    for (Index side = 0; side < 3 && primitive.shape == Primitive::Shape::area; ++side) {
        Parameter& parameter = parameters.emplace_back(move_parameter(source, side, {}, data));
        parameter.kind = Kind::side;
        if (side < 2) continue;
        parameter.step /= std::ranges::max(primitive.sides);
        parameter.reach /= std::ranges::max(primitive.sides);
    }
    return parameters;
}

Parameters shift_parameters(Index source, const Problem& data) {
    return {move_parameter(source, -1, {1, 0, 0}, data), move_parameter(source, -1, {0, 1, 0}, data)};
}

Parameter height_parameter(Kind kind, Index which, const Problem& data) {
    const Sampling& sampling = data.geometry->sampling;
    const double lever = kind == Kind::plane && which > 0 ? std::max(sampling.width(), sampling.height()) / 2 : 1;
    return {.kind = kind,
            .source = kind == Kind::lift ? which : -1,
            .index = which,
            .step = difference_radians * field_length(data) / lever,
            .reach = height_reach * data.focal_depth() / lever};
}

Parameters term_parameters(Term term, const Model& model, const Problem& data) {
    const model::BenchErrors& bench = model.setup.bench;
    const double shortest = wavelength(data.highest_hz());
    Parameters parameters;
    const auto add = [&](std::size_t count, double step, double reach) {
        for (std::size_t i = 0; i < count; ++i) {
            parameters.push_back(
                {.kind = Kind::setup, .index = std::ssize(parameters), .term = term, .step = step, .reach = reach});
        }
    };
    const double length_step = difference_radians * field_length(data);
    switch (term) {
        case Term::probe:
            add(2, plain_step * square(shortest), square(model.widest_probe_m) / 2);
            add(1, plain_step, plain_reach);
            break;
        case Term::drift: add(bench.drift.size(), plain_step, plain_reach); break;
        case Term::gain_drift: add(bench.gain_drift.size(), plain_step, plain_reach); break;
        case Term::bending: add(bench.bending.size(), plain_step, plain_reach); break;
        case Term::backlash:
            add(data.geometry->route.backward.empty() ? 0 : 1, length_step, lateral_reach * data.resolution());
            break;
        case Term::floor:
        case Term::echo:
            add(2, plain_step, plain_reach);
            add(1, length_step, field_length(data));
            break;
        case Term::crosstalk: break;
    }
    return parameters;
}

Parameters free_parameters(const Model& model, const Problem& data, bool shared, const std::set<int>& other_tiers) {
    Parameters parameters;
    std::set<int> tiers;
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        std::ranges::copy(shape_parameters(model, s, data), std::back_inserter(parameters));
        const int tier = model.sources[s].tier;
        if (tier != 0 && (shared || !other_tiers.contains(tier))) tiers.insert(tier);
    }
    for (const int tier : tiers) parameters.push_back(height_parameter(Kind::tier, tier, data));
    if (!shared || model.sources.empty()) return parameters;
    for (Index i = 0; i < model.plane_freedom; ++i) parameters.push_back(height_parameter(Kind::plane, i, data));
    for (const Term term : model.terms)
        std::ranges::copy(term_parameters(term, model, data), std::back_inserter(parameters));
    return parameters;
}

void switch_term(Model& model, Term term, bool on, const Problem& data) {
    const model::Route& route = data.geometry->route;
    model::BenchErrors& bench = model.setup.bench;
    if (on) model.terms.insert(term);
    if (!on) model.terms.erase(term);
    switch (term) {
        case Term::probe: model.setup.probe = {}; break;
        case Term::drift: bench.drift.assign(on ? route.over_time.size() : 0, 0); break;
        case Term::gain_drift: bench.gain_drift.assign(on ? route.over_time.size() : 0, 0); break;
        case Term::bending: bench.bending.assign(on ? route.over_place.size() : 0, 0); break;
        case Term::backlash: bench.backlash_m = 0; break;
        case Term::floor:
        case Term::echo:
            std::erase_if(model.setup.environment, [&](const Mirror& m) { return m.kind == mirror_kind(term); });
            if (on) model.setup.environment.push_back({mirror_kind(term)});
            break;
        case Term::crosstalk: model.crosstalk.clear(); break;
    }
}

Mirror& mirror_of(model::Setup& setup, Term term) {
    return *std::ranges::find(setup.environment, mirror_kind(term), &Mirror::kind);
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
    Mirror& mirror = mirror_of(setup, parameter.term);
    return i == 2 ? mirror.place_m : reinterpret_cast<double(&)[2]>(mirror.strength)[i];
}

Primitive nudged(const Model& model, Index source, const Parameter& parameter, const geometry::Surface& surface) {
    const Source& original = model.sources[source];
    Source moved{original.primitive, original.tier, original.lift};
    Model frame{.plane = model.plane};
    if (parameter.kind == Kind::plane) change_plane(frame.plane, parameter.index, parameter.step);
    change_source(moved, parameter, parameter.step);
    Primitive unsettled = moved.primitive;
    frame.settle(moved, surface);
    // A mesh's normal jumps from facet to facet, so only the plane's tilt may turn it.
    if (parameter.kind != Kind::plane) moved.primitive.normal = unsettled.normal;
    // A step over the edge of a box has no derivative.
    constexpr double steepest = 20;
    for (std::size_t v = 0; v < unsettled.vertices.size() && parameter.kind == Kind::move; ++v) {
        if (std::abs(moved.primitive.vertices[v].z - unsettled.vertices[v].z) > steepest * parameter.step)
            return unsettled;
    }
    return moved.primitive;
}

Model stepped(Model model, const Parameters& parameters, std::span<const double> step, const Problem& data) {
    for (std::size_t p = 0; p < parameters.size(); ++p) {
        const Parameter& parameter = parameters[p];
        const double change = std::isfinite(step[p]) ? std::clamp(step[p], -parameter.reach, parameter.reach) : 0;
        if (parameter.kind == Kind::setup) setup_value(model.setup, parameter) += change;
        if (parameter.kind == Kind::plane) change_plane(model.plane, parameter.index, change);
        if (parameter.source >= 0) change_source(model.sources[parameter.source], parameter, change);
        for (Index s = 0; s < std::ssize(model.sources) && parameter.kind == Kind::tier; ++s) {
            if (parameter.moves(model.sources[s], s)) change_source(model.sources[s], parameter, change);
        }
    }
    const Sampling& sampling = data.geometry->sampling;
    const double ceiling = highest_source * (sampling.distance - sampling.height_spread);
    model.plane.z = std::min(model.plane.z, std::max(0.0, ceiling));
    for (Source& source : model.sources) {
        source.lift = std::min(source.lift, std::max(0.0, ceiling));
        model.settle(source, data.geometry->surface);
    }
    for (double& amount : model.setup.bench.gain_drift) amount = std::clamp(amount, -most_gain_drift, most_gain_drift);
    for (Mirror& mirror : model.setup.environment)
        mirror.strength /= std::max(1.0, std::abs(mirror.strength) / strongest_mirror(mirror.kind));
    if (model.terms.contains(Term::probe)) {
        model::Probe& probe = model.setup.probe;
        const double narrowest = widening * std::min(model.widest_probe_m, wavelength(data.highest_hz()));
        for (double* const side : {&probe.broad_m2, &probe.narrow_m2})
            *side = std::clamp(*side, -square(narrowest), square(model.widest_probe_m));
        probe.obliquity = std::clamp(probe.obliquity, 0.0, 1.0);
    }
    return model;
}

std::vector<double> power_along(const Source& source, const Problem& data) {
    std::vector<double> power;
    for (std::size_t s = 0; s < data.slices.size(); ++s) {
        const Share& share = source.shares[s];
        // The further dipoles of a wide seam mend its pattern, and may cancel each other where it is dark.
        Primitive plain = source.primitive;
        plain.wide = false;
        const std::vector<Radiator> radiators =
            plain.radiators(wavenumber(data.slices[s].frequency_hz), share.amplitude);
        power.resize(radiators.size());
        for (std::size_t i = 0; i < power.size(); ++i) power[i] += share.unit_energy * radiators[i].squared_moment();
    }
    return power;
}

unsigned plain_moments(const Problem& data) {
    return data.slices[0].channels[0].magnetic ? model::electric_along : model::magnetic_along;
}

void discretise(Primitive& primitive, const Problem& data) {
    const double shortest = wavelength(data.highest_hz());
    const double height = data.geometry->sampling.distance - primitive.vertices[0].z;
    const auto count = [&](double size, double piece) { return static_cast<Index>(std::ceil(size / piece)); };
    if (primitive.is_path()) {
        primitive.modal_length = primitive.path_length();
        primitive.pieces = {
            std::max({least_pieces, 2 * primitive.least_modes,
                      count(primitive.modal_length, std::min(piece_length * shortest, height / 2)) + 2}),
            primitive.shape == Primitive::Shape::trace ? via_pieces : 1};
    }
    for (std::size_t i = 0; i < 2 && primitive.shape == Primitive::Shape::area; ++i) {
        primitive.pieces[i] = std::max(
            {Index{2}, primitive.nodes[i], count(primitive.sides[i], std::min(area_piece_length * shortest, height))});
    }
}

}  // namespace emilens::inverse
