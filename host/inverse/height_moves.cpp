#include "host/inverse/moves.hpp"

namespace emilens::inverse {
namespace {

/// In focal depths. A real hole has a depth and a width, so it seems to lie this far from its wall.
constexpr double height_error = 0.004;

/// Near its lone height, a source adds weight·(height − lone)² to the evidence.
struct Lone {
    Point at;  ///< Its z is the height over the surface.
    double weight = 0;

    [[nodiscard]] double cost(double height) const { return weight * square(height - at.z); }
};

/// One way to share out the heights.
class Layers {
public:
    Layers(const std::vector<Lone>& lones, double height_penalty, Point start, int plane_freedom, bool one_layer)
        : plane(start), freedom(plane_freedom), layer(lones.size()), lones_(&lones), height_penalty_(height_penalty) {
        assign();
        while (!one_layer && add_layer()) assign();
    }

    Point plane;
    int freedom;
    std::vector<double> heights;
    std::vector<int> layer;

    [[nodiscard]] double cost() const {
        double sum = height_penalty_ * static_cast<double>(freedom + std::ssize(heights));
        for (std::size_t s = 0; s < layer.size(); ++s) sum += cost_in(s, layer[s]);
        // A tilted plane through hardly more sources than it has numbers says no more than their own heights do.
        return freedom == 3 && std::ranges::count(layer, 0) < freedom + 2 ? INFINITY : sum;
    }

private:
    [[nodiscard]] double cost_in(std::size_t s, int which) const {
        const Lone& lone = (*lones_)[s];
        // It costs a nat to say which other layer a source lies in.
        if (which > 0) return 1 + lone.cost(heights[which - 1]);
        return lone.cost(plane.z + plane.x * lone.at.x + plane.y * lone.at.y);
    }

    void fit_plane() {
        numerics::NormalEquations equations{std::vector<double>(freedom),
                                            std::vector<double>(Index{freedom} * freedom)};
        for (std::size_t s = 0; s < layer.size(); ++s) {
            const Lone& lone = (*lones_)[s];
            const std::array shape{1.0, lone.at.x, lone.at.y};
            for (int i = 0; i < freedom && layer[s] == 0; ++i) {
                equations.downhill[i] += lone.weight * shape[i] * lone.at.z;
                for (int j = 0; j < freedom; ++j)
                    equations.curvature[i * freedom + j] += lone.weight * shape[i] * shape[j];
            }
        }
        std::vector<double> best = equations.step(0);
        best.resize(3);
        plane = {best[1], best[2], best[0]};
    }

    void assign() {
        for (int pass = 0; pass < most_passes; ++pass) {
            std::vector<double> sums(heights.size() + 1);
            std::vector<double> weights(sums.size());
            for (std::size_t s = 0; s < layer.size(); ++s) {
                for (int other = 0; other <= std::ssize(heights); ++other)
                    layer[s] = cost_in(s, other) < cost_in(s, layer[s]) ? other : layer[s];
                sums[layer[s]] += (*lones_)[s].weight * (*lones_)[s].at.z;
                weights[layer[s]] += (*lones_)[s].weight;
            }
            for (std::size_t t = 0; t < heights.size(); ++t) {
                if (weights[t + 1] > 0) heights[t] = sums[t + 1] / weights[t + 1];
            }
            fit_plane();
        }
    }

    bool add_layer() {
        double best_gain = height_penalty_;
        std::optional<double> best;
        for (const Index trial : spread_indices(std::ssize(layer), enough_points)) {
            double gain = 0;
            for (std::size_t s = 0; s < layer.size(); ++s)
                gain += std::max(0.0, cost_in(s, layer[s]) - 1 - (*lones_)[s].cost((*lones_)[trial].at.z));
            if (gain <= best_gain) continue;
            best_gain = gain;
            best = (*lones_)[trial].at.z;
        }
        if (best) heights.push_back(*best);
        return best.has_value();
    }

