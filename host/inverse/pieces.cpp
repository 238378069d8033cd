#include "host/inverse/pieces.hpp"

namespace emilens::inverse {

bool holds(const std::vector<Index>& members, Index s) { return std::ranges::find(members, s) != members.end(); }

Point place_of(const Model& model, Index s) { return model.sources[s].primitive.vertices[0]; }

double mean_height(const Model& model, const std::vector<Index>& members) {
    double sum = 0;
    double weight = 0;
    for (const Index s : members) {
        sum += model.sources[s].energy() * model.height_of(model.sources[s]);
        weight += model.sources[s].energy();
    }
    return weight > 0 ? sum / weight : 0;
}

std::vector<Index> sources_on(const Model& model, const Problem& problem, const Primitive& form) {
    const std::vector<Point> outline = form.outline();
    const double reach = form.is_path() ? problem.cell() / 2 : problem.cell();
    const auto is_on = [&](Point p) {
        return std::ranges::any_of(outline,
                                   [&](Point q) { return square(p.x - q.x) + square(p.y - q.y) < square(reach); });
    };
    std::vector<Index> members;
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        const std::vector<Point> places = lit_places(model.sources[s], problem);
        if (2 * std::ranges::count_if(places, is_on) > std::ssize(places)) members.push_back(s);
    }
    return members;
}

std::vector<Index> joined(std::vector<Index> members, const std::vector<Index>& more) {
    std::ranges::copy_if(more, std::back_inserter(members), [&, first = members](Index s) { return !holds(first, s); });
    return members;
}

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

}  // namespace emilens::inverse
