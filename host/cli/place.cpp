#include "host/cleanliness/constraints.hpp"
#include "host/cli/place_pictures.hpp"
#include "host/io/yaml.hpp"

namespace emilens::cli {
namespace {

using cleanliness::Layout;
using cleanliness::Spacecraft;

Layout given_layout(const Spacecraft& craft, const Config& file) {
    Layout layout;
    for (const cleanliness::Unit& unit : craft.units) {
        if (!unit.position)
            file["units"].items()[layout.size()]["position"].fail(
                fmt::format("--evaluate needs the position of {}", quote(unit.name)));
        layout.push_back({unit.position.value_or(Point{}), unit.rotation.value_or(Point{})});
    }
    if (const auto faults = cleanliness::violations(craft, layout); !faults.empty())
        file.fail("the given layout is illegal: " + join(faults, "; "));
    return layout;
}

void list_units(const Spacecraft& craft, const Layout& layout, Results& results) {
    report::Table table{"Units", {"#", "Name", "x (m)", "y (m)", "z (m)", "About x (°)", "About y (°)", "About z (°)"}};
    report::Table csv{"", {"number", "name", "x_m", "y_m", "z_m", "about_x_deg", "about_y_deg", "about_z_deg"}};
    for (std::size_t u = 0; u < layout.size(); ++u) {
        const auto degrees = [](double angle) { return angle / degree - 360 * std::floor(angle / two_pi + 1e-15); };
        const Point& p = layout[u].position;
        const Point turns{degrees(layout[u].rotation.x), degrees(layout[u].rotation.y), degrees(layout[u].rotation.z)};
        results.json["units"].push_back(
            {{"name", craft.units[u].name}, {"position_m", point_json(p)}, {"rotation_deg", point_json(turns)}});
        table.rows.push_back({std::to_string(u + 1), craft.units[u].name});
        csv.rows.push_back(table.rows.back());
        for (const double value : {p.x, p.y, p.z, turns.x, turns.y, turns.z}) {
            table.rows.back().push_back(fmt::format("{:.{}f}", value, table.rows.back().size() < 5 ? 4 : 2));
            csv.rows.back().push_back(fmt::format("{}", value));
        }
    }
    results.show(table);
    results.write_csv("units.csv", csv);
}

void list_sensors(const Spacecraft& craft, const Layout& layout, Context& context, Results& results) {
    const auto with = cleanliness::sensor_levels(craft, layout, true, *context.backend);
    const auto without = cleanliness::sensor_levels(craft, layout, false, *context.backend);
    const auto trials = cleanliness::mounting_trials(craft, layout, context);
    report::Table table{"Sensors",
                        {"Name", "Unit", "Centre", "Worst", "Centre, no induction", "Worst, no induction",
                         "Worst as built: median", "95%", "Limit"}};
    for (std::size_t s = 0; s < craft.sensors.size(); ++s) {
        const cleanliness::Sensor& sensor = craft.sensors[s];
        Json built{{"median", median(trials[s])},
                   {"p95", quantile(trials[s], 0.95)},
                   {"highest", std::ranges::max(trials[s])}};
        Json entry{{"name", sensor.name},
                   {"unit", field_unit(sensor)},
                   {"centre", with[s].centre},
                   {"worst", with[s].worst},
                   {"without_induction", {{"centre", without[s].centre}, {"worst", without[s].worst}}}};
        for (std::size_t c = 0; c < craft.channels.size(); ++c) {
            if (craft.channels[c].kind == sensor.kind)
                entry["frequencies"].push_back(
                    {{"frequency_hz", craft.channels[c].frequency_hz}, {"worst", with[s].worst_by_channel[c]}});
        }
        if (sensor.limit > 0) {
            const double within = static_cast<double>(std::ranges::count_if(
                                      trials[s], [&](double worst) { return worst <= sensor.limit; })) /
                                  static_cast<double>(trials[s].size());
            entry["limit"] = sensor.limit;
            built["within_limit_fraction"] = within;
            if (with[s].worst > sensor.limit)
                context.warn("over_limit", "{} sees {:.3g} {}, which is over its limit of {:.3g}.", quote(sensor.name),
                             with[s].worst, field_unit(sensor), sensor.limit);
            if (with[s].worst <= sensor.limit && within < 0.95)
                context.warn("over_limit_as_built",
                             "With the stated mounting errors, {} keeps its limit in only {:.0f}% of the trials.",
                             quote(sensor.name), 100 * within);
        }
        entry["monte_carlo"] = built;
        results.json["sensors"].push_back(entry);
        table.rows.push_back({sensor.name, field_unit(sensor)});
        for (const double value : {with[s].centre, with[s].worst, without[s].centre, without[s].worst,
                                   median(trials[s]), quantile(trials[s], 0.95)})
            table.rows.back().push_back(fmt::format("{:.3e}", value));
        table.rows.back().push_back(sensor.limit > 0 ? fmt::format("{:.3g}", sensor.limit) : "");
        results.say("{}: at worst {:.3g} {} in its volume, and {:.3g} at its centre", sensor.name, with[s].worst,
                    field_unit(sensor), with[s].centre);
    }
    const cleanliness::MountingErrors& errors = craft.errors;
    results.json["errors"] = {{"position_m", errors.position},
                              {"angle_deg", errors.angle / degree},
                              {"moment_fraction", errors.moment},
                              {"trials", errors.trials}};
    results.say("As built: {} trials with errors of {}, {:g}° and {:g}% (one standard deviation on each axis)",
                errors.trials, show_length(errors.position), errors.angle / degree, 100 * errors.moment);
    results.show(table);
}

void run_place(const Invocation& run) {
    Context context = run.context();
    const Config file = io::read_yaml(run.inputs[0]);
    context.seed = run.seed(file);
    const Spacecraft craft = cleanliness::parse_spacecraft(file);
    const cleanliness::SearchOptions options{
        static_cast<cleanliness::Objective>(
            (run["objective"] ? run["objective"] : file["objective"]).choice({"volume", "centre"})),
        !run["no-induction"].flag(), run["effort"].number(1)};
    if (!(options.effort > 0 && options.effort <= 1000))
        run["effort"].fail("the effort must be above 0 and at most 1000");
    Results results(run, context, "Unit placement");
    std::optional<cleanliness::SearchResult> search;
    if (!run["evaluate"].flag()) search = cleanliness::search_layout(craft, options, context);
    const Layout layout = search ? search->best.layout : given_layout(craft, file);
    list_sensors(craft, layout, context, results);
    list_units(craft, layout, results);
    draw_layout(craft, layout, *context.backend, results);
    if (search) {
        results.json.update({{"objective", search->best.cost},
                             {"median_random_objective", search->median_random_cost},
                             {"restarts", search->best_by_restart.size()}});
        results.say("The search{} ended {:.3g} times under the median random layout",
                    options.induction ? "" : ", which left induction out,",
                    search->median_random_cost / std::max(search->best.cost, 1e-300));
        draw_convergence(*search,
                         craft.sensors[0].limit > 0 ? "Field over its limit"
                                                    : fmt::format("Field ({})", field_unit(craft.sensors[0])),
                         results);
    }
    results.finish();
}

}  // namespace

Command place_command() {
    return {"place",
            "Place spacecraft units so that the sensors see the least field",
            "emilens place configs/place-four-units.yaml -o layout",
            "SPACECRAFT",
            1,
            1,
            "The result folder",
            {{"objective", "volume|centre", "The worst field over each sensor's volume, or the field at its centre"},
             {"evaluate", "", "Score the positions and rotations in the file, and search nothing"},
             {"no-induction", "", "Search without induced dipoles, to see what that costs"},
             {"effort", "1", "Scales the length of the search"}},
            run_place};
}

}  // namespace emilens::cli
