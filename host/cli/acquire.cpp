#include <iostream>

#include "host/acquire/session.hpp"
#include "host/acquire/virtual_setup.hpp"
#include "host/cli/results.hpp"
#include "host/core/scans.hpp"
#include "host/io/journal.hpp"
#include "host/io/yaml.hpp"

namespace emilens::cli {
namespace {

class FolderRecorder final : public acquire::Recorder {
public:
    explicit FolderRecorder(io::Path folder) : folder_(std::move(folder)) {}

    void begin(const Journal& header) override {
        if (!writer_) writer_ = std::make_unique<io::JournalWriter>(folder_ / io::journal_name, header);
    }
    void keep_records(Index step, const Records& records) override {
        io::write_records_hdf5(records, folder_ / "records" / fmt::format("step-{:06}.h5", step));
    }
    void append(const Reading& reading) override { writer_->append(reading); }

private:
    io::Path folder_;
    std::unique_ptr<io::JournalWriter> writer_;
};

void show_path(const acquire::Bench& bench, Results& results) {
    report::Series moves{{}, {}, "", report::Series::Style::faint, 7};
    for (const acquire::Step& step : bench.path) {
        moves.x.push_back(1e3 * step.position.x);
        moves.y.push_back(1e3 * step.position.y);
    }
    report::Plot plot{
        "The probe's path", "x (mm)", "y (mm)", {moves, {moves.x, moves.y, "", report::Series::Style::dots, 0}}};
    plot.equal_scales = true;
    const auto outline = [&](const acquire::Volume& box, int colour) {
        plot.series.push_back(
            report::rectangle({1e3 * box.low.x, 1e3 * box.high.x, 1e3 * box.low.y, 1e3 * box.high.y}, colour));
    };
    if (bench.scanner.travel.high.x < 1e6) outline(bench.scanner.travel, 6);
    for (const acquire::Volume& box : bench.scanner.keep_out) outline(box, 1);
    results.draw("path.png", "The path, inside the travel limits and clear of the keep-out boxes.", {plot});
    results.json.update({{"steps", bench.path.size()},
                         {"path_m", acquire::path_length(bench)},
                         {"estimated_time_s", acquire::estimated_seconds(bench)}});
    results.say("The path has {} over {}, is safe, and takes about {}", counted(std::ssize(bench.path), "step"),
                show_length(acquire::path_length(bench)), show_time(acquire::estimated_seconds(bench)));
}

void save_scan(const Journal& journal, const acquire::SessionReport& session, Results& results) {
    Drift drift;
    const Scan scan = scan_of(journal, &drift);
    write_scan(scan, results.file("scan.h5"));
    results.say("{} {} × {}", session.failure.empty() ? "Measured" : "Unfinished, with",
                counted(std::ssize(scan.position), "point"),
                counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"));
    if (!session.identity.empty()) results.say("Instrument: {}", session.identity);
    results.json.update({{"complete", session.failure.empty()},
                         {"points", scan.position.size()},
                         {"instrument", session.identity},
                         {"reconnections", session.reconnections}});
    if (std::ranges::any_of(journal.readings, &Reading::is_drift_check)) {
        results.json["drift"] = {{"level_db", drift.level_db}, {"phase_deg", drift.phase_deg}};
        results.say("Drift of up to {:.2f} dB and {:.1f}° was measured and removed", drift.level_db, drift.phase_deg);
    }
    if (session.reference_over_signal_db) {
        results.json["reference_over_signal_db"] = *session.reference_over_signal_db;
        results.say("The reference stands {:.1f} dB over the scan signal", *session.reference_over_signal_db);
    }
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

void run_acquire(const Invocation& run) {
    Context context = run.context();
    const Config file = io::read_yaml(run.inputs[0]);
    ReadOptions units;
    units.length_unit = run["length-unit"].text("");
    acquire::Bench bench = acquire::parse_bench(
        file, [&](const Config& name) { return io::read_points(io::beside(run.inputs[0], name), units); });
    const io::Path journal_path = run.output() / io::journal_name;
    const bool started = std::filesystem::exists(journal_path);
    if (run["dry-run"].flag()) {
        Results results(run, context, "Dry run", started ? run.output() / "dry-run" : run.output());
        show_path(bench, results);
        return results.finish();
    }
    // Simulated points must never join measured ones.
    if (run["virtual"].flag())
        bench.settings +=
            "\nvirtual scene: " + file["virtual"]["holes"].summary() + file["virtual"]["dipoles"].summary();
    Journal journal = started ? io::read_journal(journal_path) : Journal();
    FolderRecorder recorder(run.output());
    if (started && journal.readings.empty() && !run["resume"].flag()) {
        std::filesystem::remove(journal_path);
        journal = {};
    } else if (started) {
        if (!run["resume"].flag())
            refuse("{}: a scan is here already. Pass --resume to go on with it, or choose another folder.",
                   io::shown(run.output()));
        acquire::require_same_settings(journal, bench);
        recorder.begin(journal);
    }
    std::optional<acquire::VirtualSetup> virtual_setup;
    if (run["virtual"].flag())
        virtual_setup.emplace(file["virtual"], context.seed,
                              bench.path[std::max<std::size_t>(journal.readings.size(), 1) - 1].position, bench);

    Results results(run, context, "Acquisition");
    acquire::catch_interrupts();
    const acquire::SessionReport session =
        acquire::run_session(bench, {run["homed"].flag(), &std::cin, &std::cerr}, journal, recorder, context);
    const std::string failure =
        fmt::format("the scan stopped after {} of {} steps: {}. The journal holds them; go on with --resume.",
                    journal.readings.size(), bench.path.size(), session.failure);
    try {
        if (std::ranges::any_of(journal.readings, [](const Reading& reading) { return !reading.is_drift_check; })) {
            save_scan(journal, session, results);
            show_path(bench, results);
            results.finish();
        }
    } catch (const std::exception&) {
        // A full disk stops this too, and the first cause is the one to tell.
        if (session.failure.empty()) throw;
    }
    if (!session.failure.empty()) throw std::runtime_error(failure);
}

}  // namespace

Command acquire_command() {
    return {"acquire",
            "Drive a scanner and an instrument, and save the scan",
            "emilens acquire configs/acquire-vna.yaml --virtual -o scan",
            "BENCH",
            1,
            1,
            "The folder for the journal and the scan",
            {{"virtual", "", "Measure the file's simulated scene on a virtual bench"},
             {"resume", "", "Go on from the journal"},
             {"dry-run", "", "Check and show the path and the time, and connect to nothing"},
             {"homed", "", "With --resume: the scanner has been homed by hand, so trust its position"}},
            run_acquire};
}

}  // namespace emilens::cli
