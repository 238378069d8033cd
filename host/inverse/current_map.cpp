#include "host/inverse/current_map.hpp"

#include "host/inverse/clusters.hpp"
#include "host/inverse/map_problem.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// Those within `margin` of a seed.
std::vector<Index> pixels_near(const Raster& map, std::span<const Point> seeds, double margin) {
    std::vector<bool> near(map.values.size());
    for (const Point& seed : seeds) {
        for (Index j = nearest_pixel(map.y, seed.y - margin); j <= nearest_pixel(map.y, seed.y + margin); ++j) {
            for (Index i = nearest_pixel(map.x, seed.x - margin); i <= nearest_pixel(map.x, seed.x + margin); ++i) {
                if (square(map.x.at(i) - seed.x) + square(map.y.at(j) - seed.y) <= square(margin))
                    near[j * map.x.count + i] = true;
            }
        }
    }
    std::vector<Index> pixels;
    for (Index pixel = 0; pixel < std::ssize(near); ++pixel) {
        if (near[pixel]) pixels.push_back(pixel);
    }
    return pixels;
}

/// By 1, 2, 1 along each axis, twice.
Raster smoothed_copy(Raster map) {
    for (const bool along_x : {true, false, true, false}) {
        const Raster was = map;
        for (Index j = 0; j < map.y.count; ++j) {
            for (Index i = 0; i < map.x.count; ++i) {
                const auto beside = [&](Index step) {
                    return along_x ? was.at(std::clamp<Index>(i + step, 0, map.x.count - 1), j)
                                   : was.at(i, std::clamp<Index>(j + step, 0, map.y.count - 1));
                };
                map.values[j * map.x.count + i] = (beside(-1) + 2 * beside(0) + beside(1)) / 4;
            }
        }
    }
    return map;
}

}  // namespace

CurrentMap CurrentMap::around(const Problem& problem, const Model& piece, const Readings& residual, const Source& level,
                              kernels::Backend& backend) {
    std::vector<Point> seeds;
    for (const Source& source : piece.sources)
        std::ranges::copy(source.is_area() ? source.primitive.outline() : lit_places(source, problem),
                          std::back_inserter(seeds));
    return {problem, piece, residual, std::move(seeds), level, backend};
}

CurrentMap::CurrentMap(const Problem& problem, const Model& piece, const Readings& residual, std::vector<Point> seeds,
                       const Source& level, kernels::Backend& backend)
    : cell_(problem.cell()), seeds_(std::move(seeds)) {
    const double distance = problem.geometry->sampling.distance;
    double off_level = 0;
    for (const Source& source : piece.sources)
        off_level = std::max(off_level, std::abs(piece.height_of(source) - piece.height_of(level)));
    // A source off the level lights a cone, as far as the scan can see.
    const double margin = neighbourhood * cell_ + std::min(off_level, distance / 2) *
                                                      std::min(1.0, wavelength(problem.middle_hz()) / (2 * cell_));
    const Region own = bounds(seeds_);
    const Region box{own.x_min - margin, own.x_max + margin, own.y_min - margin, own.y_max + margin};
    power_.x = axis_over(box.x_min, box.x_max, line_width * cell_);
    power_.y = axis_over(box.y_min, box.y_max, line_width * cell_);
    power_.values.resize(power_.x.count * power_.y.count);

    const std::vector<Index> sites = pixels_near(power_, seeds_, margin);
    if (is_affordable(static_cast<double>(sites.size()))) {
        std::vector<Point> places;
        for (const Index pixel : sites) places.push_back(power_.place_of(pixel));
        const std::vector<float> power = current_power(places, level, problem, piece, residual, backend);
        for (std::size_t i = 0; i < sites.size(); ++i) power_.values[sites[i]] = power[i];
    } else {
        // On so large a piece, the sources themselves outline its seams well enough.
        for (const Source& source : piece.sources) {
            const std::vector<Point> places = lit_places(source, problem);
            for (const Index pixel : pixels_near(power_, places, cell_ / 2))
                power_.values[pixel] += static_cast<float>(source.energy() / static_cast<double>(places.size()));
        }
    }
    smoothed_ = smoothed_copy(power_);
}

