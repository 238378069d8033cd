// Calibrations and limit lines: levels against frequency, as labs keep them.
#include <regex>

#include "host/core/limits.hpp"
#include "host/io/tables/values.hpp"

namespace emilens::io {
namespace {

constexpr double most_decibels = 300;

/// A row's level at one frequency, or from the start to the stop of a band.
struct Span {
    double start_hz = 0, stop_hz = 0, start_db = 0, stop_db = 0;
};

bool mentions(const Column& column, std::string_view any_of) {
    const std::string heading = lowercase(column.heading);
    return std::ranges::any_of(words(any_of),
                               [&](const std::string& word) { return heading.find(word) != std::string::npos; });
}

/// Its own, or that of a row of units.
std::string unit_of(const Column& column) {
    const std::string unit = unit_in(column.heading);
    return unit.empty() ? column.unit : unit;
}

/// One column of frequencies or of ranges such as 30-88, or a start and a stop.
class Frequencies {
public:
    explicit Frequencies(const Table& table) : table_(table) {
        for (Index c = 0; c < std::ssize(table.columns()); ++c) {
            const Column& column = table.columns()[c];
            std::string unit = unit_of(column);
            if (!unit_scale(unit, Dimension::frequency) && column.role != Role::frequency) continue;
            if (mentions(column, "bandwidth rbw step")) continue;
            if (unit.empty()) unit = table.preamble().unit(Dimension::frequency);
            if (unit.empty())
                table.fail_headings("the frequency has no unit. Put one in its heading, as in frequency_mhz");
            columns_.emplace_back(c, parse_quantity("1 " + unit, Dimension::frequency, table.lines().name()));
        }
        const auto is_stop = [&](std::size_t i) {
            return mentions(table.columns()[columns_[i].first], "stop end to upper max high");
        };
        if (columns_.size() == 2 && is_stop(0) && !is_stop(1)) std::swap(columns_[0], columns_[1]);
        const bool bands = columns_.size() == 2 && is_stop(1);
        if (columns_.size() != 1 && !bands)
            table.fail_headings("the table needs one column such as frequency_mhz, or a start and a stop");
    }

    [[nodiscard]] bool has(Index column) const {
        return columns_.front().first == column || columns_.back().first == column;
    }

