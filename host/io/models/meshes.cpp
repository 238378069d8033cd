#include "host/io/models/meshes.hpp"

#include <numeric>

#include "host/io/tables/cells.hpp"

namespace emilens::io {
namespace {

/// Cuts off one corner after another, each where its triangle holds no other corner.
void cut_polygon(std::vector<Point>& polygon, const std::string& name, std::vector<Triangle>& triangles) {
    Point normal;
    for (std::size_t i = 2; i < polygon.size(); ++i)
        normal = normal + cross(polygon[i - 1] - polygon[0], polygon[i] - polygon[0]);
    const auto turn = [&](Point a, Point b, Point c) { return dot(cross(b - a, c - b), normal); };
    const auto round = [&](std::size_t i) {
        return Triangle{polygon[(i + polygon.size() - 1) % polygon.size()], polygon[i],
                        polygon[(i + 1) % polygon.size()]};
    };
    bool convex = true;
    for (std::size_t i = 0; i < polygon.size(); ++i) convex = convex && std::apply(turn, round(i)) >= 0;
    if (!convex && std::ssize(polygon) > limits::face_corners)
        refuse("{}: a face that is not convex has more than {} corners, which is the limit. Export it as triangles.",
               name, limits::face_corners);
    for (std::size_t i = 1, tried = 0; !convex && polygon.size() > 3; i %= polygon.size()) {
        const Triangle ear = round(i);
        const auto lies_inside = [&](Point p) {
            return std::ranges::none_of(ear, [&](Point own) { return length(own - p) == 0; }) &&
                   turn(ear[0], ear[1], p) >= 0 && turn(ear[1], ear[2], p) >= 0 && turn(ear[2], ear[0], p) >= 0;
        };
        const double bend = std::apply(turn, ear);
        if (bend < 0 || (bend > 0 && std::ranges::any_of(polygon, lies_inside))) {
            // A face that crosses itself has no right cutting.
            if (++tried > polygon.size()) break;
            ++i;
            continue;
        }
        triangles.push_back(ear);
        polygon.erase(polygon.begin() + static_cast<Index>(i));
        tried = 0;
    }
    for (std::size_t i = 2; i < polygon.size(); ++i) triangles.push_back({polygon[0], polygon[i - 1], polygon[i]});
}

}  // namespace

void MeshBuilder::add_corner(Point corner) {
    if (!(length(corner) < std::numeric_limits<float>::max()))
        refuse("{}: a corner of the model is not a finite number.", name_);
    if (corners() == 3 * limits::model_triangles)
        refuse("{}: there are more than {} corners, which is the limit.", name_, corners());
    corners_.push_back({static_cast<float>(corner.x), static_cast<float>(corner.y), static_cast<float>(corner.z)});
}

void MeshBuilder::add_face(std::span<const Index> corners) {
    if (corners.size() < 3) return;
    faces_.insert(faces_.end(), corners.begin(), corners.end());
    face_ends_.push_back(std::ssize(faces_));
    if (std::ssize(faces_) - 2 * std::ssize(face_ends_) > limits::model_triangles)
        refuse("{}: there are more than {} triangles, which is the limit. Export a coarser mesh.", name_,
               limits::model_triangles);
}

void MeshBuilder::close_face(Index count) {
    std::vector<Index> face(count);
    std::iota(face.begin(), face.end(), corners() - count);
    add_face(face);
}

std::vector<Triangle> MeshBuilder::triangles() const {
    if (faces_.empty()) refuse("{}: the model has no faces. Export it as a mesh of triangles.", name_);
    std::vector<Triangle> triangles;
    std::vector<Point> polygon;
    Index first = 0;
    for (const Index end : face_ends_) {
        polygon.clear();
        for (; first < end; ++first) {
            if (faces_[first] < 0 || faces_[first] >= corners())
                refuse("{}: a face names a corner that is not among the model's {}, so the file is cut or damaged.",
                       name_, corners());
            polygon.push_back(corners_[faces_[first]]);
        }
        cut_polygon(polygon, name_, triangles);
    }
    return triangles;
}

void split_words(std::string_view line, std::vector<std::string_view>& parts) { split_cells(line, ' ', parts); }

Point corner_in(std::span<const std::string_view> parts, const LineReader& lines) {
    if (parts.size() < 4) lines.fail("a corner needs three numbers, so the file looks cut or damaged");
    const auto number = [&](std::string_view word) {
        // An exporter may follow its computer's decimal comma.
        const auto value = parse_cell(word);
        return value && std::isfinite(*value) ? *value : lines.number(word);
    };
    return {number(parts[1]), number(parts[2]), number(parts[3])};
}

}  // namespace emilens::io
