#include "host/dipoles/in_volume.hpp"

#include "host/inverse/search.hpp"
#include "host/model/radiation.hpp"
#include "host/scan/scans.hpp"
#include "host/volume/judgement.hpp"

namespace emilens::stochastic {
namespace {

/// Up to here a sensor 1 m away sees a static field, within 2%, so a magnetic test goes no higher.
constexpr double static_up_to_hz = 10e6;

bool is_led_by_loops(const DipoleSet& set) {
    double loops_less_others = 0;
    for (const Dipole& dipole : set.dipoles)
        loops_less_others += dipole.shape == DipoleShape::loop ? dipole.energy : -dipole.energy;
    return loops_less_others > 0;
}

Dipole in_plane_terms(const volume::Dipole& found, double frequency_hz, double source_height_m) {
    Dipole dipole{found.position - Point{0, 0, source_height_m}, found.sigma_m.x, found.sigma_m.y};
    Radiator& radiator = dipole.radiators.emplace_back(volume::radiator_of(found, frequency_hz));
    radiator.position = dipole.position;
    dipole.current_x = radiator.electric[0] / free_space_impedance;
    dipole.current_y = radiator.electric[1] / free_space_impedance;
    return dipole;
}

/// Schwarz's criterion, which two methods can share.
double criterion(const DipoleSet& set, double unexplained, Index parameters) {
    const auto rows = static_cast<double>(2 * set.measured.size());
    return rows * std::log(unexplained + inverse::Freedom().depth) + static_cast<double>(parameters) * std::log(rows);
}

}  // namespace

bool may_be_a_unit(const DipoleSet& set, const DipoleOptions& options) {
    // A loop off the plane may pass for a spread of currents in it.
    const bool fits_poorly = !set.sparse || set.unexplained > most_unexplained;
    return !options.ground_plane_m &&
           (!options.at_m.empty() || is_led_by_loops(set) || (fits_poorly && set.frequency_hz <= static_up_to_hz));
}

void fit_in_volume(const Scan& scan, const DipoleOptions& options, DipoleSet& set, Context& context) {
    const Stage stage(context, "fit");
    const Point lift{0, 0, options.source_height_m};
    std::vector<Point> positions = scan.position;
    for (Point& p : positions) p = p + lift;
    const std::vector<model::Channel> channels = model::channels_of(set.component, "A/m");
    volume::Readings readings = volume::readings_of_scan(set.frequency_hz, positions, channels, set.measured);
    if (!readings.can_locate()) return;
    // A fit that nobody asked for must not slow a sweep much.
    if (options.at_m.empty()) readings = readings.thinned(volume::searched_rows);
    volume::FitRequest request = volume::request_under(readings.stations, options.source_height_m);
    request.field_points = options.at_m;
    request.place_error_m = options.place_error_m;
    Index plane_parameters = 0;
    for (const Dipole& dipole : set.dipoles) {
        request.start.push_back({dipole.shape == DipoleShape::loop, dipole.position + lift});
        plane_parameters += dipole.parameters;
    }
    const volume::UnitFit& unit = set.unit.emplace(volume::fit_unit(std::move(readings), request, context));
    // A field that was asked for comes with its warnings. Totals that nobody asked for go if their fit is poor.
    if (!options.at_m.empty()) volume::judge(unit, context);
    const bool is_of_currents =
        options.at_m.empty() && !is_led_by_loops(set) && (unit.dipoles.empty() || !unit.dipoles[0].magnetic);
    if (unit.at_limit || volume::fits_badly(unit) || is_of_currents) {
        if (options.at_m.empty()) set.unit.reset();
        return;
    }

    std::vector<Dipole> dipoles;
    std::vector<Radiator> radiators;
    for (const volume::Dipole& found : unit.dipoles)
        radiators.push_back(
            dipoles.emplace_back(in_plane_terms(found, set.frequency_hz, options.source_height_m)).radiators[0]);
    const std::vector<cdouble> field = model::field_at(radiators, scan.position, channels, {}, set.frequency_hz);
    const std::vector<cfloat> predicted(field.begin(), field.end());
    const double unexplained = unexplained_share(set.measured, predicted);
    constexpr Index parameters_of_dipole = 9;
    const Index parameters = parameters_of_dipole * std::ssize(dipoles);
    // The plane's fit takes the noise to be even, and so its further moments may gain from noise that is not.
    const bool is_plainer = dipoles.size() == set.dipoles.size() && parameters < plane_parameters;
    if (!is_plainer && criterion(set, unexplained, parameters) >= criterion(set, set.unexplained, plane_parameters))
        return;
    set.dipoles = std::move(dipoles);
    set.predicted = predicted;
    set.unexplained = unexplained;
    set.sparse = set.in_volume = true;
}

}  // namespace emilens::stochastic
