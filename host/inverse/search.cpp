#include "host/inverse/search.hpp"

#include "host/base/numerics/chance.hpp"
#include "host/inverse/wide_source.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// Chance sources allowed in one scan: in the price of a place, among the peaks that keep the search going, and among
/// those that are only tried.
constexpr double priced_false_alarms = 3e-3;
constexpr double promising_false_alarms = 0.02;
constexpr double tried_false_alarms = 30;
/// Peaks this far under the highest may be its side lobes, so they wait for the next round.
constexpr double side_lobe_margin = 0.3;
// In resolution cells:
constexpr double apart_in_a_round = 2;
constexpr double apart_from_sources = 0.3;
constexpr double apart_from_refused = 0.5;
/// A round adds a source for at most so many readings.
constexpr Index rows_for_a_new_source = 60;
constexpr Index least_in_a_round = 4;
constexpr Index usual_in_a_round = 24;
/// The share of the readings that the sources' numbers may use up.
constexpr double usable_rows = 0.75;
/// A round that leaves more than this share of the residual has stalled.
constexpr double stalled_share = 0.97;
constexpr double slowing_share = 0.7;
constexpr std::size_t few_sources = 16;
constexpr double unexplained_rows = 0.2;
constexpr double fast_share = 0.3;
constexpr double most_wide_share = 0.9;
/// Fewer points with further dipoles than this, or than this share of all, are chance or their own kind of source.
constexpr Index least_richer_points = 2;
constexpr double least_richer_share = 0.02;
/// Real holes leave more than this share of a scan unexplained. Where so many points with further dipoles leave less,
/// the rest may be the error of taking pairs of points for one.
constexpr double nearly_exact = 5e-3;
constexpr Index many_richer_points = 8;
constexpr int patience = 3;
constexpr int most_rounds = 120;
constexpr int most_passes = 6;
/// In shares of the misfit, and then in the score's own nats: a step that gains less ends a polish.
constexpr double rough_enough = 3e-3;
constexpr double fine_enough = 0.05;
/// In wavelengths. One source cannot tell a large probe from its own size, so an estimated probe is no larger than a
/// waveguide until so many sources stand apart.
constexpr double waveguide_width = 1.0;
constexpr double horn_width = 5;
constexpr Index sources_that_tell_a_horn = 4;
constexpr double standing_apart = 2;
/// As a share of the strongest source's energy: a fainter source is left out of that count.
constexpr double telling_share = 0.05;

std::optional<double> ground_of(const Model& model) {
    const auto ground = std::ranges::find(model.setup.environment, model::Mirror::Kind::ground, &model::Mirror::kind);
    return ground == model.setup.environment.end() ? std::nullopt : std::optional(ground->place_m);
}

double left_of(const Solution& fit) {
    double left = 0;
    for (const std::vector<cfloat>& values : fit.residual) left += energy(values);
    return left;
}

/// Of the readings that count.
double unexplained_share(const Solution& fit) {
    double whole = 0;
    for (const std::vector<cfloat>& values : fit.data.readings()) whole += energy(values);
    return whole > 0 ? left_of(fit) / whole : 0;
}

Index richer_points(const Solution& fit) {
    return std::ranges::count_if(fit.model.sources, [&](const Source& source) {
        return source.is_point() && source.primitive.moments != plain_moments(fit.data);
    });
}

double wide_share(const Solution& fit) {
    double wide = 0;
    double all = 0;
    for (const Source& source : fit.model.sources) {
        all += source.energy();
        wide += source.primitive.shape == Primitive::Shape::area ? source.energy() : 0;
    }
    return all > 0 ? wide / all : 0;
}

