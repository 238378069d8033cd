// HFSS field calculator exports (.fld).
#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/io/scan_builder.hpp"

namespace emilens::io {
namespace {

struct HfssGrid {
    std::array<double, 3> low{}, high{}, step{};
    double row_unit = 1;

    [[nodiscard]] Index count(std::size_t axis) const {
        const double steps = step[axis] > 0 ? (high[axis] - low[axis]) / step[axis] : 0;
        return static_cast<Index>(std::clamp(steps + 1e-6, 0.0, static_cast<double>(limits::pixels_on_axis))) + 1;
    }
    [[nodiscard]] Index points() const { return count(0) * count(1) * count(2); }
    /// z varies fastest.
    [[nodiscard]] Point at(Index row) const {
        const auto along = [&](std::size_t axis, Index index) {
            return low[axis] + step[axis] * static_cast<double>(index % count(axis));
        };
        return {along(0, row / count(2) / count(1)), along(1, row / count(2)), along(2, row)};
    }
    [[nodiscard]] bool holds(Point p) const {
        const std::array parts{p.x, p.y, p.z};
        for (std::size_t axis = 0; axis < 3; ++axis) {
            const double slack = step[axis] + 1e-6;
            if (parts[axis] < low[axis] - slack || parts[axis] > high[axis] + slack) return false;
        }
        return true;
    }
};

HfssGrid parse_hfss_grid(const std::string& line, const LineReader& lines) {
    const std::string place = lines.name() + ", line 1";
    const auto triple = [&](std::string_view label) {
        const std::size_t open = line.find('[', std::min(line.find(label), line.size()));
        const std::size_t close = line.find(']', std::min(open, line.size()));
        auto parts =
            close == std::string::npos ? std::vector<std::string>() : words(line.substr(open + 1, close - open - 1));
        if (parts.size() != 3) lines.fail(fmt::format("expected three lengths in brackets after '{}'", label));
        std::array<double, 3> values{};
        for (std::size_t axis = 0; axis < 3; ++axis) {
            if (parts[axis].ends_with("meter")) parts[axis].resize(parts[axis].size() - 4);
            values[axis] = parse_number(parts[axis]) == 0 ? 0 : parse_quantity(parts[axis], Dimension::length, place);
        }
        return values;
    };
    HfssGrid grid{triple("Min:"), triple("Max:"), triple("Size:")};
    // Rows are in metres whatever the grid's unit, unless the line says otherwise.
    if (const std::size_t at = line.find("Unit:"); at != std::string::npos) {
        const auto parts = split(line.substr(at), '"');
        grid.row_unit =
            parts.size() < 2 || parts[1] == "meter" ? 1 : parse_quantity("1" + parts[1], Dimension::length, place);
    }
    return grid;
}

}  // namespace

ScanFile read_hfss(const Path& path, const ReadOptions& options) {
    LineReader lines(path);
    std::string_view line;
    while (lines.next(line) && trim(line).empty()) {
    }
    std::optional<HfssGrid> grid;
    if (line.find("Grid Output") != std::string_view::npos) {
        grid = parse_hfss_grid(std::string(line), lines);
        do {
            if (!lines.next(line)) lines.fail("the file ends after its grid line");
        } while (trim(line).empty());
    }
    const std::string heading = lowercase(line);
    const bool vector = heading.find("vector") != std::string::npos;
    const std::string quantity = heading.substr(std::min(heading.find('"'), heading.size()));
    const bool complex = heading.substr(0, heading.size() - quantity.size()).find("complex") != std::string::npos;
    const bool magnitude =
        !complex && !vector && quantity.find("mag") != std::string::npos && quantity.find("imag") == std::string::npos;
    if (!complex && !magnitude)
        lines.fail(
            "the export holds neither complex values nor magnitudes. Export the complex vector field, or ComplexMag_E");
    const bool magnetic = heading.find("hx") != std::string::npos || heading.find("_h") != std::string::npos;
    ScanFile file{{complex ? ScanKind::field : ScanKind::power}, "HFSS field export"};
    if (vector || (magnitude &&
                   (magnetic || quantity.find("_e") != std::string::npos || quantity.find("ex") != std::string::npos)))
        file.scan.unit = magnetic ? "A/m" : "V/m";
    if (magnitude && quantity.find("complexmag") == std::string::npos)
        file.notes.push_back(lines.name() +
                             ": this is the field at one instant, which has nulls where a wave passes through zero. "
                             "ComplexMag_E has none.");
    const std::size_t width = complex ? 2 : 1;
    const double frequency = file.supply_frequencies(1, options)[0];
    const double given_unit = options.length_unit.empty()
                                  ? 1
                                  : parse_quantity("1 " + options.length_unit, Dimension::length, "‹length_unit›");
    ScanBuilder builder(lines.name());
    std::vector<std::uint32_t> channels;
    for (const char axis : std::string(vector ? "xyz" : " "))
        channels.push_back(
            builder.channel(frequency, builder.component(vector ? std::string{magnetic ? 'H' : 'E', axis} : "")));

    Index rows = 0;
    Index unsolved = 0;
    CutDetector cut;
    while (lines.next(line)) {
        const auto cells = words(line);
        if (cells.empty()) continue;
        const bool placed = cells.size() == 3 + width * channels.size();
        const bool solved = lowercase(cells.back()) != "nan";
        const Index row = rows++;
        unsolved += static_cast<Index>(!solved);
        if (!solved) continue;
        if (!placed && (!grid || cells.size() != width * channels.size()))
            lines.fail(fmt::format("the row has {} numbers instead of {}, so the file looks cut or damaged",
                                   cells.size(), 3 + width * channels.size()));
        cut.see(cells.back(), lines);
        const Point p = placed ? (grid ? grid->row_unit : given_unit) *
                                     Point{lines.number(cells[0]), lines.number(cells[1]), lines.number(cells[2])}
                               : grid->at(row);
        if (grid && !grid->holds(p)) lines.fail("the point lies outside the grid of line 1, so their units disagree");
        for (std::size_t c = 0, at = placed ? 3 : 0; c < channels.size(); ++c, at += width) {
            const double first = lines.number(cells[at]);
            builder.add(builder.position(p), channels[c],
                        complex ? cdouble(first, lines.number(cells[at + 1])) : square(first), lines.line_number());
        }
    }
    if (grid && rows < grid->points())
        lines.fail(fmt::format("the grid declares {} points but there are {} rows, so the file is cut short",
                               grid->points(), rows));
    builder.finish(file, options.average_repeats);
    if (unsolved > 0)
        file.notes.push_back(
            fmt::format("{}: left out {} without a solution.", lines.name(), counted(unsolved, "point")));
    return file;
}

}  // namespace emilens::io
