#include "host/inverse/search.hpp"

#include <atomic>
#include <numeric>

#include "host/inverse/outliers.hpp"
#include "host/inverse/posterior.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// A round adds a source for at most so many readings, and at most so many sources or twice as many as there are.
constexpr Index rows_for_a_new_source = 60;
constexpr Index first_in_a_round = 24;
/// A round or a pass that leaves more than this share of the residual has stalled.
constexpr double stalled_share = 0.97;
/// In wavelengths. One source cannot tell a large probe from its own size, so an estimated probe is no wider than one
/// wavelength until as many sources stand apart as the probe has numbers, and one more.
constexpr double widest_probe = 5;

/// How many groups of sources that are not dark lie further apart than `gap`.
Index standing_apart(const Model& model, double gap) {
    const std::vector<std::vector<Index>> clusters = clusters_of(model, gap);
    return std::ranges::count_if(clusters, [&](const std::vector<Index>& cluster) {
        return model.sources[cluster[0]].energy() > dark_share * model.sources[clusters[0][0]].energy();
    });
}

double probe_bound(const Model& model, const Problem& problem) {
    const double wave = wavelength(problem.highest_hz());
    const Index strong = standing_apart(model, 2 * std::max(problem.resolution(), wave));
    const bool tells = strong > std::ssize(term_parameters(Term::probe, model, problem));
    return std::max(model.widest_probe_m, (tells ? widest_probe : 1) * wave);
}

}  // namespace

Region search_region(const Sampling& sampling, const Region& region) {
    const Region& faced = sampling.extent;
    return {std::min(region.x_min, faced.x_min), std::max(region.x_max, faced.x_max),
            std::min(region.y_min, faced.y_min), std::max(region.y_max, faced.y_max)};
}

Search::Search(Problem& problem, const Region& region, Freedom freedom, Model start, Context& context)
    : freedom_(std::move(freedom)),
      context_(context),
      solution_(problem, std::move(start), *context.backend),
      map_(problem, region, freedom_.heights, *context.backend),
      shapes_(ground_of(solution_.model)) {
    solution_.evidence.place_penalty = penalty_among(map_.cells());
    // Within a wavelength of the sources, a pattern over directions means nothing, and an echo is no wave of its own.
    if (problem.geometry->sampling.distance < wavelength(problem.highest_hz()))
        std::erase_if(freedom_.terms, [](Term term) { return term == Term::probe || term == Term::echo; });
    if (solution_.model.terms.empty()) solution_.model.setup.bench.reference_hz = problem.middle_hz();
    for (const Slice& slice : problem.slices) outliers_ += freedom_.outliers ? slice.rows() - slice.used_rows() : 0;
}

Stop Search::run() {
    estimate();
    if (freedom_.terms.contains(Term::crosstalk)) choose_terms(solution_, {Term::crosstalk});
    grow();
    prune();
    if (noise_.structured_share * unexplained() > 2 * most_unexplained) {
        if (stop_ == Stop::converged) stop_ = Stop::explains_little;
    } else {
        // Seams and areas would take over the pairs that plain points can part, so those come first where they can.
        for (const bool points_are_spent : {false, true}) {
            if (try_whole_map(points_are_spent)) {
                grow();
                prune();
            }
            if (!points_are_spent) try_plain_points();
        }
        improve();
    }
    may_thin_ = false;
    if (solution_.solver.is_thinned() || solution_.lone()) {
        solution_.solver.thin(std::nullopt);
        solution_.polish(2, 1);
    }
    estimate();
    measure_places(solution_);
    context_.progress("Fitting sources", 1);
    return stop_;
}

double Search::unexplained() const {
    const double whole = energy_of(solution_.problem.readings());
    return whole > 0 ? energy_of(solution_.residual) / whole : 0;
}

