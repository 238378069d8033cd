#include "host/volume/judgement.hpp"

#include "host/base/units.hpp"

namespace emilens::volume {
namespace {

/// A field that is no noise, and is over this share of the readings' power, is 3% of their amplitude.
constexpr double most_systematic = 1e-3;
/// Sensors that were set up with care are right to this share: 2° of alignment, or 4 mm in 400 mm.
constexpr double most_sensor_error = 0.03;
/// A total is unsure where its deviation is over this share of the dipoles' moments.
constexpr double most_doubt = 0.1;

void judge_moment(const UnitFit& fit, bool magnetic, const Totals& totals, Context& context) {
    const std::array sigma{totals.moment.sigma.x, totals.moment.sigma.y, totals.moment.sigma.z};
    const auto [best, worst] = std::ranges::minmax_element(sigma);
    const Index axis = worst - sigma.begin();
    double moments = 0;
    for (const Dipole& dipole : fit.dipoles)
        moments = std::hypot(moments, dipole.magnetic == magnetic ? dipole.strength() : 0);
    // A unit that is lost in the noise on all axes is known to be small.
    if (!fit.readings.measures(magnetic) || *worst <= most_doubt * moments || *worst <= 5 * *best) return;
    const bool along_table = fit.readings.is_log() && std::ranges::all_of(fit.readings.stations, [&](const Station& s) {
                                 return std::abs(std::array{s.axes[2].x, s.axes[2].y, s.axes[2].z}[axis]) > 0.9;
                             });
    context.warn("unsure_moment", "The readings at {} cannot tell the {} moment along {}. {}",
                 show_frequency(fit.readings.frequency_hz), magnetic ? "magnetic" : "electric", "xyz"[axis],
                 !along_table ? "Read on more sides of the unit, and along all three axes."
                 : fit.readings.background_removed
                     ? "The sensors' offsets changed after the background was logged. Log a second turn with the unit "
                       "on its side."
                     : "A moment along the table's axis gives each sensor a constant, just as its offset does. Give "
                       "‹background› a log of the empty table, or log a second turn with the unit on its side.");
}

}  // namespace

bool fits_badly(const UnitFit& fit) {
    return fit.systematic > most_systematic || fit.removed.sensor_errors > most_sensor_error;
}

void judge(const UnitFit& fit, Context& context) {
    const std::string frequency = show_frequency(fit.readings.frequency_hz);
    if (fit.systematic > most_systematic)
        context.warn("partly_unexplained",
                     "At {}, the dipoles leave {:.2g}% of the readings' power unexplained, and that is no noise. Check "
                     "the places and axes of the sensors, and that ‹size_m› and ‹centre_m› hold the whole unit.",
                     frequency, 100 * fit.unexplained);
    if (fit.removed.sensor_errors > most_sensor_error)
        context.warn(
            "sensors_disagree",
            "The sensors disagree by about {:.0f}% of the field. Check the order, place, axes and gain of each.",
            100 * fit.removed.sensor_errors);
    if (fit.at_limit)
        context.warn("dipole_limit",
                     "At {}, the fit has as many dipoles as the readings can bear, so some may be missing.", frequency);
    if (fit.spikes > 0)
        context.warn("spikes", "Left out {} that stood far from the rest.", counted(fit.spikes, "reading"));
    if (fit.magnetic) judge_moment(fit, true, *fit.magnetic, context);
    if (fit.electric) judge_moment(fit, false, *fit.electric, context);
    if (!fit.magnetic && !fit.electric)
        context.warn("empty_frequency", "The readings are zero everywhere at {}, so there are no dipoles there.",
                     frequency);
}

}  // namespace emilens::volume
