#include "host/inverse/local_pass.hpp"

#include <map>

#include "host/inverse/posterior.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

/// The root of the summed power of each tile's gains.
std::vector<float> tile_weights(const ScanTiles& tiles, const model::GreensFunction& green) {
    std::vector<float> weights;
    for (Index row = 0; row < green.rows(); row += green.stations().size()) {
        for (std::size_t tile = 0; tile + 1 < tiles.first.size(); ++tile) {
            double sum = green.gain().empty() ? tiles.first[tile + 1] - tiles.first[tile] : 0;
            for (int n = tiles.first[tile]; n < tiles.first[tile + 1] && !green.gain().empty(); ++n)
                sum += std::norm(green.gain()[row + tiles.stations[n]]);
            weights.push_back(static_cast<float>(std::sqrt(sum)));
        }
    }
    return weights;
}

/// Of a source that has only changed its amplitudes, the old and the new dipole make one.
void add_change(const Model& before, const Model& after, std::size_t slice, double k, model::Columns& change) {
    std::vector<Radiator> sums;
    for (const Model* const model : {&before, &after}) {
        for (const Source& source : model->sources) {
            if (source.shares.empty()) continue;
            for (const Radiator& radiator : source.primitive.radiators(k, source.shares[slice].amplitude)) {
                const auto same = std::ranges::find_if(
                    sums, [&](const Radiator& sum) { return length(sum.position - radiator.position) == 0; });
                (same == sums.end() ? sums.emplace_back(Radiator{radiator.position}) : *same)
                    .add(radiator, model == &after ? 1 : -1);
            }
        }
    }
    for (const Radiator& sum : sums) change.add(0, sum);
}

}  // namespace

ScanTiles::ScanTiles(const Geometry& geometry, std::array<Index, 2> wanted) : counts(wanted) {
    const Sampling& sampling = geometry.sampling;
    const auto along = [](double share, Index count) {
        return std::clamp<Index>(static_cast<Index>(share * static_cast<double>(count)), 0, count - 1);
    };
    std::vector<std::vector<int>> members(counts[0] * counts[1]);
    int station = 0;
    for (const Point& p : geometry.positions()) {
        members[along((p.y - sampling.extent.y_min) / sampling.height(), counts[1]) * counts[0] +
                along((p.x - sampling.extent.x_min) / sampling.width(), counts[0])]
            .push_back(station++);
    }
    std::vector<Point> places;
    for (const std::vector<int>& tile : members) {
        if (tile.empty()) continue;
        Point sum;
        for (const int n : tile) sum = sum + geometry.positions()[n];
        places.push_back((1 / static_cast<double>(tile.size())) * sum);
        stations.insert(stations.end(), tile.begin(), tile.end());
        first.push_back(static_cast<int>(stations.size()));
    }
    middles = std::make_shared<Geometry>(model::Stations(std::move(places)), model::Route());
}

LocalPass::LocalPass(const Problem& problem, const Model& model, const ScanTiles& tiles, kernels::Backend& backend)
    : problem_(problem),
      model_(model),
      tiles_(tiles),
      backend_(backend),
      compressed_{tiles.middles},
      greens_(greens_functions(problem, model.setup, true)) {
    for (std::size_t s = 0; s < greens_.size(); ++s) {
        const Slice& slice = problem.slices[s];
        std::vector<float> weights = tile_weights(tiles, greens_[s]);
        std::vector<cfloat> values(weights.size());
        compressed_.slices.push_back({slice.frequency_hz,
                                      slice.frequency,
                                      slice.part,
                                      slice.channels,
                                      std::move(values),
                                      slice.scale,
                                      {},
                                      std::move(weights)});
    }
    tile_greens_ = greens_functions(compressed_, {.probe = model.setup.probe}, true);
}

kernels::RelaxationProblem LocalPass::relaxation_of(Readings& residual,
                                                    std::span<const std::vector<Point>> centres) const {
    kernels::RelaxationProblem relaxation{
        greens_[0].stations().positions(), tiles_.stations, tiles_.first, {}, centres};
    for (std::size_t s = 0; s < greens_.size(); ++s)
        relaxation.slices.push_back({greens_[s].k(), greens_[s].gain(), residual[s]});
    return relaxation;
}

