#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"

namespace emilens {
namespace {

using namespace present;

void show_path(const Acquisition& run, Results& results) {
    const acquisition::Bench& bench = run.drawing->bench;
    report::Series moves{{}, {}, "", report::Series::Style::faint, 7};
    for (const acquisition::Step& step : bench.path) {
        moves.x.push_back(1e3 * step.position.x);
        moves.y.push_back(1e3 * step.position.y);
    }
    report::Plot plot{
        "The probe's path", "x (mm)", "y (mm)", {moves, {moves.x, moves.y, "", report::Series::Style::dots, 0}}};
    plot.equal_scales = true;
    const auto outline = [&](const acquisition::Volume& box, int colour) {
        plot.series.push_back(
            report::rectangle({1e3 * box.low.x, 1e3 * box.high.x, 1e3 * box.low.y, 1e3 * box.high.y}, colour));
    };
    if (bench.scanner.travel.high.x < 1e6) outline(bench.scanner.travel, 6);
    for (const acquisition::Volume& box : bench.scanner.keep_out) outline(box, 1);
    results.draw("path.png", "The path, inside the travel limits and clear of the keep-out boxes.", {plot});
    results.json.update(
        {{"steps", bench.path.size()}, {"path_m", run.path_m}, {"estimated_time_s", run.estimated_time_s}});
    results.json["zero"] = std::array{"assumed", "declared", "homed"}[static_cast<std::size_t>(run.zero)];
    const char* safety = run.dry_run && run.zero == Zero::homed ? "is safe once the scanner has homed" : "is safe";
    if (run.zero == Zero::assumed) safety = "keeps its limits only if the scanner's zero is right";
    results.say("The path has {} over {}, {}, and takes about {}", counted(std::ssize(bench.path), "step"),
                show_length(run.path_m), safety, show_time(run.estimated_time_s));
}

void show_scan(const Acquisition& run, const Scan& scan, Results& results) {
    io::write_scan_file(scan, results.file("scan.h5"), "acquire");
    results.say("{} {} × {}", run.complete ? "Measured" : "Unfinished, with",
                counted(std::ssize(scan.position), "point"),
                counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"));
    if (!run.instrument.empty()) results.say("Instrument: {}", run.instrument);
    results.json.update({{"complete", run.complete},
                         {"points", scan.position.size()},
                         {"instrument", run.instrument},
                         {"reconnections", run.reconnections},
                         {"instrument_state", Json::object()},
                         {"instrument_setup", run.instrument_setup}});
    report::Table state{"The instrument's state", {"Setting", "Value"}};
    for (const auto& [name, value] : run.instrument_state) {
        state.rows.push_back({name, value});
        results.json["instrument_state"][name] = value;
    }
    for (const std::string& line : run.instrument_setup) state.rows.push_back({"your setup line", line});
    if (!state.rows.empty()) results.page.tables.push_back(state);
    put_optional(results.json, "machine_z_m", run.machine_z_m);
    if (run.drift_level_db && run.drift_phase_deg) {
        results.json["drift"] = {{"level_db", *run.drift_level_db}, {"phase_deg", *run.drift_phase_deg}};
        results.say("Drift of up to {:.2f} dB and {:.1f}° was measured and removed", *run.drift_level_db,
                    *run.drift_phase_deg);
    }
    put_optional(results.json, "reference_over_signal_db", run.reference_over_signal_db);
    if (run.reference_over_signal_db)
        results.say("The reference stands {:.1f} dB over the scan signal", *run.reference_over_signal_db);
    std::vector<float> highest(scan.position.size());
    for (std::size_t i = 0; i < scan.values.size(); ++i) {
        highest[i % highest.size()] =
            std::max(highest[i % highest.size()],
                     scan.kind == ScanKind::power ? std::sqrt(scan.values[i].real()) : std::abs(scan.values[i]));
    }
    const bool power = scan.kind == ScanKind::power;
    results.draw("scan.png", "What the probe measured.",
                 {report::level_map("The raw scan, max-hold",
                                    raster_of_samples(scan.position, describe_sampling(scan.position), highest),
                                    power ? 30 : 0, power ? "dBm" : "dB (relative)", power ? 8 : 30)});
}

}  // namespace

std::string save(const Acquisition& acquisition, Folder& folder) {
    Results& results = results_of(folder, acquisition.dry_run ? "Dry run" : "Acquisition", acquisition.drawing);
    results.simulated = acquisition.simulated;
    if (acquisition.scan) show_scan(acquisition, *acquisition.scan, results);
    show_path(acquisition, results);
    return results.finish(acquisition.record);
}

}  // namespace emilens
