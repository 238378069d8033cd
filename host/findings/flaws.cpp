#include "host/findings/flaws.hpp"

#include <numeric>

#include "host/base/units.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

using inverse::Term;

/// As a share of the model's own error. On solved walls with a flawless bench, a term mends up to about this much.
constexpr double telling_share = 0.3;

double span_of(const std::vector<std::vector<float>>& shapes, const std::vector<double>& amounts) {
    const auto [low, high] = std::ranges::minmax(model::sum_of_shapes(shapes, amounts));
    return high - low;
}

double crosstalk_db(const Fitted& fitted) {
    double power = 0;
    double count = 0;
    for (const auto& constants : fitted.model.crosstalk) {
        for (const cdouble constant : constants) power += std::norm(constant);
        count += static_cast<double>(constants.size());
    }
    return power_db(power / std::max(count - power, inverse::form_error * power));
}

BenchFlaw flaw_of(Term term, const Fitted& fitted) {
    const model::Route& route = fitted.problem.geometry->route;
    const model::Setup& setup = fitted.model.setup;
    const auto flaw = [](const char* name, double size, const char* unit, std::string text) {
        return BenchFlaw{name, size, unit, std::move(text)};
    };
    if (term == Term::crosstalk) return crosstalk_flaw(crosstalk_db(fitted));
    const auto smooth = [&](const auto& shapes, const std::vector<double>& amounts) {
        return smooth_flaw(term, span_of(shapes, amounts), setup.bench.reference_hz, route.sorted);
    };
    if (term == Term::drift) return smooth(route.over_time, setup.bench.drift);
    if (term == Term::gain_drift) return smooth(route.over_time, setup.bench.gain_drift);
    if (term == Term::bending) return smooth(route.over_place, setup.bench.bending);
    if (term == Term::backlash) {
        const double size = std::abs(setup.bench.backlash_m);
        return flaw(
            "backlash", size, "m",
            fmt::format("Rows run {:.1f} mm apart on the way back: scan one way, or set the controller's backlash.{}",
                        1e3 * size,
                        route.sorted ? " The points are sorted, so every other row was taken to run back." : ""));
    }
    const auto kind = term == Term::floor ? model::Mirror::Kind::floor : model::Mirror::Kind::echo;
    const model::Mirror& mirror = *std::ranges::find(setup.environment, kind, &model::Mirror::kind);
    const double db = amplitude_db(std::abs(mirror.strength));
    if (term == Term::floor)
        return flaw("floor", mirror.place_m, "m",
                    fmt::format("A {} = {:.0f} mm reflects at {:.0f} dB: lay absorber on it, or move the device away.",
                                mirror.wall ? "wall at x" : "floor at y", 1e3 * mirror.place_m, db + 0.0));
    return flaw("echo", db, "dB",
                fmt::format("An echo at {:.0f} dB comes by a path that is {:.0f} mm longer: cover the probe's mount "
                            "and the scanner's frame with absorber.",
                            db, 1e3 * mirror.place_m));
}

/// The energy that the fit would lose without a term, if its sources could make up for that in every way: by their
/// places, their heights and all their dipoles.
double energy_of_term(const Fitted& fitted, Term term, kernels::Backend& backend) {
    inverse::Problem problem = fitted.problem;
    inverse::Model free = fitted.model;
    for (inverse::Source& source : free.sources) {
        if (source.is_point()) source.primitive.moments = model::all_moments;
    }
    inverse::Solution solution(problem, std::move(free), backend);
    solution.model.variance = fitted.model.variance;
    double loss = 0;
    solution.with_strongest([&](inverse::Block& block) {
        const auto least_misfit = [&](inverse::Model model) {
            block.solver->solve(model, block.target);
            inverse::Parameters parameters;
            for (Index s = 0; s < std::ssize(model.sources); ++s)
                std::ranges::copy(inverse::place_parameters(s, problem), std::back_inserter(parameters));
            if (model.terms.contains(Term::probe))
                std::ranges::copy(term_parameters(Term::probe, model, problem), std::back_inserter(parameters));
            block.solver->refine(model, block.target, parameters, 2, 1);
            return std::reduce(model.residual_energy.begin(), model.residual_energy.end());
        };
        inverse::Model without = block.model;
        inverse::switch_term(without, term, false, problem);
        loss = least_misfit(std::move(without)) - least_misfit(block.model);
        return false;
    });
    return loss;
}

}  // namespace

BenchFlaw crosstalk_flaw(double db) {
    return {"crosstalk", db, "dB",
            fmt::format("A constant signal, at {:.0f} dB against the scan's own, reaches the receiver past the probe: "
                        "shield the cables and the source, or subtract a scan with the probe terminated.",
                        db)};
}

BenchFlaw smooth_flaw(Term term, double span, double frequency_hz, bool sorted) {
    const char* const order = sorted ? " The points are sorted, so their order was taken for that of the visits." : "";
    if (term == Term::gain_drift) {
        const double db = amplitude_db(std::exp(span));
        return {
            "gain_drift", db, "dB",
            fmt::format("The level wanders by {:.1f} dB during the scan: let the source and the receiver warm up.{}",
                        db, order)};
    }
    const double turn = span / degree;
    if (term == Term::drift)
        return {
            "drift", turn, "deg",
            fmt::format("The phase wanders by {:.0f}° at {} during the scan: let the bench warm up, or scan faster.{}",
                        turn, show_frequency(frequency_hz), order)};
    return {"cable_bending", turn, "deg",
            fmt::format("The phase changes by {:.0f}° at {} with the probe's place: use a phase-stable cable, "
                        "and give it a wide, free loop.",
                        turn, show_frequency(frequency_hz))};
}

BenchFlaw outliers_flaw(double share) {
    return {"outliers", share, "share",
            fmt::format("{:.2g}% of the readings stand alone, far over their neighbours, and were left "
                        "out: look for another transmitter, or a loose connector.",
                        100 * share)};
}

bool is_told_from_sources(const Fitted& fitted, Term term, kernels::Backend& backend) {
    const double loss = energy_of_term(fitted, term, backend);
    const double error = std::reduce(fitted.noise.error.begin(), fitted.noise.error.end());
    const auto whole = static_cast<double>(fitted.problem.total_rows());
    return loss > std::max(error, inverse::form_error * whole) * telling_share;
}

std::vector<BenchFlaw> bench_flaws(const Fitted& fitted, kernels::Backend& backend) {
    std::vector<BenchFlaw> flaws;
    for (const Term term : fitted.model.terms) {
        if (term != Term::probe && is_told_from_sources(fitted, term, backend)) flaws.push_back(flaw_of(term, fitted));
    }
    if (fitted.outliers > 0)
        flaws.push_back(
            outliers_flaw(static_cast<double>(fitted.outliers) / static_cast<double>(fitted.problem.total_rows())));
    return flaws;
}

}  // namespace emilens::findings
