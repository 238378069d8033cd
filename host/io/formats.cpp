// Chooses a reader by what a file holds, and a writer by its name.
#include "host/io/formats.hpp"

#include <numeric>

#include "host/io/advice.hpp"
#include "host/io/hdf5.hpp"
#include "host/io/journal.hpp"
#include "host/io/planes.hpp"
#include "host/io/sheets/sheets.hpp"
#include "host/io/tables/values.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/sampling.hpp"
#include "host/scan/scans.hpp"

namespace emilens::io {
namespace {

using ScanReader = ScanFile (*)(const Path&, const ReadOptions&);

/// Null for a table, whose headings must decide.
ScanReader reader_by_content(const Path& path) {
    if (std::filesystem::is_directory(path)) return read_scan_folder;
    const std::string extension = lowercase(path.extension().string());
    const std::string head = first_bytes(path, 6);
    if (head == "MATLAB" || extension == ".mat") return read_matlab;
    if (head == "\x93NUMPY" || extension == ".npz") return read_numpy;
    if (Hdf5File::matches(path)) return Hdf5File::open(path).has("/Mesh") ? read_openems : read_scan_hdf5;
    if (is_workbook(path) || is_json(path)) return nullptr;
    if (is_touchstone(path)) return read_touchstone_scan;
    LineReader lines = table_lines(path);
    constexpr Index lines_of_a_signature = 5;
    constexpr Index lines_of_a_banner = 40;
    Index number = 0;
    for (const std::string& raw : lines.peek(lines_of_a_banner)) {
        const std::string line = lowercase(trim(raw));
        if (line.find("numerical electromagnetics code") != std::string::npos) return read_nec;
        if (++number > lines_of_a_signature) continue;
        if (line.starts_with("<?xml") || line.starts_with("<emissionscan") || extension == ".xml")
            return read_near_field_xml;
        if (line.starts_with("##file type") || extension == ".efe" || extension == ".hfe") return read_feko;
        if (line.starts_with("grid output") || extension == ".fld") return read_hfss;
        if (line.starts_with("#index, x, y, z, ex(") || extension == ".nfd") return read_hfss_near_field;
    }
    return nullptr;
}

/// Empty for a file with numbers in one column only.
std::optional<Table> open_table(const Path& path, const ReadOptions& options) {
    try {
        return std::optional<Table>(std::in_place, path, options);
    } catch (const Unnamed&) {
        return std::nullopt;
    }
}

ScanFile read_by_headings(const Path& path, const ReadOptions& options, Height height) {
    if (!options.grid.empty()) return read_bare_grid(path, options);
    try {
        const Table table(path, options);
        if (table.has(Role::file) && !table.has(Role::re)) return read_scan_folder(path, options);
        return holds_a_trace(table) ? read_trace(path, options) : read_scan_table(path, options);
    } catch (const Unnamed& refusal) {
        if (!options.columns.empty()) throw;
        refuse_unnamed_table(path, options, height, refusal);
    }
}

/// Says what is missing before the scan can be taken to face its sources from above.
void judge_height(ScanFile& file, const std::string& name, bool plane_chosen, Height height) {
    const Scan& scan = file.scan;
    const double lowest = std::ranges::min(scan.position, {}, &Point::z).z;
    if (height == Height::unneeded || lowest > 0) return;
    if (height == Height::from_file_or_round) {
        if (surround(scan.position)) return;
        height = Height::from_file;
    }
    auto layers = plane_chosen ? std::nullopt : find_layers(scan.position);
    if (layers && file.lacks("‹length_unit›")) {
        for (double& place : layers->places) place *= 1e-3;  // The need that is noted suggests millimetres.
    }
    const bool power = scan.kind == ScanKind::power;
    if (layers && (layers->axis != 'z' || (height == Height::from_file && (!power || lowest < 0)))) {
        add_need(file.needs,
                 fmt::format("the plane to image, of {}, such as ‹plane› {}", layers->describe(), layers->outermost()));
        if (std::abs(layers->places.front()) + std::abs(layers->places.back()) > 0) return;
    } else if (layers && lowest < 0) {
        file.notes.push_back(
            fmt::format("{}: the planes {} lie on both sides of z = 0, and all are taken to be in front of the device. "
                        "If they are a solver's volume, give ‹plane› {} and no distance.",
                        name, layers->describe(), layers->outermost()));
    }
    if (height == Height::from_file && !power && (layers || centroid(scan.position).z <= 0))
        add_need(file.needs, "the scan plane's height, as in ‹distance_m› 150mm");
}

void choose_frequencies(Scan& scan, const std::vector<double>& wanted, const std::string& name) {
    std::vector<Index> indices;
    for (const double f : wanted) {
        // People round an analyser's odd frequencies when they type them.
        const auto found =
            std::ranges::min_element(scan.frequency_hz, {}, [&](double other) { return std::abs(other - f); });
        if (const double nearest = *found; std::abs(nearest - f) > 1e-3 * f) {
            refuse(
                "{}: the scan has no {}. Choose among its frequencies, as in ‹frequency_hz› {:.7g}MHz for the nearest.",
                name, show_frequency(f), nearest / 1e6);
        }
        if (std::ranges::find(indices, found - scan.frequency_hz.begin()) == indices.end())
            indices.push_back(found - scan.frequency_hz.begin());
    }
    scan = keep_frequencies(std::move(scan), indices);
}

void choose_components(Scan& scan, const std::vector<std::string>& wanted, const std::string& name) {
    const bool unnamed =
        scan.component.size() == 1 && (scan.component[0].empty() || scan.component[0].starts_with('S'));
    if (unnamed && wanted.size() == 1) {
        scan.component[0] = component_name(wanted[0]);
        return;
    }
    std::vector<Index> indices;
    for (const std::string& component : wanted) {
        const auto found = std::ranges::find(scan.component, component_name(component));
        if (found == scan.component.end())
            refuse("{}: the scan has no component {}; it has {}.", name, quote(component),
                   printable(join(scan.component, ", ")));
        indices.push_back(found - scan.component.begin());
    }
    if (scan.kind != ScanKind::covariance) scan = keep_components(std::move(scan), indices);
    // A solver's export holds E in V/m beside H in A/m.
    if (scan.unit == "V/m" &&
        std::ranges::all_of(scan.component, [](const std::string& kept) { return kept.starts_with('H'); }))
        scan.unit = "A/m";
}

}  // namespace

void add_need(std::vector<std::string>& needs, const std::string& need) {
    const std::size_t open = need.find("‹");
    const std::string flag = open == std::string::npos ? need : need.substr(open, need.find("›") - open);
    if (std::ranges::none_of(needs, [&](const std::string& other) { return other.find(flag) != std::string::npos; }))
        needs.push_back(need);
}

void refuse_needs(const std::string& name, const std::vector<std::string>& needs) {
    if (!needs.empty())
        refuse("{}: the file leaves something unsaid, and emilens never guesses. Give {}.", name,
               join(needs, "; and "));
}

std::vector<double> ScanFile::supply_frequencies(Index count, const ReadOptions& options) {
    frequency_from_options = true;
    if (std::ssize(options.frequency_hz) == count) return options.frequency_hz;
    needs.push_back(count == 1
                        ? "the one frequency, which no column 'frequency_hz' states, such as ‹frequency_hz› 10GHz"
                        : fmt::format("the {0} frequencies, such as ‹frequency_hz› 8GHz:12GHz:{0}", count));
    return evenly_spaced(1, static_cast<double>(count), count);
}

FileKind identify(const Path& path, const ReadOptions& options) {
    std::vector<std::string> needs;
    const auto kind_of_folder = [&] {
        return is_capture(place_files(path, options, needs)[0].path) ? FileKind::records : FileKind::scan;
    };
    if (is_journal(path)) return FileKind::scan;
    if (std::filesystem::is_directory(path)) return kind_of_folder();
    if (const std::string extension = lowercase(path.extension().string());
        extension == ".mat" || extension == ".npy" || first_bytes(path, 6) == "MATLAB")
        return FileKind::scan;
    if (Hdf5File::matches(path)) {
        const Hdf5File file = Hdf5File::open(path);
        if (file.has("/records")) return FileKind::records;
        return file.has("/max_hold") ? FileKind::image : FileKind::scan;
    }
    const auto sheet = sheet_of(path, options.sheet);
    if (is_source_table(path)) return FileKind::sources;
    if (is_touchstone(path)) return FileKind::touchstone;
    // Columns that the user names are a scan's, even if the first is a time.
    const bool may_be_capture = options.columns.empty() && options.grid.empty() &&
                                (sheet ? options.sheet.empty() : first_bytes(path, 2) != "PK");
    if (may_be_capture && is_capture(path)) return FileKind::records;
    if (reader_by_content(path) != nullptr || !options.grid.empty()) return FileKind::scan;
    const std::optional<Table> table = open_table(path, options);
    if (!table) return FileKind::scan;
    if (holds_a_log(*table)) return FileKind::magnetometer_log;
    if (table->has(Role::azimuth)) return FileKind::couplings;
    if (table->has(Role::file) && table->has(Role::x)) return kind_of_folder();
    bool only_positions = table->has(Role::x);
    for (Index c = 0; c < std::ssize(table->columns()); ++c) {
        const Role role = table->columns()[c].role;
        only_positions &= (role >= Role::x && role <= Role::z) || (role == Role::other && table->sample(c).empty());
    }
    return only_positions ? FileKind::points : FileKind::scan;
}

ScanFile inspect_scan_file(const Path& path, const ReadOptions& options, Height height,
                           const ScanOfJournal& scan_of_journal) {
    const auto sheet = sheet_of(path, options.sheet);
    const FileKind kind = identify(path, options);
    if (kind == FileKind::records)
        refuse("{}: these are time records, not a scan. Make a scan of them with `emilens correlate`.", shown(path));
    if (kind == FileKind::couplings)
        refuse("{}: this is a coupling table, not a scan. Use `emilens aperture`.", shown(path));
    if (kind == FileKind::magnetometer_log)
        refuse("{}: this is a log of magnetometers, not a scan. Use `emilens dipoles`.", shown(path));
    if (kind == FileKind::image) refuse("{}: this is an image that emilens made, not a scan.", shown(path));
    if (kind == FileKind::sources)
        refuse("{}: this is a table of sources, not a scan. Use `emilens predict`.", shown(path));
    const ScanReader reader = is_journal(path) ? nullptr : reader_by_content(path);
    ScanFile file = is_journal(path)    ? read_journal_scan(path, scan_of_journal)
                    : reader != nullptr ? reader(path, options)
                                        : read_by_headings(path, options, height);
    if (names_a_ratio(file.scan.component)) file.scan.provenance.drive = Drive::network_analyser;
    if (file.needs.empty()) validate(file.scan, shown(path));
    const bool placed = !file.lacks("‹length_unit›");
    if (!options.plane.empty() && placed) Plane(options.plane).pick(file.scan, shown(path));
    if (options.plane.empty() || placed) judge_height(file, shown(path), !options.plane.empty(), height);
    return file;
}

ScanFile read_scan_file(const Path& path, const ReadOptions& options, Height height,
                        const ScanOfJournal& scan_of_journal) {
    ScanFile file = inspect_scan_file(path, options, height, scan_of_journal);
    if (height != Height::unneeded && file.scan.position.size() == 1)
        refuse(
            "{}: the file has only one position, so it cannot be imaged. Pass a folder or a table with all positions.",
            shown(path));
    refuse_needs(shown(path), file.needs);
    Scan& scan = file.scan;
    if (!options.frequency_hz.empty() && !file.frequency_from_options)
        choose_frequencies(scan, options.frequency_hz, shown(path));
    if (!options.components.empty()) choose_components(scan, options.components, shown(path));
    if (options.conjugate) {
        change_values(scan, [](Index, std::span<cfloat> values) {
            for (cfloat& value : values) value = std::conj(value);
        });
    }
    if (!options.keep_on_disk) load_values(scan);
    return file;
}

void write_scan_file(const Scan& scan, const Path& path, const std::string& author) {
    validate(scan, shown(path));
    const std::string extension = lowercase(path.extension().string());
    if (extension == ".h5" || extension == ".hdf5") {
        write_scan_hdf5(scan, path, author);
    } else if (extension == ".csv" || extension == ".txt") {
        write_scan_table(scan, path);
    } else if (extension == ".xml") {
        write_near_field_xml(scan, path);
    } else {
        refuse("{}: the name does not say which format to write. End it in .h5, .csv or .xml.", shown(path));
    }
}

}  // namespace emilens::io

namespace emilens {

void write_scan(const Scan& scan, const std::filesystem::path& path) { io::write_scan_file(scan, path, "library"); }

}  // namespace emilens
