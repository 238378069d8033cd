#include "host/acquire/session.hpp"

#include <csignal>
#include <numeric>

#include "host/stochastic/spectra.hpp"

namespace emilens::acquire {
namespace {

constexpr Index prescan_points = 24;

class Session {
public:
    Session(const Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder, Context& context)
        : bench_(bench),
          options_(options),
          journal_(journal),
          recorder_(recorder),
          context_(context),
          first_step_(std::ssize(journal.readings)) {}

    SessionReport run() {
        try {
            if (first_step_ < std::ssize(bench_.path)) scan();
        } catch (const InputError&) {
            hold();
            throw;
        } catch (const std::exception& failure) {
            hold();
            report_.failure = failure.what();
            store_pending_if_possible();
        }
        return report_;
    }

private:
    void scan() {
        with_retries([&] { meter_.reset(); }, [&] { connect_instrument(); });
        recorder_.begin(journal_);
        connect_scanner();
        if (bench_.scanner.home) scanner_->home();
        find_start();
        if (bench_.instrument.kind == hw::Kind::analyser && bench_.instrument.prescan && first_step_ == 0) prescan();
        for (Index step = first_step_; step < std::ssize(bench_.path); ++step) {
            const Point& position = bench_.path[step].position;
            move_to(position);
            store_pending();
            pending_ = measure_at(position);
            if (!bench_.instrument.overlap_moves) store_pending();
            context_.progress("Scanning", static_cast<double>(step + 1) / static_cast<double>(bench_.path.size()));
        }
        store_pending();
    }

    /// A late reply would shift all later ones, so each new try starts from a new connection.
    void with_retries(const std::function<void()>& disconnect, const std::function<void()>& attempt) {
        for (Index failures = 0;; ++failures) {
            try {
                return attempt();
            } catch (const hw::LinkError& failure) {
                disconnect();
                if (failures == bench_.retries)
                    throw hw::LinkError(
                        fmt::format("{}, on each of {}", failure.what(), counted(failures + 1, "try", "tries")));
                context_.warn("A link failed, and was opened again: {}.", failure.what());
                ++report_.reconnections;
                hw::pause(0.1 * square(static_cast<double>(failures + 1)));
            }
        }
    }

    void connect_instrument() {
        if (meter_) return;
        meter_ = connect_meter(bench_.instrument, *context_.backend);
        report_.identity = meter_->identity;
        if (journal_.frequency_hz.empty()) {
            journal_ = {bench_.settings,
                        bench_.instrument.kind == hw::Kind::analyser ? ScanKind::power : ScanKind::field,
                        bench_.component, meter_->frequency_hz(), std::ssize(bench_.path)};
        }
        if (!std::ranges::equal(journal_.frequency_hz, meter_->frequency_hz(),
                                [](double a, double b) { return std::abs(a - b) <= 1e-9 * a; })) {
            throw hw::DeviceError("the instrument now sweeps other frequencies than the journal holds");
        }
    }

    void connect_scanner() {
        const ScannerSetup& setup = bench_.scanner;
        if (setup.kind == ScannerKind::manual) {
            scanner_ = hw::make_manual_scanner(*options_.keyboard, *options_.prompts);
            return;
        }
        scanner_link_ = std::make_unique<hw::Link>(setup.address.value_or(hw::Address{}), setup.timeout_s);
        scanner_ = (setup.kind == ScannerKind::grbl ? hw::make_grbl : hw::make_marlin)(*scanner_link_, setup.settings);
    }

    std::optional<Point> reported_position() {
        const auto position = scanner_->position();
        if (!position) return std::nullopt;
        return bench_.scanner.to_scan(*position, bench_.path[0].position.z);
    }

    /// A board that has been reset believes that it stands at zero, wherever it is.
    void find_start() {
        at_ = reported_position();
        if (!at_ || first_step_ == 0 || bench_.scanner.home || options_.position_trusted) return;
        for (Index step = first_step_; step < std::min(first_step_ + 2, std::ssize(bench_.path)); ++step) {
            if (distance_to_segment(*at_, bench_.path[step - 1].position, bench_.path[step].position) <=
                5 * bench_.scanner.settings.tolerance)
                return;
        }
        refuse(
            "The scanner is not where the journal left it, so it may have lost its position. Set 'home: true', or home "
            "it yourself and pass --homed.");
    }

    /// Runs `action` on the scanner. After a dropped link, it goes on only if the scanner is still on its way from
    /// `from` to `to`.
    void with_scanner(Point from, Point to, const std::function<void()>& action) {
        const auto disconnect = [&] {
            scanner_.reset();
            scanner_link_.reset();
        };
        with_retries(disconnect, [&] {
            if (!scanner_) {
                connect_scanner();
                if (distance_to_segment(reported_position().value_or(to), from, to) >
                    bench_.scanner.settings.tolerance) {
                    throw hw::DeviceError("the scanner lost its position when its link dropped. Home it, then resume");
                }
            }
            action();
        });
    }

    /// The whole path was checked before; the way to its start can be only now.
    void move_to(Point target) {
        const Point from = bench_.scanner.kind == ScannerKind::manual ? target : at_.value_or(target);
        if (const std::string hazard = hazard_of(bench_.scanner, from, target); !hazard.empty()) {
            refuse(
                "The scanner cannot reach its next point safely: {}. Move it by hand to where the way is clear, then "
                "resume.",
                hazard);
        }
        with_scanner(from, target, [&] { scanner_->move_to(bench_.scanner.to_machine(target)); });
        at_ = target;
        hw::pause(bench_.scanner.settle_s);
    }

