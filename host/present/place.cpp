#include "host/jobs/drawings.hpp"
#include "host/present/place_pictures.hpp"

namespace emilens {
namespace {

using namespace present;

void list_units(const Placement& placement, Results& results) {
    report::Table table{"Units", {"#", "Name", "x (m)", "y (m)", "z (m)", "About x (°)", "About y (°)", "About z (°)"}};
    report::Table csv{"", {"number", "name", "x_m", "y_m", "z_m", "about_x_deg", "about_y_deg", "about_z_deg"}};
    for (const auto& [name, p, turns] : placement.units) {
        results.json["units"].push_back(
            {{"name", name}, {"position_m", point_json(p)}, {"rotation_deg", point_json(turns)}});
        table.rows.push_back({std::to_string(table.rows.size() + 1), name});
        csv.rows.push_back(table.rows.back());
        for (const double value : {p.x, p.y, p.z, turns.x, turns.y, turns.z}) {
            table.rows.back().push_back(fmt::format("{:.{}f}", value, table.rows.back().size() < 5 ? 4 : 2));
            csv.rows.back().push_back(fmt::format("{}", value));
        }
    }
    results.show(table);
    results.write_csv("units.csv", csv);
}

void list_magnets(const Placement& placement, Results& results) {
    results.json["magnets"] = Json::array();
    if (placement.magnets.empty()) return;
    report::Table table{"Compensation magnets",
                        {"Magnet", "x (m)", "y (m)", "z (m)", "Moment (mA·m²)", "Along x", "y", "z"}};
    report::Table csv{"", {"number", "x_m", "y_m", "z_m", "moment_a_m2", "mx_a_m2", "my_a_m2", "mz_a_m2"}};
    for (const auto& [p, moment] : placement.magnets) {
        results.json["magnets"].push_back({{"position_m", point_json(p)}, {"moment_a_m2", point_json(moment)}});
        table.rows.push_back({fmt::format("M{}", table.rows.size() + 1)});
        csv.rows.push_back({std::to_string(table.rows.size())});
        for (const double value : {p.x, p.y, p.z, length(moment), moment.x, moment.y, moment.z}) {
            table.rows.back().push_back(table.rows.back().size() < 4 ? fmt::format("{:.4f}", value)
                                                                     : fmt::format("{:.4g}", 1e3 * value));
            csv.rows.back().push_back(fmt::format("{}", value));
        }
    }
    for (const SensorField& sensor : placement.sensors) {
        const double gain_db = amplitude_db(sensor.p95_without_magnets.value_or(0)) - amplitude_db(sensor.p95);
        if (sensor.unit == "T")
            results.say("With {}, the field as built at {} is {:.1f} dB {}", counted(std::ssize(table.rows), "magnet"),
                        sensor.name, std::abs(gain_db), gain_db < 0 ? "higher" : "lower");
    }
    results.show(table);
    results.write_csv("magnets.csv", csv);
}

void list_sensors(const Placement& placement, Results& results) {
    report::Table table{"Sensors",
                        {"Name", "Unit", "Centre", "Worst", "Centre, no induction", "Worst, no induction",
                         "Worst as built: median", "95%", "Limit"}};
    for (const SensorField& sensor : placement.sensors) {
        Json entry{{"name", sensor.name},
                   {"unit", sensor.unit},
                   {"centre", sensor.centre},
                   {"worst", sensor.worst},
                   {"without_induction",
                    {{"centre", sensor.centre_without_induction}, {"worst", sensor.worst_without_induction}}}};
        for (const auto& [frequency_hz, worst] : sensor.worst_by_frequency_hz)
            entry["frequencies"].push_back({{"frequency_hz", frequency_hz}, {"worst", worst}});
        put_optional(entry, "limit", sensor.limit);
        entry["monte_carlo"] = {{"median", sensor.median}, {"p95", sensor.p95}, {"highest", sensor.highest}};
        put_optional(entry["monte_carlo"], "within_limit_fraction", sensor.within_limit_fraction);
        put_optional(entry["monte_carlo"], "p95_without_magnets", sensor.p95_without_magnets);
        results.json["sensors"].push_back(entry);
        table.rows.push_back({sensor.name, sensor.unit});
        for (const double value : {sensor.centre, sensor.worst, sensor.centre_without_induction,
                                   sensor.worst_without_induction, sensor.median, sensor.p95})
            table.rows.back().push_back(fmt::format("{:.2e}", value));
        table.rows.back().push_back(sensor.limit ? fmt::format("{:.3g}", *sensor.limit) : "");
        results.say(
            "{}: as built, under {:.2g} {} in 95% of the trials. As designed, at worst {:.2g}, and {:.2g} at its "
            "centre",
            sensor.name, sensor.p95, sensor.unit, sensor.worst, sensor.centre);
    }
    results.json["errors"] = {{"position_m", placement.position_error_m},
                              {"angle_deg", placement.angle_error_deg},
                              {"moment_fraction", placement.moment_error_fraction},
                              {"polarizability_fraction", placement.polarizability_error_fraction},
                              {"trials", placement.trials}};
    results.say(
        "As built: {} trials with errors of {}, {:g}° and {:g}% (one standard deviation on each axis), and "
        "polarizabilities within ±{:g}%",
        placement.trials, show_length(placement.position_error_m), placement.angle_error_deg,
        100 * placement.moment_error_fraction, 100 * placement.polarizability_error_fraction);
    results.show(table);
}

}  // namespace

std::string save(const Placement& placement, Folder& folder) {
    Results& results = results_of(folder, "Unit placement", placement.drawing);
    const detail::PlacementDrawing& drawing = *placement.drawing;
    for (const io::Path& path : drawing.included) folder.add_input(path);
    list_sensors(placement, results);
    if (!drawing.craft.uncertainties.empty())
        results.say("The trials also draw each unit's dipoles from their uncertainty");
    list_units(placement, results);
    list_magnets(placement, results);
    draw_layout(drawing.craft, drawing.layout, placement.units.size(), *drawing.backend, results);
    if (drawing.search && placement.objective) {
        results.json.update({{"objective", *placement.objective},
                             {"median_random_objective", placement.median_random_objective},
                             {"restarts", placement.restarts}});
        results.say("The search{} ended {:.3g} times under the median random layout",
                    drawing.induction ? "" : ", which left induction out,",
                    placement.median_random_objective / std::max(*placement.objective, 1e-300));
        const SensorField& first = placement.sensors[0];
        draw_convergence(*drawing.search, first.limit ? "Field over its limit" : fmt::format("Field ({})", first.unit),
                         results);
    }
    return results.finish(placement.record);
}

}  // namespace emilens