std::vector<CurrentMap::Patch> CurrentMap::patches() const {
    std::vector<Patch> patches;
    std::vector<bool> seen(smoothed_.values.size());
    for (const Point& spot : spots()) {
        const Index peak = smoothed_.pixel_at(spot);
        if (seen[peak]) continue;
        seen[peak] = true;
        Patch& patch = patches.emplace_back(1, peak);
        const auto reach = [&](Index pixel, double /*step*/) {
            if (seen[pixel] || !(smoothed_.values[pixel] > linking_share * smoothed_.values[peak])) return;
            seen[pixel] = true;
            patch.push_back(pixel);
        };
        // NOLINTNEXTLINE(modernize-loop-convert): it grows
        for (std::size_t n = 0; n < patch.size(); ++n) smoothed_.for_each_neighbour(patch[n], reach);
    }
    return patches;
}

CurrentMap::Patch CurrentMap::largest_patch() const {
    const std::vector<Patch> all = patches();
    return all.empty() ? Patch() : std::ranges::max(all, {}, &Patch::size);
}

std::vector<Point> CurrentMap::lit_sites(const Patch& patch, double share) const {
    double mean = 0;
    for (const Index pixel : patch) mean += power_.values[pixel] / static_cast<double>(patch.size());
    std::vector<Point> lit;
    for (const Index pixel : patch) {
        if (power_.values[pixel] > share * mean) lit.push_back(power_.place_of(pixel));
    }
    return lit;
}

bool CurrentMap::is_filled(const Patch& patch) const {
    std::vector<Point> places;
    std::vector<double> powers;
    for (const Index pixel : patch) {
        places.push_back(power_.place_of(pixel));
        powers.push_back(power_.values[pixel]);
    }
    if (places.empty()) return false;
    // One that is long, and hardly wider than a point looks to the scan, is a slot or a row of holes.
    const Spread lit = spread_of(places, powers);
    if (lit.across < line_width * cell_ || lit.across < std::min(cell_ / 2, lit.along / 3)) return false;
    const Spread spread = spread_of(places);
    // A disc's radius is twice its standard deviation.
    return static_cast<double>(patch.size()) * power_.x.step * power_.y.step >
           (1 - most_unexplained) * pi * 2 * spread.along * 2 * spread.across;
}

double CurrentMap::blur() const {
    double amplitude = 0;
    double power = 0;
    for (const double value : power_.values) {
        amplitude += std::sqrt(value);
        power += value;
    }
    return square(amplitude) / power;
}

std::vector<Point> CurrentMap::spots() const {
    std::vector<Point> places;
    for (const RasterPeak& peak : find_peaks(smoothed_, square(dark_share) * std::ranges::max(smoothed_.values)))
        places.push_back(peak.position);
    return places;
}

Index CurrentMap::gaps_along(const Primitive& seam, double node) const {
    const std::vector<Point> path = seam.path(std::lround(seam.path_length() / (line_width * cell_)) + 1);
    std::vector<float> along;
    for (const Point& p : path) along.push_back(smoothed_.values[smoothed_.pixel_at(p)]);
    const auto reach = static_cast<Index>(2 / line_width);
    Index gaps = 0;
    std::optional<Point> last_lit;
    for (Index i = 0; i < std::ssize(path); ++i) {
        const auto here = along.begin() + i;
        const float near = std::min(*std::max_element(here - std::min(i, reach), here + 1),
                                    *std::max_element(here, here + std::min(std::ssize(along) - i, reach)));
        if (!(*here > near / 4)) continue;
        if (last_lit && lateral_distance(*last_lit, path[i]) > node) ++gaps;
        last_lit = path[i];
    }
    return gaps;
}

bool focuses_in_front(const Problem& problem, const Model& model, const Source& area, kernels::Backend& backend) {
    const Model alone{.sources = {area}, .plane = model.plane};
    const auto blur_at = [&](double rise) {
        return CurrentMap::around(problem, alone, {}, {area.primitive, area.layer, area.lift + rise}, backend).blur();
    };
    const double step = line_width * problem.focal_depth();
    const double sharpest = (1 + dark_share) * blur_at(0);
    return std::ranges::any_of(std::array{step / 2, step, 2 * step},
                               [&](double rise) { return blur_at(rise) < sharpest; });
}

}  // namespace emilens::inverse
