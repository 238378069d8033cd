#include <set>

#include "host/cli/command.hpp"
#include "host/core/sampling.hpp"
#include "host/core/scans.hpp"
#include "host/io/results_hdf5.hpp"

namespace emilens::cli {
namespace {

void print_fact(std::string_view name, std::string_view value) {
    fmt::print("{:<13}{}\n", fmt::format("{}:", name), printable(value));
}

std::string describe_sweep(const std::vector<double>& frequency_hz) {
    const auto [lowest, highest] = std::ranges::minmax(frequency_hz);
    return frequency_hz.size() == 1
               ? "1, at " + show_frequency(lowest)
               : fmt::format("{}, from {} to {}", frequency_hz.size(), show_frequency(lowest), show_frequency(highest));
}

void print_positions(const std::vector<Point>& positions) {
    print_fact("Points", std::to_string(positions.size()));
    if (positions.size() == 1) return;
    const Sampling sampling = describe_sampling(positions);
    print_fact("Grid", describe(sampling));
    print_fact("Extent", fmt::format("x {} to {}, y {} to {}, z {}", show_length(sampling.extent.x_min),
                                     show_length(sampling.extent.x_max), show_length(sampling.extent.y_min),
                                     show_length(sampling.extent.y_max), show_length(sampling.distance)));
}

void describe_scan(const io::Path& path, const ReadOptions& options) {
    io::ScanFile file = io::inspect_scan_file(path, options);
    const Scan& scan = file.scan;
    const auto unsaid = [&](std::string_view flag) {
        return std::ranges::any_of(file.needs,
                                   [&](const std::string& need) { return need.find(flag) != std::string::npos; });
    };
    print_fact("Format", file.format);
    if (unsaid("--length-unit")) {
        print_fact("Points", fmt::format("{}, in an unstated unit", scan.position.size()));
    } else {
        print_positions(scan.position);
    }
    print_fact("Frequencies", unsaid("--frequency") ? fmt::format("{}, not stated in full", scan.frequency_hz.size())
                                                    : describe_sweep(scan.frequency_hz));
    print_fact("Components",
               scan.component.size() == 1 && scan.component[0].empty() ? "one, unnamed" : join(scan.component, ", "));
    print_fact("Values",
               std::array{"complex field", "power, without phase", "covariance"}[static_cast<std::size_t>(scan.kind)]);
    print_fact("Unit", scan.unit.empty() ? "relative" : scan.unit);
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) frequency_block(scan, f, 1, scratch);
    if (scan.position.size() == 1) {
        print_fact("First value", fmt::format("{:g}{:+g}j", frequency_block(scan, 0, 1, scratch)[0].real(),
                                              frequency_block(scan, 0, 1, scratch)[0].imag()));
        file.needs.emplace_back("more positions: a folder with one such file for each, named like x-25.0_y10.0");
    }
    if (centroid(scan.position).z <= 0 && scan.kind != ScanKind::power)
        file.needs.emplace_back("the scan plane's height, such as --distance 150mm");
    for (const std::string& note : file.notes) print_fact("Note", note);
    for (const std::string& need : file.needs) print_fact("Needs", need);
}

void describe_records(const io::Path& path, ReadOptions options) {
    const bool single = std::filesystem::is_regular_file(path) && !io::first_bytes(path, 4).starts_with("\x89HDF") &&
                        io::is_capture(path);
    const bool unit_given = !options.length_unit.empty();
    std::vector<std::string> needs;
    if (std::filesystem::is_directory(path)) io::place_files(path, options, needs);
    if (!unit_given) options.length_unit = "m";
    const Records records = io::read_records(path, options);
    const io::Capture capture = single ? io::read_capture(path) : io::Capture{"time records"};
    print_fact("Format", capture.format);
    if (!single && needs.empty()) print_positions(records.position);
    print_fact("Channels", std::to_string(records.channels));
    print_fact("Samples", records.records == 1
                              ? std::to_string(records.samples)
                              : fmt::format("{} in {} segments of {}", records.records * records.samples,
                                            records.records, records.samples));
    print_fact("Sample rate", fmt::format("{} ({} apart)", show_frequency(records.sample_rate_hz),
                                          show_time(1 / records.sample_rate_hz)));
    if (!records.component.empty()) print_fact("Components", records.component);
    for (std::size_t c = 0; c < capture.channels.size(); ++c) {
        const auto [low, high] = std::ranges::minmax(capture.channels[c]);
        print_fact(fmt::format("Channel {}", c + 1),
                   fmt::format("{:.4g} V to {:.4g} V, {:.4g} V peak to peak", low, high, high - low));
    }
    if (records.channels < 2) needs.emplace_back("a second channel, from a reference probe");
    needs.emplace_back("`emilens correlate`, to make a scan of the records");
    for (const std::string& need : needs) print_fact("Needs", need);
}

void describe_couplings(const io::Path& path, const ReadOptions& options) {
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
    print_fact("Format", "coupling table, for `emilens aperture`");
    print_fact("Azimuths", fmt::format("{}, from {:g}° to {:g}°", azimuths.size(), *azimuths.begin() / degree,
                                       *azimuths.rbegin() / degree));
    print_fact("Frequencies", describe_sweep({frequencies.begin(), frequencies.end()}));
    print_fact("Waves", join({polarizations.begin(), polarizations.end()}, ", "));
    print_fact("Ports", std::to_string(ports.size()));
}

void describe_file(const io::Path& path, const ReadOptions& options) {
    switch (io::identify(path, options)) {
        case io::FileKind::records: return describe_records(path, options);
        case io::FileKind::couplings: return describe_couplings(path, options);
        case io::FileKind::image: return print_fact("Format", "emilens image: " + io::describe_image_file(path));
        case io::FileKind::points:
            print_fact("Format", "probe positions, without values");
            return print_positions(io::read_points(path, options));
        case io::FileKind::touchstone: {
            ReadOptions own = options;
            const io::Network network = io::read_touchstone(path);
            if (network.frequency_hz.empty()) return print_fact("Format", "Touchstone, with no network data");
            if (own.parameter.empty())
                own.parameter = fmt::format("{}{}1", network.parameter, std::min<Index>(network.ports, 2));
            return describe_scan(path, own);
        }
        default: describe_scan(path, options);
    }
}

void run_info(const Invocation& run) {
    try {
        describe_file(run.inputs[0], run.read_options());
    } catch (const io::UnnamedColumns& table) {
        print_fact("Format", "a table of numbers whose columns are not named");
        print_fact("Columns", std::to_string(table.columns));
        print_fact("Rows", std::to_string(table.rows));
        print_fact("Needs", table.cure);
    }
}

}  // namespace

Command info_command() {
    return {"info",
            "Say what a file holds, and what imaging it would still need",
            "emilens info scan.csv",
            "FILE",
            1,
            1,
            "",
            with_reading_options({}),
            run_info};
}

}  // namespace emilens::cli
