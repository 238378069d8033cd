#include "host/inverse/residual_map.hpp"

#include <numeric>

#include "host/imaging/geometry.hpp"
#include "host/inverse/evidence.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

/// This bounds the memory of a map whose scan states a height that is far too small.
constexpr double most_pixels_a_side = 2000;
/// A source midway between two planes still shows with most of its energy.
constexpr double planes_in_a_focal_depth = 3;
/// A peak off the surface counts with this share of its gain, since chance has more heights to pick from.
constexpr double off_surface_share = 0.8;

/// In resolution cells. A large scan's map has about one pixel for each, and finds its peaks' heights between them.
constexpr double coarse_pixel = 0.8;

Index highest_pixel(std::span<const float> map) {
    float highest = 0;
#pragma omp simd reduction(max : highest)
    for (std::size_t i = 0; i < map.size(); ++i) highest = map[i] > highest ? map[i] : highest;
    return std::min(std::ranges::find(map, highest) - map.begin(), std::ssize(map) - 1);
}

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

ResidualMap::ResidualMap(const Problem& problem, const Region& region, bool free_heights, kernels::Backend& backend,
                         bool may_wrap)
    : backend_(backend),
      problem_(&problem),
      region_(region),
      may_wrap_(may_wrap),
      highest_hz_(problem.highest_hz()),
      plane_step_(problem.focal_depth() / planes_in_a_focal_depth) {
    const Sampling& sampling = problem.geometry->sampling;
    const double width = region.x_max - region.x_min;
    const double height = region.y_max - region.y_min;
    const double resolution = problem.resolution();
    std::tie(x_, y_) = imaging::pixels_over(
        region, sampling,
        std::max((problem.is_large() ? coarse_pixel : 0.5) * resolution, std::max(width, height) / most_pixels_a_side));
    cells_ = (2 + width / resolution) * (2 + height / resolution);
    coarse_ = problem.is_large() && 2 * std::max(x_.step, y_.step) > resolution;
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

kernels::MapTop ResidualMap::top_at(std::span<const float> map, Index pixel) const {
    const Index x = pixel % x_.count;
    const Index y = pixel / x_.count;
    return {static_cast<int>(pixel),
            map[pixel],
            {{x > 0 ? map[pixel - 1] : -1, x + 1 < x_.count ? map[pixel + 1] : -1},
             {y > 0 ? map[pixel - x_.count] : -1, y + 1 < y_.count ? map[pixel + x_.count] : -1}}};
}

double ResidualMap::height_of(const kernels::MapTop& top) const {
    double height = top.value;
    for (const auto& [before, after] : top.beside) {
        if (coarse_ && top.value > 0 && before >= 0 && after >= 0) height *= rise_between(before, top.value, after);
    }
    return height;
}

ResidualMap::FocalPlane& ResidualMap::focal_plane(Index plane) {
    FocalPlane& focal = planes_[plane];
    if (focal.imager) return focal;
    const Geometry& geometry = *problem_->geometry;
    focal.positions = geometry.positions();
    focal.sampling = geometry.sampling;
    focal.sampling.distance -= static_cast<double>(plane) * plane_step_;
    for (Point& p : focal.positions) p.z -= static_cast<double>(plane) * plane_step_;
    // The adjoint weighs all samples alike, whatever their areas.
    const auto& grid = focal.sampling.grid;
    const double cell = grid && focal.sampling.fills_grid() ? grid->x.step * grid->y.step : 0;
    std::ranges::fill(focal.sampling.area, cell > 0 ? cell : 1);
    const Index count = std::ssize(wavenumbers_);
    const auto [lowest, highest] = std::ranges::minmax(wavenumbers_);
    const double step_hz = (highest - lowest) / wavenumber(1) / std::max(1.0, static_cast<double>(count) - 1);
    focal.imager.emplace(imaging::ImagerRequest{focal.positions,
                                                &focal.sampling,
                                                x_,
                                                y_,
                                                highest_hz_,
                                                count,
                                                std::ssize(residual_) / std::ssize(focal.positions) / count,
                                                Method::focus,
                                                2 * map_tolerance,
                                                0,
                                                {},
                                                step_hz,
                                                may_wrap_,
                                                geometry.positions()});
    focal.inverse_energy = inverse_kernel_energy(focal.positions, focal.sampling, wavenumber(highest_hz_), x_, y_);
    focal.held_energy = backend_.hold(std::as_bytes(std::span(focal.inverse_energy)), kernels::Holding::unchanged);
    return focal;
}

bool ResidualMap::has_wrapped() const {
    return std::ranges::any_of(planes_, [](const auto& plane) {
        return plane.second.imager && plane.second.imager->algorithm() == imaging::Algorithm::angular_spectrum;
    });
}

float ResidualMap::unit_of(const Slice& slice, const FocalPlane& focal) const {
    return static_cast<float>(field_of_unit_moment(highest_hz_, focal.sampling.distance) /
                              field_of_unit_moment(slice.frequency_hz, focal.sampling.distance) /
                              square(wavenumber(highest_hz_) * focal.sampling.area[0]) *
                              static_cast<double>(slice.rows()) /
                              static_cast<double>(std::max<Index>(1, slice.used_rows())));
}

bool ResidualMap::summarise(FocalPlane& focal, kernels::ImageSummary summary) {
    if (!backend_.summarises() || wavenumbers_.size() != problem_->slices.size()) return false;
    std::vector<Index> channels(problem_->slices[0].channels.size());
    std::iota(channels.begin(), channels.end(), 0);
    summary.parts = channels;
    return focal.imager->summarise(backend_, {wavenumbers_, std::ssize(channels), residual_}, summary);
}

const ResidualMap::Gains& ResidualMap::gains_on(Index plane) {
    Gains& gains = focused_[plane];
    if (!gains.empty()) return gains;
    FocalPlane& focal = focal_plane(plane);
    const std::vector<Slice>& slices = problem_->slices;
    const Index pixels = x_.count * y_.count;
    const float* const weight = focal.inverse_energy.data();
    gains.assign(slices.size(), std::vector<float>(pixels));
    std::vector<std::uint16_t> codes(backend_.summarises() ? slices.size() * pixels : 0);
    if (summarise(focal, {.previews = codes})) {
        kernels::parallel_for(std::ssize(slices), [&](Index s, Index) {
            const float unit = unit_of(slices[s], focal);
            for (Index i = 0; i < pixels; ++i)
                gains[s][i] = unit * weight[i] * kernels::power_of_code(codes[s * pixels + i]);
        });
        return gains;
    }
    std::vector<Index> first_image{0};
    for (const Slice& slice : slices) first_image.push_back(first_image.back() + std::ssize(slice.channels));
    std::vector<cfloat> images(first_image.back() * pixels);
    focal.imager->run(backend_, wavenumbers_, first_image.back() / std::ssize(wavenumbers_), residual_, images);
    kernels::parallel_for(std::ssize(slices), [&](Index s, Index) {
        const float unit = unit_of(slices[s], focal);
        float* const sum = gains[s].data();
        for (Index image = first_image[s]; image < first_image[s + 1]; ++image) {
            const auto* const parts = reinterpret_cast<const float*>(&images[image * pixels]);
#pragma omp simd
            for (Index i = 0; i < pixels; ++i)
                sum[i] += unit * weight[i] * (parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]);
        }
    });
    return gains;
}

