#include "host/stochastic/correlate.hpp"

#include "host/cli/results.hpp"
#include "host/core/scans.hpp"

namespace emilens::cli {
namespace {

void draw_correlation(const stochastic::Correlation& correlation, Results& results) {
    const Scan& scan = correlation.scan;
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

void run_correlate(const Invocation& run) {
    Context context = run.context();
    stochastic::CorrelateOptions options{run["frequency"].frequencies()};
    if (run["band"]) options.band_hz = run["band"].range(Dimension::frequency);
    if (run["band"] && run["frequency"]) run["band"].fail("give either this or --frequency");
    options.window =
        static_cast<stochastic::Window>(run["window"].choice({"hann", "blackman-harris", "flat-top", "rectangular"}));
    options.segment = run["segment"].integer(8, Index{1} << 28, 0);
    options.skew_s = run["skew"].quantity(Dimension::time, 0);
    const std::vector<std::string> names = run["component"].texts();
    if (!names.empty() && names.size() != run.inputs.size()) run["component"].fail("name one component for each input");
    std::vector<Records> files;
    std::vector<Results::Checksum> checksums;
    for (const io::Path& path : run.inputs) {
        files.push_back(io::read_records(path, run.read_options()));
        checksums.push_back(files.back().checksum);
        if (!names.empty()) files.back().component = names[files.size() - 1];
        for (Point& p : files.back().position) p.z = run["distance"].positive(Dimension::length, p.z);
    }
    const io::Path output = run.output();
    present::claim_file(output, run.author);
    Results results(run, context, "Correlated records", io::Path(output).replace_extension(".report"), checksums);
    const stochastic::Correlation correlation = stochastic::correlate(files, options, context);
    const Scan& scan = correlation.scan;
    results.say("{} at {} of {}, written to {}", counted(std::ssize(scan.frequency_hz), "frequency", "frequencies"),
                counted(std::ssize(scan.position), "point"), join(scan.component, ", "), io::shown(output));
    results.say("{} at each point, with {}", counted(correlation.averages, "average"),
                counted(files[0].channels - 1, "reference"));
    if (correlation.parts > 1)
        results.say("{} uncorrelated parts. Choose one with --component {}", correlation.parts, scan.component[0]);
    report::Table table{"Frequencies", {"Frequency", "Highest (dBµV)", "Highest coherence"}};
    const Index size = values_per_frequency(scan);
    for (Index f = 0; f < std::ssize(scan.frequency_hz) && !options.band_hz; ++f) {
        const double highest = std::abs(std::ranges::max(std::span(scan.values).subspan(f * size, size), {},
                                                         [](cfloat value) { return std::abs(value); }));
        table.rows.push_back(
            {show_frequency(scan.frequency_hz[f]), decibels(amplitude_db(1e6 * highest / std::numbers::sqrt2)),
             fmt::format("{:.3f}", std::ranges::max(std::span(scan.coherence).subspan(f * size, size)))});
    }
    results.show(table);
    results.json.update(
        {{"averages", correlation.averages}, {"parts", correlation.parts}, {"frequency_hz", scan.frequency_hz}});
    draw_correlation(correlation, results);
    io::write_scan_file(scan, output, run.command);
    present::sign_file(output, run.command);
    results.finish();
}

}  // namespace

Command correlate_command() {
    return {"correlate",
            "Turn oscilloscope records into a scan with a stable phase",
            "emilens correlate hx.h5 hy.h5 --frequency 400MHz,1.2GHz -o scan.h5",
            "RECORDS",
            1,
            100'000,
            "The scan to write. Pictures go to a folder of the same name that ends in .report",
            {{"frequency", "400MHz,1.2GHz", "The frequencies; by default the clock lines that the reference hears"},
             {"band", "100MHz:1GHz", "Every bin of this band instead"},
             {"window", "hann|blackman-harris|flat-top|rectangular", "Applied to each segment"},
             {"segment", "N", "Samples in each transform; a whole record by default"},
             {"skew", "120ps", "How much later the scanning channel sees a signal than the references"},
             {"component", "Hx,Hy", "The component of each input, in place of its own"},
             {"distance", "2mm", "The probe's height, in place of the inputs' own"}},
            run_correlate};
}

}  // namespace emilens::cli
