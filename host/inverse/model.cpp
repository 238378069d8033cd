#include "host/inverse/model.hpp"

#include <numeric>

namespace emilens::inverse {
namespace {

using model::Mirror;

/// In wavelengths: a row of dipoles this close radiates as a line does.
constexpr double piece_length = 0.3;

Mirror::Kind mirror_kind(Term term) { return term == Term::floor ? Mirror::Kind::floor : Mirror::Kind::echo; }

}  // namespace

double Source::energy() const {
    double sum = 0;
    for (const Share& share : shares) sum += share.energy;
    return sum;
}

double Model::height_of(const Source& source) const {
    return source.lift + (source.layer == 0 ? plane_at(source.primitive.centre()) : 0);
}

void Model::put_on_surface(Source& source, const geometry::Surface& surface) const {
    for (Point& vertex : source.primitive.vertices) {
        const geometry::SurfacePoint under = surface.at(vertex.x, vertex.y);
        vertex.z = under.z + source.lift + (source.layer == 0 ? plane_at(vertex) : 0);
        source.primitive.normal =
            source.layer == 0 ? unit_vector(under.normal - Point{plane.x, plane.y, 0}) : under.normal;
    }
}

int Model::unused_layer() const {
    int highest = 0;
    for (const Source& source : sources) highest = std::max(highest, source.layer);
    return highest + 1;
}

Model Model::piece(std::span<const Index> members) const {
    Model some{{}, setup, terms, plane, plane_freedom, widest_probe_m, variance, usual_error};
    for (const Index s : members) some.sources.push_back(sources[s]);
    return some;
}

double Model::freedom(std::size_t slice) const {
    double sum = 0;
    for (const Source& source : sources) {
        sum += source.shares[slice].freedom +
               static_cast<double>(source.primitive.vertices.size()) / static_cast<double>(source.shares.size());
    }
    return sum;
}

void switch_term(Model& model, Term term, bool on, const Problem& problem) {
    const model::Route& route = problem.geometry->route;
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

std::optional<double> ground_of(const Model& model) {
    const auto ground = std::ranges::find(model.setup.environment, model::Mirror::Kind::ground, &model::Mirror::kind);
    return ground == model.setup.environment.end() ? std::nullopt : std::optional(ground->place_m);
}

Mirror& mirror_of(model::Setup& setup, Term term) {
    return *std::ranges::find(setup.environment, mirror_kind(term), &Mirror::kind);
}

std::vector<double> power_along(const Source& source, const Problem& problem) {
    std::vector<double> power;
    for (std::size_t s = 0; s < problem.slices.size(); ++s) {
        const Share& share = source.shares[s];
        // The further dipoles of a wide seam mend its pattern, and may cancel each other where it is dark.
        Primitive plain = source.primitive;
        plain.wide = false;
        const std::vector<Radiator> radiators =
            plain.radiators(wavenumber(problem.slices[s].frequency_hz), share.amplitude);
        power.resize(radiators.size());
        for (std::size_t i = 0; i < power.size(); ++i) power[i] += share.unit_energy * radiators[i].squared_moment();
    }
    return power;
}

std::vector<Point> lit_places(const Source& source, const Problem& problem) {
    if (source.is_point()) return source.primitive.vertices;
    const std::vector<double> power = power_along(source, problem);
    const std::vector<Point> outline = source.primitive.outline();
    const double least = 2 * dark_share * std::reduce(power.begin(), power.end()) / static_cast<double>(power.size());
    std::vector<Point> places;
    // A path's outline holds the ends of its pieces, and a trace's vias follow those.
    const bool path = source.primitive.is_path();
    for (std::size_t i = 0; i + (path ? 1 : 0) < outline.size(); ++i) {
        if (power[i] >= least) places.push_back(path ? 0.5 * (outline[i] + outline[i + 1]) : outline[i]);
    }
    return places.empty() ? outline : places;
}

std::vector<std::vector<Point>> lit_stretches(const Source& path, const Problem& problem) {
    const double piece = path.primitive.path_length() / static_cast<double>(path.primitive.pieces[0]);
    const double gap = piece + std::max(wavelength(problem.middle_hz()), problem.cell()) / 2;
    std::vector<std::vector<Point>> stretches;
    for (const Point& p : lit_places(path, problem)) {
        if (stretches.empty() || lateral_distance(stretches.back().back(), p) > gap) stretches.emplace_back();
        stretches.back().push_back(p);
    }
    return stretches;
}

model::Moments plain_moments(const Problem& problem) {
    return problem.slices[0].channels[0].magnetic ? model::electric_along : model::magnetic_along;
}

void discretise(Primitive& primitive, const Problem& problem) {
    const double shortest = wavelength(problem.highest_hz());
    const double height = problem.geometry->sampling.distance - primitive.vertices[0].z;
    const auto count = [&](double size, double piece) { return static_cast<Index>(std::ceil(size / piece)); };
    if (primitive.is_path()) {
        primitive.modal_length = primitive.path_length();
        // One more piece at each end, where the current changes fastest.
        primitive.pieces = {std::max(2 * (primitive.least_modes + 1),
                                     count(primitive.modal_length, std::min(piece_length * shortest, height / 2)) + 2),
                            primitive.shape == Primitive::Shape::trace ? 2 : 1};
    }
    for (std::size_t i = 0; i < 2 && primitive.shape == Primitive::Shape::area; ++i)
        primitive.pieces[i] = std::max<Index>(2, primitive.nodes[i]);
}

}  // namespace emilens::inverse
