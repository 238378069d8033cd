#include "host/findings/sightings.hpp"

#include <numeric>

#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// The cosine at which a sighting beside the model counts as seen: it is worth less than any on a face.
constexpr double grazing_cosine = 0.2;
/// So many rays stand for a scan. They part by less than a resolution cell within the size of a device.
constexpr std::size_t most_rays = 1000;

double merit_db(const Sighting& sighting, const View& view) {
    const double cosine = sighting.normal ? dot(*sighting.normal, view.axis) : 0;
    return sighting.level_db + amplitude_db(std::max(cosine, grazing_cosine));
}

double distance_from_ray(Point p, Point from, Point to) {
    const Point way = to - from;
    return length(from + std::clamp(dot(p - from, way) / dot(way, way), 0.0, 1.0) * way - p);
}

/// Whether a ray from `leak` to the view's scan passes within a resolution cell of `seen`.
bool shines_through(const Sighting& leak, Point seen, const View& view) {
    const std::size_t step = 1 + view.positions.size() / most_rays;
    const auto passes = [&](Point from, Point to) {
        const bool outward = leak.normal && dot(unit_vector(to - from), *leak.normal) > -grazing_cosine / 10;
        return (outward ? distance_from_ray(seen, from, to) : length(seen - from)) < view.resolution;
    };
    return std::ranges::any_of(leak.path.empty() ? std::span(&leak.centre, 1) : leak.path, [&](const Point& from) {
        // The wave that runs along a face leaves it at the edge, also where the scan does not reach past that.
        if (passes(from, from + dot(view.positions[0] - from, view.axis) * view.axis)) return true;
        for (std::size_t n = 0; n < view.positions.size(); n += step) {
            if (passes(from, view.positions[n])) return true;
        }
        return false;
    });
}

}  // namespace

std::vector<bool> find_repeats(std::span<const Sighting> sightings, std::span<const View> views) {
    std::vector<std::size_t> order(sightings.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater{},
                             [&](std::size_t i) { return merit_db(sightings[i], views[sightings[i].view]); });
    std::vector<bool> repeat(sightings.size());
    std::vector<const Sighting*> kept;
    for (const std::size_t i : order) {
        const Sighting& own = sightings[i];
        repeat[i] = std::ranges::any_of(kept, [&](const Sighting* other) {
            return other->view != own.view && shines_through(*other, own.centre, views[own.view]);
        });
        if (!repeat[i]) kept.push_back(&own);
    }
    return repeat;
}

}  // namespace emilens::findings
