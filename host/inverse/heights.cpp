#include <numeric>

#include "host/inverse/moves.hpp"

namespace emilens::inverse {
namespace {

/// In focal depths. A real hole has a depth and a width, so it seems to lie this far from its wall.
constexpr double height_error = 0.004;
/// A source beyond this many focal depths from its place cannot be measured from there.
constexpr double measurable = 0.3;
/// What it costs a source to lie in another tier than the plane's.
constexpr double tier_choice_price = 1;
/// With fewer sources than this in it, a tilted plane says no more than their own heights do.
constexpr Index least_in_a_tilted_plane = 5;
constexpr Index most_trial_tiers = 100;
constexpr int passes = 3;

/// Near its lone height, a source adds weight·(height − lone)² to the score.
struct Lone {
    Point at;  ///< Its z is the height over the surface.
    double weight = 0;

    [[nodiscard]] double cost(double height) const { return weight * square(height - at.z); }
};

/// One way to share out the heights.
class Tiers {
public:
    Tiers(const std::vector<Lone>& lones, Point start, int plane_freedom, bool one_tier)
        : plane(start), freedom(plane_freedom), tier(lones.size()), lones_(&lones) {
        settle();
        while (!one_tier && add_tier()) settle();
    }

    Point plane;
    int freedom;
    std::vector<double> heights;
    std::vector<int> tier;

    [[nodiscard]] double cost() const {
        double sum = height_price * static_cast<double>(freedom + std::ssize(heights));
        for (std::size_t s = 0; s < tier.size(); ++s) sum += cost_in(s, tier[s]);
        return freedom == 3 && std::ranges::count(tier, 0) < least_in_a_tilted_plane ? INFINITY : sum;
    }

private:
    [[nodiscard]] double cost_in(std::size_t s, int which) const {
        const Lone& lone = (*lones_)[s];
        if (which > 0) return tier_choice_price + lone.cost(heights[which - 1]);
        return lone.cost(plane.z + plane.x * lone.at.x + plane.y * lone.at.y);
    }

    void fit_plane() {
        numerics::NormalEquations equations{std::vector<double>(freedom),
                                            std::vector<double>(Index{freedom} * freedom)};
        for (std::size_t s = 0; s < tier.size(); ++s) {
            const Lone& lone = (*lones_)[s];
            const std::array shape{1.0, lone.at.x, lone.at.y};
            for (int i = 0; i < freedom && tier[s] == 0; ++i) {
                equations.downhill[i] += lone.weight * shape[i] * lone.at.z;
                for (int j = 0; j < freedom; ++j)
                    equations.curvature[i * freedom + j] += lone.weight * shape[i] * shape[j];
            }
        }
        std::vector<double> best = equations.step(0);
        best.resize(3);
        plane = {best[1], best[2], best[0]};
    }

    void settle() {
        for (int pass = 0; pass < passes; ++pass) {
            std::vector<double> sums(heights.size() + 1);
            std::vector<double> weights(sums.size());
            for (std::size_t s = 0; s < tier.size(); ++s) {
                for (int other = 0; other <= std::ssize(heights); ++other)
                    tier[s] = cost_in(s, other) < cost_in(s, tier[s]) ? other : tier[s];
                sums[tier[s]] += (*lones_)[s].weight * (*lones_)[s].at.z;
                weights[tier[s]] += (*lones_)[s].weight;
            }
            for (std::size_t t = 0; t < heights.size(); ++t) {
                if (weights[t + 1] > 0) heights[t] = sums[t + 1] / weights[t + 1];
            }
            fit_plane();
        }
    }

    bool add_tier() {
        double best_gain = height_price;
        std::optional<double> best;
        for (const Index trial : spread_indices(std::ssize(tier), most_trial_tiers)) {
            double gain = 0;
            for (std::size_t s = 0; s < tier.size(); ++s)
                gain +=
                    std::max(0.0, cost_in(s, tier[s]) - tier_choice_price - (*lones_)[s].cost((*lones_)[trial].at.z));
            if (gain <= best_gain) continue;
            best_gain = gain;
            best = (*lones_)[trial].at.z;
        }
        if (best) heights.push_back(*best);
        return best.has_value();
    }

