#include "emilens/compare.hpp"

#include "host/findings/comparison.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"

namespace emilens {
namespace {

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
    for (const Image* image : {&before, &after}) {
        const auto misfits = [&](const Leak& leak) { return leak.spectrum_db.size() != image->frequencies.size(); };
        if (!image->drawing || !image->sources.fitted) refuse("Only results that `image` has made can be compared.");
        if (!image->sides.empty())
            refuse("A result that joins several sides cannot be compared. Image and compare each side by itself.");
        if (std::ranges::any_of(image->leaks, misfits) ||
            image->sources.fitted->frequency_hz.size() != image->frequencies.size())
            refuse("A leak's spectrum does not match its image's frequencies.");
    }
    jobs::Job job(runtime);
    Comparison result =
        findings::compare(before, before.drawing->max_hold, after, after.drawing->max_hold, job.context);
    result.before = without_cube(before);
    result.after = without_cube(after);
    result.record = job.record();
    return result;
}

}  // namespace emilens
