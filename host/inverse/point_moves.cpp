#include <atomic>
#include <numeric>

#include "host/inverse/clusters.hpp"
#include "host/inverse/moves.hpp"
#include "host/inverse/posterior.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

using model::Moments;

/// A hole, a hole with its electric dipole, a current, a loop, and the mixtures of tilted faces and wires.
const std::array<unsigned, 8> moment_sets{Moments::magnetic_along,
                                          Moments::magnetic_along | Moments::electric_normal,
                                          Moments::electric_along,
                                          Moments::magnetic_normal,
                                          Moments::electric_along | Moments::magnetic_normal,
                                          Moments::electric_along | Moments::electric_normal,
                                          Moments::magnetic_along | Moments::electric_normal | Moments::magnetic_normal,
                                          Moments::all_moments};

Primitive with_all_moments(Primitive point) {
    point.moments = Moments::all_moments;
    return point;
}

/// The misfit of one slice, if a point had these of its dipoles and all else stayed as it is.
double misfit_with(const Eigen::MatrixXcd& gram, const Eigen::VectorXcd& products, std::span<const Moments> kinds,
                   unsigned moments, double variance) {
    std::vector<Index> modes;
    std::vector<Index> groups;
    for (Index mode = 0; mode < gram.rows(); ++mode) {
        if ((moments & kinds[mode]) == 0 || !(gram(mode, mode).real() > 0)) continue;
        modes.push_back(mode);
        groups.push_back(std::ranges::find(kinds, kinds[mode]) - kinds.begin());
    }
    Posterior posterior(gram(modes, modes), products(modes), 0, groups, std::vector<Posterior::Group>(kinds.size()),
                        variance);
    posterior.learn_powers();
    return posterior.misfit();
}

unsigned best_moments(const Solution& solution, const Source& source, std::span<const model::GreensFunction> greens,
                      std::span<const std::vector<cdouble>> grams, unsigned allowed) {
    const unsigned present = source.primitive.moments;
    std::vector<unsigned> sets{present};
    std::ranges::copy_if(moment_sets, std::back_inserter(sets),
                         [&](unsigned set) { return (set & ~allowed) == 0 && set != present; });
    // Chance can pick from all sets at all points.
    const double choice = std::log(static_cast<double>(moment_sets.size() * solution.model.sources.size()));
    std::vector<double> costs;
    for (const unsigned set : sets) costs.push_back(set == plain_moments(solution.problem) ? 0 : choice);
    // A tie keeps the present set, so that a point does not swing between two.
    costs[0] -= 1;
    const std::vector<Moments> kinds = with_all_moments(source.primitive).kinds_of_modes(0);
    const Index count = std::ssize(kinds);
    double misfit = 0;
    for (std::size_t s = 0; s < greens.size(); ++s) misfit += grams[s].back().real() / solution.model.variance[s];
    // No other set can gain more than is left.
    if (present == plain_moments(solution.problem) && misfit < choice) return present;
    for (std::size_t s = 0; s < greens.size(); ++s) {
        const Eigen::MatrixXcd whole =
            Eigen::Map<const Eigen::MatrixXcd>(grams[s].data(), count + 1, count + 1).transpose();
        const Eigen::MatrixXcd gram = whole.topLeftCorner(count, count);
        // The residual, with this source's own field put back.
        Eigen::VectorXcd products = whole.col(count).head(count);
        auto amplitude = source.shares[s].amplitude.begin();
        for (Index mode = 0; mode < count; ++mode) {
            if ((present & kinds[mode]) != 0) products += gram.col(mode) * (*amplitude++ / greens[s].unit_moment());
        }
        for (std::size_t i = 0; i < sets.size(); ++i)
            costs[i] += misfit_with(gram, products, kinds, sets[i], solution.model.variance[s]);
    }
    return sets[std::ranges::min_element(costs) - costs.begin()];
}

std::vector<unsigned> best_moments_of(const Solution& solution, std::span<Source* const> points,
                                      std::span<const model::GreensFunction> greens, const Readings& residual,
                                      unsigned allowed, kernels::Backend& backend) {
    std::vector<model::Columns> matrices;
    for (const Source* point : points) {
        const std::vector<model::Element> elements = with_all_moments(point->primitive).elements(0);
        for (std::size_t s = 0; s < greens.size(); ++s) {
            model::Columns& matrix = matrices.emplace_back(greens[s]);
            matrix.open(elements.back().mode + 1);
            for (const model::Element& element : elements)
                matrix.add(element.mode, model::radiator_of(element, greens[s].unit_moment()));
            matrix.give(residual[s]);
        }
    }
    const auto grams = model::gram_matrices(matrices, backend);
    std::vector<unsigned> best(points.size());
    kernels::parallel_for(std::ssize(points), [&](Index p, Index) {
        best[p] = best_moments(solution, *points[p], greens, std::span(grams).subspan(p * greens.size(), greens.size()),
                               allowed);
    });
    return best;
}

}  // namespace

