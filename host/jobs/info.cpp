#include "emilens/info.hpp"

#include <set>

#include "host/base/units.hpp"
#include "host/io/formats.hpp"
#include "host/io/planes.hpp"
#include "host/io/results_hdf5.hpp"
#include "host/io/sheets/sheets.hpp"
#include "host/scan/sampling.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

using Facts = std::vector<Fact>;

void add_fact(Facts& facts, std::string name, std::string_view value) {
    facts.push_back({std::move(name), printable(value)});
}

std::string describe_sweep(const std::vector<double>& frequency_hz) {
    const auto [lowest, highest] = std::ranges::minmax(frequency_hz);
    return frequency_hz.size() == 1
               ? "1, at " + show_frequency(lowest)
               : fmt::format("{}, from {} to {}", frequency_hz.size(), show_frequency(lowest), show_frequency(highest));
}

void add_positions(Facts& facts, const std::vector<Point>& positions) {
    add_fact(facts, "Points", std::to_string(positions.size()));
    if (positions.size() == 1) return;
    const Sampling sampling = describe_sampling(positions);
    add_fact(facts, "Grid", describe(sampling));
    add_fact(facts, "Extent",
             fmt::format("x {} to {}, y {} to {}, z {}", show_length(sampling.extent.x_min),
                         show_length(sampling.extent.x_max), show_length(sampling.extent.y_min),
                         show_length(sampling.extent.y_max), show_length(sampling.distance)));
}

void describe_scan(Facts& facts, const io::Path& path, const ReadOptions& options) {
    io::ScanFile file = io::inspect_scan_file(path, options, io::Height::from_file);
    const Scan& scan = file.scan;
    add_fact(facts, "Format", file.format);
    for (const std::string& variable : file.variables) add_fact(facts, "Variable", variable);
    if (file.lacks("‹length_unit›")) {
        add_fact(facts, "Points", fmt::format("{}, in an unstated unit", scan.position.size()));
    } else {
        const auto layers = io::find_layers(scan.position);
        if (layers) add_fact(facts, "Points", std::to_string(scan.position.size()));
        if (layers) add_fact(facts, "Planes", layers->describe());
        if (!layers) add_positions(facts, scan.position);
    }
    add_fact(facts, "Frequencies",
             file.lacks("‹frequency") ? fmt::format("{}, not stated in full", scan.frequency_hz.size())
                                      : describe_sweep(scan.frequency_hz));
    add_fact(facts, "Components",
             scan.component.size() == 1 && scan.component[0].empty() ? "one, unnamed" : join(scan.component, ", "));
    add_fact(facts, "Values",
             std::array{"complex field", "power, without phase", "covariance"}[static_cast<std::size_t>(scan.kind)]);
    add_fact(facts, "Unit", scan.unit.empty() ? "relative" : scan.unit);
    if (!scan.provenance.detector.empty()) add_fact(facts, "Detector", scan.provenance.detector);
    if (scan.provenance.bandwidth_hz > 0) add_fact(facts, "Bandwidth", show_frequency(scan.provenance.bandwidth_hz));
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) frequency_block(scan, f, 1, scratch);
    if (scan.position.size() == 1) {
        add_fact(facts, "First value",
                 fmt::format("{:g}{:+g}j", frequency_block(scan, 0, 1, scratch)[0].real(),
                             frequency_block(scan, 0, 1, scratch)[0].imag()));
        file.needs.emplace_back("more positions: a folder with one such file for each, named like x-25.0_y10.0");
    }
    for (const std::string& note : file.notes) add_fact(facts, "Note", note);
    for (const std::string& need : file.needs) add_fact(facts, "Needs", need);
}

