#include "emilens/simulate.hpp"

#include "host/io/yaml.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/inputs.hpp"
#include "host/simulate/couplings.hpp"
#include "host/simulate/records.hpp"
#include "host/simulate/scans.hpp"

namespace emilens {
namespace {

Scan scan_of_scene(const simulation::Scene& scene, const Config& file, std::uint64_t seed) {
    file["covariance"].allow({"snapshots"});
    if (file["covariance"])
        return simulation::covariance_scan(scene, file["covariance"]["snapshots"].integer(0, 1'000'000, 0), seed);
    Scan scan = simulation::coherent_scan(scene, seed);
    return file["hologram"] ? simulation::hologram_of(std::move(scan), simulation::parse_hologram(file["hologram"]))
                            : scan;
}

}  // namespace

Simulation simulate(const SceneFile& scene, const Runtime& runtime) {
    const Config file = io::read_yaml(scene.path);
    const jobs::Job job(runtime, file);
    const std::uint64_t seed = job.context.seed;
    const auto others = std::make_shared<detail::Measurements>();
    Simulation result{.files_read = {scene.path}, .measurements = others};
    if (file["apertures"]) {
        others->couplings = simulation::simulate_couplings(simulation::parse_shield(file), seed);
        result.description = counted(std::ssize(others->couplings), "coupling");
        return result;
    }
    const simulation::Scene parsed = jobs::read_scene(scene, file, job.context, result.files_read);
    if (std::ranges::count_if(std::array{"records", "covariance", "hologram"},
                              [&](const char* key) { return static_cast<bool>(file[key]); }) > 1)
        file.fail("a scene gives only one of 'records', 'covariance' and 'hologram'");
    if (file["records"]) {
        const Records& records = others->records.emplace(
            simulation::simulate_records(parsed, simulation::parse_records(file["records"]), seed));
        result.description = fmt::format("{} of {} samples at {}", counted(records.records, "record"), records.samples,
                                         counted(std::ssize(records.position), "point"));
    } else {
        const Scan& scan = result.scan.emplace(scan_of_scene(parsed, file, seed));
        result.description = counted(std::ssize(scan.position), "point") + " × " +
                             counted(std::ssize(scan.frequency_hz), "frequency", "frequencies");
    }
    result.description += " from " + counted(std::ssize(parsed.emitters), "source");
    for (const simulation::Emitter& emitter : parsed.emitters) {
        result.sources.push_back(
            {std::array{"hole", "slot", "dipole", "seam", "vent", "cable"}[static_cast<std::size_t>(emitter.kind)],
             emitter.position, amplitude_db(std::abs(emitter.amplitude)), emitter.angle / degree, emitter.length});
    }
    return result;
}

}  // namespace emilens