double widest_probe(const Solution& fit) {
    std::vector<const Source*> strong;
    double strongest = 0;
    for (const Source& source : fit.model.sources) strongest = std::max(strongest, source.energy());
    for (const Source& source : fit.model.sources) {
        if (source.energy() > telling_share * strongest) strong.push_back(&source);
    }
    const double apart = standing_apart * std::max(fit.data.resolution(), wavelength(fit.data.highest_hz()));
    const Index alone = std::ranges::count_if(strong, [&](const Source* source) {
        return std::ranges::none_of(strong, [&](const Source* other) {
            return other != source && gap_between(source->primitive, other->primitive) < apart;
        });
    });
    const bool tells = alone >= sources_that_tell_a_horn && 2 * alone >= std::ssize(strong);
    return std::max(fit.model.widest_probe_m,
                    (tells ? horn_width : waveguide_width) * wavelength(fit.data.highest_hz()));
}

}  // namespace

Region search_region(const Sampling& sampling, const Region& region) {
    const Region& faced = sampling.extent;
    return {std::min(region.x_min, faced.x_min), std::max(region.x_max, faced.x_max),
            std::min(region.y_min, faced.y_min), std::max(region.y_max, faced.y_max)};
}

Search::Search(Problem& data, const Region& region, Freedom freedom, Model start, Context& context)
    : freedom_(std::move(freedom)),
      context_(context),
      fit_(data, std::move(start), *context.backend),
      detector_(data, region, freedom_.heights),
      shapes_(ground_of(fit_.model)) {
    fit_.score.place_price = std::log(detector_.cells() / priced_false_alarms);
    // A pattern over directions means nothing within a wavelength of the sources.
    if (data.geometry->sampling.distance < wavelength(data.highest_hz())) freedom_.terms.erase(Term::probe);
    if (fit_.model.terms.empty()) fit_.model.setup.bench.reference_hz = data.middle_hz();
}

void Search::weigh() {
    if (freedom_.outliers) {
        const Index before = std::exchange(outliers_, mark_outliers(fit_.data, fit_.solver, fit_.model));
        if (before + outliers_ > 0) fit_.renew_residual();
    }
    kind_ = detector_.weigh(fit_, freedom_.depth);
    fit_.solver.thin(may_thin_ ? Thinning::of(fit_.data, fit_.model, kind_.noise_margin) : std::nullopt);
    context_.progress("Fitting sources", 1 - std::exp(-++rounds_ / 12.0));
}

double Search::least_gain(double false_alarms) const {
    const double planes =
        static_cast<double>(fit_.data.total_rows()) / static_cast<double>(fit_.data.geometry->positions->size());
    return numerics::chance_threshold(planes, false_alarms / detector_.cells());
}

Index Search::room() const {
    const Index count = std::ssize(fit_.model.sources);
    const auto rows = static_cast<double>(fit_.data.slices[0].used_rows());
    const double place = 1 / static_cast<double>(fit_.data.slices.size());
    double free_rows = usable_rows * rows;
    for (const Source& source : fit_.model.sources)
        free_rows -= static_cast<double>(source.shares[0].mode_energy.size()) + place;
    const auto affordable =
        static_cast<Index>(free_rows / (static_cast<double>(fit_.data.slices[0].channels.size()) + place));
    const Index at_once = std::clamp(fit_.data.total_rows() / rows_for_a_new_source, least_in_a_round,
                                     std::max(usual_in_a_round, 2 * count));
    return std::min(
        {freedom_.most_sources - count, static_cast<Index>(detector_.cells()) - count, affordable, at_once});
}

