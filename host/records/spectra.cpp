#include "host/records/spectra.hpp"

#include <cstring>
#include <numeric>

#include "host/base/units.hpp"

namespace emilens::stochastic {

Analysis::Analysis(double rate, Index segment, Window kind) : sample_rate_hz(rate), transform_length(segment) {
    // Each is a sum of cosines, in its periodic form.
    static const std::array<std::vector<double>, 4> terms{
        {{0.5, -0.5},
         {0.35875, -0.48829, 0.14128, -0.01168},
         {0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368},
         {1}}};
    const std::vector<double>& cosines = terms[static_cast<std::size_t>(kind)];
    for (Index t = 0; t < segment; ++t) {
        double value = 0;
        for (Index n = 0; n < std::ssize(cosines); ++n)
            value += cosines[n] * std::cos(two_pi * static_cast<double>(n * t) / static_cast<double>(segment));
        window.push_back(static_cast<float>(2 * value / (cosines[0] * static_cast<double>(segment))));
    }
}

double Analysis::bandwidth_hz() const {
    // The window sums to 2.
    return sample_rate_hz * std::inner_product(window.begin(), window.end(), window.begin(), 0.0) / 4;
}

kernels::AlignedVector<cfloat> Analysis::transform(const std::byte* samples, SampleType type) const {
    kernels::AlignedVector<float> weighted(window.size());
    kernels::with_samples(type, samples, [&](const auto* first) {
        for (std::size_t t = 0; t < window.size(); ++t) weighted[t] = window[t] * static_cast<float>(first[t]);
    });
    kernels::AlignedVector<cfloat> spectrum(window.size() / 2 + 1);
    kernels::Fft(kernels::Fft::Kind::real_forward, std::ssize(window))(weighted.data(), spectrum.data());
    return spectrum;
}

void Analysis::choose_frequencies(const std::vector<double>& wanted) {
    for (const double f : wanted) {
        if (f >= sample_rate_hz / 2)
            refuse(
                "{} is past Nyquist: the records' rate of {} holds frequencies under {}. Sample faster, or choose a "
                "lower frequency.",
                show_frequency(f), show_frequency(sample_rate_hz), show_frequency(sample_rate_hz / 2));
        if (f < bin_hz())
            refuse("{} is under one cycle in a record, whose bins are {} apart. Use longer records.", show_frequency(f),
                   show_frequency(bin_hz()));
    }
    const bool on_bins =
        std::ranges::all_of(wanted, [&](double f) { return std::abs(std::remainder(f / bin_hz(), 1.0)) < 0.07; });
    transform_length = std::ssize(window) * (on_bins ? 1 : 4);
    frequency_hz = wanted;
    bins.clear();
    for (const double f : wanted)
        bins.push_back(static_cast<int>(std::lround(f / sample_rate_hz * static_cast<double>(transform_length))));
}

void Analysis::choose_band(double low_hz, double high_hz) {
    if (high_hz > sample_rate_hz / 2 * (1 + 1e-9))
        refuse("The band ends at {}, past Nyquist at {}. Sample faster, or end it lower.", show_frequency(high_hz),
               show_frequency(sample_rate_hz / 2));
    transform_length = std::ssize(window);
    bins.clear();
    frequency_hz.clear();
    for (int bin = std::max(1, static_cast<int>(std::ceil(low_hz / bin_hz() - 1e-9)));
         bin <= high_hz / bin_hz() + 1e-9 && Index{2} * bin < transform_length; ++bin) {
        bins.push_back(bin);
        frequency_hz.push_back(bin * bin_hz());
    }
    if (bins.empty())
        refuse("The band holds no bin of these records, whose bins are {} apart. Widen it, or use longer records.",
               show_frequency(bin_hz()));
}

CrossSpectra::CrossSpectra(const Analysis& analysis, Index channels)
    : analysis_(analysis), channels_(channels), sums_(kernels::pair_index(channels, 0) * analysis.bins.size()) {}

void CrossSpectra::clear() {
    std::ranges::fill(sums_, 0);
    averages_ = 0;
}

void CrossSpectra::add(const CrossSpectra& other) {
    std::ranges::transform(sums_, other.sums_, sums_.begin(), std::plus{});
    averages_ += other.averages_;
}

void CrossSpectra::add(std::span<const std::byte> data, SampleType type, Index samples, kernels::Backend& backend) {
    const Index width = kernels::sample_bytes(type);
    const Index segment = std::ssize(analysis_.window);
    std::vector<std::byte> segments;
    if (segment != samples) {
        for (Index record = 0; record < std::ssize(data) / (width * samples * channels_); ++record) {
            for (Index line = 0; line < samples / segment * channels_; ++line) {
                const auto first =
                    data.begin() +
                    ((record * channels_ + line % channels_) * samples + line / channels_ * segment) * width;
                segments.insert(segments.end(), first, first + segment * width);
            }
        }
        data = segments;
    }
    const kernels::SpectraProblem problem{data,          type, channels_, analysis_.window, analysis_.transform_length,
                                          analysis_.bins};
    averages_ += problem.records();
    if (analysis_.filters.empty()) return backend.add_cross_spectra(problem, sums_);
    std::vector<cdouble> fresh(sums_.size());
    backend.add_cross_spectra(problem, fresh);
    add_filtered(problem, fresh);
    std::ranges::transform(sums_, fresh, sums_.begin(), std::plus{});
}

void CrossSpectra::add_filtered(const kernels::SpectraProblem& problem, std::span<cdouble> sums) const {
    const Index bins = std::ssize(analysis_.bins);
    for (Index i = 0; i < std::ssize(sums); ++i) sums[i] *= analysis_.filters[i % bins].empty() ? 1 : 0;
    std::vector<kernels::AlignedVector<cfloat>> spectra(channels_);
    std::vector<cdouble> outputs(channels_);
    for (Index record = 0; record < problem.records(); ++record) {
        for (Index c = 0; c < channels_; ++c)
            spectra[c] = analysis_.transform(
                &problem.data[(record * channels_ + c) * problem.samples() * kernels::sample_bytes(problem.type)],
                problem.type);
        for (Index b = 0; b < bins; ++b) {
            for (const Taps& taps : analysis_.filters[b]) {
                for (Index i = 0; i < channels_; ++i) {
                    outputs[i] = std::inner_product(taps.weights.begin(), taps.weights.end(),
                                                    &spectra[i][taps.first_bin], cfloat());
                    for (Index j = 0; j <= i; ++j)
                        sums[kernels::pair_index(i, j) * bins + b] += outputs[i] * std::conj(outputs[j]);
                }
            }
        }
    }
}

std::pair<cdouble, double> CrossSpectra::field(Index bin) const {
    const double own = mean(0, 0, bin).real();
    const double reference = mean(1, 1, bin).real();
    if (own <= 0 || reference <= 0) return {0, 0};
    const cdouble value = mean(0, 1, bin) / std::sqrt(reference);
    return {value, std::min(1.0, std::norm(value) / own)};
}

double CrossSpectra::best_coherence(Index bin) const {
    double best = 0;
    for (Index r = 1; r < channels_; ++r) {
        const double powers = mean(0, 0, bin).real() * mean(r, r, bin).real();
        if (powers > 0) best = std::max(best, std::min(1.0, std::norm(mean(0, r, bin)) / powers));
    }
    return best;
}

bool is_clipped(std::span<const std::byte> samples, SampleType type) {
    bool clipped = false;
    kernels::with_samples(type, samples.data(), [&]<class Sample>(const Sample* first) {
        const std::span values(first, samples.size() / sizeof(Sample));
        if constexpr (std::is_integral_v<Sample>) {
            // A 16-bit word may hold a shorter code at its top.
            constexpr Sample high = sizeof(Sample) == 1 ? 127 : 0x7F00;
            // Counted up from `high`, with wrapping, the codes at both rails come first. So one minimum finds either.
            using Code = std::make_unsigned_t<Sample>;
            constexpr auto lowest_code = static_cast<Code>(std::numeric_limits<Sample>::min() - high);
            Code least = std::numeric_limits<Code>::max();
#pragma omp simd reduction(min : least)
            for (std::size_t i = 0; i < values.size(); ++i) {
                const auto code = static_cast<Code>(first[i] - high);
                least = code < least ? code : least;
            }
            clipped = least <= lowest_code;
        } else {
            const float low = std::ranges::min(values);
            const float high = std::ranges::max(values);
            const auto within = [&](double from, double to) {
                return std::ranges::count_if(values, [&](float v) {
                    return std::min(high - v, v - low) >= from * (high - low) &&
                           std::min(high - v, v - low) <= to * (high - low);
                });
            };
            // A crest that was cut off piles up on one value, with far fewer samples just inside it.
            clipped =
                high > low && within(0, 0) > std::max<Index>(20, 2 * within(1e-9, 0.05)) && within(1e-9, 0.05) > 4;
        }
    });
    return clipped;
}

}  // namespace emilens::stochastic
