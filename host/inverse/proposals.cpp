#include "host/inverse/proposals.hpp"

#include "host/geometry/paths.hpp"
#include "host/inverse/current_map.hpp"
#include "host/inverse/solution.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

using geometry::Path;
using Shape = Primitive::Shape;

/// An area of more nodes than this takes too long to solve, so its field is made coarser.
constexpr double most_nodes = 200;

bool holds(const std::vector<Index>& members, Index s) { return std::ranges::find(members, s) != members.end(); }

Point place_of(const Model& model, Index s) { return model.sources[s].primitive.vertices[0]; }

std::vector<Source> sources_of(const Model& model, const std::vector<Index>& members) {
    std::vector<Source> sources;
    for (const Index s : members) sources.push_back(model.sources[s]);
    return sources;
}

/// The height of some sources over the surface, by their energies.
double mean_height(const Model& model, const std::vector<Index>& members) {
    double sum = 0;
    double weight = 0;
    for (const Index s : members) {
        sum += model.sources[s].energy() * model.height_of(model.sources[s]);
        weight += model.sources[s].energy();
    }
    return weight > 0 ? sum / weight : 0;
}

/// A path lies in the plane if its members are in focus there, and else with the strongest of them.
Source seam_through(const Model& model, const Problem& problem, const std::vector<Index>& members, Path vertices,
                    bool closed, bool curved) {
    const Source& strongest =
        model.sources[std::ranges::max(members, {}, [&](Index s) { return model.sources[s].energy(); })];
    const bool flat = std::abs(mean_height(model, members) - model.plane_at(vertices[0])) <
                      line_width * line_width * problem.focal_depth();
    Source seam{{.shape = Shape::seam, .vertices = std::move(vertices), .closed = closed, .curved = curved},
                flat ? 0 : strongest.layer,
                flat ? 0 : strongest.lift};
    model.put_on_surface(seam, problem.geometry->surface);
    discretise(seam.primitive, problem);
    return seam;
}

/// An area's own field cannot tell its height. It takes the nearest one that the other sources, or the scan, state.
Source area_at_known_height(const Model& model, const Problem& problem, const std::vector<Index>& piece) {
    const Source& strongest = model.sources[piece[0]];
    Source area{{.shape = Shape::area, .vertices = {strongest.primitive.centre()}, .moments = plain_moments(problem)},
                model.plane_freedom == 0 ? 0 : model.unused_layer()};
    const double height = mean_height(model, piece);
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        const Source& other = model.sources[s];
        if (holds(piece, s) || other.energy() < dark_share * strongest.energy() ||
            std::abs(model.height_of(other) - height) > std::abs(model.height_of(area) - height))
            continue;
        std::tie(area.layer, area.lift) = std::tie(other.layer, other.lift);
    }
    model.put_on_surface(area, problem.geometry->surface);
    return area;
}

/// The smallest rectangle round some places, along their own axis or the scan's.
void outline_area(const Path& places, double margin, double spacing, Primitive& area) {
    double least = INFINITY;
    for (const Point axis : {Point{1, 0, 0}, spread_of(places).axis}) {
        Path turned;
        for (const Point& p : places) turned.push_back({dot(p, axis), cross(axis, p).z, 0});
        const Region box = bounds(turned);
        const std::array sides{box.x_max - box.x_min + 2 * margin, box.y_max - box.y_min + 2 * margin};
        if (!(sides[0] * sides[1] < least)) continue;
        least = sides[0] * sides[1];
        area.sides = sides;
        area.angle = std::atan2(axis.y, axis.x);
        area.vertices = {(box.x_min + box.x_max) / 2 * axis + (box.y_min + box.y_max) / 2 * Point{-axis.y, axis.x, 0}};
    }
    spacing = std::max(spacing, std::sqrt(least / most_nodes));
    for (std::size_t i = 0; i < 2; ++i)
        area.nodes[i] = std::max<Index>(2, static_cast<Index>(std::ceil(area.sides[i] / spacing)));
}

Source area_over(const CurrentMap& map, double share, Source area, const Model& model, const Problem& problem) {
    outline_area(map.lit_pixels(share), line_width * problem.cell(),
                 std::min(problem.resolution(), problem.cell()) / std::numbers::sqrt2, area.primitive);
    model.put_on_surface(area, problem.geometry->surface);
    discretise(area.primitive, problem);
    return area;
}

/// The sources that lie on a form: points anywhere near it, and others for most of their length.
std::vector<Index> sources_on(const Model& model, const Problem& problem, const Primitive& form) {
    const Path outline = form.outline();
    const double reach = form.is_path() ? problem.cell() / 2 : problem.cell();
    const auto is_on = [&](Point p) {
        return std::ranges::any_of(outline,
                                   [&](Point q) { return square(p.x - q.x) + square(p.y - q.y) < square(reach); });
    };
    std::vector<Index> members;
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        const Path places = lit_places(model.sources[s], problem);
        if (2 * std::ranges::count_if(places, is_on) > std::ssize(places)) members.push_back(s);
    }
    return members;
}

