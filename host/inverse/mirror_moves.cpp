#include "host/inverse/moves.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

using model::Mirror;

/// Sliding works on some of the readings and the strongest dipoles, within this many terms.
constexpr double sliding_terms = 1e8;

/// A floor or a wall may lie up to a scan's size beyond each of its edges. An echo's detour is twice the scan's height
/// for the probe itself, less for a raised source, and up to twice that for the frame behind the probe.
std::vector<Mirror> mirrors_to_try(const Problem& problem, Term term) {
    const Sampling& sampling = problem.geometry->sampling;
    // A step moves the image by at most a third of a wavelength.
    const double step = std::min(1 / wavenumber(problem.highest_hz()), sampling.distance / 2);
    std::vector<Mirror> mirrors;
    const auto add = [&](Mirror mirror, double first, double range) {
        const auto count = static_cast<Index>(std::min<double>(std::abs(range) / step, 2 * enough_points)) + 2;
        for (const double place : evenly_spaced(first, first + range, count)) {
            mirror.place_m = place;
            mirrors.push_back(mirror);
        }
    };
    if (term == Term::echo) {
        add({Mirror::Kind::echo}, 2 * sampling.distance, 2 * sampling.distance);
        add({Mirror::Kind::echo}, 2 * sampling.distance, -sampling.distance / 2);
        return mirrors;
    }
    const double size = std::max({sampling.width(), sampling.height(), sampling.distance});
    add({}, sampling.extent.y_min, -size);
    add({}, sampling.extent.y_max, size);
    add({.wall = true}, sampling.extent.x_min, -size);
    add({.wall = true}, sampling.extent.x_max, size);
    return mirrors;
}

/// Those that hold most of the moment, up to `most`.
std::vector<Radiator> strongest_radiators(const Model& model, std::size_t slice, double k, std::size_t most) {
    std::vector<Radiator> radiators;
    for (const Source& source : model.sources)
        std::ranges::copy(source.primitive.radiators(k, source.shares[slice].amplitude), std::back_inserter(radiators));
    std::ranges::stable_sort(radiators, std::greater{}, &Radiator::squared_moment);
    const double least = dark_share * radiators[0].squared_moment();
    std::erase_if(radiators, [&](const Radiator& radiator) { return radiator.squared_moment() < least; });
    radiators.resize(std::min(radiators.size(), most));
    return radiators;
}

/// Slides the image of the sources along the residual. Returns the best mirror, and what it would gain.
std::pair<Mirror, double> slide_mirror(const Solution& solution, Term term) {
    const Problem& problem = solution.problem;
    std::vector<Mirror> mirrors = mirrors_to_try(problem, term);
    const std::vector<Index> slices = spread_indices(std::ssize(problem.slices), most_passes);
    const model::Stations& all = *problem.geometry->stations;
    const std::vector<Index> some = spread_indices(all.size(), enough_points / 2);
    const auto stations = std::make_shared<const model::Stations>(all.subset(some));
    const std::size_t rows = slices.size() * some.size() * problem.slices[0].channels.size();
    const std::size_t most_dipoles = 1 + static_cast<std::size_t>(sliding_terms) / (rows * mirrors.size());

    std::vector<cdouble> along(mirrors.size());
    std::vector<double> own(mirrors.size());
    for (const Index s : slices) {
        const Slice& slice = problem.slices[s];
        const model::GreensFunction green(stations, slice.channels, slice.frequency_hz, solution.model.setup.probe, {},
                                          slice.scale);
        const std::vector<Radiator> radiators = strongest_radiators(solution.model, s, green.k(), most_dipoles);
        const std::vector<cfloat> residual = model::at_stations(solution.residual[s], all.size(), some);
        // The images in all mirrors of one kind are one set of dipoles, moved as a whole.
        for (std::size_t first = 0, end = 0; first < mirrors.size(); first = end) {
            model::Columns images(green);
            images.open(1);
            for (const Radiator& radiator : radiators) images.add(0, mirrors[first].image_of(radiator));
            images.give(residual);
            std::vector<Point> shifts;
            for (; end < mirrors.size() && mirrors[end].wall == mirrors[first].wall; ++end)
                shifts.push_back(mirrors[end].image_of({}).position - mirrors[first].image_of({}).position);
            std::size_t m = first;
            for (const kernels::SlidSums& sums : model::slid_sums(images, shifts, solution.solver.backend())) {
                along[m] += cdouble(to_complex(sums.along)) / solution.model.variance[s];
                own[m++] += sums.own / solution.model.variance[s];
            }
        }
    }
    std::pair<Mirror, double> best{mirrors[0], 0};
    for (std::size_t m = 0; m < mirrors.size(); ++m) {
        if (!(std::norm(along[m]) > best.second * own[m])) continue;
        mirrors[m].strength = along[m] / own[m];
        if (share_of_range(term, {.environment = {mirrors[m]}}, problem) < 1)
            best = {mirrors[m], std::norm(along[m]) / own[m]};
    }
    // Chance gains as much on a few readings as on all.
    const double by_chance = std::log(static_cast<double>(mirrors.size())) + significant_deviations;
    best.second = (best.second - by_chance) * static_cast<double>(problem.total_rows()) / static_cast<double>(rows);
    return best;
}

}  // namespace

bool find_mirror(Solution& solution, Term term) {
    if (solution.model.sources.empty() || solution.model.terms.contains(term)) return false;
    const Evidence& evidence = solution.evidence;
    const auto found = slide_mirror(solution, term);
    const double penalty = evidence.penalty(term, term_parameters(term, solution.model, solution.problem).size());
    // The sources have taken up part of a mirror's field, so one that shows half the amplitude that it needs is tried.
    const double promising = penalty * square(0.5);
    if (!(found.second > promising)) return false;
    bool added = false;
    solution.with_strongest([&](Block& block) {
        Block trial = block;
        trial.refine(1, 1);
        const double before = evidence.total(trial.model);
        switch_term(trial.model, term, true, solution.problem);
        trial.model.setup.environment.back() = found.first;
        trial.solve();
        trial.solver->refine(trial.model, trial.target, term_parameters(term, trial.model, solution.problem), 2, 1);
        if (before - evidence.total(trial.model) < promising) return false;
        trial.refine(2, 1);
        added = before - evidence.total(trial.model) > penalty &&
                share_of_range(term, trial.model.setup, solution.problem) < 1 - map_tolerance;
        if (added) block = std::move(trial);
        return added;
    });
    return added;
}

}  // namespace emilens::inverse
