#include <map>
#include <regex>
#include <set>

#include "host/base/limits.hpp"
#include "host/io/sheets/sheets.hpp"
#include "host/io/tables/curves.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t longest_remark = 400;

std::regex length_after(const std::string& lead) {
    return std::regex(lead + R"(([0-9]+(?:[.,][0-9]+)?)[\s_-]*(m|cm|ft|met(?:er|re)s?)(?![a-z]))");
}

std::set<double> lengths_in(const std::string& text, const std::regex& length) {
    const std::string lower = lowercase(text.substr(0, longest_remark));
    std::set<double> found;
    for (std::sregex_iterator match(lower.begin(), lower.end(), length), end; match != end; ++match) {
        std::string number = (*match)[1];
        std::ranges::replace(number, ',', '.');
        const double scale = (*match)[2] == "cm" ? 0.01 : (*match)[2] == "ft" ? 0.3048 : 1;
        if (const double metres = scale * parse_number(number).value_or(0); metres > 0) found.insert(metres);
    }
    return found;
}

std::string shown_lengths(const std::set<double>& lengths) {
    std::vector<std::string> texts;
    for (const double metres : lengths) texts.push_back(show_length(metres));
    return join(texts, " and ");
}

bool same_distance(double a, double b) { return std::abs(a - b) <= 1e-6 * a; }

std::optional<double> heading_distance(const Table& table, Index column) {
    static const std::regex length = length_after("");
    const std::set<double> found = lengths_in(table.columns()[column].heading, length);
    if (found.size() > 1)
        table.fail_headings(
            fmt::format("one heading names {}. Keep the distance at which the limit holds", shown_lengths(found)));
    return found.empty() ? std::nullopt : std::optional(*found.begin());
}

/// From words such as "at 3 m", which may as well be about something else.
std::optional<double> remarked_distance(const Path& path) {
    LineReader lines = table_lines(path);
    std::set<double> found;
    static const std::regex length = length_after(R"((?:(?:^|[^a-z])at|@|distance\s*[:=,;]?)[\s_]*)");
    for (const std::string& line : lines.peek(limits::header_lines)) found.merge(lengths_in(line, length));
    if (found.size() > 1)
        refuse(
            "{}: its remarks name {}, and no heading says at which distance the limit holds. State it, as in "
            "‹limit_distance_m› 3m.",
            shown(path), shown_lengths(found));
    return found.empty() ? std::nullopt : std::optional(*found.begin());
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

/// Of columns for several distances, those for the wanted one.
std::vector<Index> limit_columns(const Table& table, double wanted_m, std::optional<double>& distance_m) {
    std::vector<Index> levels;
    for (Index c = 0; c < std::ssize(table.columns()); ++c) {
        const auto unit = level_unit(unit_of(table.columns()[c]));
        if (unit && unit->scan_unit == "V/m" && !table.sample(c).empty()) levels.push_back(c);
    }
    if (levels.empty()) table.fail_headings("the limit must say that it is in dBµV/m or µV/m, as in 'limit [dBuV/m]'");
    const auto named = [&](Index c) { return mentions(table.columns()[c], "limit"); };
    // Beside a column that is called a limit, other levels are measurements.
    if (std::ranges::any_of(levels, named)) std::erase_if(levels, std::not_fn(named));
    std::set<double> distances;
    for (const Index c : levels) {
        if (const auto metres = heading_distance(table, c)) distances.insert(*metres);
    }
    if (distances.size() == 1) distance_m = *distances.begin();
    if (distances.size() <= 1) return levels;
    std::erase_if(levels, [&](Index c) { return !same_distance(wanted_m, heading_distance(table, c).value_or(0)); });
    if (levels.empty())
        table.fail_headings(fmt::format("there are limits at {}, and none at {}. Choose one with ‹limit_distance_m›",
                                        shown_lengths(distances), show_length(wanted_m)));
    distance_m = wanted_m;
    return levels;
}

/// The lowest of the columns, in each row. Where they may have gaps, a row without any is one.
Curve read_limits(const Path& path, const std::vector<Index>& levels, bool sloped, bool may_have_gaps,
                  std::optional<double>& distance_m) {
    Table table(path, {});
    const auto distance = table.find(Role::distance);
    const double scale = distance ? table.require_scale(*distance, Dimension::length) : 0;
    return read_curve(table, Frequencies(table), [&] {
        if (distance) {
            const double here = scale * table.number(*distance);
            if (here <= 0) table.fail("a limit's distance must be above zero");
            if (!same_distance(here, distance_m.value_or(here)))
                table.fail(fmt::format("the table names both {}, and a limit holds at one distance",
                                       shown_lengths({here, distance_m.value_or(here)})));
            distance_m = here;
        }
        if (sloped) return std::pair(limit_in(table, levels[0]), limit_in(table, levels[1]));
        double chosen = INFINITY;
        for (const Index column : levels) chosen = std::min(chosen, limit_in(table, column));
        if (may_have_gaps && std::isinf(chosen)) chosen = NAN;
        return std::pair(chosen, chosen);
    });
}

}  // namespace

LimitLine read_limit_line(const Path& path, double range_m, std::optional<double> stated_m) {
    const Table table(path, {});
    LimitLine line;
    const std::vector<Index> levels = limit_columns(table, stated_m.value_or(range_m), line.distance_m);
    const bool sloped = levels.size() == 2 && mentions(table.columns()[levels[0]], "start begin") &&
                        mentions(table.columns()[levels[1]], "stop end");
    std::map<std::string, std::vector<Index>> of_detectors;
    for (const Index c : levels) of_detectors[detector_in(table.columns()[c].heading)].push_back(c);
    line.curve = read_limits(path, levels, sloped, false, line.distance_m);
    const bool several = !sloped && of_detectors.size() - of_detectors.count("") > 1;
    if (!several) line.by_detector = {{of_detectors.rbegin()->first, line.curve}};
    if (several) {
        for (const auto& [detector, columns] : of_detectors)
            line.by_detector.push_back({detector, read_limits(path, columns, false, true, line.distance_m)});
    } else if (levels.size() > 1 && !sloped) {
        line.remarks.emplace_back("reader_note",
                                  fmt::format("{}: of its {} limits, the lowest holds.", shown(path), levels.size()));
    }
    if (stated_m && line.distance_m && !same_distance(*stated_m, *line.distance_m))
        refuse("{}: the limit holds at {}, and ‹limit_distance_m› says {}. Leave that out, or correct the table.",
               shown(path), show_length(*line.distance_m), show_length(*stated_m));
    if (stated_m) line.distance_m = stated_m;
    if (!line.distance_m) line.remarked_distance_m = remarked_distance(path);
    return line;
}

}  // namespace emilens::io
