// The steps of a search that start again from another model. The evidence chooses between the two.
#include "host/inverse/map_problem.hpp"
#include "host/inverse/search.hpp"

namespace emilens::inverse {

std::vector<Model> Search::models_from_map() {
    const Problem& problem = solution_.problem;
    // The set-up that was fitted with some points may be a part of their copy of a wide source.
    Model stated{.setup = solution_.model.setup, .terms = solution_.model.terms, .variance = solution_.model.variance};
    for (const Term term : solution_.model.terms) switch_term(stated, term, false, problem);
    const Readings readings = problem.readings();
    map_.focus(problem, stated, readings);
    std::vector<Point> seeds = map_.lit_places(linking_share);
    const double lit_area = static_cast<double>(seeds.size()) * map_.pixel_area();
    map_.focus(problem, solution_.model, solution_.residual);
    if (seeds.empty() || !is_affordable(lit_area / square(line_width * problem.cell()))) return {};
    return propose_models(problem, stated, std::move(seeds), *context_.backend);
}

bool Search::try_whole_map(bool points_are_spent) {
    const Model& model = solution_.model;
    if (!freedom_.shapes || ground_of(model)) return false;
    if (!untried_models_) {
        // The map would only show again points that stand apart on the stated surface.
        if (clusters_of(model, tiling_step(solution_.problem), 0).size() == model.sources.size() &&
            std::ranges::all_of(model.sources, [&](const Source& source) { return model.height_of(source) == 0; }))
            return false;
        untried_models_ = models_from_map();
    }
    // Holes and areas cannot be refined into seams, which the map leaves to later moves.
    const double promising = unexplained() + dark_share;
    bool changed = false;
    for (Model& start : std::exchange(*untried_models_, {})) {
        // A cluster of holes fills a patch of the map too, and its area would beat points that have yet to part them.
        if (!points_are_spent && start.sources.size() > 1 && std::ranges::any_of(start.sources, &Source::is_area)) {
            untried_models_->push_back(std::move(start));
            continue;
        }
        if (std::ssize(start.sources) > freedom_.most_sources) continue;
        Context silent = context_.silent();
        Search other(solution_.problem, map_.region(), {.depth = freedom_.depth}, std::move(start), silent);
        if (other.unexplained() > promising) continue;
        for (const Index steps : {0, 2, 2}) {
            other.estimate();
            other.refine(steps, 0);
        }
        other.estimate();
        if (!(advantage(other.solution_, solution_) > 0)) continue;
        adopt(std::move(other.solution_.model));
        changed = true;
    }
    // An area's field can take any pattern, so alone it leaves nothing for the probe or the bench to explain.
    if (changed && model.sources.size() == 1 && model.sources[0].is_area()) {
        freedom_.terms.clear();
        freedom_.shapes = false;
    }
    return changed;
}

void Search::adopt(Model model) {
    solution_.model = std::move(model);
    solution_.renew_residual();
    stop_ = Stop::converged;
    estimate();
}

bool Search::try_plain_points() {
    const Model& model = solution_.model;
    const unsigned plain = plain_moments(solution_.problem);
    const Index richer = std::ranges::count_if(model.sources, [&](const Source& source) {
        return source.primitive.moments != plain || source.primitive.spread_m2 > 0;
    });
    const bool few =
        static_cast<double>(richer) < std::max(2.0, linking_share * static_cast<double>(model.sources.size()));
    if (few || !is_nearly_exact() || (freedom_.moments & plain) == 0) return false;
    Freedom freedom = freedom_;
    freedom.moments = plain;
    freedom.shapes = freedom.outliers = false;
    // A height of its own lets a point stand for two as well.
    freedom.heights =
        freedom.heights && 2 * std::ranges::count(model.sources, 0, &Source::layer) < std::ssize(model.sources);
    freedom.most_sources = std::min(freedom.most_sources, std::ssize(model.sources) + richer);
    Model start{.setup = model.setup, .terms = model.terms, .widest_probe_m = model.widest_probe_m};
    Context silent = context_.silent();
    Search other(solution_.problem, map_.region(), freedom, std::move(start), silent);
    other.grow();
    other.prune();
    other.improve();
    solution_.tried_terms.merge(other.solution_.tried_terms);
    if (!(advantage(other.solution_, solution_) > 0)) return false;
    adopt(std::move(other.solution_.model));
    // Points that stand apart and leave only noise are the whole answer, though a seam through them would cost less.
    if (noise_.imperfection == 0) freedom_.shapes = false;
    return true;
}

}  // namespace emilens::inverse
