#include "host/io/tables/values.hpp"

#include <map>

namespace emilens::io {
namespace {

LevelUnit unit_of_level(const Table& table, Index index, const ReadOptions& options, std::vector<std::string>& needs) {
    const Column& column = table.columns()[index];
    const bool linear = column.role == Role::re || column.role == Role::phasor;
    std::string unit = column.unit;
    // A bare "dB" says nothing of its reference, so the flag may.
    if ((unit.empty() || unit == "db") && !options.level_unit.empty()) unit = options.level_unit;
    if (unit.empty() && !linear) unit = table.preamble().level_unit();
    if (unit.empty()) {
        const bool negative =
            !linear && std::ranges::any_of(table.sample(index), [](double value) { return value < 0; });
        if (column.role != Role::power && !negative) return {};
        add_need(needs, fmt::format("the unit of {}, such as ‹level_unit› {}", quote(column.heading),
                                    column.role == Role::power ? "dBm" : "dB"));
        return {.decibels = true};
    }
    const auto level = level_unit(unit);
    if (!level)
        table.fail_headings(
            fmt::format("{} is not a unit of level. Use dB, dBm, dBuV, dBuV/m, V/m, A/m, W or linear", quote(unit)));
    if (linear && level->decibels) table.fail_headings("a real part cannot be in decibels");
    return *level;
}

bool is_parameter(const std::string& component) {
    return component.size() == 3 && component[0] == 'S' && is_digit(component[1]) && is_digit(component[2]);
}

/// A network analyser saves all its parameters, of which the probe's is the one asked for, or else a transmission.
void choose_parameter(const Table& table, const ReadOptions& options, std::vector<ValueColumns>& values) {
    const auto has = [&](const std::string& name) {
        return std::ranges::find(values, name, &ValueColumns::component) != values.end();
    };
    if (std::ranges::none_of(values, is_parameter, &ValueColumns::component)) return;
    if (!options.parameter.empty()) {
        const std::string wanted = component_name(options.parameter);
        if (!has(wanted)) table.fail_headings(fmt::format("there is no parameter {}", quote(options.parameter)));
        std::erase_if(values, [&](const ValueColumns& value) { return value.component != wanted; });
        return;
    }
    if (std::ranges::any_of(options.components, [&](const std::string& name) { return has(component_name(name)); }))
        return;
    const auto transmits = [](const std::string& name) { return is_parameter(name) && name[1] != name[2]; };
    if (std::ranges::none_of(values, transmits, &ValueColumns::component)) return;
    std::vector<ValueColumns> kept;
    std::ranges::copy_if(
        values, std::back_inserter(kept),
        [&](const std::string& name) {
            return !is_parameter(name) || (transmits(name) && (name[1] > name[2] || !has({'S', name[2], name[1]})));
        },
        &ValueColumns::component);
    values = std::move(kept);
}

Role first_role_of(const Table& table) {
    if (table.has(Role::im)) return Role::re;
    for (const Role role : {Role::re, Role::phasor, Role::magnitude, Role::power, Role::cable_loss}) {
        if (table.has(role)) return role;
    }
    return Role::other;
}

}  // namespace

cdouble ValueColumns::read(const Table& table) const {
    if (cartesian && second < 0) return std::sqrt(level.scale) * table.complex_reading(first);
    const double value = table.reading(first);
    if (cartesian) return std::sqrt(level.scale) * cdouble(value, table.reading(second));
    if (!level.decibels && value < 0)
        table.fail(
            fmt::format("column {} is negative, so it is no linear magnitude", quote(table.columns()[first].heading)));
    const double signed_value = is_loss ? -value : value;
    return has_phase() ? level.phasor(signed_value, phase_scale * table.reading(second)) : level.power(signed_value);
}

double scale_or_need(const Table& table, Index column, Dimension dimension, std::vector<std::string>& needs) {
    if (const auto scale = table.scale(column, dimension)) return *scale;
    add_need(needs, missing_unit(table.columns()[column].heading, dimension));
    return 1;
}

bool has_values(const Table& table) { return first_role_of(table) != Role::other; }

std::vector<ValueColumns> find_values(const Table& table, const ReadOptions& options, std::vector<std::string>& needs) {
    const auto& columns = table.columns();
    const Role first_role = first_role_of(table);
    const bool cartesian = first_role == Role::re || first_role == Role::phasor;
    const Role second_role = cartesian ? Role::im : Role::phase;
    if (first_role == Role::other)
        table.fail_headings("there are no value columns: 're' and 'im', a magnitude and a phase, or 'power_dbm'");
    if (first_role == Role::re && !(table.has(Role::re) && table.has(Role::im)))
        table.fail_headings(fmt::format("the column '{}' is missing", table.has(Role::re) ? "im" : "re"));

    // The n-th first half of a component and frequency goes with its n-th second half.
    std::multimap<std::pair<std::string, double>, Index> partners;
    for (Index c = 0; c < std::ssize(columns); ++c) {
        if (columns[c].role == second_role) partners.insert({{columns[c].component, columns[c].frequency_hz}, c});
    }
    const bool paired = !partners.empty();
    std::vector<ValueColumns> values;
    for (Index c = 0; c < std::ssize(columns); ++c) {
        if (columns[c].role != first_role) continue;
        ValueColumns value{.first = c,
                           .cartesian = cartesian,
                           .level = unit_of_level(table, c, options, needs),
                           .component = columns[c].component,
                           .frequency_hz = columns[c].frequency_hz,
                           .is_loss = first_role == Role::cable_loss};
        if (value.is_loss && !value.level.decibels) table.fail_headings("a loss must say that it is in dB");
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
    choose_parameter(table, options, values);
    return values;
}

}  // namespace emilens::io
