#include "host/openings/phases.hpp"

#include <numeric>

#include "host/phase/magnitudes.hpp"

namespace emilens::openings {
namespace {

constexpr Index least_sampled_rows = 1000;
constexpr Index rows_to_a_mode = 12;
/// Against the rms reading. Dark rows are sampled too, since a wrong field would light them.
constexpr double weight_of_darkness = 0.5;
constexpr Index most_steps = 12;
constexpr Index starts_for_rivals = 32;
constexpr std::size_t most_rivals = 6;
/// Fields that correlate better than this are one answer.
constexpr double same_answer = 0.999;
/// The noise is no more than the power of this share of the readings, from the darkest.
constexpr double dark_share = 0.25;
/// In σ². A rival may leave this much more than the best does, besides the error of either.
constexpr double rival_margin = 10;

/// The amplitudes of one slice, on a sample of its rows.
class AmplitudeFit {
public:
    AmplitudeFit(const Problem& problem, const Model& model, Index f)
        : slice_(problem.slices[f]),
          in_ways_(all_columns(model, f)),
          present_(in_ways_.cols()),
          ridge_(in_ways_.cols()) {
        std::vector<double> turn;
        Random random(1, f);
        for (const cfloat size : slice_.values)
            turn.push_back(-std::log1p(-random.uniform()) / (size.real() + weight_of_darkness));
        std::vector<Index> rows(turn.size());
        std::iota(rows.begin(), rows.end(), 0);
        std::ranges::sort(rows, {}, [&](Index row) { return turn[row]; });
        rows.resize(std::min(std::ssize(rows), std::max(least_sampled_rows, rows_to_a_mode * in_ways_.cols())));
        std::ranges::sort(rows);
        const auto ways = slice_.response->ways();
        columns_ = ways.size() > 0 ? Eigen::MatrixXcf(Eigen::MatrixXcf(ways(rows, Eigen::all)) * in_ways_)
                                   : in_ways_(rows, Eigen::all);
        readings_ = {slice_.values(rows).real(), (*model.targets)[f].floor};
        for (const Source& source : model.sources) {
            const Share& share = source.shares[f];
            const Index first = sources_.empty() ? 0 : sources_.back().first + sources_.back().second;
            sources_.emplace_back(first, share.amplitude.size());
            present_.segment(first, share.amplitude.size()) = share.amplitude;
            // A source that the present phases hide has no power yet, and must be free to take what is left.
            const double power = std::max(share.power, model.residual_energy(f));
            ridge_.segment(first, share.amplitude.size()).setConstant(static_cast<float>(model.variance[f] / power));
        }
        unexplained_ = std::sqrt(model.residual_energy(f));
    }

    /// Start 0 is the present one. Returns the cost, and the amplitudes.
    [[nodiscard]] std::pair<double, Eigen::VectorXcf> from(Index start, Random& random) const {
        Eigen::VectorXcf amplitudes = present_;
        for (std::size_t s = 0; s < sources_.size() && start > 0; ++s) {
            auto own = amplitudes.segment(sources_[s].first, sources_[s].second);
            // A close field is nearly real, so that its conjugate reads nearly alike.
            if (random.below(2) == 0) own = own.conjugate().eval();
            own *= cfloat(random.phase());
            if (s + 1 < sources_.size() && random.below(std::ssize(sources_)) > 0) continue;
            const double size = std::hypot(own.norm(), unexplained_) / std::sqrt(own.size());
            if (start % 2 == 0)
                own = Eigen::VectorXcf::NullaryExpr(own.size(), [&] { return cfloat(size * random.complex_normal()); });
        }
        const double cost = phase::fit_amplitudes(readings_, columns_, ridge_, most_steps, amplitudes);
        return {cost, amplitudes};
    }

    [[nodiscard]] Eigen::VectorXcf in_ways(const Eigen::VectorXcf& amplitudes) const { return in_ways_ * amplitudes; }

    [[nodiscard]] Target target_for(const Eigen::VectorXcf& amplitudes) const {
        const Eigen::VectorXcf field = slice_.in_rows(in_ways(amplitudes));
        phase::Magnitudes all{slice_.values.real()};
        const float dark = quantile(std::vector(all.size.begin(), all.size.end()), dark_share);
        all.floor = all.floor_under(field, dark * dark);
        Target target = target_of(slice_, all.with_phases_of(field));
        target.floor = all.floor;
        return target;
    }

    [[nodiscard]] double residual_energy(const Eigen::VectorXcf& amplitudes) const {
        return phase::Magnitudes{slice_.values.real(), readings_.floor}.misfit(slice_.in_rows(in_ways(amplitudes)));
    }

