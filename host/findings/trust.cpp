#include "host/findings/trust.hpp"

#include "host/base/units.hpp"
#include "host/findings/residual_checks.hpp"
#include "host/imaging/geometry.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

using inverse::Term;

/// Shares of the scan's power. The edges of a solved enclosure leave up to about the first, and a model that is plainly
/// wrong leaves more than the second.
constexpr double usual_unexplained = 0.12;
constexpr double most_unexplained = 0.25;
/// On a sparse scan, a fit that uses up more than this share of the readings can explain nearly anything.
constexpr double most_used_rows = 0.55;
/// In wavelengths and in the leaks' own deviations: an offset of their plane under either is no finding.
constexpr double least_offset = 0.1;
constexpr double offset_deviations = 2;
/// The leaks lie in one plane if this share of their power is within a third of its offset.
constexpr double in_one_plane = 0.8;
/// A list says little if it could lack a leak within this many decibels of its strongest.
constexpr double least_depth_db = 6;

double span_of(const std::vector<std::vector<float>>& shapes, const std::vector<double>& amounts) {
    const auto [low, high] = std::ranges::minmax(model::sum_of_shapes(shapes, amounts));
    return high - low;
}

double crosstalk_db(const Fitted& fitted) {
    double power = 0;
    double count = 0;
    for (const auto& constants : fitted.model.crosstalk) {
        for (const cdouble constant : constants) power += std::norm(constant);
        count += static_cast<double>(constants.size());
    }
    return power_db(power / std::max(count - power, power / 1e3));
}

BenchFlaw flaw_of(Term term, const Fitted& fitted) {
    const model::Route& route = fitted.data.geometry->route;
    const model::Setup& setup = fitted.model.setup;
    const auto flaw = [](const char* name, double size, const char* unit, std::string text) {
        return BenchFlaw{name, size, unit, std::move(text)};
    };
    const std::string order =
        route.sorted ? " The points are sorted, so their order was taken for that of the visits." : "";
    const std::string at = show_frequency(setup.bench.reference_hz);
    if (term == Term::crosstalk) {
        const double db = crosstalk_db(fitted);
        return flaw(
            "crosstalk", db, "dB",
            fmt::format("A constant signal, at {:.0f} dB against the scan's own, reaches the receiver past the probe: "
                        "shield the cables and the source, or subtract a scan with the probe terminated.",
                        db));
    }
    if (term == Term::drift) {
        const double turn = span_of(route.over_time, setup.bench.drift) / degree;
        return flaw("drift", turn, "deg",
                    fmt::format("The phase wanders by {:.0f}° at {} during the scan: let the "
                                "bench warm up, or scan faster.{}",
                                turn, at, order));
    }
    if (term == Term::gain_drift) {
        const double db = amplitude_db(std::exp(span_of(route.over_time, setup.bench.gain_drift)));
        return flaw(
            "gain_drift", db, "dB",
            fmt::format("The level wanders by {:.1f} dB during the scan: let the source and the receiver warm up.{}",
                        db, order));
    }
    if (term == Term::bending) {
        const double turn = span_of(route.over_place, setup.bench.bending) / degree;
        return flaw("cable_bending", turn, "deg",
                    fmt::format("The phase changes by {:.0f}° at {} with the probe's place: use a phase-stable cable, "
                                "and give it a wide, free loop.",
                                turn, at));
    }
    if (term == Term::backlash) {
        const double size = std::abs(setup.bench.backlash_m);
        return flaw(
            "backlash", size, "m",
            fmt::format("Rows run {:.1f} mm apart on the way back: scan one way, or set the controller's backlash.{}",
                        1e3 * size,
                        route.sorted ? " The points are sorted, so every other row was taken to run back." : ""));
    }
    const auto kind = term == Term::floor ? model::Mirror::Kind::floor : model::Mirror::Kind::echo;
    const model::Mirror& mirror = *std::ranges::find(setup.environment, kind, &model::Mirror::kind);
    const double db = amplitude_db(std::abs(mirror.strength));
    if (term == Term::floor)
        return flaw(
            "floor", mirror.place_m, "m",
            fmt::format("A floor at y = {:.0f} mm reflects at {:.0f} dB: lay absorber on it, or raise the device.",
                        1e3 * mirror.place_m, db + 0.0));
    return flaw("echo", db, "dB",
                fmt::format("An echo at {:.0f} dB comes by a path that is {:.0f} mm longer: cover the probe's mount "
                            "and the scanner's frame with absorber.",
                            db, 1e3 * mirror.place_m));
}

