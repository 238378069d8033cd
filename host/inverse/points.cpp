#include <Eigen/Cholesky>
#include <numeric>

#include "host/inverse/moves.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

using model::Moments;

// In resolution cells:
/// Points nearer than this are always one.
constexpr double inseparable = 0.12;
/// Neighbours within this stand in for each other, so they may be one that has split, and only one of them goes at a
/// time.
constexpr double standing_in = 1.5;
constexpr double stray_margin = 3;
/// Other dipoles than the plain ones must gain this much of the score, and the logarithm of the number of points that
/// chance can pick from. A point keeps its set by the margin, so that it does not swing between two.
constexpr double moment_choice_price = 2;
constexpr double keeping_margin = 1.5;
/// As a share of the strongest dipole's energy. It keeps a dipole that the scan hardly sees from growing without bound.
constexpr double moment_ridge = 1e-6;

/// A hole, a hole with its electric dipole, a current, a loop, and the mixtures of tilted faces and wires.
constexpr std::array<unsigned, 8> moment_sets{
    Moments::magnetic_along,
    Moments::magnetic_along | Moments::electric_normal,
    Moments::electric_along,
    Moments::magnetic_normal,
    Moments::electric_along | Moments::magnetic_normal,
    Moments::electric_along | Moments::electric_normal,
    Moments::magnetic_along | Moments::electric_normal | Moments::magnetic_normal,
    Moments::all_moments};

constexpr Index all_modes = 6;
using Small = Eigen::Matrix<cdouble, Eigen::Dynamic, Eigen::Dynamic, 0, all_modes, all_modes>;
using SmallVector = Eigen::Matrix<cdouble, Eigen::Dynamic, 1, 0, all_modes>;

/// Where the modes of a set of moments stand among all six.
std::vector<Index> modes_among_all(unsigned moments) {
    constexpr std::array<unsigned, all_modes> order{Moments::magnetic_along,  Moments::electric_along,
                                                    Moments::magnetic_along,  Moments::electric_along,
                                                    Moments::electric_normal, Moments::magnetic_normal};
    std::vector<Index> modes;
    for (Index mode = 0; mode < all_modes; ++mode) {
        if ((moments & order[mode]) != 0) modes.push_back(mode);
    }
    return modes;
}

/// What some of the six dipoles gain in one slice, less their price.
double gain_of_modes(const Small& gram, const SmallVector& along, const std::vector<Index>& modes,
                     const Evidence& score, std::size_t slice) {
    Small normal = gram(modes, modes);
    const SmallVector projection = along(modes);
    const double strongest = normal.diagonal().real().maxCoeff();
    if (!(strongest > 0)) return 0;
    normal.diagonal().array() += moment_ridge * strongest;
    const SmallVector amplitude = normal.llt().solve(projection);
    double gain = amplitude.dot(projection).real() / score.variance[slice];
    for (Index i = 0; i < std::ssize(modes); ++i) {
        const double seen = gram(modes[i], modes[i]).real();
        if (seen > 0) gain -= score.mode_price(seen * std::norm(amplitude[i]), slice);
    }
    return gain;
}

unsigned best_moments(const Solution& fit, const Source& source, std::span<const model::ForwardModel> models,
                      std::span<const std::vector<cdouble>> grams, unsigned allowed) {
    std::vector<unsigned> sets{source.primitive.moments};
    std::ranges::copy_if(moment_sets, std::back_inserter(sets), [&](unsigned set) { return (set & ~allowed) == 0; });
    std::vector<std::vector<Index>> modes;
    for (const unsigned set : sets) modes.push_back(modes_among_all(set));
    const double choice_price = moment_choice_price + std::log(static_cast<double>(fit.model.sources.size()));
    std::vector<double> gains;
    for (const unsigned set : sets) gains.push_back(set == plain_moments(fit.data) ? 0 : -choice_price);
    gains[0] += keeping_margin;
    for (std::size_t s = 0; s < models.size(); ++s) {
        const Eigen::Map<const Eigen::Matrix<cdouble, all_modes + 1, all_modes + 1, Eigen::RowMajor>> whole(
            grams[s].data());
        const Small gram = whole.topLeftCorner(all_modes, all_modes);
        // The residual, with this source's own field put back.
        SmallVector along = whole.col(all_modes).head(all_modes);
        for (std::size_t i = 0; i < modes[0].size(); ++i)
            along += gram.col(modes[0][i]) * (source.shares[s].amplitude[i] / models[s].unit_moment());
        for (std::size_t set = 0; set < sets.size(); ++set)
            gains[set] += gain_of_modes(gram, along, modes[set], fit.score, s);
    }
    return sets[std::ranges::max_element(gains) - gains.begin()];
}

double point_gap(const Source& a, const Source& b) {
    return lateral_distance(a.primitive.vertices[0], b.primitive.vertices[0]);
}

}  // namespace

