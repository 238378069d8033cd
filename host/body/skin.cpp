#include "host/body/skin.hpp"

#include "host/body/cable.hpp"
#include "host/geometry/coarsen.hpp"
#include "host/geometry/rays.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::body {
namespace {

using geometry::Mesh;

// The side of a face is the least of these.
/// That is 36 unknowns to a square wavelength, which leave about 0.1% of a scan unexplained.
constexpr double side_in_wavelengths = 0.57;
/// A close probe drives a patch of current about as wide as it is far.
constexpr double side_in_clearances = 1.7;
constexpr double side_in_diagonals = 0.1;
/// A body that is large for a close scan may have faces up to this many times as wide.
constexpr double most_coarsening = 1.7;

constexpr double fineness_in_gaps = 0.7;
constexpr double cells_in_a_side = 8;
/// Physical optics tries one hole in each face, and needs no finer shape than its shadows do.
constexpr double optical_side_in_wavelengths = 0.7;
constexpr double cells_in_an_optical_side = 5;
/// How far the mesh may stray from the model. The first follows a tight curve with smaller faces, and the others give
/// up fillets and screws where keeping them would take too many faces.
constexpr std::array tolerances_in_sides{0.015, 0.04, 0.12};
constexpr double spare_faces_share = 1.2;
constexpr double cheap_faces = 1000;
constexpr double most_grid_nodes = 2e8;
/// Five unknowns to an equilateral face.
constexpr double unknowns_in_a_squared_side = 5 * 4 / std::numbers::sqrt3;
/// The faces of a close scan grow before a body needs more than this.
constexpr double comfortable_unknowns = 6000;
/// A larger body is solved only where the probe can reach. Its openings then leak into the hollow behind them too,
/// which about doubles the error.
constexpr double most_unknowns_of_whole = 11'500;
/// A skin is not coarsened if even a third of it would be too much.
constexpr double least_lit_share = 1.0 / 3;
/// A wave that has crept this many wavelengths into the shadow is too weak to come back.
constexpr double creep_in_wavelengths = 1;
constexpr Index tried_stations = 96;
constexpr Index faces_to_an_absorber = 24;
/// A cable's pieces are no longer than this many radii, which keeps its faces in shape.
constexpr double longest_piece_in_radii = 20;

double area_of(std::span<const Triangle> triangles) {
    double area = 0;
    for (const Triangle& t : triangles) area += length(geometry::area_vector(t));
    return area;
}

/// Inner walls count for nothing, so the box round a model may be the better guess.
double outer_area(std::span<const Triangle> model, const geometry::Box& box) {
    const Point size = box.high - box.low;
    return std::min(area_of(model), 2 * (size.x * size.y + size.y * size.z + size.z * size.x));
}

double distance_to(std::span<const Triangle> triangles, Point p) {
    double least = INFINITY;
    for (const Triangle& t : triangles) {
        if (length(geometry::centre_of(t) - p) - geometry::radius_of(t) < least && length(geometry::area_vector(t)) > 0)
            least = std::min(least, length(geometry::nearest_on_triangle(p, t) - p));
    }
    return least;
}

bool is_blocked(const geometry::RayTree& tree, const Triangle& face, Point way) {
    // The ray starts just clear of its own face.
    return tree.blocks(geometry::centre_of(face) + 1e-6 * way, geometry::centre_of(face) + way);
}

/// For each face, the way along the mesh to the nearest that a station sees.
std::vector<double> depths_in_shadow(const Mesh& mesh, std::span<const Point> stations) {
    const std::vector<Triangle> triangles = mesh.triangles();
    const std::vector<Index> tried = spread_indices(std::ssize(stations), tried_stations);
    const geometry::RayTree tree(triangles);
    std::vector<double> depths(triangles.size());
    kernels::parallel_for(mesh.size(), [&](Index face, Index) {
        const Triangle& t = triangles[face];
        const bool lit = std::ranges::any_of(tried, [&](Index n) {
            const Point way = stations[n] - geometry::centre_of(t);
            return dot(way, geometry::area_vector(t)) > 0 && !is_blocked(tree, t, way);
        });
        depths[face] = lit ? 0 : INFINITY;
    });
    const std::vector<geometry::Edge> edges = geometry::edges_of(mesh);
    for (bool changed = true; std::exchange(changed, false);) {
        for (const geometry::Edge& edge : edges) {
            const Index nearest = std::ranges::min(edge.faces, {}, [&](Index face) { return depths[face]; });
            for (const Index face : edge.faces) {
                const double depth = depths[nearest] + length(geometry::centre_of(triangles[face]) -
                                                              geometry::centre_of(triangles[nearest]));
                changed = changed || depth < depths[face];
                depths[face] = std::min(depths[face], depth);
            }
        }
    }
    return depths;
}

/// Returns whether any face was left out.
bool leave_out_shadow(Mesh& mesh, std::span<const Point> stations, double depth) {
    const std::vector<double> depths = depths_in_shadow(mesh, stations);
    std::vector<Mesh::Face> kept;
    for (Index face = 0; face < mesh.size(); ++face) {
        if (depths[face] <= depth) kept.push_back(mesh.faces[face]);
    }
    return std::exchange(mesh.faces, kept).size() > kept.size();
}

std::vector<bool> thick_faces(std::span<const Triangle> faces, double least_thickness) {
    const geometry::RayTree tree({faces.begin(), faces.end()});
    std::vector<char> thick(faces.size());
    kernels::parallel_for(std::ssize(faces), [&](Index face, Index) {
        thick[face] =
            static_cast<char>(!is_blocked(tree, faces[face], -least_thickness * geometry::normal_of(faces[face])));
    });
    // A model that is mostly thin is a wall.
    if (2 * std::ranges::count(thick, 0) > std::ssize(thick)) std::ranges::fill(thick, 1);
    return {thick.begin(), thick.end()};
}

std::vector<Point> absorbers_in(std::span<const Triangle> faces, std::vector<Point> inside, double side) {
    std::erase_if(inside, [&](Point p) { return distance_to(faces, p) < side / 2; });
    std::vector<Point> absorbers;
    for (const Index i : spread_indices(std::ssize(inside), std::ssize(faces) / faces_to_an_absorber)) {
        if (std::ranges::all_of(absorbers, [&](Point other) { return length(other - inside[i]) > side; }))
            absorbers.push_back(inside[i]);
    }
    return absorbers;
}

double unknowns_of(const geometry::Wrapping& fine, double side) {
    double sum = 0;
    for (Index face = 0; face < fine.mesh.size(); ++face)
        sum += length(geometry::area_vector(fine.mesh.triangle(face))) /
               square(side * fine.fineness[fine.mesh.faces[face][0]]);
    return unknowns_in_a_squared_side * sum;
}

/// Walls that are about half a wavelength apart guide a wave near its cut-off, which a small error changes much.
void refine_gaps(geometry::Wrapping& fine, const SkinRequest& request, double side) {
    const geometry::RayTree tree(request.model);
    const double wave = wavelength(request.highest_hz);
    std::vector<double> fineness = fine.fineness;
    for (Index face = 0; face < fine.mesh.size(); ++face) {
        const Triangle t = fine.mesh.triangle(face);
        if (!(length(geometry::area_vector(t)) > 0)) continue;
        const auto out = [&](double way) { return geometry::centre_of(t) + way * geometry::normal_of(t); };
        if (tree.blocks(out(fine.cell), out(wave / 4)) || !tree.blocks(out(wave / 4), out(wave))) continue;
        for (const Index vertex : fine.mesh.faces[face]) fineness[vertex] = fineness_in_gaps;
    }
    std::swap(fineness, fine.fineness);
    if (unknowns_of(fine, side) > most_unknowns_of_whole) fine.fineness = std::move(fineness);
}

Mesh affordable_mesh(const geometry::Wrapping& fine, double side, std::span<const geometry::Edge> kept) {
    const double plain_faces = unknowns_of(fine, side) / 5;
    Mesh mesh;
    for (const double tolerance : tolerances_in_sides) {
        mesh = geometry::coarsened(fine, side, tolerance * side, kept);
        if (static_cast<double>(mesh.size()) <= std::max(cheap_faces, spare_faces_share * plain_faces)) break;
    }
    return mesh;
}

double side_for(const SkinRequest& request, const geometry::Box& box, double area) {
    const double of_wave =
        std::min(side_in_wavelengths * wavelength(request.highest_hz), side_in_diagonals * box.diagonal());
    const double of_probe = side_in_clearances * clearance_of(request);
    const double affordable = std::sqrt(unknowns_in_a_squared_side * area / comfortable_unknowns);
    return std::min(of_wave, std::clamp(affordable, of_probe, most_coarsening * of_probe));
}

}  // namespace

