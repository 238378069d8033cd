#include "host/simulate/records.hpp"

#include <cstring>

#include "host/base/limits.hpp"
#include "host/simulate/scans.hpp"
#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::simulation {
namespace {

constexpr std::uint64_t record_streams = std::uint64_t{1} << 32U;

Signal parse_signal(const Config& config, const RecordSettings& settings) {
    const double nyquist = settings.sample_rate_hz / 2;
    Signal signal{config["name"].text("")};
    const std::size_t kind = config["kind"].choice({"clock", "pulses", "random"});
    if (kind == 2) {
        config.allow({"name", "kind", "band"});
        std::tie(signal.band_low_hz, signal.band_high_hz) = config["band"].range(Dimension::frequency);
        if (signal.band_low_hz <= 0 || signal.band_high_hz >= nyquist)
            config["band"].fail("the band must lie between zero and Nyquist, " + show_frequency(nyquist));
        const double bin = settings.sample_rate_hz / static_cast<double>(settings.samples);
        for (auto b = static_cast<Index>(std::ceil(signal.band_low_hz / bin));
             static_cast<double>(b) * bin <= signal.band_high_hz; ++b)
            signal.frequency_hz.push_back(static_cast<double>(b) * bin);
        if (signal.frequency_hz.empty())
            config["band"].fail("the band is narrower than one bin of a record, " + show_frequency(bin));
        signal.amplitude.assign(signal.frequency_hz.size(),
                                1 / std::sqrt(static_cast<double>(signal.frequency_hz.size())));
        return signal;
    }
    config.allow({"name", "kind", "frequency", kind == 0 ? "harmonics" : "width"});
    const double rate = config["frequency"].positive(Dimension::frequency);
    if (rate >= nyquist) config["frequency"].fail("this is past Nyquist, " + show_frequency(nyquist));
    const double width = kind == 1 ? config["width"].positive(Dimension::time) : 0;
    const Index lines = kind == 0 ? config["harmonics"].integer(1, 1000, 1) : 1000;
    for (Index n = 0; n < lines; ++n) {
        // A clock is a square wave, with odd harmonics; a pulse is a Gaussian of that full width at half height.
        const auto order = static_cast<double>(kind == 0 ? 2 * n + 1 : n + 1);
        const double amplitude = kind == 0 ? (n % 2 == 0 ? 1 : -1) / order
                                           : std::exp(-square(pi * order * rate * width) / (4 * std::numbers::ln2));
        if (order * rate >= nyquist || (n > 0 && std::abs(amplitude) < 1e-4)) break;
        signal.frequency_hz.push_back(order * rate);
        signal.amplitude.push_back(amplitude);
    }
    return signal;
}

void add_line(std::span<float> samples, cdouble phasor, double cycles_per_sample) {
    const cdouble step = std::polar(1.0, two_pi * cycles_per_sample);
    for (float& sample : samples) {
        sample += static_cast<float>(phasor.real());
        phasor *= step;
    }
}

template <class Code>
void quantise(std::span<const float> volts, double volts_per_code, std::byte* out) {
    for (const float value : volts) {
        Code code{};
        if constexpr (std::is_integral_v<Code>) {
            code = static_cast<Code>(std::clamp<Index>(std::lround(value / volts_per_code),
                                                       std::numeric_limits<Code>::min(),
                                                       std::numeric_limits<Code>::max()));
        } else {
            code = value;
        }
        std::memcpy(out, &code, sizeof(Code));
        out += sizeof(Code);
    }
}

}  // namespace

