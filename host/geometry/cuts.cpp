#include "host/geometry/cuts.hpp"

#include <map>

namespace emilens::geometry {
namespace {

/// Faces that meet at less than this are one smooth piece. CAD programs cut a round wall finer than that.
const double smooth_cosine = std::cos(35 * degree);
/// A rim whose area is under this share of its squared length is a crack in the mesh, and encloses nothing.
constexpr double least_enclosure = 1e-5;
/// As a share of an edge: how far inside a rim the way through is tried.
constexpr double inside_rim = 1e-2;

/// An edge at which a smooth piece ends.
struct RimEdge {
    const Edge* edge;
    Index face;
};

class CutFinder {
public:
    explicit CutFinder(std::span<const Triangle> model) : mesh_(welded(model)), edges_(edges_of(mesh_)) {
        for (const Edge& edge : edges_) {
            if (edge.faces.size() == 2 &&
                -dot(inward(edge, edge.faces[0]), inward(edge, edge.faces[1])) > smooth_cosine)
                pieces_.join(edge.faces[0], edge.faces[1]);
        }
        for (Index face = 0; face < mesh_.size(); ++face) members_[pieces_.of(face)].push_back(face);
    }

    std::vector<Cut> run() {
        std::vector<Cut> cuts;
        std::map<Index, std::size_t> cut_of_bore;
        for (const std::vector<RimEdge>& rim : rims()) {
            Point centre;
            for (const RimEdge& side : rim)
                centre = centre + (1 / static_cast<double>(rim.size())) * middle(*side.edge);
            if (!surrounds_a_hole(rim, centre) || !leads_through(rim)) continue;
            const std::vector<Index> bore = pieces_beside(rim);
            const std::size_t known =
                bore.empty() ? cuts.size() : cut_of_bore.try_emplace(bore[0], cuts.size()).first->second;
            if (known == cuts.size()) cuts.push_back({{}, centre});
            for (const RimEdge& side : rim) {
                const Triangle piece{centre, mesh_.vertices[side.edge->first], mesh_.vertices[side.edge->second]};
                if (length(area_vector(piece)) > 0) cuts[known].cap.push_back(piece);
            }
        }
        std::ranges::stable_sort(cuts, {}, [](const Cut& cut) {
            return std::array<float, 3>{static_cast<float>(cut.centre.x), static_cast<float>(cut.centre.y),
                                        static_cast<float>(cut.centre.z)};
        });
        return cuts;
    }

private:
    [[nodiscard]] Point middle(const Edge& edge) const {
        return 0.5 * (mesh_.vertices[edge.first] + mesh_.vertices[edge.second]);
    }
    [[nodiscard]] Point course(const Edge& edge) const {
        return mesh_.vertices[edge.second] - mesh_.vertices[edge.first];
    }
    /// Across an edge, into one of its faces.
    [[nodiscard]] Point inward(const Edge& edge, Index face) const {
        const Point corner =
            mesh_.vertices[mesh_.faces[face][corner_opposite(mesh_.faces[face], edge.first, edge.second)]];
        return unit_vector(without_part_along(corner - middle(edge), unit_vector(course(edge))));
    }

    /// The closed runs of edges round each smooth piece and round the holes in it.
    std::vector<std::vector<RimEdge>> rims() {
        std::vector<RimEdge> sides;
        for (const Edge& edge : edges_) {
            for (const Index face : edge.faces) {
                if (std::ranges::count_if(edge.faces,
                                          [&](Index other) { return pieces_.of(other) == pieces_.of(face); }) == 1)
                    sides.push_back({&edge, face});
            }
        }
        Groups runs(std::ssize(sides));
        std::map<std::pair<Index, Index>, Index> side_at;
        for (Index s = 0; s < std::ssize(sides); ++s) {
            for (const Index vertex : {sides[s].edge->first, sides[s].edge->second})
                runs.join(s, side_at.try_emplace({pieces_.of(sides[s].face), vertex}, s).first->second);
        }
        std::vector<std::vector<RimEdge>> all(sides.size());
        for (Index s = 0; s < std::ssize(sides); ++s) all[runs.of(s)].push_back(sides[s]);
        std::erase_if(all, [](const auto& rim) { return rim.size() < 3; });
        return all;
    }

    /// Whether the piece lies outside the rim, and is about as flat there as a wall with a hole in it.
    [[nodiscard]] bool surrounds_a_hole(const std::vector<RimEdge>& rim, Point centre) const {
        const Point first_normal = normal_of(mesh_.triangle(rim[0].face));
        double enclosed = 0;
        double perimeter = 0;
        for (const RimEdge& side : rim) {
            if (dot(normal_of(mesh_.triangle(side.face)), first_normal) *
                    dot(normal_of(mesh_.triangle(side.face)), first_normal) <
                square(smooth_cosine) / 2)
                return false;
            enclosed +=
                length(course(*side.edge)) * dot(inward(*side.edge, side.face), middle(*side.edge) - centre) / 2;
            perimeter += length(course(*side.edge));
        }
        return enclosed > least_enclosure * square(perimeter);
    }

    /// The pieces that start at a rim: the wall of a bore or a pocket, or the sides of a part that stands there.
    std::vector<Index> pieces_beside(const std::vector<RimEdge>& rim) {
        std::vector<Index> beside;
        for (const RimEdge& side : rim) {
            for (const Index face : side.edge->faces) {
                if (face != side.face) beside.push_back(pieces_.of(face));
            }
        }
        std::ranges::sort(beside);
        beside.erase(std::unique(beside.begin(), beside.end()), beside.end());
        return beside;
    }

    /// A pocket has a floor, and a standing part a roof, within the reach of its own sides.
    bool leads_through(const std::vector<RimEdge>& rim) {
        const RimEdge& side = rim[0];
        const double step = inside_rim * length(course(*side.edge));
        const Point start = middle(*side.edge) - step * inward(*side.edge, side.face);
        const Point normal = normal_of(mesh_.triangle(side.face));
        double low = 0;
        double high = 0;
        for (const Index piece : pieces_beside(rim)) {
            for (const Index face : members_[piece]) {
                for (const Point& corner : mesh_.triangle(face)) {
                    low = std::min(low, dot(corner - start, normal));
                    high = std::max(high, dot(corner - start, normal));
                }
            }
        }
        for (Index face = 0; face < mesh_.size(); ++face) {
            const auto height = crossing(start, normal, mesh_.triangle(face));
            if (height && *height > low - step && *height < high + step) return false;
        }
        return true;
    }

    Mesh mesh_;
    std::vector<Edge> edges_;
    Groups pieces_{mesh_.size()};
    std::map<Index, std::vector<Index>> members_;
};

}  // namespace

double Cut::distance_to(Point p) const {
    double least = INFINITY;
    for (const Triangle& piece : cap) least = std::min(least, length(nearest_on_triangle(p, piece) - p));
    return least;
}

std::vector<Cut> cuts_of(std::span<const Triangle> model) { return CutFinder(model).run(); }

std::vector<Triangle> closed_over(std::vector<Triangle> model, std::span<const Cut> cuts) {
    for (const Cut& cut : cuts) model.insert(model.end(), cut.cap.begin(), cut.cap.end());
    return model;
}

}  // namespace emilens::geometry
