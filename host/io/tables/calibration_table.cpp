// Calibrations: a probe's or an antenna's factor, and the losses and gains between it and the receiver.
#include "host/io/tables/curves.hpp"

namespace emilens::io {
namespace {

/// What a column does to the signal, with the names that only a calibration gives it.
Role role_in_chain(const Table& table, const Column& column) {
    if (column.role >= Role::probe_factor && column.role <= Role::gain) return column.role;
    if (mentions(column, "attenuation attenuator") && !mentions(column, "uncert toler ±")) return Role::cable_loss;
    const bool transmits = column.role == Role::magnitude && column.component == "S21";
    return transmits && !table.has(Role::probe_factor) ? Role::gain : Role::other;
}

void take_factor(const Table& table, const Column& column, Calibration& calibration) {
    const std::string name = table.lines().name();
    if (!calibration.factor_file.empty())
        refuse(
            "{} and {} both hold a factor, and a chain has one probe. Head a cable's table 'Loss (dB)', and an "
            "amplifier's 'Gain (dB)'.",
            calibration.factor_file, name);
    calibration.factor_file = name;
    std::string unit = column.unit.empty() ? table.preamble().factor_unit() : column.unit;
    calibration.of_an_antenna = mentions(column, "antenna af") || table.preamble().mentions("antenna");
    calibration.of_own_field = lowercase(trim(column.heading)) == "probe_factor_db";
    if (unit.empty() && calibration.of_an_antenna) {
        unit = "db";
        calibration.remarks.emplace_back(
            "factor_unit",
            name + ": the antenna's factor states no unit, and was taken as dB/m. Put the unit in its heading.");
    }
    if (!unit.starts_with("db"))
        table.fail_headings(fmt::format("the column {} must say that it is in dB, as dB/m for E or dB(S/m) for H",
                                        quote(column.heading)));
    if (unit != "db") calibration.unit = unit == "dbs/m" ? "A/m" : "V/m";
}

/// The columns to add up, each with its sign.
std::vector<std::pair<Index, double>> find_terms(const Table& table, const Frequencies& frequencies,
                                                 Calibration& calibration) {
    const std::string& name = table.lines().name();
    std::vector<std::pair<Index, double>> terms;
    for (Index c = 0; c < std::ssize(table.columns()); ++c) {
        const Column& column = table.columns()[c];
        const std::vector<double>& sample = table.sample(c);
        const Role role = sample.empty() && column.role == Role::other ? Role::other : role_in_chain(table, column);
        // A maker gives an antenna's gain in dBi beside its factor, which already holds it.
        if (frequencies.has(c) || (role == Role::other && (sample.empty() || mentions(column, "uncert toler ± dbi"))))
            continue;
        // A misspelt loss must not pass as no loss.
        if (role == Role::other && (unit_of(column).starts_with("db") || mentions(column, "los gain att")))
            table.fail_headings(fmt::format("the column {} is unknown. Use probe_factor_db, cable_loss_db and gain_db",
                                            quote(column.heading)));
        if (role == Role::other) {
            calibration.remarks.emplace_back(
                "reader_note", fmt::format("{}: the column {} is not used.", name, quote(column.heading)));
            continue;
        }
        if (c == table.find(Role::probe_factor)) {
            take_factor(table, column, calibration);
        } else if (!(unit_of(column).empty() ? table.preamble().factor_unit() : unit_of(column)).starts_with("db")) {
            table.fail_headings(fmt::format("the column {} must say that it is in dB", quote(column.heading)));
        }
        terms.emplace_back(c, role == Role::gain ? -1 : 1);
        if (role == Role::cable_loss && std::ranges::any_of(sample, [](double loss) { return loss < 0; }))
            calibration.remarks.emplace_back(
                "negative_loss", fmt::format("{}: the cable loss is negative, and so was applied as a gain. If it is "
                                             "the cable's S21, change its sign; if an amplifier's, head it gain_db.",
                                             name));
    }
    if (terms.empty()) table.fail_headings("a calibration needs a column probe_factor_db, cable_loss_db or gain_db");
    return terms;
}

Curve read_link(const Path& path, const std::string& frequency_unit, Calibration& calibration) {
    Table table(path, {});
    const Frequencies frequencies(table, frequency_unit);
    const auto terms = find_terms(table, frequencies, calibration);
    Curve curve = read_curve(table, frequencies, [&] {
        double sum = 0;
        for (const auto& [column, sign] : terms) sum += sign * table.number(column);
        return std::pair(sum, sum);
    });
    // A step needs a stretch before it. One at the very start is the first pair of two tables, row by row.
    const auto& [hertz, db] = curve;
    if (hertz.size() > 1 && hertz[0] == hertz[1] && db[0] != db[1])
        refuse("{}: two blocks cover the same frequencies: {} has both {:g} dB and {:g} dB. Keep the one that holds.",
               shown(path), show_frequency(hertz[0]), db[0], db[1]);
    return curve;
}

/// A cable or an amplifier, as a network analyser measured it.
Curve read_two_port(const Path& path) {
    const Network network = read_touchstone(path);
    if (network.ports != 2 || network.parameter != 'S')
        refuse("{}: in a calibration, a Touchstone file must hold the S-parameters of two ports.", shown(path));
    Curve curve;
    for (std::size_t f = 0; f < network.frequency_hz.size(); ++f) {
        if (network.frequency_hz[f] <= (curve.frequency_hz.empty() ? 0 : curve.frequency_hz.back())) continue;
        curve.frequency_hz.push_back(network.frequency_hz[f]);
        curve.level_db.push_back(-amplitude_db(std::abs(network.values[4 * f + 2])));
        if (!(std::abs(curve.level_db.back()) < most_decibels))
            refuse("{}: its S21 at {} is not within ±300 dB.", shown(path), show_frequency(network.frequency_hz[f]));
    }
    if (curve.frequency_hz.empty()) refuse("{}: it holds no frequency above zero.", shown(path));
    return curve;
}

}  // namespace

Calibration read_calibration(std::span<const Path> paths, const std::string& frequency_unit) {
    Calibration calibration;
    for (const Path& path : paths)
        calibration.links.emplace_back(
            shown(path), is_touchstone(path) ? read_two_port(path) : read_link(path, frequency_unit, calibration));
    if (calibration.factor_file.empty())
        refuse(
            "{}: the column 'probe_factor_db' is missing, and losses and gains alone give no field. Add the table of "
            "the probe or the antenna, with ‹calibration› once for each table.",
            shown(paths[0]));
    return calibration;
}

}  // namespace emilens::io
