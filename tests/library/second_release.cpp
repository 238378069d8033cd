// A user's program from the second release, which runs each job. It must never change. The argument is the source tree.
#include <emilens/doctor.hpp>
#include <emilens/info.hpp>
#include <emilens/save.hpp>
#include <iostream>

namespace {

template <class Result>
void keep(const Result& result, const std::string& job) {
    emilens::Folder folder(job, job);
    std::cout << emilens::save(result, folder);
}

}  // namespace

int main(int, char** arguments) {
    using namespace emilens;
    const std::filesystem::path configs = std::filesystem::path(arguments[1]) / "configs";
    const Image before = image(simulate({configs / "fix-before.yaml"}).scan.value());
    save(simulate({configs / "fix-after.yaml"}), "after.h5");
    keep(before, "image");
    keep(compare(before, image(convert({{"after.h5"}}).scan.value())), "compare");
    keep(predict(before.sources), "predict");
    keep(plan({.size_m = 0.3, .distance_m = 0.3, .frequency_hz = {6e9}, .leaks = 3, .steps = 5}), "plan");
    keep(tolerance({configs / "fix-after.yaml"}, {.trials = 1}), "tolerance");
    keep(acquire(configs / "acquire-vna.yaml", "acquire", {.dry_run = true}), "acquire");
    save(simulate({configs / "records-two-sources.yaml"}), "records.h5");
    keep(dipoles(correlate({"records.h5"}, {.frequency_hz = {5e8}}).scan), "dipoles");
    save(simulate({configs / "aperture-three-holes.yaml"}), "couplings.csv");
    keep(aperture("couplings.csv"), "aperture");
    keep(place(configs / "place-four-units.yaml", {.evaluate = true}), "place");
    if (!info("after.h5").empty() && doctor().passed) std::cout << "all jobs ran\n";
}
