#include "host/base/bands.hpp"
#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

using namespace present;

void show_plane(const Prediction& prediction, Results& results) {
    Scan scan = prediction.plane;
    Raster max_hold = prediction.drawing->plane;
    std::vector<double> highest(scan.position.size());
    change_values(scan, [&](Index, std::span<cfloat> values) { hold_highest_power(values, highest); });
    results.time("plane", [&] { io::write_scan_file(scan, results.file("scan.h5"), "predict"); });
    for (const double own : highest) max_hold.values.push_back(static_cast<float>(std::sqrt(own)));
    results.json["distance_m"] = prediction.distance_m;
    results.draw("plane.png", "The predicted field on a plane, max-hold. Its values are in scan.h5.",
                 {report::level_map("Field at z = " + show_length(prediction.distance_m), max_hold,
                                    scan.unit.empty() ? 0 : 120 + power_db(0.5),
                                    scan.unit.empty() ? "dB (relative)" : "dBµ" + scan.unit)});
}

/// What the verdict holds for.
void state_scope(const Prediction& prediction, Results& results) {
    const auto site = static_cast<std::size_t>(prediction.site);
    const PredictOptions& options = prediction.drawing->options;
    results.json.update({{"site", std::array{"unstated", "free-space", "metal-floor"}[site]},
                         {"uncovered_hz", prediction.uncovered_hz},
                         {"detector", printable(prediction.detector)}});
    if (prediction.covered_hz) results.json["covered_hz"] = *prediction.covered_hz;
    put_optional(results.json, "bandwidth_hz", prediction.bandwidth_hz);
    put_optional(results.json, "source_power_dbm", options.source_power_dbm);
    if (options.limit.empty()) return;
    const Index judged =
        std::ranges::count_if(prediction.frequencies, [](const PredictedLevel& at) { return at.limit_db.has_value(); });
    results.say("It covers {}{}, {}", counted(judged, "frequency", "frequencies"),
                prediction.covered_hz ? ", " + show_bands(std::array{*prediction.covered_hz}) : "",
                std::array{"on a site that is not stated", "in free space", "over a metal floor"}[site]);
    if (!prediction.uncovered_hz.empty()) results.say("Not measured: {}", show_bands(prediction.uncovered_hz));
    if (options.source_power_dbm) {
        results.say("Driven by a steady tone of {:g} dBm at each frequency", *options.source_power_dbm);
    } else if (prediction.detector.empty()) {
        results.say("The scan states no detector, so each frequency is taken for a steady tone");
    } else {
        results.say("Measured with the {} detector{}", printable(prediction.detector),
                    prediction.bandwidth_hz ? ", in " + show_frequency(*prediction.bandwidth_hz) : "");
    }
}

/// From its own table, so that a notch between two frequencies shows.
report::Series limit_series(const Prediction& prediction) {
    const Curve& limit = prediction.drawing->limit;
    report::Series series{{}, {}, limit.frequency_hz.empty() ? "" : "Limit", report::Series::Style::dashed, 6};
    const auto [first, last] = std::ranges::minmax(prediction.frequencies, {}, &PredictedLevel::frequency_hz);
    // A single frequency would leave the line no length.
    const double beyond = first.frequency_hz == last.frequency_hz ? 0.05 * last.frequency_hz : 0;
    const double low = first.frequency_hz - beyond;
    const double high = last.frequency_hz + beyond;
    std::vector<std::pair<double, double>> points;
    for (std::size_t i = 0; i < limit.frequency_hz.size(); ++i) {
        if (limit.frequency_hz[i] >= low && limit.frequency_hz[i] <= high)
            points.emplace_back(limit.frequency_hz[i], limit.level_db[i]);
    }
    // Its slopes are straight only over a logarithmic axis.
    for (const double hertz : evenly_spaced(low, high, 100)) {
        if (const auto db = limit.at(hertz); db && !std::ranges::binary_search(limit.frequency_hz, hertz))
            points.emplace_back(hertz, *db);
    }
    std::ranges::stable_sort(points, {}, &std::pair<double, double>::first);
    for (const auto& [hertz, db] : points) {
        series.x.push_back(hertz / 1e6);
        series.y.push_back(db);
    }
    return series;
}

void state_verdict(const Prediction& prediction, Results& results) {
    const char* const verdict = std::array{"undecided", "pass", "fail"}[static_cast<std::size_t>(prediction.verdict)];
    results.json.update({{"verdict", verdict},
                         {"uncertainty_db", prediction.uncertainty_db},
                         {"lower_bound", prediction.lower_bound},
                         {"mend", prediction.mend}});
    put_optional(results.json, "limit_distance_m", prediction.limit_distance_m);
    const char* cause = ". The warnings say why, and what to measure next";
    if (prediction.drawing->options.limit.empty()) cause = ", since no limit was given";
    results.say("Verdict{}: {}{}", prediction.drawing->options.without.empty() ? "" : ", as mended", verdict,
                prediction.verdict == Verdict::undecided ? cause : "");
    state_scope(prediction, results);
    results.assess(prediction.assessment);
}