bool drop_sources(const Solution& solution, Block& block, const Region& region, double discount) {
    const std::vector<Source>& sources = block.model.sources;
    const Evidence& evidence = solution.evidence;
    const double reach = neighbourhood * solution.problem.resolution();
    std::vector<double> worth;
    for (const Source& source : sources) {
        const bool own_height = source.layer != 0 && !block.other_layers.contains(source.layer) &&
                                std::ranges::count(sources, source.layer, &Source::layer) == 1;
        worth.push_back(contains(region, source.primitive.centre(), 2 * reach)
                            ? evidence.worth(source, block.model) + discount -
                                  (own_height ? evidence.height_penalty() : 0)
                            : -INFINITY);
    }
    std::vector<std::size_t> order(sources.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](std::size_t s) { return worth[s]; });
    // Neighbours may be one source that has split, so only one of them goes at a time.
    std::vector<std::size_t> going;
    for (const std::size_t s : order) {
        const auto is_near = [&](std::size_t other) {
            return gap_between(sources[s].primitive, sources[other].primitive) < reach;
        };
        if (!(worth[s] > 0) && std::ranges::none_of(going, is_near)) going.push_back(s);
    }
    // Sources far apart can stand in for each other too, as a scan's grating lobes do. If losing them all costs much
    // more than their parts, fewer go.
    for (; !going.empty(); going.resize(going.size() / 2)) {
        Model rest = block.model;
        double expected = 0;
        for (const std::size_t s : going)
            expected += evidence.worth(sources[s], block.model) + evidence.penalty(sources[s], block.model);
        std::size_t index = 0;
        std::erase_if(rest.sources, [&](const Source&) { return std::ranges::count(going, index++) > 0; });
        rest = block.solved(std::move(rest));
        if (going.size() > 1 && evidence.total(rest) - evidence.total(block.model) > expected) continue;
        block.model = std::move(rest);
        return true;
    }
    return false;
}

bool merge_close_points(Solution& solution, bool with_sizes) {
    const std::vector<Source>& sources = solution.model.sources;
    auto neighbours = neighbours_within(solution.model, neighbourhood * solution.problem.resolution());
    std::vector<Exchange> exchanges;
    for (Index a = 0; a < std::ssize(sources); ++a) {
        std::vector<Index> members{a};
        Source merged{sources[a].primitive, sources[a].layer, sources[a].lift};
        Point sum = sources[a].energy() * sources[a].primitive.vertices[0];
        double weight = sources[a].energy();
        std::ranges::sort(neighbours[a]);
        for (const Index b : neighbours[a]) {
            if (!sources[a].is_point() || !sources[b].is_point() || sources[b].energy() > sources[a].energy()) continue;
            members.push_back(b);
            sum = sum + sources[b].energy() * sources[b].primitive.vertices[0];
            weight += sources[b].energy();
        }
        if (members.size() < 2 || !(weight > 0)) continue;
        merged.primitive.vertices[0] = (1 / weight) * sum;
        exchanges.push_back(solution.try_exchange(members, {merged}));
        if (with_sizes) {
            Source wide = merged;
            wide.primitive.spread_m2 = size_parameter(a, solution.problem).reach / 2;
            exchanges.push_back(solution.try_exchange(members, {wide}));
        }
        // A dipole of another kind makes the search build a cluster of holes that mostly cancel.
        merged.primitive.moments = Moments::all_moments;
        exchanges.push_back(solution.try_exchange(members, {merged}));
    }
    return solution.make_exchanges(std::move(exchanges)) > 0;
}

bool widen_points(Solution& solution) {
    std::atomic<bool> changed = false;
    solution.for_each_block([&](Block& block) {
        Parameters sizes;
        for (Index s = 0; s < std::ssize(block.model.sources); ++s) {
            const Source& source = block.model.sources[s];
            if (source.is_point() && source.primitive.spread_m2 == 0)
                sizes.push_back(size_parameter(s, solution.problem));
        }
        if (sizes.empty()) return;
        const numerics::NormalEquations equations = block.solver->linearise(block.model, block.target, sizes);
        std::vector<double> step(sizes.size());
        for (Index i = 0; i < equations.size(); ++i) {
            const numerics::NormalEquations own = equations.of(std::array{i});
            const Source& point = block.model.sources[sizes[i].source];
            Source wide = point;
            wide.primitive.spread_m2 = sizes[i].step;
            const double penalty =
                solution.evidence.penalty(wide, block.model) - solution.evidence.penalty(point, block.model);
            if (own.downhill[0] > 0 && 2 * own.gain() > penalty) step[i] = own.step(0)[0];
        }
        if (std::ranges::max(step) == 0) return;
        Block trial = block;
        trial.model = stepped(block.model, sizes, step, solution.problem);
        trial.solve();
        trial.refine(2, 1);
        if (!(solution.evidence.total(trial.model) < solution.evidence.total(block.model))) return;
        block = std::move(trial);
        changed = true;
    });
    return changed;
}

bool choose_moments(Solution& solution, unsigned allowed) {
    std::vector<Source*> points;
    for (Source& source : solution.model.sources) {
        if (source.is_point()) points.push_back(&source);
    }
    if (points.empty()) return false;
    std::vector<unsigned> best(points.size());
    if (const std::optional<LoneGroups> lone = solution.lone()) {
        const LocalPass pass = solution.local_pass(*lone);
        std::vector<Point> places;
        for (const Source* point : points) places.push_back(point->primitive.vertices[0]);
        const std::vector<Readings> residuals = pass.residual_round(places, solution.residual);
        kernels::parallel_for(std::ssize(points), [&](Index p, Index) {
            best[p] = best_moments_of(solution, std::span(&points[p], 1), pass.greens(), residuals[p], allowed,
                                      pass.near_backend())[0];
        });
    } else {
        best = best_moments_of(solution, points, greens_functions(solution.problem, solution.model.setup, true),
                               solution.residual, allowed, solution.solver.backend());
    }
    bool changed = false;
    for (std::size_t p = 0; p < points.size(); ++p) {
        if (best[p] == points[p]->primitive.moments) continue;
        points[p]->primitive.moments = best[p];
        points[p]->shares.clear();
        changed = true;
    }
    if (!changed) return false;
    solution.renew_residual();
    solution.for_each_block([](Block&) {});
    return true;
}

}  // namespace emilens::inverse