    [[nodiscard]] std::pair<double, double> read() const {
        static const std::regex range(R"(([0-9][0-9.]*)\s*(?:-|–|to)\s*([0-9][0-9.]*))");
        const auto [first, scale] = columns_.front();
        const std::string cell = table_.text(first).substr(0, 100);
        if (std::smatch match; columns_.size() == 1 && std::regex_match(cell, match, range))
            return {scale * table_.lines().number(match[1].str()), scale * table_.lines().number(match[2].str())};
        return {scale * table_.number(first), columns_.back().second * table_.number(columns_.back().first)};
    }

private:
    const Table& table_;
    std::vector<std::pair<Index, double>> columns_;
};

/// `levels` gives the row's decibels at its start and at its stop.
template <class Levels>
Curve read_curve(Table& table, const Frequencies& frequencies, const Levels& levels) {
    std::vector<Span> spans;
    while (table.next()) {
        const auto [start_hz, stop_hz] = frequencies.read();
        const auto [start_db, stop_db] = levels();
        if (!(start_hz > 0 && stop_hz >= start_hz && stop_hz < limits::frequency_hz &&
              std::abs(start_db) <= most_decibels && std::abs(stop_db) <= most_decibels))
            table.fail("the frequency must be above zero, a band must rise, and the level must be within ±300 dB");
        spans.push_back({start_hz, stop_hz, start_db, stop_db});
    }
    if (spans.front().start_hz > spans.back().start_hz) std::ranges::reverse(spans);
    std::ranges::stable_sort(spans, {}, &Span::start_hz);
    Curve curve;
    const auto add = [&](double hertz, double db) {
        curve.frequency_hz.push_back(hertz);
        curve.level_db.push_back(db);
    };
    for (const Span& span : spans) {
        const bool band = span.stop_hz > span.start_hz;
        const double reached = curve.frequency_hz.empty() ? span.start_hz : curve.frequency_hz.back();
        if (span.start_hz < reached * (1 - 1e-9))
            refuse("{}: the bands overlap at {}. Give each frequency one level.", table.lines().name(),
                   show_frequency(span.start_hz));
        if (band && span.start_hz > reached * (1 + 1e-9)) add(reached, NAN);
        add(std::max(span.start_hz, reached), span.start_db);
        if (band) add(span.stop_hz, span.stop_db);
    }
    return curve;
}

/// From words such as "at 3 m", in a limit's headings or in the remarks above them.
std::optional<double> stated_distance(const Path& path) {
    constexpr std::size_t longest_line = 400;
    static const std::regex words(R"((?:(?:^|[^a-z])at|@|distance\s*[:=]?)[\s_]*([0-9]+(?:[.,][0-9]+)?)\s*m(?![a-z]))",
                                  std::regex::icase);
    LineReader lines(path);
    std::optional<double> found;
    for (const std::string& line : lines.peek(limits::header_lines)) {
        std::smatch match;
        if (line.size() > longest_line || !std::regex_search(line, match, words)) continue;
        std::string number = match[1];
        std::ranges::replace(number, ',', '.');
        if (parse_number(number) > 0) found = parse_number(number);
        const std::string rest = match.suffix();
        if (std::smatch other; std::regex_search(rest, other, words) && other[1] != match[1].str())
            refuse("{}: the table names two distances. Keep the limit for one of them.", shown(path));
    }
    return found;
}

/// A limit's cell in dBµV/m. An empty one, or a dash, sets no limit.
double limit_in(const Table& table, Index column) {
    if (table.raw(column).empty() || table.raw(column) == "-" || is_lost(table.raw(column))) return INFINITY;
    const LevelUnit unit = level_unit(unit_of(table.columns()[column])).value_or(LevelUnit{});
    const double value = table.number(column);
    if (unit.decibels) return value + (unit.scale == 1 ? 120 : 0);
    if (value <= 0) table.fail("a limit that is not in decibels must be above zero");
    return power_db(unit.power(value)) + 120;
}

}  // namespace

Calibration read_calibration(const Path& path) {
    Table table(path, {});
    const Frequencies frequencies(table);
    const Index factor = table.require(Role::probe_factor, "probe_factor_db");
    Calibration calibration;
    std::vector<std::pair<Index, double>> terms{{factor, 1}};
    for (Index c = 0; c < std::ssize(table.columns()); ++c) {
        const Column& column = table.columns()[c];
        const std::vector<double>& sample = table.sample(c);
        const bool known = column.role >= Role::probe_factor && column.role <= Role::gain;
        // A maker gives an antenna's gain in dBi beside its factor, which already holds it.
        if (frequencies.has(c) || (!known && (sample.empty() || mentions(column, "uncert toler ± dbi")))) continue;
        // A misspelt loss must not pass as no loss.
        if (!known && (unit_of(column).starts_with("db") || mentions(column, "los gain att")))
            table.fail_headings(fmt::format("the column {} is unknown. Use probe_factor_db, cable_loss_db and gain_db",
                                            quote(column.heading)));
        if (!known)
            calibration.remarks.emplace_back(
                "reader_note", fmt::format("{}: the column {} is not used.", shown(path), quote(column.heading)));
        if (!known) continue;
        if (!column.unit.starts_with("db"))
            table.fail_headings(fmt::format("the column {} must say that it is in dB", quote(column.heading)));
        if (c != factor) terms.emplace_back(c, column.role == Role::gain ? -1 : 1);
        if (column.role == Role::cable_loss && std::ranges::any_of(sample, [](double loss) { return loss < 0; }))
            calibration.remarks.emplace_back(
                "negative_loss", fmt::format("{}: the cable loss is negative, and so was applied as a gain. If it is "
                                             "the cable's S21, change its sign; if an amplifier's, head it gain_db.",
                                             shown(path)));
    }
    const std::string& unit = table.columns()[factor].unit;
    if (unit != "db") calibration.unit = unit == "dbs/m" ? "A/m" : "V/m";
    calibration.factor = read_curve(table, frequencies, [&] {
        double sum = 0;
        for (const auto& [column, sign] : terms) sum += sign * table.number(column);
        return std::pair(sum, sum);
    });
    return calibration;
}

LimitLine read_limit_line(const Path& path) {
    Table table(path, {});
    const Frequencies frequencies(table);
    std::vector<Index> levels;
    for (Index c = 0; c < std::ssize(table.columns()); ++c) {
        const auto unit = level_unit(unit_of(table.columns()[c]));
        if (unit && unit->scan_unit == "V/m" && !table.sample(c).empty()) levels.push_back(c);
    }
    if (levels.empty()) table.fail_headings("the limit must say that it is in dBµV/m or µV/m, as in 'limit [dBuV/m]'");
    const auto named = [&](Index c) { return mentions(table.columns()[c], "limit"); };
    // Beside a column that is called a limit, other levels are measurements.
    if (std::ranges::any_of(levels, named)) std::erase_if(levels, std::not_fn(named));
    LimitLine line{{}, stated_distance(path)};
    const bool sloped = levels.size() == 2 && mentions(table.columns()[levels[0]], "start begin") &&
                        mentions(table.columns()[levels[1]], "stop end");
    if (levels.size() > 1 && !sloped)
        line.remarks.emplace_back(
            "reader_note",
            fmt::format("{}: of its {} limits, the lowest holds, since a steady leak reads the same on every detector.",
                        shown(path), levels.size()));
    const auto distance = table.find(Role::distance);
    const double scale = distance ? table.require_scale(*distance, Dimension::length) : 0;
    line.curve = read_curve(table, frequencies, [&] {
        const double here = distance ? scale * table.number(*distance) : 0;
        if (distance && (here <= 0 || here != line.distance_m.value_or(here)))
            table.fail("a limit holds at one distance, which is above zero");
        if (distance) line.distance_m = here;
        if (sloped) return std::pair(limit_in(table, levels[0]), limit_in(table, levels[1]));
        double lowest = INFINITY;
        for (const Index column : levels) lowest = std::min(lowest, limit_in(table, column));
        return std::pair(lowest, lowest);
    });
    return line;
}

}  // namespace emilens::io
