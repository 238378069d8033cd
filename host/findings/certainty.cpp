#include "host/findings/certainty.hpp"

#include "host/base/numerics/chance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// How often a right list may fail its trial by chance, which costs one more batch.
constexpr double false_failures = 0.01;
/// The error of a prediction is known only on average over the places, and is larger at the scan's rim.
constexpr double rim_allowance = 1.5;
/// A wall is called quiet only after so many points, and if its power is the receiver's.
constexpr double points_for_a_quiet_wall = 40;
/// A residual within this factor of the receiver's noise holds few further leaks.
constexpr double near_the_noise = 2;
/// More points lower the detection limit by a little more than their ratio, as the leaks use up fewer of them.
constexpr double hoped_gain_db = 3;
/// No real leak is a point to better than this, so no scan is certain to a greater depth.
constexpr double deepest_certainty_db = 35;

/// The residual of the fit over the receiver's noise.
double over_receiver(const Fitted& fitted, const ReceiverNoise& noise) {
    double left = 0;
    double receiver = 0;
    for (std::size_t s = 0; s < fitted.problem.slices.size(); ++s) {
        const inverse::Slice& slice = fitted.problem.slices[s];
        if (energy(slice.values) == 0) continue;
        left += fitted.noise.white[s];
        receiver += noise.variance[slice.frequency] / square(slice.scale);
    }
    return left > 0 ? left / receiver : 0;
}

}  // namespace

Trial try_on_fresh_points(const LeakList& list, const Scan& fresh, kernels::Backend& backend) {
    if (!list.fitted || !list.broadband_limit_db) return {};
    const Fitted& fitted = *list.fitted;
    std::vector<Index> frequencies;
    for (const inverse::Slice& slice : fitted.problem.slices) {
        if (slice.part == 0) frequencies.push_back(slice.frequency);
    }
    const inverse::Problem problem = inverse::problem_of(
        fresh, std::make_shared<inverse::Geometry>(fresh.position, describe_sampling(fresh.position)), frequencies);
    const auto to_fresh = [&](std::size_t s) { return fitted.problem.slices[s].scale / problem.slices[s].scale; };
    inverse::Model model = fitted.model;
    for (std::size_t s = 0; s < model.crosstalk.size(); ++s) {
        for (cdouble& constant : model.crosstalk[s]) constant *= to_fresh(s);
    }
    inverse::Readings error = problem.readings();
    if (!model.sources.empty() || !model.crosstalk.empty())
        inverse::add_to(error, inverse::Solver(problem, backend).field(model), -1);
    double sum = 0;
    for (std::size_t s = 0; s < error.size(); ++s) {
        // Of n readings, m fitted numbers leave n/(n − m) times the noise in a prediction.
        const auto rows = static_cast<double>(fitted.problem.slices[s].rows());
        const double used = model.freedom(s);
        sum += energy(error[s]) / (fitted.model.variance[s] * square(to_fresh(s))) * std::max(1.0, rows - used) / rows;
    }
    const auto count = static_cast<double>(problem.total_rows());
    return {.excess = sum / count,
            .passed = !(fitted.stop != inverse::Stop::converged) &&
                      sum <= rim_allowance * numerics::chance_threshold(count, false_failures),
            .detection_limit_db = *list.broadband_limit_db + power_db(std::max(1.0, sum / count))};
}

Judgement judge(const LeakList& list, const Trial& trial, const ReceiverNoise& noise, double depth_db,
                Index most_points) {
    if (!trial.passed || !list.fitted)
        return {.advice = "The list does not yet predict fresh points. Raise 'most', and check the distance."};
    const Fitted& fitted = *list.fitted;
    const auto points = static_cast<double>(fitted.problem.geometry->positions().size());
    const double over_noise = over_receiver(fitted, noise);
    if (list.leaks.empty()) {
        // Many leaks look like noise on few points, but unlike noise they read the same twice.
        const double deviation = std::sqrt((1 / points + 1 / static_cast<double>(noise.repeats)) /
                                           static_cast<double>(fitted.problem.slices.size()));
        if (points >= points_for_a_quiet_wall && over_noise <= std::exp(significant_deviations * deviation))
            return {Ending::quiet};
        return {.advice = "No leak stands out yet, and the scan is not shown to hold only noise. Raise 'most'."};
    }
    const double shortfall_db = trial.detection_limit_db + depth_db;
    if (shortfall_db <= 0) return {Ending::certain};
    if (trial.detection_limit_db < -deepest_certainty_db)
        return {Ending::noise, fmt::format("No scan is certain to more than about {:g} dB. Mend the strongest leaks, "
                                           "and scan again.",
                                           deepest_certainty_db)};
    if (over_noise > near_the_noise) {
        return {.advice =
                    "What the leaks leave is more than the receiver's noise. Raise 'most', in case it is further "
                    "leaks, and look for drift and reflections."};
    }
    const bool hopeless = shortfall_db > power_db(static_cast<double>(most_points) / points) + hoped_gain_db;
    return {hopeless ? Ending::noise : Ending::unfinished,
            fmt::format("The receiver's noise is the limit. Lower it by {:.0f} dB, with more power or a narrower "
                        "bandwidth, or raise 'most' to about {:.0f}.",
                        std::ceil(shortfall_db), points * power_from_db(shortfall_db))};
}

}  // namespace emilens::findings
