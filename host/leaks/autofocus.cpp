#include "host/leaks/autofocus.hpp"

#include "host/core/scans.hpp"
#include "host/core/units.hpp"
#include "host/imaging/geometry.hpp"
#include "host/leaks/fit_summary.hpp"
#include "host/leaks/leak_list.hpp"

namespace emilens::leaks {
namespace {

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

Sharpest sharpest_distance(const Patch& patch, const Region& region, Context& context) {
    const double highest = std::ranges::max(patch.frequency_hz);
    const std::vector<double> distances = trial_distances(patch.sampling, highest);
    std::vector<Point> positions = patch.positions;
    Sampling sampling = patch.sampling;
    Raster curve{{0, 1, std::ssize(distances)}, {0, 1, 1}};
    for (const double distance : distances) {
        move_to_distance(positions, sampling, distance);
        const auto pixels = imaging::pixels_over(
            region, sampling,
            std::max(imaging::finest_detail(sampling, highest) / 2, (region.x_max - region.x_min) / 600));
        double sum = 0;
        for (Index f = 0; f < std::ssize(patch.frequency_hz); ++f) {
            sum += imaging::sharpness(positions, sampling, patch.frequency_hz[f],
                                      std::span(patch.values).subspan(f * patch.size(), patch.size()), pixels,
                                      *context.backend);
        }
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
    const double base = quantile(curve.values, 0.2);
    if (peaks[0].value < 1.3 * base || best <= distances.front() || best >= distances.back()) {
        return {best, fmt::format("The focus is ambiguous: no distance from {} to {} is clearly sharpest. Measure it, "
                                  "and pass ‹distance_m›.",
                                  show_length(distances.front()), show_length(distances.back()))};
    }
    if (peaks.size() > 1 && peaks[1].value - base > 0.7 * (peaks[0].value - base) &&
        std::abs(peaks[1].position.x - peaks[0].position.x) > 3) {
        return {best,
                fmt::format(
                    "The focus is ambiguous: {} is nearly as sharp as {}. Measure the distance, and pass ‹distance_m›.",
                    show_length(distance_at(peaks[1])), show_length(best))};
    }
    return {best};
}

/// The scan in the frame of a plane z = plane.z + plane.x·x + plane.y·y. Its centre keeps its x and y.
std::vector<Point> in_frame_of(const Point& plane, std::span<const Point> positions) {
    const Point centre = centroid(positions);
    const auto unit = [](Point p) { return (1 / length(p)) * p; };
    const Point normal = unit({-plane.x, -plane.y, 1});
    const Point along_x = unit({1, 0, plane.x});
    const Point along_y{normal.y * along_x.z, normal.z * along_x.x - normal.x * along_x.z, -normal.y * along_x.x};
    std::vector<Point> result;
    for (const Point& p : positions)
        result.push_back({centre.x + dot(p - centre, along_x), centre.y + dot(p - centre, along_y),
                          dot(p - Point{0, 0, plane.z}, normal)});
    return result;
}

}  // namespace

Focus autofocus(const Scan& scan, const ImageOptions& options, Context& context) {
    const Sampling stated = describe_sampling(scan.position);
    const Region region = search_region(stated, imaging::region_to_image(stated, options));
    const std::vector<double> strength = energies(scan);
    const auto [distance, doubt] =
        sharpest_distance(make_patch(scan, stated, frequencies_to_fit(scan, strength, 5)), region, context);

    std::vector<Patch> patches{make_patch(scan, stated, frequencies_to_fit(scan, strength, 8))};
    move_to_distance(patches[0].positions, patches[0].sampling, distance);
    Focus focus{patches[0].positions};
    Model start;
    start.free_plane = true;
    SourceSearch search(patches, region, context);
    const Fit fit = search.run_choosing_model(start);
    // The fit refines the focus within its depth. A plane that has run off means that the sources are no points.
    const double highest = std::ranges::max(patches[0].frequency_hz);
    const double depth_of_focus = imaging::depth_of_focus(patches[0].sampling, highest);
    Point plane = fit.model.plane;
    const bool fitted = fit.model.size() > 0 && !fit.exhausted &&
                        std::abs(plane.z) <= std::min(depth_of_focus, distance / 2) &&
                        std::hypot(plane.x, plane.y) <= 0.4;
    // Side lobes flatten a sparse scan's sharpness, but a fit that explains it has found the focus.
    const bool settled = fitted && unexplained_share(fit) < 0.1 && imaging::is_sparse(patches[0].sampling, highest) &&
                         standard_errors(fit.evaluation).back() < 0.03 * depth_of_focus;
    if (!doubt.empty() && !settled) context.warn("focus_ambiguous", "{}", doubt);
    if (!fitted) return focus;

    const std::vector<double> errors = standard_errors(fit.evaluation);
    const Point middle = centroid(fit.model.sources);
    // A tilt that the data do not clearly show would only cost the scan its regular grid.
    const bool tilted =
        std::hypot(plane.x / errors[2 * fit.model.size()], plane.y / errors[2 * fit.model.size() + 1]) > 4 &&
        std::hypot(plane.x, plane.y) > 0.1 * degree;
    if (!tilted) plane = {0, 0, middle.z};
    return {in_frame_of(plane, focus.positions), -std::atan(plane.x) / degree, -std::atan(plane.y) / degree};
}

void warn_of_conjugation(const Scan& scan, const Sampling& sampling, Index frequency, Context& context) {
    std::vector<cfloat> scratch;
    const auto values = frequency_block(scan, frequency, 1, scratch);
    std::vector<cfloat> conjugated;
    for (const cfloat value : values) conjugated.push_back(std::conj(value));
    const double hertz = scan.frequency_hz[frequency];
    const auto pixels = imaging::pixels_over(
        sampling.extent, sampling,
        std::max(imaging::finest_detail(sampling, hertz) / 1.5, std::max(sampling.width(), sampling.height()) / 300));
    if (imaging::sharpness(scan.position, sampling, hertz, conjugated, pixels, *context.backend) >
        2.5 * imaging::sharpness(scan.position, sampling, hertz, values, pixels, *context.backend)) {
        context.warn(
            "conjugate_suspected",
            "The scan's complex conjugate focuses much better than the scan does. If the file follows e^(-iwt), pass "
            "‹conjugate›.");
    }
}

}  // namespace emilens::leaks
