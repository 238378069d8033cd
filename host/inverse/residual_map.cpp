#include "host/inverse/residual_map.hpp"

#include "host/imaging/geometry.hpp"
#include "host/inverse/evidence.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// This bounds the memory of a map whose scan states a height that is far too small.
constexpr double most_pixels_a_side = 2000;
/// A source midway between two planes still shows with most of its energy.
constexpr double planes_in_a_focal_depth = 3;
/// A peak off the surface counts with this share of its gain, since chance has more heights to pick from.
constexpr double off_surface_share = 0.8;

/// Σ|K|²/k² over the samples for each pixel. It is smooth, so a few samples and a coarse grid give it.
std::vector<float> inverse_kernel_energy(std::span<const Point> positions, const Sampling& sampling, double k,
                                         const PixelAxis& x, const PixelAxis& y) {
    const Index coarse = std::max<Index>(1, static_cast<Index>(sampling.distance / (4 * std::max(x.step, y.step))));
    const double needed = 2 * sampling.width() * sampling.height() / square(sampling.distance);
    const std::vector<Index> some = spread_indices(
        std::ssize(positions), static_cast<Index>(std::clamp<double>(needed, enough_points, 2 * enough_points)));
    const Index columns = kernels::ceil_div(x.count, coarse);
    std::vector<float> nodes(columns * kernels::ceil_div(y.count, coarse));
    const double middle = static_cast<double>(coarse - 1) / 2;
    for (Index node = 0; node < std::ssize(nodes); ++node) {
        const Point pixel{x.at(node % columns * coarse) + middle * x.step,
                          y.at(node / columns * coarse) + middle * y.step, 0};
        double sum = 0;
        for (const Index n : some) {
            const Point ray = positions[n] - pixel;
            const double inverse = 1 / dot(ray, ray);
            sum += square(ray.z * inverse) * (1 + inverse / (k * k));
        }
        nodes[node] = static_cast<float>(square(two_pi) * static_cast<double>(some.size()) /
                                         (sum * static_cast<double>(positions.size())));
    }
    std::vector<float> result;
    for (Index j = 0; j < y.count; ++j) {
        for (Index i = 0; i < x.count; ++i) result.push_back(nodes[j / coarse * columns + i / coarse]);
    }
    return result;
}

}  // namespace

ResidualMap::ResidualMap(const Problem& problem, const Region& region, bool free_heights, kernels::Backend& backend)
    : backend_(backend),
      problem_(&problem),
      region_(region),
      highest_hz_(problem.highest_hz()),
      plane_step_(problem.focal_depth() / planes_in_a_focal_depth) {
    const Sampling& sampling = problem.geometry->sampling;
    const double width = region.x_max - region.x_min;
    const double height = region.y_max - region.y_min;
    const double resolution = problem.resolution();
    std::tie(x_, y_) =
        imaging::pixels_over(region, sampling, std::max(resolution / 2, std::max(width, height) / most_pixels_a_side));
    cells_ = (2 + width / resolution) * (2 + height / resolution);
    top_plane_ = std::max<Index>(0, static_cast<Index>((sampling.distance - sampling.height_spread) / plane_step_) - 1);
    if (free_heights) {
        // Half the scan's height above and under the surface, or two focal depths.
        lowest_plane_ = -std::lround(std::min(sampling.distance / 2 / plane_step_, 2 * planes_in_a_focal_depth));
        highest_plane_ = std::min(-lowest_plane_, top_plane_);
    }
    for (const Point& p : grid_points(x_, y_, 0))
        surface_z_.push_back(static_cast<float>(problem.geometry->surface.at(p.x, p.y).z));
}

Index ResidualMap::plane_at(double z) const { return std::min<Index>(std::lround(z / plane_step_), top_plane_); }

const ResidualMap::Gains& ResidualMap::gains_on(Index plane) {
    Gains& gains = focused_[plane];
    if (!gains.empty()) return gains;
    const Problem& problem = *problem_;
    std::vector<double> k;
    std::vector<cfloat> values;
    for (std::size_t s = 0; s < problem.slices.size(); ++s) {
        if (problem.slices[s].part == 0) k.push_back(wavenumber(problem.slices[s].frequency_hz));
        values.insert(values.end(), (*residual_)[s].begin(), (*residual_)[s].end());
    }
    const Index images = std::ssize(values) / std::ssize(problem.geometry->positions());
    FocalPlane& focal = planes_[plane];
    if (!focal.imager) {
        focal.positions = problem.geometry->positions();
        focal.sampling = problem.geometry->sampling;
        focal.sampling.distance -= static_cast<double>(plane) * plane_step_;
        for (Point& p : focal.positions) p.z -= static_cast<double>(plane) * plane_step_;
        // The adjoint weighs all samples alike, whatever their areas.
        const auto& grid = focal.sampling.grid;
        const double cell = grid && focal.sampling.fills_grid() ? grid->x.step * grid->y.step : 0;
        std::ranges::fill(focal.sampling.area, cell > 0 ? cell : 1);
        const auto [lowest, highest] = std::ranges::minmax(k);
        const double step_hz = (highest - lowest) / wavenumber(1) / std::max(1.0, static_cast<double>(k.size()) - 1);
        focal.imager.emplace(imaging::ImagerRequest{focal.positions,
                                                    &focal.sampling,
                                                    x_,
                                                    y_,
                                                    highest_hz_,
                                                    std::ssize(k),
                                                    images / std::ssize(k),
                                                    Method::focus,
                                                    2 * map_tolerance,
                                                    0,
                                                    {},
                                                    step_hz});
        focal.inverse_energy = inverse_kernel_energy(focal.positions, focal.sampling, wavenumber(highest_hz_), x_, y_);
    }
    const Index pixels = x_.count * y_.count;
    std::vector<cfloat> image(images * pixels);
    focal.imager->run(backend_, k, images / std::ssize(k), values, image);
    const cfloat* channel = image.data();
    for (const Slice& slice : problem.slices) {
        std::vector<float>& gain = gains.emplace_back(pixels);
        const auto unit = static_cast<float>(field_of_unit_moment(highest_hz_, focal.sampling.distance) /
                                             field_of_unit_moment(slice.frequency_hz, focal.sampling.distance) /
                                             square(wavenumber(highest_hz_) * focal.sampling.area[0]) *
                                             static_cast<double>(slice.rows()) /
                                             static_cast<double>(std::max<Index>(1, slice.used_rows())));
        for (std::size_t c = 0; c < slice.channels.size(); ++c, channel += pixels) {
            const auto* const parts = reinterpret_cast<const float*>(channel);
            const float* const weight = focal.inverse_energy.data();
            float* const sum = gain.data();
#pragma omp simd
            for (Index i = 0; i < pixels; ++i)
                sum[i] += unit * weight[i] * (parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]);
        }
    }
    return gains;
}

