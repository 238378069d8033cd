#include "host/acquire/meters.hpp"

#include "host/records/live.hpp"

namespace emilens::acquisition {
namespace {

std::future<Measurement> finished(std::vector<cfloat> values, bool clipped = false, bool is_power = false) {
    std::promise<Measurement> promise;
    Measurement measurement;
    measurement.reading.clipped = clipped;
    measurement.reading.is_power = is_power;
    measurement.reading.coherence.assign(values.size(), 1);
    measurement.reading.values = std::move(values);
    promise.set_value(std::move(measurement));
    return promise.get_future();
}

class ScriptMeter final : public Meter {
public:
    explicit ScriptMeter(const InstrumentSetup& setup)
        : instrument_(setup.script, setup.timeout_s, setup.frequency_hz) {}
    InstrumentLog read_state() override { return {instrument_.identity()}; }
    std::vector<hw::Notice> take_notices() override { return {}; }
    [[nodiscard]] std::vector<double> frequency_hz() const override { return instrument_.frequency_hz(); }

    std::future<Measurement> measure() override {
        const auto [real, imaginary] = instrument_.measure();
        std::vector<cfloat> values;
        for (std::size_t f = 0; f < real.size(); ++f)
            values.emplace_back(cdouble(real[f], imaginary.empty() ? 0 : imaginary[f]));
        return finished(values, false, imaginary.empty());
    }

private:
    hw::ScriptInstrument instrument_;
};

class ScpiMeter : public Meter {
public:
    explicit ScpiMeter(const InstrumentSetup& setup)
        : setup_(setup),
          link_(setup.address.value_or(hw::Address{}), setup.timeout_s),
          model_(hw::identify(link_, setup.kind, setup.family)),
          panel_(link_, model_.second, setup.setup_lines) {}
    InstrumentLog read_state() final { return {model_.second, panel_.read_state()}; }
    std::vector<hw::Notice> take_notices() final { return std::exchange(panel_.notices, {}); }
    [[nodiscard]] std::vector<double> frequency_hz() const override { return setup_.frequency_hz; }

protected:
    const InstrumentSetup& setup_;
    hw::Link link_;
    std::pair<hw::Family, std::string> model_;
    hw::Panel panel_;
};

class VnaMeter final : public ScpiMeter {
public:
    explicit VnaMeter(const InstrumentSetup& setup) : ScpiMeter(setup), vna_(panel_, model_.first, setup.vna) {}
    [[nodiscard]] std::vector<double> frequency_hz() const override { return vna_.frequency_hz(); }

    std::future<Measurement> measure() override {
        const std::vector<cdouble> s21 = vna_.measure_s21();
        return finished({s21.begin(), s21.end()});
    }

private:
    hw::Vna vna_;
};

class AnalyserMeter final : public ScpiMeter {
public:
    explicit AnalyserMeter(const InstrumentSetup& setup)
        : ScpiMeter(setup), analyser_(panel_, model_.first, setup.analyser) {}

    std::future<Measurement> measure() override {
        std::vector<cfloat> watts;
        bool overloaded = false;
        for (const double hertz : setup_.frequency_hz) {
            const hw::PowerReading reading = analyser_.measure(hertz);
            watts.emplace_back(static_cast<float>(reading.watts));
            overloaded = overloaded || reading.overloaded;
        }
        return finished(watts, overloaded, true);
    }

private:
    hw::Analyser analyser_;
};

class ScopeMeter final : public ScpiMeter {
public:
    ScopeMeter(const InstrumentSetup& setup, kernels::Backend& backend)
        : ScpiMeter(setup), scope_(hw::make_oscilloscope(panel_, model_.first, setup.scope)), backend_(backend) {}

    std::future<Measurement> measure() override {
        // The averager outlives this call, in the last correlation.
        const auto averager = std::make_shared<Averager>(setup_, backend_);
        std::future<bool> correlated;
        for (Index taken = 0, turn = 0; taken < setup_.records; turn = 1 - turn) {
            hw::Waveforms& batch = averager->batches[turn];
            scope_->acquire(batch);
            taken += static_cast<Index>(batch.records);
            const bool enough = correlated.valid() && correlated.get();
            correlated = std::async(std::launch::async, [averager, &batch] { return averager->add(batch); });
            if (enough) break;
        }
        return std::async(std::launch::deferred, [averager, last = std::move(correlated)]() mutable {
            last.get();
            return averager->finish();
        });
    }

private:
    class Averager {
    public:
        Averager(const InstrumentSetup& setup, kernels::Backend& backend) : setup_(setup), backend_(backend) {}

