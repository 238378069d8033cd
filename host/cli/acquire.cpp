#include <unistd.h>

#include <iostream>

#include "host/acquire/positioner.hpp"
#include "host/acquire/session.hpp"
#include "host/acquire/virtual_setup.hpp"
#include "host/cli/results.hpp"
#include "host/cli/signals.hpp"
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
        io::write_records_hdf5(records, folder_ / "records" / fmt::format("step-{:06}.h5", step), "acquire");
    }
    void append(const Reading& reading) override { writer_->append(reading); }
    void append(const InstrumentLog& log) override { writer_->append(log); }
    void append(const MotionLog& log) override { writer_->append(log); }

private:
    io::Path folder_;
    std::unique_ptr<io::JournalWriter> writer_;
};

void show_path(const acquire::Bench& bench, Zero zero, bool dry_run, Results& results) {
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
    results.json["zero"] = std::array{"assumed", "declared", "homed"}[static_cast<std::size_t>(zero)];
    const char* safety = dry_run && zero == Zero::homed ? "is safe once the scanner has homed" : "is safe";
    if (zero == Zero::assumed) safety = "keeps its limits only if the scanner's zero is right";
    results.say("The path has {} over {}, {}, and takes about {}", counted(std::ssize(bench.path), "step"),
                show_length(acquire::path_length(bench)), safety, show_time(acquire::estimated_seconds(bench)));
}

void save_scan(const acquire::Bench& bench, const Journal& journal, const acquire::SessionReport& session,
               Results& results) {
    Drift drift;
    const Scan scan = scan_of(journal, &drift);
    io::write_scan_file(scan, results.file("scan.h5"), "acquire");
    const bool complete = std::ssize(journal.readings) == journal.steps;
    const InstrumentLog instrument = journal.instrument.value_or(InstrumentLog{});
    results.say("{} {} × {}", complete ? "Measured" : "Unfinished, with", counted(std::ssize(scan.position), "point"),
                counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"));
    if (!instrument.identity.empty()) results.say("Instrument: {}", instrument.identity);
    results.json.update({{"complete", complete},
                         {"points", scan.position.size()},
                         {"instrument", instrument.identity},
                         {"reconnections", session.reconnections}});
    report::Table state{"The instrument's state", {"Setting", "Value"}};
    results.json["instrument_state"] = Json::object();
    for (const auto& [name, value] : instrument.state) {
        state.rows.push_back({name, value});
        results.json["instrument_state"][name] = value;
    }
    for (const std::string& line : bench.instrument.setup_lines) state.rows.push_back({"your setup line", line});
    results.json["instrument_setup"] = bench.instrument.setup_lines;
    if (!state.rows.empty()) results.page.tables.push_back(state);
    if (journal.motion) results.json["machine_z_m"] = journal.motion->z_origin + scan.position[0].z;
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
    acquire::Bench bench = acquire::parse_bench(file, [&](const Config& name) {
        return io::read_points(run.author.inputs.emplace_back(io::beside(run.inputs[0], name)), units);
    });
    const io::Path journal_path = run.output() / io::journal_name;
    const bool started = std::filesystem::exists(journal_path);
    const bool homed = run["homed"].flag();
    const bool has_scan = std::filesystem::exists(run.output() / "scan.h5");
    if (run["dry-run"].flag()) {
        Results results(run, context, "Dry run", started || has_scan ? run.output() / "dry-run" : run.output());
        Zero zero = homed || bench.scanner.kind == acquire::ScannerKind::manual ? Zero::declared : Zero::assumed;
        if (bench.scanner.home) zero = Zero::homed;
        if (zero == Zero::assumed) context.warn("zero_assumed", "{}", acquire::assumed_zero_warning());
        show_path(bench, zero, true, results);
        return results.finish();
    }
    for (const char* name : {"scan.h5", "records"}) {
        if (!started && std::filesystem::exists(run.output() / name))
            refuse("{}: this would be overwritten, and may be a measurement. Choose another folder with -o.",
                   io::shown(run.output() / name));
    }
    // Simulated points must never join measured ones.
    if (run["virtual"].flag())
        bench.settings +=
            "\nvirtual scene: " + file["virtual"]["holes"].summary() + file["virtual"]["dipoles"].summary();
    Journal journal = started ? io::read_journal(journal_path) : Journal();
    FolderRecorder recorder(run.output());
    Results results(run, context, "Acquisition", run.output(), {}, {"scan.h5", "scan.png", "path.png"});
    // A journal with no point in it is kept for what it knows of the carriage.
    const bool knows_carriage = journal.motion && journal.settings == bench.settings;
    if (started && journal.readings.empty() && !knows_carriage) {
        // Opening it first makes sure that no other run holds it.
        const io::JournalWriter held(journal_path, journal);
        std::filesystem::remove(journal_path);
        journal = {};
    } else if (started) {
        if (!run["resume"].flag() && !journal.readings.empty())
            refuse("{}: a scan is here already. Pass --resume to go on with it, or choose another folder.",
                   io::shown(run.output()));
        acquire::require_same_settings(journal, bench);
        recorder.begin(journal);
    }
    std::optional<acquire::VirtualSetup> virtual_setup;
    if (run["virtual"].flag()) virtual_setup.emplace(file["virtual"], context.seed, journal, bench);

    context.cancel = flag_on_interrupt();
    acquire::SessionReport session;
    try {
        session = acquire::run_session(bench, {homed, &std::cin, &std::cerr, isatty(STDIN_FILENO) != 0}, journal,
                                       recorder, context);
    } catch (const InputError&) {
        print_warnings(context);
        throw;
    }
    const std::string failure = fmt::format(
        "the scan stopped after {} of {} steps: {}. The journal holds them; go on with --resume.{}{}",
        journal.readings.size(), bench.path.size(), session.failure, session.alarm.empty() ? "" : " ", session.alarm);
    try {
        if (std::ranges::any_of(journal.readings, [](const Reading& reading) { return !reading.is_drift_check; })) {
            save_scan(bench, journal, session, results);
            show_path(bench, session.zero, false, results);
            results.finish();
        } else {
            print_warnings(context);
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
             {"homed", "", "You vouch that the scanner's zero is the one that the bench file counts from"}},
            run_acquire};
}

}  // namespace emilens::cli
