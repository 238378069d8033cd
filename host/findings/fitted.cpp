#include "host/findings/fitted.hpp"

#include "host/inverse/outliers.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {

double Fitted::unexplained() const {
    double sum = 0;
    for (const std::vector<cfloat>& values : residual) sum += energy(values);
    return sum / static_cast<double>(problem.total_rows());
}

Fitted fit(inverse::Problem problem, const Region& region, inverse::Freedom freedom, inverse::Model start,
           Context& context, std::optional<inverse::Orientation>* orientation) {
    if (freedom.outliers) inverse::leave_out_spikes(problem);
    const inverse::Orientation turn =
        orientation != nullptr && orientation->has_value() ? **orientation : inverse::natural_orientation(problem);
    if (orientation != nullptr) *orientation = turn;
    inverse::TurnedProblem turned(problem, turn);
    const kernels::Hold positions = context.backend->hold(
        std::as_bytes(std::span(turned.problem.geometry->positions())), kernels::Holding::unchanged);
    if (freedom.line) freedom.line = turn(*freedom.line);
    inverse::Search search(turned.problem, turn(region), std::move(freedom), turn(std::move(start)), context);
    const inverse::Stop stop = search.run();
    turned.hand_back(problem);

    Fitted fitted{std::move(problem),     {}, {}, search.solution().evidence, search.noise(), search.outliers(), stop,
                  search.doubtful_share()};
    fitted.model = inverse::solved(fitted.problem, turn.inverse()(search.solution().model), *context.backend);
    fitted.residual = fitted.problem.readings();
    inverse::add_to(fitted.residual, inverse::Solver(fitted.problem, *context.backend).field(fitted.model), -1);
    return fitted;
}

}  // namespace emilens::findings