void parse_signals(const Config& config, RecordSettings& settings) {
    for (const Config& item : config["signals"].items()) settings.signals.push_back(parse_signal(item, settings));
    for (const Config& item : config["references"].items())
        settings.references.push_back(item.vector(Dimension::length));
    if (settings.signals.empty())
        config["signals"].fail("give at least one signal, such as {kind: clock, frequency: 400MHz}");
    if (settings.references.empty() || std::ssize(settings.references) >= limits::channels)
        config["references"].fail(
            fmt::format("give 1 to {} reference probes, each as [x, y, z]", limits::channels - 1));
    if (config["trigger_jitter"]) settings.jitter_s = config["trigger_jitter"].non_negative(Dimension::time);
    settings.skew_s = config["skew"].quantity(Dimension::time, 0);
}

RecordSettings parse_records(const Config& config) {
    config.allow({"sample_rate", "samples", "count", "type", "signals", "references", "trigger_jitter", "skew"});
    RecordSettings settings{config["sample_rate"].positive(Dimension::sample_rate),
                            config["samples"].integer(16, Index{1} << 24), config["count"].integer(1, 10'000'000),
                            static_cast<SampleType>(config["type"].choice({"int8", "int16", "float32"}))};
    parse_signals(config, settings);
    return settings;
}

RecordSynthesizer::RecordSynthesizer(Scene scene, RecordSettings settings, std::span<const Point> points)
    : scene_(std::move(scene)), settings_(std::move(settings)) {
    for (Emitter& emitter : scene_.emitters) {
        if (emitter.signal.empty()) emitter.signal = settings_.signals[0].name;
        if (std::ranges::find(settings_.signals, emitter.signal, &Signal::name) == settings_.signals.end())
            refuse("A source names the signal {}, which is not among 'signals'.", quote(emitter.signal));
    }
    const auto add_channel = [&](std::span<const Point> places, bool scanning) {
        double mean_power = 0;
        double highest = 0;
        for (const Point& place : places) {
            const auto lines = pickup(place, scanning);
            double peak = 0;
            for (std::size_t s = 0; s < lines.size(); ++s) {
                double power = 0;
                double sum = 0;
                for (const cdouble line : lines[s]) {
                    power += std::norm(line) / 2;
                    sum += std::abs(line);
                }
                peak += settings_.signals[s].band_high_hz > 0 ? 5 * std::sqrt(power) : sum;
                mean_power += power / static_cast<double>(places.size());
            }
            highest = std::max(highest, peak);
        }
        noise_.push_back(
            scene_.snr_db ? std::sqrt((mean_power > 0 ? mean_power : empty_scene_power) / power_from_db(*scene_.snr_db))
                          : 0);
        full_scale_.push_back(std::max(1.02 * highest + 5 * noise_.back(), 1e-12));
    };
    add_channel(points, true);
    for (const Point& reference : settings_.references) {
        add_channel({&reference, 1}, false);
        reference_pickup_.push_back(pickup(reference, false));
    }
}

std::vector<std::vector<cdouble>> RecordSynthesizer::pickup(Point at, bool scanning) const {
    // A reference probe stays put, at 45°, while the scanning one is turned from one component to the next.
    const std::string field = scene_.component[0].starts_with('H') ? "H" : "E";
    const Scene listener = scanning ? Scene{.component = scene_.component, .probe = {.pattern = scene_.probe.pattern}}
                                    : Scene{.component = {field + "x", field + "y"}};
    const double delay_s = scanning ? settings_.skew_s : 0;
    std::vector<std::vector<cdouble>> lines;
    for (const Signal& signal : settings_.signals) {
        std::vector<Emitter> driven;
        std::ranges::copy_if(scene_.emitters, std::back_inserter(driven),
                             [&](const Emitter& emitter) { return emitter.signal == signal.name; });
        lines.emplace_back();
        for (std::size_t i = 0; i < signal.frequency_hz.size(); ++i) {
            const double f = signal.frequency_hz[i];
            const std::vector<cdouble> parts = field_at(listener, driven, {&at, 1}, f);
            lines.back().push_back(signal.amplitude[i] *
                                   (scanning ? parts[0] : (parts[0] + parts[1]) / std::numbers::sqrt2) *
                                   std::polar(1.0, -two_pi * f * delay_s));
        }
    }
    return lines;
}

