#include "host/findings/autofocus.hpp"

#include "host/base/units.hpp"
#include "host/findings/entries.hpp"
#include "host/findings/naming.hpp"
#include "host/imaging/geometry.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// The sharpest distance stands out if it is this far over the curve's foot.
constexpr double clear_peak = 1.3;
/// In focal depths: a plane that is known no better than this says nothing.
constexpr double telling_sigma = 0.05;

void move_to_distance(std::vector<Point>& positions, Sampling& sampling, double distance) {
    for (Point& p : positions) p.z += distance - sampling.distance;
    sampling.distance = distance;
}

/// Steps by a quarter of the depth of focus, from a wavelength or so out to far beyond the stated distance.
std::vector<double> trial_distances(const Sampling& sampling, double frequency_hz) {
    const double size = std::max(sampling.width(), sampling.height());
    const double stated = sampling.distance;
    const double nearest = std::max(
        {sampling.fills_grid() ? sampling.pitch : 0, 2 * sampling.height_spread, stated > 0 ? stated / 3 : size / 30});
    const double farthest = std::max(stated > 0 ? 3 * stated : 3 * size, 3 * nearest);
    std::vector<double> distances{nearest};
    while (distances.back() < farthest) {
        const double z = distances.back();
        distances.push_back(
            z + std::clamp(wavelength(frequency_hz) / (1 - z / std::hypot(z, size / 2)) / 4, z / 100, z / 8));
    }
    return distances;
}

struct Sharpest {
    double distance = 0;
    std::string doubt;  ///< A warning, where no one distance stands out.
};

Sharpest sharpest_distance(const inverse::Problem& problem, const Region& region, Context& context) {
    const double highest = problem.highest_hz();
    const std::vector<double> distances = trial_distances(problem.geometry->sampling, highest);
    std::vector<Point> positions = problem.geometry->positions();
    Sampling sampling = problem.geometry->sampling;
    Raster curve{{0, 1, std::ssize(distances)}, {0, 1, 1}};
    for (const double distance : distances) {
        move_to_distance(positions, sampling, distance);
        const auto pixels = imaging::pixels_over(region, sampling,
                                                 std::max(imaging::finest_detail(sampling, highest) / 2,
                                                          (region.x_max - region.x_min) / inverse::enough_points));
        double sum = 0;
        for (const Index s : spread_indices(std::ssize(problem.slices), inverse::most_passes))
            sum += imaging::sharpness(positions, sampling, problem.slices[s].frequency_hz, problem.slices[s].values,
                                      pixels, *context.backend);
        curve.values.push_back(static_cast<float>(sum));
        context.progress("Focusing", static_cast<double>(curve.values.size()) / static_cast<double>(distances.size()));
    }
    const std::vector<RasterPeak> peaks = find_peaks(curve, 0);
    if (peaks.empty()) refuse("The scan is zero everywhere, so it has no focus.");
    const auto distance_at = [&](const RasterPeak& peak) {
        const auto below = std::min(static_cast<std::size_t>(peak.position.x), distances.size() - 2);
        return std::lerp(distances[below], distances[below + 1], peak.position.x - static_cast<double>(below));
    };
    const double best = distance_at(peaks[0]);
    const double base = quantile(curve.values, square(0.5));
    if (peaks[0].value < clear_peak * base || best <= distances.front() || best >= distances.back()) {
        return {best, fmt::format("The focus is ambiguous: no distance from {} to {} is clearly sharpest. Measure it, "
                                  "and pass ‹distance_m›.",
                                  show_length(distances.front()), show_length(distances.back()))};
    }
    if (peaks.size() > 1 && peaks[1].value - base > (peaks[0].value - base) / std::numbers::sqrt2 &&
        std::abs(peaks[1].position.x - peaks[0].position.x) > 3) {
        return {best,
                fmt::format(
                    "The focus is ambiguous: {} is nearly as sharp as {}. Measure the distance, and pass ‹distance_m›.",
                    show_length(distance_at(peaks[1])), show_length(best))};
    }
    return {best};
}