void Search::estimate() {
    if (freedom_.outliers && !solution_.model.sources.empty()) {
        // The residual is zero where readings are left out, so there it does not give the field.
        Readings field = outliers_ > 0 ? solution_.solver.field(solution_.model, false) : solution_.problem.readings();
        if (outliers_ == 0) add_to(field, solution_.residual, -1);
        const Index before = std::exchange(outliers_, leave_out_outliers(solution_.problem, field));
        if (before + outliers_ > 0) solution_.renew_residual();
    }
    noise_ = estimate_noise(solution_, map_, freedom_.depth);
    const bool thins = may_thin_ && !takes_all_peaks();
    solution_.solver.thin(thins ? Thinning::of(solution_.problem, solution_.model, noise_.margin) : std::nullopt);
    ++rounds_;
    context_.progress("Fitting sources", rounds_ / (rounds_ + 2.0 * most_passes));
}

void Search::refine(Index most_steps, double discount) {
    solution_.polish(most_steps, form_error * solution_.misfit(),
                     [&](Block& block) { drop_sources(solution_, block, map_.region(), discount); });
}

bool Search::takes_all_peaks() const {
    const std::optional<LoneGroups> lone = solution_.lone();
    return lone && lone->others.empty();
}

Index Search::room() const {
    const Problem& problem = solution_.problem;
    const Index count = std::ssize(solution_.model.sources);
    // A quarter of the readings stays free to check the rest.
    const double free_rows =
        (1 - most_unexplained) * static_cast<double>(problem.slices[0].used_rows()) - solution_.model.freedom(0);
    const auto affordable = static_cast<Index>(free_rows / (static_cast<double>(problem.slices[0].channels.size()) +
                                                            1 / static_cast<double>(problem.slices.size())));
    Index at_once = std::min(2 + problem.total_rows() / rows_for_a_new_source, std::max(first_in_a_round, 2 * count));
    if (takes_all_peaks()) at_once = std::max(first_in_a_round, solution_.lone()->room);
    return std::min({freedom_.most_sources - count, static_cast<Index>(map_.cells()) - count, affordable, at_once});
}

Index Search::add_candidates(const std::vector<Candidate>& candidates) {
    Model& model = solution_.model;
    const Problem& problem = solution_.problem;
    const Index most = room();
    const double cell = problem.resolution();
    const bool normal_channel = std::ranges::any_of(problem.slices[0].channels, &model::Channel::is_normal);
    std::vector<Point> chosen;
    std::vector<Point> known;
    for (const Source& source : model.sources) {
        if (source.is_point()) known.push_back(source.primitive.vertices[0]);
    }
    const bool all_peaks = takes_all_peaks();
    double highest = 0;
    int layer = model.unused_layer();
    for (const Candidate& candidate : candidates) {
        if (std::ssize(chosen) >= most) break;
        // Low peaks may be side lobes of the highest, so they wait for the next round. Those of lone sources do not add
        // up as a seam's do, but a source's blur lies at all heights.
        const bool stands_alone = all_peaks && candidate.in_plane && candidate.gain > solution_.evidence.place_penalty;
        if (candidate.gain < (stands_alone ? dark_share : square(0.5)) * highest) continue;
        const auto within = [&](const std::vector<Point>& others, double reach) {
            return std::ranges::any_of(others, [&](const Point& other) {
                return std::abs(other.x - candidate.position.x) < reach &&
                       lateral_distance(other, candidate.position) < reach;
            });
        };
        const bool mirrored = freedom_.line && std::ranges::any_of(chosen, [&](const Point& other) {
                                  return std::abs(dot(other - candidate.position, *freedom_.line)) < 2 * cell;
                              });
        if (mirrored || within(refused_, cell / 2) || within(chosen, 2 * cell) || within(known, line_width * cell))
            continue;
        highest = std::max(highest, candidate.gain);
        chosen.push_back(candidate.position);
        // A normal channel has its null over a hole, so the peak lies beside the source, and says little of its kind.
        Source source{
            {.vertices = {candidate.position}, .moments = normal_channel ? freedom_.moments : plain_moments(problem)}};
        if (!candidate.in_plane) {
            source.layer = layer++;
            source.lift = candidate.position.z;
        }
        model.put_on_surface(source, problem.geometry->surface);
        model.sources.push_back(std::move(source));
    }
    refused_.insert(refused_.end(), chosen.begin(), chosen.end());
    return std::ssize(chosen);
}

