// What a fitted body radiates, and how much the scan could have missed of that.
#include "host/body/optics.hpp"
#include "host/findings/body_report.hpp"
#include "host/openings/refine.hpp"

namespace emilens::findings {
namespace {

/// Against a face that is seen well. A leak in a fainter one must be this much stronger to be found.
const double least_seen = power_from_db(-20);
/// As a share of the field: what the mesh's error and a cable's thickness may do to a level.
constexpr double least_doubt = 0.05;
constexpr std::size_t guessed_rungs = 4;

/// The error of the fit, as a share of the field. A leak that the probe sees poorly radiates more than the scan shows,
/// and its error grows with it.
double doubt_at(const BodyFit& fit, Index f) {
    const openings::Model& model = fit.found.model;
    double on_scan = 0;
    double if_seen_well = 0;
    double errors = 0;
    for (const openings::Source& source : model.sources) {
        const double seen = source.is_cable() ? 1
                                              : std::min(1.0, fit.found.sites->sensitivity(source.opening.face, f) /
                                                                  fit.found.sites->best_sensitivity(f));
        on_scan += source.shares[f].energy;
        if_seen_well += source.shares[f].energy / seen;
        errors += std::min(source.shares[f].energy,
                           model.variance[f] * static_cast<double>(source.shares[f].amplitude.size())) /
                  seen;
    }
    if (!(on_scan > 0)) return 1;
    return std::max({least_doubt, 2 * std::sqrt(errors / if_seen_well),
                     std::sqrt(openings::residual_of(fit.problem, model, f).error / on_scan)});
}

Audit audit_at(const BodyFit& fit, Index f, bool lacks_a_route) {
    const openings::Problem& problem = fit.problem;
    const openings::Sites& sites = *fit.found.sites;
    const openings::Model& model = fit.found.model;
    double faintest = sites.best_sensitivity(f);
    for (Index face = 0; face < std::ssize(problem.skin->may_leak); ++face) {
        // Of a body that is not whole, only the front is predicted, and a hidden face sends as little there.
        if (problem.skin->whole && problem.skin->may_leak[face])
            faintest = std::min(faintest, sites.sensitivity(face, f));
    }
    const double unnoticed = model.variance[f] * openings::Evidence(problem, sites).break_even_energy(1);
    // The wall doubles a hole's dipole.
    return {.unaccounted = openings::residual_of(problem, model, f).error / static_cast<double>(problem.rows()),
            .hidden_magnetic = 2 * problem.slices[f].scale * std::sqrt(unnoticed / faintest),
            .deep_share = lacks_a_route ? 1.0 : 0.0};
}

void light_faces(const body::Skin& skin, const Eigen::RowVectorXcf& currents, double frequency_hz,
                 kernels::Backend& backend, std::vector<LitFace>& faces) {
    std::vector<body::Opening> places;
    for (const Triangle& t : skin.basis.mesh.triangles())
        places.push_back({.centre = geometry::centre_of(t), .normal = geometry::normal_of(t)});
    const Eigen::VectorXf magnetic =
        body::field_outside(skin, currents, places, frequency_hz, backend).bottomRows(3).colwise().norm();
    for (Index face = 0; face < magnetic.size(); ++face)
        faces[face].current = std::max<double>(faces[face].current, magnetic[face]);
}

void add_solved_currents(const BodyFit& fit, std::span<const Index> owners, std::span<const Eigen::MatrixXcf> of_slices,
                         kernels::Backend& backend, BodyList& list) {
    const body::Skin& skin = *fit.problem.skin;
    const openings::Model& model = fit.found.model;
    const Index count = std::ssize(model.sources);
    Sources& sources = list.sources;
    // Each leak has its own currents on the whole body, so that `predict` can leave one out.
    for (const body::CurrentElement& element : skin.basis.elements) {
        for (const Point& point : element.point) {
            sources.position.insert(sources.position.end(), count, point + list.offset);
            sources.owner.insert(sources.owner.end(), owners.begin(), owners.end());
        }
    }
    sources.clear_dipoles();
    for (Index f = 0; f < fit.problem.size(); ++f) {
        const Eigen::MatrixXcf currents = static_cast<float>(fit.problem.slices[f].scale) * of_slices[f];
        light_faces(skin, currents.colwise().sum(), fit.scans.frequency_hz[f], backend, list.faces);
        for (Index s = 0; s < count; ++s) {
            const std::vector<Radiator> radiators = body::radiators_of(skin.basis, currents.row(s));
            for (Index n = 0; n < std::ssize(radiators); ++n) sources.add(f, 0, n * count + s, radiators[n]);
            if (owners[s] == 0 || !model.sources[s].is_cable()) continue;
            const std::vector<cdouble> amperes =
                body::cable_currents(skin, skin.cables[model.sources[s].opening.cable], currents.colwise().sum());
            // Of a guessed route, only the first pieces are about where the cable is.
            const auto known = std::span(amperes).first(
                fit.is_guessed(model.sources[s]) ? std::min(guessed_rungs, amperes.size()) : amperes.size());
            list.leaks[owners[s] - 1].current_a.push_back(
                std::abs(std::ranges::max(known, {}, [](cdouble value) { return std::abs(value); })));
        }
        sources.doubt.push_back(doubt_at(fit, f));
    }
}

/// Physical optics has no currents but the openings' own, and those lack the body's shadows and echoes.
void add_own_dipoles(const BodyFit& fit, std::span<const Index> owners, BodyList& list) {
    const std::vector<openings::Source>& fitted = fit.found.model.sources;
    Sources& sources = list.sources;
    for (std::size_t s = 0; s < fitted.size(); ++s) {
        for (const body::Spot& spot : fitted[s].columns->footprint.spots) sources.position.push_back(spot.place);
        sources.owner.resize(sources.position.size(), static_cast<double>(owners[s]));
    }
    sources.clear_dipoles();
    for (Index f = 0; f < fit.problem.size(); ++f) {
        Index n = 0;
        for (const openings::Source& source : fitted) {
            for (const Radiator& radiator :
                 body::doubled_dipoles(source.columns->footprint, fit.problem.slices[f].scale * source.amplitudes(f))) {
                sources.add(f, 0, n++, radiator);
                list.faces[source.opening.face].current =
                    std::max(list.faces[source.opening.face].current, std::sqrt(radiator.squared_moment()));
            }
        }
        sources.doubt.push_back(1);
    }
}

}  // namespace

void add_currents(const BodyFit& fit, std::span<const Index> owners, std::span<const Eigen::MatrixXcf> of_slices,
                  kernels::Backend& backend, BodyList& list) {
    const body::Skin& skin = *fit.problem.skin;
    for (Index face = 0; face < skin.basis.mesh.size(); ++face) {
        LitFace& lit = list.faces.emplace_back(LitFace{skin.basis.mesh.triangle(face)});
        lit.of_cable = face >= std::ssize(skin.may_leak);
        lit.seen = lit.of_cable || fit.found.sites->visibility(face) > least_seen;
        for (Point& corner : lit.corners) corner = corner + list.offset;
    }
    Sources& sources = list.sources = {.frequency_hz = fit.scans.frequency_hz, .part = {""}};
    sources.standing = skin.whole ? Sources::Standing::whole_body : Sources::Standing::part_of_body;
    if (skin.is_optical) {
        add_own_dipoles(fit, owners, list);
    } else {
        add_solved_currents(fit, owners, of_slices, backend, list);
    }
    for (Index f = 0; f < fit.problem.size() && fit.scans.calibrated; ++f)
        sources.audit.push_back(audit_at(fit, f, list.lacks_a_route));
    const double highest = std::ranges::max(list.faces, {}, &LitFace::current).current;
    for (LitFace& face : list.faces) face.current /= highest > 0 ? highest : 1;
}

}  // namespace emilens::findings
