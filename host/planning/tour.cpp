#include "host/planning/tour.hpp"

#include "host/scan/scans.hpp"

namespace emilens::planning {
namespace {

constexpr double least_gain = 1e-9;

/// The path's ends are free, so an edge past either costs nothing.
double edge(const std::vector<Point>& path, Index a, Index b) {
    return std::min(a, b) < 0 || std::max(a, b) >= std::ssize(path) ? 0 : length(path[a] - path[b]);
}

bool reverse_stretches(std::vector<Point>& path, Index reach) {
    bool improved = false;
    for (Index i = 0; i < std::ssize(path); ++i) {
        for (Index j = i + 1; j < std::min(std::ssize(path), i + reach); ++j) {
            if (edge(path, i - 1, j) + edge(path, i, j + 1) > edge(path, i - 1, i) + edge(path, j, j + 1) - least_gain)
                continue;
            std::reverse(path.begin() + i, path.begin() + j + 1);
            improved = true;
        }
    }
    return improved;
}

bool move_points(std::vector<Point>& path, Index reach) {
    bool improved = false;
    for (Index i = 0; i < std::ssize(path); ++i) {
        const double saved = edge(path, i - 1, i) + edge(path, i, i + 1) - edge(path, i - 1, i + 1);
        for (Index j = std::max<Index>(0, i - reach); j <= std::min(std::ssize(path), i + reach); ++j) {
            if (j == i || j == i + 1 ||
                edge(path, j - 1, i) + edge(path, i, j) - edge(path, j - 1, j) > saved - least_gain)
                continue;
            if (j < i) {
                std::rotate(path.begin() + j, path.begin() + i, path.begin() + i + 1);
            } else {
                std::rotate(path.begin() + i, path.begin() + i + 1, path.begin() + j);
            }
            improved = true;
            break;
        }
    }
    return improved;
}

}  // namespace

double path_length(std::span<const Point> points) {
    double total = 0;
    for (std::size_t i = 1; i < points.size(); ++i) total += length(points[i] - points[i - 1]);
    return total;
}

std::vector<Point> short_tour(std::vector<Point> points) {
    const Region box = bounds(points);
    std::vector<Point> best;
    // Strips of about √3 mean spacings suit scattered points; single rows suit dense ones.
    for (const double strip : {std::max(1e-9, std::sqrt(3 * (box.x_max - box.x_min) * (box.y_max - box.y_min) /
                                                        static_cast<double>(points.size()))),
                               0.0}) {
        std::vector<double> levels;
        for (const Point& p : points) levels.push_back(strip > 0 ? std::floor((p.y - box.y_min) / strip) : p.y);
        std::ranges::sort(levels);
        levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
        std::ranges::sort(points, {}, [&](const Point& p) {
            const Index row =
                std::ranges::lower_bound(levels, strip > 0 ? std::floor((p.y - box.y_min) / strip) : p.y) -
                levels.begin();
            return std::tuple(row, row % 2 == 0 ? p.x : -p.x, p.y);
        });
        const Index reach = std::max<Index>(100, 4'000'000 / std::ssize(points));
        for (int pass = 0; pass < 30; ++pass) {
            const bool reversed = reverse_stretches(points, reach);
            if (!move_points(points, reach) && !reversed) break;
        }
        if (best.empty() || path_length(points) < path_length(best)) best = points;
    }
    return best;
}

}  // namespace emilens::planning
