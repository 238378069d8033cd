#pragma once

#include "host/scan/measurements.hpp"
#include "host/simulate/scene.hpp"

namespace emilens::simulation {

/// What drives some emitters. Different signals are uncorrelated.
struct Signal {
    std::string name;
    std::vector<double> frequency_hz, amplitude;  ///< The lines of a clock or a pulse train.
    double band_low_hz = 0, band_high_hz = 0;     ///< Of a random signal.
};

struct RecordSettings {
    double sample_rate_hz = 0;
    Index samples = 0, records = 0;
    SampleType type = SampleType::int8;
    std::vector<Signal> signals;
    std::vector<Point> references;
    std::optional<double> jitter_s;  ///< Empty where the trigger is unrelated to the clocks.
    double skew_s = 0;               ///< How much later the scanning channel sees everything.
};

/// Reads `signals`, `references`, `trigger_jitter` and `skew`, for a rate and a length that are set already.
void parse_signals(const Config& config, RecordSettings& settings);
RecordSettings parse_records(const Config& config);

/// Makes the time records that a scanning probe and fixed reference probes pick up. One unit of field is one volt.
class RecordSynthesizer {
public:
    /// `points` fix the level that the scene's signal-to-noise ratio counts from.
    RecordSynthesizer(Scene scene, RecordSettings settings, std::span<const Point> points);

    /// A level that each channel's samples stay under.
    [[nodiscard]] const std::vector<double>& full_scale() const { return full_scale_; }
    /// Volts [record][channel][sample].
    [[nodiscard]] std::vector<float> records_at(Point probe, Index count, std::uint64_t seed,
                                                std::uint64_t first_stream) const;

private:
    /// [signal][line], with each line's amplitude in it
    [[nodiscard]] std::vector<std::vector<cdouble>> pickup(Point at, bool scanning) const;

    Scene scene_;
    RecordSettings settings_;
    std::vector<std::vector<std::vector<cdouble>>> reference_pickup_;
    std::vector<double> noise_, full_scale_;
};

Records simulate_records(const Scene& scene, const RecordSettings& settings, std::uint64_t seed);

}  // namespace emilens::simulation
