#include "host/records/live.hpp"

#include "host/base/bands.hpp"
#include "host/base/units.hpp"
#include "host/records/separation.hpp"
#include "host/scan/provenance.hpp"

namespace emilens::stochastic {
namespace {

/// In bins: a line stands `line_over_band` times over the spectrum this far to each side.
constexpr double beside_a_line = 3;
constexpr double line_over_band = 4;
/// Each frequency has itself, and one to each side.
constexpr Index looks = 3;

}  // namespace

void choose_with_sides(Analysis& analysis, std::vector<double> frequency_hz) {
    const double bin_hz = analysis.bin_hz();
    const std::size_t count = frequency_hz.size();
    for (const double side : {-beside_a_line, beside_a_line}) {
        for (std::size_t f = 0; f < count; ++f) {
            const double beside = frequency_hz[f] + side * bin_hz;
            frequency_hz.push_back(beside >= bin_hz && beside < analysis.sample_rate_hz / 2 ? beside : frequency_hz[f]);
        }
    }
    analysis.choose_frequencies(frequency_hz);
}

Reading reading_of(const Analysis& analysis, const CrossSpectra& spectra, double skew_s) {
    const Index count = std::ssize(analysis.bins) / looks;
    const Index channels = spectra.channels();
    ReferenceMatrices matrices{channels, std::vector<cfloat>(channels > 2 ? count * channels * channels : 0)};
    Reading reading{.averages = spectra.averages(), .bandwidth_hz = analysis.bandwidth_hz()};
    for (Index f = 0; f < count; ++f) {
        const cdouble deskew = std::polar(1.0, two_pi * analysis.frequency_hz[f] * skew_s);
        reading.values.emplace_back(deskew * spectra.field(f).first);
        reading.coherence.push_back(static_cast<float>(spectra.best_coherence(f)));
        bool is_line = false;
        for (Index c = 0; c < channels; ++c) {
            const auto power = [&](Index look) { return spectra.mean(c, c, look * count + f).real(); };
            is_line = is_line || power(0) > line_over_band * std::max(power(1), power(2));
        }
        reading.is_line.push_back(is_line ? 1 : 0);
        if (channels > 2) matrices.store(f, spectra, f, std::vector<double>(channels, 1), deskew);
    }
    reading.cross_spectra = std::move(matrices.values);
    return reading;
}

Scan separated_scan(const Journal& journal, Context& context, Drift* drift) {
    Scan scan = scan_of(journal, drift);
    if (scan.coherence.empty()) return scan;
    std::vector<const Reading*> points;
    for (const Reading& reading : journal.readings) {
        if (!reading.is_repeat && !reading.is_drift_check) points.push_back(&reading);
    }
    const std::size_t count = journal.frequency_hz.size();
    const std::size_t size = points[0]->cross_spectra.size() / count;
    const Index channels = std::lround(std::sqrt(size));
    const auto is_whole = [&](const Reading* point) {
        return channels > 2 && point->cross_spectra.size() == count * channels * channels &&
               point->averages >= channels;
    };
    const Index averages = (*std::ranges::min_element(points, {}, &Reading::averages))->averages;
    const double antenna = parse_number(journal.setting("instrument ambient_reference")).value_or(0);
    if (!std::ranges::all_of(points, is_whole) || !(antenna >= 0 && antenna < static_cast<double>(channels))) {
        note_noise_peaks(scan, averages);
        return scan;
    }
    ReferenceMatrices matrices{channels};
    for (std::size_t f = 0; f < count; ++f) {
        for (const Reading* point : points)
            std::ranges::copy(std::span(point->cross_spectra).subspan(f * size, size),
                              std::back_inserter(matrices.values));
    }
    const Separation found = separate_sources(matrices, averages, std::lround(antenna), scan, context);
    std::vector<Band> removed;
    for (const double hertz : found.ambient_hz) removed.emplace_back(hertz, hertz);
    if (!removed.empty())
        carry_warning(scan.provenance, "ambient_removed",
                      fmt::format("Signals from outside were removed at {}.", show_bands(removed)));
    scan.provenance.left_out_hz = found.unheard_hz;
    if (!found.unheard_hz.empty())
        carry_warning(
            scan.provenance, "power_left_out",
            fmt::format(
                "The probe hears power that follows no reference, at {}. For a verdict, add a reference that hears it.",
                show_bands(found.unheard_hz)));
    return scan;
}

}  // namespace emilens::stochastic
