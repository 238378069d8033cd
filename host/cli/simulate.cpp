#include "host/cli/results.hpp"
#include "host/cli/scenes.hpp"
#include "host/simulate/couplings.hpp"
#include "host/simulate/records.hpp"
#include "host/simulate/scans.hpp"

namespace emilens::cli {
namespace {

void write_truth(const simulate::Scene& scene, const io::Path& path) {
    Json truth{{"format_version", format_version}, {"sources", Json::array()}};
    for (const simulate::Emitter& emitter : scene.emitters) {
        truth["sources"].push_back(
            {{"kind", std::array{"hole", "slot", "dipole"}[static_cast<std::size_t>(emitter.kind)]},
             {"x_m", emitter.position.x},
             {"y_m", emitter.position.y},
             {"level_db", amplitude_db(std::abs(emitter.amplitude))},
             {"angle_deg", emitter.angle / degree},
             {"length_m", emitter.length}});
    }
    io::write_text(path, truth.dump(1) + "\n");
}

std::string write_scene(const simulate::Scene& scene, const Config& file, std::uint64_t seed, const io::Path& output) {
    if (std::ranges::count_if(std::array{"records", "covariance", "hologram"},
                              [&](const char* key) { return static_cast<bool>(file[key]); }) > 1) {
        file.fail("a scene gives only one of 'records', 'covariance' and 'hologram'");
    }
    if (file["records"]) {
        if (output.extension() != ".h5" && output.extension() != ".hdf5")
            refuse("{}: records are written as HDF5. End the name in .h5.", io::shown(output));
        const Records records = simulate::simulate_records(scene, simulate::parse_records(file["records"]), seed);
        io::write_records_hdf5(records, output, "simulate");
        return fmt::format("{} of {} samples at {}", counted(records.records, "record"), records.samples,
                           counted(std::ssize(records.position), "point"));
    }
    file["covariance"].allow({"snapshots"});
    Scan scan = file["covariance"]
                    ? simulate::covariance_scan(scene, file["covariance"]["snapshots"].integer(0, 1'000'000, 0), seed)
                    : simulate::coherent_scan(scene, seed);
    if (file["hologram"]) scan = simulate::hologram_of(std::move(scan), simulate::parse_hologram(file["hologram"]));
    io::write_scan_file(scan, output, "simulate");
    return counted(std::ssize(scan.position), "point") + " × " +
           counted(std::ssize(scan.frequency_hz), "frequency", "frequencies");
}

void run_simulate(const Invocation& run) {
    static_cast<void>(run.context());
    const Config file = io::read_yaml(run.inputs[0]);
    if (file["apertures"]) {
        const auto couplings = simulate::simulate_couplings(simulate::parse_shield(file), run.seed(file));
        present::claim_file(run.output(), run.author);
        io::write_couplings(couplings, run.output());
        present::sign_file(run.output(), run.command);
        return run.print(
            fmt::format("Wrote {} to {}\n", counted(std::ssize(couplings), "coupling"), io::shown(run.output())));
    }
    const simulate::Scene scene = read_scene(run, file);
    present::claim_file(run.output(), run.author);
    if (run["truth"]) present::claim_file(run["truth"].text(), run.author);
    const std::string written = write_scene(scene, file, run.seed(file), run.output());
    present::sign_file(run.output(), run.command);
    if (run["truth"]) write_truth(scene, run["truth"].text());
    run.print(fmt::format("Wrote {} from {} to {}\n", written, counted(std::ssize(scene.emitters), "source"),
                          io::shown(run.output())));
}

}  // namespace

Command simulate_command() {
    return {"simulate",
            "Make a scan, hologram, covariance, records or couplings from a YAML scene",
            "emilens simulate configs/panel-4x4.yaml -o scan.h5",
            "SCENE",
            1,
            1,
            "The file to write: .h5, .csv or .xml",
            {{"points", "FILE.csv", "Probe positions, such as those of `plan`, in place of the scene's"},
             {"component", "Hx", "The components, in place of the scene's"},
             {"truth", "FILE.json", "Also write the true sources"}},
            run_simulate};
}

}  // namespace emilens::cli