        std::array<hw::Waveforms, 2> batches;

        /// Returns whether the target error is met.
        bool add(const hw::Waveforms& batch) {
            // The other core is busy pulling the next records.
            const kernels::ThreadLimit alone(1);
            const Index channels = std::ssize(setup_.scope.channels);
            const auto samples = static_cast<Index>(batch.samples);
            if (!analysis_) {
                analysis_ =
                    std::make_unique<stochastic::Analysis>(batch.sample_rate_hz, samples, stochastic::Window::hann);
                stochastic::choose_with_sides(*analysis_, setup_.frequency_hz);
                spectra_ = std::make_unique<stochastic::CrossSpectra>(*analysis_, channels);
                result_.records = {{}, 0, batch.samples, batch.sample_rate_hz};
            }
            if (batch.samples != result_.records.samples || batch.sample_rate_hz != result_.records.sample_rate_hz)
                throw hw::DeviceError("the oscilloscope's rate or record length changed in mid-point");
            spectra_->add(std::as_bytes(std::span(batch.volts)), SampleType::float32, samples, backend_);
            result_.reading.clipped = result_.reading.clipped || batch.clipped;
            if (setup_.keep_records) {
                result_.records.volts.insert(result_.records.volts.end(), batch.volts.begin(), batch.volts.end());
                result_.records.records += batch.records;
            }
            // A cross-spectrum's relative error is √((1 − γ²)/(K·γ²)). A few records would flatter γ².
            for (Index b = 0; b < std::ssize(setup_.frequency_hz); ++b) {
                const double coherence = spectra_->best_coherence(b);
                if (1 - coherence >=
                    square(setup_.target_error) * static_cast<double>(spectra_->averages() - 1) * coherence)
                    return false;
            }
            return spectra_->averages() >= stochastic::records_for_a_reference * (channels - 1);
        }

        Measurement finish() {
            const bool clipped = result_.reading.clipped;
            result_.reading = stochastic::reading_of(*analysis_, *spectra_, setup_.skew_s);
            result_.reading.clipped = clipped;
            return std::move(result_);
        }

    private:
        const InstrumentSetup& setup_;
        kernels::Backend& backend_;
        std::unique_ptr<stochastic::Analysis> analysis_;
        std::unique_ptr<stochastic::CrossSpectra> spectra_;
        Measurement result_;
    };

    std::unique_ptr<hw::Oscilloscope> scope_;
    kernels::Backend& backend_;
};

}  // namespace

std::unique_ptr<Meter> connect_meter(const InstrumentSetup& setup, kernels::Backend& backend) {
    if (setup.kind == hw::Kind::script) return std::make_unique<ScriptMeter>(setup);
    if (setup.kind == hw::Kind::vna) return std::make_unique<VnaMeter>(setup);
    if (setup.kind == hw::Kind::analyser) return std::make_unique<AnalyserMeter>(setup);
    return std::make_unique<ScopeMeter>(setup, backend);
}

Records as_records(const hw::Waveforms& waveforms, Point position, const std::string& component) {
    const auto channels = static_cast<Index>(waveforms.volts.size() / (waveforms.records * waveforms.samples));
    Records records{"",
                    component,
                    {position},
                    waveforms.sample_rate_hz,
                    static_cast<Index>(waveforms.records),
                    channels,
                    static_cast<Index>(waveforms.samples),
                    SampleType::float32,
                    std::vector<double>(channels, 1)};
    records.load = [&waveforms, size = records.record_bytes()](Index, Index first, Index count, std::byte* out) {
        std::ranges::copy(std::as_bytes(std::span(waveforms.volts)).subspan(first * size, count * size), out);
    };
    return records;
}

}  // namespace emilens::acquisition
