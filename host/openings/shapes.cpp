#include "host/openings/shapes.hpp"

#include "host/openings/refine.hpp"

namespace emilens::openings {
namespace {

using Shape = Opening::Shape;

/// In cells. The nodes of a standing wave, and the holes that stand for a vent, lie no farther apart.
constexpr double neighbour_reach = 4;
constexpr std::array tried_lengths{2.0, 3.2, 5.0};
constexpr int tried_angles = 4;

/// The direction in which a source's magnetic current is strongest.
Point current_axis(const Source& source) {
    const Opening& opening = source.opening;
    if (opening.shape != Shape::hole) return opening.axis;
    cdouble doubled = 0;
    for (const Share& share : source.shares) {
        const auto [a, b] = std::pair(share.amplitude[0], share.amplitude[1]);
        doubled += cdouble(std::norm(a) - std::norm(b), 2 * (a * std::conj(b)).real());
    }
    return std::cos(std::arg(doubled) / 2) * opening.axis + std::sin(std::arg(doubled) / 2) * opening.across();
}

bool share_a_wall(const Opening& a, const Opening& b, double cell) {
    const Point way = b.centre - a.centre;
    return b.shape != Shape::cable && dot(a.normal, b.normal) > 0.5 && std::abs(dot(way, a.normal + b.normal)) < cell;
}

class Proposer {
public:
    Proposer(const Problem& problem, const Model& model, Index source)
        : problem_(problem),
          model_(model),
          source_(source),
          own_(model.sources[source].opening),
          cell_(problem.cell()) {}

    std::vector<std::vector<Reshaping>> run() {
        const Point axis = current_axis(model_.sources[source_]);
        std::vector<std::vector<Reshaping>> families(3);
        if (own_.shape != Shape::hole)
            add(families[0], {.centre = own_.centre, .normal = own_.normal, .axis = axis, .blur = cell_ / 4});
        for (const double cells : tried_lengths) {
            const double size = std::max(cells * cell_, own_.length + (cells - tried_lengths[0]) * cell_);
            for (const double side : {-1, 0, 1}) {
                const Point centre = own_.centre + side * (size - std::max(own_.length, cell_)) / 2 * axis;
                add(families[1],
                    {.shape = Shape::slot, .centre = centre, .normal = own_.normal, .axis = axis, .length = size});
            }
            for (const Point way : {axis, cross(own_.normal, axis)})
                add(families[2], {.shape = Shape::area,
                                  .centre = own_.centre,
                                  .normal = own_.normal,
                                  .axis = way,
                                  .length = cells * cell_,
                                  .width = 2 * cell_});
        }
        for (const Shape shape : {Shape::slot, Shape::area}) families.push_back(with_neighbours(shape, axis));
        std::erase_if(families, [](const auto& family) { return family.empty(); });
        return families;
    }

private:
    /// It replaces the source, and all that it covers.
    void add(std::vector<Reshaping>& family, Opening opening, std::vector<Index> replaced = {}) const {
        keep_in_range(problem_, opening, true);
        const auto laid = body::laid_on(*problem_.skin, opening, true);
        if (!laid) return;
        for (Index s = 0; s < std::ssize(model_.sources); ++s) {
            const Opening& other = model_.sources[s].opening;
            const bool covered = share_a_wall(*laid, other, cell_) && other.length <= laid->length &&
                                 distance_to(*laid, other.centre) < cell_ / 2;
            if ((s == source_ || covered) && std::ranges::count(replaced, s) == 0) replaced.push_back(s);
        }
        family.push_back({*laid, std::move(replaced)});
    }

    /// Takes in the nearest neighbour, and then the next, and proposes a form round each such group.
    [[nodiscard]] std::vector<Reshaping> with_neighbours(Shape shape, Point axis) const {
        std::vector<Reshaping> family;
        std::vector<Index> group{source_};
        std::vector<Point> corners = corners_of(own_);
        while (const std::optional<Index> next =
                   nearest_to(group, shape == Shape::slot ? std::optional(axis) : std::nullopt)) {
            group.push_back(*next);
            std::ranges::copy(corners_of(model_.sources[*next].opening), std::back_inserter(corners));
            const Point farthest = std::ranges::max(corners, {}, [&](Point p) { return length(p - corners[0]); });
            const Point line = geometry::without_part_along(farthest - corners[0], own_.normal);
            if (shape == Shape::slot && length(line) > 0) add(family, round(corners, shape, unit_vector(line)), group);
            for (int i = 0; i < tried_angles && shape == Shape::area; ++i) {
                const double angle = pi / 2 * i / tried_angles;
                add(family, round(corners, shape, std::cos(angle) * axis + std::sin(angle) * cross(own_.normal, axis)),
                    group);
            }
        }
        return family;
    }

    /// With an `axis`, only those that lie more along it than beside it.
    [[nodiscard]] std::optional<Index> nearest_to(const std::vector<Index>& group, std::optional<Point> axis) const {
        std::optional<Index> nearest;
        double least = neighbour_reach * cell_;
        for (Index s = 0; s < std::ssize(model_.sources); ++s) {
            const Opening& other = model_.sources[s].opening;
            const Point way = other.centre - own_.centre;
            if (std::ranges::count(group, s) > 0 || !share_a_wall(own_, other, cell_) ||
                (axis && length(cross(way, *axis)) > std::abs(dot(way, *axis)) / 2))
                continue;
            for (const Index member : group) {
                const double gap = gap_between(model_.sources[member].opening, other);
                if (gap < least) nearest = s;
                least = std::min(least, gap);
            }
        }
        return nearest;
    }

    [[nodiscard]] Opening round(std::span<const Point> corners, Shape shape, Point axis) const {
        const geometry::Pose pose{axis, cross(own_.normal, axis), own_.normal};
        std::vector<Point> turned;
        for (const Point& corner : corners) turned.push_back(pose.to_own(corner));
        const geometry::Box box = geometry::box_round(turned);
        const Point size = box.high - box.low;
        return {.shape = shape,
                .centre = pose.to_common(box.centre()),
                .normal = own_.normal,
                .axis = axis,
                .length = size.x + cell_,
                .width = shape == Shape::area ? size.y + cell_ : 0};
    }

    const Problem& problem_;
    const Model& model_;
    Index source_;
    const Opening& own_;
    double cell_;
};

}  // namespace

std::vector<Point> corners_of(const Opening& opening) {
    const Point along = opening.length / 2 * opening.axis;
    const Point across = opening.width / 2 * opening.across();
    const Point& c = opening.centre;
    if (opening.shape == Shape::area)
        return {c - along - across, c + along - across, c + along + across, c - along + across};
    return opening.shape == Shape::slot ? std::vector{c - along, c + along} : std::vector{c};
}

double distance_to(const Opening& opening, Point p) {
    const Point way = p - opening.centre;
    return std::hypot(std::max(0.0, std::abs(dot(way, opening.axis)) - opening.length / 2),
                      std::max(0.0, std::abs(dot(way, opening.across())) - opening.width / 2),
                      dot(way, opening.normal));
}

double gap_between(const Opening& a, const Opening& b) {
    double least = INFINITY;
    for (const Point& corner : corners_of(a)) least = std::min(least, distance_to(b, corner));
    for (const Point& corner : corners_of(b)) least = std::min(least, distance_to(a, corner));
    return least;
}

std::vector<std::vector<Reshaping>> reshapings_of(const Problem& problem, const Model& model, Index source) {
    return Proposer(problem, model, source).run();
}

}  // namespace emilens::openings
