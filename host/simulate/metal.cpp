#include "host/simulate/metal.hpp"

#include <mutex>

#include "host/body/opening.hpp"
#include "host/body/response.hpp"

namespace emilens::simulation {
namespace {

/// What 0 dB stands for at a cable's root.
constexpr double unit_volts = 1e-3;

struct SolvedMetal {
    SolvedMetal(body::Skin meshed, const Context& given) : skin(std::move(meshed)), context(given.silent()) {}

    body::Skin skin;
    Context context;
    body::Solver solver{skin.basis, {}, context};
    std::mutex mutex;
};

cdouble part_along(const ComplexVector& v, Point way) { return v[0] * way.x + v[1] * way.y + v[2] * way.z; }

/// A wall doubles a hole's dipoles, and here the body's own currents do that.
Eigen::RowVectorXcf impressed_by_hole(const body::Skin& skin, const Radiator& dipoles, Point normal, double k) {
    const body::Opening wanted{.centre = dipoles.position, .normal = normal, .blur = body::least_blur(skin)};
    const body::Opening hole = body::laid_on(skin, wanted, true).value_or(wanted);
    const body::Footprint footprint = body::footprint_of(skin, hole);
    const Eigen::Vector3cd amplitudes(part_along(dipoles.magnetic, hole.axis),
                                      part_along(dipoles.magnetic, hole.across()),
                                      cdouble(0, 1) * part_along(dipoles.electric, hole.normal));
    return footprint.impressed(amplitudes / (2 * footprint.on_metal), skin.basis.unknowns, k);
}

std::vector<Radiator> radiate(SolvedMetal& metal, std::span<const Emitter> emitters, double frequency_hz) {
    const body::Skin& skin = metal.skin;
    const double k = wavenumber(frequency_hz);
    Eigen::MatrixXcf currents = Eigen::RowVectorXcf::Zero(skin.basis.unknowns);
    std::vector<Radiator> free;
    for (const Emitter& emitter : emitters) {
        if (emitter.kind == Emitter::Kind::cable) {
            const body::Footprint gaps =
                body::footprint_of(skin, {.shape = body::Opening::Shape::cable, .cable = emitter.cable});
            currents +=
                gaps.impressed(Eigen::Vector2cd(unit_volts * emitter.drive(frequency_hz), 0), skin.basis.unknowns, k);
        } else if (emitter.kind == Emitter::Kind::dipole) {
            std::ranges::copy(emitter.radiators(frequency_hz), std::back_inserter(free));
        } else {
            for (const Radiator& dipoles : emitter.radiators(frequency_hz))
                currents += impressed_by_hole(skin, dipoles, *emitter.normal, k);
        }
    }
    if (!free.empty()) currents += body::voltages_of(skin.basis, free, frequency_hz);
    const std::scoped_lock lock(metal.mutex);
    metal.solver.at(frequency_hz)->solve(currents, *metal.solver.context().backend);
    std::ranges::copy(body::radiators_of(skin.basis, currents), std::back_inserter(free));
    return free;
}

std::vector<std::vector<Point>> parse_cables(const Config& cables, std::vector<Emitter>& emitters) {
    std::vector<std::vector<Point>> routes;
    for (const Config& item : cables.items()) {
        item.allow({"route", "level", "phase", "frequency"});
        std::vector<Point>& route = routes.emplace_back();
        Emitter cable{Emitter::Kind::cable};
        for (const Config& corner : item["route"].items()) {
            route.push_back(corner.vector(Dimension::length));
            const double leg = route.size() > 1 ? length(route.back() - route[route.size() - 2]) : 0;
            if (route.size() > 1 && leg < body::cable_radius_m) corner.fail("this corner repeats the one before it");
            cable.length += leg;
        }
        if (route.size() < 2) item["route"].fail("give at least two corners, as in [[0mm, 0mm, 0mm], [0mm, 0mm, 1m]]");
        cable.position = route[0];
        cable.amplitude = std::polar(amplitude_from_db(item["level"].quantity(Dimension::decibel, 0)),
                                     item["phase"].quantity(Dimension::angle, 0));
        cable.only_at_hz = item["frequency"].frequencies();
        cable.cable = std::ssize(routes) - 1;
        emitters.push_back(cable);
    }
    return routes;
}

}  // namespace

Metal solve_metal(const Config& scene, body::SkinRequest request, std::vector<Emitter>& emitters,
                  const Context& context) {
    request.routes = parse_cables(scene["cables"], emitters);
    body::Meshing meshing = body::mesh_skin(request);
    if (!meshing.skin)
        scene["body"].fail(fmt::format("the method of moments would need about {:.0f} unknowns, and takes at most {}",
                                       meshing.unknowns, body::most_unknowns));
    const auto metal = std::make_shared<SolvedMetal>(std::move(*meshing.skin), context);
    for (Emitter& emitter : emitters) {
        if (emitter.kind == Emitter::Kind::dipole || emitter.kind == Emitter::Kind::cable) continue;
        const auto laid = body::laid_on(metal->skin, {.centre = emitter.position}, false);
        if (!laid || length(laid->centre - emitter.position) > metal->skin.side)
            scene["surface"].fail(fmt::format(
                "the source at ({}, {}, {}) is not on this model. With a body, give its z too",
                show_length(emitter.position.x), show_length(emitter.position.y), show_length(emitter.position.z)));
        emitter.position = laid->centre;
        emitter.normal = laid->normal;
    }
    return [metal](std::span<const Emitter> some, double frequency_hz) { return radiate(*metal, some, frequency_hz); };
}

}  // namespace emilens::simulation
