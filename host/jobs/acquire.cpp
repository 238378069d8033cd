#include "emilens/acquire.hpp"

#include "host/acquire/positioner.hpp"
#include "host/acquire/virtual_setup.hpp"
#include "host/io/journal.hpp"
#include "host/io/yaml.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"
#include "host/jobs/list_guide.hpp"
#include "host/records/live.hpp"

namespace emilens {
namespace {

class FolderRecorder final : public acquisition::Recorder {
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
    void append(const ZeroLog& log) override { writer_->append(log); }
    void append(const std::vector<Step>& batch) override { writer_->append(batch); }

private:
    io::Path folder_;
    std::unique_ptr<io::JournalWriter> writer_;
};

/// The journal to go on with, which is empty for a new scan.
Journal open_journal(const io::Path& folder, const acquisition::Bench& bench, const AcquireOptions& options,
                     FolderRecorder& recorder) {
    const io::Path path = folder / io::journal_name;
    if (!std::filesystem::exists(path)) {
        for (const char* name : {"scan.h5", "records"}) {
            if (std::filesystem::exists(folder / name))
                refuse("{}: this would be overwritten, and may be a measurement. Choose another folder.",
                       io::shown(folder / name));
        }
        return {};
    }
    Journal journal = io::read_journal(path);
    // A journal with no point in it is kept only for what it knows of the carriage.
    if (journal.readings.empty() && !(journal.motion && journal.settings == bench.settings)) {
        if (!journal.zero.lost.empty() && !bench.scanner.home && !options.zero_restored)
            acquisition::refuse_lost_zero(bench.scanner, journal.zero.lost, false);
        // Opening it first makes sure that no other run holds it.
        const io::JournalWriter held(path, journal);
        std::filesystem::remove(path);
        return {};
    }
    if (!options.resume && !journal.readings.empty())
        refuse("{}: a scan is here already. Pass ‹resume› to go on with it, or {}.", io::shown(folder),
               journal.motion && journal.motion->returned ? "choose another folder" : acquisition::start_afresh);
    acquisition::require_same_settings(journal, bench);
    recorder.begin(journal);
    return journal;
}

/// A script runs with the user's rights, so only the caller names one, and never a file that may have come from anyone.
hw::ScriptSource source_of(const Script& script, bool wanted, std::string_view role, const AcquireOptions& options) {
    hw::ScriptSource source{script.program.string(), script.socket};
    if (source && !wanted) refuse("‹{0}_script› needs 'kind: script' under '{0}' in the bench file.", role);
    if (wanted && options.simulated)
        refuse("‹simulated› has no stand-in for the {}'s script, which would drive real hardware.", role);
    if (wanted && !source && !options.dry_run)
        refuse("The {0} is of 'kind: script'. Name its program with ‹{0}_script›.", role);
    if (!script.program.empty() && !std::filesystem::is_regular_file(script.program))
        refuse("‹{}_script›: {} is no file.", role, io::shown(script.program));
    return source;
}

acquisition::Bench read_bench(const io::Path& path, const Config& file, const AcquireOptions& options,
                              std::uint64_t seed) {
    acquisition::Bench bench = acquisition::parse_bench(file, seed, [&](const Config& name) {
        const io::Path points = io::beside(path, name);
        if (io::is_journal(points)) return io::read_scan_file(points, {}).scan.position;
        return io::read_points(points, {.length_unit = options.length_unit});
    });
    bench.scanner.script =
        source_of(options.scanner_script, bench.scanner.kind == acquisition::ScannerKind::script, "scanner", options);
    bench.instrument.script =
        source_of(options.instrument_script, bench.instrument.kind == hw::Kind::script, "instrument", options);
    // Simulated points must never join measured ones.
    if (options.simulated)
        bench.settings +=
            "\nvirtual scene: " + file["virtual"]["holes"].summary() + file["virtual"]["dipoles"].summary();
    return bench;
}

Acquisition describe_path(const acquisition::Bench& bench, const AcquireOptions& options) {
    return {.dry_run = options.dry_run,
            .steps = std::ssize(bench.path),
            .path_m = acquisition::path_length(bench),
            .estimated_time_s = acquisition::estimated_seconds(bench),
            .instrument_setup = bench.instrument.setup_lines,
            .drawing = std::make_shared<detail::AcquisitionDrawing>(detail::AcquisitionDrawing{bench}),
            .simulated = options.simulated};
}

Acquisition dry_run(const acquisition::Bench& bench, const AcquireOptions& options, jobs::Job& job) {
    Acquisition result = describe_path(bench, options);
    if (options.homed || options.zero_restored || bench.scanner.kind == acquisition::ScannerKind::manual)
        result.zero = Zero::declared;
    if (bench.scanner.home) result.zero = Zero::homed;
    if (result.zero == Zero::assumed)
        job.context.warn("zero_assumed", "{}", acquisition::assumed_zero_warning(bench.scanner.kind));
    result.record = job.record();
    return result;
}

void take_from(const Journal& journal, const acquisition::SessionReport& session, Context& context,
               Acquisition& result) {
    result.complete = std::ssize(journal.readings) == result.steps;
    result.reconnections = session.reconnections;
    result.zero = journal.zero.lost.empty() ? session.zero : Zero::assumed;
    result.reference_over_signal_db = session.reference_over_signal_db;
    if (!session.failure.empty()) {
        // The same command again may still vouch for a zero that has been lost since.
        const char* const way_on =
            journal.zero.lost.empty()
                ? "go on with ‹resume›"
                : "go on with ‹resume›, and without ‹zero_restored›, to be told how to find the zero again";
        result.failure = fmt::format("the scan stopped after {} of {} steps: {}. The journal holds them; {}.{}{}",
                                     journal.readings.size(), result.steps, session.failure, way_on,
                                     session.alarm.empty() ? "" : " ", session.alarm);
    }
    if (journal.instrument)
        std::tie(result.instrument, result.instrument_state) =
            std::tie(journal.instrument->identity, journal.instrument->state);
    if (std::ranges::all_of(journal.readings, &Reading::is_drift_check)) return;
    Drift drift;
    const Scan& scan = result.scan.emplace(stochastic::separated_scan(journal, context, &drift));
    for (std::size_t i = 0; i < scan.provenance.warnings.size(); ++i) {
        // The session has warned of clipping in its own words.
        if (scan.provenance.warning_codes[i] != "clipped")
            context.warn(scan.provenance.warning_codes[i], "{}", scan.provenance.warnings[i]);
    }
    if (journal.motion) result.machine_z_m = journal.motion->z_origin + scan.position[0].z;
    if (std::ranges::any_of(journal.readings, &Reading::is_drift_check))
        std::tie(result.drift_level_db, result.drift_phase_deg) = std::tie(drift.level_db, drift.phase_deg);
}

}  // namespace

bool holds_acquisition(const io::Path& folder) {
    return std::filesystem::exists(folder / io::journal_name) || std::filesystem::exists(folder / "scan.h5");
}

Acquisition acquire(const io::Path& bench, const io::Path& folder, const AcquireOptions& options,
                    const Runtime& runtime) {
    jobs::Job job(runtime);
    const Config file = io::read_yaml(bench);
    acquisition::Bench setup = read_bench(bench, file, options, job.context.seed);
    FolderRecorder recorder(folder);
    Journal journal;
    std::optional<jobs::ListGuide> guide;
    const auto show_progress = [&] {
        if (!options.on_batch || !guide) return;
        Acquisition so_far = describe_path(setup, options);
        Context silent = job.context.silent();
        take_from(journal, {.zero = journal.motion.value_or(MotionLog{}).zero}, silent, so_far);
        so_far.complete = false;
        so_far.findings = guide->findings();
        so_far.record = job.record();
        options.on_batch(so_far);
    };
    if (setup.goal) guide.emplace(*setup.goal, runtime, show_progress);
    if (options.dry_run) return dry_run(setup, options, job);
    journal = open_journal(folder, setup, options, recorder);
    acquisition::restore_path(journal, setup);
    std::optional<acquisition::VirtualSetup> virtual_setup;
    if (options.simulated) virtual_setup.emplace(file["virtual"], job.context.seed, journal, setup);
    const acquisition::SessionReport session =
        acquisition::run_session(setup,
                                 {options.homed || options.zero_restored, options.keyboard, options.prompts,
                                  options.asks, options.spell, guide ? &*guide : nullptr, options.zero_restored},
                                 journal, recorder, job.context);
    Acquisition result = describe_path(setup, options);
    take_from(journal, session, job.context, result);
    if (guide) {
        result.complete = result.complete && session.failure.empty();
        result.findings = guide->conclude(journal, result.complete, job.context);
    }
    result.record = job.record();
    return result;
}

}  // namespace emilens
