// Contracts short edges, turns the diagonals of flat pairs, and evens out the vertices, in rounds of growing size.
#include "host/geometry/coarsen.hpp"

namespace emilens::geometry {
namespace {

// In the wanted side. Edges between these two are left alone, and their mean is then about 1.
constexpr double shortest_side = 0.8;
constexpr double longest_side = 1.36;
constexpr double growth_in_a_round = 1.3;
constexpr int last_rounds = 10;
/// No move turns a face farther than this.
const double most_turn_cosine = std::cos(60 * degree);
/// A diagonal turns only between faces that meet at less than this.
const double flat_cosine = std::cos(25 * degree);
/// No move leaves a triangle with less than this share of an equilateral one's area for its sides, unless it had less.
constexpr double least_quality = 0.15;

/// Of the depth at which a vertex's neighbours lie under it. An equilateral face sags by 1/4 of that on average, and
/// the planes have already lifted its corners by 5/36.
constexpr double sag_share = 1.0 / 9;

double quality_of(const Triangle& t) {
    double squares = 0;
    for (std::size_t i = 0; i < 3; ++i) squares += square(length(t[i] - t[(i + 1) % 3]));
    return squares > 0 ? 4 * std::numbers::sqrt3 * length(area_vector(t)) / squares : 0;
}

class Coarsener {
public:
    Coarsener(const Wrapping& skin, double tolerance, std::span<const Edge> kept)
        : mesh_(skin.mesh),
          planes_(skin.planes),
          fineness_(skin.fineness),
          cell_(skin.cell),
          tolerance_(tolerance),
          held_(planes_.size()) {
        for (const Edge& edge : kept) held_[edge.first] = held_[edge.second] = true;
    }

    Mesh run(double side) {
        double size = cell_;
        for (int left = last_rounds; left > 0; left -= static_cast<int>(size == side)) {
            size = std::min(side, size * growth_in_a_round);
            contract_short_edges(shortest_side * size, longest_side * std::min(side, 2 * size));
            turn_diagonals();
            even_out();
        }
        turn_diagonals();
        straddle_curves();
        return std::move(mesh_);
    }

private:
    static bool is_gone(const Mesh::Face& face) { return face[0] < 0; }

    void list_faces_at_vertices() {
        faces_at_.resize(mesh_.vertices.size());
        for (std::vector<Index>& faces : faces_at_) faces.clear();
        for (Index face = 0; face < mesh_.size(); ++face) {
            for (const Index vertex : mesh_.faces[face]) faces_at_[vertex].push_back(face);
        }
    }

    [[nodiscard]] bool has(Index face, Index vertex) const { return std::ranges::count(mesh_.faces[face], vertex) > 0; }

    [[nodiscard]] std::vector<Index> neighbours_of(Index vertex) const {
        std::vector<Index> all;
        for (const Index face : faces_at_[vertex]) {
            for (const Index other : mesh_.faces[face]) {
                if (other != vertex && std::ranges::count(all, other) == 0) all.push_back(other);
            }
        }
        return all;
    }

    /// Whether the faces at a vertex stay sound if it moves. Those that it shares with `partner` vanish.
    [[nodiscard]] bool may_move(Index vertex, Point to, Index partner, double longest) const {
        return std::ranges::all_of(faces_at_[vertex], [&](Index face) {
            if (partner >= 0 && has(face, partner)) return true;
            const Triangle before = mesh_.triangle(face);
            Triangle after = before;
            after[std::ranges::find(mesh_.faces[face], vertex) - mesh_.faces[face].begin()] = to;
            const double quality = quality_of(before);
            return std::ranges::all_of(after, [&](Point p) { return length(p - to) <= longest; }) &&
                   quality_of(after) >= std::min(quality, least_quality) &&
                   (quality < least_quality / 2 || dot(normal_of(before), normal_of(after)) > most_turn_cosine);
        });
    }

    [[nodiscard]] bool is_tangled(Index vertex) const {
        return faces_at_[vertex].size() > neighbours_of(vertex).size();
    }