Index Search::add_candidates(const std::vector<Candidate>& candidates) {
    Model& model = fit_.model;
    const Index most = room();
    const bool normal_channel = std::ranges::any_of(fit_.data.slices[0].channels, &model::Channel::is_normal);
    std::vector<Point> chosen;
    std::vector<Point> known;
    for (const Source& source : model.sources) {
        if (source.is_point()) known.push_back(source.primitive.vertices[0]);
    }
    double highest = 0;
    int tier = model.unused_tier();
    for (const Candidate& candidate : candidates) {
        if (std::ssize(chosen) >= most || candidate.gain < side_lobe_margin * highest) break;
        const auto within = [&](const std::vector<Point>& others, double cells) {
            const double reach = cells * fit_.data.resolution();
            return std::ranges::any_of(others, [&](const Point& other) {
                return std::abs(other.x - candidate.position.x) < reach &&
                       lateral_distance(other, candidate.position) < reach;
            });
        };
        const bool mirrored = freedom_.line && std::ranges::any_of(chosen, [&](const Point& other) {
                                  return std::abs(dot(other - candidate.position, *freedom_.line)) <
                                         apart_in_a_round * fit_.data.resolution();
                              });
        if (mirrored || within(refused_, apart_from_refused) || within(chosen, apart_in_a_round) ||
            within(known, apart_from_sources))
            continue;
        highest = std::max(highest, candidate.gain);
        chosen.push_back(candidate.position);
        // A normal channel has its null over a hole, so the peak lies beside the source, and says little of its kind.
        Source source{{.vertices = {candidate.position},
                       .moments = normal_channel ? freedom_.moments : plain_moments(fit_.data)}};
        if (!candidate.in_plane) {
            source.tier = tier++;
            source.lift = candidate.position.z;
        }
        model.settle(source, fit_.data.geometry->surface);
        model.sources.push_back(std::move(source));
    }
    refused_.insert(refused_.end(), chosen.begin(), chosen.end());
    return std::ssize(chosen);
}

bool Search::revise(bool mirrors, bool moments) {
    bool changed = false;
    if (freedom_.plane || freedom_.heights) {
        measure_places(fit_);
        changed = choose_heights(fit_, kind_, !freedom_.heights, freedom_.tilt);
        fit_.polish(changed ? 2 : 0, rough_enough * fit_.misfit());
    }
    changed = (moments && choose_moments(fit_, freedom_.moments)) || changed;
    fit_.model.widest_probe_m = widest_probe(fit_);
    // A wide source can take on any pattern, so a scan of little else tells nothing of the probe or the bench.
    if (wide_share(fit_) > most_wide_share) {
        for (const Term term : std::set<Term>(fit_.model.terms)) switch_term(fit_.model, term, false, fit_.data);
        fit_.for_each_block([](Block&) {});
        return changed;
    }
    changed = choose_terms(fit_, freedom_.terms) || changed;
    // A mirror that did not show can do so only once much of what hid it has been explained.
    if (!mirrors || left_of(fit_) > slowing_share * left_without_mirror_) return changed;
    bool found = false;
    for (const Term term : {Term::floor, Term::echo})
        found = (freedom_.terms.contains(term) && find_mirror(fit_, term)) || found;
    left_without_mirror_ = found ? INFINITY : left_of(fit_);
    changed = changed || found;
    return changed;
}

/// While much is unexplained, a wandering phase can bring a few sources into focus at the wrong height. So it must
/// earn its place again once the others are there.
void Search::forget_phase_terms() {
    if (!fit_.model.terms.contains(Term::drift) && !fit_.model.terms.contains(Term::bending)) return;
    for (const Term term : {Term::drift, Term::bending}) switch_term(fit_.model, term, false, fit_.data);
    fit_.renew_residual();
    fit_.polish(4, rough_enough * fit_.misfit());
}

