#include "host/phase/search.hpp"

#include "host/phase/patch.hpp"
#include "host/runtime/tasks.hpp"

namespace emilens::phase {
namespace {

/// Of a scan's power. Wrong fields on which starts agree leave more than this, and a real probe and wall less.
constexpr double most_error = 0.015;
/// Points that leave less than this are right, since a wrong field needs more of them than a start may have.
constexpr double small_error = 5e-4;
/// A field that leaves more of the power, or on which the starts agree less, says less than the magnitudes' own map.
constexpr double most_useful_error = 0.05;
constexpr double least_useful_agreement = 0.8;
/// What is wrong with a field on which starts agree so well is 20 dB under it.
constexpr double close_agreement = 0.995;
/// A start is a rival of the best unless it leaves this much more of the noise, and twice the error.
constexpr double rival_margin = 0.1;
/// Readings in the sample of each start, and in that on which the best are refined.
constexpr Index rows_of_a_start = 480;
constexpr Index rows_of_the_best = 2000;
constexpr Index starts_from_known_places = 4;
/// With which each start of a round begins. One suits a source that outshines the rest, and more suit several alike.
constexpr std::array<Index, 8> first_points{1, 1, 3, 3, 4, 5, 5, 6};
constexpr Index starts_in_a_round = std::ssize(first_points);
constexpr Index most_rounds = 6;
constexpr Index most_points_of_a_start = 9;
constexpr Index most_points = 24;
constexpr Index refined_starts = 2;
constexpr Index most_restarts = 3;
/// Under this share of the scan's power, an error is that of single precision and of the steps' last gain.
constexpr double negligible_error = 1e-5;

/// The search of one problem, which takes the cheap ways first, and ends once its starts agree.
class Search {
public:
    Search(const Problem& problem, const Context& context)
        : problem_(problem),
          context_(context),
          of_a_start_(problem.sample(rows_of_a_start / std::ssize(problem.channels))),
          of_the_best_(problem.sample(rows_of_the_best / std::ssize(problem.channels))) {}

    void run(const std::optional<Points>& known) {
        if (known) start_points(starts_from_known_places, known);
        if (!is_exact()) start_points(starts_in_a_round);
        PatchFit patch(problem_);
        while ((!is_exact() || (points_lead() && has_cluster(top()))) && patch.is_small() &&
               add(patch.widen(context_))) {
        }
        for (Index turn = 0; turn < most_restarts && (needs_points() || is_loose()); ++turn) restart_stalled();
        if (needs_points() || is_loose()) refine_best_points(Depth::many_points);
        if (!is_exact() && points_lead()) start_points(starts_in_a_round);
        while (!is_exact() && !(points_lead() && best().error < small_error) && !patch.is_largest() &&
               add(patch.widen(context_))) {
        }
        if (needs_points()) refine_best_points(Depth::detail);
        for (Index round = 0; round < most_rounds && needs_points() && !is_settled(); ++round) {
            const double before = best().misfit;
            start_points(starts_in_a_round);
            if (needs_points()) restart_stalled();
            if (!(best().misfit < before)) continue;
            if (!is_exact()) refine_best_points(Depth::many_points);
            if (!is_exact()) refine_best_points(Depth::detail);
        }
        if (!confidence().is_vouched_for() && best().error > small_error) add(patch.widen(context_));
    }

    [[nodiscard]] const Candidate& best() const { return top().candidate; }
    /// Where the best answer has its points.
    [[nodiscard]] const std::optional<Points>& points() const { return top().points; }

    [[nodiscard]] Confidence confidence() const {
        const Candidate& own = best();
        const Index start = top().start;
        if (own.field.size() == 0) return {true, 0, 1};
        double nearest = 0;
        double farthest_rival = 1;
        for (const Found& other : found_) {
            if (other.start == start || other.candidate.field.size() == 0) continue;
            const double alike = agreement(own.field, other.candidate.field, std::ssize(problem_.channels));
            nearest = std::max(nearest, alike);
            if (other.candidate.misfit < (1 + rival_margin) * own.misfit + own.error + negligible_error)
                farthest_rival = std::min(farthest_rival, alike);
        }
        return {true, std::min(nearest, farthest_rival), own.error};
    }

private:
    /// How far an answer's points have been refined.
    enum class Depth { start, more_readings, many_points, detail };
    struct Found {
        Index start = 0;  ///< Answers that descend from one start do not confirm each other.
        Candidate candidate;
        std::optional<Points> points;
        Depth depth = Depth::start;
        Index restarts = 0;
    };

    static double misfit_of(const Found& found) { return found.candidate.misfit; }
    [[nodiscard]] const Found& top() const { return *std::ranges::min_element(found_, {}, misfit_of); }
    [[nodiscard]] bool points_lead() const { return points().has_value(); }
    /// Only noise is left, so no other field can fit better.
    [[nodiscard]] bool is_exact() const {
        return !found_.empty() && best().error < negligible_error && confidence().is_vouched_for();
    }
    [[nodiscard]] bool is_settled() const { return best().error < small_error && confidence().is_vouched_for(); }
    [[nodiscard]] bool needs_points() const { return !is_exact() && (points_lead() || !confidence().is_vouched_for()); }
    /// The best is confirmed only by a start that has not come all the way.
    [[nodiscard]] bool is_loose() const { return points_lead() && confidence().agreement < close_agreement; }
    /// A cluster of points may stand for an aperture.
    [[nodiscard]] bool has_cluster(const Found& found) const {
        return found.points && cluster_centres(*found.points, problem_.cell()).size() < found.points->places.size();
    }

