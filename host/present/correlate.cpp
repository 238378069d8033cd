#include "host/base/bands.hpp"
#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

using namespace present;

void draw_correlation(const stochastic::Correlation& correlation, const Scan& scan, Results& results) {
    report::Plot spectrum{"Spectrum", "Frequency (MHz)", "dBµV", {{{}, {}, "Scanning probe"}, {{}, {}, "Reference"}}};
    // Peak amplitudes become rms levels.
    const double to_dbuv = 120 + power_db(0.5);
    for (std::size_t b = 0; b < correlation.spectrum_hz.size(); ++b) {
        for (std::size_t c = 0; c < 2; ++c) {
            const double power = (c == 0 ? correlation.scanning_power : correlation.reference_power)[b];
            spectrum.series[c].x.push_back(correlation.spectrum_hz[b] / 1e6);
            spectrum.series[c].y.push_back(power > 0 ? power_db(power) + to_dbuv : NAN);
        }
    }
    results.draw("spectrum.png", "Power averaged over a few positions.", {spectrum});

    report::Plot spectrogram =
        report::level_map("Spectrogram of the reference", correlation.spectrogram, to_dbuv, "dBµV", 60);
    spectrogram.x_label = "Frequency (MHz)";
    spectrogram.y_label = "Segment";
    spectrogram.equal_scales = false;
    if (spectrogram.heatmap) {
        const Raster& raster = correlation.spectrogram;
        spectrogram.heatmap->raster.x = {raster.x.first / 1e6, raster.x.step / 1e6, raster.x.count};
        spectrogram.heatmap->raster.y = raster.y;
        spectrogram.heatmap->smooth = false;
    }
    results.draw("spectrogram.png", "Successive segments at the first position.", {spectrogram});

    const Index size = values_per_frequency(scan);
    const Index points = std::ssize(scan.position);
    const Index f = (std::ranges::max_element(scan.values, {}, [](cfloat value) { return std::norm(cdouble(value)); }) -
                     scan.values.begin()) /
                    size;
    const Sampling sampling = describe_sampling(scan.position);
    std::vector<report::Plot> maps;
    for (Index c = 0; c < std::min<Index>(std::ssize(scan.component), 6); ++c) {
        maps.push_back(
            report::map_plot(fmt::format("{} at {}", scan.component[c], show_frequency(scan.frequency_hz[f])),
                             {raster_of_samples(scan.position, sampling,
                                                std::span(scan.coherence).subspan(f * size + c * points, points)),
                              0, 1, "Squared coherence", false, false}));
    }
    results.draw("coherence.png", "Coherence with the reference, at the strongest frequency.", maps);
}

}  // namespace

void claim_scan_file(const io::Path& scan_file, Folder& folder) {
    claim_file(scan_file, folder.results().author);
    folder.claim();
    folder.results().claimed_scan_file = true;
}

std::string save(const Correlation& correlation, const io::Path& scan_file, Folder& folder) {
    Results& results = results_of(folder, "Correlated records", correlation.drawing);
    if (!results.claimed_scan_file) claim_scan_file(scan_file, folder);
    const Scan& scan = correlation.scan;
    results.say("{} at {} of {}, written to {}", counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"),
                counted(std::ssize(scan.position), "point"), join(scan.component, ", "), io::shown(scan_file));
    results.say("{} at each point, with {}", counted(correlation.averages, "average"),
                counted(correlation.references, "reference"));
    results.say("Left out: {:g}% of the power that the probe hears over its noise",
                std::round(1e4 * correlation.left_out_fraction) / 100);
    if (correlation.parts > 1)
        results.say("{} uncorrelated parts. Choose one with ‹components› {}", correlation.parts, scan.component[0]);
    std::vector<Band> ambient;
    for (const double hertz : correlation.ambient_hz) ambient.emplace_back(hertz, hertz);
    if (!ambient.empty()) results.say("Signals from outside were removed at {}", show_bands(ambient));
    report::Table table{"Frequencies", {"Frequency", "Highest (dBµV)", "Highest coherence", "Signal", "Bandwidth"}};
    const Index size = values_per_frequency(scan);
    for (Index f = 0; f < std::ssize(scan.frequency_hz) && !correlation.drawing->whole_band; ++f) {
        const double highest = std::abs(std::ranges::max(std::span(scan.values).subspan(f * size, size), {},
                                                         [](cfloat value) { return std::abs(value); }));
        table.rows.push_back(
            {show_frequency(scan.frequency_hz[f]), decibels(amplitude_db(1e6 * highest / std::numbers::sqrt2)),
             fmt::format("{:.3f}", std::ranges::max(std::span(scan.coherence).subspan(f * size, size)))});
        const std::optional<SignalForm> signal = signal_at(scan.provenance, scan.frequency_hz[f]);
        table.rows.back().emplace_back(signal ? name_of(signal->kind) : "");
        table.rows.back().push_back(show_roughly(signal ? signal->bandwidth_hz : scan.provenance.bandwidth_hz));
    }
    results.json["signals"] = Json::array();
    for (const SignalForm& signal : scan.provenance.signals)
        results.json["signals"].push_back({{"frequency_hz", signal.frequency_hz},
                                           {"kind", name_of(signal.kind)},
                                           {"bandwidth_hz", signal.bandwidth_hz}});
    results.show(table);
    results.json.update({{"averages", correlation.averages},
                         {"parts", correlation.parts},
                         {"frequency_hz", scan.frequency_hz},
                         {"left_out_fraction", correlation.left_out_fraction},
                         {"ambient_hz", correlation.ambient_hz},
                         {"left_out_hz", scan.provenance.left_out_hz},
                         {"bandwidth_hz", scan.provenance.bandwidth_hz}});
    draw_correlation(correlation.drawing->spectra, scan, results);
    io::write_scan_file(scan, scan_file, "correlate");
    sign_file(scan_file, "correlate");
    return results.finish(correlation.record);
}

}  // namespace emilens
