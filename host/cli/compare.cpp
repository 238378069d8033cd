#include "host/cli/image_results.hpp"
#include "host/io/results_hdf5.hpp"
#include "host/leaks/comparison.hpp"

namespace emilens::cli {
namespace {

struct StoredImage {
    leaks::Findings findings;
    Raster max_hold;
    std::string level_unit;
    double level_offset_db = 0, reference_db = 0;
    bool fitted = false;
};

StoredImage read_image_result(const io::Path& folder) {
    const Json json = read_result(folder, {"image"});
    try {
        StoredImage stored{
            {{}, {}, json.at("resolution_m")}, io::read_max_hold(folder / "image.h5"), json.at("level_unit"),
            json.at("level_offset_db"),        json.at("leak_reference_db"),           json.at("fitted")};
        for (const Json& entry : json.at("frequencies"))
            stored.findings.frequencies.push_back(
                {entry.at("frequency_hz"), entry.at("peak_db"), entry.at("radiated_power_db")});
        for (const Json& entry : json.at("leaks")) {
            Leak leak{entry.at("kind") == "slot" ? LeakKind::slot : LeakKind::point,
                      entry.at("x_m"),
                      entry.at("y_m"),
                      0,
                      0,
                      entry.at("level_db"),
                      entry.at("spectrum_db"),
                      entry.value("length_m", 0.0),
                      entry.value("angle_deg", 0.0),
                      entry.value("width_m", 0.0)};
            if (leak.spectrum_db.size() != stored.findings.frequencies.size())
                refuse("{}: a leak's spectrum does not match the frequencies.", io::shown(folder / "result.json"));
            for (double& level : leak.spectrum_db) level += stored.reference_db;
            stored.findings.leaks.push_back(leak);
        }
        return stored;
    } catch (const Json::exception& error) {
        refuse("{}: the result is damaged ({}). Run `emilens image` again.", io::shown(folder / "result.json"),
               error.what());
    }
}

void list_changes(const leaks::Comparison& comparison, const StoredImage& before, const StoredImage& after,
                  Results& results) {
    const double zero = before.findings.leaks.empty() ? after.reference_db : before.reference_db;
    report::Table table{"Each leak, in dB to the strongest before",
                        {"Before #", "After #", "Status", "x (mm)", "y (mm)", "Before", "After", "Reduction"}};
    report::Table csv{"", {"status", "x_m", "y_m", "before_db", "after_db", "reduction_db"}};
    results.json["leaks"] = Json::array();
    for (const leaks::LeakChange& change : comparison.leaks) {
        const Leak& leak =
            change.before ? before.findings.leaks[*change.before] : after.findings.leaks[change.after.value_or(0)];
        const bool both = change.before && change.after;
        const char* const alone = change.before ? "vanished" : "new";
        Json entry{{"status", both ? "remains" : alone}, {"x_m", leak.x_m}, {"y_m", leak.y_m}};
        if (change.before) entry["before_db"] = change.before_db - zero;
        if (change.after) entry["after_db"] = change.after_db - zero;
        if (both) entry["reduction_db"] = change.before_db - change.after_db;
        const auto cell = [&](const char* key, std::string (*format)(double)) {
            return entry.contains(key) ? format(entry[key]) : "";
        };
        const auto rank = [](std::optional<Index> index) { return index ? std::to_string(*index + 1) : ""; };
        table.rows.push_back({rank(change.before), rank(change.after), entry["status"], millimetres(leak.x_m),
                              millimetres(leak.y_m), cell("before_db", decibels), cell("after_db", decibels),
                              cell("reduction_db", decibels)});
        csv.rows.push_back({entry["status"], exact(leak.x_m), exact(leak.y_m), cell("before_db", exact),
                            cell("after_db", exact), cell("reduction_db", exact)});
        results.json["leaks"].push_back(entry);
    }
    const auto count = [&](const char* status) {
        return std::ranges::count_if(table.rows, [&](const auto& row) { return row[2] == status; });
    };
    results.say("Leaks: {} vanished, {} remaining, {} new", count("vanished"), count("remains"), count("new"));
    results.show(table);
    results.write_csv("comparison.csv", csv);
}

void run_compare(const Invocation& run) {
    Context context = run.context();
    const StoredImage before = read_image_result(run.inputs[0]);
    const StoredImage after = read_image_result(run.inputs[1]);
    if (before.level_unit != after.level_unit || before.fitted != after.fitted) {
        refuse(
            "The results are not on one scale: one is in {} and the other in {}, or only one has fitted sources. Image "
            "both with the same options.",
            before.level_unit, after.level_unit);
    }
    const leaks::Comparison comparison = leaks::compare(before.findings, after.findings);
    if (comparison.frequencies.size() <
        std::max(before.findings.frequencies.size(), after.findings.frequencies.size())) {
        context.warn(
            "sweeps_differ",
            "The sweeps differ, so the figures cover only their {} shared frequencies. The maps cover each whole "
            "sweep.",
            comparison.frequencies.size());
    }
    Results results(run, context, "Before and after");
    results.json.update({{"peak_reduction_db", comparison.peak_reduction_db},
                         {"radiated_power_reduction_db", comparison.power_reduction_db}});
    const auto change = [](double reduction) {
        return fmt::format("{} by {:.1f} dB", reduction >= 0 ? "fell" : "rose", std::abs(reduction));
    };
    results.say("The peak field {}, and the radiated power {}", change(comparison.peak_reduction_db),
                change(comparison.power_reduction_db));
    list_changes(comparison, before, after, results);

    report::Plot curves{
        "Reduction at each frequency", "Frequency (GHz)", "dB", {{{}, {}, "Peak field"}, {{}, {}, "Radiated power"}}};
    for (const auto& [was, is] : comparison.frequencies) {
        const std::array reductions{was.peak_db - is.peak_db, was.radiated_power_db - is.radiated_power_db};
        results.json["frequencies"].push_back({{"frequency_hz", was.frequency_hz},
                                               {"peak_reduction_db", reductions[0]},
                                               {"radiated_power_reduction_db", reductions[1]}});
        for (std::size_t i = 0; i < 2; ++i) {
            curves.series[i].x.push_back(was.frequency_hz / 1e9);
            curves.series[i].y.push_back(reductions[i]);
        }
    }
    const double top =
        amplitude_db(std::max(std::ranges::max(before.max_hold.values), std::ranges::max(after.max_hold.values))) +
        before.level_offset_db;
    std::vector<report::Plot> maps;
    for (const StoredImage* stored : {&before, &after}) {
        maps.push_back(report::level_map(stored == &before ? "Before" : "After", stored->max_hold,
                                         stored->level_offset_db, stored->level_unit, 40, top));
        maps.back().markers = leak_markers(stored->findings.leaks);
    }
    results.draw("before_after.png", "Max-hold maps on one scale.", maps);
    results.draw("reduction.png", "Positive values are improvements.", {curves});
    results.finish();
}

}  // namespace

Command compare_command() {
    return {"compare",
            "Show what a fix gained, from two results of `image`",
            "emilens compare before after -o gain",
            "BEFORE_AND_AFTER",
            2,
            2,
            "The result folder",
            {},
            run_compare};
}

}  // namespace emilens::cli