    const std::vector<Lone>* lones_;
    double height_penalty_;
};

}  // namespace

void measure_places(Solution& solution, bool heights) {
    solution.for_each_block([&](Block& block) {
        Model& model = block.model;
        if (model.sources.empty()) return;
        Parameters parameters;
        for (Index s = 0; s < std::ssize(model.sources); ++s) {
            std::ranges::copy(place_parameters(s, solution.problem), std::back_inserter(parameters));
            if (!heights) parameters.pop_back();
        }
        const numerics::NormalEquations equations = block.solver->linearise(model, block.target, parameters);
        const std::vector<double> inverse = equations.inverse();
        const std::vector<double> step = equations.step(0);
        const auto sigma = [&](std::size_t i) { return std::sqrt(inverse[i * (parameters.size() + 1)] / 2); };
        const double reach = parameters.back().reach;
        std::size_t i = 0;
        for (Source& source : model.sources) {
            source.sigma = {sigma(i), sigma(i + 1), heights ? sigma(i + 2) : 0};
            source.pull = {step[i], step[i + 1], heights ? std::clamp(step[i + 2], -reach, reach) : 0};
            i += parameters.size() / model.sources.size();
        }
    });
}

bool choose_heights(Solution& solution, const Noise& noise, bool one_layer, bool may_tilt) {
    Model& model = solution.model;
    if (model.sources.empty()) return false;
    const double least_change = height_error * solution.problem.focal_depth();
    const double error = least_change * std::sqrt(noise.imperfection);
    // Sources that are still missing pull at the others far more than σ² allows for.
    const double clutter = std::max(1.0, noise.excess * median(noise.white) / median(model.variance));
    std::vector<Lone> lones;
    for (const Source& source : model.sources) {
        const Point centre = source.primitive.centre();
        // An area can take on any curvature of phase, so it stays where it was put.
        const double variance =
            source.is_area() ? square(least_change) : clutter * square(source.sigma.z) + square(error);
        const double height = model.height_of(source) + (source.is_area() ? 0 : source.pull.z);
        const bool measured = std::isfinite(height) && variance > 0 && std::isfinite(variance);
        lones.push_back({{centre.x, centre.y, measured ? height : 0}, measured ? 1 / (2 * variance) : 0});
    }
    const double penalty = solution.evidence.height_penalty();
    Layers best(lones, penalty, {}, 0, one_layer);
    // A moved plane starts from the layer that holds most, and a tilted one from all sources.
    std::vector<double> heights;
    for (const Lone& lone : lones) heights.push_back(lone.at.z);
    for (const int freedom : {1, 3}) {
        if (freedom == 3 && !may_tilt) continue;
        const Layers other(lones, penalty, {0, 0, median(heights)}, freedom, one_layer);
        if (other.cost() < best.cost()) best = other;
    }
    const Model before{.plane = model.plane};
    bool changed = best.freedom != model.plane_freedom;
    bool moved = changed;
    model.plane = best.plane;
    model.plane_freedom = best.freedom;
    for (std::size_t s = 0; s < lones.size(); ++s) {
        Source& source = model.sources[s];
        const double was = before.height_of(source);
        source.layer = best.layer[s];
        source.lift = source.layer == 0 ? 0 : best.heights[source.layer - 1];
        const double rise = model.height_of(source) - was;
        moved = moved || rise != 0;
        changed = changed || std::abs(rise) > least_change;
        // It slides along its line of sight, and its phase follows, so that its field on the scan stays nearly the
        // same.
        const Sampling& sampling = solution.problem.geometry->sampling;
        const Region& faced = sampling.extent;
        const Point sight = Point{(faced.x_min + faced.x_max) / 2, (faced.y_min + faced.y_max) / 2, sampling.distance} -
                            source.primitive.centre();
        const double narrowness =
            square(sight.z) / (square(sight.z) + square(std::max(sampling.width(), sampling.height()) / 2));
        for (Point& vertex : source.primitive.vertices)
            vertex = vertex + (narrowness * rise / sight.z) * Point{sight.x, sight.y, 0};
        for (std::size_t slice = 0; slice < source.shares.size(); ++slice) {
            const cdouble turn = std::polar(1.0, -wavenumber(solution.problem.slices[slice].frequency_hz) * rise *
                                                     std::sqrt(std::sqrt(narrowness)));
            for (cdouble& amplitude : source.shares[slice].amplitude) amplitude *= turn;
        }
    }
    if (!moved) return false;
    model = stepped(std::move(model), {}, {}, solution.problem);
    solution.renew_residual();
    return changed;
}

}  // namespace emilens::inverse
