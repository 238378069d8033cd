#include "host/cli/command.hpp"

namespace emilens::cli {
namespace {

void run_predict(const Invocation& run) {
    PredictOptions options{.range_m = run["range"].positive(Dimension::length, 3),
                           .limit = run["limit"].text(""),
                           .from = static_cast<PredictFrom>(run["from"].choice({"auto", "sources", "map"})),
                           .distance_m = run.length("distance"),
                           .pixel_m = run.length("pixel")};
    for (const Config& number : run["without"].items()) options.without.push_back(number.integer(1, 1'000'000));
    if (run["region"]) options.region_m = run["region"].region();
    options.limit_distance_m = run.length("limit-distance");
    options.site_height_m = run.length("site-height");
    if (run["site"]) options.site = static_cast<Site>(1 + run["site"].choice({"free-space", "metal-floor"}));
    if (run["source-power"]) options.source_power_dbm = run["source-power"].quantity(Dimension::power_level);
    if (const Config heights = run["antenna-height"]) {
        if (!options.site_height_m) heights.fail("this needs --site-height");
        const std::vector<std::string> ends = split(heights.text(), ':');
        if (ends.size() > 2) heights.fail("give one height, or a range such as 1m:4m");
        options.lowest_antenna_m = parse_quantity(ends.front(), Dimension::length, heights.place());
        options.highest_antenna_m = parse_quantity(ends.back(), Dimension::length, heights.place());
    }
    run.save_to(run["output"] ? run.output() : run.inputs[0] / "prediction",
                predict(read_found_sources(run.inputs[0]), options, run.runtime()));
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
         {"range", "3m", "The distance of the level; 3 m by default"},
         {"limit", "FILE.csv", "A limit line, in dBµV/m against frequency"},
         {"limit-distance", "3m", "The distance at which the limit holds, where its headings state none"},
         {"site", "free-space", "Say that the limit holds with no floor. With no site, a pass needs 6 dB more"},
         {"source-power", "0dBm", "For a network analyser's scan: the power that drives the inside at each frequency"},
         {"site-height", "0.8m", "Predict for a test site with a metal floor, over which y = 0 lies this high"},
         {"antenna-height", "1m:4m", "The heights over that floor that the antenna scans; 1 m to 4 m by default"},
         {"without", "1,3", "Leave out these leaks or dipoles, to see what mending them would gain"},
         {"from", "auto|sources|map", "For a result of `dipoles`; auto takes the map where the source is spread out"}},
        run_predict,
        false};
}

}  // namespace emilens::cli