/// Many unfitted sources look like noise to each other. While that can be so, weaker peaks are tried too, and kept at a
/// discount, for as long as they lead to some that are beyond doubt.
bool Search::grow() {
    const double discount = std::log(tried_false_alarms / priced_false_alarms) + 2;
    const bool sparse = static_cast<double>(fit_.data.geometry->positions->size()) < detector_.cells() / 2;
    const std::size_t start = fit_.model.sources.size();
    bool all_heights = start == 0;
    bool was_early = false;
    double least_left = INFINITY;
    refused_.clear();
    for (int round = 0, doubtful = 0, stalled = 0; rounds_ < most_rounds && stalled < patience; ++round) {
        weigh();
        // While most of the scan is unexplained, each of many sources may be too small a part of it to stand out.
        const bool few_readings =
            kind_.model_limited() && least_left > unexplained_rows * static_cast<double>(fit_.data.total_rows());
        const bool crowded = kind_.model_limited() || sparse;
        const double promising = least_gain(promising_false_alarms);
        const double least = crowded ? least_gain(tried_false_alarms) : promising;
        std::vector<Candidate> candidates = detector_.candidates(fit_, least, all_heights);
        const auto promises = [&] { return !candidates.empty() && candidates[0].gain > promising; };
        if (!promises() && !all_heights && freedom_.heights) candidates = detector_.candidates(fit_, least, true);
        doubtful = promises() ? 0 : doubtful + 1;
        exhausted_ = promises() && room() <= 0;
        if (doubtful > (sparse || few_readings ? patience : 0)) break;
        const std::size_t before = fit_.model.sources.size();
        if (add_candidates(candidates) == 0) break;
        fit_.polish(4, rough_enough * fit_.misfit(),
                    [&](Block& block) { drop_sources(fit_, block, detector_.region(), INFINITY); });
        // The new sources are judged against the noise that they leave, since before them it was mostly they.
        weigh();
        if (std::ranges::any_of(fit_.model.sources, [&](const Source& source) {
                return fit_.score.worth(source) + (crowded ? discount : 0) <= 0;
            }))
            fit_.for_each_block(
                [&](Block& block) { drop_sources(fit_, block, detector_.region(), crowded ? discount : 0); });
        // A round that gained no source would repeat itself, so its peaks make way for the next ones.
        if (fit_.model.sources.size() > before) refused_.clear();
        // While plain points still gain fast, further dipoles would only let one point stand for two.
        const bool early = unexplained_share(fit_) >= unexplained_rows;
        if (!early && was_early) forget_phase_terms();
        was_early = early && start == 0;
        revise(start > 0 ? round == 1 : round % 2 == 1, round > 1 && left_of(fit_) > fast_share * least_left && !early);
        const double left = left_of(fit_);
        stalled = left < stalled_share * least_left ? 0 : stalled + 1;
        // Points that gain so little are tiling a seam or an area, which a shape does better.
        if (freedom_.shapes && kind_.model_limited() && !sparse && fit_.model.sources.size() > few_sources &&
            left > slowing_share * least_left)
            break;
        all_heights = stalled > 0 || round % 3 == 2;
        least_left = std::min(least_left, left);
    }
    return fit_.model.sources.size() > start;
}

void Search::tidy() {
    for (int round = 0; round < most_rounds; ++round) {
        bool dropped = false;
        fit_.polish(8, std::max(fine_enough, rough_enough * fit_.score.model_error), [&](Block& block) {
            while (drop_sources(fit_, block, detector_.region(), 0)) dropped = true;
        });
        const std::vector<double> before = fit_.score.variance;
        weigh();
        // The score is about to judge differently where the variance has changed much.
        const bool steady = std::ranges::equal(
            before, fit_.score.variance, [](double was, double is) { return std::max(was / is, is / was) < 1.3; });
        if (!dropped && steady && !merge_close_points(fit_)) break;
    }
}

bool Search::starts_wide() {
    if (!freedom_.shapes || ground_of(fit_.model) || !fit_.model.sources.empty()) return false;
    weigh();
    auto area = kind_.model_limited() ? wide_source(fit_, detector_, freedom_, context_) : std::nullopt;
    if (!area) return false;
    fit_.model.sources.push_back(std::move(*area));
    fit_.for_each_block([](Block&) {});
    return true;
}

