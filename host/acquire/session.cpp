#include "host/acquire/session.hpp"

#include "host/acquire/batches.hpp"
#include "host/acquire/meters.hpp"
#include "host/acquire/positioner.hpp"
#include "host/records/spectra.hpp"

namespace emilens::acquisition {
namespace {

constexpr Index prescan_points = 24;

/// The settings that differ, as "source power (dBm) from -10 to 0".
std::string changes_between(const InstrumentLog& before, const InstrumentLog& now) {
    std::vector<std::string> changes;
    for (const auto& [name, value] : now.state) {
        const auto old = std::ranges::find(before.state, name, &std::pair<std::string, std::string>::first);
        if (old != before.state.end() && old->second != value && old->second != hw::Panel::unknown &&
            value != hw::Panel::unknown)
            changes.push_back(fmt::format("{} from {} to {}", name, printable(old->second), value));
    }
    return join(changes, "; ");
}

class Session {
public:
    Session(Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder, Context& context)
        : bench_(bench),
          guide_(options.guide),
          journal_(journal),
          recorder_(recorder),
          context_(context),
          first_step_(std::ssize(journal.readings)),
          retrier_(bench.retries, context),
          positioner_(bench, options, journal, recorder, retrier_, context) {}

    SessionReport run() {
        const hw::InterruptScope interruptible(context_.cancel);
        try {
            first_step_ < std::ssize(bench_.path) || plan_batch() ? scan() : finish_return();
        } catch (const InputError& failure) {
            if (const std::string alarm = positioner_.hold(); !alarm.empty()) refuse("{} {}", failure.what(), alarm);
            throw;
        } catch (const std::exception& failure) {
            report_.alarm = positioner_.hold();
            report_.failure = failure.what();
            store_pending_if_possible();
        }
        report_.reconnections = retrier_.reconnections();
        report_.zero = positioner_.zero();
        return report_;
    }

private:
    void scan() {
        with_meter([] {});
        positioner_.locate();
        if (bench_.instrument.kind == hw::Kind::analyser && bench_.instrument.prescan && first_step_ == 0) prescan();
        do {
            if (guide_ != nullptr) begin_batch();
            take_steps();
        } while (plan_batch());
        positioner_.return_to_rest();
        check_state_held();
    }

    void take_steps() {
        for (Index step = std::ssize(journal_.readings); step < std::ssize(bench_.path); ++step) {
            const Step& next = bench_.path[step];
            if (step == first_step_) {
                positioner_.travel_to(next.position);
            } else if (!next.is_repeat) {
                positioner_.step_to(next.position);
            }
            store_pending();
            pending_ = measure();
            if (!bench_.instrument.overlap_moves) store_pending();
            context_.progress("Scanning", static_cast<double>(step + 1) / static_cast<double>(bench_.path.size()));
        }
        store_pending();
    }

    /// Returns whether the path has grown.
    bool plan_batch() {
        if (guide_ == nullptr || !bench_.goal || guide_->is_done(journal_)) return false;
        const std::size_t done = bench_.path.size();
        std::ranges::copy(next_batch(bench_, *bench_.goal), std::back_inserter(bench_.path));
        if (bench_.path.size() == done) return false;
        // The batch was planned to be clear, and is checked as any path is.
        if (const std::string hazard = hazard_on_path(bench_, done - 1); !hazard.empty()) throw hw::DeviceError(hazard);
        return true;
    }

    /// A batch is journalled before its first move.
    void begin_batch() {
        const Index known = journal_.batches.empty() ? 0 : journal_.steps;
        if (const std::vector batch(bench_.path.begin() + known, bench_.path.end()); !batch.empty()) {
            recorder_.append(batch);
            journal_.add_batch(batch);
        }
        guide_->begin_batch(journal_);
    }

    /// Every point is stored, but the last run may have stopped on its way back.
    void finish_return() {
        if (!journal_.motion || journal_.motion->returned) return;
        try {
            positioner_.locate();
        } catch (const InputError& refusal) {
            return context_.warn("not_returned", "The scan is whole, but the carriage is not back where it began. {}",
                                 refusal.what());
        }
        positioner_.return_to_rest();
    }

