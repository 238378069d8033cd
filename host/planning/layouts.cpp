#include "host/planning/layouts.hpp"

#include <numeric>

#include "host/base/units.hpp"

namespace emilens::planning {
namespace {

/// A stroke of a shape, on the unit square.
struct Arm {
    cdouble from, to;
    double thickness;
};

std::vector<Arm> arms_of(Shape shape, const Particle& p) {
    std::vector<Arm> arms;
    const auto thickness = [&](std::size_t arm) { return 0.6 + 0.8 * p[2 + 3 * arm]; };
    if (shape == Shape::hash) {
        for (std::size_t arm = 0; arm < 4; ++arm) {
            const double offset = arm % 2 == 0 ? 0.45 * p[3 + 3 * arm] : 1 - 0.45 * p[3 + 3 * arm];
            const double inset = 0.2 * p[4 + 3 * arm];
            arms.push_back(arm < 2 ? Arm{{inset, offset}, {1 - inset, offset}, thickness(arm)}
                                   : Arm{{offset, inset}, {offset, 1 - inset}, thickness(arm)});
        }
        return arms;
    }
    const cdouble centre(0.4 + 0.2 * p[0], 0.4 + 0.2 * p[1]);
    const std::size_t count = shape == Shape::plus ? 4 : 3;
    for (std::size_t arm = 0; arm < count; ++arm) {
        const double swing = shape == Shape::plus ? 0 : 0.6 * (p[3 + 3 * arm] - 0.5);
        const double angle = -pi / 2 + two_pi * static_cast<double>(arm) / static_cast<double>(count) + swing;
        arms.push_back({centre, centre + std::polar(0.35 + 0.4 * p[4 + 3 * arm], angle), thickness(arm)});
    }
    return arms;
}

}  // namespace

LayoutSpace::LayoutSpace(const PixelAxis& axis, Index columns, Index rows, Index points, double spacing,
                         const std::vector<Region>& keep_out)
    : axis_(axis), columns_(columns), rows_(rows), points_(points), kept_out_(side() * side()) {
    for (int cell = 0; cell < side() * side(); ++cell) {
        const Point p = position(cell, 0);
        const auto is_beyond = [&](Index at, Index count) {
            return at < first_of(count) || at >= first_of(count) + count;
        };
        kept_out_[cell] =
            static_cast<int>(is_beyond(cell % side(), columns) || is_beyond(cell / side(), rows) ||
                             std::ranges::any_of(keep_out, [&](const Region& box) {
                                 return p.x >= box.x_min && p.x <= box.x_max && p.y >= box.y_min && p.y <= box.y_max;
                             }));
    }
    const Index open = std::ranges::count(kept_out_, 0);
    if (points > columns * rows)
        refuse(
            "The grid is the limit: it has {} × {} = {} cells, and {} points are asked for. Ask for fewer, or set "
            "a finer ‹pitch_m›.",
            columns, rows, columns * rows, points);
    if (points > open)
        refuse(
            "The keep-out areas are the limit: they leave {} cells for {} points. Shrink ‹keep_out›, or ask for fewer "
            "points.",
            open, points);

    const double cells = std::min(spacing / axis.step, 2.0 * static_cast<double>(side())) - 1e-9;
    const int reach = std::max(0, static_cast<int>(cells));
    for (int j = -reach; j <= reach; ++j) {
        for (int i = -reach; i <= reach; ++i) {
            if (std::hypot(i, j) < cells || (i == 0 && j == 0)) too_near_.push_back({i, j});
        }
    }
    // Filling row by row falls into a close packing by itself.
    std::vector<int> order(kept_out_.size());
    std::iota(order.begin(), order.end(), 0);
    packing_ = take_in_order(order, std::ssize(order));
    if (std::ssize(packing_) < points) {
        refuse(
            "The least spacing is the limit: about {} points fit {} apart, and {} are asked for. Lower ‹spacing_m›, or "
            "ask for fewer points.",
            packing_.size(), show_length(spacing), points);
    }
}

void LayoutSpace::mark(std::vector<int>& barred, int cell, int change) const {
    const Index column = cell % side();
    const Index row = cell / side();
    for (const auto& [i, j] : too_near_) {
        if (column + i >= 0 && column + i < side() && row + j >= 0 && row + j < side())
            barred[cell + j * side() + i] += change;
    }
}

Layout LayoutSpace::take_in_order(const std::vector<int>& order, Index most) const {
    std::vector<int> barred = kept_out_;
    Layout layout;
    for (const int cell : order) {
        if (barred[cell] > 0 || std::ssize(layout) == most) continue;
        layout.push_back(cell);
        mark(barred, cell, 1);
    }
    return layout;
}

Particle LayoutSpace::random_particle(Shape shape, Random& random) const {
    Particle particle(shape == Shape::free ? 2 * points_ : 14);
    for (double& value : particle) value = random.uniform();
    if (shape != Shape::free) return particle;
    // Listing the points in strips makes the n-th point of every particle a near one, so that blending two
    // layouts shifts points a little, instead of dragging them all to the centre.
    const double strips = std::ceil(std::sqrt(static_cast<double>(points_)));
    std::vector<std::pair<double, double>> points;
    for (Index n = 0; n < points_; ++n) points.emplace_back(particle[2 * n + 1], particle[2 * n]);
    std::ranges::sort(points);
    for (Index first = 0; first < points_; first += static_cast<Index>(strips)) {
        std::ranges::sort(points.begin() + first,
                          points.begin() + std::min(points_, first + static_cast<Index>(strips)), {},
                          &std::pair<double, double>::second);
    }
    for (Index n = 0; n < points_; ++n) std::tie(particle[2 * n + 1], particle[2 * n]) = points[n];
    return particle;
}

/// Each point takes the nearest open cell. The layout is short where the grid fills up first.
Layout LayoutSpace::decode_free(const Particle& particle) const {
    std::vector<int> barred = kept_out_;
    Layout layout;
    const auto index = [&](double value, Index count) {
        return first_of(count) + std::min(count - 1, static_cast<Index>(value * static_cast<double>(count)));
    };
    for (Index n = 0; n < points_ && std::ssize(layout) == n; ++n) {
        const Index column = index(particle[2 * n], columns_);
        const Index row = index(particle[2 * n + 1], rows_);
        for (Index ring = 0; ring < side() && std::ssize(layout) == n; ++ring) {
            for (Index j = std::max<Index>(0, row - ring);
                 j <= std::min(side() - 1, row + ring) && std::ssize(layout) == n; ++j) {
                for (Index i = column - ring; i <= column + ring && std::ssize(layout) == n;
                     i += std::abs(j - row) == ring ? 1 : 2 * ring) {
                    if (i < 0 || i >= side() || barred[j * side() + i] > 0) continue;
                    mark(barred, layout.emplace_back(static_cast<int>(j * side() + i)), 1);
                }
            }
        }
    }
    return layout;
}

std::vector<float> LayoutSpace::distances_to_arms(Shape shape, const Particle& particle) const {
    std::vector<float> rank(kept_out_.size(), INFINITY);
    const auto share = [&](Index at, Index count) {
        return static_cast<double>(at - first_of(count)) / static_cast<double>(count - 1);
    };
    for (const Arm& arm : arms_of(shape, particle)) {
        const cdouble stroke = arm.to - arm.from;
        const cdouble projector = std::conj(stroke) / std::norm(stroke);
        const double weight = std::norm(stroke) / square(arm.thickness);
        for (Index j = 0; j < side(); ++j) {
            for (Index i = 0; i < side(); ++i) {
                const cdouble along = (cdouble(share(i, columns_), share(j, rows_)) - arm.from) * projector;
                float& nearest = rank[j * side() + i];
                nearest = std::min(nearest,
                                   static_cast<float>(weight * std::norm(along - std::clamp(along.real(), 0.0, 1.0))));
            }
        }
    }
    return rank;
}

Layout LayoutSpace::nearest_of_packing(const std::vector<float>& rank) const {
    Layout layout = packing_;
    std::ranges::nth_element(layout, layout.begin() + points_ - 1, {},
                             [&](int cell) { return std::pair(rank[cell], cell); });
    layout.resize(points_);
    return layout;
}

Layout LayoutSpace::decode(Shape shape, const Particle& particle) const {
    if (shape != Shape::free) return nearest_of_packing(distances_to_arms(shape, particle));
    Layout layout = decode_free(particle);
    if (std::ssize(layout) == points_) return layout;
    // Near the densest packing, only a choice among its own points fits.
    std::vector<float> rank(kept_out_.size());
    for (std::size_t i = 0; i < packing_.size(); ++i)
        rank[packing_[i]] = static_cast<float>(particle[i * 7919 % particle.size()]);
    return nearest_of_packing(rank);
}

}  // namespace emilens::planning