    /// The answers of one disc. Any that goes on from the last disc comes last.
    bool add(std::vector<Candidate> candidates) {
        if (candidates.empty()) return false;
        const auto first = std::ssize(found_);
        for (Candidate& candidate : candidates) found_.push_back({starts_++, std::move(candidate)});
        if (patch_start_) found_.back().start = *patch_start_;
        patch_start_ = std::ranges::min_element(found_.begin() + first, found_.end(), {}, misfit_of)->start;
        return true;
    }

    /// Holes are magnetic dipoles, and traces electric ones. Later starts take the kind that has done best.
    [[nodiscard]] std::vector<Radiator> dipoles_for(Index start) const {
        const auto plain = [](const Found& found) {
            return found.points && !found.points->detailed ? misfit_of(found) : INFINITY;
        };
        if (const auto lead = std::ranges::min_element(found_, {}, plain); lead != found_.end() && lead->points)
            return lead->points->dipoles;
        return dipoles_along(start % (problem_.channels[0].magnetic ? 2 : 4) != 1, problem_.channels);
    }

    void start_points(Index count, const std::optional<Points>& known = {}) {
        std::vector<Found> fresh(count);
        for_each_task(context_, count, [&](Index i, kernels::Backend& backend) {
            Random random(context_.seed, starts_ + i);
            const PointFit fit(problem_, of_a_start_, backend);
            Points points = known ? fit.start(plain_dipoles(*known), known->places, random)
                                  : fit.start_anywhere(dipoles_for(starts_ + i), first_points[i], random);
            fit.grow(points, most_points_of_a_start, random);
            fresh[i] = {starts_ + i, fit.judged(points), std::move(points)};
        });
        starts_ += count;
        std::ranges::move(fresh, std::back_inserter(found_));
        refine_best_points(Depth::more_readings);
    }

    /// A start stalls where points that cancel each other stand for one source, though its places are then nearly
    /// right. So it begins again from those, with one point for each cluster and with new amplitudes.
    void restart_stalled() {
        std::vector<Found*> stalled;
        for (Found& found : found_) {
            if (has_cluster(found) && found.depth < Depth::many_points && found.restarts < most_restarts &&
                found.candidate.error > small_error)
                stalled.push_back(&found);
        }
        for_each_task(context_, std::ssize(stalled), [&](Index i, kernels::Backend& backend) {
            Found& found = *stalled[i];
            Random random(context_.seed + ++found.restarts, found.start);
            const PointFit fit(problem_, of_a_start_, backend);
            Points points = fit.start(found.points->dipoles, cluster_centres(*found.points, problem_.cell()), random);
            fit.grow(points, most_points_of_a_start, random);
            Candidate candidate = fit.judged(points);
            if (candidate.misfit < misfit_of(found))
                found = {found.start, std::move(candidate), std::move(points), Depth::start, found.restarts};
        });
        refine_best_points(Depth::more_readings);
    }

    /// On more readings, in which fainter points show.
    void refine_best_points(Depth depth) {
        std::ranges::stable_sort(found_, {}, misfit_of);
        std::vector<Found*> chosen;
        for (Found& found : found_) {
            if (found.points && found.depth != Depth::detail && std::ssize(chosen) < refined_starts)
                chosen.push_back(&found);
        }
        const bool detailed = depth == Depth::detail;
        const Index most = depth == Depth::more_readings ? most_points_of_a_start : most_points;
        std::erase_if(chosen, [&](const Found* found) { return found->depth >= depth; });
        std::vector<Found> better(chosen.size());
        for_each_task(context_, std::ssize(chosen), [&](Index i, kernels::Backend& backend) {
            Random random(context_.seed, chosen[i]->start);
            Sample sample = of_the_best_;
            sample.readings.floor = chosen[i]->candidate.floor;
            const PointFit fit(problem_, sample, backend);
            Points points = *chosen[i]->points;
            if (detailed) points = in_detail(std::move(points));
            // More points cannot mend a start that is far off.
            fit.grow(points, chosen[i]->candidate.error < most_error ? most : 0, random);
            better[i] = {chosen[i]->start, fit.judged(points), std::move(points), depth, chosen[i]->restarts};
        });
        for (std::size_t i = 0; i < chosen.size() && !detailed; ++i) *chosen[i] = std::move(better[i]);
        if (detailed) std::ranges::move(better, std::back_inserter(found_));
    }

    const Problem& problem_;
    const Context& context_;
    Sample of_a_start_, of_the_best_;
    std::vector<Found> found_;
    Index starts_ = 0;
    std::optional<Index> patch_start_;  ///< From which the best answer on the last disc descends.
};

}  // namespace

bool Confidence::is_vouched_for() const { return agreement >= least_agreement && error < most_error; }

bool Confidence::is_useful() const {
    return has_signal && error < (agreement > least_useful_agreement ? most_useful_error : small_error);
}

// Magnitudes show half of an error's energy.
double Confidence::doubt() const {
    return is_vouched_for() ? between_channels + std::sqrt(std::max(1 - square(agreement), 2 * error)) : 1;
}

Answer search(const Problem& problem, const std::optional<Points>& known, const Context& context) {
    Search starts(problem, context);
    starts.run(known);
    return {starts.best(), starts.points(), starts.confidence()};
}

}  // namespace emilens::phase