void warn_of_moved_plane(const LeakList& list, double source_height_m, Context& context) {
    const Fitted& fitted = *list.fitted;
    const inverse::Geometry& geometry = *fitted.data.geometry;
    const Point centre = centroid(*geometry.positions);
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
    const double least = std::max(least_offset * std::max(wavelength(fitted.data.highest_hz()),
                                                          std::sqrt(std::max(0.0, fitted.model.setup.probe.broad_m2))),
                                  offset_deviations * median(sigmas) / std::sqrt(offsets.size()));
    double inside = 0;
    double all = 0;
    for (std::size_t i = 0; i < offsets.size(); ++i) {
        all += power_from_db(list.leaks[i].level_db);
        if (list.leaks[i].shape != LeakShape::area &&
            std::abs(offsets[i] - offset) < std::max(least, std::abs(offset) / 3))
            inside += power_from_db(list.leaks[i].level_db);
    }
    if (!(inside > in_one_plane * all) || (!tilted && std::abs(offset) < least)) return;
    context.warn(
        "wrong_distance",
        "The leaks are in focus at a distance of {:.1f} mm and a tilt of {:.1f}°, where the scan states {:.1f} mm "
        "and no tilt. The list and the corrected map allow for that. Check the set-up, unless the leaks do lie there.",
        1e3 * ((centre.z - offset) / std::hypot(1, length(slope)) + source_height_m), std::atan(length(slope)) / degree,
        1e3 * (geometry.sampling.distance + source_height_m));
}

double used_share(const Fitted& fitted) {
    double used = 0;
    for (const inverse::Source& source : fitted.model.sources) {
        used += static_cast<double>(source.primitive.vertices.size());
        for (const inverse::Share& share : source.shares) used += static_cast<double>(share.mode_energy.size());
    }
    return used / static_cast<double>(fitted.data.total_rows());
}

void warn_of_unexplained(const LeakList& list, Context& context) {
    const Fitted& fitted = *list.fitted;
    const double percent = 100 * list.total_unexplained;
    const double noise = (1 - fitted.kind.structured_share) * fitted.unexplained();
    const bool sparse = imaging::is_sparse(fitted.data.geometry->sampling, fitted.data.highest_hz());
    if (fitted.kind.model_limited() && list.total_unexplained - noise > usual_unexplained) {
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
    if (!fitted.kind.model_limited() && list.total_unexplained > most_unexplained && residual_is_smooth(fitted)) {
        context.warn("unexplained",
                     "{:.0f}% of the scan's power comes from no source in front of it, and yet varies smoothly from "
                     "point to point, so it is not noise. Check the units of the positions and the frequencies.",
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

std::vector<BenchFlaw> bench_flaws(const Fitted& fitted) {
    std::vector<BenchFlaw> flaws;
    for (const Term term : fitted.model.terms) {
        if (term != Term::probe) flaws.push_back(flaw_of(term, fitted));
    }
    if (fitted.outliers > 0) {
        const double share = static_cast<double>(fitted.outliers) / static_cast<double>(fitted.data.total_rows());
        flaws.push_back({"outliers", share, "share",
                         fmt::format("{:.2g}% of the readings stand alone, far over their neighbours, and were left "
                                     "out: look for another transmitter, or a loose connector.",
                                     100 * share)});
    }
    return flaws;
}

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
    if (fitted.exhausted)
        context.warn("source_limit",
                     "The fit stopped at {} sources, which is all that this scan can hold, so weaker leaks may be "
                     "missing. Check the distance, or scan more points.",
                     fitted.model.sources.size());
    if (line_of(*fitted.data.geometry->positions, fitted.data.resolution()))
        context.warn("line_scan",
                     "The points lie on one line, which cannot tell on which side of it a leak is. Each may lie at its "
                     "mirror image. Scan a second line beside this one.");
    warn_of_unexplained(list, context);
    if (list.leaks.empty()) return;
    if (list.detection_limit_db > -least_depth_db)
        context.warn(
            "shallow",
            "A leak at {:.0f} dB against the strongest could have been missed. Lower the noise, or scan more points.",
            list.detection_limit_db.value_or(0));
    warn_of_moved_plane(list, source_height_m, context);
}

}  // namespace emilens::findings
