#include "host/runtime/workloads.hpp"

namespace emilens {
namespace {

// In seconds, from the benchmarks of the CPU's kernels:
constexpr double butterfly_seconds = 0.2e-9;
constexpr double focus_term_seconds = 0.3e-9;
constexpr double dipole_term_seconds = 0.8e-9;
constexpr double gram_product_seconds = 0.1e-9;
constexpr double reaction_block_seconds = 0.5e-6;

template <class... Counts>
double product(Counts... counts) {
    return (static_cast<double>(counts) * ...);
}

double transform_seconds(double values) { return butterfly_seconds * values * std::log2(values); }

}  // namespace

Workload workload_of(const kernels::PropagationProblem& problem, bool returns_image) {
    const kernels::PropagationPlan& plan = *problem.plan;
    const double planes = product(problem.wavenumbers.size(), problem.components);
    return {planes * transform_seconds(product(plan.x.padded, plan.y.padded)),
            product(problem.values.size_bytes()) +
                (returns_image ? product(planes, plan.x.pixels(), plan.y.pixels(), sizeof(cfloat)) : 0)};
}

Workload workload_of(const kernels::FocusProblem& problem) {
    const double values = product(problem.wavenumbers.size(), problem.components, problem.x.count, problem.y.count);
    return {product(focus_term_seconds, values, problem.positions.size()),
            product(problem.values.size_bytes()) + product(values, sizeof(cfloat))};
}

Workload workload_of(std::span<const kernels::DipoleProblem> problems, bool gram) {
    Workload sum;
    for (const kernels::DipoleProblem& problem : problems) {
        sum.core_seconds +=
            product(dipole_term_seconds, problem.rows(), problem.terms.size()) +
            (gram ? product(gram_product_seconds / 2, problem.rows(), problem.columns(), problem.columns()) : 0);
        sum.bytes += product(problem.terms.size_bytes() + problem.gain.size_bytes()) +
                     product(problem.given.size(), problem.rows(), sizeof(cfloat)) +
                     (gram ? product(problem.columns(), problem.columns(), sizeof(cdouble))
                           : product(problem.dipole_columns, problem.rows(), sizeof(cfloat)));
    }
    return sum;
}

Workload workload_of(const kernels::DipoleProblem& problem, std::span<const Point> shifts) {
    return {product(dipole_term_seconds, problem.rows(), problem.terms.size(), shifts.size()),
            product(problem.terms.size_bytes() + 2 * shifts.size_bytes()), true};
}

Workload workload_of(const kernels::RelaxationProblem& problem) {
    std::size_t groups = 0;
    for (const std::vector<Point>& centres : problem.centres) groups += centres.size();
    const double rows = product(problem.lines(), problem.positions.size());
    // Each group is summed, and its old field gives way to its new one.
    return {product(focus_term_seconds + 2 * dipole_term_seconds, rows, groups),
            product(2 * rows + product(groups, problem.lines(), problem.tiles()), sizeof(cfloat))};
}

Workload workload_of(const kernels::ExchangeProblem& problem) {
    const kernels::ExchangeSetup& setup = problem.setup;
    const double moves = product(setup.steps, 1 + setup.exchanges_in(0));
    const double terms = product(kernels::exchange_candidates, kernels::exchange_candidates) + setup.lobes() / 2.0;
    return {product(focus_term_seconds, problem.chains(), moves, terms), product(problem.is_side_lobe.size())};
}

Workload workload_of(const kernels::ReactionProblem& problem) {
    return {product(reaction_block_seconds, problem.count, problem.sources()),
            product(problem.values(), sizeof(cdouble))};
}

Workload workload_of(kernels::Panels panels) {
    return {product(gram_product_seconds / 3, panels.size, panels.values()),
            product(2, panels.values(), sizeof(cfloat))};
}

Workload workload_of(kernels::Panels panels, Index rows) {
    return {product(2 * gram_product_seconds, rows, panels.values()),
            product(panels.values() + 2 * rows * panels.size, sizeof(cfloat))};
}

Workload workload_of(const kernels::LayoutProblem& problem) {
    return {product(problem.layouts(), transform_seconds(product(problem.padded, problem.half()))),
            product(problem.cells.size_bytes())};
}

Workload workload_of(const kernels::SpectraProblem& problem) {
    return {product(problem.records(), problem.channels, transform_seconds(product(problem.transform_length)) / 2),
            product(problem.data.size())};
}

}  // namespace emilens
