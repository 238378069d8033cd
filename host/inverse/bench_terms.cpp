#include <numeric>

#include "host/inverse/moves.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

using model::Mirror;

/// In wavelengths: the steps in which a mirror slides.
constexpr double mirror_step = 0.2;
/// A floor is sought this many scan sizes under the scan. An echo's detour is sought between these multiples of the
/// scan's height: twice that for the probe itself, and more for the frame behind it.
constexpr double floor_range = 1.2;
constexpr double shortest_detour = 1.6;
constexpr double longest_detour = 4;
constexpr Index most_mirror_places = 1500;
/// Sliding works on a few readings and the strongest dipoles, within this many terms.
constexpr double sliding_terms = 6e7;
constexpr Index sliding_slices = 6;
constexpr std::size_t sliding_dipoles = 48;
/// The sources have already taken up part of a mirror's field, so one that shows this share of its price is tried.
constexpr double promising_share = 0.3;
/// Where a scan has a reading at least every so many heights, a true field has no lone peaks.
constexpr double smooth_pitch = 0.8;
constexpr double false_outlier_probability = 1e-3;
constexpr Index outlier_neighbours = 6;
/// A reading that is off by less than this share of the power there, and of the scan's mean power, does no harm.
constexpr double least_outlier = 0.05;
/// More suspects than this share are a field, and no outliers.
constexpr double most_outliers = 0.03;

bool toggle_crosstalk(const Solution& fit, Block& block) {
    const bool on = block.model.terms.contains(Term::crosstalk);
    Model other = block.model;
    switch_term(other, Term::crosstalk, !on, fit.data);
    fit.solver.solve(other, block.target);
    const Model& with = on ? block.model : other;
    const Model& without = on ? other : block.model;
    std::size_t count = 0;
    for (const auto& constants : with.crosstalk) count += 2 * constants.size();
    const double gain = fit.score.total(without) - fit.score.total(with);
    if ((gain > fit.score.term_price(Term::crosstalk, count)) == on) return false;
    block.model = std::move(other);
    return true;
}

/// The misfit as a quadratic in the free parameters and in those of each term, whether that is on or off.
class TermTrials {
public:
    TermTrials(const Solution& fit, const Block& block, const std::set<Term>& allowed)
        : score_(fit.score), on_(block.model.terms) {
        Model open = block.model;
        for (const Term term : allowed) {
            if (!on_.contains(term) && !is_mirror(term) && term != Term::crosstalk)
                switch_term(open, term, true, fit.data);
        }
        parameters_ = free_parameters(open, fit.data, true);
        equations_ = fit.solver.linearise(open, block.target, parameters_, fit.score);
        // From here on, the quadratic is taken about the point where all terms are zero.
        for (Index j = 0; j < equations_.size(); ++j) {
            const Parameter& parameter = parameters_[j];
            if (parameter.kind != Parameter::Kind::setup || (is_mirror(parameter.term) && parameter.index == 2))
                continue;
            for (Index i = 0; i < equations_.size(); ++i)
                equations_.downhill[i] +=
                    equations_.curvature[i * equations_.size() + j] * setup_value(open.setup, parameter);
        }
    }

    /// Toggles the term that gains most, for as long as one does.
    std::set<Term> best(const std::set<Term>& allowed) {
        for (std::size_t turn = 0; turn < 2 * allowed.size(); ++turn) {
            std::set<Term> chosen = on_;
            double most = worth(on_);
            for (const Term term : allowed) {
                if (count_of(term) == 0) continue;
                std::set<Term> toggled = on_;
                if (toggled.erase(term) == 0) toggled.insert(term);
                if (const double value = worth(toggled); value > most)
                    std::tie(chosen, most) = std::pair(toggled, value);
            }
            if (chosen == on_) break;
            on_ = chosen;
        }
        return on_;
    }

private:
    [[nodiscard]] std::size_t count_of(Term term) const {
        return std::ranges::count_if(
            parameters_, [&](const Parameter& p) { return p.kind == Parameter::Kind::setup && p.term == term; });
    }

    [[nodiscard]] double worth(const std::set<Term>& terms) const {
        std::vector<Index> kept;
        for (Index i = 0; i < equations_.size(); ++i) {
            if (parameters_[i].kind != Parameter::Kind::setup || terms.contains(parameters_[i].term)) kept.push_back(i);
        }
        double value = equations_.of(kept).gain();
        for (const Term term : terms) value -= count_of(term) == 0 ? 0 : score_.term_price(term, count_of(term));
        return value;
    }

