// Nothing in the problem assumes that z is up.
#include "host/inverse/orientation.hpp"
#include "tests/inverse/scene.hpp"

namespace emilens::inverse {
namespace {

using geometry::Pose;

Radiator turned(const Pose& pose, Radiator radiator) {
    radiator.position = pose.to_common(radiator.position);
    for (ComplexVector* const moment : {&radiator.electric, &radiator.magnetic}) {
        const auto& [x, y, z] = *moment;
        const Point re = pose.to_common({x.real(), y.real(), z.real()});
        const Point im = pose.to_common({x.imag(), y.imag(), z.imag()});
        *moment = {cdouble(re.x, im.x), cdouble(re.y, im.y), cdouble(re.z, im.z)};
    }
    return radiator;
}

/// Three faces round one dipole, of which one is oblique, with their stations shuffled. The readings come from the
/// reference formula, in the frame of each face.
class Faces : public Scene {
protected:
    Faces() {
        std::vector<Point> positions;
        std::vector<Pose> poses;
        std::vector<std::vector<cdouble>> readings;
        for (const Point& own : grid_points({-0.1, 0.02, 11}, {-0.1, 0.02, 11}, 0.12)) {
            for (const Point normal : {Point{0, 0, 1}, Point{0, -1, 0}, unit_vector({2, 1, -1})}) {
                const Pose& pose = poses.emplace_back(Pose::facing(normal));
                positions.push_back(pose.to_common(own));
                readings.push_back(model::field_at(std::array{turned(pose.inverse(), dipole)}, std::array{own},
                                                   channels, setup.probe, hertz));
            }
        }
        scan = {ScanKind::field, positions, {hertz}, {"Ex", "Ey"}};
        for (std::size_t c = 0; c < channels.size(); ++c) {
            for (const std::vector<cdouble>& values : readings) scan.values.emplace_back(values[c]);
        }
        const auto geometry = std::make_shared<Geometry>(model::Stations(positions, poses), model::Route());
        geometry->sampling = describe_sampling(grid_points({-0.1, 0.02, 11}, {-0.1, 0.02, 11}, 0.12));
        problem = problem_of(scan, geometry, {0});
    }

    static constexpr double hertz = 1e10;
    const Radiator dipole{{0.01, -0.02, 0.015}, {0.3, {0, 0.2}, 1}, {0.5, 0.2, {0, 0.7}}};
    const std::vector<model::Channel> channels = model::channels_of({"Ex", "Ey"}, "");
    const model::Setup setup{.probe = model::aperture_probe(0.023, 0.01)};
};

TEST_F(Faces, TheForwardGivesWhatEachFacesProbeReads) {
    Readings residual = problem.readings();
    add_to(residual, {greens_functions(problem, setup, true)[0].forward(std::span(&dipole, 1), *context.backend)}, -1);
    EXPECT_LT(energy_of(residual), 1e-8 * energy_of(problem.readings()));
}

TEST_F(Faces, OneSetOfAmplitudesExplainsAllFacesAndIsRefinedOnThem) {
    const Source guess{{.vertices = {dipole.position + Point{0.002, -0.002, 0.002}}, .moments = model::all_moments},
                       1,
                       dipole.position.z + 0.002};
    problem.slices[0].left_out.resize(problem.slices[0].rows());
    problem.slices[0].left_out[100] = true;
    problem.slices[0].values[100] = 1e3;
    Solution fit(problem, {.sources = {guess}, .setup = setup}, *context.backend);
    fit.polish(10, 0);
    EXPECT_LT(length(fit.model.sources[0].primitive.centre() - dipole.position), 1e-5);
    EXPECT_LT(energy_of(fit.residual), 1e-4 * energy_of(problem.readings()));
}

TEST_F(Faces, MirroringTheProblemMirrorsItsPoses) {
    const Model model{.sources = {{{.vertices = {dipole.position}, .moments = model::all_moments}}}, .setup = setup};
    const Orientation turn{true, false, true};
    TurnedProblem mirrored(problem, turn);
    const Model fitted = solved(mirrored.problem, turn(model), *context.backend);
    EXPECT_LT(fitted.residual_energy[0], 1e-4 * fitted.target_energy[0]);
}

}  // namespace
}  // namespace emilens::inverse
