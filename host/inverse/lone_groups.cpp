#include "host/inverse/lone_groups.hpp"

#include "host/imaging/geometry.hpp"
#include "host/inverse/clusters.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

/// Where the sources take more than this share of the readings, each one's worth depends on all the others.
constexpr double most_load = 0.25;
/// Those of one turn take less than this. A pass then leaves about a tenth of the error's power.
constexpr double load_in_a_turn = 0.025;
/// The scan has at least so many tiles along a side, and so many stations in a tile. Fewer groups than this are fitted
/// as quickly together.
constexpr Index least_tiles = 8;

/// The share of a slice's readings that the sources' amplitudes and places take. One channel sees half the modes.
double load_of(const Model& model, const Problem& problem) {
    const Slice& slice = problem.slices[0];
    double sum = 0;
    for (const Source& source : model.sources) {
        const auto modes = static_cast<double>(source.primitive.modes(wavenumber(problem.middle_hz())));
        sum += modes / (slice.channels.size() == 1 ? 2 : 1) +
               static_cast<double>(source.primitive.vertices.size()) / static_cast<double>(problem.slices.size());
    }
    return sum / static_cast<double>(slice.rows());
}

/// A tile is a quarter of the range wide, over which a source's field changes little, and holds the probe's pattern.
std::array<Index, 2> tiles_for(const Problem& problem, double range, double probe_side) {
    const Sampling& sampling = problem.geometry->sampling;
    const double side = range / std::max(4.0, std::numbers::sqrt2 * probe_side / wavelength(problem.highest_hz()));
    const auto along = [&](double size) {
        return static_cast<Index>(std::clamp<double>(std::ceil(size / side), least_tiles, enough_points));
    };
    return {along(sampling.width()), along(sampling.height())};
}

std::vector<LoneGroups::Group> linked_groups(const Model& model, double link) {
    const std::vector<std::vector<Index>> neighbours = neighbours_within(model, link);
    std::vector<LoneGroups::Group> groups;
    std::vector<bool> seen(neighbours.size());
    for (const Index seed : by_strength(model)) {
        if (seen[seed]) continue;
        seen[seed] = true;
        LoneGroups::Group& group = groups.emplace_back(1, seed);
        for (std::size_t i = 0; i < group.size(); ++i) {
            for (const Index s : neighbours[group[i]]) {
                if (!seen[s]) group.push_back(s);
                seen[s] = true;
            }
        }
    }
    return groups;
}

/// Each group joins the shortest turn that holds none of its neighbours.
std::vector<std::vector<LoneGroups::Group>> in_turns(std::vector<LoneGroups::Group> groups, Index count,
                                                     const std::vector<std::vector<Index>>& neighbours) {
    std::vector<std::vector<LoneGroups::Group>> turns(count);
    std::vector<Index> turn_of(neighbours.size(), -1);
    for (LoneGroups::Group& group : groups) {
        std::vector<bool> taken(turns.size());
        for (const Index s : group) {
            for (const Index other : neighbours[s]) {
                if (turn_of[other] >= 0) taken[turn_of[other]] = true;
            }
        }
        Index best = std::ssize(turns);
        for (Index turn = 0; turn < std::ssize(turns); ++turn) {
            if (!taken[turn] && (best == std::ssize(turns) || turns[turn].size() < turns[best].size())) best = turn;
        }
        if (best == std::ssize(turns)) turns.emplace_back();
        for (const Index s : group) turn_of[s] = best;
        turns[best].push_back(std::move(group));
    }
    return turns;
}

}  // namespace

double columns_of(const Source& source, const Problem& problem) {
    return static_cast<double>(source.primitive.modes(wavenumber(problem.middle_hz())) +
                               2 * std::ssize(source.primitive.vertices));
}

double columns_of(const Model& model, const Problem& problem) {
    double sum = 0;
    for (const Source& source : model.sources) sum += columns_of(source, problem);
    return sum;
}

Point centre_of(const LoneGroups::Group& group, const Model& model) {
    Point sum;
    for (const Index s : group) sum = sum + model.sources[s].primitive.centre();
    return (1 / static_cast<double>(group.size())) * sum;
}

std::optional<LoneGroups> lone_groups(const Problem& problem, const Model& model) {
    // A source's image in the ground lies too near it to be left out of its correction.
    if (!problem.is_large() || std::ssize(model.sources) < least_tiles ||
        !problem.geometry->stations->views().empty() || ground_of(model))
        return std::nullopt;
    const double load = load_of(model, problem);
    if (load > most_load) return std::nullopt;
    const Sampling& sampling = problem.geometry->sampling;
    double top = 0;
    for (const Source& source : model.sources) top = std::max(top, source.primitive.centre().z);
    const double range = sampling.distance - sampling.height_spread - top;
    if (!(range > 0 && sampling.width() * sampling.height() > 0)) return std::nullopt;
    const double probe_side = std::sqrt(std::max({0.0, model.setup.probe.broad_m2, model.setup.probe.narrow_m2}));
    LoneGroups lone{.tiles = tiles_for(problem, range, probe_side)};
    if (least_tiles * lone.tiles[0] * lone.tiles[1] > problem.geometry->stations->size()) return std::nullopt;

    // Within this of its group's centre, a source's phase strays by at most a radian from a tile's middle to its edge.
    const double tile = std::max(sampling.width() / static_cast<double>(lone.tiles[0]),
                                 sampling.height() / static_cast<double>(lone.tiles[1]));
    const double reach = std::min(range / 2, 2 * range / (wavenumber(problem.highest_hz()) * tile));
    const double lowest_hz = problem.lowest_hz();
    const double blur = std::max(imaging::finest_detail(sampling, lowest_hz), probe_side / std::numbers::sqrt2);
    std::vector<LoneGroups::Group> groups = linked_groups(model, std::max(neighbourhood * problem.resolution(), blur));
    double other_columns = 0;
    std::erase_if(groups, [&](const LoneGroups::Group& group) {
        const Point centre = centre_of(group, model);
        const auto is_compact = [&](Index s) {
            return std::ranges::all_of(model.sources[s].primitive.outline(),
                                       [&](Point p) { return length(p - centre) <= reach; });
        };
        if (std::ranges::all_of(group, is_compact)) return false;
        for (const Index s : group) other_columns += columns_of(model.sources[lone.others.emplace_back(s)], problem);
        return true;
    });
    const double columns = columns_of(model, problem);
    if (std::ssize(groups) < least_tiles || 2 * other_columns > columns) return std::nullopt;
    lone.room = static_cast<Index>((most_load / load - 1) * static_cast<double>(model.sources.size()));
    const double turns = load / load_in_a_turn;
    lone.turns = in_turns(std::move(groups), std::max<Index>(2, static_cast<Index>(std::ceil(turns))),
                          neighbours_within(model, error_reach * blur));
    return lone;
}

}  // namespace emilens::inverse
