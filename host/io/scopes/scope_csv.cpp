// Oscilloscopes' CSV files: those of Keysight, Tektronix and Rigol, and any table of a time and voltages.
#include <regex>

#include "host/base/limits.hpp"
#include "host/io/formats.hpp"
#include "host/io/sheets/sheets.hpp"
#include "host/io/tables/table.hpp"

namespace emilens::io {
namespace {

struct ScopeLayout {
    Index header_lines = 0, time_column = 0, channels = 0;
    char separator = ',';
    double interval_s = 0, declared_samples = 0;
    std::optional<double> time_scale;
    std::vector<double> volt_scales;
    bool indexed = false, recognised = false;
};

void read_setting(const std::vector<std::string_view>& cells, ScopeLayout& layout) {
    const std::string key = lowercase(cells[0]);
    const double value = cells.size() > 1 ? parse_cell(cells[1]).value_or(0) : 0;
    if (key == "sample interval") layout.interval_s = value;
    if (key == "record length" || key.starts_with("number of data points")) layout.declared_samples = value;
    if (key == "sequence" && cells.size() > 3) {
        layout.indexed = true;
        layout.interval_s = parse_cell(cells.back()).value_or(0);
    }
    const bool timed =
        key.starts_with("time") && cells.size() > 1 && parse_heading(cells[1]).role != Role::x && !parse_cell(cells[1]);
    const std::string next = cells.size() > 1 ? lowercase(cells[1]) : "";
    static const std::regex channel(R"((ch|chan|channel)[ _]?[0-9a-d](\W.*|[_v].*)?|volt.*)");
    const bool names_channel =
        std::regex_match(next.substr(0, 40), channel) || (!key.empty() && (next == "1" || next == "2"));
    layout.recognised |= key == "x-axis" || key == "record length" || key == "second" ||
                         ((timed || key == "x" || key.empty()) && names_channel);
}

/// The words of a heading such as "Time (µs)" or "t/ns".
std::vector<std::string> words_of(std::string_view heading) {
    std::string text = lowercase(as_utf8(heading));
    std::ranges::replace_if(
        text, [](char c) { return std::ispunct(static_cast<unsigned char>(c)) != 0; }, ' ');
    return words(text);
}

std::optional<double> scale_in(std::string_view heading, Dimension dimension) {
    const std::vector<std::string> parts = words_of(heading);
    if (parts.empty()) return std::nullopt;
    std::string unit = parts.back();
    for (const auto& [word, symbol] : {std::pair{"seconds", "s"},
                                       {"second", "s"},
                                       {"secs", "s"},
                                       {"sec", "s"},
                                       {"milli", "m"},
                                       {"micro", "u"},
                                       {"nano", "n"},
                                       {"pico", "p"}})
        unit = replaced(unit, word, symbol);
    return unit_scale(unit, dimension);
}

/// The two lines over the samples may hold headings and units.
void read_headings(std::span<const std::string_view> lines, ScopeLayout& layout) {
    layout.volt_scales.assign(layout.channels, 1);
    const bool of_a_maker = layout.recognised;
    for (const std::string_view line : lines.last(std::min<std::size_t>(2, lines.size()))) {
        const auto cells = heading_cells(line, layout.separator);
        if (std::ssize(cells) != layout.channels + 1 || layout.time_column > 0) continue;
        const std::vector<std::string> first = words_of(cells[0]);
        const bool timed = !first.empty() && (first[0] == "time" || first[0] == "t" || first[0] == "zeit");
        const auto scale = first.size() == 1 || timed ? scale_in(cells[0], Dimension::time) : std::nullopt;
        if (scale) layout.time_scale = scale;
        // A scan or a log may start with the time too.
        const bool only_channels = std::all_of(cells.begin() + 1, cells.end(), [](const std::string& cell) {
            const Column column = parse_heading(cell);
            return !cell.empty() && !is_digit(cell[0]) && column.component.empty() &&
                   (column.role == Role::other || column.role == Role::magnitude || column.role == Role::reference) &&
                   (unit_in(cell).empty() || scale_in(cell, Dimension::voltage));
        });
        if (timed && only_channels) layout.recognised = true;
        if (!timed && !only_channels && !of_a_maker) layout.recognised = false;
        for (Index c = 0; c < layout.channels && (timed || scale); ++c)
            layout.volt_scales[c] = scale_in(cells[c + 1], Dimension::voltage).value_or(layout.volt_scales[c]);
    }
    // The makers' own layouts are in seconds.
    if (of_a_maker && !layout.time_scale) layout.time_scale = 1;
}

ScopeLayout find_scope_layout(LineReader& lines) {
    ScopeLayout layout;
    std::vector<std::string_view> cells;
    const auto& ahead = lines.peek(100);
    if (!ahead.empty()) layout.separator = best_separator(ahead[ahead.size() * 3 / 4]);
    std::vector<std::string_view> above;
    for (const std::string& line : ahead) {
        split_cells(line, layout.separator, cells);
        const auto numeric = [&](std::size_t from) {
            return cells.size() >= from + 2 &&
                   std::all_of(cells.begin() + static_cast<Index>(from), cells.end(),
                               [](std::string_view cell) { return parse_cell(cell).has_value(); });
        };
        if (!cells.empty() && !numeric(0)) read_setting(cells, layout);
        // The TDS series keeps its settings beside the samples.
        const bool beside_settings = cells.size() == 5 && lowercase(cells[0]) == "record length" && numeric(3);
        if (numeric(0) || beside_settings) {
            layout.time_column = beside_settings ? 3 : 0;
            layout.channels = std::ssize(cells) - layout.time_column - 1;
            break;
        }
        ++layout.header_lines;
        if (!cells.empty()) above.push_back(line);
    }
    read_headings(above, layout);
    return layout;
}

}  // namespace

bool is_scope_csv(const Path& path) {
    LineReader lines = table_lines(path);
    return find_scope_layout(lines).recognised;
}

Capture read_scope_csv(const Path& path) {
    LineReader lines = table_lines(path);
    const ScopeLayout layout = find_scope_layout(lines);
    if (layout.channels < 1 || layout.channels > limits::channels)
        refuse("{}: expected rows of a time and 1 to {} voltages.", lines.name(), limits::channels);
    if (!layout.time_scale)
        refuse("{}: the time has no unit. Put one in its heading, as in 'Time (us)'.", lines.name());
    Capture capture{"oscilloscope CSV", 0, 1, std::vector<std::vector<float>>(layout.channels)};
    std::vector<double> times;
    std::vector<std::string_view> cells;
    CutDetector cut;
    for (std::string_view line; lines.next(line);) {
        split_cells(line, layout.separator, cells);
        // Keysight leaves the voltages of its last rows empty.
        if (lines.line_number() <= layout.header_lines || cells.empty() || (cells.size() == 1 && !lines.unterminated()))
            continue;
        if (std::ssize(cells) != layout.time_column + 1 + layout.channels)
            lines.fail("the row has the wrong number of cells, so the file looks cut or damaged");
        const auto number = [&](Index column) {
            const auto value = parse_cell(cells[column]);
            if (!value || !(std::abs(*value) < 1e30)) lines.fail(quote(cells[column]) + " is not a finite number");
            return *value;
        };
        times.push_back(number(layout.time_column));
        for (Index c = 0; c < layout.channels; ++c)
            capture.channels[c].push_back(
                static_cast<float>(layout.volt_scales[c] * number(layout.time_column + 1 + c)));
        cut.see(cells.back(), lines);
    }
    if (times.size() < 2 || static_cast<double>(times.size()) < layout.declared_samples) {
        lines.fail(fmt::format("the file holds {} samples of the {:g} that it needs, so it is cut short", times.size(),
                               std::max(2.0, layout.declared_samples)));
    }
    // Times are rounded, so the interval comes from the header or the whole span.
    const double step = (times.back() - times.front()) / static_cast<double>(times.size() - 1);
    for (std::size_t i = 1; i < times.size(); ++i) {
        if (std::abs(times[i] - times[i - 1] - step) > 0.6 * std::abs(step) + 1e-3 * std::abs(times[i]))
            refuse("{}: the time jumps at sample {}, so rows are missing or out of order.", lines.name(), i);
    }
    capture.sample_interval_s = layout.interval_s > 0 || layout.indexed ? layout.interval_s : step * *layout.time_scale;
    return capture;
}

}  // namespace emilens::io
