#include "host/inverse/proposals.hpp"

#include <numeric>

#include "host/geometry/paths.hpp"
#include "host/inverse/ridges.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

using geometry::Path;
using Shape = Primitive::Shape;

/// An area of more nodes than this takes too long to solve, so its field is made coarser.
constexpr double most_nodes = 200;

/// A sharp rim lies at half the mean power, and a soft one far under that.
constexpr std::array rim_shares{0.5, dark_share};

bool holds(const std::vector<Index>& members, Index s) { return std::ranges::find(members, s) != members.end(); }

Point place_of(const Model& model, Index s) { return model.sources[s].primitive.vertices[0]; }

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

Source seam_through(const Model& model, const Problem& problem, const std::vector<Index>& members, Path vertices,
                    bool closed, bool curved) {
    Source seam = level_of(model, problem, members);
    seam.primitive = {.shape = Shape::seam, .vertices = std::move(vertices), .closed = closed, .curved = curved};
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
    for (std::size_t i = 0; i < 2; ++i) area.nodes[i] = 1 + static_cast<Index>(std::ceil(area.sides[i] / spacing));
}

Source area_over(const Path& sites, Source area, const Model& model, const Problem& problem) {
    outline_area(sites, line_width * problem.cell() / 2,
                 std::min(problem.resolution(), problem.cell()) / std::numbers::sqrt2, area.primitive);
    model.put_on_surface(area, problem.geometry->surface);
    discretise(area.primitive, problem);
    return area;
}

