#include "host/findings/autofocus.hpp"

#include "host/base/units.hpp"
#include "host/findings/naming.hpp"
#include "host/imaging/geometry.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// The sharpness is tried on so many frequencies, and on maps of at most so many pixels a side.
constexpr Index sharpness_slices = 5;
constexpr double sharpness_pixels = 600;
/// The sharpest distance stands out if it is this far over the curve's foot, and no other peak reaches this share of
/// it.
constexpr double foot_quantile = 0.2;
constexpr double clear_peak = 1.3;
constexpr double rival_share = 0.7;
/// A fit that leaves less than this share of the scan has found the focus, however flat the curve.
constexpr double settled_share = 0.1;
/// In focal depths: a plane that is known no better than this says nothing.
constexpr double telling_sigma = 0.05;
/// The conjugate is fitted only if it is this much sharper.
constexpr double conjugate_sharper = 2.5;
constexpr Index quick_sources = 64;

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

Sharpest sharpest_distance(const inverse::Problem& data, const Region& region, Context& context) {
    const double highest = data.highest_hz();
    const std::vector<double> distances = trial_distances(data.geometry->sampling, highest);
    std::vector<Point> positions = *data.geometry->positions;
    Sampling sampling = data.geometry->sampling;
    Raster curve{{0, 1, std::ssize(distances)}, {0, 1, 1}};
    for (const double distance : distances) {
        move_to_distance(positions, sampling, distance);
        const auto pixels = imaging::pixels_over(
            region, sampling,
            std::max(imaging::finest_detail(sampling, highest) / 2, (region.x_max - region.x_min) / sharpness_pixels));
        double sum = 0;
        for (const Index s : spread_indices(std::ssize(data.slices), sharpness_slices))
            sum += imaging::sharpness(positions, sampling, data.slices[s].frequency_hz, data.slices[s].values, pixels,
                                      *context.backend);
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
    const double base = quantile(curve.values, foot_quantile);
    if (peaks[0].value < clear_peak * base || best <= distances.front() || best >= distances.back()) {
        return {best, fmt::format("The focus is ambiguous: no distance from {} to {} is clearly sharpest. Measure it, "
                                  "and pass ‹distance_m›.",
                                  show_length(distances.front()), show_length(distances.back()))};
    }
    if (peaks.size() > 1 && peaks[1].value - base > rival_share * (peaks[0].value - base) &&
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
    const Point normal = unit_vector({-plane.x, -plane.y, 1});
    const Point along_x = unit_vector({1, 0, plane.x});
    const Point along_y = cross(normal, along_x);
    std::vector<Point> result;
    for (const Point& p : positions)
        result.push_back({centre.x + dot(p - centre, along_x), centre.y + dot(p - centre, along_y),
                          dot(p - Point{0, 0, plane.z}, normal)});
    return result;
}

/// The height that the holes and seams give their surface: the stated one if any of them lies there, and else that of
/// the tier with most of their energy. An area has no one height, since its phase may be curved.
std::optional<double> surface_height(const Fitted& fitted, const std::vector<Named>& named,
                                     std::optional<double> stated) {
    std::map<int, std::pair<double, double>> tiers;
    double all = 0;
    double telling = 0;
    for (const Named& entry : named) {
        const inverse::Source& source = fitted.model.sources[entry.source];
        all += source.energy();
        if (entry.leak.shape == LeakShape::area || !(source.sigma.z < telling_sigma * fitted.data.focal_depth()))
            continue;
        telling += source.energy();
        tiers[source.tier].first += source.energy();
        tiers[source.tier].second += source.energy() * entry.leak.z_m;
    }
    if (!(2 * telling > all)) return std::nullopt;
    std::pair<double, double> best;
    for (const auto& [tier, sums] : tiers) {
        const double height = sums.second / sums.first;
        if (stated && tiers.size() > 1 && std::abs(height - *stated) < telling_sigma * fitted.data.focal_depth() / 2)
            return stated;
        best = std::max(best, {sums.first, height});
    }
    return best.second;
}

/// The share of one frequency that a quick fit leaves.
double quickly_unexplained(inverse::Problem data, Context& context) {
    Context silent = context.silent();
    const Region region = data.geometry->sampling.extent;
    return search_frequencies(std::move(data), region, {.plane = true, .most_sources = quick_sources}, {}, silent)
        .unexplained();
}

}  // namespace

Focus autofocus(const Scan& scan, const ImageOptions& options, const FitOptions& fitting, Context& context) {
    const Sampling stated = describe_sampling(scan.position);
    const Region region = inverse::search_region(stated, imaging::region_to_image(stated, options));
    inverse::Problem data = inverse::problem_of(scan, std::make_shared<inverse::Geometry>(scan.position, stated),
                                                inverse::frequencies_to_fit(scan, inverse::energies(scan)));
    const bool was_stated = stated.distance > stated.height_spread;
    const std::string wide =
        "The focus is ambiguous: the sources are wide or faint, and their phase tells no one distance. Measure it, and "
        "pass ‹distance_m›.";
    const std::string_view kept = was_stated ? " The stated distance is kept." : "";
    if (was_stated && inverse::Search(data, region, {.plane = true, .heights = true, .shapes = true},
                                      {.setup = fitting.setup}, context)
                          .starts_wide()) {
        context.warn("focus_ambiguous", "{}{}", wide, kept);
        return {scan.position};
    }
    auto [distance, doubt] = sharpest_distance(data, region, context);
    std::vector<Point> positions = scan.position;
    Sampling sampling = stated;
    move_to_distance(positions, sampling, distance);
    data.geometry = std::make_shared<inverse::Geometry>(positions, sampling);
    inverse::Freedom freedom = fitting.freedom;
    freedom.plane = freedom.tilt = true;
    Fitted fitted = search_frequencies(std::move(data), region, freedom, {.setup = fitting.setup}, context);
    fitted.model = gathered(fitted, *context.backend);
    const std::optional<double> height =
        fitted.exhausted ? std::nullopt
                         : surface_height(fitted, name_sources(fitted, region),
                                          was_stated ? std::optional(distance - stated.distance) : std::nullopt);
    if (!height || (!doubt.empty() && fitted.unexplained() > settled_share)) {
        context.warn("focus_ambiguous", "{}{}", doubt.empty() ? wide : doubt, kept);
        return {was_stated ? scan.position : positions};
    }
    const Point plane = fitted.model.plane_freedom == 3 ? fitted.model.plane : Point{0, 0, *height};
    return {in_frame_of(plane, positions), -std::atan(plane.x) / degree, -std::atan(plane.y) / degree};
}

void warn_of_conjugation(const Scan& scan, const Sampling& sampling, Index frequency, std::optional<double> unexplained,
                         Context& context) {
    if (unexplained.value_or(1) < settled_share) return;
    std::vector<cfloat> scratch;
    const auto values = frequency_block(scan, frequency, 1, scratch);
    std::vector<cfloat> conjugated;
    for (const cfloat value : values) conjugated.push_back(std::conj(value));
    const double hertz = scan.frequency_hz[frequency];
    const auto pixels =
        imaging::pixels_over(sampling.extent, sampling,
                             std::max(imaging::finest_detail(sampling, hertz) / 1.5,
                                      std::max(sampling.width(), sampling.height()) / (sharpness_pixels / 2)));
    if (!(imaging::sharpness(scan.position, sampling, hertz, conjugated, pixels, *context.backend) >
          conjugate_sharper * imaging::sharpness(scan.position, sampling, hertz, values, pixels, *context.backend)))
        return;
    inverse::Problem plain{std::make_shared<inverse::Geometry>(scan.position, sampling)};
    inverse::Problem turned = plain;
    plain.add(scan, frequency, values);
    turned.add(scan, frequency, conjugated);
    const double as_it_is = unexplained ? *unexplained : quickly_unexplained(std::move(plain), context);
    if (as_it_is < settled_share || 2 * quickly_unexplained(std::move(turned), context) > as_it_is) return;
    context.warn("conjugate_suspected",
                 "The scan's complex conjugate focuses and fits much better than the scan does. If the file follows "
                 "e^(-iwt), pass ‹conjugate›.");
}

}  // namespace emilens::findings
