#include "host/stochastic/predict.hpp"

#include "host/cli/results.hpp"
#include "host/core/scans.hpp"
#include "host/io/results_hdf5.hpp"

namespace emilens::cli {
namespace {

struct Plane {
    PixelAxis x, y;
    double z = 0;
};

Plane choose_plane(const Invocation& run, const Json& earlier, const Sources& sources) {
    try {
        const auto box = earlier.at("scan").at("region_m").get<std::array<double, 4>>();
        const auto pitch = earlier.at("scan").at("pitch_m").get<std::array<double, 2>>();
        const Region region = run["region"] ? run["region"].region() : Region{box[0], box[1], box[2], box[3]};
        const Plane plane{axis_over(region.x_min, region.x_max, run["pixel"].positive(Dimension::length, pitch[0])),
                          axis_over(region.y_min, region.y_max, run["pixel"].positive(Dimension::length, pitch[1])),
                          run["distance"].positive(Dimension::length, earlier.at("distance_m"))};
        if (plane.z <= sources.position[0].z) run["distance"].fail("the plane must lie above the sources");
        return plane;
    } catch (const Json::exception& error) {
        refuse("{}: the result is damaged ({}). Run the command that made it again.",
               io::shown(run.inputs[0] / "result.json"), error.what());
    }
}

void predict_plane(const Sources& sources, const Plane& plane, Context& context, Results& results) {
    Scan scan = stochastic::field_on(sources, grid_points(plane.x, plane.y, plane.z), *context.backend);
    Raster max_hold{plane.x, plane.y, std::vector<float>(scan.position.size())};
    change_values(scan, [&](Index, std::span<cfloat> values) {
        for (std::size_t n = 0; n < max_hold.values.size(); ++n) {
            double power = 0;
            for (std::size_t i = n; i < values.size(); i += max_hold.values.size())
                power += std::norm(cdouble(values[i]));
            max_hold.values[n] = std::max(max_hold.values[n], static_cast<float>(std::sqrt(power)));
        }
    });
    io::write_scan_file(scan, results.file("scan.h5"), "predict");
    results.json["distance_m"] = plane.z;
    results.draw("plane.png", "The predicted field on a plane, max-hold. Its values are in scan.h5.",
                 {report::level_map("Field at z = " + show_length(plane.z), max_hold,
                                    sources.unit.empty() ? 0 : 120 + power_db(0.5),
                                    sources.unit.empty() ? "dB (relative)" : "dBµ" + sources.unit)});
}

void predict_levels(const Invocation& run, const Sources& all, const Sources& kept, Context& context,
                    Results& results) {
    const double range = run["range"].positive(Dimension::length, 3);
    const bool mended = static_cast<bool>(run["without"]);
    const Curve limit = run["limit"] ? io::read_limit_line(run["limit"].text()) : Curve();
    const std::string unit = all.unit.empty() && !run["limit"] ? "dB (relative)" : "dBµV/m";
    const double offset = all.unit.empty() && !run["limit"] ? 0 : 120 + power_db(0.5);
    if (all.unit.empty() && run["limit"])
        context.warn(
            "uncalibrated",
            "The scan was not calibrated, so the margins hold only if its values were fields in V/m or A/m. Pass "
            "--calibration when you image it.");
    report::Table table{
        "Far field at " + show_length(range),
        {"Frequency", "Level, " + unit, "θ (°)", "φ (°)", "Limit", "Margin (dB)", "Gain from mending (dB)"}};
    const auto marked = report::Series::Style::line_and_dots;
    report::Plot levels{table.title,
                        "Frequency (MHz)",
                        unit,
                        {{{}, {}, mended ? "Mended" : "Predicted", marked},
                         {{}, {}, mended ? "As measured" : "", marked},
                         {{}, {}, run["limit"] ? "Limit" : "", report::Series::Style::dashed, 6}}};
    const auto plot = [&](std::size_t series, double hertz, double level) {
        levels.series[series].x.push_back(hertz / 1e6);
        levels.series[series].y.push_back(level > silence_db + 200 ? level : NAN);
    };
    stochastic::FarField loudest;
    double loudest_hz = 0;
    std::optional<double> least_margin;
    for (Index f = 0; f < std::ssize(all.frequency_hz); ++f) {
        const double hertz = all.frequency_hz[f];
        const stochastic::FarField field = stochastic::far_field(kept, f, range, *context.backend);
        const double level = field.highest > 0 ? amplitude_db(field.highest) + offset : silence_db;
        Json entry{{"frequency_hz", hertz},
                   {"peak_field", field.highest},
                   {"level_db", level},
                   {"theta_deg", field.theta / degree},
                   {"phi_deg", field.phi / degree}};
        plot(0, hertz, level);
        if (const auto allowed = limit.at(hertz)) {
            entry.update({{"limit_db", *allowed}, {"margin_db", *allowed - level}});
            least_margin = std::min(*allowed - level, least_margin.value_or(INFINITY));
            plot(2, hertz, *allowed);
        } else if (run["limit"]) {
            context.warn("limit_not_covering",
                         "The limit line does not cover every frequency; those outside it have no margin.");
        }
        if (mended) {
            const double before = amplitude_db(stochastic::far_field(all, f, range, *context.backend).highest) + offset;
            entry["gain_db"] = before - level;
            plot(1, hertz, before);
        }
        const auto cell = [&](const char* key) { return entry.contains(key) ? decibels(entry[key]) : ""; };
        table.rows.push_back({show_frequency(hertz), decibels(level), std::to_string(std::lround(field.theta / degree)),
                              std::to_string(std::lround(field.phi / degree)), cell("limit_db"), cell("margin_db"),
                              cell("gain_db")});
        results.json["frequencies"].push_back(entry);
        if (f == 0 || field.highest > loudest.highest) std::tie(loudest, loudest_hz) = std::pair(field, hertz);
        context.progress("Predicting", static_cast<double>(f + 1) / static_cast<double>(all.frequency_hz.size()));
    }
    results.json.update({{"range_m", range}, {"level_unit", unit}});
    results.say("Highest level at {}: {} {} at {}", show_length(range),
                decibels(loudest.highest > 0 ? amplitude_db(loudest.highest) + offset : silence_db), unit,
                show_frequency(loudest_hz));
    if (least_margin)
        results.say("Against the limit: {:.1f} dB {} at the worst frequency", std::abs(*least_margin),
                    *least_margin < 0 ? "over" : "under");
    results.show(table);
    report::Plot pattern =
        report::level_map("Far-field pattern at " + show_frequency(loudest_hz), loudest.pattern, offset, unit);
    pattern.x_label = "sin θ · cos φ";
    pattern.y_label = "sin θ · sin φ";
    if (pattern.heatmap) pattern.heatmap->raster.x = pattern.heatmap->raster.y = loudest.pattern.x;
    results.draw("pattern.png", "The half-space in front of the surface, in free space. Straight ahead is the centre.",
                 {pattern});
    results.draw("levels.png", "The highest level in any direction.", {levels});
}

void run_predict(const Invocation& run) {
    Context context = run.context();
    const io::Path& folder = run.inputs[0];
    const Json earlier = read_result(folder, {"image", "dipoles"});
    const std::size_t from = run["from"].choice({"auto", "sources", "map"});
    const bool has_map = earlier["command"] == "dipoles";
    const bool use_map = from == 2 || (from == 0 && has_map && !run["without"] && !earlier.value("sparse", true));
    if (use_map && (!has_map || run["without"]))
        run["from"].fail("only `dipoles` makes a map, and a map has no single sources to leave out");
    const Sources all = io::read_sources(folder / (use_map ? "map_sources.h5" : "sources.h5"));
    if (all.position.empty())
        refuse("{}: the result has no fitted sources, so there is nothing to predict from.", io::shown(folder));
    const Sources kept = run["without"] ? stochastic::without(all, run["without"].integer(1, 1'000'000)) : all;
    const Plane plane = choose_plane(run, earlier, all);
    const io::Path output = run["output"] ? run.output() : folder / "prediction";

    Results results(run, context, "Predicted field", output, {}, {"scan.h5"});
    results.json["from"] = use_map ? "map" : "sources";
    predict_levels(run, all, kept, context, results);
    results.say("From {}{}", use_map ? "the dipole map" : counted(std::ssize(all.position), "fitted source"),
                run["without"] ? ", with number " + run["without"].text() + " mended" : "");
    predict_plane(kept, plane, context, results);
    results.finish();
}

}  // namespace

Command predict_command() {
    return {
        "predict",
        "Give the field of the found sources on another plane and far away",
        "emilens predict out --range 3m --limit limit.csv --without 1",
        "DIR",
        1,
        1,
        "The result folder; DIR/prediction by default",
        {{"distance", "10mm", "The height of the plane; the scan's own by default"},
         {"region", "X0:X1,Y0:Y1", "The extent of the plane; the scan's own by default"},
         {"pixel", "2mm", "The pitch on the plane; the scan's own by default"},
         {"range", "3m", "The distance for the far field, such as 1m, 3m or 10m"},
         {"limit", "FILE.csv", "A limit line, in dBµV/m against frequency"},
         {"without", "N", "Leave out this leak or dipole, to see what mending it would gain"},
         {"from", "auto|sources|map", "For a result of `dipoles`; auto takes the map where the source is spread out"}},
        run_predict,
        false};
}

}  // namespace emilens::cli
