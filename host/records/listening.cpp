#include "host/records/listening.hpp"

#include <map>

#include "host/base/numerics/chance.hpp"
#include "host/records/separation.hpp"
#include "host/records/snapshots.hpp"
#include "host/records/streaming.hpp"

namespace emilens::stochastic {
namespace {

/// The sample: so many bytes at a position, and in a file, at so many positions.
constexpr Index bytes_at_a_point = Index{4} << 20;
constexpr Index bytes_in_a_file = Index{16} << 20;
constexpr Index least_points_heard = 8;
constexpr Index most_points_heard = 64;
constexpr Index segments_for_a_crest = 64;
/// How often noise alone may pass for a signal, in a whole spectrum.
constexpr double false_signal_probability = 1e-3;
/// Single precision leaves errors of about this share of the strongest bin's power.
constexpr double rounding_share = 1e-12;
/// The bins past which a Hann window's leakage is under that rounding.
constexpr Index leakage_bins = 70;
/// A line has fallen off within so many bins, even with another beside it.
constexpr Index bins_to_a_dip = 4;
/// A line between two bins is stronger than either, and two skirts may add in phase.
constexpr double leakage_allowance = 4;

/// How far over its floor a bin must stand.
double over_chance(Index averages, Index bins) {
    const auto freedom = static_cast<double>(averages);
    return std::max(
        4.0, 1.5 * numerics::chance_threshold(freedom, false_signal_probability / static_cast<double>(bins)) / freedom);
}

/// The power of the strongest false line that a converter's steps can make. Noise that is as large as their own error
/// spreads that error evenly, and leaves none.
double strongest_spur(const std::vector<double>& power, double step_v) {
    const double step_error = square(step_v) / 6;
    const double noise = median(power) * static_cast<double>(power.size()) / hann_bandwidth;
    return noise < 2 * step_error ? step_error : 0;
}

/// The tones that stand over the local floor of a power spectrum, averaged this many times.
std::vector<double> find_lines(const std::vector<double>& frequency_hz, const std::vector<double>& power,
                               Index averages, double spur) {
    const Index count = std::ssize(power);
    const double over_floor = over_chance(averages, count);
    const double least = std::max(spur, rounding_share * std::ranges::max(power));
    std::vector<double> lines;
    for (Index b = 2; b + 1 < count; ++b) {
        if (power[b] <= least || power[b] <= power[b - 1] || power[b] < power[b + 1]) continue;
        // The floor is the higher of the two sides, so that the edge of a noise band is no line.
        const double floor =
            std::max(median(std::vector(power.begin() + std::max<Index>(1, b - 16), power.begin() + b)),
                     median(std::vector(power.begin() + b + 1, power.begin() + std::min(count, b + 17))));
        if (power[b] < over_floor * floor) continue;
        // The top of a narrow band has no dip beside it.
        const auto dip = [&](Index first, Index end) {
            return *std::min_element(power.begin() + std::max<Index>(0, first), power.begin() + std::min(count, end));
        };
        if (power[b] < 2 * std::max(dip(b - bins_to_a_dip, b), dip(b + 1, b + 1 + bins_to_a_dip))) continue;
        // Under a Hann window, three amplitudes give a tone's offset from its bin exactly.
        const auto amplitude = [&](Index i) { return std::sqrt(std::max(0.0, power[i] - floor)); };
        const double offset =
            2 * (amplitude(b + 1) - amplitude(b - 1)) / (amplitude(b - 1) + 2 * amplitude(b) + amplitude(b + 1));
        lines.emplace_back(frequency_hz[b] +
                           (std::abs(offset) < 0.01 ? 0 : offset) * (frequency_hz[1] - frequency_hz[0]));
    }
    return lines;
}

/// The power over `floor` of each bin that is more than the window's leakage from tones at `lines`; else 0.
std::vector<double> beside_lines(const Heard& heard, const std::vector<double>& power, double floor,
                                 const std::vector<double>& lines) {
    const Index count = std::ssize(power);
    const double bin_hz = heard.frequency_hz[0];
    std::vector<double> leakage(count, rounding_share * std::ranges::max(power));
    for (const double hertz : lines) {
        const double place = hertz / bin_hz - 1;
        const Index nearest = std::clamp<Index>(std::lround(place), 0, count - 1);
        for (Index b = std::max<Index>(0, nearest - leakage_bins); b < std::min(count, nearest + leakage_bins); ++b) {
            const double d = std::abs(static_cast<double>(b) - place);
            leakage[b] += leakage_allowance * power[nearest] / square(std::max(1.0, pi * d * (d * d - 1)));
        }
    }
    // The first bin holds the leakage of a channel's offset.
    std::vector<double> rest(count);
    for (Index b = 1; b < count; ++b) rest[b] = power[b] > leakage[b] + floor ? power[b] : 0;
    return rest;
}

double noise_ceiling(const Heard& heard, std::size_t channel) {
    const std::vector<double>& power = channel == 0 ? heard.probe : heard.references[channel - 1];
    return std::max(over_chance(heard.averages, std::ssize(power)) * median(power),
                    strongest_spur(power, heard.step_v[channel]));
}

/// Against the noise of one bin.
double noise_through(const Filter& filter) {
    double sum = 0;
    for (const Taps& taps : filter) {
        for (Index i = 0; i < std::ssize(taps.weights); ++i) {
            for (Index j = 0; j < std::ssize(taps.weights); ++j)
                sum += hann_likeness(i - j) * (taps.weights[i] * std::conj(taps.weights[j])).real();
        }
    }
    return sum;
}

}  // namespace

Heard listen(const std::vector<Records>& files, Index segment, Context& context) {
    Analysis analysis(files[0].sample_rate_hz, segment, Window::hann);
    analysis.choose_band(0, files[0].sample_rate_hz / 2);
    const std::vector<double> zeros(analysis.bins.size());
    const std::vector<std::vector<double>> table(files[0].channels - 1, zeros);
    Heard heard{analysis.frequency_hz, zeros, table, zeros};
    heard.step_v.resize(files[0].channels);
    auto shared = table;
    auto evidence = table;
    double points = 0;
    for (const Records& file : files) {
        const Index count = std::clamp<Index>(bytes_at_a_point / file.record_bytes(), 1, file.records);
        const Index most =
            std::clamp(bytes_in_a_file / (count * file.record_bytes()), least_points_heard, most_points_heard);
        for (Index c = 0; c < file.channels && file.type != SampleType::float32; ++c)
            heard.step_v[c] = std::max(heard.step_v[c], std::abs(file.volts_per_code[c]));
        const auto add = [&](Index, const CrossSpectra& spectra) {
            heard.averages += spectra.averages();
            ++points;
            const auto others = static_cast<double>(spectra.averages() - 1);
            for (Index b = 0; b < std::ssize(zeros); ++b) {
                const double own = spectra.mean(0, 0, b).real();
                heard.probe[b] += square(file.volts_per_code[0]) * own;
                for (Index r = 0; r + 1 < file.channels; ++r) {
                    const double reference = spectra.mean(r + 1, r + 1, b).real();
                    heard.references[r][b] += square(file.volts_per_code[r + 1]) * reference;
                    if (others < 1 || own * reference <= 0) continue;
                    const double coherence =
                        std::min(1 - 1e-6, std::norm(spectra.mean(0, r + 1, b)) / (own * reference));
                    // Between unrelated channels this has the spread of a unit exponential.
                    evidence[r][b] -= others * std::log1p(-coherence);
                    shared[r][b] += square(file.volts_per_code[0]) * own * (coherence - (1 - coherence) / others);
                }
            }
        };
        stream_points({file, spread_indices(std::ssize(file.position), most), count, analysis}, context, add);
    }
    const double by_chance =
        numerics::chance_threshold(points, false_signal_probability / static_cast<double>(zeros.size() * table.size()));
    for (std::size_t b = 0; b < zeros.size(); ++b) {
        heard.probe[b] /= points;
        for (std::size_t r = 0; r < table.size(); ++r) {
            heard.references[r][b] /= points;
            if (evidence[r][b] > by_chance) heard.shared[b] = std::max(heard.shared[b], shared[r][b] / points);
        }
    }
    return heard;
}

HeardFrequencies frequencies_heard(const Heard& heard) {
    const double bin_hz = heard.frequency_hz[0];
    // Of the references that hear one line, the loudest tells its frequency best.
    std::multimap<double, double, std::greater<>> by_power;
    for (std::size_t r = 0; r < heard.references.size(); ++r) {
        const std::vector<double>& power = heard.references[r];
        for (const double hertz :
             find_lines(heard.frequency_hz, power, heard.averages, strongest_spur(power, heard.step_v[r + 1])))
            by_power.emplace(power[std::lround(hertz / bin_hz) - 1], hertz);
    }
    // A line may be lost in a reference's noise, and still be coherent with it.
    for (const double hertz :
         find_lines(heard.frequency_hz, heard.probe, heard.averages, strongest_spur(heard.probe, heard.step_v[0]))) {
        if (heard.shared[std::lround(hertz / bin_hz) - 1] > 0) by_power.emplace(0, hertz);
    }
    std::vector<double> lines;
    for (const auto& entry : by_power) {
        if (std::ranges::none_of(lines, [&](double other) { return std::abs(other - entry.second) < bin_hz / 2; }))
            lines.push_back(entry.second);
    }
    std::vector<std::vector<double>> bands{
        beside_lines(heard, heard.shared, strongest_spur(heard.probe, heard.step_v[0]), lines)};
    for (std::size_t r = 0; r < heard.references.size(); ++r)
        bands.push_back(beside_lines(heard, heard.references[r], noise_ceiling(heard, r + 1), lines));
    HeardFrequencies found{std::move(lines)};
    for (std::size_t b = 0; b < heard.frequency_hz.size(); ++b) {
        if (std::ranges::any_of(bands, [&](const std::vector<double>& power) { return power[b] > 0; }))
            found.bands.push_back(heard.frequency_hz[b]);
    }
    return found;
}

void Incoherence::add(const CrossSpectra& spectra, double volts_per_code) {
    const Index channels = spectra.channels();
    // Each reference explains one record's worth of anything, by chance.
    const Index spare = spectra.averages() - (channels - 1);
    if (spare < 1) return;
    ++points_;
    std::vector<cdouble> matrix(channels * channels);
    for (Index b = 0; b < std::ssize(whole_); ++b) {
        for (Index i = 0; i < channels * channels; ++i) matrix[i] = spectra.mean(i / channels, i % channels, b);
        whole_[b] += square(volts_per_code) * matrix[0].real();
        for (Index r = channels - 1; r > 0; --r) {
            const double own = matrix[r * channels + r].real();
            // A reference that only repeats the others is left with rounding.
            if (own <= std::sqrt(rounding_share) * spectra.mean(r, r, b).real()) continue;
            for (Index i = 0; i < r; ++i) {
                for (Index j = 0; j < r; ++j)
                    matrix[i * channels + j] -= matrix[i * channels + r] * matrix[r * channels + j] / own;
            }
        }
        rest_[b] += square(volts_per_code) * matrix[0].real() * static_cast<double>(spectra.averages()) /
                    static_cast<double>(spare);
    }
}

LeftOut left_out_of(const Analysis& analysis, const Incoherence& incoherence, const Heard& heard) {
    const double bin_hz = heard.frequency_hz[0];
    const double ceiling = noise_ceiling(heard, 0);
    const double noise = median(heard.probe);
    std::vector<Band> bands;
    double lost = 0;
    std::vector<double> covered_hz = analysis.frequency_hz;
    for (const Filter& filter : analysis.filters) {
        for (const Taps& taps : filter) {
            if (taps.weights.size() == 1) covered_hz.push_back(static_cast<double>(taps.first_bin) * bin_hz);
        }
    }
    const std::vector<double> rest = beside_lines(heard, heard.probe, ceiling, covered_hz);
    for (std::size_t b = 0; b < rest.size(); ++b) {
        if (rest[b] <= 0) continue;
        lost += (rest[b] - noise) / hann_bandwidth;
        bands.emplace_back(heard.frequency_hz[b] - bin_hz / 2, heard.frequency_hz[b] + bin_hz / 2);
    }
    for (std::size_t f = 0; f < analysis.frequency_hz.size(); ++f) {
        const double widening = analysis.filters.empty() || analysis.filters[f].empty()
                                    ? analysis.bandwidth_hz() / (hann_bandwidth * bin_hz)
                                    : noise_through(analysis.filters[f]);
        if (incoherence.rest(f) <= std::max(widening * ceiling, most_incoherent * incoherence.whole(f))) continue;
        lost += incoherence.rest(f) - widening * noise;
        bands.emplace_back(analysis.frequency_hz[f], analysis.frequency_hz[f]);
    }
    double total = 0;
    for (std::size_t b = 1; b < heard.probe.size(); ++b)
        total += heard.probe[b] > ceiling ? (heard.probe[b] - noise) / hann_bandwidth : 0;
    return {merged(bands, bin_hz / 2), lost > 0 ? std::min(1.0, lost / total) : 0};
}

std::vector<std::pair<double, double>> crests_of(const std::vector<Records>& files, const Analysis& analysis,
                                                 kernels::Backend& backend) {
    std::vector<std::pair<double, double>> crests;
    for (const double hertz : analysis.frequency_hz) crests.emplace_back(hertz, 0);
    const Index bins = std::ssize(crests);
    const Index segment = std::ssize(analysis.window);
    CrossSpectra spectra(analysis, 1);
    for (const Records& file : files) {
        const Index width = kernels::sample_bytes(file.type);
        const Index in_record = file.samples / segment;
        const Index wanted =
            std::clamp<Index>(bytes_in_a_file / file.record_bytes(), least_points_heard, segments_for_a_crest);
        const std::vector<Index> records = spread_indices(std::ssize(file.position) * file.records, wanted);
        const std::vector<Index> segments =
            spread_indices(in_record, kernels::ceil_div(segments_for_a_crest, std::ssize(records)));
        std::vector<double> mean((file.channels - 1) * bins);
        std::vector<double> most(mean.size());
        std::vector<std::byte> record(file.record_bytes());
        for (const Index index : records) {
            file.load(index / file.records, index % file.records, 1, record.data());
            for (Index c = 1; c < file.channels; ++c) {
                for (const Index s : segments) {
                    spectra.clear();
                    spectra.add(std::span(record).subspan((c * file.samples + s * segment) * width, segment * width),
                                file.type, segment, backend);
                    for (Index b = 0; b < bins; ++b) {
                        const double power = square(file.volts_per_code[c]) * spectra.mean(0, 0, b).real();
                        mean[(c - 1) * bins + b] += power / static_cast<double>(records.size() * segments.size());
                        most[(c - 1) * bins + b] = std::max(most[(c - 1) * bins + b], power);
                    }
                }
            }
        }
        for (Index b = 0; b < bins; ++b) {
            Index loudest = b;
            for (Index at = b; at < std::ssize(mean); at += bins) loudest = mean[at] > mean[loudest] ? at : loudest;
            if (mean[loudest] > 0)
                crests[b].second = std::max(crests[b].second, power_db(most[loudest] / mean[loudest]));
        }
    }
    return crests;
}

}  // namespace emilens::stochastic
