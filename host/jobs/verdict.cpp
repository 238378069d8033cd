#include "host/jobs/verdict.hpp"

#include "host/core/scans.hpp"
#include "host/core/units.hpp"

namespace emilens::jobs {
namespace {

/// The error of the source model on solved panels, whose levels it gives within about this.
constexpr double model_error_db = 1;
/// A scan must reach this far to each side of a source. A narrower one can miss a beam altogether.
constexpr double least_half_angle = 40 * degree;
/// A source under this share of the strongest one's power cannot decide a verdict.
constexpr double negligible_share = 0.01;
/// No doubt is given as more than this, which is as good as unknown.
constexpr double most_doubt_db = 60;

/// The power of each source over the sweep.
std::vector<double> strengths_of(const Sources& sources) {
    std::vector<double> strength(sources.position.size());
    for (std::size_t i = 0; i < sources.dipole.size(); ++i)
        strength[i / Sources::values_in_a_dipole % strength.size()] += std::norm(cdouble(sources.dipole[i]));
    return strength;
}

/// The least angle from the normal at which a source that matters sees an edge of the scan.
double half_angle(const FoundSources& found, const Sources& sources) {
    const std::vector<double> strength = strengths_of(sources);
    const double least = negligible_share * std::ranges::max(strength);
    const Region& box = found.scan.region_m;
    double angle = pi / 2;
    for (std::size_t s = 0; s < strength.size(); ++s) {
        const Point& p = sources.position[s];
        const double room = std::min({p.x - box.x_min, box.x_max - p.x, p.y - box.y_min, box.y_max - p.y});
        if (strength[s] >= least) angle = std::min(angle, std::atan2(room, found.distance_m - p.z));
    }
    return angle;
}

bool sees_both_polarisations(const Sources& sources) {
    std::array<std::array<bool, 3>, 2> seen{};
    for (const physics::Channel& channel : physics::channels_of(sources.measured, sources.unit))
        seen[channel.magnetic ? 1 : 0][channel.axis] |= channel.described;
    return (seen[0][0] && seen[0][1]) || (seen[1][0] && seen[1][1]);
}

}  // namespace

bool warn_of_blindness(const FoundSources& found, const Sources& sources, Context& context) {
    const bool one_polarisation = !sees_both_polarisations(sources);
    if (one_polarisation) {
        context.warn(
            "one_polarisation",
            "The scan holds only {}, which cannot show both polarisations, so the level is a lower bound. Scan "
            "both Ex and Ey, or both Hx and Hy.",
            sources.measured[0].empty() ? "one component" : printable(join(sources.measured, " and ")));
    }
    const double angle = half_angle(found, found.fitted && !found.fitted->position.empty() ? *found.fitted : sources);
    if (angle < least_half_angle) {
        context.warn(
            "narrow_scan",
            "The scan reaches only {:.0f}° to one side of a source, so the level is a lower bound. Scan at least "
            "{} past each source, or nearer to the device.",
            std::max(0.0, angle) / degree, show_length(found.distance_m * std::tan(least_half_angle)));
    }
    return one_polarisation || angle < least_half_angle;
}

LevelBounds level_bounds(const FoundSources& found, const Sources& sources, Index frequency,
                         const physics::FarField& field) {
    const Point centre = spread_of(sources.position, strengths_of(sources)).centre;
    const std::vector<Point> directions = grid_points(field.pattern.x, field.pattern.y, 0);
    double seen = 0;
    for (std::size_t d = 0; d < directions.size(); ++d) {
        const double w = std::sqrt(std::max(0.0, 1 - dot(directions[d], directions[d])));
        if (w > 0 && contains(found.scan.region_m, centre + (found.distance_m - centre.z) / w * directions[d], 0))
            seen = std::max<double>(seen, field.pattern.values[d]);
    }
    const double unseen_db =
        seen > 0 ? std::clamp(amplitude_db(field.highest / seen), 0.0, most_doubt_db) : most_doubt_db;
    const double doubt = sources.doubt.empty() ? 0 : sources.doubt[frequency];
    // What the model adds beyond the scan's edge is not measured: half of it counts as doubt above, and all of it
    // below.
    return {std::min(most_doubt_db, model_error_db + amplitude_db(1 + doubt) + unseen_db / 2),
            std::min(most_doubt_db, model_error_db - amplitude_db(std::max(0.0, 1 - doubt)) + unseen_db)};
}

}  // namespace emilens::jobs
