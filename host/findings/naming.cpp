#include "host/findings/naming.hpp"

#include <numeric>

#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

using inverse::Primitive;
using inverse::Source;

/// In resolution cells: how far a real opening's centre of radiation lies from its middle, as measured on solved
/// panels.
constexpr double centre_error = 0.02;
/// An aperture's phase centre lies up to about this times its squared side, over the wavelength, behind its face.
constexpr double phase_centre_depth = 0.15;

void place_at(Leak& leak, Point centre) {
    std::tie(leak.x_m, leak.y_m, leak.z_m) = std::tuple(centre.x, centre.y, centre.z);
}

void describe_path(const Source& source, const inverse::Problem& problem, double blur, Leak& leak) {
    const Primitive& primitive = source.primitive;
    const std::vector<double> power = power_along(source, problem);
    const std::vector<Point> path = primitive.path(primitive.pieces[0]);
    const double least = 2 * dark_share * std::reduce(power.begin(), power.end()) / static_cast<double>(power.size());
    const auto lit = [&](double value) { return primitive.closed || value >= least; };
    const Index first = std::ranges::find_if(power, lit) - power.begin();
    const Index end = power.rend() - std::find_if(power.rbegin(), power.rend(), lit);
    std::vector<Point> kept(path.begin() + first, path.begin() + end + 1);
    // An end lies where the power crosses that level, which is up to half a piece from the last lit piece's end.
    const auto inset = [&](Index last_lit, Index dark) {
        if (primitive.closed) return 0.0;
        if (dark < 0 || dark == std::ssize(power)) return least / power[last_lit] / 2;
        return (least - power[dark]) / (power[last_lit] - power[dark]) - 0.5;
    };
    const double front = inset(first, first - 1);
    const double back = inset(end - 1, end);
    kept.front() = path[first] + front * (path[first + 1] - path[first]);
    kept.back() = path[end] + back * (path[end - 1] - path[end]);
    // A closed path holds its first point twice.
    const Spread spread = spread_of(std::span(kept).subspan(primitive.closed ? 1 : 0));
    const Point shift = (kept.front() - path[first]) + (kept.back() - path[end]);
    // Each end moves the middle by half as much, and the mean of the points has followed only a little.
    place_at(leak, spread.centre + (0.5 - 1 / static_cast<double>(kept.size())) * shift);
    const double length =
        primitive.path_length() * (static_cast<double>(end - first) - front - back) / static_cast<double>(power.size());
    if (length < std::max(blur, std::min(hole_width * wavelength(problem.middle_hz()), 2 * problem.resolution())))
        return;
    leak.kind = LeakKind::slot;
    leak.shape = LeakShape::slot;
    leak.length_m = length;
    leak.angle_deg = std::atan2(spread.axis.y, spread.axis.x) / degree;
    if (leak.angle_deg < -45) leak.angle_deg += 180;
    const auto on_chord = [&](Point p) {
        return lateral_distance(p, nearest_on_segment(p, kept.front(), kept.back())) <
               inverse::line_width / 2 * problem.resolution();
    };
    if (std::ranges::all_of(kept, on_chord)) return;
    leak.shape = LeakShape::seam;
    leak.path_m.assign(kept.begin(), kept.end());
    const Index count = std::ssize(power);
    for (Index i = first; i <= end; ++i) {
        const auto piece = [&](Index n) {
            return power[primitive.closed ? kernels::wrap(n, count) : std::clamp<Index>(n, 0, count - 1)];
        };
        leak.path_level_db.push_back(power_db(piece(i - 1) + piece(i)));
    }
    const double top = std::ranges::max(leak.path_level_db);
    for (double& level : leak.path_level_db) level = std::max(silence_db, level - top);
}