void ResidualMap::take(const Problem& problem, const Model& model, const Readings& residual) {
    problem_ = &problem;
    focused_.clear();
    wavenumbers_.clear();
    residual_.clear();
    for (std::size_t s = 0; s < residual.size(); ++s) {
        if (problem.slices[s].part == 0) wavenumbers_.push_back(wavenumber(problem.slices[s].frequency_hz));
        residual_.insert(residual_.end(), residual[s].begin(), residual[s].end());
    }
    if (!own_plane_.empty() && length(model.plane - planned_for_) == 0) return;
    own_plane_.resize(surface_z_.size());
    for (Index i = 0; i < std::ssize(own_plane_); ++i)
        own_plane_[i] = plane_at(surface_z_[i] + model.plane_at(place_of(i)));
    planned_for_ = model.plane;
    is_level_ = std::ranges::min(own_plane_) == std::ranges::max(own_plane_);
}

void ResidualMap::focus_own_planes() {
    in_plane_ = gains_on(own_plane_[0]);
    for (std::size_t i = 0; i < own_plane_.size() && !is_level_; ++i) {
        if (own_plane_[i] == own_plane_[0]) continue;
        const Gains& gains = gains_on(own_plane_[i]);
        for (std::size_t s = 0; s < gains.size(); ++s) in_plane_[s][i] = gains[s][i];
    }
}