    /// Contracting an edge pinches the surface if its ends share a neighbour that is in none of its faces.
    [[nodiscard]] bool pinches(Index a, Index b) const {
        const std::vector<Index> of_b = neighbours_of(b);
        return std::ranges::count_if(neighbours_of(a), [&](Index v) { return std::ranges::count(of_b, v) > 0; }) >
               std::ranges::count_if(faces_at_[a], [&](Index face) { return has(face, b); });
    }

    void remove(Index face) {
        for (const Index vertex : mesh_.faces[face]) std::erase(faces_at_[vertex], face);
        mesh_.faces[face][0] = -1;
    }

    void contract(Index kept, Index lost) {
        for (const Index face : std::exchange(faces_at_[lost], {})) {
            Mesh::Face& corners = mesh_.faces[face];
            const bool vanishes = has(face, kept);
            std::ranges::replace(corners, lost, kept);
            const auto is_twin = [&](Index other) { return std::ranges::is_permutation(mesh_.faces[other], corners); };
            if (vanishes || std::ranges::any_of(faces_at_[kept], is_twin)) {
                remove(face);
            } else {
                faces_at_[kept].push_back(face);
            }
        }
        // Two faces that have become one may hang from the rest by an edge or two.
        for (const Index face : std::vector(faces_at_[kept])) {
            std::array<Index, 3> sharing{};
            for (std::size_t i = 0; i < 3; ++i)
                sharing[i] = std::ranges::count_if(faces_at_[mesh_.faces[face][i]], [&](Index other) {
                    return has(other, mesh_.faces[face][(i + 1) % 3]);
                });
            if (std::ranges::count(sharing, 1) > 0 && std::ranges::count(sharing, 2) == 0) remove(face);
        }
    }

    void contract_short_edges(double shortest, double longest) {
        list_faces_at_vertices();
        std::vector<std::tuple<float, Index, Index>> ranked;
        for (const Edge& edge : edges_of(mesh_)) {
            const double size = length(mesh_.vertices[edge.first] - mesh_.vertices[edge.second]);
            if (size < shortest * (fineness_[edge.first] + fineness_[edge.second]) / 2)
                ranked.emplace_back(size, edge.first, edge.second);
        }
        std::ranges::sort(ranked);
        std::vector<bool> moved(mesh_.vertices.size());
        for (auto [size, a, b] : ranked) {
            if (held_[b]) std::swap(a, b);
            if (moved[a] || moved[b] || held_[b]) continue;
            Quadric both = planes_[a];
            both += planes_[b];
            const Point middle = 0.5 * (mesh_.vertices[a] + mesh_.vertices[b]);
            const Point to = held_[a] ? mesh_.vertices[a] : both.best_near(middle);
            // Where the grid has tangled two sheets, a contraction on its own scale may change the topology.
            const bool untangles = size < cell_ && (is_tangled(a) || is_tangled(b));
            if (both.rms_distance(to) > (untangles ? std::max(cell_, tolerance_) : tolerance_) ||
                (!untangles && pinches(a, b)))
                continue;
            if (length(to - middle) > size + cell_ || !may_move(a, to, b, longest) || !may_move(b, to, a, longest))
                continue;
            contract(a, b);
            mesh_.vertices[a] = to;
            planes_[a] = both;
            fineness_[a] = (fineness_[a] + fineness_[b]) / 2;
            moved[a] = moved[b] = true;
        }
        std::erase_if(mesh_.faces, is_gone);
    }

    void turn_diagonals() {
        list_faces_at_vertices();
        std::vector<bool> turned(mesh_.faces.size());
        for (const Edge& edge : edges_of(mesh_)) {
            if (edge.faces.size() != 2 || (held_[edge.first] && held_[edge.second])) continue;
            const auto [f, g] = std::pair(edge.faces[0], edge.faces[1]);
            if (turned[f] || turned[g]) continue;
            const int corner = corner_opposite(mesh_.faces[f], edge.first, edge.second);
            const Index c = mesh_.faces[f][corner];
            const Index a = mesh_.faces[f][(corner + 1) % 3];
            const Index b = mesh_.faces[f][(corner + 2) % 3];
            const Index d = mesh_.faces[g][corner_opposite(mesh_.faces[g], a, b)];
            if (std::ranges::any_of(faces_at_[c], [&](Index face) { return has(face, d); }) ||
                !gains_by_turning(a, b, c, d))
                continue;
            mesh_.faces[f] = {c, a, d};
            mesh_.faces[g] = {c, d, b};
            faces_at_[c].push_back(g);
            faces_at_[d].push_back(f);
            turned[f] = turned[g] = true;
        }
    }