bool Search::revise_places_and_bench(bool moments) {
    bool changed = false;
    if (freedom_.plane || freedom_.heights) {
        measure_places(solution_);
        changed = choose_heights(solution_, noise_, !freedom_.heights, freedom_.tilt);
        if (changed || !solution_.lone()) solution_.polish(changed ? 2 : 0, form_error * solution_.misfit());
    }
    changed = (moments && choose_moments(solution_, freedom_.moments)) || changed;
    solution_.model.widest_probe_m = probe_bound(solution_.model, solution_.problem);
    // While much is unexplained, a wandering phase could bring a few sources into focus at the wrong height.
    std::set<Term> terms = freedom_.terms;
    if (!moments && unexplained() > most_unexplained) {
        for (const Term term : {Term::drift, Term::gain_drift, Term::bending}) terms.erase(term);
    }
    return choose_terms(solution_, terms) || changed;
}

bool Search::revise(bool mirrors, bool moments) {
    bool changed = revise_places_and_bench(moments);
    // One source alone cannot tell its size from its height, so a size would let a point stand for a horn.
    const bool sizes = freedom_.shapes && unexplained() < most_unexplained && noise_.imperfection > 0 &&
                       standing_apart(solution_.model, solution_.problem.resolution()) > 1;
    changed = (sizes && widen_points(solution_)) || changed;
    // A mirror that did not show can do so only once much of what hid it has been explained.
    if (!mirrors || std::numbers::sqrt2 * unexplained() > unexplained_without_mirror_) return changed;
    bool found = false;
    for (const Term term : {Term::floor, Term::echo})
        found = (freedom_.terms.contains(term) && find_mirror(solution_, term)) || found;
    unexplained_without_mirror_ = found ? INFINITY : unexplained();
    return changed || found;
}

/// Many unfitted sources look like noise to each other. While that can be so, weaker peaks are tried too, and kept at a
/// discount, for as long as they lead to some that are beyond doubt.
bool Search::grow() {
    const double penalty = solution_.evidence.place_penalty;
    const bool sparse = 2 * static_cast<double>(solution_.problem.geometry->positions().size()) < map_.cells();
    const std::size_t start = solution_.model.sources.size();
    bool all_heights = start == 0;
    double least_left = INFINITY;
    refused_.clear();
    for (int round = 0, doubtful = 0, stalled = 0; 2 * stalled < most_passes; ++round) {
        estimate();
        const bool nearly_all_found = unexplained() < dark_share && takes_all_peaks();
        const bool hidden = (sparse && !nearly_all_found) || noise_.structured_share * unexplained() > most_unexplained;
        const double discount = hidden ? penalty - 2 : 0;
        // A peak loses some of its gain between the pixels.
        const double promising = penalty / std::numbers::sqrt2;
        const double least = std::min(promising, penalty - discount);
        std::vector<Candidate> candidates =
            map_.candidates(solution_.model, solution_.evidence.allowance, least, all_heights);
        const auto promises = [&] { return !candidates.empty() && candidates[0].gain > promising; };
        if (!promises() && !all_heights && freedom_.heights)
            candidates = map_.candidates(solution_.model, solution_.evidence.allowance, least, true);
        doubtful = promises() ? 0 : doubtful + 1;
        stop_ = promises() && room() <= 0 ? Stop::source_limit : Stop::converged;
        const std::size_t before = solution_.model.sources.size();
        if (2 * doubtful > (hidden ? most_passes : 0) || add_candidates(candidates) == 0) break;
        refine(most_passes - 2, INFINITY);
        // The new sources are judged against the noise that they leave, since before them it was mostly they.
        estimate();
        refine(0, discount);
        // A round that gained no source would repeat itself, so its peaks make way for the next ones.
        if (solution_.model.sources.size() > before) refused_.clear();
        // While plain points still gain fast, further dipoles would only let one point stand for two.
        const bool slowing = unexplained() > square(0.5) * least_left && unexplained() < most_unexplained;
        // Where lone sources halve the residual in each round, the next ones explain more than any mirror or size
        // would.
        const bool filling = 2 * unexplained() < least_left && solution_.lone();
        if (filling && ((start == 0 && round < 2) || solution_.model.unused_layer() > 1))
            revise_places_and_bench(false);
        if (!filling) revise(start > 0 ? round == 1 : round % 2 == 1, round > 1 && slowing);
        // Many points that gain little may be tiling a seam or an area, which a shape does better.
        if (std::ssize(solution_.model.sources) > first_in_a_round / 2 && unexplained() < dark_share) {
            const bool spent = std::numbers::sqrt2 * unexplained() > least_left && !is_nearly_exact();
            if (!try_whole_map(spent) && spent) reshape();
        }
        stalled = unexplained() < stalled_share * least_left ? 0 : stalled + 1;
        all_heights = stalled > 0 || round % 2 == 1;
        least_left = std::min(least_left, unexplained());
    }
    return solution_.model.sources.size() > start;
}

