#include "host/inverse/detection.hpp"

#include <numeric>

#include "host/base/numerics/chance.hpp"
#include "host/imaging/geometry.hpp"
#include "host/inverse/groups.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// The map only proposes, so it may be this rough.
constexpr double map_tolerance = 2e-2;
constexpr double most_pixels_a_side = 2000;
/// A source midway between two layers still shows with most of its energy.
constexpr double layers_in_a_focal_depth = 3;
/// Layers reach this share of the scan's height above and under the datum, in at most so many steps each way.
constexpr double height_range = 0.5;
constexpr Index most_layers_each_way = 5;
/// A peak off the plane must be this much higher to be believed, since there are more places for chance to pick.
constexpr float off_plane_handicap = 0.8F;
/// In resolution cells: the model's own error gathers within this of the sources.
constexpr double error_margin = 4;
constexpr double clutter_margin = 2.5;
/// The share of a scan's energy that one mode is expected to have at most, and the most that this belief may weigh.
constexpr double expected_share = 0.15;
constexpr double most_ridge = 3e-3;
/// The excess is read at this quantile, which lies so many deviations up a normal curve.
constexpr double excess_quantile = 0.9;
constexpr double excess_deviations = 1.2816;
/// An excess counts from this many of its own standard deviations, and from this much at least.
constexpr double excess_significance = 5;
constexpr double least_excess = 0.25;
/// Where the model's error is the limit, a source must explain this share of it, or have this share of the strongest
/// source's energy. A real hole is no point, and has edges and reflections around it.
constexpr double fair_share = 0.1;
constexpr double faintest_among_errors = 2e-3;
/// The model errs at every frequency. A residual this far over the median one holds a source of its own frequency.
constexpr double most_over_usual_error = 4;
/// A seam, an area or a crowd of points only approaches a real one, to about this share of its energy, even where it
/// has freedom enough to leave nothing.
constexpr double tiling_error = 0.003;
/// A dense scan's noise is taken to be at least this share of its residual.
constexpr double least_noise_share = 0.3;
/// Single precision cannot tell a smaller share of a slice's energy from rounding.
constexpr double rounding_share = 3e-7;

/// Σ|K|²/k² over the samples for each pixel. It is smooth, so a few samples and a coarse grid give it.
std::vector<float> inverse_kernel_energy(std::span<const Point> positions, const Sampling& sampling, double k,
                                         const PixelAxis& x, const PixelAxis& y) {
    const Index coarse =
        std::clamp<Index>(static_cast<Index>(sampling.distance / (4 * std::max(x.step, y.step))), 1, 32);
    const double needed = std::clamp(2 * sampling.width() * sampling.height() / square(sampling.distance), 400.0, 1e3);
    const std::vector<Index> some = spread_indices(std::ssize(positions), static_cast<Index>(needed));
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

/// The share of the sources' energy that is not in lone points.
double extended_share(const Model& model, const Problem& data) {
    double extended = 0;
    double all = 0;
    for (const Source& source : model.sources) {
        all += source.energy();
        extended += source.is_point() ? 0 : source.energy();
    }
    for (const std::vector<Index>& crowd : crowds_of(model, data)) {
        for (const Index s : crowd) extended += model.sources[s].is_point() ? model.sources[s].energy() : 0;
    }
    return all > 0 ? extended / all : 0;
}

/// The readings of a slice that the model has not used up.
double spare_rows(const Solution& fit, std::size_t slice) {
    auto spare = static_cast<double>(fit.data.slices[slice].used_rows());
    for (const Source& source : fit.model.sources) {
        spare -= static_cast<double>(source.shares[slice].mode_energy.size()) +
                 static_cast<double>(source.primitive.vertices.size()) / static_cast<double>(fit.data.slices.size());
    }
    return std::max(1.0, spare);
}

}  // namespace

Detector::Detector(const Problem& data, const Region& region, bool free_heights)
    : data_(data), region_(region), layer_step_(data.focal_depth() / layers_in_a_focal_depth) {
    const Sampling& sampling = data.geometry->sampling;
    const double width = region.x_max - region.x_min;
    const double height = region.y_max - region.y_min;
    const double resolution = data.resolution();
    std::tie(x_, y_) =
        imaging::pixels_over(region, sampling, std::max(resolution / 2, std::max(width, height) / most_pixels_a_side));
    cells_ = std::max(4.0, (1 + width / resolution) * (1 + height / resolution));
    top_layer_ = std::max<Index>(0, static_cast<Index>((sampling.distance - sampling.height_spread) / layer_step_) - 1);
    if (free_heights) {
        lowest_layer_ =
            -std::min<Index>(std::lround(height_range * sampling.distance / layer_step_), most_layers_each_way);
        highest_layer_ = std::min(-lowest_layer_, top_layer_);
    }
    for (const Point& p : grid_points(x_, y_, 0))
        surface_z_.push_back(static_cast<float>(data.geometry->surface.at(p.x, p.y).z));
}

Index Detector::layer_at(double z) const { return std::min<Index>(std::lround(z / layer_step_), top_layer_); }

