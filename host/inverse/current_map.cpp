#include "host/inverse/current_map.hpp"

#include <map>
#include <numeric>

#include "host/inverse/clusters.hpp"
#include "host/inverse/fields.hpp"
#include "host/inverse/sparse_solve.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// The readings of all sites are held in memory. A map aims at this many, which take 32 MB, and takes at most so many
/// for each slice and channel.
constexpr double most_entries = 4e6;

/// The stations nearest to a grid that is just fine enough for no ghost to fall within the box.
std::vector<Index> stations_to_read(const Problem& problem, const Region& box, double z) {
    const Sampling& sampling = problem.geometry->sampling;
    const double height = std::max(sampling.distance - z, sampling.distance / 2);
    const double size = std::max(box.x_max - box.x_min, box.y_max - box.y_min);
    const double pitch = std::min(wavelength(problem.highest_hz()) * std::hypot(height / size, 0.5), height / 3);
    const Region seen{box.x_min - 2 * height, box.x_max + 2 * height, box.y_min - 2 * height, box.y_max + 2 * height};
    const std::vector<Point>& positions = problem.geometry->positions();
    std::map<std::pair<long, long>, std::pair<double, Index>> nearest;
    for (Index n = 0; n < std::ssize(positions); ++n) {
        if (!contains(seen, positions[n], 0)) continue;
        const double column = (positions[n].x - sampling.extent.x_min) / pitch;
        const double row = (positions[n].y - sampling.extent.y_min) / pitch;
        const std::pair own(std::hypot(column - std::round(column), row - std::round(row)), n);
        auto& held = nearest.try_emplace({std::lround(row), std::lround(column)}, own).first->second;
        held = std::min(held, own);
    }
    std::vector<Index> stations;
    for (const auto& node : nearest) stations.push_back(node.second.second);
    return stations.empty() ? spread_indices(std::ssize(positions), enough_points) : stations;
}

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

/// Some slices at some stations, with the readings that the piece is to explain as their values.
std::pair<Problem, Model> piece_alone(const Problem& problem, Model piece, const Readings& residual,
                                      std::span<const Index> stations, std::span<const Index> slices,
                                      kernels::Backend& backend) {
    const auto in_slices = [&](const auto& all) { return model::at_stations(all, std::ssize(all), slices); };
    Problem some = problem.subset(stations);
    some.slices = in_slices(some.slices);
    piece.variance = in_slices(piece.variance);
    for (Source& source : piece.sources) source.shares = in_slices(source.shares);
    // The images in a floor or an echo come from too far away to show on the piece.
    std::erase_if(piece.setup.environment,
                  [](const model::Mirror& m) { return m.kind != model::Mirror::Kind::ground; });
    Readings target = source_field(some, piece, piece.setup, true, backend);
    for (std::size_t s = 0; s < slices.size(); ++s) {
        if (!residual.empty()) {
            const auto rest = model::at_stations(residual[slices[s]], problem.geometry->stations->size(), stations);
            std::ranges::transform(target[s], rest, target[s].begin(), std::plus{});
        }
        some.slices[s].values = std::move(target[s]);
    }
    return {std::move(some), std::move(piece)};
}

/// Fills some pixels of a map, which covers the box.
void solve_on(std::span<const Index> sites, const Region& box, const Problem& problem, const Model& piece,
              const Readings& residual, const Source& level, kernels::Backend& backend, Raster& map) {
    std::vector<Radiator> dipoles;
    for (const Index pixel : sites) {
        Source site{{.vertices = {map.place_of(pixel)}, .moments = plain_moments(problem)}, level.layer, level.lift};
        piece.put_on_surface(site, problem.geometry->surface);
        for (const model::Element& element : site.primitive.elements(0))
            dipoles.push_back(model::radiator_of(element, 1));
    }
    // A few slices fill in each other's nulls. A large piece gives up slices first, and then stations.
    const double rows = most_entries / static_cast<double>(sites.size() * problem.slices[0].channels.size());
    const std::vector<Index> wanted = stations_to_read(problem, box, level.primitive.vertices[0].z);
    const std::vector<Index> stations =
        model::at_stations(wanted, std::ssize(wanted),
                           spread_indices(std::ssize(wanted), std::max(enough_points, static_cast<Index>(rows / 2))));
    const std::vector<Index> slices = spread_indices(
        std::ssize(problem.slices), std::clamp<Index>(static_cast<Index>(rows) / std::ssize(stations), 2, most_passes));
    const auto [some, alone] = piece_alone(problem, piece, residual, stations, slices, backend);

    std::vector<model::CurrentOperator> operators;
    for (const model::GreensFunction& green : greens_functions(some, alone.setup, true))
        operators.emplace_back(green, dipoles, backend);
    const double noise = residual.empty() ? 0 : std::reduce(alone.variance.begin(), alone.variance.end());
    const std::vector<float> power =
        sparse_power(operators, some.readings(), std::ssize(dipoles) / std::ssize(sites), noise);
    for (std::size_t i = 0; i < sites.size(); ++i) map.values[sites[i]] = power[i];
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

bool CurrentMap::is_affordable(const Problem& problem, double area) {
    return area / square(line_width * problem.cell()) * enough_points < most_entries;
}

CurrentMap CurrentMap::around(const Problem& problem, const Model& piece, const Readings& residual, const Source& level,
                              kernels::Backend& backend) {
    std::vector<Point> seeds;
    for (const Source& source : piece.sources)
        std::ranges::copy(lit_places(source, problem), std::back_inserter(seeds));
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
    if (is_affordable(problem, static_cast<double>(sites.size()) * square(power_.x.step)) || piece.sources.empty()) {
        solve_on(sites, box, problem, piece, residual, level, backend, power_);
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

CurrentMap::Patch CurrentMap::seeded_patch() const {
    std::set<Index> seeded;
    for (const Point& seed : seeds_) seeded.insert(smoothed_.pixel_at(seed));
    Patch all;
    for (const Patch& patch : patches()) {
        if (all.empty() || std::ranges::any_of(patch, [&](Index pixel) { return seeded.contains(pixel); }))
            all.insert(all.end(), patch.begin(), patch.end());
    }
    return all;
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
    std::vector<double> amplitudes;
    for (const Index pixel : patch) {
        places.push_back(power_.place_of(pixel));
        amplitudes.push_back(std::sqrt(power_.values[pixel]));
    }
    if (places.empty() || spread_of(places, amplitudes).across < line_width * cell_) return false;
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

Index CurrentMap::gaps_along(std::span<const Point> path, double node) const {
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