    /// From the diagonal a–b to c–d.
    [[nodiscard]] bool gains_by_turning(Index a, Index b, Index c, Index d) const {
        const auto& v = mesh_.vertices;
        const std::array<Triangle, 2> before{{{v[c], v[a], v[b]}, {v[d], v[b], v[a]}}};
        const std::array<Triangle, 2> after{{{v[c], v[a], v[d]}, {v[c], v[d], v[b]}}};
        const double worst = std::min(quality_of(before[0]), quality_of(before[1]));
        if (std::min(quality_of(after[0]), quality_of(after[1])) <= worst * 1.001) return false;
        const Point across = cross(v[b] - v[a], v[d] - v[c]);
        if (std::abs(dot(v[c] - v[a], across)) > tolerance_ * length(across)) return false;
        // A sliver has no normal to speak of, and turning is the way to be rid of it.
        return dot(normal_of(after[0]), normal_of(after[1])) > (worst < least_quality ? 0 : flat_cosine) &&
               (worst < least_quality || dot(normal_of(before[0]), normal_of(before[1])) > flat_cosine);
    }

    void even_out() {
        list_faces_at_vertices();
        for (Index vertex = 0; vertex < std::ssize(faces_at_); ++vertex) {
            Point sum;
            double area = 0;
            for (const Index face : faces_at_[vertex]) {
                const Triangle triangle = mesh_.triangle(face);
                sum = sum + length(area_vector(triangle)) * centre_of(triangle);
                area += length(area_vector(triangle));
            }
            if (held_[vertex] || !(area > 0)) continue;
            const Quadric& planes = planes_[vertex];
            const Point to = planes.best_near((1 / area) * sum);
            if (planes.rms_distance(to) <= std::max(tolerance_, planes.rms_distance(mesh_.vertices[vertex])) &&
                may_move(vertex, to, -1, INFINITY))
                mesh_.vertices[vertex] = to;
        }
    }

    /// Flat faces cut inside a curved surface, so their corners must stand outside it.
    void straddle_curves() {
        list_faces_at_vertices();
        std::vector<Point> moved = mesh_.vertices;
        for (Index vertex = 0; vertex < std::ssize(faces_at_); ++vertex) {
            Point normal;
            for (const Index face : faces_at_[vertex]) normal = normal + area_vector(mesh_.triangle(face));
            const std::vector<Index> ring = neighbours_of(vertex);
            const auto is_smooth = [&](Index face) {
                return dot(normal_of(mesh_.triangle(face)), unit_vector(normal)) > flat_cosine;
            };
            if (held_[vertex] || ring.size() != faces_at_[vertex].size() ||
                !std::ranges::all_of(faces_at_[vertex], is_smooth))
                continue;
            for (const Index other : ring)
                moved[vertex] = moved[vertex] + sag_share / static_cast<double>(ring.size()) *
                                                    dot(mesh_.vertices[vertex] - mesh_.vertices[other], normal) /
                                                    dot(normal, normal) * normal;
        }
        mesh_.vertices = std::move(moved);
    }

    Mesh mesh_;
    std::vector<Quadric> planes_;
    std::vector<double> fineness_;
    double cell_, tolerance_;
    std::vector<bool> held_;
    std::vector<std::vector<Index>> faces_at_;
};

}  // namespace

Mesh coarsened(const Wrapping& skin, double side, double tolerance, std::span<const Edge> kept) {
    return Coarsener(skin, tolerance, kept).run(side);
}

}  // namespace emilens::geometry
