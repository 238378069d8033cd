// A folder with one file for each position.
#include <regex>

#include "host/base/limits.hpp"
#include "host/io/scan_builder.hpp"
#include "host/io/tables/values.hpp"
#include "host/scan/provenance.hpp"

namespace emilens::io {
namespace {

namespace fs = std::filesystem;

std::vector<PlacedFile> place_by_index(const Path& index, const ReadOptions& options, std::vector<std::string>& needs) {
    ReadOptions units;
    units.length_unit = options.length_unit;
    Table table(index, units);
    const Index file = table.require(Role::file, "file");
    const std::array axes{table.require(Role::x, "x_mm"), table.require(Role::y, "y_mm"),
                          table.find(Role::z).value_or(-1)};
    const auto component = table.find(Role::component);
    std::vector<PlacedFile> files;
    while (table.next()) {
        const auto along = [&](Index column) {
            return column < 0 ? 0 : scale_or_need(table, column, Dimension::length, needs) * table.number(column);
        };
        const Path name = table.text(file);
        if (name.is_absolute() || std::ranges::find(name, Path("..")) != name.end())
            table.fail("a file must lie in the index's folder, or below it");
        files.push_back({index.parent_path() / name,
                         {along(axes[0]), along(axes[1]), along(axes[2])},
                         component ? component_name(table.text(*component)) : ""});
        if (std::ssize(files) > limits::folder_files)
            table.fail(fmt::format("there are more than {} files, which is the limit", limits::folder_files));
    }
    return files;
}

/// Reads names such as "x-25.0_y10.0" or "Hx_x=5mm_y=2mm_z=1mm".
std::optional<PlacedFile> place_by_name(const Path& path, const ReadOptions& options, std::vector<std::string>& needs) {
    static const std::regex coordinate(
        R"((?:^|[^a-z])([xyz])[=_]?([-+]?\d+(?:[.,]\d+)?)(mm|cm|um|mil|in|m)?(?![a-w0-9]))");
    static const std::regex component(R"((?:^|[^a-z])([eh][xyz])(?![a-z0-9]))");
    const std::string stem = lowercase(path.stem().string());
    std::array<std::optional<double>, 3> values;
    std::smatch match;
    for (std::string rest = stem; std::regex_search(rest, match, coordinate); rest = match.suffix()) {
        const std::string unit = match[3].matched ? match[3].str() : options.length_unit;
        if (unit.empty()) add_need(needs, "the unit of the positions in the file names, such as ‹length_unit› mm");
        values.at(*match[1].first - 'x') =
            parse_cell(match[2].str()).value_or(0) *
            (unit.empty() ? 1 : parse_quantity("1 " + unit, Dimension::length, "‹length_unit›"));
    }
    if (!values[0] || !values[1]) return std::nullopt;
    return PlacedFile{path,
                      {values[0].value_or(0), values[1].value_or(0), values[2].value_or(0)},
                      std::regex_search(stem, match, component) ? component_name(match[1].str()) : ""};
}

}  // namespace

std::vector<PlacedFile> place_files(const Path& path, const ReadOptions& options, std::vector<std::string>& needs) {
    if (!fs::is_directory(path)) return place_by_index(path, options, needs);
    std::vector<Path> paths;
    for (const auto& entry : fs::directory_iterator(path)) {
        if (entry.is_regular_file() && !entry.path().filename().string().starts_with('.'))
            paths.push_back(entry.path());
        if (std::ssize(paths) > limits::folder_files)
            refuse("{}: there are more than {} files, which is the limit.", shown(path), limits::folder_files);
    }
    std::ranges::sort(paths);
    std::vector<PlacedFile> files;
    for (const Path& file : paths) {
        if (lowercase(file.stem().string()) == "index") return place_by_index(file, options, needs);
    }
    for (const Path& file : paths) {
        if (auto placed = place_by_name(file, options, needs)) files.push_back(std::move(*placed));
    }
    if (files.empty())
        refuse(
            "{}: no file's name gives a position, as x-25.0_y10.0.s2p does. Rename them, or add an index.csv with the "
            "columns file, x_mm and y_mm.",
            shown(path));
    for (const Path& file : paths) {
        const bool same_kind = file.extension() == files[0].path.extension() &&
                               (is_touchstone(file) || file.extension() == ".bin" || file.extension() == ".trc");
        if (same_kind && !place_by_name(file, options, needs))
            refuse("{}: its name gives no position. Rename it, or move it out of the folder.", shown(file));
    }
    return files;
}

ScanFile read_scan_folder(const Path& path, const ReadOptions& options) {
    ScanFile result;
    ScanBuilder builder(shown(path));
    const auto files = place_files(path, options, result.needs);
    Scan first;
    bool receiver_changed = false;
    for (const PlacedFile& placed : files) {
        const ScanFile file =
            is_touchstone(placed.path) ? read_touchstone_scan(placed.path, options) : read_trace(placed.path, options);
        const Scan& trace = file.scan;
        if (&placed == files.data()) {
            first = trace;
            result.format = fmt::format("folder of {} ({})", counted(std::ssize(files), "file"), file.format);
            result.needs.insert(result.needs.end(), file.needs.begin(), file.needs.end());
            result.notes = file.notes;
            result.scan.kind = trace.kind;
            result.scan.unit = trace.unit;
        }
        result.scan.provenance = joined(std::move(result.scan.provenance), trace.provenance);
        if (!receiver_changed && (trace.provenance.detector != first.provenance.detector ||
                                  trace.provenance.bandwidth_hz != first.provenance.bandwidth_hz)) {
            receiver_changed = true;
            result.notes.push_back(fmt::format(
                "{}: its detector or its bandwidth differs from that of {}. Only steady tones read alike in both.",
                shown(placed.path), shown(files[0].path)));
        }
        // A marker's one frequency may wander, which the builder judges.
        const bool marker = trace.frequency_hz.size() == 1 && first.frequency_hz.size() == 1;
        const bool same_sweep =
            marker || std::ranges::equal(trace.frequency_hz, first.frequency_hz,
                                         [](double a, double b) { return std::abs(a - b) <= 1e-7 * a; });
        if (!same_sweep || trace.kind != first.kind || trace.unit != first.unit) {
            refuse(
                "{}: its {} frequencies or its units differ from those of {}, which has {}. It may be cut short; every "
                "file needs the same sweep.",
                shown(placed.path), trace.frequency_hz.size(), shown(files[0].path), first.frequency_hz.size());
        }
        const std::uint32_t position = builder.position(placed.position);
        auto value = trace.values.begin();
        for (const double frequency : (marker ? trace : first).frequency_hz) {
            for (const std::string& name : trace.component)
                builder.add(
                    position,
                    builder.channel(frequency, builder.component(placed.component.empty() ? name : placed.component)),
                    *value++, 0);
        }
    }
    builder.finish(result, options.average_repeats);
    if (is_touchstone(files[0].path)) result.scan.provenance.drive = Drive::network_analyser;
    return result;
}

}  // namespace emilens::io