    std::future<Measurement> measure_at(Point position) {
        std::future<Measurement> result;
        with_retries([&] { meter_.reset(); },
                     [&] {
                         connect_instrument();
                         result = meter_->measure();
                     });
        with_scanner(position, position, [&] { scanner_->confirm_at(bench_.scanner.to_machine(position)); });
        return result;
    }

    void store_pending() {
        if (!pending_.valid()) return;
        Measurement measurement = pending_.get();
        Reading& reading = measurement.reading;
        reading.step = std::ssize(journal_.readings);
        reading.position = bench_.path[reading.step].position;
        reading.is_drift_check = bench_.path[reading.step].is_drift_check;
        if (measurement.records.records > 0 && !reading.is_drift_check)
            recorder_.keep_records(reading.step, as_records(measurement.records, reading.position, bench_.component));
        recorder_.append(reading);
        journal_.readings.push_back(std::move(reading));
    }

    void store_pending_if_possible() {
        try {
            store_pending();
        } catch (const std::exception& failure) {
            context_.warn("The last point could not be stored: {}.", failure.what());
        }
    }

    void hold() {
        try {
            if (scanner_) scanner_->hold();
        } catch (const std::exception& failure) {
            context_.warn("The scanner could not be told to hold ({}). Check that it has stopped.", failure.what());
        }
    }

    /// Along a short stretch, the amplitude swings about the reference's by as much as the scan signal's.
    void prescan() {
        const Index count = std::min(prescan_points, std::ssize(bench_.path));
        Index first = (std::ssize(bench_.path) - count) / 2;
        const bool reachable =
            hazard_of(bench_.scanner, at_.value_or(bench_.path[first].position), bench_.path[first].position).empty() &&
            hazard_of(bench_.scanner, bench_.path[first + count - 1].position, bench_.path[0].position).empty();
        if (!reachable) first = 0;
        std::vector<std::vector<double>> amplitudes(journal_.frequency_hz.size());
        for (Index step = first; step < first + count; ++step) {
            move_to(bench_.path[step].position);
            const std::vector<cfloat> watts = measure_at(bench_.path[step].position).get().reading.values;
            for (std::size_t f = 0; f < watts.size(); ++f) amplitudes[f].push_back(std::sqrt(watts[f].real()));
        }
        for (Index step = count - 2; step > 0 && !reachable; --step) move_to(bench_.path[step].position);
        double margin = 99;
        for (const std::vector<double>& swing : amplitudes) {
            const auto [low, high] = std::ranges::minmax(swing);
            if (high > low) margin = std::min(margin, amplitude_db((high + low) / (high - low)));
        }
        report_.reference_over_signal_db = margin;
        if (margin < 3)
            throw hw::DeviceError(
                fmt::format("the pre-scan finds the reference only {:.1f} dB over the scan signal, and a hologram "
                            "needs about 10 dB. Raise it, or set 'prescan: false' to map power alone",
                            margin));
        if (margin < 7 || margin > 25)
            context_.warn(
                "The pre-scan finds the reference {:.1f} dB over the scan signal. About 10 dB is best: less gives "
                "false leaks, and more loses the signal in drift.",
                margin);
    }

    const Bench& bench_;
    const SessionOptions& options_;
    Journal& journal_;
    Recorder& recorder_;
    Context& context_;
    Index first_step_;
    SessionReport report_;
    std::unique_ptr<Meter> meter_;
    std::unique_ptr<hw::Link> scanner_link_;
    std::unique_ptr<hw::Scanner> scanner_;
    std::optional<Point> at_;
    std::future<Measurement> pending_;
};

void warn_of_bad_records(const Journal& journal, Context& context) {
    const Index clipped = std::ranges::count(journal.readings, true, &Reading::clipped);
    if (clipped > 0)
        context.warn("The records are clipped at {}, whose levels read low. Widen 'range'.", counted(clipped, "point"));
    for (std::size_t f = 0;
         f < journal.frequency_hz.size() && !journal.readings.empty() && journal.readings[0].averages > 1; ++f) {
        const double probability = 0.01 / static_cast<double>(journal.readings.size());
        if (std::ranges::any_of(journal.readings, [&](const Reading& r) {
                return r.coherence[f] > stochastic::chance_coherence(r.averages, probability);
            }))
            continue;
        context.warn(
            "Coherence is lost at {}: it is no more than chance at every point. Check that the reference hears the "
            "source, and that the channels share one trigger.",
            show_frequency(journal.frequency_hz[f]));
    }
}

}  // namespace

void require_same_settings(const Journal& journal, const Bench& bench) {
    if (journal.settings == bench.settings) return;
    const auto was = split(journal.settings, '\n');
    const auto is = split(bench.settings, '\n');
    const auto [before, now] = std::ranges::mismatch(was, is);
    refuse(
        "--resume: the settings have changed since the scan began, from [{}] to [{}]. Restore them, or start afresh in "
        "another folder.",
        before == was.end() ? "nothing" : printable(*before), now == is.end() ? "nothing" : *now);
}

SessionReport run_session(const Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder,
                          Context& context) {
    if (!bench.instrument.address || (!bench.scanner.address && bench.scanner.kind != ScannerKind::manual)) {
        refuse("The {} has no 'address'. Write it in the bench file, or pass --virtual.",
               bench.instrument.address ? "scanner" : "instrument");
    }
    const Stage stage(context, "scan");
    SessionReport report = Session(bench, options, journal, recorder, context).run();
    warn_of_bad_records(journal, context);
    return report;
}

void catch_interrupts() {
    struct sigaction action {};
    action.sa_handler = [](int) { hw::interrupt_requested = true; };
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) sigaction(signal, &action, nullptr);
}

}  // namespace emilens::acquire
