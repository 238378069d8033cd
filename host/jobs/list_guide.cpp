#include "host/jobs/list_guide.hpp"

#include "host/findings/trust.hpp"
#include "host/jobs/fitting.hpp"
#include "host/jobs/job.hpp"
#include "host/runtime/trust.hpp"
#include "host/scan/scans.hpp"

namespace emilens::jobs {
namespace {

Scan scan_of_steps(const Journal& journal, Index first, Index end) {
    Journal part{.kind = journal.kind, .component = journal.component, .frequency_hz = journal.frequency_hz};
    part.readings.assign(journal.readings.begin() + first, journal.readings.begin() + end);
    return scan_of(part);
}

Index last_batch_start(const Journal& journal) { return journal.steps - std::ssize(journal.batches.back()); }

findings::ReceiverNoise receiver_noise(const Journal& journal) {
    findings::ReceiverNoise noise{std::vector<double>(journal.frequency_hz.size()),
                                  std::ranges::count(journal.readings, true, &Reading::is_repeat)};
    for (std::size_t n = 1; n < journal.readings.size(); ++n) {
        for (std::size_t f = 0; f < noise.variance.size() && journal.readings[n].is_repeat; ++f) {
            noise.variance[f] += std::norm(cdouble(journal.readings[n].values[f] - journal.readings[n - 1].values[f])) /
                                 static_cast<double>(2 * noise.repeats);
        }
    }
    return noise;
}

}  // namespace

ListGuide::ListGuide(const acquisition::Goal& goal, const Runtime& runtime, std::function<void()> on_trial)
    // The fits are small, and a GPU would have to be shared with an oscilloscope's records.
    : goal_(goal),
      runtime_{.device = Device::cpu, .threads = runtime.threads, .seed = goal.seed, .cancel = runtime.cancel},
      on_trial_(std::move(on_trial)) {
    // A probe that is none is refused before anything moves.
    probe_named(goal.probe, "scan: probe");
    findings_.depth_db = goal.depth_db;
    runtime_.progress = [this](std::string_view, double) {
        if (abandoned_) throw Cancelled();
    };
}

ListGuide::~ListGuide() { abandoned_ = true; }

ListGuide::Listed ListGuide::fit_scan(const Scan& scan, std::optional<inverse::Model> start) const {
    const Stopwatch watch;
    Job job(runtime_);
    findings::FitOptions options = fit_options({.probe = goal_.probe}, scan);
    // These are fitted along the path, so they say nothing of points that it has not reached.
    std::erase_if(options.freedom.terms, inverse::follows_route);
    options.start = std::move(start);
    findings::LeakList list = findings::find_leaks(scan, describe_sampling(scan.position), goal_.area,
                                                   inverse::energies(scan), job.context, std::move(options));
    return {std::move(list), watch.seconds()};
}

void ListGuide::begin_batch(const Journal& journal) {
    if (journal.batches.size() < 2) return;
    fitting_ = std::async(std::launch::async, [this, scan = scan_of_steps(journal, 0, last_batch_start(journal))] {
        return fit_scan(scan, std::nullopt);
    });
}

void ListGuide::take_list(const findings::LeakList& list) {
    findings_.leaks = list.leaks;
    findings_.leak_reference_db = list.reference_db;
    findings_.detection_limit_db = list.broadband_limit_db;
}

bool ListGuide::is_done(const Journal& journal) {
    const Stopwatch waiting;
    if (journal.batches.size() > 1) {
        if (!fitting_.valid()) begin_batch(journal);
        const Listed listed = fitting_.get();
        const Job job(runtime_);
        const Index first_fresh = last_batch_start(journal);
        const findings::Trial trial = findings::try_on_fresh_points(
            listed.list, scan_of_steps(journal, first_fresh, journal.steps), *job.context.backend);
        const findings::Judgement judgement =
            findings::judge(listed.list, trial, receiver_noise(journal), goal_.depth_db, goal_.most_points);
        take_list(listed.list);
        tried_model_ = trial.passed ? std::optional(listed.list.searched) : std::nullopt;
        advice_ = judgement.advice;
        findings_.ending = judgement.ending;
        findings_.trials.push_back({.fitted_steps = first_fresh,
                                    .fresh_steps = journal.steps - first_fresh,
                                    .leaks = std::ssize(listed.list.leaks),
                                    .excess_db = power_db(trial.excess),
                                    .detection_limit_db = trial.detection_limit_db,
                                    .passed = trial.passed,
                                    .fit_s = listed.seconds});
    }
    const bool done = findings_.ending != Ending::unfinished;
    findings_.assessment = {Trust::doubtful, {"The scan is not finished."}};
    if (!done) on_trial_();
    findings_.waited_s += waiting.seconds();
    return done;
}

Findings ListGuide::conclude(const Journal& journal, bool whole, Context& context) {
    if (!whole) {
        findings_.assessment = {Trust::doubtful, {"The scan is not finished."}};
        return findings_;
    }
    const Stage stage(context, "fit");
    const findings::LeakList list = fit_scan(scan_of(journal), tried_model_).list;
    take_list(list);
    if (findings_.ending == Ending::unfinished) findings_.ending = Ending::most;
    if (findings_.ending == Ending::most || findings_.ending == Ending::noise) {
        context.warn("not_certain", "The scan ended before its list was certain to {:g} dB. {}{}", goal_.depth_db,
                     advice_, findings_.ending == Ending::most ? " ‹resume› goes on from here." : "");
    }
    // A quiet wall's power is all unexplained, and has been shown to be noise.
    if (findings_.ending != Ending::quiet || !list.leaks.empty()) findings::warn_of_list(list, 0, context);
    if (findings_.ending == Ending::quiet && !list.leaks.empty()) {
        findings_.ending = Ending::noise;
        context.warn("not_certain",
                     "A leak shows only in the last points, just over the receiver's noise. Lower that, "
                     "with more power or a narrower bandwidth, and scan again.");
    }
    findings_.assessment = assess(context);
    return findings_;
}

}  // namespace emilens::jobs
