// Areas and holes, from the patches and the spots of a current map.
#include <numeric>

#include "host/geometry/paths.hpp"
#include "host/inverse/proposals.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

using geometry::Path;
using Shape = Primitive::Shape;

/// An area of more nodes than this takes too long to solve, so its field is made coarser.
constexpr double most_nodes = 200;

/// Where a patch ends: at a share of its mean power, and so many resolution cells further out.
struct Rim {
    double share, margin;
};
/// A sharp rim lies at half the mean power. A soft one lies far under that, where a sparse map has already gone dark.
constexpr std::array rims{Rim{0.5, line_width / 2}, Rim{dark_share, line_width}};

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

Source area_over(const CurrentMap& map, const CurrentMap::Patch& patch, Rim rim, Source area, const Model& model,
                 const Problem& problem) {
    outline_area(map.lit_sites(patch, rim.share), rim.margin * problem.cell(),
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

}  // namespace

std::optional<Proposal> propose_area(PieceMaps& maps) {
    const Model& model = maps.solution.model;
    const Problem& problem = maps.solution.problem;
    const std::vector<Index>& piece = maps.members;
    const Source start = area_at_known_height(model, problem, piece);
    const CurrentMap& map = maps.at(start);
    const CurrentMap::Patch patch = map.largest_patch();
    if (!map.is_filled(patch)) return std::nullopt;
    Proposal proposal{piece};
    for (const Rim rim : rims) {
        Source area = area_over(map, patch, rim, start, model, problem);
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
    std::vector<Model> models(1 + rims.size(), stated);
    models[0].sources = holes_at(spots, level, stated, problem);
    for (const CurrentMap::Patch& patch : map.patches()) {
        std::vector<Point> own;
        std::ranges::copy_if(spots, std::back_inserter(own),
                             [&](Point spot) { return holds(patch, map.power().pixel_at(spot)); });
        for (std::size_t rim = 0; rim < rims.size(); ++rim) {
            const Source area{{.shape = Shape::area, .moments = plain_moments(problem)}};
            std::ranges::move(map.is_filled(patch)
                                  ? std::vector{area_over(map, patch, rims[rim], area, stated, problem)}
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
    const auto same_forms = [&](const Model& a, const Model& b) {
        return std::ranges::equal(a.sources, b.sources, same_form);
    };
    models.erase(std::unique(models.begin(), models.end(), same_forms), models.end());
    return models;
}

}  // namespace emilens::inverse