void ResidualMap::focus(const Problem& problem, const Model& model, const Readings& residual) {
    take(problem, model, residual);
    focus_own_planes();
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
        const Index rows = y_.count;
        kernels::parallel_for(rows, [&](Index row, Index) {
            for (std::size_t s = 0; s < gains.size(); ++s) {
                const auto modes = static_cast<float>(problem_->slices[s].channels.size());
                const auto weight = static_cast<float>(1 / model.variance[s]);
                for (Index i = row * x_.count; i < (row + 1) * x_.count; ++i)
                    sum[i] +=
                        static_cast<float>(gain_of_modes(weight * std::max(0.0, gains[s][i] - allowance[s]), modes));
            }
        });
        return sum;
    };
    const kernels::Hold for_all_planes =
        backend_.hold(std::as_bytes(std::span(residual_)), kernels::Holding::unchanged);
    Raster map{x_, y_, summed(in_plane_)};
    std::vector<Index> best_plane = own_plane_;
    // A peak that falls between coarse pixels loses up to half, and may fall on one in the next plane.
    const double share = coarse_ ? 0.5 : off_surface_share;
    std::vector<Index> planes;
    for (const Index plane : planes_to_search(model, all_heights)) {
        // Their entries are made here, so that each thread changes only its own.
        planes_.try_emplace(planes.emplace_back(plane));
        focused_.try_emplace(plane);
    }
    std::vector<std::vector<float>> sums(planes.size());
    {
        const kernels::ThreadLimit limit(backend_.is_gpu() ? 1 : kernels::thread_count());
        kernels::parallel_for(std::ssize(planes), [&](Index p, Index) { sums[p] = summed(gains_on(planes[p])); });
    }
    for (std::size_t p = 0; p < planes.size(); ++p) {
        const Index plane = planes[p];
        const std::vector<float>& sum = sums[p];
        for (std::size_t i = 0; i < sum.size(); ++i) {
            if (share * sum[i] <= map.values[i]) continue;
            map.values[i] = static_cast<float>(share * sum[i]);
            best_plane[i] = plane;
        }
    }
    std::vector<Candidate> found;
    for (const RasterPeak& peak : find_peaks(map, (coarse_ ? square(0.5) : 1) * least_gain)) {
        const Index i = nearest_pixel(y_, peak.position.y) * x_.count + nearest_pixel(x_, peak.position.x);
        const double top =
            height_of(top_at(map.values, i)) * (best_plane[i] == own_plane_[i] ? 1 : off_surface_share / share);
        if (top < least_gain) continue;
        found.push_back({{peak.position.x, peak.position.y, static_cast<double>(best_plane[i]) * plane_step_},
                         best_plane[i] == own_plane_[i],
                         top});
    }
    std::ranges::stable_sort(found, std::greater{}, &Candidate::gain);
    return found;
}

std::vector<Candidate> ResidualMap::peak_of_each_slice(const Problem& problem, const Model& model,
                                                       const Readings& residual) {
    take(problem, model, residual);
    std::vector<Candidate> peaks(residual.size());
    const auto offer = [&](Index s, const kernels::MapTop& top, double unit) {
        if (const double gain = unit * height_of(top); gain > peaks[s].gain)
            peaks[s] = {place_of(top.pixel), true, gain};
    };
    const auto search = [&](const Gains& gains) {
        kernels::parallel_for(std::ssize(peaks),
                              [&](Index s, Index) { offer(s, top_at(gains[s], highest_pixel(gains[s])), 1); });
    };
    std::set<Index> planes = planes_to_search(model, false);
    if (is_level_) {
        planes.insert(own_plane_[0]);
    } else {
        focus_own_planes();
        search(in_plane_);
    }
    for (const Index plane : planes) {
        FocalPlane& focal = focal_plane(plane);
        std::vector<kernels::MapTop> tops(peaks.size());
        if (summarise(focal, {.weights = focal.inverse_energy, .tops = tops})) {
            for (Index s = 0; s < std::ssize(tops); ++s) offer(s, tops[s], unit_of(problem.slices[s], focal));
        } else {
            search(gains_on(plane));
        }
    }
    return peaks;
}

}  // namespace emilens::inverse
