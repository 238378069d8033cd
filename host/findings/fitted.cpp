#include "host/findings/fitted.hpp"

#include "host/findings/flaws.hpp"
#include "host/inverse/outliers.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

Fitted search_turned(inverse::Problem problem, inverse::Orientation turn, const Region& region,
                     const inverse::Freedom& freedom, const inverse::Model& start, Context& context) {
    inverse::TurnedProblem turned(problem, turn);
    const kernels::Hold positions = context.backend->hold(
        std::as_bytes(std::span(turned.problem.geometry->positions())), kernels::Holding::unchanged);
    inverse::Search search(turned.problem, turn(region), freedom, turn(start), context);
    const inverse::Stop stop = search.run();
    turned.hand_back(problem);

    Fitted fitted{std::move(problem),
                  {},
                  {},
                  search.solution().evidence,
                  search.noise(),
                  search.outliers(),
                  stop,
                  search.doubtful_share(),
                  search.solution().tried_terms};
    fitted.model =
        inverse::solved(fitted.problem, turn.inverse()(search.solution().model), *context.backend, &fitted.residual);
    return fitted;
}

}  // namespace

double Fitted::unexplained() const { return inverse::energy_of(residual) / static_cast<double>(problem.total_rows()); }

Fitted fit(inverse::Problem problem, const Region& region, inverse::Freedom freedom, const inverse::Model& start,
           Context& context, std::optional<inverse::Orientation>* orientation) {
    if (freedom.outliers) inverse::leave_out_spikes(problem);
    const inverse::Orientation turn =
        orientation != nullptr && orientation->has_value() ? **orientation : inverse::natural_orientation(problem);
    if (orientation != nullptr) *orientation = turn;
    if (freedom.line) freedom.line = turn(*freedom.line);
    Fitted fitted = search_turned(problem, turn, region, freedom, start, context);
    const auto is_flaw = [&](inverse::Term term) {
        return inverse::follows_route(term) && is_told_from_sources(fitted, term, *context.backend);
    };
    if (std::ranges::none_of(fitted.tried_terms, inverse::follows_route) ||
        std::ranges::any_of(start.terms, inverse::follows_route) || std::ranges::any_of(fitted.model.terms, is_flaw))
        return fitted;
    // A drift that only mended the sources' patterns has steered the search, and another order of the points would
    // have steered it elsewhere.
    std::erase_if(freedom.terms, inverse::follows_route);
    return search_turned(std::move(problem), turn, region, freedom, start, context);
}

}  // namespace emilens::findings