std::vector<Source> holes_at(const Path& places, const Source& level, const Model& model, const Problem& problem) {
    std::vector<Source> holes;
    for (const Point& place : places) {
        holes.push_back({{.vertices = {place}, .moments = plain_moments(problem)}, level.layer, level.lift});
        model.put_on_surface(holes.back(), problem.geometry->surface);
    }
    return holes;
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

PieceMaps::PieceMaps(const Solution& whole, std::vector<Index> piece) : solution(whole), members(std::move(piece)) {}

const CurrentMap& PieceMaps::at(const Source& level) {
    const auto key = std::pair(level.layer == 0, level.lift);
    if (!maps_.contains(key))
        maps_.emplace(key, CurrentMap::around(solution.problem, solution.model.piece(members), solution.residual, level,
                                              solution.solver.backend()));
    return maps_.at(key);
}

Source level_of(const Model& model, const Problem& problem, const std::vector<Index>& members) {
    const Source& strongest =
        model.sources[std::ranges::max(members, {}, [&](Index s) { return model.sources[s].energy(); })];
    const Point centre = strongest.primitive.centre();
    const bool flat = std::abs(mean_height(model, members) - model.plane_at(centre)) <
                      line_width * line_width * problem.focal_depth();
    Source level{{.vertices = {centre}}, flat ? 0 : strongest.layer, flat ? 0 : strongest.lift};
    model.put_on_surface(level, problem.geometry->surface);
    return level;
}

std::optional<Proposal> propose_area(PieceMaps& maps) {
    const Model& model = maps.solution.model;
    const Problem& problem = maps.solution.problem;
    const std::vector<Index>& piece = maps.members;
    const Source start = area_at_known_height(model, problem, piece);
    const CurrentMap& map = maps.at(start);
    const CurrentMap::Patch patch = map.seeded_patch();
    if (!map.is_filled(patch)) return std::nullopt;
    Proposal proposal{piece};
    for (const double share : rim_shares) {
        Source area = area_over(map.lit_sites(patch, share), start, model, problem);
        if (proposal.choices.empty() || area.primitive.sides != proposal.choices[0][0].primitive.sides)
            proposal.choices.push_back({std::move(area)});
    }
    const Primitive& middle = proposal.choices.back()[0].primitive;
    proposal.members = sources_on(model, problem, middle);
    // Points off the surface light the area from beside it.
    for (const Index s : piece) {
        if (model.sources[s].is_point() && std::abs(place_of(model, s).z - middle.vertices[0].z) > problem.cell())
            proposal.members = joined(proposal.members, {s});
    }
    return proposal.members.empty() ? std::nullopt : std::optional(proposal);
}

std::optional<Proposal> propose_holes(PieceMaps& maps) {
    const Model& model = maps.solution.model;
    const Source& strongest = model.sources[maps.members[0]];
    const Problem& problem = maps.solution.problem;
    std::vector<Source> holes = holes_at(maps.at(strongest).spots(), strongest, model, problem);
    if (holes.empty()) return std::nullopt;
    std::vector<Source> wide = holes;
    for (Source& hole : wide) hole.primitive.spread_m2 = size_parameter(0, problem).reach / 4;
    return Proposal{maps.members, {std::move(holes), std::move(wide)}};
}

std::vector<Model> propose_models(const Problem& problem, const Model& stated, std::vector<Point> seeds,
                                  kernels::Backend& backend) {
    Source level{{.vertices = {seeds[0]}}};
    stated.put_on_surface(level, problem.geometry->surface);
    const CurrentMap map(problem, stated, problem.readings(), std::move(seeds), level, backend);
    const std::vector<Point> spots = map.spots();
    std::vector<Model> models(1 + rim_shares.size(), stated);
    models[0].sources = holes_at(spots, level, stated, problem);
    for (const CurrentMap::Patch& patch : map.patches()) {
        std::vector<Point> own;
        std::ranges::copy_if(spots, std::back_inserter(own),
                             [&](Point spot) { return holds(patch, map.power().pixel_at(spot)); });
        for (std::size_t rim = 0; rim < rim_shares.size(); ++rim) {
            const Source area{{.shape = Shape::area, .moments = plain_moments(problem)}};
            std::ranges::move(map.is_filled(patch)
                                  ? std::vector{area_over(map.lit_sites(patch, rim_shares[rim]), area, stated, problem)}
                                  : holes_at(own, level, stated, problem),
                              std::back_inserter(models[1 + rim].sources));
        }
    }
    // Several large areas are holes that lie off the surface, and take long to solve.
    std::erase_if(models, [](const Model& model) {
        std::vector<Index> nodes;
        for (const Source& source : model.sources)
            nodes.push_back(source.primitive.nodes[0] * source.primitive.nodes[1]);
        return !nodes.empty() && std::reduce(nodes.begin(), nodes.end()) - std::ranges::max(nodes) > most_nodes / 2;
    });
    const auto same_form = [](const Source& a, const Source& b) { return a.primitive.sides == b.primitive.sides; };
    const auto repeats = std::ranges::unique(
        models, [&](const Model& a, const Model& b) { return std::ranges::equal(a.sources, b.sources, same_form); });
    models.erase(repeats.begin(), repeats.end());
    return models;
}

std::vector<Proposal> propose_ridges(PieceMaps& maps) {
    const Model& model = maps.solution.model;
    const Problem& problem = maps.solution.problem;
    const std::vector<Index>& piece = maps.members;
    const CurrentMap& map = maps.at(level_of(model, problem, piece));
    const Path path = longest_ridge(map);
    if (path.size() <= 2) return {};
    std::vector<Proposal> proposals;
    const auto propose = [&](const Path& way, bool closed) {
        Proposal proposal{
            sources_on(model, problem, seam_through(model, problem, piece, way, closed, false).primitive)};
        if (!proposal.members.empty()) proposal.choices = seams_along(model, problem, proposal.members, way, closed);
        if (!proposal.choices.empty()) proposals.push_back(std::move(proposal));
    };
    if (const Path back = way_back(map, path); back.size() > 2) {
        Path loop = path;
        loop.insert(loop.end(), back.begin() + 1, back.end() - 1);
        propose(loop, true);
    }
    if (model.sources[piece[0]].primitive.closed) return proposals;
    const Path bright = unbroken(map, path);
    // The sides of a door are one seam, also where it is tight between them.
    if (model.sources[piece[0]].primitive.is_path() || bright.size() == path.size()) {
        propose(path, false);
    } else if (bright.size() > 2) {
        propose(bright, false);
    }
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