void show_levels(const Prediction& prediction, Results& results) {
    const detail::PredictionDrawing& drawing = *prediction.drawing;
    const bool mended = !drawing.options.without.empty();
    const std::string& unit = prediction.level_unit;
    const bool limited = !drawing.options.limit.empty();
    const bool on_site = drawing.options.site_height_m.has_value();
    report::Table table{(on_site ? "On the test site, at " : "In free space, at ") + show_length(prediction.range_m),
                        {"Frequency", (mended ? "As mended, " : "Level, ") + unit, "± (dB)", "At most",
                         on_site ? "Antenna" : "θ, φ (°)"}};
    if (mended) table.headings.insert(table.headings.end(), {"As measured", "Gain (dB)"});
    if (limited) table.headings.insert(table.headings.end(), {"Limit", "Margin (dB)"});
    const auto marked = report::Series::Style::line_and_dots;
    report::Plot levels{table.title,
                        "Frequency (MHz)",
                        unit,
                        {{{}, {}, mended ? "Mended" : "Predicted", marked},
                         {{}, {}, mended ? "As measured" : "", marked},
                         limit_series(prediction)}};
    const auto plot = [&](std::size_t series, double hertz, double level) {
        levels.series[series].x.push_back(hertz / 1e6);
        levels.series[series].y.push_back(level > silence_db + 200 ? level : NAN);
    };
    std::optional<double> least_margin;
    for (const PredictedLevel& at : prediction.frequencies) {
        Json entry{{"frequency_hz", at.frequency_hz},    {"peak_field", at.peak_field}, {"level_db", at.level_db},
                   {"theta_deg", at.theta_deg},          {"phi_deg", at.phi_deg},       {"measured_db", at.measured_db},
                   {"uncertainty_db", at.uncertainty_db}};
        if (at.site)
            entry.update({{"antenna_height_m", at.site->antenna_height_m},
                          {"azimuth_deg", at.site->azimuth_deg},
                          {"polarization", at.site->vertical ? "vertical" : "horizontal"}});
        put_optional(entry, "limit_db", at.limit_db);
        put_optional(entry, "margin_db", at.margin_db);
        put_optional(entry, "at_most_db", at.at_most_db);
        put_optional(entry, "gain_db", at.gain_db);
        results.json["frequencies"].push_back(entry);
        plot(0, at.frequency_hz, at.level_db);
        if (at.gain_db) plot(1, at.frequency_hz, at.level_db + *at.gain_db);
        if (at.margin_db) least_margin = std::min(*at.margin_db, least_margin.value_or(INFINITY));
        std::vector<std::string>& row = table.rows.emplace_back(
            std::vector{show_frequency(at.frequency_hz), decibels(at.level_db), decibels(at.uncertainty_db),
                        decibels_if(at.at_most_db),
                        at.site ? fmt::format("{}, {:.2f} m, {}°", at.site->vertical ? "vertical" : "horizontal",
                                              at.site->antenna_height_m, std::lround(at.site->azimuth_deg))
                                : fmt::format("{}, {}", std::lround(at.theta_deg), std::lround(at.phi_deg))});
        if (mended) row.insert(row.end(), {decibels(at.measured_db), decibels_if(at.gain_db)});
        if (limited) row.insert(row.end(), {decibels_if(at.limit_db), decibels_if(at.margin_db)});
    }
    const PredictedLevel& loudest = prediction.frequencies[drawing.loudest];
    results.json.update({{"range_m", prediction.range_m}, {"level_unit", unit}});
    results.say(
        "Highest level at {}: {}{} {} at {}{}", show_length(prediction.range_m),
        prediction.lower_bound && prediction.assessment.trust == Trust::good ? "at least " : "",
        decibels(loudest.level_db), unit, show_frequency(loudest.frequency_hz),
        mended ? fmt::format(
                     " as mended, and {} as measured",
                     decibels(std::ranges::max(prediction.frequencies, {}, &PredictedLevel::measured_db).measured_db))
               : "");
    if (drawing.from_outline) results.say("The device is large for this range, so the range counts from its outline");
    if (least_margin && (*least_margin < 0 || !prediction.lower_bound)) {
        results.say("Against the limit{}: {:.1f} dB {} at the worst frequency, give or take {:.1f} dB",
                    prediction.limit_distance_m ? ", which holds at " + show_length(*prediction.limit_distance_m) : "",
                    std::abs(*least_margin), *least_margin < 0 ? "over" : "under", prediction.uncertainty_db);
    }
    if (!prediction.mend.empty()) {
        results.say("To bring this level safely under the limit, mend {} {}",
                    prediction.mend.size() == 1 ? "leak" : "leaks", fmt::join(prediction.mend, ", "));
    }
    results.show(table);
    report::Plot pattern = report::level_map("Pattern at " + show_frequency(loudest.frequency_hz), drawing.pattern,
                                             drawing.offset_db, unit);
    pattern.x_label = "sin θ · cos φ";
    pattern.y_label = "sin θ · sin φ";
    if (pattern.heatmap) pattern.heatmap->raster.x = pattern.heatmap->raster.y = drawing.pattern.x;
    results.draw("pattern.png", "The half-space in front of the surface, in free space. Straight ahead is the centre.",
                 {pattern});
    results.draw("levels.png", "The highest level in any direction.", {levels});
}

}  // namespace

std::string save(const Prediction& prediction, Folder& folder) {
    Results& results = results_of(folder, "Predicted field", prediction.drawing);
    results.claim("scan.h5");
    results.json["from"] = prediction.from_map ? "map" : "sources";
    state_verdict(prediction, results);
    show_levels(prediction, results);
    const std::vector<Index>& without = prediction.drawing->options.without;
    results.say("From {}{}",
                prediction.from_map ? "the dipole map"
                                    : counted(static_cast<Index>(prediction.drawing->sources), "fitted source"),
                without.empty() ? "" : fmt::format(", with number {} mended", fmt::join(without, ", ")));
    show_plane(prediction, results);
    return results.finish(prediction.record);
}

}  // namespace emilens
