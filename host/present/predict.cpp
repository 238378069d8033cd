#include <set>

#include "host/io/formats.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/verdict.hpp"
#include "host/present/conditions.hpp"
#include "host/present/leak_sketch.hpp"
#include "host/present/spectra.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens {
namespace {

using namespace present;

/// The report lists the field at no more points and frequencies than this. The rest are in the file.
constexpr std::size_t most_listed_fields = 200;

std::vector<double> column_of(const Prediction& prediction, double PredictedLevel::*member) {
    std::vector<double> values;
    for (const PredictedLevel& at : prediction.frequencies) values.push_back(at.*member);
    return values;
}

bool has_one_range(const Prediction& prediction) {
    return std::ranges::all_of(prediction.frequencies,
                               [&](const auto& at) { return at.range_m == prediction.range_m; });
}

std::string place_of_levels(const Prediction& prediction) {
    return fmt::format("{}, at {}", prediction.frequencies[0].site ? "on the test site" : "in free space",
                       has_one_range(prediction) ? show_length(prediction.range_m) : "each band's distance");
}

Json level_json(const PredictedLevel& at) {
    Json entry{
        {"frequency_hz", at.frequency_hz},     {"peak_field", at.peak_field}, {"level_db", at.level_db},
        {"theta_deg", at.theta_deg},           {"phi_deg", at.phi_deg},       {"measured_db", at.measured_db},
        {"uncertainty_db", at.uncertainty_db}, {"range_m", at.range_m},       {"leak_levels_db", at.leak_levels_db}};
    if (at.site)
        entry.update({{"antenna_height_m", at.site->antenna_height_m},
                      {"azimuth_deg", at.site->azimuth_deg},
                      {"polarization", at.site->vertical ? "vertical" : "horizontal"}});
    put_optional(entry, "limit_db", at.limit_db);
    put_optional(entry, "margin_db", at.margin_db);
    put_optional(entry, "at_most_db", at.at_most_db);
    put_optional(entry, "gain_db", at.gain_db);
    put_optional(entry, "bandwidth_hz", at.bandwidth_hz);
    if (at.signal) entry["signal"] = name_of(*at.signal);
    if (at.cause) entry.update({{"cause", *at.cause}, {"mend", at.mend}, {"mend_suffices", at.mend_suffices}});
    if (at.limit_db) entry["verdict"] = verdict_name(at.verdict);
    put_optional(entry, "cause_gain_db", at.cause_gain_db);
    if (!at.received) return entry;
    entry.update({{"received_dbm", at.received->power_dbm}, {"leak_received_dbm", at.received->leak_powers_dbm}});
    put_optional(entry, "received_at_most_dbm", at.received->at_most_dbm);
    return entry;
}

void record_prediction(const Prediction& prediction, Json& json) {
    json.update(
        {{"from", prediction.from_map ? "map" : "sources"},
         {"verdict", verdict_name(prediction.verdict)},
         {"uncertainty_db", prediction.uncertainty_db},
         {"lower_bound", prediction.lower_bound},
         {"mend", prediction.mend},
         {"site", std::array{"unstated", "free-space", "metal-floor"}[static_cast<std::size_t>(prediction.site)]},
         {"uncovered_hz", prediction.uncovered_hz},
         {"detector", printable(prediction.detector)},
         {"range_m", prediction.range_m},
         {"level_unit", prediction.level_unit}});
    if (!prediction.standard.empty()) json.update({{"standard", prediction.standard}, {"edition", prediction.edition}});
    if (prediction.covered_hz) json["covered_hz"] = *prediction.covered_hz;
    put_optional(json, "limit_distance_m", prediction.limit_distance_m);
    put_optional(json, "bandwidth_hz", prediction.bandwidth_hz);
    put_optional(json, "source_power_dbm", prediction.drawing->options.source_power_dbm);
    for (const PredictedLevel& at : prediction.frequencies) json["frequencies"].push_back(level_json(at));
}

void say_margin(const Prediction& prediction, Results& results) {
    const PredictedLevel& worst = *std::ranges::min_element(prediction.frequencies, {}, [](const PredictedLevel& at) {
        return std::pair(at.verdict != Verdict::fail, at.margin_db.value_or(INFINITY));
    });
    if (!worst.margin_db || (*worst.margin_db >= 0 && prediction.lower_bound)) return;
    const bool own_distance = prediction.standard.empty() && prediction.limit_distance_m;
    results.say("Against the limit{}: {:.1f} dB {} at the worst frequency, {}, {}",
                own_distance ? ", which holds at " + show_length(*prediction.limit_distance_m) : "",
                std::abs(*worst.margin_db), *worst.margin_db < 0 ? "over" : "under", show_frequency(worst.frequency_hz),
                worst.uncertainty_db < jobs::most_doubt_db ? fmt::format("give or take {:.1f} dB", worst.uncertainty_db)
                                                           : "with an uncertainty that is not known");
    if (worst.cause) results.say("Its cause is leak {}", leak_label(*worst.cause, prediction.drawing->found.leaks));
}

void say_mending(const Prediction& prediction, Results& results) {
    if (!prediction.mend.empty() && !prediction.lower_bound) {
        results.say("To bring this level safely under the limit, mend {} {}",
                    prediction.mend.size() == 1 ? "leak" : "leaks", fmt::join(prediction.mend, ", "));
        return;
    }
    std::set<Index> needed(prediction.mend.begin(), prediction.mend.end());
    for (const PredictedLevel& at : prediction.frequencies) needed.insert(at.mend.begin(), at.mend.end());
    if (needed.empty()) return;
    results.say("Mend {} {} first. That may not be enough for a pass, so then scan again",
                needed.size() == 1 ? "leak" : "leaks", fmt::join(needed, ", "));
}

void summarise(const Prediction& prediction, Results& results) {
    const detail::PredictionDrawing& drawing = *prediction.drawing;
    const std::vector<Index>& without = drawing.options.without;
    const char* const why =
        drawing.test.limited ? ". The warnings say why, and what to measure next" : ", since no limit was given";
    results.page.verdict = verdict_name(prediction.verdict);
    results.say("Verdict{}: {}{}", without.empty() ? "" : ", as mended", results.page.verdict,
                prediction.verdict == Verdict::undecided ? why : "");
    say_margin(prediction, results);
    say_mending(prediction, results);
    const PredictedLevel& loudest = prediction.frequencies[drawing.loudest];
    results.say("Highest level at {}: {}{} {} at {}{}", show_length(loudest.range_m),
                prediction.lower_bound && prediction.assessment.trust == Trust::good ? "at least " : "",
                decibels(loudest.level_db), prediction.level_unit, show_frequency(loudest.frequency_hz),
                without.empty()
                    ? ""
                    : fmt::format(" as mended, and {} as measured",
                                  decibels(std::ranges::max(column_of(prediction, &PredictedLevel::measured_db)))));
    if (drawing.from_outline) results.say("The device is large for this range, so the range counts from its outline");
    results.assess(prediction.assessment);
    const Sources& sources = *drawing.chosen;
    results.say("Predicted from {}{}",
                prediction.from_map ? "the dipole map"
                : sources.standing == Sources::Standing::free
                    ? counted(std::ssize(sources.position), "fitted source")
                    : counted(std::ssize(loudest.leak_levels_db), "leak") + " and the currents on the metal",
                without.empty() ? "" : fmt::format(", with number {} mended", fmt::join(without, ", ")));
}

void tabulate_levels(const Prediction& prediction, Results& results) {
    const bool mended = !prediction.drawing->options.without.empty();
    const bool limited = prediction.drawing->test.limited;
    const bool one_range = has_one_range(prediction);
    report::Table table{
        "Levels " + place_of_levels(prediction),
        {"Frequency", (mended ? "As mended, " : "Level, ") + prediction.level_unit, "± (dB)", "At most"}};
    // The uncertainty is that of the less sure side, so a fail shows the bound that it rests on.
    const bool fails = prediction.verdict == Verdict::fail;
    if (fails) table.headings.emplace_back("At least");
    if (limited) table.headings.insert(table.headings.end(), {"Limit", "Margin (dB)", "Verdict"});
    if (mended) table.headings.insert(table.headings.end(), {"As measured", "Gain (dB)"});
    if (!one_range) table.headings.emplace_back("Distance");
    const bool has_bandwidths =
        std::ranges::any_of(prediction.frequencies, [](const auto& at) { return at.bandwidth_hz.has_value(); });
    if (has_bandwidths) table.headings.emplace_back("Bandwidth");
    table.headings.emplace_back(prediction.frequencies[0].site ? "Antenna, height, turn" : "θ, φ (°)");
    for (const PredictedLevel& at : prediction.frequencies) {
        std::vector<std::string>& row =
            table.rows.emplace_back(std::vector{show_frequency(at.frequency_hz), decibels(at.level_db),
                                                uncertainty_cell(at.uncertainty_db), decibels_if(at.at_most_db)});
        if (fails) {
            const double least_db = prediction.drawing->at_least_db[table.rows.size() - 1];
            row.push_back(at.verdict == Verdict::fail ? decibels(least_db) : "");
        }
        if (limited)
            row.insert(row.end(), {decibels_if(at.limit_db), decibels_if(at.margin_db),
                                   at.limit_db ? verdict_name(at.verdict) : ""});
        if (mended) row.insert(row.end(), {decibels(at.measured_db), decibels_if(at.gain_db)});
        if (!one_range) row.push_back(show_length(at.range_m));
        if (has_bandwidths)
            row.push_back((at.bandwidth_hz ? show_roughly(*at.bandwidth_hz) : "") +
                          (at.signal ? fmt::format(", {}", name_of(*at.signal)) : ""));
        row.push_back(at.site ? fmt::format("{}, {:.1f} m, {}°", at.site->vertical ? "vertical" : "horizontal",
                                            at.site->antenna_height_m, std::lround(at.site->azimuth_deg))
                              : fmt::format("{}, {}", std::lround(at.theta_deg), std::lround(at.phi_deg)));
    }
    results.show(table);
}

void tabulate_causes(const Prediction& prediction, Results& results) {
    const bool limited = prediction.drawing->test.limited;
    report::Table table{"Causes", {"Frequency", "Cause: leak", "Its own level", "Closing it gains (dB)"}};
    if (limited) table.headings.insert(table.headings.end(), {"Margin (dB)", "Fewest to mend"});
    for (const PredictedLevel& at : prediction.frequencies) {
        if (!at.cause || (at.verdict == Verdict::pass && prediction.verdict == Verdict::fail)) continue;
        std::vector<std::string>& row = table.rows.emplace_back(std::vector{
            show_frequency(at.frequency_hz), leak_label(*at.cause, prediction.drawing->found.leaks),
            decibels(at.leak_levels_db[*at.cause - 1]), at.cause_gain_db ? decibels(*at.cause_gain_db) : "all of it"});
        if (!limited) continue;
        row.insert(row.end(),
                   {decibels_if(at.margin_db), fmt::format("{}{}", fmt::join(at.mend, ", "),
                                                           at.mend.empty() || at.mend_suffices ? "" : ", at least")});
    }
    results.show(table);
}

void tabulate_reception(const Prediction& prediction, Results& results) {
    report::Table table{"Power received by the antenna",
                        {"Frequency", "Received (dBm)", "At most", "Strongest: leak", "Its own (dBm)"}};
    std::optional<std::pair<double, double>> highest;
    for (const PredictedLevel& at : prediction.frequencies) {
        if (!at.received) return;
        const auto& [power_dbm, at_most_dbm, of_leaks] = *at.received;
        const auto strongest = std::ranges::max_element(of_leaks);
        const bool named = strongest != of_leaks.end() && *strongest > silence_db;
        table.rows.push_back(
            {show_frequency(at.frequency_hz), decibels(power_dbm), decibels_if(at_most_dbm),
             named ? leak_label(strongest - of_leaks.begin() + 1, prediction.drawing->found.leaks) : "",
             named ? decibels(*strongest) : ""});
        highest = std::max(std::optional(std::pair(power_dbm, at.frequency_hz)), highest);
    }
    const Point place = prediction.drawing->options.antenna.place_m.value_or(Point());
    if (highest) {
        results.say("The antenna at ({:g}, {:g}, {:g}) m receives up to {} dBm, at {}, in free space", place.x, place.y,
                    place.z, decibels(highest->first), show_frequency(highest->second));
    }
    results.show(table);
}

void draw_levels(const Prediction& prediction, Results& results) {
    const PredictOptions& options = prediction.drawing->options;
    const std::vector<double> hertz = column_of(prediction, &PredictedLevel::frequency_hz);
    const Band shown =
        options.band_hz && options.band_hz->first > 0 ? *options.band_hz : band_to_show(hertz, prediction.limits);
    report::Plot plot = spectrum_plot("Level " + place_of_levels(prediction), prediction.level_unit, shown);
    if (!options.without.empty()) {
        plot.series.push_back(
            spectrum_series(hertz, column_of(prediction, &PredictedLevel::measured_db), "As measured"));
        plot.series.back().colour = 7;
    }
    plot.series.push_back(spectrum_series(hertz, column_of(prediction, &PredictedLevel::level_db),
                                          options.without.empty() ? "Predicted" : "As mended"));
    plot.series.back().colour = 0;
    int colour = 0;
    for (const LimitCurve& limit : prediction.limits)
        plot.series.push_back(
            limit_series(limit, shown, limit.detector.empty() ? "Limit" : "Limit, " + limit.detector, ++colour));
    results.draw_first("levels.png", "The highest level at each measured frequency. Nothing is known between them.",
                       {plot});
}

void show_leak_levels(const Prediction& prediction, Results& results) {
    LeakSpectra spectra{"Each leak " + place_of_levels(prediction),
                        prediction.level_unit,
                        "leak_levels",
                        "level_db",
                        column_of(prediction, &PredictedLevel::frequency_hz),
                        {},
                        prediction.drawing->found.leaks};
    for (const PredictedLevel& at : prediction.frequencies) {
        spectra.level_db.resize(at.leak_levels_db.size());
        for (std::size_t i = 0; i < at.leak_levels_db.size(); ++i) spectra.level_db[i].push_back(at.leak_levels_db[i]);
    }
    present_leak_spectra(spectra, results);
}

void draw_pattern(const Prediction& prediction, Results& results) {
    const detail::PredictionDrawing& drawing = *prediction.drawing;
    report::Plot pattern =
        report::level_map("Pattern at " + show_frequency(prediction.frequencies[drawing.loudest].frequency_hz),
                          drawing.pattern, drawing.offset_db, prediction.level_unit);
    pattern.x_label = "sin θ · cos φ";
    pattern.y_label = "sin θ · sin φ";
    if (pattern.heatmap) pattern.heatmap->raster.x = pattern.heatmap->raster.y = drawing.pattern.x;
    results.draw("pattern.png",
                 is_whole_body(*drawing.chosen)
                     ? "The level in free space against direction: the higher of the two halves. The centre is along z."
                     : "The half-space in front of the surface, in free space. Straight ahead is the centre.",
                 {pattern});
}

void show_plane(const Prediction& prediction, Results& results) {
    Scan scan = prediction.plane;
    Raster max_hold = prediction.drawing->plane;
    std::vector<double> highest(scan.position.size());
    change_values(scan, [&](Index, std::span<cfloat> values) { hold_highest_power(values, highest); });
    results.time("plane", [&] { io::write_scan_file(scan, results.file("scan.h5"), "predict"); });
    for (const double own : highest) max_hold.values.push_back(static_cast<float>(std::sqrt(own)));
    results.json["distance_m"] = prediction.distance_m;
    // On the scan's own plane, this would only show the scan again.
    const PredictOptions& options = prediction.drawing->options;
    const bool asked = options.distance_m || options.region_m || options.pixel_m;
    results.draw("plane.png",
                 asked ? "The highest field over all frequencies, on the plane. Its values are in scan.h5." : "",
                 {report::level_map("Field at z = " + show_length(prediction.distance_m), max_hold,
                                    scan.unit.empty() ? 0 : peak_to_dbuv,
                                    scan.unit.empty() ? "dB (relative)" : "dBµ" + scan.unit)});
}

void show_points(const Prediction& prediction, Results& results) {
    const Scan& scan = prediction.plane;
    results.time("plane", [&] { io::write_scan_file(scan, results.file("scan.h5"), "predict"); });
    const std::size_t count = scan.position.size();
    results.say("E and H at {} are in scan.h5, for free space", counted(std::ssize(scan.position), "point"));
    if (count * scan.frequency_hz.size() > most_listed_fields) return;
    const bool relative = scan.unit.empty();
    report::Table table{"The field at the points",
                        {"Frequency", "x (mm)", "y (mm)", "z (mm)", relative ? "E (dB)" : "E (dBµV/m)",
                         relative ? "H (dB)" : "H (dBµA/m)"}};
    std::vector<cfloat> scratch;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const auto values = frequency_block(scan, f, 1, scratch);
        for (std::size_t n = 0; n < count; ++n) {
            std::array<double, 2> power{};
            for (std::size_t c = 0; c < scan.component.size(); ++c)
                power[c / 3 % 2] += std::norm(cdouble(values[c * count + n]));
            const Point& p = scan.position[n];
            table.rows.push_back(
                {show_frequency(scan.frequency_hz[f]), millimetres(p.x, 0), millimetres(p.y, 0), millimetres(p.z, 0)});
            for (const double own : power)
                table.rows.back().push_back(
                    decibels(own > 0 ? power_db(own) + (relative ? 0 : peak_to_dbuv) : silence_db));
        }
    }
    results.show(table);
}

}  // namespace

std::string save(const Prediction& prediction, Folder& folder) {
    const bool judged = prediction.drawing && prediction.drawing->test.limited;
    Results& results = results_of(folder, judged ? "Predicted emission test" : "Predicted field", prediction.drawing);
    results.claim("scan.h5");
    record_prediction(prediction, results.json);
    summarise(prediction, results);
    state_conditions(prediction, results);
    if (!prediction.from_map) draw_leak_sketch(prediction.drawing->found, results);
    draw_levels(prediction, results);
    tabulate_levels(prediction, results);
    tabulate_causes(prediction, results);
    tabulate_reception(prediction, results);
    show_leak_levels(prediction, results);
    draw_pattern(prediction, results);
    prediction.drawing->options.at.empty() ? show_plane(prediction, results) : show_points(prediction, results);
    return results.finish(prediction.record);
}

}  // namespace emilens