std::vector<Index> Detector::plane_layers(const Model& model) const {
    std::vector<Index> layers(surface_z_.size());
    for (Index i = 0; i < std::ssize(layers); ++i)
        layers[i] = layer_at(surface_z_[i] + model.plane_at({x_.at(i % x_.count), y_.at(i / x_.count)}));
    return layers;
}

Detector::Gains Detector::focus(const Solution& fit, Index number) {
    std::vector<double> k;
    std::vector<cfloat> values;
    for (std::size_t s = 0; s < data_.slices.size(); ++s) {
        if (data_.slices[s].part == 0) k.push_back(wavenumber(data_.slices[s].frequency_hz));
        values.insert(values.end(), fit.residual[s].begin(), fit.residual[s].end());
    }
    const Index planes = std::ssize(values) / std::ssize(*data_.geometry->positions);
    Layer& layer = layers_[number];
    if (!layer.imager) {
        layer.positions = *data_.geometry->positions;
        layer.sampling = data_.geometry->sampling;
        layer.sampling.distance -= static_cast<double>(number) * layer_step_;
        for (Point& p : layer.positions) p.z -= static_cast<double>(number) * layer_step_;
        // Least squares weighs all samples alike, whatever their areas.
        const auto& grid = layer.sampling.grid;
        const double cell = grid && layer.sampling.fills_grid() ? grid->x.step * grid->y.step : 0;
        std::ranges::fill(layer.sampling.area, cell > 0 ? cell : 1);
        const auto [lowest, highest] = std::ranges::minmax(k);
        layer.imager.emplace(imaging::ImagerRequest{
            layer.positions,
            &layer.sampling,
            x_,
            y_,
            data_.highest_hz(),
            std::ssize(k),
            planes / std::ssize(k),
            Method::focus,
            map_tolerance,
            0,
            {},
            (highest - lowest) / wavenumber(1) / std::max(1.0, static_cast<double>(k.size()) - 1)});
        layer.inverse_energy = inverse_kernel_energy(layer.positions, layer.sampling, highest, x_, y_);
    }
    const Index pixels = x_.count * y_.count;
    std::vector<cfloat> image(planes * pixels);
    layer.imager->run(fit.solver.backend(), k, planes / std::ssize(k), values, image);
    Gains gains;
    const cfloat* plane = image.data();
    for (const Slice& slice : data_.slices) {
        std::vector<float>& gain = gains.emplace_back(pixels);
        // In the near field the kernel's energy does not fall with the frequency.
        const auto strength = [&](double hertz) {
            return square(wavenumber(hertz)) + 1 / square(layer.sampling.distance);
        };
        const auto unit = static_cast<float>(strength(data_.highest_hz()) / strength(slice.frequency_hz) /
                                             square(wavenumber(data_.highest_hz()) * layer.sampling.area[0]) *
                                             static_cast<double>(slice.rows()) /
                                             static_cast<double>(std::max<Index>(1, slice.used_rows())));
        for (std::size_t c = 0; c < slice.channels.size(); ++c, plane += pixels) {
            const auto* const parts = reinterpret_cast<const float*>(plane);
            const float* const weight = layer.inverse_energy.data();
            float* const sum = gain.data();
#pragma omp simd
            for (Index i = 0; i < pixels; ++i)
                sum[i] += unit * weight[i] * (parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]);
        }
    }
    return gains;
}

std::vector<Index> Detector::pixels_around_sources(const Model& model) const {
    std::vector<Point> corners;
    for (const Source& source : model.sources)
        std::ranges::copy(source.primitive.outline(), std::back_inserter(corners));
    const Region box = corners.empty() ? region_ : bounds(corners);
    const double margin = error_margin * data_.resolution();
    std::vector<Index> pixels;
    for (Index i = 0; i < x_.count * y_.count; ++i) {
        if (contains(box, {x_.at(i % x_.count), y_.at(i / x_.count)}, margin)) pixels.push_back(i);
    }
    return pixels.empty() ? std::vector<Index>{0} : pixels;
}

double Detector::clutter_around(const Source& source) const {
    const Region box = bounds(source.primitive.outline());
    const double margin = clutter_margin * data_.resolution();
    double sum = 0;
    double count = 0;
    for (Index row = nearest_pixel(y_, box.y_min - margin); row <= nearest_pixel(y_, box.y_max + margin); ++row) {
        for (Index column = nearest_pixel(x_, box.x_min - margin); column <= nearest_pixel(x_, box.x_max + margin);
             ++column, ++count) {
            for (const std::vector<float>& gains : in_plane_) sum += gains[row * x_.count + column];
        }
    }
    return sum / count;
}

