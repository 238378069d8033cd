#include "host/findings/trust.hpp"

#include "host/base/units.hpp"
#include "host/findings/residual_checks.hpp"
#include "host/imaging/geometry.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

using inverse::most_unexplained;

/// The edges of a solved enclosure leave up to about this share of the scan's power.
constexpr double usual_unexplained = most_unexplained / 2;
/// A fit that uses up more than this share of the readings can explain nearly anything.
constexpr double most_used_rows = 0.55;
/// In wavelengths: an offset of the leaks' plane under this is no finding.
constexpr double least_offset = 0.1;

void warn_of_moved_plane(const LeakList& list, double source_height_m, Context& context) {
    const Fitted& fitted = *list.fitted;
    const inverse::Geometry& geometry = *fitted.problem.geometry;
    const Point centre = centroid(geometry.positions());
    const Point slope{fitted.model.plane.x, fitted.model.plane.y, 0};
    std::vector<double> offsets;
    std::vector<double> sigmas;
    for (const Leak& leak : list.leaks) {
        const Point at{leak.x_m, leak.y_m, 0};
        offsets.push_back(leak.z_m - geometry.surface.at(at.x, at.y).z - dot(slope, at - centre));
        sigmas.push_back(leak.sigma_z_m);
    }
    const double offset = median(offsets);
    const bool tilted = fitted.model.plane_freedom == 3;
    const double least = std::max(least_offset * std::max(wavelength(fitted.problem.highest_hz()),
                                                          std::sqrt(std::max(0.0, fitted.model.setup.probe.broad_m2))),
                                  2 * median(sigmas) / std::sqrt(offsets.size()));
    double inside = 0;
    double all = 0;
    for (std::size_t i = 0; i < offsets.size(); ++i) {
        all += power_from_db(list.leaks[i].level_db);
        if (list.leaks[i].shape != LeakShape::area &&
            std::abs(offsets[i] - offset) < std::max(least, std::abs(offset) / 3))
            inside += power_from_db(list.leaks[i].level_db);
    }
    if (!(inside > (1 - most_unexplained) * all) || (!tilted && std::abs(offset) < least)) return;
    context.warn(
        "wrong_distance",
        "The leaks are in focus at a distance of {:.1f} mm and a tilt of {:.1f}°, where the scan states {:.1f} mm "
        "and no tilt. The list and the corrected map allow for that. Check the set-up, unless the leaks do lie there.",
        1e3 * ((centre.z - offset) / std::hypot(1, length(slope)) + source_height_m), std::atan(length(slope)) / degree,
        1e3 * (geometry.sampling.distance + source_height_m));
}

double used_share(const Fitted& fitted) {
    double used = 0;
    for (std::size_t s = 0; s < fitted.problem.slices.size(); ++s) used += fitted.model.freedom(s);
    return used / static_cast<double>(fitted.problem.total_rows());
}

void warn_of_unexplained(const LeakList& list, Context& context) {
    const Fitted& fitted = *list.fitted;
    const double percent = 100 * list.total_unexplained;
    const double noise = (1 - fitted.noise.structured_share) * fitted.unexplained();
    const bool sparse = imaging::is_sparse(fitted.problem.geometry->sampling, fitted.problem.highest_hz());
    if ((fitted.noise.structured_share > 0) && list.total_unexplained - noise > usual_unexplained) {
        context.warn(
            list.total_unexplained - noise > most_unexplained ? "unexplained" : "partly_unexplained",
            "The leaks leave {:.0f}% of the scan's power unexplained, and it is not noise. Treat the list with "
            "care, and check the distance and the region.",
            percent);
    } else if (sparse && list.total_unexplained > usual_unexplained) {
        context.warn(
            "sparse_unexplained",
            "{:.0f}% of the scan's power is unexplained. On so few points, leaks that are many or out of focus "
            "look like noise, so some may be missing. Check the distance, or scan more points.",
            percent);
    }
    const bool much_like_noise = !(fitted.noise.structured_share > 0) && list.total_unexplained > most_unexplained;
    if (much_like_noise && 2 * smoothness(fitted.problem, fitted.residual) > dark_share) {
        context.warn("unexplained",
                     "{:.0f}% of the scan's power comes from no source in front of it, and yet varies smoothly from "
                     "point to point, so it is not noise. Check the units of the positions and the frequencies.",
                     percent);
    } else if (much_like_noise && has_smooth_size(fitted)) {
        context.warn(
            "unexplained",
            "{:.0f}% of the scan's power focuses nowhere, and yet its size varies smoothly from point to point, so it "
            "is "
            "not noise. Check that the phase is locked to the source, and that the probe was where the scan says.",
            percent);
    }
    if (receiver_compresses(fitted, *context.backend)) {
        context.warn("compressed",
                     "The strongest readings fall short of the fit, as they do when a receiver or its amplifier is "
                     "overdriven. That makes false leaks. Scan again with less power, or with an attenuator.");
    }
    if (used_share(fitted) > most_used_rows) {
        context.warn("few_readings",
                     "The fit uses up {:.0f}% of the readings, which leaves too few to check it. Scan more points.",
                     100 * used_share(fitted));
    }
}

}  // namespace

void warn_of_list(const LeakList& list, double source_height_m, Context& context) {
    const Fitted& fitted = *list.fitted;
    for (std::size_t i = 0; i < list.leaks.size(); ++i) {
        if (list.leaks[i].width_m == 0) continue;
        context.warn(
            "wide_source",
            "Leak {} is a wide source, about {:.0f} mm across, and not a hole. Its position is only its centre: read "
            "its shape from the map.",
            i + 1, 1e3 * list.leaks[i].width_m);
    }
    std::vector<std::string> unsure;
    for (std::size_t i = 0; i < list.leaks.size(); ++i) {
        if (!list.leaks[i].sure) unsure.push_back(std::to_string(i + 1));
    }
    if (!unsure.empty())
        context.warn("unsure_leaks",
                     "{} {} not sure. Each may be an edge or a reflection, or stand for leaks that a box or fins hide. "
                     "Scan that part from another side, or closer.",
                     unsure.size() == 1                         ? "Leak " + unsure[0]
                     : unsure.size() > 2 * inverse::most_passes ? counted(std::ssize(unsure), "leak")
                                                                : "Leaks " + join(unsure, ", "),
                     unsure.size() == 1 ? "is" : "are");
    if (fitted.stop == inverse::Stop::explains_little)
        context.warn("unexplained",
                     "The fit stopped early, since further sources explained hardly anything. Check the distance, the "
                     "units, and that the phase is steady.");
    if (fitted.stop == inverse::Stop::source_limit)
        context.warn("source_limit",
                     "The fit stopped at {} sources, which is all that this scan can hold, so weaker leaks may be "
                     "missing. Check the distance, or scan more points.",
                     fitted.model.sources.size());
    if (line_of(fitted.problem.geometry->positions(), fitted.problem.resolution()))
        context.warn("line_scan",
                     "The points lie on one line, which cannot tell on which side of it a leak is. Each may lie at its "
                     "mirror image. Scan a second line beside this one.");
    warn_of_unexplained(list, context);
    if (list.leaks.empty()) return;
    if (list.broadband_limit_db > amplitude_db(0.5))
        context.warn(
            "shallow",
            "A leak at {:.0f} dB against the strongest could have been missed. Lower the noise, or scan more points.",
            list.broadband_limit_db.value_or(0));
    warn_of_moved_plane(list, source_height_m, context);
}

}  // namespace emilens::findings