/// The scan in the frame of a plane z = plane.z + plane.x·x + plane.y·y. Its centre keeps its x and y.
Focus in_frame_of(const Point& plane, std::span<const Point> positions) {
    const Point centre = centroid(positions);
    const auto wall = geometry::Pose::facing(unit_vector({-plane.x, -plane.y, 1}));
    const Point origin{centre.x, centre.y, wall.to_own(centre - Point{0, 0, plane.z}).z};
    Focus focus{{}, -std::atan(plane.x) / degree, -std::atan(plane.y) / degree};
    for (const Point& p : positions) focus.positions.push_back(origin + wall.to_own(p - centre));
    if (plane.x != 0 || plane.y != 0) focus.pose = wall.inverse();
    return focus;
}

/// How far the holes and seams lie over the surface: by the stated amount if any of them does, and else as the layer
/// with most of their energy. An area has no one height, since its phase may be curved.
std::optional<double> surface_height(const Fitted& fitted, const geometry::Surface& surface,
                                     std::optional<double> stated) {
    const double telling_depth = telling_sigma * fitted.problem.focal_depth();
    std::vector<std::pair<double, double>> heights;
    double all = 0;
    double telling = 0;
    const Listing listing(fitted);
    for (const Entry& entry : listing.entries()) {
        const inverse::Source& source = fitted.model.sources[entry.source];
        const Leak leak = describe(source, fitted);
        all += source.energy();
        if (leak.shape == LeakShape::area || !(source.sigma.z < telling_depth)) continue;
        telling += source.energy();
        heights.emplace_back(leak.z_m - surface.at(leak.x_m, leak.y_m).z, source.energy());
    }
    if (!(2 * telling > all)) return std::nullopt;
    std::pair<double, double> best;
    bool any_as_stated = false;
    for (const auto& [height, energy] : heights) {
        double weight = 0;
        double sum = 0;
        for (const auto& [other, other_energy] : heights) {
            if (std::abs(other - height) > telling_depth / 2) continue;
            weight += other_energy;
            sum += other_energy * other;
        }
        best = std::max(best, {weight, sum / weight});
        any_as_stated = any_as_stated || (stated && 2 * std::abs(height - *stated) < telling_depth);
    }
    const bool one_layer = best.first > (1 - inverse::linking_share) * telling;
    return any_as_stated && !one_layer && !surface.is_mesh() ? stated : best.second;
}

}  // namespace

Focus autofocus(const Scan& scan, const ImageOptions& options, const FitOptions& fitting, Context& context) {
    const Sampling stated = describe_sampling(scan.position);
    const Region region = inverse::search_region(stated, imaging::region_to_image(stated, options));
    inverse::Problem problem = inverse::problem_of(scan, std::make_shared<inverse::Geometry>(scan.position, stated),
                                                   inverse::frequencies_to_fit(scan, inverse::energies(scan)));
    const bool was_stated = stated.distance > stated.height_spread;
    auto [distance, doubt] = sharpest_distance(problem, region, context);
    std::vector<Point> positions = scan.position;
    Sampling sampling = stated;
    move_to_distance(positions, sampling, distance);
    problem.geometry = std::make_shared<inverse::Geometry>(positions, sampling);
    // The sharpest distance may be that of any part of a model, so the leaks find their own heights first.
    const bool on_model = fitting.surface.is_mesh();
    inverse::Freedom freedom = fitting.freedom;
    freedom.plane = true;
    freedom.tilt = !on_model;
    freedom.heights = freedom.heights || on_model;
    Fitted fitted = fit(std::move(problem), region, freedom, {.setup = fitting.setup}, context);
    fitted.model = grouped(fitted, *context.backend);
    const std::optional<double> height =
        fitted.stop != inverse::Stop::converged
            ? std::nullopt
            : surface_height(fitted, fitting.surface,
                             was_stated ? std::optional(distance - stated.distance) : std::nullopt);
    // A fit that leaves little has found the focus, however flat the curve.
    if (!height || (!doubt.empty() && 2 * fitted.unexplained() > inverse::most_unexplained)) {
        const std::string wide =
            "The focus is ambiguous: the sources are wide or faint, and their phase tells no one distance. Measure it, "
            "and pass ‹distance_m›.";
        context.warn("focus_ambiguous", "{}{}", doubt.empty() ? wide : doubt,
                     was_stated ? " The stated distance is kept." : "");
        return {was_stated ? scan.position : positions};
    }
    const Point plane = fitted.model.plane_freedom == 3 ? fitted.model.plane : Point{0, 0, *height};
    return in_frame_of(plane, positions);
}

}  // namespace emilens::findings