void describe_area(const Source& source, const inverse::Problem& problem, Leak& leak) {
    // Weighing by amplitude finds the middle of an opening that is lit unevenly better than weighing by power does.
    std::vector<double> weights = power_along(source, problem);
    const double floor = dark_share * std::ranges::max(weights);
    for (double& weight : weights) weight = weight / std::sqrt(weight + floor);
    const Spread spread = spread_of(source.primitive.outline(), weights);
    place_at(leak, spread.centre);
    // An evenly lit disc of diameter D has a mean square radius of D²/8.
    const double width = std::sqrt(8 * (square(spread.along) + square(spread.across)));
    if (width < hole_width * wavelength(problem.middle_hz()) * std::numbers::sqrt2 &&
        width < 2 * std::min(problem.resolution(), problem.geometry->sampling.distance))
        return;
    leak.shape = LeakShape::area;
    leak.width_m = width;
}

/// What no fit to one scan can see: a phase that drifts evenly across it, and where in the probe the field is read.
Point hidden_error(const Fitted& fitted) {
    const inverse::Geometry& geometry = *fitted.problem.geometry;
    const model::BenchErrors& bench = fitted.model.setup.bench;
    const double k = wavenumber(bench.reference_hz);
    const auto shift = [&](const std::vector<std::vector<float>>& shapes, const std::vector<double>& amounts,
                           double span) {
        if (amounts.empty()) return 0.0;
        // The even part that the fit cannot see is taken to be half as large as all that it can.
        const auto [low, high] = std::ranges::minmax(model::sum_of_shapes(shapes, amounts));
        return (high - low) / (2 * k * span) * std::hypot(geometry.sampling.distance, span / 3);
    };
    const double over_time =
        shift(geometry.route.over_time, bench.drift, std::max(geometry.sampling.width(), geometry.sampling.height()));
    const double over_place = shift(geometry.route.over_place, bench.bending,
                                    std::max(geometry.sampling.width(), geometry.sampling.height()));
    const model::Probe& probe = fitted.model.setup.probe;
    const double phase_centre = fitted.model.terms.contains(inverse::Term::probe)
                                    ? phase_centre_depth * std::max({probe.broad_m2, probe.narrow_m2, 0.0}) /
                                          wavelength(fitted.problem.middle_hz())
                                    : 0;
    const double real = centre_error * std::sqrt(fitted.noise.imperfection);
    const double own = real * fitted.problem.resolution();
    const auto across_rows = [&](double forward) {
        // A cable whose phase drifts changes it with its bending too, so half of that doubt lies along the rows.
        return over_time * (1 - std::abs(forward) / 2);
    };
    return {std::hypot(own, over_place, across_rows(geometry.route.forward.x)),
            std::hypot(own, over_place, across_rows(geometry.route.forward.y)),
            std::hypot(phase_centre, over_time, real * fitted.problem.focal_depth())};
}

}  // namespace

Leak describe(const Source& source, const Fitted& fitted) {
    const Point hidden = hidden_error(fitted);
    // A large probe blurs what it reads over most of its width.
    const double blur = std::sqrt(std::max(0.0, fitted.model.setup.probe.broad_m2) / 2);
    Leak leak;
    place_at(leak, source.primitive.vertices[0]);
    if (source.primitive.is_path()) describe_path(source, fitted.problem, blur, leak);
    if (!source.is_point() && !source.primitive.is_path()) describe_area(source, fitted.problem, leak);
    const double unknown = fitted.problem.geometry->sampling.distance;
    const auto widened = [&](double sigma, double more) {
        return std::hypot(sigma < unknown ? sigma : unknown, more, leak.width_m / 16);
    };
    leak.sigma_x_m = widened(source.sigma.x, hidden.x);
    leak.sigma_y_m = widened(source.sigma.y, hidden.y);
    // A wide source's curved phase looks like a change of height.
    leak.sigma_z_m = widened(source.sigma.z, std::hypot(hidden.z, leak.shape == LeakShape::area ? leak.z_m : 0));
    return leak;
}

}  // namespace emilens::findings
