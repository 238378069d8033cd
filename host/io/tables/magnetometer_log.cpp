// A turntable's log, with a column or a row for each sensor; and the table of the sensors' places.
#include "host/base/limits.hpp"
#include "host/io/tables/values.hpp"
#include "kernels/common/placement.hpp"

namespace emilens::io {
namespace {

/// No magnetometer reads more, in tesla.
constexpr double strongest_field_t = 100;

/// A heading or a name, as its letters and digits in lower case.
std::string plain_name(std::string_view text) {
    std::string name = lowercase(text);
    std::erase_if(name, [](char c) { return std::isalnum(static_cast<unsigned char>(c)) == 0 && (c & 0x80) == 0; });
    return name;
}

std::string digits_in(std::string name) {
    std::erase_if(name, [](char c) { return !is_digit(c); });
    return name.erase(0, name.find_first_not_of('0'));
}

/// The one column whose heading passes; two are refused.
template <class Test>
std::optional<Index> column_where(const Table& table, std::string_view meaning, const Test& passes) {
    std::optional<Index> found;
    for (Index c = 0; c < std::ssize(table.columns()); ++c) {
        const Column& column = table.columns()[c];
        if (column.role == Role::flux_density || !passes(plain_name(column.heading), column)) continue;
        if (found)
            table.fail_headings(fmt::format("both {} and {} may be {}. Rename or remove one",
                                            quote(table.columns()[*found].heading), quote(column.heading), meaning));
        found = c;
    }
    return found;
}

std::optional<Index> name_column(const Table& table) {
    return column_where(table, "the sensor's name", [](const std::string& name, const Column&) {
        return name == "name" || name == "sensor" || name == "magnetometer" || name == "sensorid" ||
               name == "sensorname";
    });
}

/// Three columns that make a vector. One that is missing reads as zero.
struct VectorColumns {
    std::array<std::optional<Index>, 3> columns;
    std::array<double, 3> scales{};

