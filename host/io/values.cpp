#include "host/io/values.hpp"

#include <map>

namespace emilens::io {
namespace {

LevelUnit unit_of_level(const Table& table, const Column& column, const ReadOptions& options,
                        std::vector<std::string>& needs) {
    // A bare "dB" says nothing of its reference, so the flag may.
    const bool open = column.unit.empty() || column.unit == "db";
    const std::string& unit = open && !options.level_unit.empty() ? options.level_unit : column.unit;
    if (unit.empty()) {
        if (column.role == Role::power)
            needs.push_back(fmt::format("the unit of {}, such as ‹level_unit› dBm", quote(column.heading)));
        return {};
    }
    const auto level = level_unit(unit);
    if (!level)
        table.fail_headings(
            fmt::format("{} is not a unit of level. Use dB, dBm, dBuV, dBuV/m, V/m, A/m, W or linear", quote(unit)));
    if (column.role == Role::re && level->decibels) table.fail_headings("a real part cannot be in decibels");
    return *level;
}

}  // namespace

cdouble ValueColumns::read(const Table& table) const {
    const double value = table.number(first);
    if (cartesian) return std::sqrt(level.scale) * cdouble(value, table.number(second));
    if (!level.decibels && value < 0) {
        table.fail(fmt::format(
            "column {} is negative, so it is no linear magnitude. If it is in decibels, pass ‹level_unit› dB",
            quote(table.columns()[first].heading)));
    }
    return has_phase() ? level.phasor(value, phase_scale * table.number(second)) : level.power(value);
}

double scale_or_need(const Table& table, Index column, Dimension dimension, std::vector<std::string>& needs) {
    if (const auto scale = table.scale(column, dimension)) return *scale;
    const std::string need = missing_unit(table.columns()[column].heading, dimension);
    const std::string flag = need.substr(need.rfind("‹"));
    if (std::ranges::none_of(needs, [&](const std::string& other) { return other.ends_with(flag); }))
        needs.push_back(need);
    return 1;
}

void refuse_needs(const std::string& name, const std::vector<std::string>& needs) {
    if (!needs.empty())
        refuse("{}: the file leaves something unsaid, and emilens never guesses. Give {}.", name,
               join(needs, "; and "));
}

std::vector<ValueColumns> find_values(const Table& table, const ReadOptions& options, std::vector<std::string>& needs) {
    const auto& columns = table.columns();
    const auto has = [&](Role role) { return std::ranges::find(columns, role, &Column::role) != columns.end(); };
    const bool cartesian = has(Role::re) || has(Role::im);
    const Role level_role = has(Role::magnitude) ? Role::magnitude : Role::power;
    const Role first_role = cartesian ? Role::re : level_role;
    const Role second_role = cartesian ? Role::im : Role::phase;
    if (!has(first_role)) {
        table.fail_headings(cartesian
                                ? "the column 're' is missing"
                                : "there are no value columns: 're' and 'im', a magnitude and a phase, or 'power_dbm'. "
                                  "Name the columns in order, as in ‹columns› x_mm,y_mm,z_mm,re,im");
    }
    if (cartesian && !has(Role::im))
        table.fail_headings("the column 'im' is missing. Add it, or name the columns in order with ‹columns›");

    // The n-th first half of a component and frequency goes with its n-th second half.
    std::multimap<std::pair<std::string, double>, Index> partners;
    for (Index c = 0; c < std::ssize(columns); ++c) {
        if (columns[c].role == second_role) partners.insert({{columns[c].component, columns[c].frequency_hz}, c});
    }
    const bool paired = !partners.empty();
    std::vector<ValueColumns> values;
    for (Index c = 0; c < std::ssize(columns); ++c) {
        if (columns[c].role != first_role) continue;
        ValueColumns value{c,
                           -1,
                           cartesian,
                           unit_of_level(table, columns[c], options, needs),
                           1,
                           columns[c].component,
                           columns[c].frequency_hz};
        if (paired) {
            const auto [match, end] = partners.equal_range({value.component, value.frequency_hz});
            const auto partner = match != end ? match : partners.lower_bound({"", 0});
            if (partner == partners.end() ||
                (match == end && partner->first != std::pair<std::string, double>{"", 0})) {
                table.fail_headings(fmt::format("the column {} has no partner with its {}", quote(columns[c].heading),
                                                cartesian ? "imaginary part" : "phase"));
            }
            value.second = partner->second;
            partners.erase(partner);
            if (!cartesian) value.phase_scale = scale_or_need(table, value.second, Dimension::angle, needs);
        }
        values.push_back(value);
    }
    if (!partners.empty())
        table.fail_headings(
            fmt::format("the column {} has no partner", quote(columns[partners.begin()->second].heading)));
    return values;
}

}  // namespace emilens::io