Readings LocalPass::readings_of(std::span<const cfloat> sums, Index group, std::span<const Point> centres) const {
    const std::vector<Point>& middles = compressed_.geometry->positions();
    Readings readings;
    Index next = group;
    for (std::size_t s = 0; s < greens_.size(); ++s) {
        const std::vector<float>& weights = compressed_.slices[s].weights;
        std::vector<cfloat>& values = readings.emplace_back(weights.size());
        for (std::size_t row = 0; row < values.size(); ++row, next += std::ssize(centres)) {
            const double turns = greens_[s].k() / two_pi * length(middles[row % middles.size()] - centres[group]);
            const double rest = turns - static_cast<double>(static_cast<Index>(turns));
            if (weights[row] > 0)
                values[row] = sums[next] * std::polar(1 / weights[row], static_cast<float>(-two_pi * rest));
        }
    }
    return readings;
}

std::vector<Readings> LocalPass::residual_round(const std::vector<Point>& centres, Readings& residual) const {
    std::vector<Readings> round(centres.size());
    kernels::RelaxationProblem relaxation = relaxation_of(residual, std::span(&centres, 1));
    relaxation.correct = [&](Index, std::span<const cfloat> sums) {
        kernels::parallel_for(std::ssize(centres), [&](Index g, Index) { round[g] = readings_of(sums, g, centres); });
        return std::vector<kernels::DipoleProblem>();
    };
    backend_.relax(relaxation);
    return round;
}

std::optional<std::vector<Source>> LocalPass::run(const LoneGroups& lone, Readings& residual,
                                                  const std::function<void(Block&)>& work) const {
    Model frame{.plane = model_.plane,
                .plane_freedom = model_.plane_freedom,
                .variance = model_.variance,
                .usual_error = model_.usual_error};
    for (std::size_t s = frame.variance.size(); s < residual.size(); ++s)
        frame.variance.push_back(variance_of(residual[s], model_.usual_error));
    std::map<int, Index> in_layer;
    for (const Source& source : model_.sources) ++in_layer[source.layer];
    const Solver solver(problem_, *cpu_, compressed_, tile_greens_);

    struct Outcome {
        Model before, after;
        double gained_energy = 0;
    };
    const auto corrected = [&](const LoneGroups::Group& group, Readings target) {
        Outcome outcome{frame, {}, energy_of(target)};
        for (const Index s : group) outcome.before.sources.push_back(model_.sources[s]);
        add_to(target, solver.field(outcome.before), 1);
        Block block{outcome.before, &solver, std::move(target)};
        for (const Source& source : block.model.sources) {
            if (in_layer.at(source.layer) > std::ranges::count(block.model.sources, source.layer, &Source::layer))
                block.other_layers.insert(source.layer);
        }
        block.solve();
        work(block);
        for (const double left : block.model.residual_energy) outcome.gained_energy -= left;
        outcome.after = std::move(block.model);
        return outcome;
    };

    std::vector<std::vector<Point>> centres;
    std::vector<std::vector<Outcome>> outcomes;
    for (const std::vector<LoneGroups::Group>& turn : lone.turns) {
        centres.emplace_back();
        outcomes.emplace_back(turn.size());
        for (const LoneGroups::Group& group : turn) centres.back().push_back(centre_of(group, model_));
    }
    Readings renewed = residual;
    std::vector<model::Columns> changes;
    kernels::RelaxationProblem relaxation = relaxation_of(renewed, centres);
    relaxation.correct = [&](Index turn, std::span<const cfloat> sums) {
        kernels::parallel_for(std::ssize(centres[turn]), [&](Index g, Index) {
            outcomes[turn][g] = corrected(lone.turns[turn][g], readings_of(sums, g, centres[turn]));
        });
        changes = std::vector<model::Columns>(greens_.begin(), greens_.end());
        std::vector<kernels::DipoleProblem> problems;
        for (std::size_t s = 0; s < changes.size(); ++s) {
            changes[s].open(1);
            for (const Outcome& outcome : outcomes[turn])
                add_change(outcome.before, outcome.after, s, greens_[s].k(), changes[s]);
            problems.push_back(changes[s].problems()[0]);
        }
        return problems;
    };
    backend_.relax(relaxation);

    const double was = energy_of(residual);
    double expected = was;
    std::vector<Source> sources;
    for (std::vector<Outcome>& turn : outcomes) {
        for (Outcome& outcome : turn) {
            expected -= outcome.gained_energy;
            std::ranges::move(outcome.after.sources, std::back_inserter(sources));
        }
    }
    // Sources far apart can couple too, as on a scan's grating lobes. Their corrections then overshoot together.
    const double rounding = rounding_share * static_cast<double>(problem_.total_rows());
    if (!(energy_of(renewed) < (1 + dark_share) * std::max(was, expected) + rounding)) return std::nullopt;
    residual = std::move(renewed);
    return sources;
}

}  // namespace emilens::inverse
