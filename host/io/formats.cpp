// Chooses a reader by what a file holds, and a writer by its name.
#include "host/io/formats.hpp"

#include <numeric>

#include "host/core/scans.hpp"
#include "host/io/hdf5.hpp"
#include "host/io/journal.hpp"
#include "host/io/values.hpp"

namespace emilens::io {
namespace {

using ScanReader = ScanFile (*)(const Path&, const ReadOptions&);

/// Null for a table, whose headings must decide.
ScanReader reader_by_content(const Path& path) {
    if (is_journal(path)) return read_journal_scan;
    if (std::filesystem::is_directory(path)) return read_scan_folder;
    if (Hdf5File::matches(path)) return Hdf5File::open(path).has("/Mesh") ? read_openems : read_scan_hdf5;
    if (first_bytes(path, 4) == "PK\x03\x04")
        refuse(
            "{}: this is a ZIP archive, as .nfs and .xlsx files are. Unpack it and name the XML file, or save a CSV "
            "file.",
            shown(path));
    if (is_touchstone(path)) return read_touchstone_scan;
    LineReader lines(path);
    const std::string extension = lowercase(path.extension().string());
    for (const std::string& raw : lines.peek(5)) {
        const std::string line = lowercase(trim(raw));
        if (line.starts_with("<?xml") || line.starts_with("<emissionscan") || extension == ".xml")
            return read_near_field_xml;
        if (line.starts_with("##file type") || extension == ".efe" || extension == ".hfe") return read_feko;
        if (line.starts_with("grid output") || extension == ".fld") return read_hfss;
    }
    return nullptr;
}

bool has_role(const Table& table, Role role) {
    return std::ranges::find(table.columns(), role, &Column::role) != table.columns().end();
}

void choose_frequencies(Scan& scan, const std::vector<double>& wanted, const std::string& name) {
    std::vector<Index> indices;
    for (const double f : wanted) {
        // People round an analyser's odd frequencies when they type them.
        const auto found =
            std::ranges::min_element(scan.frequency_hz, {}, [&](double other) { return std::abs(other - f); });
        if (const double nearest = *found; std::abs(nearest - f) > 1e-3 * f) {
            refuse("{}: the scan has no {}; the nearest is {}. Choose among its frequencies with ‹frequency_hz›.", name,
                   show_frequency(f), show_frequency(nearest));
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
}

}  // namespace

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
    if (Hdf5File::matches(path)) {
        const Hdf5File file = Hdf5File::open(path);
        if (file.has("/records")) return FileKind::records;
        return file.has("/max_hold") ? FileKind::image : FileKind::scan;
    }
    if (is_touchstone(path)) return FileKind::touchstone;
    if (first_bytes(path, 2) != "PK" && is_capture(path)) return FileKind::records;
    if (reader_by_content(path) != nullptr) return FileKind::scan;
    const Table table(path, options);
    if (has_role(table, Role::azimuth)) return FileKind::couplings;
    if (has_role(table, Role::file) && has_role(table, Role::x)) return kind_of_folder();
    const bool only_positions =
        std::ranges::all_of(table.columns(), [](const Column& c) { return c.role >= Role::x && c.role <= Role::z; });
    return only_positions ? FileKind::points : FileKind::scan;
}

ScanFile inspect_scan_file(const Path& path, const ReadOptions& options) {
    const FileKind kind = identify(path, options);
    if (kind == FileKind::records)
        refuse("{}: these are time records, not a scan. Make a scan of them with `emilens correlate`.", shown(path));
    if (kind == FileKind::couplings)
        refuse("{}: this is a coupling table, not a scan. Use `emilens aperture`.", shown(path));
    if (kind == FileKind::image) refuse("{}: this is an image that emilens made, not a scan.", shown(path));
    ScanReader reader = reader_by_content(path);
    if (reader == nullptr) {
        const Table table(path, options);
        reader = read_scan_table;
        if (has_role(table, Role::file) && !has_role(table, Role::re)) reader = read_scan_folder;
        if (has_role(table, Role::frequency) && !has_role(table, Role::x) && !has_role(table, Role::y) &&
            table.columns().size() <= 3)
            reader = read_trace;
    }
    ScanFile file = reader(path, options);
    if (file.needs.empty()) validate(file.scan, shown(path));
    return file;
}

ScanFile read_scan_file(const Path& path, const ReadOptions& options) {
    ScanFile file = inspect_scan_file(path, options);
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

Scan read_scan(const std::filesystem::path& path, const ReadOptions& options) {
    return io::read_scan_file(path, options).scan;
}

void write_scan(const Scan& scan, const std::filesystem::path& path) { io::write_scan_file(scan, path, "library"); }

}  // namespace emilens
