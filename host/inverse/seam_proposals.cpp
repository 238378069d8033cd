// Slots and seams, from the ridges of a current map and from rows of points.
#include "host/geometry/paths.hpp"
#include "host/inverse/proposals.hpp"
#include "host/inverse/ridges.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

using geometry::Path;
using Shape = Primitive::Shape;

Source seam_through(const Model& model, const Problem& problem, const std::vector<Index>& members, Path vertices,
                    bool closed, bool curved) {
    Source seam = level_of(model, problem, members);
    seam.primitive = {.shape = Shape::seam, .vertices = std::move(vertices), .closed = closed, .curved = curved};
    model.put_on_surface(seam, problem.geometry->surface);
    discretise(seam.primitive, problem);
    return seam;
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