    const Evidence& score_;
    std::set<Term> on_;
    Parameters parameters_;
    numerics::NormalEquations equations_;
};

std::vector<double> mirror_places(const Solution& fit, Term term) {
    const Sampling& sampling = fit.data.geometry->sampling;
    const double size = std::max({sampling.width(), sampling.height(), sampling.distance});
    const double first = term == Term::floor ? sampling.extent.y_min : shortest_detour * sampling.distance;
    const double last = term == Term::floor ? first - floor_range * size : longest_detour * sampling.distance;
    const double steps =
        std::abs(last - first) / (mirror_step * std::min(wavelength(fit.data.highest_hz()), sampling.distance));
    return evenly_spaced(first, last, static_cast<Index>(std::min<double>(steps, most_mirror_places)) + 2);
}

std::vector<Radiator> strongest_radiators(const Model& model, std::size_t slice, double k) {
    std::vector<Radiator> radiators;
    for (const Source& source : model.sources)
        std::ranges::copy(source.primitive.radiators(k, source.shares[slice].amplitude), std::back_inserter(radiators));
    std::ranges::stable_sort(radiators, std::greater{}, &Radiator::squared_moment);
    radiators.resize(std::min(radiators.size(), sliding_dipoles));
    return radiators;
}

/// Slides the image of the sources along the residual. Returns the best mirror, and what it would gain.
std::pair<Mirror, double> slide_mirror(const Solution& fit, Term term) {
    const std::vector<double> places = mirror_places(fit, term);
    const std::vector<Index> slices = spread_indices(std::ssize(fit.data.slices), sliding_slices);
    const std::vector<Point>& all = *fit.data.geometry->positions;
    const std::size_t dipoles = strongest_radiators(fit.model, 0, wavenumber(fit.data.slices[0].frequency_hz)).size();
    const auto terms_a_point =
        static_cast<double>(places.size() * slices.size() * dipoles * fit.data.slices[0].channels.size());
    const std::vector<Index> some =
        spread_indices(std::ssize(all), static_cast<Index>(std::min(sliding_terms / terms_a_point, 2e3)) + 1);
    const auto positions = std::make_shared<std::vector<Point>>();
    for (const Index n : some) positions->push_back(all[n]);
    Mirror mirror{term == Term::floor ? Mirror::Kind::floor : Mirror::Kind::echo};
    std::vector<cdouble> along(places.size());
    std::vector<double> own(places.size());
    double seen_rows = 0;
    for (const Index s : slices) {
        const Slice& slice = fit.data.slices[s];
        const model::ForwardModel model(positions, slice.channels, slice.frequency_hz, fit.model.setup.probe, {},
                                        slice.scale);
        const std::vector<Radiator> radiators = strongest_radiators(fit.model, s, model.k());
        model::Columns matrix(model);
        for (const double place : places) {
            mirror.place_m = place;
            const Index column = matrix.open(1);
            for (const Radiator& radiator : radiators) matrix.add(column, mirror.image_of(radiator));
        }
        const std::vector<cfloat> images = std::move(model::fields_of(std::span(&matrix, 1), fit.solver.backend())[0]);
        std::vector<cfloat> residual;
        for (std::size_t c = 0; c < slice.channels.size(); ++c) {
            for (const Index n : some) residual.push_back(fit.residual[s][c * all.size() + n]);
        }
        for (std::size_t p = 0; p < places.size(); ++p) {
            const auto image = std::span(images).subspan(p * residual.size(), residual.size());
            cfloat sum = 0;
            for (std::size_t row = 0; row < residual.size(); ++row) sum += std::conj(image[row]) * residual[row];
            along[p] += cdouble(sum) / fit.score.variance[s];
            own[p] += energy(image) / fit.score.variance[s];
        }
        seen_rows += static_cast<double>(residual.size());
    }
    double gain = 0;
    for (std::size_t p = 0; p < places.size(); ++p) {
        if (!(std::norm(along[p]) > gain * own[p]) || std::abs(along[p]) > strongest_mirror(mirror.kind) * own[p])
            continue;
        gain = std::norm(along[p]) / own[p];
        mirror.place_m = places[p];
        mirror.strength = along[p] / own[p];
    }
    // Chance gains as much on a few readings as on all.
    const double by_chance = std::log(static_cast<double>(places.size())) + 3;
    return {mirror, (gain - by_chance) * static_cast<double>(fit.data.total_rows()) / seen_rows};
}