double clearance_of(const SkinRequest& request) {
    const std::vector<Index> tried = spread_indices(std::ssize(request.stations), tried_stations);
    std::vector<double> distances(tried.size());
    kernels::parallel_for(std::ssize(tried), [&](Index i, Index) {
        distances[i] = distance_to(request.model, request.stations[tried[i]]);
    });
    return quantile(distances, 0.1);
}

Meshing mesh_skin(const SkinRequest& request) {
    const geometry::Box box = geometry::box_round(request.model);
    const double area = outer_area(request.model, box);
    const double side = side_for(request, box, area);
    const double cell = side / cells_in_a_side;
    Meshing result{.unknowns = unknowns_in_a_squared_side * area / square(side)};
    const double step =
        std::min(side_in_wavelengths * wavelength(request.highest_hz) / 2, longest_piece_in_radii * cable_radius_m);
    for (const std::vector<Point>& route : request.routes) result.unknowns += unknowns_of_route(route, step);
    if (!(least_lit_share * result.unknowns <= most_unknowns) || geometry::nodes_to_wrap(box, cell) > most_grid_nodes)
        return result;

    geometry::Wrapping fine = geometry::wrap(request.model, cell, geometry::box_round(request.stations).centre());
    if (fine.mesh.faces.empty()) refuse("The model has no face that is large enough to solve. Pass ‹body› none.");
    if (side > side_in_wavelengths * wavelength(request.highest_hz) / 2) refine_gaps(fine, request, side);
    std::vector<geometry::Edge> roots;
    for (const std::vector<Point>& route : request.routes) {
        roots.push_back(root_edge(fine.mesh, route, side / 2));
        require_clear_route(route, request.model, side / 2);
    }
    Mesh mesh = affordable_mesh(fine, side, roots);
    const std::vector<Point> absorbers = absorbers_in(mesh.triangles(), fine.inside, side);
    const bool cut_short =
        5 * static_cast<double>(mesh.size()) > most_unknowns_of_whole && request.routes.empty() &&
        leave_out_shadow(mesh, request.stations, creep_in_wavelengths * wavelength(request.lowest_hz));
    std::vector<bool> may_leak = thick_faces(mesh.triangles(), side / 2);
    std::vector<Cable> cables;
    for (std::size_t c = 0; c < roots.size(); ++c)
        cables.push_back(add_ribbon(mesh, roots[c], request.routes[c], step));
    Skin skin{Basis(std::move(mesh), absorbers, cell), side, !cut_short, std::move(may_leak), std::move(cables)};
    result.unknowns = static_cast<double>(skin.basis.unknowns);
    if (skin.basis.unknowns <= most_unknowns) result.skin = std::move(skin);
    return result;
}

std::optional<Skin> optical_skin(const SkinRequest& request) {
    const geometry::Box box = geometry::box_round(request.model);
    const double side =
        std::min(optical_side_in_wavelengths * wavelength(request.highest_hz), side_in_diagonals * box.diagonal());
    const double cell = side / cells_in_an_optical_side;
    const double faces = unknowns_in_a_squared_side / 5 * outer_area(request.model, box) / square(side);
    if (!(faces <= most_optical_faces) || geometry::nodes_to_wrap(box, cell) > most_grid_nodes) return std::nullopt;
    Mesh mesh =
        affordable_mesh(geometry::wrap(request.model, cell, geometry::box_round(request.stations).centre()), side, {});
    leave_out_shadow(mesh, request.stations, side);
    if (mesh.faces.empty() || mesh.size() > most_optical_faces) return std::nullopt;
    std::vector<bool> may_leak = thick_faces(mesh.triangles(), side / 2);
    return Skin{Basis(std::move(mesh)), side, false, std::move(may_leak), {}, true};
}

}  // namespace emilens::body
