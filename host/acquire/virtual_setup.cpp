#include "host/acquire/virtual_setup.hpp"

#include <map>

#include "host/simulate/records.hpp"
#include "host/simulate/scans.hpp"

namespace emilens::acquisition {
namespace {

namespace virtual_bench = hw::virtual_bench;

/// The points on which the scene's level is taken: the path, or a grid over the area of a path that grows.
std::vector<Point> level_points(const Bench& bench) {
    constexpr Index side = 16;
    if (const auto& goal = bench.goal) {
        return grid_points({goal->area.x_min, (goal->area.x_max - goal->area.x_min) / (side - 1), side},
                           {goal->area.y_min, (goal->area.y_max - goal->area.y_min) / (side - 1), side},
                           goal->distance);
    }
    std::vector<Point> points;
    for (const Step& step : bench.path) points.push_back(step.position);
    return points;
}

/// The scene, as instruments at the probe's true position see it.
class SceneProbe {
public:
    SceneProbe(const Config& config, std::uint64_t seed, const Bench& bench, const Journal& journal, Point origin)
        : config_(config),
          origin_(origin),
          channels_(bench.instrument.scope.channels),
          seed_(seed),
          points_(level_points(bench)) {
        scene_.emitters = simulation::parse_emitters(config, seed);
        scene_.component = {bench.component};
        if (config["snr"]) scene_.snr_db = config["snr"].quantity(Dimension::decibel);
        scene_.probe.pattern = simulation::parse_pattern(config["probe"], points_[0].z);
        for (const Reading& reading : journal.readings) {
            for (const double hertz : journal.frequency_hz) ++visits_[stream_of(reading.position, hertz)];
        }
        for (const cdouble value :
             simulation::field_at(scene_, scene_.emitters, points_, std::ranges::max(bench.instrument.frequency_hz))) {
            rms_ += std::norm(value) / static_cast<double>(points_.size());
            peak_ = std::max(peak_, std::abs(value));
        }
        rms_ = std::sqrt(rms_ > 0 ? rms_ : simulation::empty_scene_power);
        reference_ = peak_ * amplitude_from_db(config["reference"].quantity(Dimension::decibel, 10));
        config["drift"].allow({"level", "phase"});
        const auto readings = static_cast<double>(points_.size() * bench.instrument.frequency_hz.size());
        drift_ = cdouble(std::log(amplitude_from_db(config["drift"]["level"].quantity(Dimension::decibel, 0))),
                         config["drift"]["phase"].quantity(Dimension::angle, 0)) /
                 readings;
        if (bench.instrument.kind == hw::Kind::oscilloscope)
            prepare_records(bench.instrument.scope.sample_rate_hz, bench.instrument.scope.samples);
    }

    cdouble field(const hw::MachinePoint& at, double frequency_hz, bool with_reference) {
        const std::array point{to_scan(at)};
        const std::uint64_t stream = stream_of(point[0], frequency_hz);
        const cdouble noise = scene_.snr_db ? rms_ / amplitude_from_db(*scene_.snr_db) *
                                                  Random(seed_, stream + visits_[stream]++).complex_normal()
                                            : 0;
        return std::exp(drift_ * static_cast<double>(taken_++)) *
               (simulation::field_at(scene_, scene_.emitters, point, frequency_hz)[0] + noise +
                (with_reference ? reference_ : 0));
    }

    std::vector<float> record(const hw::MachinePoint& at, double rate_hz, std::size_t samples) {
        if (rate_hz != rate_hz_ || samples != samples_) prepare_records(rate_hz, samples);
        const std::vector<float> probes = synthesizer_->records_at(to_scan(at), 1, seed_, taken_++);
        std::vector<float> inputs(std::ranges::max(channels_) * samples);
        for (std::size_t c = 0; c < std::min(channels_.size(), probes.size() / samples); ++c)
            std::copy_n(&probes[c * samples], samples, &inputs[(channels_[c] - 1) * samples]);
        return inputs;
    }

private:
    /// Noise follows from the place, the frequency and the visit, so that a resumed scan reads what an unbroken one
    /// does.
    static std::uint64_t stream_of(Point p, double frequency_hz) {
        constexpr double cell_m = 1e-5;
        std::uint64_t hash = 0;
        for (const double value : {p.x / cell_m, p.y / cell_m, p.z / cell_m, frequency_hz})
            hash = std::rotl(hash ^ static_cast<std::uint64_t>(std::llround(value)), 23) * 0x9E3779B97F4A7C15U;
        return hash;
    }

