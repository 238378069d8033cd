#include "host/model/route.hpp"

#include "kernels/common/parallel.hpp"

namespace emilens::model {
namespace {

/// Polynomials up to these orders follow a room that warms and cools, and a cable that bends.
constexpr int highest_time_order = 8;
constexpr int highest_place_order = 4;
/// A shape is left out where less than this share of its size is new.
constexpr double least_new_share = 0.3;
/// In the scan's heights. A scan wider than this sees each leak over angles wide enough to tell its shift from a
/// phase that is linear.
constexpr double wide_view = 1.2;
/// Fewer points than this cannot tell a smooth shape from the field.
constexpr std::size_t least_points = 64;

using Values = std::vector<double>;

double mean_product(const Values& a, const Values& b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t n = 0; n < a.size(); ++n) sum += a[n] * b[n];
    return sum / static_cast<double>(a.size());
}

/// Calls body(first, end) side by side, for runs that stay in the nearest cache.
template <class Body>
void in_runs(std::size_t count, const Body& body) {
    constexpr std::size_t run = 2048;
    kernels::parallel_for(static_cast<Index>((count + run - 1) / run),
                          [&](Index i, Index) { body(i * run, std::min(count, (i + 1) * run)); });
}

/// Gram–Schmidt, one shape at a time.
class ShapeSet {
public:
    /// Returns what is new in `values`, or nothing.
    std::vector<float> add(Values values) {
        const double whole = std::sqrt(mean_product(values, values));
        Values parts(shapes_.size());
        kernels::parallel_for(std::ssize(parts), [&](Index s, Index) { parts[s] = mean_product(shapes_[s], values); });
        in_runs(values.size(), [&](std::size_t first, std::size_t end) {
            for (std::size_t s = 0; s < parts.size(); ++s) {
#pragma omp simd
                for (std::size_t n = first; n < end; ++n) values[n] -= parts[s] * shapes_[s][n];
            }
        });
        const double rest = std::sqrt(mean_product(values, values));
        if (!(rest > least_new_share * whole)) return {};
        for (double& value : values) value /= rest;
        const Values& added = shapes_.emplace_back(std::move(values));
        return {added.begin(), added.end()};
    }

private:
    std::vector<Values> shapes_;
};

Values chebyshev(Values values, int order) {
    const auto range = std::ranges::minmax(values);
    in_runs(values.size(), [&](std::size_t first, std::size_t end) {
        for (double& value : std::span(values).subspan(first, end - first)) {
            const double t = range.max > range.min ? 2 * (value - range.min) / (range.max - range.min) - 1 : 0;
            value = 1;
            double lower = t;
            for (int n = 0; n < order; ++n) lower = std::exchange(value, 2 * t * value - lower);
        }
    });
    return values;
}

/// Rows are runs of points that share their slow coordinate.
void find_rows(std::span<const Point> positions, const Sampling& sampling, Route& route) {
    const auto stays = [&](std::size_t n, bool along_x) {
        const Point step = positions[n] - positions[n - 1];
        return std::abs(along_x ? step.y : step.x) < sampling.pitch / 8;
    };
    std::array<std::size_t, 2> staying{};
    for (std::size_t n = 1; n < positions.size(); ++n) {
        for (const bool along_x : {false, true})
            staying[along_x ? 1 : 0] += static_cast<std::size_t>(stays(n, along_x));
    }
    if (2 * std::ranges::max(staying) < positions.size()) return;
    const bool along_x = staying[1] >= staying[0];
    const Point axis = along_x ? Point{1, 0, 0} : Point{0, 1, 0};
    std::vector<bool> odd;
    bool in_odd_row = false;
    double first_way = 0;
    for (std::size_t begin = 0, end = 1; begin < positions.size(); begin = end++) {
        while (end < positions.size() && stays(end, along_x)) ++end;
        const double way = dot(positions[end - 1] - positions[begin], axis);
        if (first_way == 0) first_way = way;
        route.backward.resize(end, way == 0 ? begin > 0 && !route.backward.back() : way * first_way < 0);
        odd.resize(end, std::exchange(in_odd_row, !in_odd_row));
    }
    route.forward = std::copysign(1.0, first_way) * axis;
    route.sorted = 4 * std::ranges::count(route.backward, true) < std::ssize(positions);
    // A file that was sorted afterwards still has its backward rows in every other place.
    if (route.sorted) route.backward = odd;
}

}  // namespace

Route::Route(std::span<const Point> positions, const Sampling& sampling) {
    if (positions.size() < least_points || sampling.width() <= 0 || sampling.height() <= 0) return;
    find_rows(positions, sampling, *this);
    Values x;
    Values y;
    Values round;
    for (const Point& p : positions) {
        x.push_back(p.x - (sampling.extent.x_min + sampling.extent.x_max) / 2);
        y.push_back(p.y - (sampling.extent.y_min + sampling.extent.y_max) / 2);
        round.push_back(square(x.back()) + square(y.back()));
    }
    const Values time = evenly_spaced(0, 1, std::ssize(positions));
    ShapeSet shapes;
    const auto keep = [&](const Values& along, int order, std::vector<std::vector<float>>& kept) {
        if (auto shape = shapes.add(chebyshev(along, order)); !shape.empty()) kept.push_back(std::move(shape));
    };
    shapes.add(Values(x.size(), 1));
    if (std::min(sampling.width(), sampling.height()) > wide_view * sampling.distance) {
        keep(time, 1, over_time);
        keep(x, 1, over_place);
        keep(y, 1, over_place);
    }
    for (const Values& plain : {x, y}) shapes.add(plain);
    for (int order = 1; order <= highest_time_order; ++order) keep(time, order, over_time);
    shapes.add(round);
    for (int order = 2; order <= highest_place_order; ++order) {
        keep(x, order, over_place);
        keep(y, order, over_place);
    }
}

std::vector<double> sum_of_shapes(const std::vector<std::vector<float>>& shapes, std::span<const double> amounts) {
    std::vector<double> sum(amounts.empty() ? 0 : shapes[0].size());
    for (std::size_t i = 0; i < amounts.size(); ++i) {
        for (std::size_t n = 0; n < sum.size(); ++n) sum[n] += amounts[i] * shapes[i][n];
    }
    return sum;
}

std::vector<Point> BenchErrors::true_positions(std::span<const Point> stated, const Route& route) const {
    std::vector<Point> positions(stated.begin(), stated.end());
    for (std::size_t n = 0; n < route.backward.size() && backlash_m != 0; ++n) {
        if (route.backward[n]) positions[n] = positions[n] + backlash_m * route.forward;
    }
    return positions;
}

std::vector<cfloat> BenchErrors::gain(const Route& route, double frequency_hz) const {
    std::array sums{sum_of_shapes(route.over_time, drift), sum_of_shapes(route.over_place, bending),
                    sum_of_shapes(route.over_time, gain_drift)};
    const std::size_t count = std::max({sums[0].size(), sums[1].size(), sums[2].size()});
    for (std::vector<double>& sum : sums) sum.resize(count);
    std::vector<cfloat> result(count);
    for (std::size_t n = 0; n < count; ++n) {
        result[n] = std::polar(gain_drift.empty() ? 1 : std::exp(static_cast<float>(sums[2][n])),
                               static_cast<float>((sums[0][n] + sums[1][n]) * frequency_hz / reference_hz));
    }
    return result;
}

}  // namespace emilens::model
