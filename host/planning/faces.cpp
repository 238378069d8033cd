#include "host/planning/faces.hpp"

namespace emilens::planning {
namespace {

constexpr double overhang_in_distances = 0.7;
constexpr double most_points_of_a_face = 1e6;

}  // namespace

FaceScan scan_of_face(const geometry::Box& box, const std::string& name, double distance, double pitch) {
    const int normal = name[1] - 'x';
    const std::array axes{normal == 0 ? 1 : 0, normal == 2 ? 1 : 2};
    const auto steps_along = [&](int axis) {
        return std::max(
            1.0, std::floor((geometry::coordinate(box.high - box.low, axis) + 2 * overhang_in_distances * distance) /
                            pitch));
    };
    const auto [columns, rows] = std::pair(steps_along(axes[0]), steps_along(axes[1]));
    if (!(columns * rows <= most_points_of_a_face))
        refuse(
            "The side {} would have {:.3g} points, and the planner takes {:.0f}. Check ‹surface_unit›, or give a wider "
            "‹pitch_m›.",
            name, columns * rows, most_points_of_a_face);
    const double out = geometry::coordinate(box.high - box.centre(), normal) + distance;
    const Point middle = box.centre() + geometry::along_axis(normal, name[0] == '+' ? out : -out);
    FaceScan scan{name};
    std::vector<double> along = evenly_spaced(-columns / 2, columns / 2, std::lround(columns) + 1);
    for (const double row : evenly_spaced(-rows / 2, rows / 2, std::lround(rows) + 1)) {
        for (const double column : along)
            scan.points.push_back(middle + geometry::along_axis(axes[0], pitch * column) +
                                  geometry::along_axis(axes[1], pitch * row));
        std::ranges::reverse(along);
    }
    return scan;
}

}  // namespace emilens::planning
