#include "host/io/tables/curves.hpp"

namespace emilens::io {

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
    calibration.of_an_antenna = mentions(table.columns()[factor], "antenna af");
    calibration.of_own_field = lowercase(trim(table.columns()[factor].heading)) == "probe_factor_db";
    calibration.factor = read_curve(table, frequencies, [&] {
        double sum = 0;
        for (const auto& [column, sign] : terms) sum += sign * table.number(column);
        return std::pair(sum, sum);
    });
    // A step needs a stretch before it. One at the very start is the first pair of two tables, row by row.
    const auto& [hertz, db] = calibration.factor;
    if (hertz.size() > 1 && hertz[0] == hertz[1] && db[0] != db[1])
        refuse("{}: two blocks cover the same frequencies: {} has both {:g} dB and {:g} dB. Keep the one that holds.",
               shown(path), show_frequency(hertz[0]), db[0], db[1]);
    return calibration;
}

}  // namespace emilens::io