    void put(const Eigen::VectorXcf& amplitudes, Index f, Model& model) const {
        for (std::size_t s = 0; s < sources_.size(); ++s)
            model.sources[s].shares[f].amplitude = amplitudes.segment(sources_[s].first, sources_[s].second);
    }

private:
    const Slice& slice_;
    Eigen::MatrixXcf in_ways_, columns_;
    phase::Magnitudes readings_;
    Eigen::VectorXcf present_;
    Eigen::VectorXf ridge_;
    std::vector<std::pair<Index, Index>> sources_;  ///< The first column of each, and how many it has.
    double unexplained_ = 0;
};

}  // namespace

Eigen::VectorXcf field_of(const Model& model, Index slice) {
    Eigen::VectorXcf sum = Eigen::VectorXcf::Zero((*model.targets)[slice].ways.size());
    for (const Source& source : model.sources) sum += source.columns->of_slice[slice] * source.shares[slice].amplitude;
    return sum;
}

void fit_phases(const Problem& problem, Model& model, Index further_starts, Random& random) {
    if (model.sources.empty()) return;
    std::vector<Target> targets(problem.size());
    const std::uint64_t seed = random.bits();
    kernels::parallel_for(problem.size(), [&](Index f, Index) {
        const AmplitudeFit fit(problem, model, f);
        std::vector<std::pair<double, Eigen::VectorXcf>> found(1 + further_starts);
        kernels::parallel_for(std::ssize(found), [&](Index start, Index) {
            Random own(seed + f, start);
            found[start] = fit.from(start, own);
        });
        targets[f] = fit.target_for(std::ranges::min(found, {}, [](const auto& one) { return one.first; }).second);
    });
    model.targets = std::make_shared<const std::vector<Target>>(std::move(targets));
    solve(problem, model);
}

std::vector<Eigen::VectorXcf> scrambled_excess(const Problem& problem, const Model& model, Random& random) {
    std::vector<Eigen::VectorXcf> ways;
    for (Index f = 0; f < problem.size(); ++f) {
        const Slice& slice = problem.slices[f];
        const Eigen::ArrayXf excess =
            phase::Magnitudes{slice.values.real(), (*model.targets)[f].floor}.excess(slice.in_rows(field_of(model, f)));
        ways.emplace_back(
            slice.in_ways(excess.unaryExpr([&](float own) { return own * cfloat(random.phase()); }).matrix()));
    }
    return ways;
}

bool fits_as_well(const Problem& problem, const Model& model, double residual_energy, Index slice) {
    return residual_energy < model.residual_energy(slice) + residual_of(problem, model, slice).error / 2 +
                                 rival_margin * model.variance[slice];
}

std::vector<Model> rivals_at(const Problem& problem, const Model& model, Index slice) {
    if (model.sources.empty()) return {};
    const AmplitudeFit fit(problem, model, slice);
    std::vector<std::pair<double, Eigen::VectorXcf>> found(starts_for_rivals);
    kernels::parallel_for(starts_for_rivals, [&](Index start, Index) {
        Random random(slice, start);
        found[start].second = fit.from(start, random).second;
        found[start].first = fit.residual_energy(found[start].second);
    });
    std::ranges::stable_sort(found, {}, [](const auto& one) { return one.first; });
    std::vector<Model> rivals;
    std::vector<Eigen::VectorXcf> fields{field_of(model, slice)};
    for (const auto& [energy, amplitudes] : found) {
        const Eigen::VectorXcf field = fit.in_ways(amplitudes);
        const auto is_same = [&](const Eigen::VectorXcf& other) {
            return phase::agreement(field, other, 1) > same_answer;
        };
        if (rivals.size() == most_rivals || !fits_as_well(problem, model, energy, slice) ||
            std::ranges::any_of(fields, is_same))
            continue;
        fields.push_back(field);
        fit.put(amplitudes, slice, rivals.emplace_back(model));
    }
    return rivals;
}

std::optional<Model> with_loaded_cables(const Problem& problem, Model model) {
    const auto is_open = [](const Source& source) { return source.is_cable() && source.opening.orders[0] == 1; };
    if (std::ranges::none_of(model.sources, is_open)) return std::nullopt;
    for (Source& source : model.sources) {
        if (!is_open(source)) continue;
        source.opening.orders[0] = 2;
        source = *source_of(problem, source.opening);
    }
    solve(problem, model);
    Random random(1);
    fit_phases(problem, model, starts_for_rivals, random);
    return model;
}

}  // namespace emilens::openings