/// One point with further dipoles can stand for two that are closer than the resolution, and no single move undoes many
/// of those. So the search is made again with plain points alone, where noise is the limit and the score can tell.
bool Search::needs_plain_search() const {
    const unsigned plain = plain_moments(fit_.data);
    const Index richer = richer_points(fit_);
    const bool pairs_likely =
        richer >= many_richer_points && kind_.structured_share * unexplained_share(fit_) < nearly_exact;
    const bool error_matters =
        kind_.model_limited() && fit_.score.model_error > fit_.score.place_price && !pairs_likely;
    const bool few = richer < least_richer_points ||
                     static_cast<double>(richer) < least_richer_share * static_cast<double>(fit_.model.sources.size());
    return !few && !error_matters && (freedom_.moments & plain) == plain;
}

bool Search::restart_plain(Model start) {
    Freedom freedom = freedom_;
    freedom.moments = plain_moments(fit_.data);
    freedom.shapes = freedom.outliers = false;
    freedom.most_sources = std::min(freedom.most_sources, std::ssize(fit_.model.sources) + richer_points(fit_));
    Context silent = context_.silent();
    start.sources.clear();
    Search other(fit_.data, detector_.region(), freedom, std::move(start), silent);
    other.grow();
    other.tidy();
    other.settle();
    const auto total = [&](Solution& fit) {
        double sum = height_price * fit.model.unused_tier();
        for (std::size_t s = 0; s < fit.residual.size(); ++s) sum += energy(fit.residual[s]) / fit_.score.variance[s];
        for (const Source& source : fit.model.sources) sum += fit_.score.price(source);
        return sum;
    };
    if (!(total(other.fit_) < total(fit_))) return false;
    fit_.model = std::move(other.fit_.model);
    fit_.residual = std::move(other.fit_.residual);
    exhausted_ = false;
    weigh();
    return true;
}

void Search::run() {
    Model start = fit_.model;
    starts_wide();
    grow();
    tidy();
    // Seams and areas would take over the pairs that a plain search can part, so that comes first where it can.
    const bool restarted = needs_plain_search();
    if (restarted) restart_plain(start);
    settle();
    if (!restarted && needs_plain_search() && restart_plain(std::move(start))) settle();
    may_thin_ = false;
    if (fit_.solver.is_thinned()) {
        fit_.solver.thin(std::nullopt);
        fit_.polish(2, std::max(fine_enough, rough_enough * fit_.score.model_error));
        weigh();
    }
    measure_places(fit_);
    context_.progress("Fitting sources", 1);
}

void Search::settle() {
    for (int pass = 0; pass < most_passes; ++pass) {
        if (pass > 0) tidy();
        const double before = fit_.misfit();
        bool changed = revise(true, true);
        for (int turn = 0; freedom_.shapes && turn < most_passes && shapes_.improve(fit_); ++turn) {
            changed = true;
            fit_.polish(2, rough_enough * fit_.misfit(),
                        [&](Block& block) { drop_sources(fit_, block, detector_.region(), 0); });
            weigh();
        }
        if (!changed && pass == 0) break;
        if (changed) grow();
        if (!changed || (pass > 0 && std::abs(fit_.misfit() / before - 1) < 1 - stalled_share) ||
            pass + 1 == most_passes) {
            if (changed) tidy();
            break;
        }
    }
}

double Search::doubtful_share() const {
    // Noise leaves its variance in each mode, rarely twice that, and can hide one more source at the price of a place.
    double modes = fit_.score.place_price;
    for (const Source& source : fit_.model.sources) modes += static_cast<double>(source.shares[0].mode_energy.size());
    return std::min(1.0, kind_.structured_share + 2 * modes / static_cast<double>(fit_.data.slices[0].rows()));
}

double doubt_of(double doubtful_share, double total, double left) {
    return left > 0 ? std::sqrt(doubtful_share * left /
                                std::max(total - left, total * std::numeric_limits<float>::epsilon()))
                    : 0;
}

bool Search::sees_a_source() {
    weigh();
    return !detector_.candidates(fit_, 2 * least_gain(priced_false_alarms), false).empty();
}

}  // namespace emilens::inverse
