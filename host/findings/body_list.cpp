#include "host/findings/body_list.hpp"

#include "host/base/units.hpp"
#include "host/findings/body_report.hpp"
#include "host/inverse/tuning.hpp"
#include "host/openings/stray_cable.hpp"

namespace emilens::findings {
namespace {

/// A fit that leaves less than this share of the scan, beyond its noise, lacks no cable.
constexpr double error_without_cable = 0.005;
/// Each takes its own way, and only what they all find is sure.
constexpr std::uint64_t searches_without_phase = 2;

openings::Problem problem_of(const BodyScans& scans, const body::Skin& skin, const BodyOptions& options) {
    openings::Problem problem{&skin,           scans.receiver, scans.routes, {}, body::clearance_of(options.request),
                              scans.lack_phase};
    for (std::size_t f = 0; f < scans.frequency_hz.size(); ++f) {
        const Eigen::VectorXcd values =
            Eigen::VectorXcf::Map(scans.values[f].data(), scans.receiver.rows()).cast<cdouble>();
        const double rms = std::sqrt(values.cwiseAbs2().mean());
        problem.slices.push_back({scans.frequency_hz[f], (values / (rms > 0 ? rms : 1)).cast<cfloat>(), rms});
    }
    return problem;
}

struct Attempt {
    BodyList list;
    std::optional<std::vector<Point>> stray;
};

/// The skin's cables from `declared` on are guesses.
Attempt attempt(const BodyScans& scans, const body::Skin& skin, const BodyOptions& options, std::size_t declared,
                Context& context) {
    body::Solver solver(skin.basis, options.store, context);
    openings::Problem problem = problem_of(scans, skin, options);
    Team* const team = declared == skin.cables.size() && !skin.is_optical ? context.team : nullptr;
    openings::solve_responses(problem, solver, team);
    if (team != nullptr && team->rank() != 0) return {};
    const bool corrections = options.corrections && !scans.lack_phase;
    const Index outliers = corrections ? openings::mend_outliers(problem) : 0;
    std::vector<openings::Found> searches;
    for (std::uint64_t start = 0; start < (scans.lack_phase ? searches_without_phase : 1); ++start)
        searches.push_back(
            openings::search(problem, solver, {corrections, options.estimate_probe, declared, context.seed + start}));
    openings::put_best_first(problem, searches);
    const openings::Found& found = searches[0];
    const Stage stage(context, "body_list");
    const BodyFit fit{scans, options, problem, found, declared, outliers};
    Attempt result{report_body(fit, solver)};
    if (scans.lack_phase) weigh_starts(fit, std::span(searches).subspan(1), solver, result.list);
    // Within a wavelength, a hole at an edge of the body can copy the root of a cable.
    const bool is_close = problem.clearance < wavelength(options.request.lowest_hz);
    if (declared == skin.cables.size() && skin.whole && (is_close || result.list.error > error_without_cable))
        result.stray = openings::stray_cable(problem, found.model, *context.backend);
    return result;
}

}  // namespace

BodyList find_on_body(const BodyScans& scans, const body::Skin& skin, const BodyOptions& options, Context& context) {
    Attempt plain = attempt(scans, skin, options, skin.cables.size(), context);
    if (!plain.stray) return std::move(plain.list);
    BodyOptions with_cable = options;
    with_cable.request.routes.push_back(*plain.stray);
    const body::Meshing meshing = body::mesh_skin(with_cable.request);
    if (!meshing.skin) return std::move(plain.list);
    BodyList cabled = attempt(scans, *meshing.skin, with_cable, skin.cables.size(), context).list;
    // A cable that is all of the scan need not fit better than the hole that copies it, since its route is a guess.
    const bool leads = cabled.lacks_a_route && skin.cables.empty() && cabled.leaks[0].shape == LeakShape::cable;
    const bool gains = cabled.lacks_a_route && cabled.error < plain.list.error - inverse::form_error;
    return leads || gains ? std::move(cabled) : std::move(plain.list);
}

double list_cost(double unexplained, std::span<const Leak> leaks, double cell_m) {
    if (leaks.empty()) return INFINITY;
    // What the evidence of the body's fit charges, in round numbers. A wide leak has amplitudes for each of its cells.
    constexpr double of_a_place = 15;
    constexpr double of_amplitudes = 12;
    const auto slices = static_cast<double>(leaks[0].spectrum_db.size());
    double cost = openings::patterns_of_error * slices * std::log(std::max(unexplained, openings::least_error));
    for (const Leak& leak : leaks) {
        const double cells =
            leak.shape == LeakShape::cable ? 0 : leak.length_m / cell_m + square(leak.width_m / cell_m);
        cost += of_a_place + of_amplitudes * slices * (1 + cells / 4);
    }
    return cost;
}

}  // namespace emilens::findings
