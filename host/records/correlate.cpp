#include "host/records/correlate.hpp"

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/records/listening.hpp"
#include "host/records/separation.hpp"
#include "host/records/signals.hpp"
#include "host/records/streaming.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::stochastic {
namespace {

void require_compatible(const std::vector<Records>& files) {
    const Records& first = files[0];
    for (const Records& file : files) {
        if (file.channels < 2)
            refuse("{}: there is a single channel. Correlation needs a reference probe on a second channel.",
                   file.name);
        if (std::abs(file.sample_rate_hz / first.sample_rate_hz - 1) > 1e-6) {
            refuse("{}: its sample rate of {} differs from the {} of {}. Records need equal rates.", file.name,
                   show_frequency(file.sample_rate_hz), show_frequency(first.sample_rate_hz), first.name);
        }
        if (file.samples != first.samples)
            refuse("{}: its record length of {} samples differs from the {} of {}. Records need equal lengths.",
                   file.name, file.samples, first.samples, first.name);
        if (file.channels != first.channels)
            refuse("{}: it has {} channels, and {} has {}. Records need the same references.", file.name, file.channels,
                   first.name, first.channels);
    }
    if (first.samples < 8) refuse("{}: a record of {} samples is too short to transform.", first.name, first.samples);
}

/// Few long records are cut into enough segments to average.
Index choose_segment(const Records& records, Index wanted) {
    if (wanted > records.samples)
        refuse("‹segment›: {} samples is longer than a record, which has {}.", wanted, records.samples);
    if (wanted > 0) return wanted;
    if (records.records >= 4 || records.samples < 1024) return records.samples;
    return static_cast<Index>(std::bit_floor(static_cast<std::size_t>(records.samples * records.records / 16)));
}

/// The spectrum of the probe and of all references, and a spectrogram of the first position.
void sketch_spectrum(const Records& records, Index segment, const Heard& heard, Correlation& result, Context& context) {
    result.spectrum_hz = heard.frequency_hz;
    result.scanning_power = heard.probe;
    result.reference_power.resize(heard.probe.size());
    for (const std::vector<double>& power : heard.references)
        std::ranges::transform(result.reference_power, power, result.reference_power.begin(), std::plus{});

    const Index slice = std::min<Index>(segment, 512);
    Analysis brief(records.sample_rate_hz, slice, Window::hann);
    brief.choose_band(0, records.sample_rate_hz / 2);
    CrossSpectra row(brief, 1);
    std::vector<std::byte> record(records.record_bytes());
    const Index width = kernels::sample_bytes(records.type);
    const Index in_record = records.samples / slice;
    result.spectrogram = {{brief.frequency_hz[0], brief.bin_hz(), std::ssize(brief.bins)},
                          {1, 1, std::min<Index>(256, records.records * in_record)}};
    for (Index j = 0; j < result.spectrogram.y.count; ++j) {
        if (j % in_record == 0) records.load(0, j / in_record, 1, record.data());
        row.clear();
        row.add(std::span(record).subspan((records.samples + j % in_record * slice) * width, slice * width),
                records.type, slice, *context.backend);
        for (Index b = 0; b < std::ssize(brief.bins); ++b)
            result.spectrogram.values.push_back(
                static_cast<float>(std::abs(records.volts_per_code[1]) * std::sqrt(row.mean(0, 0, b).real())));
    }
}

/// For each file, where each of its positions goes in the scan. Files of one component extend each other.
struct Placement {
    std::vector<std::vector<Index>> targets;
    std::vector<Index> component;
};

Placement place_files(const std::vector<Records>& files, Scan& scan) {
    Placement placement;
    std::vector<Scan> areas;
    scan.component.clear();
    for (const Records& file : files) {
        const Index c = std::ranges::find(scan.component, file.component) - scan.component.begin();
        if (c == std::ssize(scan.component)) {
            scan.component.push_back(file.component);
            areas.push_back({ScanKind::field, {}, scan.frequency_hz});
        }
        placement.component.push_back(c);
        placement.targets.emplace_back();
        for (const Point& p : file.position) {
            if (std::ranges::any_of(files, [&](const Records& other) {
                    return &other < &file && other.component == file.component && length(other.position[0] - p) == 0;
                })) {
                refuse(
                    "{}: an earlier file has the same component {} at the same position. Give each file its own "
                    "'component'.",
                    file.name, quote(file.component));
            }
            placement.targets.back().push_back(std::ssize(areas[c].position));
            areas[c].position.push_back(p);
        }
    }
    scan.position = areas[0].position;
    for (std::size_t i = 0; i < files.size(); ++i) {
        if (placement.component[i] == 0) continue;
        const std::vector<Index> matches = match_positions(areas[placement.component[i]], areas[0]);
        if (matches.empty())
            refuse("{}: its positions differ from those of {}. Components need the same positions.", files[i].name,
                   files[0].name);
        for (Index& target : placement.targets[i]) target = matches[target];
    }
    return placement;
}

void warn_of_silence(const Correlation& result, Context& context) {
    const Scan& scan = result.scan;
    const Index size = values_per_frequency(scan);
    if (result.averages < 2)
        return context.warn(
            "single_record",
            "There is one record at each position, so nothing is averaged and the coherence is always 1. Pass "
            "‹segment› to cut it up.");
    std::vector<double> silent;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const double highest = std::ranges::max(std::span(scan.coherence).subspan(f * size, size));
        if (highest < chance_coherence(result.averages, 0.01 / static_cast<double>(size)) &&
            std::ranges::count(result.ambient_hz, scan.frequency_hz[f]) == 0)
            silent.push_back(scan.frequency_hz[f]);
    }
    // Most of a band is noise by nature.
    if (silent.empty() || (scan.frequency_hz.size() > 50 && silent.size() < scan.frequency_hz.size() * 97 / 100) ||
        (scan.frequency_hz.size() > 50 &&
         std::ranges::max(scan.coherence) >
             chance_coherence(result.averages, 0.01 / static_cast<double>(scan.coherence.size()))))
        return;
    context.warn(
        "coherence_lost",
        "The reference hears nothing that the scanning probe does at {}{}: the coherence is no more than chance. Move "
        "the reference nearer the source, and check that both channels share one trigger.",
        show_frequency(silent[0]), silent.size() > 1 ? fmt::format(" and {} more frequencies", silent.size() - 1) : "");
}