std::vector<float> RecordSynthesizer::records_at(Point probe, Index count, std::uint64_t seed,
                                                 std::uint64_t first_stream) const {
    auto pickups = reference_pickup_;
    pickups.insert(pickups.begin(), pickup(probe, true));
    const Index samples = settings_.samples;
    const Index channels = std::ssize(pickups);
    std::vector<float> volts(count * channels * samples);
    kernels::parallel_for(count, [&](Index record, Index) {
        Random random(seed, record_streams + first_stream + record);
        const auto channel = [&](Index c) {
            return std::span(volts).subspan((record * channels + c) * samples, samples);
        };
        const double jitter = settings_.jitter_s.value_or(0) * random.normal();
        for (std::size_t s = 0; s < settings_.signals.size(); ++s) {
            const Signal& signal = settings_.signals[s];
            const bool is_random = signal.band_high_hz > 0;
            const double start = settings_.jitter_s ? jitter : random.uniform() / signal.frequency_hz[0];
            std::vector<cdouble> drive;
            for (const double f : signal.frequency_hz)
                drive.push_back(is_random ? random.complex_normal() : std::polar(1.0, two_pi * f * start));
            for (Index c = 0; c < channels; ++c) {
                std::vector<cdouble> spectrum(is_random ? samples : 0);
                for (std::size_t i = 0; i < drive.size(); ++i) {
                    const double cycles = signal.frequency_hz[i] / settings_.sample_rate_hz;
                    if (is_random) {
                        spectrum[std::lround(cycles * static_cast<double>(samples))] = drive[i] * pickups[c][s][i];
                    } else {
                        add_line(channel(c), drive[i] * pickups[c][s][i], cycles);
                    }
                }
                if (is_random) kernels::fft_2d(spectrum, 1, samples, +1);
                for (std::size_t t = 0; t < spectrum.size(); ++t)
                    channel(c)[t] += static_cast<float>(spectrum[t].real());
            }
        }
        for (Index c = 0; c < channels && scene_.snr_db; ++c) {
            for (float& sample : channel(c)) sample += static_cast<float>(noise_[c] * random.normal());
        }
    });
    return volts;
}

Records simulate_records(const Scene& scene, const RecordSettings& settings, std::uint64_t seed) {
    if (scene.component.size() != 1)
        refuse("records: a file of records has one component. Name one under 'components', or pass ‹components›.");
    Records records{"simulation",
                    scene.component[0],
                    recorded_positions(scene, seed),
                    settings.sample_rate_hz,
                    settings.records,
                    1 + std::ssize(settings.references),
                    settings.samples,
                    settings.type};
    const std::vector<Point> points = true_positions(scene.probe, records.position, seed);
    const RecordSynthesizer synthesizer(scene, settings, points);
    for (const double full_scale : synthesizer.full_scale()) {
        records.volts_per_code.push_back(
            settings.type == SampleType::float32 ? 1 : full_scale / (settings.type == SampleType::int8 ? 126 : 32000));
    }
    // Each component is a scan of its own, with its own noise.
    const std::uint64_t own_seed = seed * 1000 + std::uint64_t{static_cast<unsigned char>(records.component[1])};
    records.load = [=, scales = records.volts_per_code](Index point, Index first, Index count, std::byte* out) {
        const std::vector<float> volts =
            synthesizer.records_at(points[point], count, own_seed, point * settings.records + first);
        kernels::with_samples(settings.type, out, [&]<class Code>(const Code*) {
            for (Index line = 0; line < count * std::ssize(scales); ++line) {
                quantise<Code>(std::span(volts).subspan(line * settings.samples, settings.samples),
                               scales[line % std::ssize(scales)], out + line * settings.samples * sizeof(Code));
            }
        });
    };
    return records;
}

}  // namespace emilens::simulation