std::vector<Index> joined(std::vector<Index> members, const std::vector<Index>& more) {
    std::ranges::copy_if(more, std::back_inserter(members), [&, first = members](Index s) { return !holds(first, s); });
    return members;
}

std::vector<Index> row_from(const Model& model, const Problem& problem, const std::vector<Index>& points, Index a,
                            Index b) {
    std::vector<Index> row{a, b};
    Path places{place_of(model, a), place_of(model, b)};
    // A standing wave leaves a slot dark in places.
    const double gap = neighbourhood * tiling_step(problem);
    for (;;) {
        const Spread line = spread_of(places);
        const auto next = std::ranges::find_if(points, [&](Index s) {
            const Point p = place_of(model, s);
            return std::abs(cross(line.axis, p - line.centre).z) < line_width * problem.cell() && !holds(row, s) &&
                   std::ranges::any_of(places, [&](Point q) { return lateral_distance(p, q) < gap; });
        });
        if (next == points.end()) return row;
        row.push_back(*next);
        places.push_back(place_of(model, *next));
    }
}

/// A polygon and a smooth curve along a path.
std::vector<std::vector<Source>> seams_along(const Model& model, const Problem& problem,
                                             const std::vector<Index>& members, const Path& path, bool closed) {
    const double width = line_width * problem.cell();
    const auto seam = [&](Path vertices, bool curved) {
        if (!closed) vertices = geometry::lengthened(std::move(vertices), width);
        return seam_through(model, problem, members, std::move(vertices), closed, curved);
    };
    const Path corners = closed ? geometry::simplified_loop(path, width) : geometry::simplified(path, width);
    const Path few = geometry::with_sharp_corners(
        closed ? geometry::simplified_loop(path, 2 * width) : geometry::simplified(path, 2 * width), closed,
        neighbourhood * tiling_step(problem));
    const std::size_t least = closed ? 3 : 2;
    std::vector<std::vector<Source>> choices;
    if (few.size() >= least) choices.push_back({seam(few, false)});
    if (corners.size() > std::max(few.size(), least - 1)) choices.push_back({seam(corners, false)});
    if (corners.size() <= 2) return choices;
    const Primitive rough{.shape = Shape::seam, .vertices = path, .closed = closed};
    Path smooth = rough.path(std::max<Index>(closed ? 2 * static_cast<Index>(least) : 2,
                                             std::lround(rough.path_length() / tiling_step(problem))));
    if (closed) smooth.pop_back();
    choices.push_back({seam(smooth, true)});
    return choices;
}

}  // namespace

std::optional<Proposal> propose_area(const Model& model, const Problem& problem, const std::vector<Index>& piece,
                                     kernels::Backend& backend) {
    const Source start = area_at_known_height(model, problem, piece);
    const CurrentMap map(problem, sources_of(model, piece), start.primitive.vertices[0].z, backend);
    // A piece that lights little of its outline is a seam, or holes that lie apart.
    if (!(map.fill() > 1 - most_unexplained)) return std::nullopt;
    // One that is long, and hardly wider than a point looks, is a slot.
    const Spread spread = spread_of(map.lit_pixels(square(0.5)));
    if (2 * spread.across < std::min(problem.cell(), spread.along)) return std::nullopt;
    Proposal proposal{piece};
    // A sharp rim lies at half the amplitude, and a soft one far under that.
    for (const double share : {square(0.5), dark_share})
        proposal.choices.push_back({area_over(map, share, start, model, problem)});
    const Primitive& middle = proposal.choices[1][0].primitive;
    proposal.members = sources_on(model, problem, middle);
    // Points off the surface light the area from beside it.
    for (const Index s : piece) {
        if (model.sources[s].is_point() && std::abs(place_of(model, s).z - middle.vertices[0].z) > problem.cell())
            proposal.members = joined(proposal.members, {s});
    }
    return proposal.members.empty() ? std::nullopt : std::optional(proposal);
}

std::optional<Source> propose_aperture(const Model& model, const Problem& problem, kernels::Backend& backend) {
    // Closer than this, the map of any source is a smooth patch.
    const double distance = problem.geometry->sampling.distance;
    if (model.sources.empty() || wavenumber(problem.middle_hz()) * distance < pi / 2) return std::nullopt;
    const double depth = std::max(0.0, -mean_height(model, by_strength(model)));
    const std::vector<Index> piece = clusters_of(model, 2 * problem.cell() * (1 + depth / distance), 0)[0];
    double inside = 0;
    double all = 0;
    for (const Index s : piece) inside += model.sources[s].energy();
    for (const Source& source : model.sources) all += source.energy();
    const Source& strongest = model.sources[piece[0]];
    const bool one_hole = strongest.is_point() &&
                          2 * std::sqrt(2 * strongest.primitive.spread_m2) < wavelength(problem.middle_hz()) &&
                          inside < (1 + linking_share) * strongest.energy();
    if (one_hole || inside < (1 - most_unexplained) * all) return std::nullopt;

    Source area{{.shape = Shape::area, .vertices = {strongest.primitive.centre()}, .moments = plain_moments(problem)}};
    const Model stated;
    stated.put_on_surface(area, problem.geometry->surface);
    const double z = area.primitive.vertices[0].z;
    if (!(patch_fill(problem, sources_of(model, piece), z, backend) > 1 - most_unexplained)) return std::nullopt;
    const CurrentMap map(problem, sources_of(model, piece), z, backend);
    return area_over(map, linking_share / 2, area, stated, problem);
}

