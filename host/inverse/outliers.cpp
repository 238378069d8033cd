#include "host/inverse/outliers.hpp"

#include <map>
#include <mutex>

#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

/// A reading is held against the median of so many neighbours, which a burst along a row or two cannot raise.
constexpr Index neighbours = 24;

/// Points in squares that each hold about as many as a reading has neighbours.
class Tiles {
public:
    explicit Tiles(const Geometry& geometry) : positions_(geometry.positions()), sampling_(geometry.sampling) {
        const double side = std::sqrt(double{neighbours}) * sampling_.pitch;
        x_ = axis_over(sampling_.extent.x_min, sampling_.extent.x_max, side);
        y_ = axis_over(sampling_.extent.y_min, sampling_.extent.y_max, side);
        members_.resize(x_.count * y_.count);
        for (Index n = 0; n < std::ssize(positions_); ++n)
            members_[nearest_pixel(y_, positions_[n].y) * x_.count + nearest_pixel(x_, positions_[n].x)].push_back(n);
    }

    /// The power that the neighbours of a point allow it. A source right under it would be weaker at each of them, by
    /// no more than a dipole's near field falls.
    [[nodiscard]] double allowed_at(Index n, std::span<const float> power) const {
        const Point& here = positions_[n];
        const Index column = nearest_pixel(x_, here.x);
        const Index row = nearest_pixel(y_, here.y);
        std::vector<std::pair<double, double>> others;
        for (Index j = std::max<Index>(0, row - 1); j < std::min(y_.count, row + 2); ++j) {
            for (Index i = std::max<Index>(0, column - 1); i < std::min(x_.count, column + 2); ++i) {
                for (const Index other : members_[j * x_.count + i]) {
                    const Point way = positions_[other] - here;
                    if (other != n) others.emplace_back(1 + dot(way, way) / square(here.z), power[other]);
                }
            }
        }
        if (2 * std::ssize(others) < neighbours) return INFINITY;
        const auto end = others.begin() + std::min(neighbours, std::ssize(others));
        std::ranges::nth_element(others, end - 1);
        std::vector<double> levels;
        for (const auto& [squared_range, level] : std::span(others.begin(), end))
            levels.push_back(level * square(squared_range) * squared_range);
        return median(levels);
    }

private:
    const std::vector<Point>& positions_;
    const Sampling& sampling_;
    PixelAxis x_, y_;
    std::vector<std::vector<Index>> members_;
};

}  // namespace

Index leave_out_outliers(Problem& problem, const Readings& field) {
    const Index points = std::ssize(problem.geometry->positions());
    if (points < 2 * neighbours) return 0;
    // Most scans have no reading that needs them.
    std::once_flag sorted;
    std::optional<Tiles> tiles;
    // Noise has an exponential power, whose median is ln 2 of its mean.
    const double threshold = std::log(static_cast<double>(problem.total_rows()) / false_alarms) / std::numbers::ln2;
    kernels::parallel_for(std::ssize(problem.slices), [&](Index s, Index) {
        Slice& slice = problem.slices[s];
        slice.left_out.clear();
        for (Index first = 0; first < slice.rows(); first += points) {
            const auto expected = [&](Index n) { return field.empty() ? 0 : field[s][first + n]; };
            std::vector<float> power(points);
            for (Index n = 0; n < points; ++n) power[n] = std::norm(slice.values[first + n] - expected(n));
            std::vector<float> some;
            for (const Index n : spread_indices(points, enough_points)) some.push_back(power[n]);
            const double least = threshold * median(some);
            for (Index n = 0; n < points; ++n) {
                // A reading that is off by a small share of the field does no harm.
                if (!(power[n] > least) || (!field.empty() && power[n] < dark_share * (1 + std::norm(expected(n)))))
                    continue;
                std::call_once(sorted, [&] { tiles.emplace(*problem.geometry); });
                if (!(power[n] > threshold * tiles->allowed_at(n, power))) continue;
                slice.left_out.resize(slice.rows());
                slice.left_out[first + n] = true;
            }
        }
    });
    Index count = 0;
    for (const Slice& slice : problem.slices) count += slice.rows() - slice.used_rows();
    return count;
}

Index leave_out_spikes(Problem& problem) {
    const Index count = leave_out_outliers(problem, {});
    if (count == 0) return 0;
    const Readings kept = problem.readings();
    std::map<Index, std::pair<double, double>> sums;
    for (std::size_t s = 0; s < kept.size(); ++s) {
        sums[problem.slices[s].frequency].first += energy(kept[s]);
        sums[problem.slices[s].frequency].second += static_cast<double>(problem.slices[s].rows());
    }
    for (Slice& slice : problem.slices) {
        const double rms = std::sqrt(sums[slice.frequency].first / sums[slice.frequency].second);
        if (!(rms > 0)) continue;
        slice.scale *= rms;
        for (cfloat& value : slice.values) value = cfloat(cdouble(value) / rms);
    }
    return count;
}

}  // namespace emilens::inverse