void describe_records(Facts& facts, const io::Path& path, ReadOptions options) {
    const bool single = std::filesystem::is_regular_file(path) && !io::first_bytes(path, 4).starts_with("\x89HDF") &&
                        io::is_capture(path);
    const bool unit_given = !options.length_unit.empty();
    std::vector<std::string> needs;
    if (std::filesystem::is_directory(path)) io::place_files(path, options, needs);
    if (!unit_given) options.length_unit = "m";
    const Records records = io::read_records(path, options);
    const io::Capture capture = single ? io::read_capture(path) : io::Capture{"time records"};
    add_fact(facts, "Format", capture.format);
    if (!single && needs.empty()) add_positions(facts, records.position);
    add_fact(facts, "Channels", std::to_string(records.channels));
    add_fact(facts, "Samples",
             records.records == 1 ? std::to_string(records.samples)
                                  : fmt::format("{} in {} segments of {}", records.records * records.samples,
                                                records.records, records.samples));
    add_fact(
        facts, "Sample rate",
        fmt::format("{} ({} apart)", show_frequency(records.sample_rate_hz), show_time(1 / records.sample_rate_hz)));
    if (!records.component.empty()) add_fact(facts, "Components", records.component);
    for (std::size_t c = 0; c < capture.channels.size(); ++c) {
        const auto [low, high] = std::ranges::minmax(capture.channels[c]);
        add_fact(facts, fmt::format("Channel {}", c + 1),
                 fmt::format("{:.4g} V to {:.4g} V, {:.4g} V peak to peak", low, high, high - low));
    }
    if (records.channels < 2) needs.emplace_back("a second channel, from a reference probe");
    needs.emplace_back("`emilens correlate`, to make a scan of the records");
    for (const std::string& need : needs) add_fact(facts, "Needs", need);
}

void describe_couplings(Facts& facts, const io::Path& path, const ReadOptions& options) {
    std::set<double> azimuths;
    std::set<double> frequencies;
    std::set<std::string> ports;
    std::set<std::string> polarizations;
    for (const Coupling& coupling : io::read_couplings(path, options)) {
        azimuths.insert(coupling.azimuth);
        frequencies.insert(coupling.frequency_hz);
        ports.insert(coupling.port);
        polarizations.insert(coupling.polarization == Polarization::te ? "TE" : "TM");
    }
    add_fact(facts, "Format", "coupling table, for `emilens aperture`");
    add_fact(facts, "Azimuths",
             fmt::format("{}, from {:g}° to {:g}°", azimuths.size(), *azimuths.begin() / degree,
                         *azimuths.rbegin() / degree));
    add_fact(facts, "Frequencies", describe_sweep({frequencies.begin(), frequencies.end()}));
    add_fact(facts, "Waves", join({polarizations.begin(), polarizations.end()}, ", "));
    add_fact(facts, "Ports", std::to_string(ports.size()));
}

void describe_file(Facts& facts, const io::Path& path, const ReadOptions& options) {
    switch (io::identify(path, options)) {
        case io::FileKind::records: return describe_records(facts, path, options);
        case io::FileKind::couplings: return describe_couplings(facts, path, options);
        case io::FileKind::image: return add_fact(facts, "Format", "emilens image: " + io::describe_image_file(path));
        case io::FileKind::sources: {
            const Sources sources = io::read_source_table(path);
            return add_fact(facts, "Format",
                            fmt::format("emilens sources: {} at {}", counted(std::ssize(sources.position), "dipole"),
                                        counted(std::ssize(sources.frequency_hz), "frequency", "frequencies")));
        }
        case io::FileKind::magnetometer_log: {
            const MagnetometerLog log = io::read_magnetometer_log(path, options);
            add_fact(facts, "Format", "log of magnetometers, for `emilens dipoles`");
            for (const auto& [name, entries] : log.sensors)
                add_fact(facts, name.empty() ? "Sensor" : "Sensor " + printable(name),
                         counted(std::ssize(entries), "reading"));
            for (const std::string& note : log.notes) add_fact(facts, "Note", note);
            if (!log.placed) add_fact(facts, "Needs", "the sensors' places, as in ‹sensors› FILE.csv");
            return;
        }
        case io::FileKind::points:
            add_fact(facts, "Format", "probe positions, without values");
            return add_positions(facts, io::read_points(path, options));
        case io::FileKind::touchstone: {
            ReadOptions own = options;
            const io::Network network = io::read_touchstone(path);
            if (network.frequency_hz.empty()) return add_fact(facts, "Format", "Touchstone, with no network data");
            if (own.parameter.empty())
                own.parameter = fmt::format("{}{}1", network.parameter, std::min<Index>(network.ports, 2));
            return describe_scan(facts, path, own);
        }
        default: describe_scan(facts, path, options);
    }
}

}  // namespace

std::vector<Fact> info(const io::Path& path, const ReadOptions& options) {
    Facts facts;
    const auto sheet = io::sheet_of(path, options.sheet);
    try {
        describe_file(facts, path, options);
    } catch (const io::Unnamed& file) {
        add_fact(facts, "Format", file.format);
        for (const auto& [name, value] : file.facts) add_fact(facts, name, value);
    }
    return facts;
}

}  // namespace emilens