    void take(const Table& table, std::size_t axis, std::optional<Index> column, Dimension dimension) {
        columns[axis] = column;
        if (column) scales[axis] = table.require_scale(*column, dimension);
    }
    [[nodiscard]] Point read(const Table& table, double (Table::*number)(Index) const = &Table::number) const {
        std::array<double, 3> values{};
        for (std::size_t a = 0; a < 3; ++a) {
            if (const std::optional<Index>& column = columns[a]) values[a] = scales[a] * (table.*number)(*column);
        }
        return {values[0], values[1], values[2]};
    }
};

VectorColumns place_columns(const Table& table) {
    VectorColumns place;
    place.take(table, 0, table.require(Role::x, "x_m"), Dimension::length);
    place.take(table, 1, table.require(Role::y, "y_m"), Dimension::length);
    place.take(table, 2, table.require(Role::z, "z_m"), Dimension::length);
    return place;
}

Point read_place(const Table& table, const VectorColumns& columns) {
    const Point place = columns.read(table);
    if (!(length(place) < limits::coordinate_m)) table.fail("the place is beyond any real sensor. Check its unit");
    return place;
}

/// Those headed about_x, about_y and about_z. In a log, the last is the table's angle, under any of its usual names.
VectorColumns turn_columns(const Table& table, bool in_log) {
    VectorColumns turns;
    for (std::size_t axis = 0; axis < 3; ++axis) {
        const auto names_it = [&](const std::string& name, const Column& column) {
            if (name.starts_with("about")) return name.size() > 5 && name[5] == "xyz"[axis];
            const bool temperature = name.starts_with("temp") || name.ends_with("degc") || name.ends_with("°c");
            return in_log && axis == 2 && !temperature &&
                   (column.role == Role::phase || column.role == Role::azimuth || column.role == Role::theta ||
                    unit_scale(column.unit, Dimension::angle) || name.find("angle") != std::string::npos);
        };
        turns.take(table, axis, column_where(table, "that angle", names_it), Dimension::angle);
    }
    return turns;
}

struct LabelledColumns {
    std::string label;
    VectorColumns field;
};

/// In the order of the columns.
std::vector<LabelledColumns> field_columns(const Table& table, const ReadOptions& options) {
    std::vector<LabelledColumns> sensors;
    for (Index c = 0; c < std::ssize(table.columns()); ++c) {
        const Column& column = table.columns()[c];
        if (column.role != Role::flux_density) continue;
        const std::string label = column.component.substr(1);
        const auto axis = static_cast<std::size_t>(column.component[0] - 'x');
        auto own = std::ranges::find(sensors, label, &LabelledColumns::label);
        if (own == sensors.end()) own = sensors.insert(own, {label});
        if (own->field.columns[axis])
            table.fail_headings(
                fmt::format("{} names an axis of a sensor for the second time. Number the sensors, as "
                            "in bx1_nT and bx2_nT",
                            quote(column.heading)));
        const auto scale = column.unit.empty() && !options.level_unit.empty()
                               ? unit_scale(options.level_unit, Dimension::magnetic_field)
                               : table.scale(c, Dimension::magnetic_field);
        if (!scale)
            table.fail_headings(fmt::format("give the unit of {}, such as ‹level_unit› nT, or put it in the heading",
                                            quote(column.heading)));
        own->field.columns[axis] = c;
        own->field.scales[axis] = *scale;
    }
    if (sensors.empty())
        table.fail_headings("there are no columns of a magnetometer, such as bx1_nT, by1_nT and bz1_nT");
    for (const auto& [label, field] : sensors) {
        const auto* const missing = std::ranges::find(field.columns, std::optional<Index>());
        if (missing != field.columns.end())
            table.fail_headings(fmt::format("the sensor {} has no column for its {} axis", quote(label),
                                            "xyz"[missing - field.columns.begin()]));
    }
    return sensors;
}

/// The log as its file has it, with each field in its sensor's own axes.
MagnetometerLog read_entries(Table& table, const ReadOptions& options, bool is_background) {
    const std::vector<LabelledColumns> fields = field_columns(table, options);
    const std::optional<Index> name = fields.size() == 1 ? name_column(table) : std::nullopt;
    const VectorColumns turns = is_background ? VectorColumns() : turn_columns(table, true);
    const bool placed = fields.size() == 1 && table.has(Role::x);
    const VectorColumns place = placed ? place_columns(table) : VectorColumns();
    if (!is_background && !placed && !name && !turns.columns[2])
        table.fail_headings("the turntable's angle is missing. Head its column angle_deg");
    MagnetometerLog log{.placed = placed};
    Index rows = 0;
    std::vector<Index> lost_lines;
    std::vector<double> counts;
    while (table.next()) {
        if (++rows > limits::log_rows)
            table.fail(fmt::format("there are more than {} rows, which is the limit", limits::log_rows));
        for (const auto& [label, field] : fields) {
            const MagnetometerLog::Entry entry{turns.read(table), read_place(table, place),
                                               field.read(table, &Table::reading)};
            if (length(entry.field_t) > strongest_field_t || length(entry.turns) > 1e6)
                table.fail("the field or the angle is beyond any real one. Check its unit");
            // On a turntable, a place tells which sensor it is. Without one, a sensor may be carried round.
            const std::string own = name                         ? plain_name(table.text(*name))
                                    : placed && turns.columns[2] ? fmt::format("at {:g}, {:g}, {:g} m", entry.place.x,
                                                                               entry.place.y, entry.place.z)
                                                                 : label;
            const Index s = std::ranges::find(log.sensors, own, &MagnetometerLog::Sensor::name) - log.sensors.begin();
            if (s == limits::magnetometers)
                table.fail(fmt::format("there are more than {} sensors, which is the limit", limits::magnetometers));
            if (s == std::ssize(log.sensors)) log.sensors.push_back({own});
            counts.resize(log.sensors.size());
            const double time = counts[s]++;
            if (std::isnan(length(entry.field_t))) {
                lost_lines.push_back(table.lines().line_number());
            } else {
                log.sensors[s].entries.emplace_back(entry).time = time;
            }
        }
    }
    for (std::size_t s = 0; s < log.sensors.size(); ++s) {
        if (log.sensors[s].entries.empty())
            table.fail_headings(fmt::format("the sensor {} has no readings. Remove it", quote(log.sensors[s].name)));
        for (MagnetometerLog::Entry& entry : log.sensors[s].entries) entry.time = (entry.time + 0.5) / counts[s];
    }
    if (!lost_lines.empty())
        log.notes.push_back(fmt::format("{}: left out {} that a sensor lost, the first in line {}.",
                                        table.lines().name(), counted(std::ssize(lost_lines), "reading"),
                                        lost_lines[0]));
    return log;
}

/// For each of a log's sensors, which of `names` it is: by its name, else by its number, else by its order.
std::vector<Index> match_sensors(const MagnetometerLog& log, const std::vector<std::string>& names,
                                 const std::string& file) {
    using Spelling = std::string (*)(std::string);
    for (const Spelling spell : {Spelling([](std::string name) { return name; }), Spelling(digits_in)}) {
        std::vector<Index> matches;
        for (const MagnetometerLog::Sensor& sensor : log.sensors) {
            const std::string own = spell(sensor.name);
            const Index match = std::ranges::find(names, own, spell) - names.begin();
            if (!own.empty() && std::ranges::count(names, own, spell) == 1 && std::ranges::count(matches, match) == 0)
                matches.push_back(match);
        }
        if (matches.size() == log.sensors.size()) return matches;
    }
    if (names.size() != log.sensors.size())
        refuse("{}: it has {}, and the log has {}. Give the same ones in both.", file,
               counted(std::ssize(names), "sensor"), log.sensors.size());
    return spread_indices(std::ssize(names), std::ssize(names));
}

void subtract_background(MagnetometerLog& log, const Path& path, const ReadOptions& options) {
    Table table(path, options);
    const MagnetometerLog empty = read_entries(table, options, true);
    std::vector<std::string> names;
    for (const MagnetometerLog::Sensor& sensor : empty.sensors) names.push_back(sensor.name);
    const std::vector<Index> matches = match_sensors(log, names, shown(path));
    for (std::size_t s = 0; s < log.sensors.size(); ++s) {
        const std::vector<MagnetometerLog::Entry>& entries = empty.sensors[matches[s]].entries;
        Point mean;
        for (const auto& entry : entries) mean = mean + (1 / static_cast<double>(entries.size())) * entry.field_t;
        for (auto& entry : log.sensors[s].entries) entry.field_t = entry.field_t - mean;
    }
    log.background_removed = true;
    std::ranges::copy(empty.notes, std::back_inserter(log.notes));
}

void place_sensors(MagnetometerLog& log, const Path& path, const ReadOptions& options) {
    Table table(path, {.length_unit = options.length_unit, .phase_unit = options.phase_unit});
    const VectorColumns place = place_columns(table);
    const VectorColumns turns = turn_columns(table, false);
    const std::optional<Index> name = name_column(table);
    std::vector<std::string> names;
    std::vector<kernels::Pose> poses;
    while (table.next()) {
        if (std::ssize(poses) == limits::magnetometers)
            table.fail(fmt::format("there are more than {} sensors, which is the limit", limits::magnetometers));
        poses.push_back({read_place(table, place), turns.read(table)});
        names.push_back(name ? plain_name(table.text(*name)) : std::to_string(poses.size()));
    }
    // A row too many would shift sensors that count from 0.
    if (!name && names.size() != log.sensors.size()) names.assign(names.size(), "");
    const std::vector<Index> matches = match_sensors(log, names, shown(path));
    for (std::size_t s = 0; s < log.sensors.size(); ++s) {
        const kernels::Rotation to_lab(poses[matches[s]].rotation);
        for (auto& entry : log.sensors[s].entries) {
            entry.place = poses[matches[s]].position;
            entry.field_t = to_lab(entry.field_t);
        }
    }
}

}  // namespace

bool holds_a_log(const Table& table) {
    return table.has(Role::flux_density) && !table.has(Role::frequency) && !table.has(Role::re) &&
           !(table.has(Role::x) && has_values(table));
}

MagnetometerLog read_magnetometer_log(const Path& path, const ReadOptions& options) {
    Table table(path, options);
    return read_entries(table, options, false);
}

MagnetometerLog read_magnetometer_log(const Path& path, const Path& sensors, const Path& background,
                                      const ReadOptions& options) {
    MagnetometerLog log = read_magnetometer_log(path, options);
    if (log.placed && !sensors.empty())
        refuse("{}: its rows give the sensors' places already. Leave ‹sensors› out, or remove those columns.",
               shown(path));
    if (!log.placed && sensors.empty())
        refuse(
            "{}: the log does not say where its {} stood. Give ‹sensors› FILE.csv, with a row of x_m,y_m,z_m for each.",
            shown(path), counted(std::ssize(log.sensors), "sensor"));
    if (!background.empty()) subtract_background(log, background, options);
    if (!sensors.empty()) place_sensors(log, sensors, options);
    return log;
}

}  // namespace emilens::io