    void with_meter(const std::function<void()>& action) {
        retrier_.run([&] { meter_.reset(); },
                     [&] {
                         if (!meter_) connect_instrument();
                         action();
                     });
        for (const hw::Notice& notice : meter_->take_notices()) context_.warn(notice.code, "{}", notice.text);
    }

    void connect_instrument() {
        meter_ = connect_meter(bench_.instrument, *context_.backend);
        if (journal_.frequency_hz.empty()) {
            journal_ = {bench_.settings,
                        bench_.instrument.kind == hw::Kind::analyser ? ScanKind::power : ScanKind::field,
                        bench_.component, meter_->frequency_hz(), std::ssize(bench_.path)};
        }
        if (!std::ranges::equal(journal_.frequency_hz, meter_->frequency_hz(),
                                [](double a, double b) { return std::abs(a - b) <= 1e-9 * a; })) {
            throw hw::DeviceError("the instrument now sweeps other frequencies than the journal holds");
        }
        const InstrumentLog now = meter_->read_state();
        recorder_.begin(journal_);
        if (journal_.instrument && !journal_.readings.empty())
            return require_same_instrument(*journal_.instrument, now);
        recorder_.append(now);
        journal_.instrument = now;
    }

    void require_same_instrument(const InstrumentLog& before, const InstrumentLog& now) {
        if (const std::string changes = changes_between(before, now); !changes.empty()) {
            refuse(
                "The instrument's state has changed since the scan began: {}. Set it back on the instrument and "
                "resume, or {}.",
                changes, start_afresh);
        }
        if (before.identity != now.identity)
            context_.warn("instrument_changed", "The scan began on {} and went on with {}, whose gain may differ.",
                          printable(before.identity), now.identity);
    }

    /// Somebody may have touched the front panel.
    void check_state_held() {
        with_meter([&] {
            const std::string changes =
                changes_between(journal_.instrument.value_or(InstrumentLog{}), meter_->read_state());
            if (!changes.empty())
                context_.warn("instrument_changed",
                              "The instrument's state changed during the scan, so its points may not agree: {}.",
                              changes);
        });
    }

    std::future<Measurement> measure() {
        hw::pause(bench_.scanner.settle_s);
        std::future<Measurement> result;
        with_meter([&] { result = meter_->measure(); });
        positioner_.confirm();
        return result;
    }

    void store_pending() {
        if (!pending_.valid()) return;
        Measurement measurement = pending_.get();
        Reading& reading = measurement.reading;
        reading.step = std::ssize(journal_.readings);
        reading.position = bench_.path[reading.step].position;
        reading.is_drift_check = bench_.path[reading.step].is_drift_check;
        reading.is_repeat = bench_.path[reading.step].is_repeat;
        if (reading.is_power && bench_.goal)
            throw hw::DeviceError("the instrument answers with powers, and 'until: certain' needs the phase");
        if (journal_.readings.empty() && reading.is_power) journal_.kind = ScanKind::power;
        if (reading.is_power != (journal_.kind == ScanKind::power))
            throw hw::DeviceError("the instrument answers with powers at some points, and with phases at others");
        if (measurement.records.records > 0 && !reading.is_drift_check && !reading.is_repeat)
            recorder_.keep_records(reading.step, as_records(measurement.records, reading.position, bench_.component));
        recorder_.append(reading);
        journal_.readings.push_back(std::move(reading));
    }

    void store_pending_if_possible() {
        try {
            store_pending();
        } catch (const std::exception& failure) {
            context_.warn("point_not_stored", "The last point could not be stored: {}.", failure.what());
        }
    }