/// The second highest of the squared residuals at the nearest points, which one more outlier cannot raise.
double level_around(std::span<const Point> positions, std::span<const float> power, Index n) {
    std::vector<std::pair<double, float>> others;
    for (Index other = 0; other < std::ssize(positions); ++other) {
        const Point way = positions[other] - positions[n];
        if (other != n) others.emplace_back(dot(way, way), power[other]);
    }
    std::ranges::partial_sort(others, others.begin() + outlier_neighbours);
    others.resize(outlier_neighbours);
    std::ranges::sort(others, std::greater{}, &std::pair<double, float>::second);
    return others[1].second;
}

}  // namespace

bool choose_terms(Solution& fit, const std::set<Term>& allowed) {
    bool changed = false;
    if (allowed.empty()) return false;
    fit.with_strongest([&](Block& block) {
        if (allowed.contains(Term::crosstalk)) changed = toggle_crosstalk(fit, block);
        if (block.model.sources.empty()) return;
        const std::set<Term> chosen = TermTrials(fit, block, allowed).best(allowed);
        if (chosen == block.model.terms) return;
        for (const Term term : allowed) {
            if (chosen.contains(term) != block.model.terms.contains(term))
                switch_term(block.model, term, chosen.contains(term), fit.data);
        }
        fit.solver.solve(block.model, block.target);
        fit.refine(block, 3, 1);
        changed = true;
    });
    return changed;
}

bool find_mirror(Solution& fit, Term term) {
    if (fit.model.sources.empty() || fit.model.terms.contains(term)) return false;
    const auto found = slide_mirror(fit, term);
    const double price = fit.score.term_price(term, 3);
    if (!(found.second > promising_share * price)) return false;
    bool added = false;
    fit.with_strongest([&](Block& block) {
        fit.refine(block, 1, 1);
        Block trial = block;
        switch_term(trial.model, term, true, fit.data);
        trial.model.setup.environment.back() = found.first;
        fit.solver.solve(trial.model, trial.target);
        fit.solver.refine(trial.model, trial.target, term_parameters(term, trial.model, fit.data), fit.score, 2, 1);
        if (fit.score.total(block.model) - fit.score.total(trial.model) < promising_share * price) return;
        fit.refine(trial, 2, 1);
        added = fit.score.total(block.model) - fit.score.total(trial.model) > price &&
                std::abs(trial.model.setup.environment.back().strength) < 0.999 * strongest_mirror(found.first.kind);
        if (added) block = std::move(trial);
    });
    return added;
}

Index mark_outliers(Problem& data, const Solver& solver, const Model& model) {
    const std::vector<Point>& positions = *data.geometry->positions;
    const Index points = std::ssize(positions);
    if (data.geometry->sampling.pitch > smooth_pitch * data.geometry->sampling.distance ||
        points < 4 * outlier_neighbours)
        return 0;
    const Readings field = solver.field(model, false);
    const double threshold = std::log(static_cast<double>(data.total_rows()) / false_outlier_probability);
    Index count = 0;
    for (std::size_t s = 0; s < field.size(); ++s) {
        Slice& slice = data.slices[s];
        slice.left_out.clear();
        for (Index first = 0; first < slice.rows(); first += points) {
            std::vector<float> power(points);
            for (Index n = 0; n < points; ++n) power[n] = std::norm(slice.values[first + n] - field[s][first + n]);
            const double least =
                threshold * std::max<double>(median(power) / std::numbers::ln2, std::numeric_limits<float>::epsilon());
            std::vector<Index> suspects;
            for (Index n = 0; n < points; ++n) {
                const float beside = std::min(power[(n + 1) % points], power[(n + points - 1) % points]);
                if (power[n] >
                    std::max({least, threshold * beside / 4, least_outlier * (1 + std::norm(field[s][first + n]))}))
                    suspects.push_back(n);
            }
            std::ranges::sort(suspects, std::greater{}, [&](Index n) { return power[n]; });
            suspects.resize(
                std::min(suspects.size(), static_cast<std::size_t>(most_outliers * static_cast<double>(points)) + 1));
            for (const Index n : suspects) {
                if (power[n] < threshold * level_around(positions, power, n)) continue;
                slice.left_out.resize(slice.rows());
                slice.left_out[first + n] = true;
                ++count;
            }
        }
    }
    return count;
}

}  // namespace emilens::inverse
