// How far a body's fit to magnitudes can be trusted: as far as other starts, which fit as well, say the same.
#include "host/base/bands.hpp"
#include "host/base/units.hpp"
#include "host/findings/body_report.hpp"
#include "host/model/greens_function.hpp"
#include "host/openings/phases.hpp"
#include "host/openings/shapes.hpp"
#include "host/phase/magnitudes.hpp"
#include "host/phase/planes.hpp"

namespace emilens::findings {
namespace {

constexpr Index far_directions = 300;
constexpr double far_range_m = 3;
/// A level that rivals put this far apart, as a share of the field, is not decided.
constexpr double most_doubt = 0.5;

double highest_far_field(const openings::Problem& problem, const openings::Model& model, Index f,
                         body::Solver& solver) {
    if (model.sources.empty()) return 0;
    body::View sphere{{}, {}, model::channels_of({"Ex", "Ey", "Ez"}, "")};
    for (Index n = 0; n < far_directions; ++n) {
        const double z = 1 - static_cast<double>(2 * n + 1) / far_directions;
        const cdouble across = std::polar(std::sqrt(1 - z * z), two_pi * std::numbers::phi * static_cast<double>(n));
        sphere.positions.push_back(far_range_m * Point{across.real(), across.imag(), z});
    }
    std::vector<kernels::DipoleTerm> terms;
    for (const Radiator& radiator :
         body::radiators_of(solver.basis(), openings::currents_of(problem, model, f, solver).colwise().sum()))
        terms.push_back(model::term_of(radiator, 1, 0));
    const std::vector<cfloat> field =
        body::Receiver{{sphere}}.read(terms, 1, problem.slices[f].frequency_hz, *solver.context().backend);
    return Eigen::MatrixXcf::Map(field.data(), far_directions, 3).rowwise().norm().maxCoeff();
}

/// One plane shows the openings under it, and hardly how they stand to those in other faces. A cable has only its
/// drive.
void doubt_one_plane(const BodyFit& fit, BodyList& list) {
    const std::vector<body::View>& views = fit.problem.receiver.views;
    std::vector<Point> own;
    for (const Point& p : views[0].positions)
        own.push_back(views[0].pose.to_own(p) -
                      Point{0, 0, views[0].pose.to_own(views[0].positions[0]).z - fit.problem.clearance});
    if (views.size() > 1 || phase::planes_of(own).size() > 1) return;
    if (!list.leaks.empty() &&
        std::ranges::all_of(list.leaks, [](const Leak& leak) { return leak.shape == LeakShape::cable; }))
        return;
    for (double& doubt : list.sources.doubt) doubt = std::max(doubt, 1.0);
    list.warnings.emplace_back(
        "one_plane",
        "Magnitudes over one side cannot decide what the device radiates, so there is no verdict. Scan its other sides "
        "too, as `emilens plan` lays them out for its model, and image all the files together.");
}

void doubt_leaks(const BodyFit& fit, std::span<const openings::Found> others, BodyList& list) {
    std::vector<std::string> lone;
    for (std::size_t i = 0; i < list.leaks.size(); ++i) {
        Leak& leak = list.leaks[i];
        const auto is_there = [&](const openings::Source& source) {
            return openings::distance_to(source.opening, Point{leak.x_m, leak.y_m, leak.z_m} - list.offset) <
                   fit.problem.cell();
        };
        const auto has_it = [&](const openings::Found& other) {
            return std::ranges::any_of(other.model.sources, is_there);
        };
        if (std::ranges::all_of(others, has_it)) continue;
        leak.sure = false;
        lone.push_back(std::to_string(i + 1));
    }
    if (!lone.empty())
        list.warnings.emplace_back("starts_disagree",
                                   fmt::format("A search from another start did not find {} {}. Scan that part closer, "
                                               "or with less noise.",
                                               lone.size() == 1 ? "leak" : "leaks", join(lone, ", ")));
}

}  // namespace

void weigh_starts(const BodyFit& fit, std::span<const openings::Found> others, body::Solver& solver, BodyList& list) {
    const openings::Problem& problem = fit.problem;
    const openings::Model& model = fit.found.model;
    const std::optional<openings::Model> loaded = openings::with_loaded_cables(problem, model);
    std::vector<Band> undecided;
    for (Index f = 0; f < problem.size(); ++f) {
        const openings::Slice& slice = problem.slices[f];
        const openings::Target& target = (*model.targets)[f];
        const Eigen::VectorXcf rows = static_cast<float>(slice.scale) * target.rows;
        list.retrieved.emplace_back(rows.begin(), rows.end());
        std::vector<openings::Model> rivals = openings::rivals_at(problem, model, f);
        for (const openings::Found& other : others) {
            if (openings::fits_as_well(problem, model, other.model.residual_energy(f), f))
                rivals.push_back(other.model);
        }
        // Magnitudes show too little of a wrong route for the search to choose a load, but enough to doubt the level.
        if (loaded && loaded->residual_energy(f) < model.residual_energy(f)) rivals.push_back(*loaded);
        phase::Confidence& confidence = list.confidence.emplace_back(phase::Confidence{true});
        confidence.floor = square(slice.scale) * target.floor;
        const double level = highest_far_field(problem, model, f, solver);
        double doubt = 0;
        for (const openings::Model& rival : rivals) {
            confidence.agreement = std::min(
                confidence.agreement, phase::agreement(openings::field_of(model, f), openings::field_of(rival, f), 1));
            doubt = std::max(doubt, level > 0 ? std::abs(highest_far_field(problem, rival, f, solver) / level - 1) : 0);
        }
        list.sources.doubt[f] += doubt;
        if (doubt > most_doubt) undecided.emplace_back(slice.frequency_hz, slice.frequency_hz);
    }
    if (!undecided.empty())
        list.warnings.emplace_back(
            "starts_disagree", fmt::format("At {}, starts that fit the magnitudes alike give unlike levels. Scan the "
                                           "electric field too, or every side at a second distance.{}",
                                           show_bands(merged(undecided)), loaded ? " Check each cable's length." : ""));
    doubt_leaks(fit, others, list);
    doubt_one_plane(fit, list);
}

}  // namespace emilens::findings
