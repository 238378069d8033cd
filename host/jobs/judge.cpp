#include "host/jobs/judge.hpp"

#include "host/jobs/coverage.hpp"
#include "host/jobs/job.hpp"
#include "host/jobs/mending.hpp"
#include "host/runtime/tasks.hpp"

namespace emilens::jobs {
namespace {

/// A metal floor at most doubles the field.
const double floor_gain_db = amplitude_db(2);

double gain_of_receiver(const Case& facts, Index f) {
    return receiver_gain_db(facts.test.setups[f].limits, facts.fields[f].receiver);
}

/// How far the most that a field could be stays under the limit.
double safe_margin(const Case& facts, Site site, Index f, double field) {
    return facts.test.setups[f].lowest_limit_db().value_or(INFINITY) -
           facts.as_level(facts.fields[f].bounds.ceiling(field)) - gain_of_receiver(facts, f) -
           (site == Site::unstated ? floor_gain_db : 0);
}

MendingGoal goal_of(const Case& facts, Site site) {
    return {[&facts](const Sources& slice, Index f, kernels::Backend& backend) {
                return model::highest_field(slice, 0, facts.test.setups[f].judged, backend);
            },
            [&facts, site](Index f, double field) { return safe_margin(facts, site, f, field); },
            [&facts](Index f, double field) {
                return facts.test.setups[f].lowest_limit_db().value_or(INFINITY) - facts.as_level(field);
            },
            facts.leak_fields};
}

/// What the receiver makes of the levels.
struct Readings {
    bool over = false;
    std::optional<Index> undecided;  ///< The first frequency at which its detector or its bandwidth decides.
};

/// It gives each frequency its own verdict too.
Readings read_levels(const Case& facts, bool may_pass, Prediction& result) {
    const std::string& detector = result.detector;
    Readings readings;
    for (Index f = 0; f < std::ssize(facts.fields); ++f) {
        const auto& [field, bounds, receiver] = facts.fields[f];
        const TestSetup& setup = facts.test.setups[f];
        const double least_db = facts.as_level(field) - bounds.below_db(field);
        const bool over = must_read_over(setup.limits, least_db, receiver, detector);
        const bool unsure =
            least_db > setup.lowest_limit_db().value_or(INFINITY) || may_read_higher(setup.limits, receiver, detector);
        if (over) result.frequencies[f].verdict = Verdict::fail;
        if (may_pass && !unsure && !setup.limits.empty() && safe_margin(facts, result.site, f, field) > 0)
            result.frequencies[f].verdict = Verdict::pass;
        readings.over = readings.over || over;
        if (unsure && !over) readings.undecided = readings.undecided.value_or(f);
    }
    return readings;
}

void warn_of_receiver(const Case& facts, Index f, const std::string& detector, Context& context) {
    const std::vector<std::string> theirs = facts.test.setups[f].detectors();
    context.warn("detector_decides",
                 "At {}, the verdict depends on the receiver's detector and bandwidth. The scan's detector is {}{}. "
                 "Measure that frequency with the test's own{}.",
                 show_frequency(facts.sources.frequency_hz[f]), detector.empty() ? "not known" : printable(detector),
                 theirs.empty() ? "" : ", and the limit's is " + join(theirs, " and "),
                 detector.empty() ? ", or state the scan's with ‹detector›"
                                  : ", or give ‹detector› steady if it is a steady tone");
}

Coverage coverage_of(const Case& facts, Context& context) {
    const auto& band = facts.options.band_hz;
    // A frequency just outside a band still shows that the sweep stepped over a notch inside it.
    const auto measured = band && facts.options.frequency_hz.empty() ? facts.measured_hz : facts.sources.frequency_hz;
    return cover(band ? clipped(facts.test.lowest_limit, *band) : facts.test.lowest_limit,
                 {measured.begin(), measured.end()}, facts.sources.provenance.left_out_hz, context);
}

}  // namespace

void judge(const Case& facts, Standing standing, Context& context, Prediction& result) {
    const Coverage coverage = coverage_of(facts, context);
    result.covered_hz = coverage.covered;
    result.uncovered_hz = coverage.uncovered;
    if (!coverage.covered) return;
    std::vector<double> fields;
    std::vector<double> margins;
    for (Index f = 0; f < std::ssize(facts.fields); ++f)
        margins.push_back(safe_margin(facts, result.site, f, fields.emplace_back(facts.fields[f].field)));
    const Index worst = std::ranges::min_element(margins) - margins.begin();
    const double margin = margins[worst];
    result.uncertainty_db = result.frequencies[worst].uncertainty_db;
    if (!standing.may_fail) return;
    auto [over, undecided] = read_levels(facts, standing.may_pass && !result.lower_bound, result);
    if (!over && margin <= 0 && margin + gain_of_receiver(facts, worst) > 0) undecided = undecided.value_or(worst);
    if (undecided) warn_of_receiver(facts, *undecided, result.detector, context);
    const bool may_pass = standing.may_pass && !undecided && !result.lower_bound;
    const bool for_want_of_a_site = result.site == Site::unstated && margin <= 0 && margin + floor_gain_db > 0;
    if (for_want_of_a_site) {
        context.warn(
            "site_unstated",
            "The level is that of free space, and a test site's metal floor adds up to 6 dB, which the margin "
            "does not cover. Give ‹site_height_m› for such a site, or else state it, as in ‹site› free-space.");
    }
    if (margin <= 0 && !over && !for_want_of_a_site && may_pass) {
        context.warn(
            "near_limit",
            "At {}, the level may lie on either side of the limit. To tell, scan wider and with less noise, or "
            "measure that frequency with an antenna.",
            show_frequency(facts.sources.frequency_hz[worst]));
    }
    if (over) result.verdict = Verdict::fail;
    if (margin > 0 && may_pass && !coverage.has_holes) result.verdict = Verdict::pass;
    if (margin > 0 || result.from_map) return;
    const std::vector<Index> leaks =
        leaks_to_mend(facts.sources, std::move(fields), goal_of(facts, result.site), context);
    result.mend.assign(leaks.begin(), leaks.end());
}

void name_causes(const Case& facts, Context& context, Prediction& result) {
    const MendingGoal goal = goal_of(facts, result.site);
    std::vector<Index> wanted;
    for (Index f = 0; f < std::ssize(facts.fields); ++f) {
        if (facts.options.band_hz || !facts.options.frequency_hz.empty() ||
            goal.margin_db(f, facts.fields[f].field) <= 0)
            wanted.push_back(f);
    }
    const Index at_once = tasks_at_once(context);
    for (Index first = 0; first < std::ssize(wanted); first += at_once) {
        for_each_task(context, std::min(at_once, std::ssize(wanted) - first), [&](Index i, kernels::Backend& backend) {
            const Index f = wanted[first + i];
            const std::optional<Cause> cause = cause_at(facts.sources, f, facts.fields[f].field, goal, backend);
            if (!cause) return;
            PredictedLevel& level = result.frequencies[f];
            level.cause = cause->leak;
            if (cause->field_without > 0)
                level.cause_gain_db = amplitude_db(facts.fields[f].field / cause->field_without);
            level.mend.assign(cause->mend.begin(), cause->mend.end());
            level.mend_suffices = cause->suffices;
        });
        context.progress("Naming causes", static_cast<double>(first) / static_cast<double>(wanted.size()));
    }
}

}  // namespace emilens::jobs