ResidualKind Detector::weigh(Solution& fit, double depth) {
    const std::vector<Index> own_layer = plane_layers(fit.model);
    focused_.clear();
    for (const Index layer : std::set<Index>(own_layer.begin(), own_layer.end())) focused_[layer] = focus(fit, layer);
    in_plane_ = focused_.begin()->second;
    for (std::size_t i = 0; i < own_layer.size() && focused_.size() > 1; ++i) {
        const Gains& gains = focused_[own_layer[i]];
        for (std::size_t s = 0; s < gains.size(); ++s) in_plane_[s][i] = gains[s][i];
    }

    ResidualKind kind;
    const std::vector<Index> around = pixels_around_sources(fit.model);
    std::vector<double> summed(around.size());
    double planes = 0;
    std::vector<double> left;
    for (const std::vector<cfloat>& values : fit.residual) left.push_back(energy(values));
    for (std::size_t s = 0; s < in_plane_.size(); ++s) {
        const auto rows = static_cast<double>(data_.slices[s].rows());
        kind.white.push_back(std::max(left[s] / spare_rows(fit, s), square(rounding_share) * rows));
        for (std::size_t i = 0; i < around.size(); ++i) summed[i] += in_plane_[s][around[i]] / kind.white[s];
        planes += static_cast<double>(data_.slices[s].channels.size());
    }
    const double cells_around = cells_ * static_cast<double>(around.size()) / static_cast<double>(own_layer.size());
    kind.excess =
        std::max(quantile(summed, excess_quantile) / numerics::mean_energy_quantile(planes, excess_deviations),
                 std::reduce(summed.begin(), summed.end()) / static_cast<double>(summed.size())) /
        planes;
    const auto points = static_cast<double>(data_.geometry->positions->size());
    if (kind.excess >
        1 + std::max(least_excess, excess_significance / std::sqrt(planes * std::min(cells_around, points))))
        kind.structured_share = std::min(1.0, (kind.excess - 1) * cells_around / points);

    Evidence& score = fit.score;
    const double break_even = break_even_energy(data_, score.place_price);
    score.model_error = 0;
    const double extended = extended_share(fit.model, data_);
    const double most_error = most_over_usual_error * median(left);
    for (std::size_t s = 0; s < in_plane_.size(); ++s) {
        double strongest = 0;
        for (const Source& source : fit.model.sources)
            strongest =
                std::max(strongest, std::min(source.shares[s].energy, static_cast<double>(data_.slices[s].rows())));
        const double tiled = tiling_error * extended * static_cast<double>(data_.slices[s].rows());
        const double error = kind.structured_share * std::min(left[s], most_error);
        const double faintest = std::max(
            depth * strongest, std::min(faintest_among_errors * strongest, fair_share * std::max(error, tiled)));
        const double noise = kind.white[s] * (kind.model_limited() && points > cells_ / 2
                                                  ? std::max(least_noise_share, 1 - kind.structured_share)
                                                  : std::clamp(kind.excess, 1.0, 1 + least_excess));
        score.variance[s] =
            std::max({noise, faintest / break_even, rounding_share * static_cast<double>(data_.slices[s].rows())});
        kind.noise_margin = std::min(kind.noise_margin, score.variance[s] / noise);
        score.model_error += std::max(error, tiled) / score.variance[s];
    }
    std::vector<double> ridges;
    for (std::size_t s = 0; s < in_plane_.size(); ++s)
        ridges.push_back(score.variance[s] / (expected_share * static_cast<double>(data_.slices[s].rows())));
    if (!fit.model.sources.empty()) fit.model.ridge = std::min(most_ridge, median(ridges));
    for (Source& source : fit.model.sources) source.clutter = clutter_around(source);
    return kind;
}

std::vector<Candidate> Detector::candidates(const Solution& fit, double least_gain, bool all_heights) {
    const auto summed = [&](const Gains& gains) {
        std::vector<float> sum(gains[0].size());
        for (std::size_t s = 0; s < gains.size(); ++s) {
            const auto weight = static_cast<float>(1 / fit.score.variance[s]);
            for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += weight * gains[s][i];
        }
        return sum;
    };
    Raster map{x_, y_, summed(in_plane_)};
    const std::vector<Index> own_layer = plane_layers(fit.model);
    std::vector<Index> best_layer = own_layer;
    std::set<Index> layers;
    for (Index layer = lowest_layer_; layer <= highest_layer_ && all_heights; ++layer) layers.insert(layer);
    for (const Source& source : fit.model.sources) {
        if (source.tier != 0)
            layers.insert(std::clamp(layer_at(source.primitive.vertices[0].z), lowest_layer_, highest_layer_));
    }
    for (const Index layer : layers) {
        const std::vector<float> sum = focused_.contains(layer) ? summed(focused_[layer]) : summed(focus(fit, layer));
        for (std::size_t i = 0; i < sum.size(); ++i) {
            if (off_plane_handicap * sum[i] <= map.values[i]) continue;
            map.values[i] = off_plane_handicap * sum[i];
            best_layer[i] = layer;
        }
    }
    std::vector<Candidate> found;
    for (const RasterPeak& peak : find_peaks(map, least_gain)) {
        const Index i = nearest_pixel(y_, peak.position.y) * x_.count + nearest_pixel(x_, peak.position.x);
        found.push_back({{peak.position.x, peak.position.y, static_cast<double>(best_layer[i]) * layer_step_},
                         best_layer[i] == own_layer[i],
                         peak.value});
    }
    return found;
}

}  // namespace emilens::inverse
