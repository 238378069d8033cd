// HFSS near-field data (.nfd): for each frequency, rows of an index, a position in metres, and E and H.
#include "host/base/units.hpp"
#include "host/io/scan_builder.hpp"

namespace emilens::io {

ScanFile read_hfss_near_field(const Path& path, const ReadOptions& options) {
    constexpr std::array components{"Ex", "Ey", "Ez", "Hx", "Hy", "Hz"};
    constexpr std::size_t first_value = 4;
    LineReader lines(path);
    ScanBuilder builder(lines.name());
    ScanFile file{{.unit = "V/m"}, "HFSS near-field data"};
    const double unit = options.length_unit.empty()
                            ? 1
                            : parse_quantity("1 " + options.length_unit, Dimension::length, "‹length_unit›");
    CutDetector cut;
    std::optional<double> declared;
    std::vector<Index> rows;
    double frequency = 0;
    for (std::string_view raw; lines.next(raw);) {
        std::string line = lowercase(trim(raw));
        if (line.starts_with('#') && line.find("theta") != std::string::npos)
            lines.fail("spherical coordinates are not supported. Export the near field on a rectangle or a box");
        std::ranges::replace(line, ',', ' ');
        const std::vector<std::string> cells = words(line);
        if (cells.empty() || line[0] == '#') continue;
        if (cells.size() == 2 && cells[0] == "frequencies") {
            declared = lines.number(cells[1]);
        } else if (cells.size() >= 2 && cells[0] == "frequency") {
            const std::string stated = cells[1] + (cells.size() > 2 ? cells[2] : "");
            frequency = parse_number(stated) ? lines.number(stated)
                                             : parse_quantity(stated, Dimension::frequency, lines.name());
            rows.push_back(0);
        } else {
            if (!(frequency > 0)) lines.fail("no line above this row states a frequency above zero");
            if (cells.size() != first_value + 2 * components.size())
                lines.fail(fmt::format("the row has {} numbers instead of 16, so the file looks cut or damaged",
                                       cells.size()));
            cut.see(cells.back(), lines);
            ++rows.back();
            const std::uint32_t position =
                builder.position(unit * Point{lines.number(cells[1]), lines.number(cells[2]), lines.number(cells[3])});
            for (std::size_t c = 0, at = first_value; c < components.size(); ++c, at += 2)
                builder.add(position, builder.channel(frequency, builder.component(components[c])),
                            {lines.number(cells[at]), lines.number(cells[at + 1])}, lines.line_number());
        }
    }
    if (rows.empty() || declared.value_or(rows.size()) != static_cast<double>(rows.size()) ||
        rows.back() != rows.front())
        lines.fail("the file ends before all its frequencies are whole, so it is cut short. Copy it again");
    // The faces of a box share their edges.
    builder.finish(file, true);
    file.notes.clear();
    return file;
}

}  // namespace emilens::io