    /// Along a short stretch, the amplitude swings about the reference's by as much as the scan signal's.
    void prescan() {
        const Index count = std::min(prescan_points, std::ssize(bench_.path));
        const Index first = (std::ssize(bench_.path) - count) / 2;
        std::vector<std::vector<double>> amplitudes(journal_.frequency_hz.size());
        for (Index step = first; step < first + count; ++step) {
            positioner_.travel_to(bench_.path[step].position);
            const std::vector<cfloat> watts = measure().get().reading.values;
            for (std::size_t f = 0; f < watts.size(); ++f) amplitudes[f].push_back(std::sqrt(watts[f].real()));
        }
        double margin = 99;
        for (const std::vector<double>& swing : amplitudes) {
            const auto [low, high] = std::ranges::minmax(swing);
            if (high > low) margin = std::min(margin, amplitude_db((high + low) / (high - low)));
        }
        report_.reference_over_signal_db = margin;
        if (margin < 3)
            throw hw::DeviceError(
                fmt::format("the pre-scan finds the reference only {:.1f} dB over the scan signal, and a hologram "
                            "needs about 10 dB. Raise it; or, without a reference wave, give the scan a "
                            "'second_distance', or set 'prescan: false' to map power alone",
                            margin));
        if (margin < 7 || margin > 25)
            context_.warn(
                "reference_level",
                "The pre-scan finds the reference {:.1f} dB over the scan signal. About 10 dB is best: less gives "
                "false leaks, and more loses the signal in drift.",
                margin);
    }

    Bench& bench_;
    Guide* guide_;
    Journal& journal_;
    Recorder& recorder_;
    Context& context_;
    Index first_step_;
    SessionReport report_;
    std::unique_ptr<Meter> meter_;
    Retrier retrier_;
    Positioner positioner_;
    std::future<Measurement> pending_;
};

void warn_of_bad_records(const Journal& journal, Context& context) {
    const Index clipped = std::ranges::count(journal.readings, true, &Reading::clipped);
    if (clipped > 0 && journal.kind == ScanKind::power) {
        context.warn(
            "overloaded",
            "The analyser is overloaded at {}, whose levels read low. Raise 'attenuation' and 'reference_level'.",
            counted(clipped, "point"));
    } else if (clipped > 0) {
        context.warn("clipped", "The records are clipped at {}, whose levels read low. Widen 'range'.",
                     counted(clipped, "point"));
    }
    std::vector<std::string> unread;
    for (const auto& [name, value] : journal.instrument.value_or(InstrumentLog{}).state) {
        if (value == hw::Panel::unknown) unread.push_back(printable(name));
    }
    if (!unread.empty())
        context.warn("state_unknown", "The instrument does not tell these settings, so check them on its panel: {}.",
                     join(unread, ", "));
    for (std::size_t f = 0;
         f < journal.frequency_hz.size() && !journal.readings.empty() && journal.readings[0].averages > 1; ++f) {
        const double probability = 0.01 / static_cast<double>(journal.readings.size());
        if (std::ranges::any_of(journal.readings, [&](const Reading& r) {
                return r.coherence[f] > stochastic::chance_coherence(r.averages, probability);
            }))
            continue;
        context.warn(
            "coherence_lost",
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
    refuse("‹resume›: the settings have changed since the scan began, from [{}] to [{}]. Restore them, or {}.",
           before == was.end() ? "nothing" : printable(*before), now == is.end() ? "nothing" : *now, start_afresh);
}

void restore_path(const Journal& journal, Bench& bench) {
    if (journal.batches.empty()) return;
    bench.path.clear();
    for (const std::vector<Step>& batch : journal.batches)
        bench.path.insert(bench.path.end(), batch.begin(), batch.end());
    if (journal.readings.size() > bench.path.size()) refuse("The journal is damaged: it has more readings than steps.");
    if (const std::string hazard = hazard_on_path(bench, 0); !hazard.empty())
        refuse("‹resume›: by the limits as they are now, {}. Restore them, or {}.", hazard, start_afresh);
}

SessionReport run_session(Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder,
                          Context& context) {
    const bool instrument_found = bench.instrument.address || bench.instrument.script;
    if (!instrument_found ||
        !(bench.scanner.address || bench.scanner.script || bench.scanner.kind == ScannerKind::manual)) {
        refuse("The {} has no 'address'. Write it in the bench file, or pass ‹simulated›.",
               instrument_found ? "scanner" : "instrument");
    }
    const Stage stage(context, "scan");
    SessionReport report = Session(bench, options, journal, recorder, context).run();
    warn_of_bad_records(journal, context);
    return report;
}

}  // namespace emilens::acquisition
