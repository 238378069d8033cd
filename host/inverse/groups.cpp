#include "host/inverse/groups.hpp"

#include "host/imaging/geometry.hpp"
#include "host/inverse/solution.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// A source under this share of its neighbour's energy links nothing.
constexpr double linking_share = 0.02;
/// Close to the sources, a cell is this many of the scan's heights, and a span so many cells.
constexpr double near_cell = 1.2;
constexpr double near_span = 1.5;
/// So many points, each within `crowd_cells` of another, are a crowd, which takes in what lies within `rim_cells`.
constexpr std::size_t least_in_a_crowd = 4;
constexpr double crowd_cells = 0.68;
constexpr double rim_cells = 1.0;
/// In wavelengths: the standard deviation of a crowd that is half a wavelength across.
constexpr double small_spread = 0.17;

}  // namespace

Scales::Scales(const Problem& data)
    : cell(
          std::min(data.geometry->sampling.resolution(data.middle_hz()), near_cell * data.geometry->sampling.distance)),
      span(std::clamp(wavelength(data.middle_hz()), cell, cell < data.resolution() ? near_span * cell : 2 * cell)) {}

Point place_of(const Model& model, Index s) {
    const Point& p = model.sources[s].primitive.vertices[0];
    return {p.x, p.y, 0};
}

std::vector<Point> places_of(const Model& model, const std::vector<Index>& members) {
    std::vector<Point> places;
    for (const Index s : members) places.push_back(place_of(model, s));
    return places;
}

std::vector<Index> points_of(const Model& model) {
    std::vector<Index> points;
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        if (model.sources[s].is_point()) points.push_back(s);
    }
    std::ranges::stable_sort(points, std::greater{}, [&](Index s) { return model.sources[s].energy(); });
    return points;
}

bool comparable(const Model& model, Index a, Index b) {
    const auto [weaker, stronger] = std::minmax({model.sources[a].energy(), model.sources[b].energy()});
    return weaker > linking_share * stronger;
}

bool holds(const std::vector<Index>& members, Index s) { return std::ranges::find(members, s) != members.end(); }

std::vector<std::vector<Index>> clusters_of(const Model& model, double link, std::vector<bool> seen) {
    std::vector<std::vector<Index>> clusters;
    seen.resize(model.sources.size());
    for (Index seed = 0; seed < std::ssize(seen); ++seed) {
        if (seen[seed]) continue;
        std::vector<Index>& cluster = clusters.emplace_back(1, seed);
        seen[seed] = true;
        for (std::size_t i = 0; i < cluster.size(); ++i) {
            for (Index s = 0; s < std::ssize(seen); ++s) {
                if (seen[s] || gap_between(model.sources[s].primitive, model.sources[cluster[i]].primitive) > link)
                    continue;
                if (!comparable(model, s, cluster[i]) && model.sources[s].is_point() &&
                    model.sources[cluster[i]].is_point())
                    continue;
                seen[s] = true;
                cluster.push_back(s);
            }
        }
    }
    return clusters;
}

std::vector<std::vector<Index>> crowds_of(const Model& model, const Problem& data) {
    const Sampling& sampling = data.geometry->sampling;
    const double cell = imaging::finest_detail(sampling, data.middle_hz());
    const auto cells_between = [&](Index a, Index b) {
        const double deepest =
            std::min({0.0, model.sources[a].primitive.vertices[0].z, model.sources[b].primitive.vertices[0].z});
        return gap_between(model.sources[a].primitive, model.sources[b].primitive) /
               (cell * (1 - deepest / sampling.distance));
    };
    const std::vector<Index> points = points_of(model);
    std::vector<bool> seen(model.sources.size());
    const auto gather = [&](std::vector<Index>& group, double cells, bool any) {
        for (std::size_t i = 0; i < group.size(); ++i) {
            for (const Index s : points) {
                if (seen[s] || cells_between(group[i], s) > cells || (!any && !comparable(model, s, group[0])))
                    continue;
                seen[s] = true;
                group.push_back(s);
            }
        }
    };
    std::vector<std::vector<Index>> crowds;
    for (const Index seed : points) {
        if (seen[seed]) continue;
        seen[seed] = true;
        std::vector<Index> group{seed};
        gather(group, crowd_cells, false);
        if (group.size() >= least_in_a_crowd) crowds.push_back(std::move(group));
    }
    std::fill(seen.begin(), seen.end(), false);
    for (const std::vector<Index>& crowd : crowds) {
        for (const Index s : crowd) seen[s] = true;
    }
    // A knot round one real hole has no rim.
    for (std::vector<Index>& crowd : crowds) {
        if (spread_of(places_of(model, crowd)).along > swallow_width * cell) gather(crowd, rim_cells, true);
    }
    return crowds;
}

std::vector<Index> small_crowds(const Model& model, const Problem& data) {
    std::vector<Index> members;
    for (const std::vector<Index>& crowd : crowds_of(model, data)) {
        const Spread spread = spread_of(places_of(model, crowd));
        if (spread.along < small_spread * wavelength(data.middle_hz()) && 2 * spread.across > spread.along)
            members.insert(members.end(), crowd.begin(), crowd.end());
    }
    return members;
}

}  // namespace emilens::inverse
