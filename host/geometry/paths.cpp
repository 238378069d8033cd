#include "host/geometry/paths.hpp"

#include "host/scan/scans.hpp"

namespace emilens::geometry {

Path simplified(std::span<const Point> path, double width) {
    const auto off = [&](const Point& p) {
        return lateral_distance(p, nearest_on_segment(p, path.front(), path.back()));
    };
    const std::size_t corner = std::ranges::max_element(path, {}, off) - path.begin();
    if (off(path[corner]) <= width) return {path.front(), path.back()};
    Path result = simplified(path.first(corner + 1), width);
    result.pop_back();
    std::ranges::copy(simplified(path.subspan(corner), width), std::back_inserter(result));
    return result;
}

Path simplified_loop(Path loop, double width) {
    // It is cut open at a corner, which the point farthest from its middle is.
    const Point middle = centroid(loop);
    std::rotate(loop.begin(), std::ranges::max_element(loop, {}, [&](Point p) { return lateral_distance(p, middle); }),
                loop.end());
    loop.push_back(loop.front());
    Path corners = simplified(loop, width);
    corners.pop_back();
    return corners;
}

Path with_sharp_corners(Path corners, bool closed, double longest) {
    for (std::size_t i = 0; i + (closed ? 0 : 3) < corners.size() && corners.size() > (closed ? 4 : 3); ++i) {
        const auto at = [&](std::size_t step) -> Point& { return corners[(i + step) % corners.size()]; };
        const Point arriving = at(1) - at(0);
        const Point cut = at(2) - at(1);
        const Point leaving = at(3) - at(2);
        const Point corner = at(1) + cross(cut, leaving).z / cross(arriving, leaving).z * arriving;
        const double reach = std::max(lateral_distance(corner, at(1)), lateral_distance(corner, at(2)));
        if (length(cut) > std::min({longest, length(arriving), length(leaving)}) || !(reach < longest)) continue;
        at(1) = corner;
        corners.erase(corners.begin() + static_cast<Index>((i + 2) % corners.size()));
    }
    return corners;
}

bool doubles_back(std::span<const Point> path, bool closed, double gap) {
    std::vector<double> along{0};
    for (std::size_t i = 1; i < path.size(); ++i)
        along.push_back(along.back() + lateral_distance(path[i], path[i - 1]));
    for (std::size_t i = 0; i < path.size(); ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            const double way =
                closed ? std::min(along[i] - along[j], along.back() - along[i] + along[j]) : along[i] - along[j];
            if (way > 2 * gap && lateral_distance(path[i], path[j]) < gap) return true;
        }
    }
    return false;
}

Path lengthened(Path path, double overhang) {
    for (int end = 0; end < 2; ++end) {
        const Point way = path.back() - path[path.size() - 2];
        if (length(way) > 0) path.back() = path.back() + overhang * unit_vector(way);
        std::ranges::reverse(path);
    }
    return path;
}

}  // namespace emilens::geometry
