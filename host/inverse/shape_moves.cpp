#include "host/geometry/paths.hpp"

#include "host/inverse/moves.hpp"

namespace emilens::inverse {
namespace {

using Shape = Primitive::Shape;

/// The connected pieces of a model. The loosest link joins the sides of a door across its corners, and the tighter ones
/// find a gasket or a vent that something else lies close beside.
std::vector<std::vector<Index>> pieces_of(const Model& model, const Problem& problem) {
    std::vector<std::vector<Index>> pieces;
    const auto is_path = [&](Index s) {
        return model.sources[s].primitive.is_path() && !model.sources[s].primitive.closed;
    };
    const double step = tiling_step(problem);
    for (std::vector<Index> piece : clusters_of(model, neighbourhood * step)) {
        std::erase_if(piece, std::not_fn(is_path));
        if (piece.size() > 1) pieces.push_back(std::move(piece));
    }
    for (const double link : {step, (2 * step + problem.cell()) / 3, (step + problem.cell()) / 2, problem.cell()}) {
        for (std::vector<Index>& piece : clusters_of(model, link)) {
            // One that has only lost a stray point or two would be traced as before.
            const auto is_same = [&](const std::vector<Index>& other) {
                return other[0] == piece[0] && 2 * (other.size() - piece.size()) < piece.size() &&
                       other.size() < piece.size() + 2;
            };
            if ((piece.size() > 1 || !model.sources[piece[0]].is_point()) && std::ranges::none_of(pieces, is_same))
                pieces.push_back(std::move(piece));
        }
    }
    return pieces;
}

Index gaps_in(const Primitive& seam, PieceMaps& maps) {
    const Problem& problem = maps.solution.problem;
    const CurrentMap& map = maps.at(level_of(maps.solution.model, problem, maps.members));
    // A door or a gasket is one seam also where it is tight, so only a long gap counts.
    if (seam.vertices.size() > 2) return map.gaps_along(seam, tiling_step(problem));
    // Two waves that beat along a slot leave one wider node.
    return std::max<Index>(0,
                           map.gaps_along(seam, wavelength(problem.middle_hz()) / 2 + line_width * problem.cell()) - 1);
}

}  // namespace

bool ShapeMoves::is_new(const Model& model, const std::vector<Index>& piece, const Problem& problem) {
    Look look{.shape = model.sources[piece[0]].primitive.shape};
    for (const Index s : piece) {
        look.centre = look.centre + 1 / static_cast<double>(piece.size()) * model.sources[s].primitive.centre();
        look.vertices += model.sources[s].primitive.vertices.size();
    }
    const auto is_same = [&](const Look& old) {
        return old.shape == look.shape && old.vertices == look.vertices &&
               lateral_distance(old.centre, look.centre) < line_width * problem.cell();
    };
    if (std::ranges::any_of(tried_, is_same)) return false;
    tried_.push_back(look);
    return true;
}

Exchange ShapeMoves::try_proposal(PieceMaps& maps, const Proposal& proposal) const {
    const Solution& solution = maps.solution;
    Exchange best{.gain = -INFINITY};
    const auto try_instead = [&](std::vector<Source> sources, int turns) {
        for (Source& source : sources) {
            if (!source.primitive.is_path()) continue;
            source.gaps = gaps_in(source.primitive, maps);
            if (!ground_z_) continue;
            // A trace's current has at least a mean and a slope.
            source.primitive.shape = Shape::trace;
            source.primitive.foot_z = *ground_z_;
            source.primitive.least_modes = 2;
        }
        Exchange tried = solution.try_exchange(proposal.members, std::move(sources), turns);
        // The scan cannot tell such a path from a wider opening.
        for (const Source& source : tried.added) {
            const Primitive& form = source.primitive;
            if (form.is_path() && geometry::doubles_back(form.outline(), form.closed, solution.problem.cell() / 2))
                tried.gain = -INFINITY;
        }
        if (best.added.empty() || tried.gain > best.gain) best = std::move(tried);
    };
    for (const std::vector<Source>& choice : proposal.choices) try_instead(choice, 1);
    // A wide or a stepped slot also has dipoles across it.
    const Primitive form = best.added[0].primitive;
    if (form.shape == Shape::seam && !form.wide && form.path_length() > tiling_step(solution.problem)) {
        std::vector<Source> wide = best.added;
        for (Source& source : wide) source.primitive.wide = true;
        try_instead(std::move(wide), 1);
    }
    // A form that is already there has been refined, and only one that gains at once can better it.
    if (!best.added[0].is_area() && (proposal.members.size() > 1 || best.gain > 0))
        try_instead(best.added, most_passes);
    return best;
}

bool ShapeMoves::improve(Solution& solution) {
    const Model& model = solution.model;
    const Problem& problem = solution.problem;
    std::vector<Exchange> exchanges;
    // The sources of a closed seam that gains are not tried again in smaller pieces.
    std::set<Index> enclosed;
    // Returns how many sources it would replace with a gain.
    const auto consider = [&](PieceMaps& maps, const std::optional<Proposal>& proposal) -> std::size_t {
        if (!proposal) return 0;
        Exchange tried = try_proposal(maps, *proposal);
        // A form that only takes its own place must gain as much as a new one.
        if (!(tried.gain > (proposal->members.size() == 1 ? solution.evidence.place_penalty : 0))) return 0;
        if (tried.added[0].primitive.closed) enclosed.insert(tried.removed.begin(), tried.removed.end());
        exchanges.push_back(std::move(tried));
        return proposal->members.size();
    };
    std::set<Index> trimmed;
    for (const std::vector<Index>& piece : pieces_of(model, problem)) {
        double strength = 0;
        for (const Index s : piece) strength += strength_of(model.sources[s], model);
        // What is fainter than the model's error is an edge or a reflection, whose form does not matter.
        if (2 * strength < solution.evidence.model_error ||
            std::ranges::all_of(piece, [&](Index s) { return enclosed.contains(s); }) || !is_new(model, piece, problem))
            continue;
        const bool pair = piece.size() == 2 && model.sources[piece[0]].is_point() && model.sources[piece[1]].is_point();
        PieceMaps maps(solution, piece);
        std::size_t replaced = 0;
        if (!pair && !ground_z_) replaced = consider(maps, propose_area(maps));
        for (const Proposal& ridge : pair ? std::vector<Proposal>() : propose_ridges(maps)) {
            const std::size_t on_ridge = consider(maps, ridge);
            replaced = std::max(replaced, on_ridge);
            if (on_ridge >= piece.size()) break;
        }
        for (const Proposal& row :
             replaced < piece.size() ? propose_rows(model, problem, piece) : std::vector<Proposal>())
            consider(maps, row);
        if (!ground_z_ && !model.sources[piece[0]].is_point()) consider(maps, propose_holes(maps));
        for (const Index s : piece) {
            if (model.sources[s].is_point() || !trimmed.insert(s).second) continue;
            for (const Proposal& trim : propose_trims(model, problem, s)) consider(maps, trim);
        }
    }
    // A standing wave can leave a slot so dark between its points that they make no piece.
    for (const std::vector<Index>& loose : clusters_of(model, neighbourhood * tiling_step(problem))) {
        if (!exchanges.empty() || loose.size() <= 2 || !is_new(model, loose, problem)) continue;
        PieceMaps maps(solution, loose);
        for (const Proposal& row : propose_rows(model, problem, loose)) {
            if (row.members.size() > 2) consider(maps, row);
        }
    }
    return solution.make_exchanges(std::move(exchanges)) > 0;
}

}  // namespace emilens::inverse