    const std::vector<Lone>* lones_;
};

double height_of(const Model& model, const Source& source) {
    return source.lift + (source.tier == 0 ? model.plane_at(source.primitive.centre()) : 0);
}

}  // namespace

void measure_places(Solution& fit) {
    fit.for_each_block([&](Block& block) {
        Model& model = block.model;
        if (model.sources.empty()) return;
        Parameters parameters;
        for (Index s = 0; s < std::ssize(model.sources); ++s) {
            std::ranges::copy(shift_parameters(s, fit.data), std::back_inserter(parameters));
            parameters.push_back(height_parameter(Parameter::Kind::lift, s, fit.data));
        }
        const numerics::NormalEquations equations = fit.solver.linearise(model, block.target, parameters, fit.score);
        const std::vector<double> inverse = equations.inverse();
        const std::vector<double> step = equations.step(0);
        const auto sigma = [&](std::size_t i) { return std::sqrt(inverse[i * (parameters.size() + 1)] / 2); };
        const double reach = measurable * fit.data.focal_depth();
        for (std::size_t s = 0; s < model.sources.size(); ++s) {
            Source& source = model.sources[s];
            source.sigma = {sigma(3 * s), sigma(3 * s + 1), sigma(3 * s + 2)};
            source.lone_lift = height_of(model, source) + std::clamp(step[3 * s + 2], -reach, reach);
        }
    });
}

bool choose_heights(Solution& fit, const ResidualKind& kind, bool one_tier, bool may_tilt) {
    Model& model = fit.model;
    if (model.sources.empty()) return false;
    const double error = kind.model_limited() ? height_error * fit.data.focal_depth() : 0;
    std::vector<Lone> lones;
    for (const Source& source : model.sources) {
        const Point centre = source.primitive.centre();
        const double variance = square(source.sigma.z) + square(error);
        // An area can take on any curvature of phase, so it says nothing of its height.
        const bool measured = source.primitive.shape != Primitive::Shape::area && std::isfinite(source.lone_lift) &&
                              variance > 0 && std::isfinite(variance);
        lones.push_back({{centre.x, centre.y, measured ? source.lone_lift : 0}, measured ? 1 / (2 * variance) : 0});
    }
    Tiers best(lones, {}, 0, one_tier);
    // A moved plane starts from the tier that holds most, and a tilted one from all sources.
    std::vector<double> heights;
    for (const Lone& lone : lones) heights.push_back(lone.at.z);
    for (const int freedom : {1, 3}) {
        if (freedom == 3 && !may_tilt) continue;
        const Tiers moved(lones, {0, 0, median(heights)}, freedom, one_tier);
        if (moved.cost() < best.cost()) best = moved;
    }
    const Model before{.plane = model.plane};
    bool changed = best.freedom != model.plane_freedom;
    const double small = height_error * fit.data.focal_depth();
    model.plane = best.plane;
    model.plane_freedom = best.freedom;
    for (std::size_t s = 0; s < lones.size(); ++s) {
        Source& source = model.sources[s];
        const double was = height_of(before, source);
        source.tier = best.tier[s];
        source.lift = source.tier == 0 ? 0 : best.heights[source.tier - 1];
        const double rise = height_of(model, source) - was;
        changed = changed || std::abs(rise) > small;
        // It slides along its line of sight, and its phase follows, so that its field on the scan stays nearly the
        // same.
        const Sampling& sampling = fit.data.geometry->sampling;
        const Region& faced = sampling.extent;
        const Point sight = Point{(faced.x_min + faced.x_max) / 2, (faced.y_min + faced.y_max) / 2, sampling.distance} -
                            source.primitive.centre();
        const double narrowness =
            square(sight.z) / (square(sight.z) + square(std::max(sampling.width(), sampling.height()) / 2));
        for (Point& vertex : source.primitive.vertices)
            vertex = vertex + (narrowness * rise / sight.z) * Point{sight.x, sight.y, 0};
        for (std::size_t slice = 0; slice < source.shares.size(); ++slice) {
            const cdouble turn =
                std::polar(1.0, -wavenumber(fit.data.slices[slice].frequency_hz) * rise * std::pow(narrowness, 0.25));
            for (cdouble& amplitude : source.shares[slice].amplitude) amplitude *= turn;
        }
    }
    model = stepped(std::move(model), {}, {}, fit.data);
    fit.renew_residual();
    return changed;
}

}  // namespace emilens::inverse
