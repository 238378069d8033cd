#include "host/present/folder.hpp"

namespace emilens {
namespace {

using namespace present;

std::string show_value(const ToleranceSweep& sweep, double value) {
    return sweep.is_angle ? fmt::format("{:g}°", value / degree)
           : value < 0.1  ? millimetres(value) + " mm"
                          : show_length(value);
}

std::string state_limit(const ToleranceSweep& sweep) {
    if (!sweep.highest || !sweep.lowest) return "even the nominal set-up fails";
    const char* const open = *sweep.highest == sweep.rows.back().value ? " (the most that was tried)" : "";
    if (sweep.is_error) return fmt::format("at most {}{}", show_value(sweep, *sweep.highest), open);
    return fmt::format("from {} to {}{}", show_value(sweep, *sweep.lowest), show_value(sweep, *sweep.highest), open);
}

}  // namespace

std::string save(const ToleranceStudy& study, Folder& folder) {
    Results& results = folder.results();
    results.page.title = "Tolerances of the set-up";
    results.simulated = true;
    report::Table table{
        "Trials", {"Parameter", "Value", "Shift (mm)", "RMS error (mm)", "Worst (mm)", "Missed", "False", "Holds"}};
    report::Table csv{
        "", {"parameter", "value", "unit", "shift_m", "rms_error_m", "worst_error_m", "missed", "false", "holds"}};
    report::Table limits{"Limits that this set-up must hold", {"Parameter", "Limit"}};
    std::vector<report::Plot> errors;
    std::vector<report::Plot> counts;
    results.json.update({{"accuracy_m", study.accuracy_m}, {"trials", study.trials}});
    for (const ToleranceSweep& sweep : study.sweeps) {
        const double unit = sweep.is_angle ? degree : 1;
        const std::string suffix = sweep.is_angle ? "deg" : "m";
        const std::string axis = sweep.label + (sweep.is_angle ? " (°)" : " (mm)");
        const auto style = report::Series::Style::line_and_dots;
        errors.push_back({"", axis, "Position error (mm)", {{{}, {}, "RMS", style}, {{}, {}, "Worst", style}}});
        counts.push_back({"", axis, "Leaks in a trial", {{{}, {}, "Missed", style}, {{}, {}, "False", style}}});
        for (const ToleranceRow& row : sweep.rows) {
            const auto if_found = [&](const std::string& cell) { return std::isnan(row.rms_error_m) ? "" : cell; };
            table.rows.push_back({sweep.label, show_value(sweep, row.value), millimetres(row.shift_m),
                                  if_found(millimetres(row.rms_error_m, 2)),
                                  if_found(millimetres(row.worst_error_m, 2)), fmt::format("{:.3g}", row.missed),
                                  fmt::format("{:.3g}", row.false_leaks), row.passes ? "yes" : "no"});
            csv.rows.push_back({sweep.key, exact(row.value / unit), suffix, exact(row.shift_m),
                                if_found(exact(row.rms_error_m)), if_found(exact(row.worst_error_m)), exact(row.missed),
                                exact(row.false_leaks), table.rows.back().back()});
            results.json["sweeps"][sweep.key].push_back({{"value_" + suffix, row.value / unit},
                                                         {"shift_m", row.shift_m},
                                                         {"rms_error_m", row.rms_error_m},
                                                         {"worst_error_m", row.worst_error_m},
                                                         {"missed", row.missed},
                                                         {"false", row.false_leaks},
                                                         {"holds", row.passes}});
            const std::array values{1e3 * row.rms_error_m, 1e3 * row.worst_error_m, row.missed, row.false_leaks};
            for (std::size_t i = 0; i < values.size(); ++i) {
                report::Series& series = (i < 2 ? errors : counts).back().series[i % 2];
                series.x.push_back(row.value / (sweep.is_angle ? degree : 1e-3));
                series.y.push_back(values[i]);
            }
        }
        limits.rows.push_back({sweep.label, state_limit(sweep)});
        results.json["limits"][sweep.key] =
            sweep.lowest && sweep.highest
                ? Json{{"lowest_" + suffix, *sweep.lowest / unit}, {"highest_" + suffix, *sweep.highest / unit}}
                : Json();
    }
    results.say("This set-up must hold the limits below, to place each leak within {} mm",
                millimetres(study.accuracy_m));
    results.say("{} for each value, on {}", counted(study.trials, "trial"), counted(study.sources, "source"));
    results.say(
        "A value holds where every trial finds each source within {} mm, a common shift included, and lists no false "
        "leak over −15 dB",
        millimetres(study.accuracy_m));
    results.show(limits);
    results.show(table);
    results.write_csv("tolerance.csv", csv);
    results.draw("position_error.png", "Position error against each parameter, with the common shift removed.", errors);
    results.draw("missed_leaks.png", "Missed leaks, and false ones within 15 dB of the strongest.", counts);
    return results.finish(study.record);
}

}  // namespace emilens
