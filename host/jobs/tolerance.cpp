#include "host/jobs/tolerance_study.hpp"

#include "host/io/yaml.hpp"
#include "host/jobs/inputs.hpp"

namespace emilens {

void ToleranceOptions::check() const {
    jobs::require_count(trials, 1, 10'000, "trials");
    jobs::require_positive(accuracy_m, "accuracy_m");
}

ToleranceStudy tolerance(const SceneFile& scene, const ToleranceOptions& options, const Runtime& runtime) {
    options.check();
    const Config file = io::read_yaml(scene.path);
    jobs::Job job(runtime, file);
    std::vector<io::Path> files_read;
    const simulation::Scene parsed = jobs::read_scene(scene, file, job.context, files_read);
    Config settings = file["tolerance"] ? file["tolerance"] : Config(Config::Shape::map, file.place());
    if (options.trials) settings.set("trials", {Config::Shape::scalar, "‹trials›", std::to_string(*options.trials)});
    if (options.accuracy_m)
        settings.set("accuracy", {Config::Shape::scalar, "‹accuracy_m›", fmt::format("{}m", *options.accuracy_m)});
    ToleranceStudy study = jobs::study_tolerances(parsed, settings, job.context);
    if (study.sweeps.empty()) settings.fail("every list of values is empty, so there is nothing to study");
    study.sources = std::ssize(parsed.emitters);
    study.record = job.record();
    return study;
}

}  // namespace emilens