bool drop_sources(const Solution& fit, Block& block, const Region& region, double discount) {
    std::vector<Source>& sources = block.model.sources;
    const double cell = fit.data.resolution();
    std::vector<double> worth;
    for (const Source& source : sources) {
        // Chance has many heights to choose from.
        const bool own_height = source.tier != 0 && !block.other_tiers.contains(source.tier) &&
                                std::ranges::count(sources, source.tier, &Source::tier) == 1;
        worth.push_back(fit.score.worth(source) + discount - (own_height ? height_price : 0));
    }
    std::vector<std::size_t> order(sources.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](std::size_t s) { return worth[s]; });
    std::vector<bool> gone(sources.size());
    for (const std::size_t s : order) {
        bool covered = false;
        bool neighbour_gone = false;
        for (std::size_t other = 0; other < sources.size(); ++other) {
            if (other == s) continue;
            if (gone[other]) {
                neighbour_gone =
                    neighbour_gone || gap_between(sources[s].primitive, sources[other].primitive) < standing_in * cell;
            } else if (sources[s].is_point() && sources[other].is_point()) {
                covered = covered || point_gap(sources[s], sources[other]) < inseparable * cell;
            }
        }
        gone[s] = !contains(region, sources[s].primitive.centre(), stray_margin * cell) || covered ||
                  (!(worth[s] > 0) && !neighbour_gone);
    }
    // Sources far apart can stand in for each other too, as a scan's grating lobes do. If losing them all costs much
    // more than their parts, fewer go.
    for (auto count = std::ranges::count(gone, true); count > 0; count /= 2) {
        Model rest = block.model;
        double expected = 0;
        std::vector<bool> going(gone.size());
        Index taken = 0;
        for (const std::size_t s : order) {
            going[s] = gone[s] && taken++ < count;
            if (going[s]) expected += fit.score.worth(sources[s]) + 2 * fit.score.price(sources[s]);
        }
        std::size_t index = 0;
        std::erase_if(rest.sources, [&](const Source&) { return going[index++]; });
        fit.solver.solve(rest, block.target);
        if (count > 1 && fit.score.misfit(rest) - fit.score.misfit(block.model) > expected) continue;
        block.model = std::move(rest);
        return true;
    }
    return false;
}

bool merge_close_points(Solution& fit) {
    const std::vector<Source>& sources = fit.model.sources;
    std::vector<Exchange> exchanges;
    for (Index a = 0; a < std::ssize(sources); ++a) {
        std::vector<Index> members{a};
        Source merged{sources[a].primitive, sources[a].tier, sources[a].lift};
        Point sum = sources[a].energy() * sources[a].primitive.vertices[0];
        double weight = sources[a].energy();
        for (Index b = 0; b < std::ssize(sources) && sources[a].is_point(); ++b) {
            if (b == a || !sources[b].is_point() ||
                point_gap(sources[a], sources[b]) > standing_in * fit.data.resolution() ||
                sources[b].energy() > sources[a].energy())
                continue;
            members.push_back(b);
            sum = sum + sources[b].energy() * sources[b].primitive.vertices[0];
            weight += sources[b].energy();
        }
        if (members.size() < 2 || !(weight > 0)) continue;
        merged.primitive.vertices[0] = (1 / weight) * sum;
        exchanges.push_back(fit.try_exchange(members, {merged}));
        // A dipole of another kind makes the search build a cluster of holes that mostly cancel.
        merged.primitive.moments = Moments::all_moments;
        exchanges.push_back(fit.try_exchange(members, {merged}));
    }
    return fit.make_exchanges(std::move(exchanges)) > 0;
}

bool choose_moments(Solution& fit, unsigned allowed) {
    const std::vector<model::ForwardModel> models = fit.solver.forward(fit.model.setup);
    std::vector<Source*> points;
    std::vector<model::Columns> matrices;
    for (Source& source : fit.model.sources) {
        if (!source.is_point()) continue;
        points.push_back(&source);
        Primitive whole = source.primitive;
        whole.moments = Moments::all_moments;
        const std::vector<model::Element> elements = whole.elements(0);
        for (std::size_t s = 0; s < models.size(); ++s) {
            model::Columns& matrix = matrices.emplace_back(models[s]);
            matrix.open(all_modes);
            for (const model::Element& element : elements)
                matrix.add(element.mode, model::radiator_of(element, models[s].unit_moment()));
            matrix.give(fit.residual[s]);
        }
    }
    if (points.empty()) return false;
    const auto grams = model::gram_matrices(matrices, fit.solver.backend());
    std::vector<unsigned> best(points.size());
    kernels::parallel_for(std::ssize(points), [&](Index p, Index) {
        best[p] =
            best_moments(fit, *points[p], models, std::span(grams).subspan(p * models.size(), models.size()), allowed);
    });
    bool changed = false;
    for (std::size_t p = 0; p < points.size(); ++p) {
        if (best[p] == points[p]->primitive.moments) continue;
        points[p]->primitive.moments = best[p];
        points[p]->shares.clear();
        changed = true;
    }
    if (!changed) return false;
    fit.renew_residual();
    fit.for_each_block([](Block&) {});
    return true;
}

}  // namespace emilens::inverse
