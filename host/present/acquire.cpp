#include <cfloat>

#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/present/leaks.hpp"

namespace emilens {
namespace {

using namespace present;

void show_path(const Acquisition& run, Results& results) {
    const acquisition::Bench& bench = run.drawing->bench;
    report::Series moves{{}, {}, "", report::Series::Style::faint, 7};
    for (const Step& step : bench.path) {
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
    if (run.findings) plot.markers = leak_markers(run.findings->leaks);
    results.draw("path.png", "The path, inside the travel limits and clear of the keep-out boxes.", {plot});
    results.json.update(
        {{"steps", bench.path.size()}, {"path_m", run.path_m}, {"estimated_time_s", run.estimated_time_s}});
    results.json["zero"] = std::array{"assumed", "declared", "homed"}[static_cast<std::size_t>(run.zero)];
    const char* safety = run.dry_run && run.zero == Zero::homed ? "is safe once the scanner has homed" : "is safe";
    if (run.zero == Zero::assumed) safety = "keeps its limits only if the scanner's zero is right";
    results.say("{} has {} over {}, {}, and takes about {}", run.dry_run && bench.goal ? "The first batch" : "The path",
                counted(std::ssize(bench.path), "step"), show_length(run.path_m), safety,
                show_time(run.estimated_time_s));
}

std::string describe_ending(const Findings& findings) {
    const std::string leaks = counted(std::ssize(findings.leaks), "leak");
    if (findings.ending == Ending::certain)
        return fmt::format("Certain: {}, and none within {:g} dB of the strongest is missing", leaks,
                           findings.depth_db);
    if (findings.ending == Ending::quiet) return "Quiet: the scan holds only the receiver's noise";
    if (findings.ending == Ending::unfinished && findings.trials.empty())
        return "Not certain yet: no list has been tried";
    return findings.ending == Ending::unfinished ? "Not certain yet: " + leaks + " so far" : "Not certain: " + leaks;
}

void show_findings(const Findings& findings, const Scan& scan, Results& results) {
    results.json.update({{"ending", std::array{"unfinished", "certain", "quiet", "noise",
                                               "most"}[static_cast<std::size_t>(findings.ending)]},
                         {"depth_db", findings.depth_db},
                         {"leaks", leaks_json(findings.leaks, true)},
                         {"leak_reference_db", findings.leak_reference_db},
                         {"waited_s", findings.waited_s},
                         {"trials", Json::array()}});
    put_optional(results.json, "detection_limit_db", findings.detection_limit_db);
    results.say("{}", describe_ending(findings));
    results.assess(findings.assessment);
    if (findings.detection_limit_db) {
        results.say("Detection limit: a leak under {:.0f} dB, {}, could have been missed", *findings.detection_limit_db,
                    findings.leaks.empty() ? "against a reading of 1 over 1 m² of opening" : "against the strongest");
    }
    results.show(tabulate_leaks(findings.leaks, scan.frequency_hz, true, results));
    report::Table table{"Each list, tried on the next batch",
                        {"Fitted steps", "Fresh steps", "Leaks", "Error over noise (dB)", "Detection limit (dB)"}};
    for (const ListTrial& trial : findings.trials) {
        results.json["trials"].push_back({{"fitted_steps", trial.fitted_steps},
                                          {"fresh_steps", trial.fresh_steps},
                                          {"leaks", trial.leaks},
                                          {"excess_db", trial.excess_db},
                                          {"detection_limit_db", trial.detection_limit_db},
                                          {"passed", trial.passed},
                                          {"fit_s", trial.fit_s}});
        table.rows.push_back({std::to_string(trial.fitted_steps), std::to_string(trial.fresh_steps),
                              std::to_string(trial.leaks), decibels(trial.excess_db),
                              trial.leaks > 0 ? decibels(trial.detection_limit_db) : ""});
    }
    if (!table.rows.empty()) results.page.appendix.push_back(table);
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
                                    power ? 30 : -amplitude_db(std::max(std::ranges::max(highest), FLT_MIN)),
                                    power ? "dBm" : "dB to the peak", power ? 8 : 30)});
}

}  // namespace

std::string save(const Acquisition& acquisition, Folder& folder) {
    Results& results = results_of(folder, acquisition.dry_run ? "Dry run" : "Acquisition", acquisition.drawing);
    results.simulated = acquisition.simulated;
    if (acquisition.scan && acquisition.findings) show_findings(*acquisition.findings, *acquisition.scan, results);
    if (acquisition.scan) show_scan(acquisition, *acquisition.scan, results);
    show_path(acquisition, results);
    return results.finish(acquisition.record);
}

}  // namespace emilens