std::vector<Proposal> propose_ridges(const Model& model, const Problem& problem, const std::vector<Index>& piece,
                                     kernels::Backend& backend) {
    Path places;
    for (const Index s : piece) std::ranges::copy(lit_places(model.sources[s], problem), std::back_inserter(places));
    const Source level = seam_through(model, problem, piece, {places[0], places.back()}, false, false);
    const CurrentMap map(problem, sources_of(model, piece), level.primitive.vertices[0].z, backend);
    // The sides of a door are one seam, also where it is tight between them.
    const bool over_gaps = model.sources[piece[0]].primitive.is_path();
    const Path path = map.longest_ridge(places, over_gaps);
    if (path.size() <= 2) return {};
    std::vector<Proposal> proposals;
    const auto propose = [&](const Path& way, bool closed) {
        Proposal proposal{
            sources_on(model, problem, seam_through(model, problem, piece, way, closed, false).primitive)};
        if (!proposal.members.empty()) proposal.choices = seams_along(model, problem, proposal.members, way, closed);
        if (!proposal.choices.empty()) proposals.push_back(std::move(proposal));
    };
    if (const Path back = map.way_back(path, over_gaps); back.size() > 2) {
        Path loop = path;
        loop.insert(loop.end(), back.begin() + 1, back.end() - 1);
        propose(loop, true);
    }
    if (!model.sources[piece[0]].primitive.closed) propose(path, false);
    return proposals;
}

std::vector<Proposal> propose_rows(const Model& model, const Problem& problem, const std::vector<Index>& piece) {
    std::vector<Index> points = piece;
    std::erase_if(points, [&](Index s) { return !model.sources[s].is_point(); });
    std::vector<std::vector<Index>> rows;
    for (std::size_t i = 0; i < points.size(); ++i) {
        for (const Index b : std::span(points).subspan(i + 1)) {
            const double gap = lateral_distance(place_of(model, points[i]), place_of(model, b));
            if (gap > 0 && gap < tiling_step(problem) &&
                std::ranges::none_of(rows, [&](const auto& row) { return holds(row, points[i]) && holds(row, b); }))
                rows.push_back(row_from(model, problem, points, points[i], b));
        }
    }
    std::ranges::stable_sort(rows, std::greater{}, &std::vector<Index>::size);
    std::vector<Proposal> proposals;
    std::vector<Index> taken;
    for (const std::vector<Index>& row : rows) {
        if (2 * std::ranges::count_if(row, [&](Index s) { return holds(taken, s); }) >= std::ssize(row)) continue;
        // Two points are weak evidence of a direction, where many more lie round them.
        if (row.size() == 2 && points.size() > 2 * row.size()) continue;
        taken = joined(taken, row);
        Path places;
        for (const Index s : row) places.push_back(place_of(model, s));
        const Spread line = spread_of(places);
        const auto along = [&](Point p) { return dot(p - line.centre, line.axis); };
        const auto [low, high] = std::ranges::minmax(places, {}, along);
        const Path ends{line.centre + along(low) * line.axis, line.centre + along(high) * line.axis};
        const Source slot =
            seam_through(model, problem, row, geometry::lengthened(ends, line_width * problem.cell()), false, false);
        proposals.push_back({joined(row, sources_on(model, problem, slot.primitive)), {{slot}}});
    }
    return proposals;
}

std::vector<Proposal> propose_trims(const Model& model, const Problem& problem, Index source) {
    const Source& whole = model.sources[source];
    std::vector<Proposal> proposals;
    const std::vector<Index> members = joined({source}, sources_on(model, problem, whole.primitive));
    if (members.size() > 1) proposals.push_back({members, {{{whole.primitive, whole.layer, whole.lift}}}});
    // A door or a gasket is one seam, also where it is tight.
    if (whole.primitive.shape != Shape::seam || whole.primitive.closed) return proposals;
    std::vector<Source> parts;
    double kept = 0;
    for (const Path& stretch : lit_stretches(whole, problem)) {
        if (stretch.size() < 2) continue;
        parts.push_back(seams_along(model, problem, {source}, stretch, false)[0][0]);
        kept += parts.back().primitive.path_length();
    }
    const bool simpler = parts.size() == 1 && parts[0].primitive.vertices.size() < whole.primitive.vertices.size();
    if (!parts.empty() && (simpler || kept < whole.primitive.path_length() - problem.cell() / 2))
        proposals.push_back({{source}, {parts}});
    return proposals;
}

}  // namespace emilens::inverse