/// What lies beyond the frequencies that the user chose was left out on purpose.
void note_left_out(LeftOut left, bool chosen, Correlation& result, Context& context) {
    const auto span = std::ranges::minmax(result.scan.frequency_hz);
    if (chosen)
        std::erase_if(left.bands_hz, [&](const auto& band) { return band.second < span.min || band.first > span.max; });
    result.left_out_fraction = left.fraction;
    result.scan.provenance.left_out_hz = left.bands_hz;
    if (left.bands_hz.empty()) return;
    context.warn("power_left_out",
                 "The probe hears power that the scan lacks, at {}. It follows no reference, or its frequency was not "
                 "chosen. For a verdict, add a reference that hears it, and choose no frequencies.",
                 show_bands(left.bands_hz));
}

}  // namespace

Correlation correlate(const std::vector<Records>& files, const CorrelateOptions& options, Context& context) {
    const Stage stage(context, "correlate");
    require_compatible(files);
    if (const Index references = files[0].channels - 1; options.ambient_reference > (references > 1 ? references : 0))
        refuse(
            "‹ambient_reference›: {} has {}. One of them must be this antenna, counted from 1, and another must hear "
            "the device.",
            files[0].name, counted(references, "reference"));
    Analysis analysis(files[0].sample_rate_hz, choose_segment(files[0], options.segment), options.window);
    if (options.band_hz) analysis.choose_band(options.band_hz->first, options.band_hz->second);
    if (!options.frequency_hz.empty()) analysis.choose_frequencies(options.frequency_hz);
    Correlation result;
    const Heard heard = listen(files, std::ssize(analysis.window), context);
    sketch_spectrum(files[0], std::ssize(analysis.window), heard, result, context);
    const bool chosen = !analysis.bins.empty();
    const std::vector<SignalForm> signals =
        chosen ? signals_at(heard, analysis) : choose_signals(files, heard, options, analysis);
    if (analysis.bins.empty())
        refuse(
            "{}: the reference hears no clock line. Choose frequencies with ‹frequency_hz›, or a band with ‹band_hz›.",
            files[0].name);

    Scan& scan = result.scan;
    scan.frequency_hz = analysis.frequency_hz;
    scan.provenance = {
        Drive::emission, "rms", analysis.bandwidth_hz(), {}, crests_of(files, analysis, *context.backend)};
    scan.provenance.signals = signals;
    const Placement placement = place_files(files, scan);
    const Index size = values_per_frequency(scan);
    const Index bins = std::ssize(analysis.bins);
    const Index channels = files[0].channels;
    // The power of a signal that is not steady differs from point to point, unless it is taken from all of them.
    const bool regressed = channels > 2 || !analysis.filters.empty() ||
                           (!options.band_hz && std::ranges::count(signals, SignalKind::band, &SignalForm::kind) > 0);
    limits::require_memory(static_cast<double>(size * bins * (!regressed ? 12 : 24 * channels * channels)), "The scan",
                           "Choose a narrower ‹band_hz›, or a shorter ‹segment›.");
    scan.values.resize(size * bins);
    scan.coherence.resize(size * bins);
    ReferenceMatrices matrices{channels, std::vector<cfloat>(regressed ? size * bins * channels * channels : 0)};
    Incoherence incoherence(analysis.bins.size());
    std::vector<cdouble> deskew;
    for (const double f : scan.frequency_hz) deskew.push_back(std::polar(1.0, two_pi * f * options.skew_s));

    for (std::size_t i = 0; i < files.size(); ++i) {
        const Records& file = files[i];
        const double volts = std::copysign(1.0, file.volts_per_code[1]) * file.volts_per_code[0];
        const Index points = std::ssize(file.position);
        const bool clipped = stream_points(
            {file, spread_indices(points, points), file.records, analysis}, context,
            [&](Index point, const CrossSpectra& spectra) {
                result.averages =
                    result.averages == 0 ? spectra.averages() : std::min(result.averages, spectra.averages());
                incoherence.add(spectra, file.volts_per_code[0]);
                const Index target = placement.component[i] * std::ssize(scan.position) + placement.targets[i][point];
                for (Index b = 0; b < bins; ++b) {
                    const auto [value, coherence] = spectra.field(b);
                    scan.values[b * size + target] = cfloat(volts * deskew[b] * value);
                    scan.coherence[b * size + target] = static_cast<float>(coherence);
                    if (regressed) matrices.store(b * size + target, spectra, b, file.volts_per_code, deskew[b]);
                }
                context.progress("Correlating", (static_cast<double>(i) +
                                                 static_cast<double>(point + 1) / static_cast<double>(points)) /
                                                    static_cast<double>(files.size()));
            });
        if (clipped)
            carry_warning(
                scan.provenance, "clipped",
                fmt::format(
                    "{}: some records are clipped, which lowers levels and adds false harmonics. Use a wider vertical "
                    "range.",
                    file.name));
    }
    repeat_warnings(scan.provenance, context);
    if (regressed) {
        const Separation found = separate_sources(matrices, result.averages, options.ambient_reference, scan, context);
        std::tie(result.parts, result.ambient_hz) = std::tie(found.parts, found.ambient_hz);
        for (std::size_t f = 0; f < found.restored.size(); ++f) incoherence.restore(f, found.restored[f]);
    } else {
        note_noise_peaks(scan, result.averages);
    }
    warn_of_silence(result, context);
    note_left_out(left_out_of(analysis, incoherence, heard), chosen, result, context);
    return result;
}

}  // namespace emilens::stochastic
