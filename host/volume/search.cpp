#include "host/volume/search.hpp"

#include "host/base/random.hpp"

namespace emilens::volume {
namespace {

/// Readings from outside part no more than about so many.
constexpr Index dipole_limit = 12;
/// Twice the Earth's strongest field, in A/m.
constexpr double earth_deviation = 100;

// How hard the search tries.
constexpr double fewest_places = 100, most_places = 4000;
constexpr Index tried_candidates = 3;
constexpr Index trial_steps = 25;
constexpr Index final_steps = 200;
constexpr Index shaken_starts = 8;
constexpr Index most_rounds = 4;

bool is_better(const Model& model, const Model& other) { return model.evidence < other.evidence - 0.5; }

std::vector<Dipole> with(std::vector<Dipole> dipoles, const Dipole& further) {
    dipoles.push_back(further);
    return dipoles;
}

std::vector<Dipole> without(std::vector<Dipole> dipoles, Index which) {
    dipoles.erase(dipoles.begin() + which);
    return dipoles;
}

}  // namespace

Search::Search(const Readings& readings, const Bounds& bounds, const Context& context)
    : readings_(readings), bounds_(bounds), context_(context) {
    // They stand a third of a wavelength apart, or closer.
    const Point counts = 6 * readings.frequency_hz / speed_of_light * bounds.half_size + Point{1, 1, 1};
    const auto places = static_cast<Index>(std::clamp(counts.x * counts.y * counts.z, fewest_places, most_places));
    for (const bool magnetic : {true, false}) {
        if (readings.frequency_hz == 0 && !readings.measures(magnetic)) continue;
        kinds_.push_back(magnetic);
        for (const Point& place : bounds.points(places)) candidates_.push_back({magnetic, place});
    }
}

Index Search::most_dipoles() const {
    // Half of the rows stay free, to show the noise.
    return std::clamp<Index>(readings_.rows() / 2 / (3 * readings_.parts() + 3), 1, dipole_limit);
}

Model Search::first_model(const std::vector<Dipole>& dipoles) const {
    const VectorXd field = field_of(readings_, dipoles);
    const VectorXd residual = as_rows(readings_.values, readings_.parts()) - field;
    Model model{dipoles, estimate_noise(readings_, residual, field, 0)};
    if (holds_earth(readings_)) model.variances[earth] = square(earth_deviation);
    choose_moment_scales(model, residual);
    return reweigh(std::move(model));
}

/// A moment is expected to be like the others of its kind, or as large as would explain all that is left.
void Search::choose_moment_scales(Model& model, const VectorXd& residual) const {
    const VectorXd weights = model.noise.sigma.cwiseInverse();
    const double energy = std::max(1.0, weights.cwiseProduct(residual).squaredNorm());
    for (const bool magnetic : kinds_) {
        double sum = 0;
        for (const Dipole& dipole : model.dipoles) sum += dipole.magnetic == magnetic ? square(dipole.strength()) : 0;
        const auto parts = 3 * readings_.parts() * std::ranges::count(model.dipoles, magnetic, &Dipole::magnetic);
        double seen = 0;
        for (const Point& place : bounds_.points(2))
            seen = std::max(seen, (weights.asDiagonal() * columns_of(readings_, magnetic, place)).squaredNorm());
        model.moment_scale[magnetic ? 1 : 0] =
            std::sqrt(std::max(sum / static_cast<double>(std::max<Index>(1, parts)), seen > 0 ? energy / seen : 1));
    }
}

Model Search::reweigh(Model model, Constants constants) const {
    for (int pass = 0; pass < 3; ++pass) {
        const Linearised near = linearise(readings_, bounds_, model);
        for (std::size_t d = holds_earth(readings_) ? offsets : earth; d < disturbance_count; ++d) {
            model.variances[d] = 0;
            if (constants == Constants::none || near.of_disturbances[d].cols() == 0) continue;
            const VarianceProfile profile =
                profile_variance(Covariance(near.columns(model.variances)), near.of_disturbances[d], near.rows);
            if (profile.gain > penalty_of(readings_, d)) model.variances[d] = profile.best;
        }
        const Covariance all(near.columns(model.variances));
        const VectorXd residual = all.whiten(near.rows).topRows(near.rows.size()).cwiseProduct(model.noise.sigma);
        model.noise = estimate_noise(readings_, residual, field_of(readings_, model.dipoles), all.freedom());
        choose_moment_scales(model, residual);
        model = Problem(readings_, bounds_, model).refine(model.dipoles, final_steps);
    }
    return model;
}

Model Search::best_of(const Problem& problem, const std::vector<std::vector<Dipole>>& starts) const {
    context_.progress("Fitting dipoles", static_cast<double>(starts[0].size()) / dipole_limit);
    std::vector<Model> found(starts.size());
    kernels::parallel_for(std::ssize(starts),
                          [&](Index i, Index) { found[i] = problem.refine(starts[i], trial_steps); });
    return std::ranges::min(found, {},
                            [](const Model& model) { return std::isnan(model.evidence) ? INFINITY : model.evidence; });
}

Model Search::with_one_more(const Model& model) const {
    const Problem problem(readings_, bounds_, model);
    std::vector<Dipole> candidates = candidates_;
    // A source close under a probe falls between the even places.
    const Point under = bounds_.nearest(problem.worst_station(model.dipoles));
    Random random(context_.seed, model.dipoles.size());
    for (const bool magnetic : kinds_) {
        candidates.push_back({magnetic, under});
        for (const Dipole& dipole : model.dipoles)
            candidates.push_back(shifted({magnetic, dipole.position}, bounds_, 0.1 * random.normal_point()));
    }
    std::vector<double> gains = problem.gains(model.dipoles, candidates);
    std::vector<std::vector<Dipole>> starts;
    for (const bool magnetic : kinds_) {
        std::vector<double> own = gains;
        for (Index tried = 0; tried < tried_candidates; ++tried) {
            for (std::size_t c = 0; c < own.size(); ++c) {
                const bool passed = tried == 0 ? candidates[c].magnetic != magnetic
                                               : length(candidates[c].position - starts.back().back().position) <
                                                     length(spread_of(bounds_)) / 2;
                if (passed) own[c] = -1;
            }
            starts.push_back(with(model.dipoles, candidates[std::ranges::max_element(own) - own.begin()]));
        }
    }
    return best_of(problem, starts);
}

Model Search::grow(Model model) const {
    // Two dipoles may gain together where one does not.
    Model ahead = model;
    while (std::ssize(ahead.dipoles) < most_dipoles() && ahead.dipoles.size() < model.dipoles.size() + 2) {
        ahead = reweigh(with_one_more(ahead));
        if (is_better(ahead, model)) model = ahead;
    }
    return model;
}

Model Search::prune(Model model) const {
    while (!model.dipoles.empty()) {
        std::vector<std::vector<Dipole>> starts;
        for (Index d = 0; d < std::ssize(model.dipoles); ++d) starts.push_back(without(model.dipoles, d));
        Model fewer = reweigh(best_of(Problem(readings_, bounds_, model), starts));
        if (!(fewer.evidence < model.evidence)) break;
        model = std::move(fewer);
    }
    return model;
}

/// As many dipoles from other starts: each in turn from elsewhere, and all of them shaken.
Model Search::rearrange(const Model& model, Index round) const {
    Random random(context_.seed, 100 + round);
    std::vector<std::vector<Dipole>> starts;
    for (Index d = 0; d < std::ssize(model.dipoles); ++d)
        starts.push_back(with(without(model.dipoles, d), candidates_[random.below(std::ssize(candidates_))]));
    for (Index start = 0; start < shaken_starts; ++start) {
        for (Dipole& dipole : starts.emplace_back(model.dipoles))
            dipole = shifted(dipole, bounds_, (start % 2 == 0 ? 0.2 : 0.6) * random.normal_point());
    }
    return reweigh(best_of(Problem(readings_, bounds_, model), starts));
}

/// A moment along the table's axis gives each sensor a constant. Once offsets have taken that, no dipole can gain it.
Model Search::without_constants(const Model& model) const {
    Model bare = reweigh(model, Constants::none);
    Model best = reweigh(bare);
    for (int added = 0; added < 2 && std::ssize(bare.dipoles) < most_dipoles(); ++added) {
        bare = reweigh(with_one_more(bare), Constants::none);
        if (Model freed = reweigh(bare); is_better(freed, best)) best = std::move(freed);
    }
    return best;
}

/// The same, for a source that is centred on the table. It names fewer numbers than a free dipole does.
Model Search::with_axial_dipoles(Model model) const {
    Model best = model;
    for (int added = 0; added < 2 && std::ssize(model.dipoles) < most_dipoles(); ++added) {
        std::vector<std::vector<Dipole>> starts;
        for (const double height : {-1.0, 0.0, 1.0}) {
            const Dipole centred{.position = {0, 0, bounds_.centre.z}, .on_axis = true};
            starts.push_back(with(model.dipoles, shifted(centred, bounds_, {0, 0, height})));
        }
        // Its moment may be as large as would give all the constants, at the farthest sensor.
        const double range = length(
            std::ranges::max(readings_.stations, {}, [](const Station& s) { return length(s.position); }).position);
        const double constants = model.variances[offsets] + (holds_earth(readings_) ? 0 : model.variances[earth]);
        model.moment_scale[1] = std::max(model.moment_scale[1], 4 * pi * std::pow(range, 3) * std::sqrt(constants));
        model = reweigh(best_of(Problem(readings_, bounds_, model), starts));
        if (is_better(model, best)) best = model;
    }
    return best;
}

Model Search::run(const std::vector<Dipole>& start) const {
    Model model = grow(first_model({}));
    const auto offer = [&](Model other) {
        const bool better = is_better(other, model);
        if (better) model = std::move(other);
        return better;
    };
    if (!start.empty() && std::ssize(start) <= most_dipoles()) offer(resume(start));
    const auto has_constants = [&] {
        return readings_.turns() &&
               (model.variances[offsets] > 0 || (model.variances[earth] > 0 && !holds_earth(readings_)));
    };
    if (has_constants()) offer(without_constants(model));
    if (has_constants() && readings_.stations[0].axes[2].z == 1) offer(with_axial_dipoles(model));
    for (Index round = 0; round < most_rounds && !model.dipoles.empty(); ++round) {
        const bool moved = offer(rearrange(model, round));
        if (!offer(prune(model)) && !moved) break;
        model = grow(model);
    }
    return model;
}

Model Search::resume(const std::vector<Dipole>& dipoles) const { return prune(grow(first_model(dipoles))); }

}  // namespace emilens::volume