void ResidualMap::focus(const Problem& problem, const Model& model, const Readings& residual) {
    problem_ = &problem;
    residual_ = &residual;
    focused_.clear();
    own_plane_.resize(surface_z_.size());
    for (Index i = 0; i < std::ssize(own_plane_); ++i)
        own_plane_[i] = plane_at(surface_z_[i] + model.plane_at(place_of(i)));
    in_plane_ = gains_on(own_plane_[0]);
    for (std::size_t i = 0; i < own_plane_.size(); ++i) {
        if (own_plane_[i] == own_plane_[0]) continue;
        const Gains& gains = gains_on(own_plane_[i]);
        for (std::size_t s = 0; s < gains.size(); ++s) in_plane_[s][i] = gains[s][i];
    }
}

std::vector<Index> ResidualMap::pixels_around(const Region& box, double margin) const {
    std::vector<Index> pixels;
    for (Index row = nearest_pixel(y_, box.y_min - margin); row <= nearest_pixel(y_, box.y_max + margin); ++row) {
        for (Index column = nearest_pixel(x_, box.x_min - margin); column <= nearest_pixel(x_, box.x_max + margin);
             ++column)
            pixels.push_back(row * x_.count + column);
    }
    return pixels;
}

std::vector<Point> ResidualMap::lit_places(double share) const {
    std::vector<float> sum(in_plane_[0].size());
    for (const std::vector<float>& gains : in_plane_) std::ranges::transform(sum, gains, sum.begin(), std::plus{});
    const double least = share * std::ranges::max(sum);
    std::vector<Point> places;
    for (Index pixel = 0; pixel < std::ssize(sum); ++pixel) {
        if (sum[pixel] > least) places.push_back(place_of(pixel));
    }
    return places;
}

std::set<Index> ResidualMap::planes_to_search(const Model& model, bool all_heights) const {
    std::set<Index> planes;
    for (Index plane = lowest_plane_; plane <= highest_plane_ && all_heights; ++plane) planes.insert(plane);
    for (const Source& source : model.sources) {
        if (source.layer != 0)
            planes.insert(std::clamp(plane_at(source.primitive.vertices[0].z), lowest_plane_, highest_plane_));
    }
    return planes;
}

std::vector<Candidate> ResidualMap::candidates(const Model& model, std::span<const double> allowance, double least_gain,
                                               bool all_heights) {
    const auto summed = [&](const Gains& gains) {
        std::vector<float> sum(gains[0].size());
        for (std::size_t s = 0; s < gains.size(); ++s) {
            const auto modes = static_cast<float>(problem_->slices[s].channels.size());
            const auto weight = static_cast<float>(1 / model.variance[s]);
            for (std::size_t i = 0; i < sum.size(); ++i)
                sum[i] += static_cast<float>(gain_of_modes(weight * std::max(0.0, gains[s][i] - allowance[s]), modes));
        }
        return sum;
    };
    Raster map{x_, y_, summed(in_plane_)};
    std::vector<Index> best_plane = own_plane_;
    for (const Index plane : planes_to_search(model, all_heights)) {
        const std::vector<float> sum = summed(gains_on(plane));
        for (std::size_t i = 0; i < sum.size(); ++i) {
            if (off_surface_share * sum[i] <= map.values[i]) continue;
            map.values[i] = static_cast<float>(off_surface_share * sum[i]);
            best_plane[i] = plane;
        }
    }
    std::vector<Candidate> found;
    for (const RasterPeak& peak : find_peaks(map, least_gain)) {
        const Index i = nearest_pixel(y_, peak.position.y) * x_.count + nearest_pixel(x_, peak.position.x);
        found.push_back({{peak.position.x, peak.position.y, static_cast<double>(best_plane[i]) * plane_step_},
                         best_plane[i] == own_plane_[i],
                         peak.value});
    }
    return found;
}

std::vector<Candidate> ResidualMap::peak_of_each_slice(const Model& model) {
    std::vector<Candidate> peaks(in_plane_.size());
    const auto take = [&](const Gains& gains) {
        for (std::size_t s = 0; s < peaks.size(); ++s) {
            const auto highest = std::ranges::max_element(gains[s]);
            if (*highest > peaks[s].gain) peaks[s] = {place_of(highest - gains[s].begin()), true, *highest};
        }
    };
    take(in_plane_);
    for (const Index plane : planes_to_search(model, false)) take(gains_on(plane));
    return peaks;
}

}  // namespace emilens::inverse
