#include "emilens/compare.hpp"

#include "host/jobs/job.hpp"
#include "host/leaks/comparison.hpp"

namespace emilens {
namespace {

leaks::Findings findings_of(const Image& image) {
    leaks::Findings findings{image.frequencies, image.leaks, image.resolution_m};
    for (Leak& leak : findings.leaks) {
        if (leak.spectrum_db.size() != image.frequencies.size())
            refuse("A leak's spectrum does not match its image's frequencies.");
        for (double& level : leak.spectrum_db) level += image.leak_reference_db;
    }
    return findings;
}

Image without_cube(Image image) {
    image.field = {};
    image.power = {};
    return image;
}

}  // namespace

Comparison compare(const Image& before, const Image& after, const Runtime& runtime) {
    if (before.level_unit != after.level_unit || before.fitted != after.fitted) {
        refuse(
            "The results are not on one scale: one is in {} and the other in {}, or only one has fitted sources. Image "
            "both with the same options.",
            before.level_unit, after.level_unit);
    }
    jobs::Job job(runtime);
    const leaks::Matching matching = leaks::compare(findings_of(before), findings_of(after));
    if (matching.frequencies.size() < std::max(before.frequencies.size(), after.frequencies.size())) {
        job.context.warn("sweeps_differ",
                         "The sweeps differ, so the figures cover only their {} shared frequencies. The maps cover "
                         "each whole sweep.",
                         matching.frequencies.size());
    }
    Comparison result{matching.peak_reduction_db, matching.power_reduction_db, {},          {},
                      without_cube(before),       without_cube(after),         job.record()};
    const double zero = before.leaks.empty() ? after.leak_reference_db : before.leak_reference_db;
    for (const leaks::LeakPair& pair : matching.leaks) {
        const Leak& leak = pair.before ? before.leaks[*pair.before] : after.leaks[pair.after.value_or(0)];
        const LeakStatus alone = pair.before ? LeakStatus::vanished : LeakStatus::appeared;
        LeakChange& change = result.leaks.emplace_back(LeakChange{
            pair.before && pair.after ? LeakStatus::remains : alone, leak.x_m, leak.y_m, pair.before, pair.after});
        if (pair.before) change.before_db = pair.before_db - zero;
        if (pair.after) change.after_db = pair.after_db - zero;
        if (change.status == LeakStatus::remains) change.reduction_db = pair.before_db - pair.after_db;
    }
    for (const auto& [was, is] : matching.frequencies)
        result.frequencies.push_back(
            {was.frequency_hz, was.peak_db - is.peak_db, was.radiated_power_db - is.radiated_power_db});
    return result;
}

}  // namespace emilens
