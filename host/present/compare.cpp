#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"

namespace emilens {
namespace {

using namespace present;

void list_changes(const Comparison& comparison, Results& results) {
    report::Table table{"Each leak, in dB to the strongest before",
                        {"Before #", "After #", "Status", "x (mm)", "y (mm)", "Before", "After", "Reduction"}};
    report::Table csv{"", {"status", "x_m", "y_m", "before_db", "after_db", "reduction_db"}};
    results.json["leaks"] = Json::array();
    for (const LeakChange& change : comparison.leaks) {
        const char* const status = std::array{"remains", "vanished", "new"}[static_cast<std::size_t>(change.status)];
        Json entry{{"status", status}, {"x_m", change.x_m}, {"y_m", change.y_m}};
        put_optional(entry, "before_db", change.before_db);
        put_optional(entry, "after_db", change.after_db);
        put_optional(entry, "reduction_db", change.reduction_db);
        results.json["leaks"].push_back(entry);
        const auto rank = [](std::optional<std::size_t> index) { return index ? std::to_string(*index + 1) : ""; };
        table.rows.push_back({rank(change.before), rank(change.after), status, millimetres(change.x_m),
                              millimetres(change.y_m), decibels_if(change.before_db), decibels_if(change.after_db),
                              decibels_if(change.reduction_db)});
        csv.rows.push_back({status, exact(change.x_m), exact(change.y_m), exact_if(change.before_db),
                            exact_if(change.after_db), exact_if(change.reduction_db)});
    }
    const auto count = [&](LeakStatus status) {
        return std::ranges::count(comparison.leaks, status, &LeakChange::status);
    };
    results.say("Leaks: {} vanished, {} remaining, {} new", count(LeakStatus::vanished), count(LeakStatus::remains),
                count(LeakStatus::appeared));
    results.show(table);
    results.write_csv("comparison.csv", csv);
}

}  // namespace

std::string save(const Comparison& comparison, Folder& folder) {
    const Image& before = comparison.before;
    const Image& after = comparison.after;
    Results& results = results_of(folder, "Before and after", before.drawing ? after.drawing : nullptr);
    results.json.update({{"peak_reduction_db", comparison.peak_reduction_db},
                         {"radiated_power_reduction_db", comparison.radiated_power_reduction_db}});
    const auto change = [](double reduction) {
        return fmt::format("{} by {:.1f} dB", reduction >= 0 ? "fell" : "rose", std::abs(reduction));
    };
    results.say("The peak field {}, and the radiated power {}", change(comparison.peak_reduction_db),
                change(comparison.radiated_power_reduction_db));
    list_changes(comparison, results);

    report::Plot curves{
        "Reduction at each frequency", "Frequency (GHz)", "dB", {{{}, {}, "Peak field"}, {{}, {}, "Radiated power"}}};
    for (const FrequencyChange& at : comparison.frequencies) {
        results.json["frequencies"].push_back({{"frequency_hz", at.frequency_hz},
                                               {"peak_reduction_db", at.peak_reduction_db},
                                               {"radiated_power_reduction_db", at.radiated_power_reduction_db}});
        for (report::Series& series : curves.series) series.x.push_back(at.frequency_hz / 1e9);
        curves.series[0].y.push_back(at.peak_reduction_db);
        curves.series[1].y.push_back(at.radiated_power_reduction_db);
    }
    const double top = amplitude_db(std::max(std::ranges::max(before.drawing->max_hold.values),
                                             std::ranges::max(after.drawing->max_hold.values))) +
                       before.level_offset_db;
    std::vector<report::Plot> maps;
    for (const Image* image : {&before, &after}) {
        maps.push_back(report::level_map(image == &before ? "Before" : "After", image->drawing->max_hold,
                                         image->level_offset_db, image->level_unit, 40, top));
        maps.back().markers = leak_markers(image->leaks);
    }
    results.draw("before_after.png", "Max-hold maps on one scale.", maps);
    results.draw("reduction.png", "Positive values are improvements.", {curves});
    return results.finish(comparison.record);
}

}  // namespace emilens
