#include "host/inverse/projection.hpp"

#include "host/scan/scans.hpp"
#include "tests/support.hpp"

namespace emilens::inverse {
namespace {

/// A model with every kind of source and of term, and readings of one that differs from it a little.
class Projection : public ::testing::Test {
protected:
    Projection() {
        Scan scan{
            ScanKind::field, grid_points({-0.15, 0.012, 26}, {-0.15, 0.012, 26}, 0.12), {8e9, 11e9}, {"Ex", "Ey"}};
        scan.values = testing::noise(4 * std::ssize(scan.position), random);
        problem = problem_of(scan, std::make_shared<Geometry>(scan.position, describe_sampling(scan.position)), {0, 1});
        using Shape = Primitive::Shape;
        model.sources = {
            {{.vertices = {{0.08, 0.07, 0}}, .moments = model::all_moments}, 1, 0.02},
            {{.shape = Shape::seam,
              .vertices = {{-0.1, 0.05, 0}, {-0.05, 0.08, 0}, {0, 0.07, 0}},
              .curved = true,
              .wide = true}},
            {{.shape = Shape::area, .vertices = {{0.05, -0.07, 0}}, .sides = {0.05, 0.04}, .nodes = {2, 2}}},
            {{.vertices = {{-0.08, -0.06, 0}}, .spread_m2 = 2e-5}}};
        for (Source& source : model.sources) discretise(source.primitive, problem);
        model.variance = {1e-4, 2e-4};
        model.plane_freedom = 3;
        model.widest_probe_m = 0.03;
        model.setup.bench.reference_hz = 1e10;
        for (const Term term : {Term::probe, Term::crosstalk, Term::drift, Term::gain_drift, Term::bending,
                                Term::backlash, Term::floor, Term::echo})
            switch_term(model, term, true, problem);
        model.setup.probe = {4e-4, 1e-4, 0.4};
        model.setup.environment = {{model::Mirror::Kind::floor, -0.2, 0.8}, {model::Mirror::Kind::echo, 0.24, 0.3}};
        model = stepped(model, {}, {}, problem);
        solver.solve(model, problem.readings());
        target = solver.field(model);
        solver.solve(model, target);
    }

    Random random{3};
    Problem problem;
    std::unique_ptr<kernels::Backend> backend = kernels::make_cpu_backend();
    Solver solver{problem, *backend};
    Model model;
    Readings target;
};

TEST_F(Projection, EachDerivativeMatchesADifferenceOfTheMisfit) {
    const Parameters parameters = free_parameters(model, problem, true);
    ASSERT_GT(parameters.size(), 40);
    for (std::size_t p = 0; p < parameters.size(); ++p) {
        const auto moved = [&](double steps) {
            std::vector<double> step(parameters.size());
            step[p] = steps * parameters[p].step;
            Model other = stepped(model, parameters, step, problem);
            solver.solve(other, target);
            return other;
        };
        // Far enough from the best fit that the slope is the residual's, and not the ridge's or the rounding's.
        const double in_range = parameters[p].kind == Parameter::Kind::setup ? 0.25 : 0.8;
        const double away = std::min(20.0, in_range * parameters[p].reach / parameters[p].step);
        const numerics::NormalEquations equations = solver.linearise(moved(away), target, {parameters[p]});
        const double slope =
            (misfit_of(moved(1.1 * away)) - misfit_of(moved(0.9 * away))) / (0.2 * away * parameters[p].step);
        EXPECT_NEAR(-2 * equations.downhill[0] / slope, 1, 0.05) << "parameter " << p;
    }
}

TEST_F(Projection, ASourcesLossIsWhatTheFitLosesWithoutIt) {
    for (std::size_t s = 0; s < model.sources.size(); ++s) {
        Model rest = model;
        rest.sources.erase(rest.sources.begin() + static_cast<Index>(s));
        solver.solve(rest, target);
        EXPECT_NEAR((rest.residual_energy[0] - model.residual_energy[0]) / model.sources[s].shares[0].loss, 1, 1e-3);
    }
}

TEST_F(Projection, TheGramLeavesWhatTheFieldLeaves) {
    Readings residual = problem.readings();
    solver.solve(model, residual);
    add_to(residual, solver.field(model), -1);
    EXPECT_NEAR(energy(residual[1]) / model.residual_energy[1], 1, 2e-3);
}

}  // namespace
}  // namespace emilens::inverse