    /// Without a z axis, the scene lies at `distance` under where the probe started.
    [[nodiscard]] Point to_scan(const hw::MachinePoint& at) const { return Point{at[0], at[1], at[2]} - origin_; }

    void prepare_records(double rate_hz, std::size_t samples) {
        simulation::RecordSettings settings{rate_hz_ = rate_hz, static_cast<Index>(samples_ = samples)};
        simulation::parse_signals(config_, settings);
        synthesizer_ = std::make_unique<simulation::RecordSynthesizer>(scene_, settings, points_);
    }

    Config config_;
    Point origin_;
    std::vector<int> channels_;
    std::uint64_t seed_, taken_ = 0;
    std::map<std::uint64_t, std::uint64_t> visits_;
    simulation::Scene scene_;
    std::vector<Point> points_;
    double rms_ = 0, peak_ = 0, reference_ = 0, rate_hz_ = 0;
    std::size_t samples_ = 0;
    cdouble drift_;
    std::unique_ptr<simulation::RecordSynthesizer> synthesizer_;
};

virtual_bench::Fault parse_fault(const Config& config) {
    config.allow({"kind", "at", "persists"});
    const std::size_t kind = config["kind"].choice({"none", "split-block", "slow-block", "short-block", "silence",
                                                    "dropped-link", "instrument-error", "screen-points",
                                                    "separate-triggers", "alarm", "reset", "clipped-move"});
    return {static_cast<virtual_bench::FaultKind>(kind), static_cast<int>(config["at"].integer(1, 1'000'000'000, 1)),
            config["persists"].flag()};
}

/// A GRBL machine that homes z, and has no z travel, scans at the height at which homing leaves it.
Point true_origin(const Bench& bench) {
    const ScannerSetup& scanner = bench.scanner;
    if (!scanner.home || scanner.settings.moves_z || scanner.kind == ScannerKind::marlin) return scanner.origin;
    return {scanner.origin.x, scanner.origin.y, -virtual_bench::grbl_pull_off_m - bench.path[0].position.z};
}

/// Each run has a new virtual scanner, which starts where the last one was left.
hw::MachinePoint start_of(const Journal& journal, const Bench& bench, Point origin) {
    const Index done = std::ssize(journal.readings);
    const bool off_path = journal.motion && journal.motion->readings == done;
    const Point at = origin + (off_path ? journal.motion->to : bench.path[std::max<Index>(done, 1) - 1].position);
    return {at.x, at.y, at.z};
}

}  // namespace

virtual_bench::Habits parse_habits(const Config& config) {
    config.allow({"reset_on_open",   "boot_time",     "bootloader",   "switches",     "boots_locked",
                  "releases_motors", "top_speed",     "homing_speed", "homing_lift",  "work_shift",
                  "bed_slope",       "dialect",       "speedup",      "left_over",    "sweep_time",
                  "fixed_rate",      "segments",      "z_series",     "psa",          "levels_after_homing",
                  "quick_home",      "home_position", "braking_time", "feed_override"});
    virtual_bench::Habits habits;
    habits.reset_on_open =
        static_cast<virtual_bench::ResetOnOpen>(config["reset_on_open"].choice({"never", "after-hang-up", "always"}));
    habits.boot_s = config["boot_time"].non_negative(Dimension::time, habits.boot_s);
    habits.bootloader_listens = config["bootloader"].flag();
    habits.has_switches = config["switches"].flag(true);
    habits.boots_locked = config["boots_locked"].flag();
    habits.releases_motors = config["releases_motors"].flag();
    habits.top_speed = config["top_speed"].positive(Dimension::speed, habits.top_speed);
    habits.homing_speed = config["homing_speed"].positive(Dimension::speed, habits.homing_speed);
    habits.homing_lift = config["homing_lift"].non_negative(Dimension::length, habits.homing_lift);
    habits.work_shift = config["work_shift"].quantity(Dimension::length, 0);
    habits.bed_slope = config["bed_slope"].quantity(Dimension::fraction, 0);
    habits.dialect = static_cast<virtual_bench::Dialect>(
        config["dialect"].choice({"marlin", "klipper", "prusa", "grblhal", "grbl-0.9"}));
    habits.levels_after_homing = config["levels_after_homing"].flag();
    habits.homes_diagonally = config["quick_home"].flag();
    const Point home = config["home_position"].vector(Dimension::length, Point{});
    habits.home_position = {home.x, home.y, home.z};
    habits.braking_s = config["braking_time"].non_negative(Dimension::time, 0);
    habits.feed_override = config["feed_override"].positive(Dimension::fraction, 1);
    habits.speedup = static_cast<double>(config["speedup"].integer(1, 1'000'000, 1));
    habits.left_over = config["left_over"].flag();
    habits.sweep_s = config["sweep_time"].non_negative(Dimension::time, 0);
    habits.fixed_rate_hz = config["fixed_rate"].positive(Dimension::sample_rate, 0);
    habits.has_segments = config["segments"].flag(true);
    habits.z_series = config["z_series"].flag();
    habits.psa = config["psa"].flag();
    return habits;
}

VirtualSetup::VirtualSetup(const Config& config, std::uint64_t seed, const Journal& journal, Bench& bench)
    : origin_(true_origin(bench)), carriage_(start_of(journal, bench, origin_)) {
    if (!config) config.fail("‹simulated› needs this section, with the scene to measure");
    std::vector<std::string_view> keys{"family",         "snr",  "reference", "drift", "fault", "signals", "references",
                                       "trigger_jitter", "skew", "habits",    "probe"};
    keys.insert(keys.end(), simulation::emitter_keys().begin(), simulation::emitter_keys().end());
    config.allow(keys);
    const auto probe = std::make_shared<SceneProbe>(config, seed, bench, journal, origin_);
    const virtual_bench::World world{
        [probe](const hw::MachinePoint& at, double hertz) { return probe->field(at, hertz, false); },
        [probe](const hw::MachinePoint& at, double hertz) { return std::norm(probe->field(at, hertz, true)) / 100; },
        [probe](const hw::MachinePoint& at, double rate, std::size_t samples) {
            return probe->record(at, rate, samples);
        }};
    const virtual_bench::Fault fault = parse_fault(config["fault"]);
    const hw::Family family = bench.instrument.family && !config["family"]
                                  ? *bench.instrument.family
                                  : parse_family(config["family"], bench.instrument.kind);
    virtual_bench::Habits habits = parse_habits(config["habits"]);
    habits.extruder_mm = journal.zero.mark / hw::marks_per_mm;
    // Nobody stands by a virtual probe to stop it.
    bench.scanner.approach_speed = bench.scanner.settings.speed;
    // Where no reset can come, there is no greeting to wait for.
    if (habits.reset_on_open == virtual_bench::ResetOnOpen::never) bench.scanner.settings.boot_s = 0.02;
    instrument_ = std::make_unique<virtual_bench::Server>(
        virtual_bench::make_instrument(family, world, carriage_, fault, habits), hw::Address::Kind::tcp);
    // Nobody can move a virtual probe by hand.
    if (bench.scanner.kind == ScannerKind::manual) bench.scanner.kind = ScannerKind::grbl;
    scanner_ = std::make_unique<virtual_bench::Server>(
        (bench.scanner.kind == ScannerKind::grbl ? virtual_bench::make_grbl_firmware
                                                 : virtual_bench::make_marlin_firmware)(carriage_, fault, habits),
        hw::Address::Kind::serial);
    bench.instrument.address = instrument_->address();
    bench.scanner.address = scanner_->address();
}

}  // namespace emilens::acquisition
