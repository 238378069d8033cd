#include "host/leaks/misplaced_plane.hpp"

#include <numeric>

#include "host/core/units.hpp"
#include "host/imaging/geometry.hpp"
#include "host/leaks/fit_summary.hpp"

namespace emilens::leaks {
namespace {

/// In depths of focus. It misfits 0.3% of a hole's power, which is where the search starts to spend sources on it.
constexpr double least_shift = 0.03;
/// From this many sources, a search is slow enough to be worth interrupting.
constexpr Index crowd = 40;
constexpr double steepest_slope = 0.4;

/// The strongest source of each cluster, without the faint ones.
Model cluster_leaders(const Fit& fit, double resolution) {
    std::vector<double> power(fit.model.size());
    for (const Amplitudes& amplitudes : fit.evaluation.amplitudes[0]) {
        for (Index i = 0; i < std::ssize(amplitudes.projection); ++i) {
            const Index s = i % fit.model.size();
            power[s] += std::norm(amplitudes.projection[i]) / amplitudes.overlap[s * (fit.model.size() + 1)].real();
        }
    }
    std::vector<std::size_t> order(power.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater{}, [&](std::size_t s) { return power[s]; });
    Model leaders;
    for (const std::size_t s : order) {
        const Point& source = fit.model.sources[s];
        const auto is_beside = [&](const Point& leader) { return lateral_distance(leader, source) < 2 * resolution; };
        if (power[s] > 0.1 * power[order[0]] && std::ranges::none_of(leaders.sources, is_beside))
            leaders.sources.push_back(source);
    }
    return leaders;
}

double rms_height(const Model& model) {
    double sum = 0;
    for (const Point& source : model.sources) sum += square(source.z);
    return std::sqrt(sum / static_cast<double>(std::max<Index>(1, model.size())));
}

class PlaneCheck {
public:
    PlaneCheck(const std::vector<Patch>& patches, const Region& region, Context& context)
        : patches_(patches),
          region_(region),
          context_(context),
          highest_hz_(std::ranges::max(patches[0].frequency_hz)) {}

    std::optional<Fit> better_than(const Fit& stated) {
        if (stated.model.size() == 0 || has_wide_source_) return std::nullopt;
        Model trial = cluster_leaders(stated, imaging::finest_detail(patches_[0].sampling, highest_hz_));
        trial.free_plane = true;
        refine(patches_, trial, *context_.backend, 12, 1e-3);
        // One point is a poor model of a slot, and drifts. Only a whole search tells that from a wrong plane.
        const bool crowded = stated.structure > model_limited_structure && stated.model.size() > 3 * trial.size();
        if (!crowded && !lies_apart(trial)) return std::nullopt;

        // A search renews its patches' noise, and the stated one may yet go on.
        std::vector<Patch> own = patches_;
        SourceSearch search(own, region_, context_);
        search.limit_count(std::max<Index>(100, 2 * stated.model.size()));
        // A horn is in focus nowhere in particular.
        const auto is_wide = [&](const Fit& fit) {
            has_wide_source_ =
                has_wide_source_ || std::ranges::any_of(group_sources(describe_fit(fit, own[0])),
                                                        [](const Group& group) { return group.leak.width_m > 0; });
            return has_wide_source_;
        };
        Fit moved = search.run_choosing_model(
            trial, [&](const Fit& so_far) { return so_far.model.size() >= crowd && is_wide(so_far); });
        if (moved.exhausted || is_wide(moved) || !lies_apart(moved.model) || !is_better(moved, stated))
            return std::nullopt;
        return moved;
    }

private:
    [[nodiscard]] bool lies_apart(const Model& model) const {
        const Sampling& sampling = patches_[0].sampling;
        const double shift = rms_height(model);
        return shift > least_shift * imaging::depth_of_focus(sampling, highest_hz_) && shift < sampling.distance / 3 &&
               std::hypot(model.plane.x, model.plane.y) < steepest_slope;
    }

    [[nodiscard]] bool is_better(const Fit& moved, const Fit& stated) const {
        // A crowd fits edges and reflections too, so a much shorter list may leave a little more.
        if (4 * moved.model.size() <= 3 * stated.model.size() && moved.model.size() + 2 <= stated.model.size())
            return unexplained_share(moved) < unexplained_share(stated) + 0.05;
        const auto values = static_cast<double>(patches_[0].values.size());
        const double by_chance = chance_threshold(1.5, 1e-6) * stated.structure / values;
        return unexplained_share(moved) < (1 - by_chance) * unexplained_share(stated);
    }

    const std::vector<Patch>& patches_;
    Region region_;
    Context& context_;
    double highest_hz_;
    bool has_wide_source_ = false;
};

}  // namespace

Fit search_checking_plane(const std::vector<Patch>& patches, SourceSearch& search, const Region& region,
                          Context& context) {
    PlaneCheck check(patches, region, context);
    std::optional<Fit> better;
    // Building a crowd takes far longer than the check, so check on the way.
    Index next_check = crowd;
    const Fit stated = search.run_choosing_model({}, [&](const Fit& so_far) {
        if (!better && so_far.model.size() >= next_check) {
            next_check = 2 * so_far.model.size();
            better = check.better_than(so_far);
        }
        return better.has_value();
    });
    if (!better) better = check.better_than(stated);
    return better.value_or(stated);
}

}  // namespace emilens::leaks