void Search::prune() {
    for (std::size_t pass = 0, most = most_passes + solution_.model.sources.size(); pass < most; ++pass) {
        std::atomic<bool> dropped = false;
        const double left = unexplained();
        solution_.polish(most_passes, std::max(dark_share, 2 * form_error * solution_.evidence.model_error),
                         [&](Block& block) {
                             while (drop_sources(solution_, block, map_.region(), 0)) dropped = true;
                         });
        const std::vector<double> before = solution_.model.variance;
        estimate();
        // The evidence is about to judge differently where the variance has changed much.
        const bool steady = std::ranges::equal(before, solution_.model.variance, [](double was, double is) {
            return std::abs(std::log(was / is)) < most_unexplained;
        });
        // Lone sources take up each other's errors, and shed them only pass by pass.
        const bool converged =
            unexplained() > (1 - most_unexplained) * left || unexplained() < rounding_share || !solution_.lone();
        if (!dropped && steady && converged && !merge_close_points(solution_, freedom_.shapes)) break;
    }
}

bool Search::reshape() {
    bool changed = false;
    for (int pass = 0; freedom_.shapes && pass < most_passes && shapes_.improve(solution_); ++pass) {
        changed = true;
        refine(2, 0);
        estimate();
    }
    return changed;
}

bool Search::is_nearly_exact() const { return noise_.structured_share * unexplained() < 4 * form_error; }

void Search::improve() {
    for (int pass = 0; pass < most_passes; ++pass) {
        const double before = unexplained();
        const bool revised = revise(true, true);
        const bool reshaped = reshape();
        if (!revised && !reshaped) break;
        grow();
        prune();
        if (pass > 0 && !reshaped && std::abs(unexplained() / before - 1) < 1 - stalled_share) break;
    }
}

double Search::doubtful_share() const {
    // Noise leaves its variance in each mode, rarely twice that, and can hide one more source under a place's penalty.
    const double modes = solution_.evidence.place_penalty + solution_.model.freedom(0);
    return std::min(1.0, noise_.structured_share + 2 * modes / static_cast<double>(solution_.problem.slices[0].rows()));
}

double doubt_of(double doubtful_share, double total, double residual) {
    return residual > 0 ? std::sqrt(doubtful_share * residual /
                                    std::max(total - residual, total * std::numeric_limits<float>::epsilon()))
                        : 0;
}

}  // namespace emilens::inverse
