#include "emilens/place.hpp"

#include "host/cleanliness/constraints.hpp"
#include "host/cleanliness/magnets.hpp"
#include "host/jobs/drawings.hpp"
#include "host/jobs/job.hpp"
#include "host/jobs/spacecraft_file.hpp"

namespace emilens {
namespace {

using cleanliness::Layout;
using cleanliness::Spacecraft;

/// A layout's positions are printed to a tenth of a millimetre, so it may be read back this far into its limits.
constexpr double printed_rounding_m = 2e-4;
/// A unit keeps clear by so many standard deviations of its mounting error.
constexpr double clearance_deviations = 3;

/// Grows each unit that the search places. A negative clearance eases every limit.
Spacecraft with_clearance(Spacecraft craft, double clearance) {
    for (cleanliness::Unit& unit : craft.units) unit.radius += unit.fixed_position && clearance > 0 ? 0 : clearance;
    for (cleanliness::DistanceRule& rule : craft.rules) {
        rule.least += std::min(clearance, 0.0);
        rule.greatest -= std::min(clearance, 0.0);
    }
    return craft;
}

cleanliness::SearchResult search_with_clearance(const Spacecraft& craft, const cleanliness::SearchOptions& options,
                                                Context& context) {
    try {
        return cleanliness::search_layout(with_clearance(craft, clearance_deviations * craft.errors.position), options,
                                          context);
    } catch (const InputError&) {
        cleanliness::SearchResult tight = cleanliness::search_layout(craft, options, context);
        context.warn("no_clearance",
                     "The units fit only with no room for their mounting errors, so some may touch as built.");
        return tight;
    }
}

Layout given_layout(const Spacecraft& craft, const Config& file) {
    Layout layout;
    for (const cleanliness::Unit& unit : craft.units) {
        if (!unit.position)
            file["units"].items()[layout.size()]["position"].fail(
                fmt::format("‹evaluate› needs the position of {}", quote(unit.name)));
        layout.push_back({unit.position.value_or(Point{}), unit.rotation.value_or(Point{})});
    }
    if (const auto faults = cleanliness::violations(with_clearance(craft, -printed_rounding_m), layout);
        !faults.empty())
        file.fail("the given layout is illegal: " + join(faults, "; "));
    return layout;
}

std::vector<SensorField> sensor_fields(const Spacecraft& craft, const Layout& layout, Context& context) {
    const auto with = cleanliness::sensor_levels(craft, layout, true, *context.backend);
    const auto without = cleanliness::sensor_levels(craft, layout, false, *context.backend);
    const auto trials = cleanliness::mounting_trials(craft, layout, context);
    std::vector<SensorField> fields;
    for (std::size_t s = 0; s < craft.sensors.size(); ++s) {
        const cleanliness::Sensor& sensor = craft.sensors[s];
        SensorField& field = fields.emplace_back(SensorField{sensor.name,
                                                             field_unit(sensor),
                                                             with[s].centre,
                                                             with[s].worst,
                                                             without[s].centre,
                                                             without[s].worst,
                                                             {},
                                                             median(trials[s]),
                                                             quantile(trials[s], 0.95),
                                                             std::ranges::max(trials[s])});
        for (std::size_t c = 0; c < craft.channels.size(); ++c) {
            if (craft.channels[c].kind == sensor.kind)
                field.worst_by_frequency_hz.emplace_back(craft.channels[c].frequency_hz, with[s].worst_by_channel[c]);
        }
        if (sensor.limit > 0) {
            const double within = static_cast<double>(std::ranges::count_if(
                                      trials[s], [&](double worst) { return worst <= sensor.limit; })) /
                                  static_cast<double>(trials[s].size());
            field.limit = sensor.limit;
            field.within_limit_fraction = within;
            if (with[s].worst > sensor.limit)
                context.warn("over_limit", "{} sees {:.3g} {}, which is over its limit of {:.3g}.", quote(sensor.name),
                             with[s].worst, field_unit(sensor), sensor.limit);
            if (with[s].worst <= sensor.limit && within < 0.95)
                context.warn("over_limit_as_built",
                             "With the stated mounting errors, {} keeps its limit in only {:.0f}% of the trials.",
                             quote(sensor.name), 100 * within);
        }
    }
    return fields;
}

void warn_of_caveats(const Spacecraft& craft, Context& context) {
    constexpr std::array texts{
        "The size of {} is only a cube round its dipoles, so it may overlap others. Give its 'size'.",
        "The scan of {} stated no unit, and was taken as A/m or V/m. Calibrate it, or state its unit.",
        "The test of {} found a source of the other kind, such as a current that does not close. A static dipole "
        "cannot give its field at the sensors.",
        "The fit of {} was doubtful, so its dipoles may be wrong by more than their uncertainty. Read its report."};
    for (const cleanliness::Unit& unit : craft.units) {
        for (const cleanliness::Caveat caveat : unit.caveats)
            context.warn("unit_caveat", "{}",
                         fmt::format(fmt::runtime(texts[static_cast<std::size_t>(caveat)]), quote(unit.name)));
    }
}

void require_use_for_magnets(const Spacecraft& craft) {
    const bool sensed =
        std::ranges::count(craft.sensors, cleanliness::FieldKind::magnetic, &cleanliness::Sensor::kind) > 0;
    if (craft.magnets.count > 0 && !(sensed && craft.static_magnetic_channel()))
        refuse("Magnets lower only a static magnetic field, and no sensor sees one. Give ‹magnets› 0.");
}

/// Adds them to the drawing's craft and layout.
std::vector<PlacedMagnet> add_magnets(detail::PlacementDrawing& drawing, const cleanliness::SearchOptions& options,
                                      Context& context) {
    if (drawing.craft.magnets.count == 0) return {};
    const std::vector<cleanliness::Magnet> magnets =
        cleanliness::search_magnets(drawing.craft, drawing.layout, options.objective, options.induction, options.effort,
                                    clearance_deviations * drawing.craft.errors.position, context);
    if (magnets.empty())
        context.warn(
            "no_magnet",
            "No magnet was placed, since none that fits lowers the worst field. What is left may be the units' "
            "errors, or the stock may be too strong or too weak.");
    std::tie(drawing.craft, drawing.layout) = cleanliness::with_magnets(drawing.craft, drawing.layout, magnets);
    std::vector<PlacedMagnet> placed;
    for (const auto& [position, moment] : magnets) placed.push_back({position, moment});
    return placed;
}

}  // namespace

void PlaceOptions::check() const {
    jobs::require(effort > 0 && effort <= 1000, "effort", "the effort must be above 0 and at most 1000");
    jobs::require_count(magnets, 0, cleanliness::most_magnets, "magnets");
}

Placement place(const io::Path& spacecraft, const PlaceOptions& options, const Runtime& runtime) {
    options.check();
    std::vector<io::Path> included;
    const Config file = jobs::read_spacecraft(spacecraft, included);
    jobs::Job job(runtime, file);
    const auto drawing = std::make_shared<detail::PlacementDrawing>(
        detail::PlacementDrawing{.craft = cleanliness::parse_spacecraft(file),
                                 .induction = options.induction,
                                 .backend = job.context.backend,
                                 .included = included});
    if (options.magnets) drawing->craft.magnets.count = *options.magnets;
    const Spacecraft craft = drawing->craft;
    require_use_for_magnets(craft);
    warn_of_caveats(craft, job.context);
    const auto objective = static_cast<cleanliness::Objective>(
        options.objective   ? static_cast<std::size_t>(*options.objective)
        : file["objective"] ? file["objective"].choice({"volume", "centre", "as-built"})
                            : static_cast<std::size_t>(PlaceObjective::as_built));
    Placement result{.position_error_m = craft.errors.position,
                     .angle_error_deg = craft.errors.angle / degree,
                     .moment_error_fraction = craft.errors.moment,
                     .trials = craft.errors.trials,
                     .drawing = drawing,
                     .polarizability_error_fraction = craft.errors.polarizability};
    if (options.evaluate) {
        drawing->layout = given_layout(craft, file);
    } else {
        const auto& search = drawing->search.emplace(
            search_with_clearance(craft, {objective, options.induction, options.effort}, job.context));
        drawing->layout = search.best.layout;
        result.objective = search.best.cost;
        result.median_random_objective = search.median_random_cost;
        result.restarts = search.best_by_restart.size();
    }
    const auto degrees = [](double angle) { return angle / degree - 360 * std::floor(angle / two_pi + 1e-15); };
    for (const auto& [position, rotation] : drawing->layout)
        result.units.push_back({craft.units[result.units.size()].name,
                                position,
                                {degrees(rotation.x), degrees(rotation.y), degrees(rotation.z)}});
    const Layout layout = drawing->layout;
    result.magnets = add_magnets(*drawing, {objective, options.induction, options.effort}, job.context);
    result.sensors = sensor_fields(drawing->craft, drawing->layout, job.context);
    if (!result.magnets.empty()) {
        const auto trials = cleanliness::mounting_trials(craft, layout, job.context);
        for (std::size_t s = 0; s < trials.size(); ++s)
            result.sensors[s].p95_without_magnets = quantile(trials[s], 0.95);
    }
    result.record = job.record();
    return result;
}

}  // namespace emilens
