#include "host/inverse/model.hpp"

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
