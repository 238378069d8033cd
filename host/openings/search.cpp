#include "host/openings/search.hpp"

#include <set>

#include "host/openings/alignment.hpp"
#include "host/openings/phases.hpp"
#include "host/openings/refine.hpp"
#include "host/openings/shapes.hpp"

namespace emilens::openings {
namespace {

constexpr Index most_sources = 48;
constexpr int most_rounds = 24;
constexpr int holes_in_a_round = 4;
constexpr Index tried_holes = 4;
constexpr int most_alignments = 5;
constexpr int trial_steps = 5;
/// In nats. Two forms that are nearer than this would take turns for ever, as each one's variance favours the other.
constexpr double least_gain_of_a_move = 4;
/// Of its penalty: a term gains at least this much at once, if it is to pay for itself in the end.
constexpr double promising_share = 0.25;
/// In radians or nepers, rms. No bench drifts farther.
constexpr double largest_drift = 1;
/// A start that is worse than the present model by over this share of its source's energy will not catch up.
constexpr double hopeless_share = 0.3;
/// For readings that lack phase: the starts of a trial's amplitudes and of a kept model's, how often the places and the
/// phases of that take turns, and how many residuals with random phases propose a hole.
constexpr Index starts_of_a_trial = 4;
constexpr Index starts_of_a_model = 8;
constexpr int turns_of_phases = 3;
constexpr std::size_t scrambled_residuals = 16;

class Search {
public:
    Search(Problem& problem, body::Solver& solver, const SearchOptions& options)
        : problem_(problem), solver_(solver), options_(options) {}

    Found run() {
        start();
        for_each_source([&](Index s) { return switch_load(s); });
        for (int round = 0; round < most_rounds; ++round) {
            solver_.context().progress("Fitting openings to the body", static_cast<double>(round) / most_rounds);
            int added = 0;
            while (added < holes_in_a_round && add_hole()) ++added;
            if (added > 0) in_vain_.clear();
            bool changed = unless_tried(Step::terms, [&] { return switch_terms(); }) || added > 0;
            // Areas wait until holes gain little, since they copy whatever is still to be found.
            if (added == holes_in_a_round && std::ssize(model_.sources) < most_sources / 4) continue;
            changed =
                unless_tried(Step::forms, [&] { return for_each_source([&](Index s) { return reshape(s, true); }); }) ||
                changed;
            changed = unless_tried(Step::parts,
                                   [&] { return for_each_source([&](Index s) { return split(s) || drop(s); }); }) ||
                      changed;
            // The receiver is tried once the sources are roughly right, and again once they are steady.
            const bool moved = (alignments_ == 0 || !changed) && unless_tried(Step::receiver, [&] { return align(); });
            if (!moved && !changed) break;
        }
        polish(true);
        const bool complete = std::ssize(model_.sources) < most_sources;
        return {std::move(model_), sites_, complete};
    }

private:
    enum class Step { terms, forms, parts, receiver };

    /// A step that has failed on this very model would fail again.
    bool unless_tried(Step step, const std::function<bool()>& take) {
        if (!in_vain_.insert(step).second || !take()) return false;
        in_vain_.clear();
        return true;
    }

    void start() {
        model_.variance.assign(problem_.size(), 1);
        for (Index c = 0; c < std::ssize(problem_.skin->cables); ++c) {
            const Opening cable{.shape = Opening::Shape::cable,
                                .centre = problem_.skin->cables[c].route[0],
                                .orders = {c < static_cast<Index>(options_.declared_cables) ? 1 : 2, 1},
                                .cable = c};
            model_.sources.push_back(*source_of(problem_, cable));
        }
        renew_targets(problem_, model_);
        solve(problem_, model_);
        rephase(model_, starts_of_a_model);
        renew_variance(problem_, model_);
    }

    void rephase(Model& model, Index further_starts) {
        if (problem_.lacks_phase) fit_phases(problem_, model, further_starts, random_);
    }

    void polish(bool knobs = false) {
        for (int turn = 0; turn < (problem_.lacks_phase ? turns_of_phases : 1); ++turn) {
            refine(problem_, model_, all_sources(model_, knobs));
            rephase(model_, turn == 0 ? starts_of_a_model : 0);
        }
        renew_variance(problem_, model_);
    }

    /// The phases of the present model would favour it, so a trial gets its own.
    void refine_trial(Model& trial, const Opening& changed) {
        rephase(trial, starts_of_a_trial);
        refine(problem_, trial, near(trial, changed));
        rephase(trial, 0);
        if (!problem_.lacks_phase || changed.shape == Opening::Shape::hole) return;
        // A wide form has more phases to find.
        refine(problem_, trial, near(trial, changed));
        rephase(trial, starts_of_a_trial);
    }

    [[nodiscard]] double score(const Model& model) const { return evidence_.of(model); }

    /// The present model with one opening in the place of some sources. It comes last.
    [[nodiscard]] std::optional<Model> with(const Opening& opening, const std::vector<Index>& replaced = {}) const {
        std::optional<Source> source = source_of(problem_, opening);
        if (!source) return std::nullopt;
        Model trial = without(replaced);
        trial.sources.push_back(std::move(*source));
        solve(problem_, trial);
        return trial;
    }

    /// Not solved.
    [[nodiscard]] Model without(const std::vector<Index>& dropped) const {
        Model trial = model_;
        trial.sources.clear();
        for (Index s = 0; s < std::ssize(model_.sources); ++s) {
            if (std::ranges::count(dropped, s) == 0) trial.sources.push_back(model_.sources[s]);
        }
        return trial;
    }

    /// The sources that may have to give way to a change at one opening.
    [[nodiscard]] Freedom near(const Model& model, const Opening& opening) const {
        Freedom freedom{.steps = trial_steps};
        for (Index s = 0; s < std::ssize(model.sources); ++s) {
            if (distance_to(opening, model.sources[s].opening.centre) < 2 * problem_.cell())
                freedom.sources.push_back(s);
        }
        return freedom;
    }

    void keep_better(std::optional<Model>& best, std::optional<Model> trial) const {
        if (trial && (!best || score(*trial) < score(*best))) best = std::move(trial);
    }

    bool adopt(std::optional<Model> trial) {
        if (!trial || !(score(*trial) < score(model_) - least_gain_of_a_move)) return false;
        model_ = std::move(*trial);
        if (model_.has(Term::phases)) {
            start_phases(model_);
            renew_targets(problem_, model_);
            solve(problem_, model_);
        }
        polish(model_.has(Term::phases));
        return true;
    }

    /// The best of a few holes more.
    [[nodiscard]] std::optional<Model> with_a_hole(const Model& model) {
        std::vector<Opening> holes =
            sites_->best_holes(model, model.residual, tried_holes / (problem_.lacks_phase ? 2 : 1));
        std::vector<Eigen::VectorXcf> scrambled;
        while (problem_.lacks_phase && scrambled.size() < scrambled_residuals)
            std::ranges::move(scrambled_excess(problem_, model, random_), std::back_inserter(scrambled));
        if (!scrambled.empty())
            std::ranges::copy(sites_->best_holes(model, scrambled, tried_holes / 2), std::back_inserter(holes));
        std::optional<Model> best;
        for (const Opening& hole : holes) {
            Model trial = model;
            trial.sources.push_back(*source_of(problem_, hole));
            solve(problem_, trial);
            refine_trial(trial, hole);
            keep_better(best, std::move(trial));
        }
        return best;
    }

    bool add_hole() {
        std::optional<Model> trial = std::ssize(model_.sources) < most_sources ? with_a_hole(model_) : std::nullopt;
        if (!trial) return false;
        // A leak that is not found yet counts as error and so hides itself. It is judged by what is left with it.
        renew_variance(problem_, *trial);
        model_.variance = trial->variance;
        solve(problem_, model_);
        if (!adopt(std::move(trial))) {
            renew_variance(problem_, model_);
            return false;
        }
        // Sides with phases of their own would make any form look wrong.
        if (!model_.has(Term::phases) && std::ssize(model_.sources) <= holes_in_a_round / 2) switch_term(Term::phases);
        reshape(std::ssize(model_.sources) - 1, false);
        return true;
    }

    /// A slot or an area can copy several holes, which then never get their turn. So they get one here.
    bool split(Index s) {
        const Opening opening = model_.sources[s].opening;
        if (opening.length == 0) return false;
        Model trial = without({s});
        solve(problem_, trial);
        for (int holes = 0; holes < holes_in_a_round && !(score(trial) < score(model_)); ++holes) {
            std::optional<Model> more = with_a_hole(trial);
            if (!more || !(score(*more) < score(trial))) break;
            trial = std::move(*more);
            refine(problem_, trial, near(trial, opening));
        }
        if (trial.sources.size() > model_.sources.size())
            model_.sources[s].lead = std::min(model_.sources[s].lead, score(trial) - score(model_));
        return adopt(std::move(trial));
    }

    /// A load at a cable's end mends the model's own error as a term of the bench does, and must gain as much.
    bool switch_load(Index s) {
        Opening cable = model_.sources[s].opening;
        if (cable.cable >= static_cast<Index>(options_.declared_cables)) return false;
        const bool was_loaded = std::exchange(cable.orders[0], 3 - cable.orders[0]) > 1;
        Model trial = model_;
        trial.sources[s] = *source_of(problem_, cable);
        solve(problem_, trial);
        rephase(trial, starts_of_a_model);
        const Model& loaded = was_loaded ? model_ : trial;
        if (((was_loaded ? trial : model_).misfit - loaded.misfit > evidence_.least_gain(loaded)) == was_loaded)
            return false;
        model_ = std::move(trial);
        polish();
        return true;
    }

    bool reshape(Index s, bool areas) {
        if (model_.sources[s].is_cable()) return switch_load(s);
        double lead = INFINITY;
        double energy = 0;
        for (Index f = 0; f < problem_.size(); ++f) energy += model_.sources[s].shares[f].energy / model_.variance[f];
        std::optional<Model> best;
        for (const std::vector<Reshaping>& family : reshapings_of(problem_, model_, s)) {
            if (!areas && family[0].opening.shape == Opening::Shape::area) continue;
            std::optional<Model> trial;
            for (const Reshaping& start : family) keep_better(trial, with(start.opening, start.replaced));
            if (!trial || trial->misfit > model_.misfit + hopeless_share * energy) continue;
            refine_trial(*trial, Opening(trial->sources.back().opening));
            if (trial->sources.back().opening.shape != model_.sources[s].opening.shape ||
                trial->sources.size() != model_.sources.size())
                lead = std::min(lead, score(*trial) - score(model_));
            keep_better(best, std::move(trial));
        }
        model_.sources[s].lead = lead;
        return adopt(std::move(best));
    }

    /// From the last to the first, since a source that changes goes to the end of the list.
    bool for_each_source(const std::function<bool(Index)>& move) {
        bool changed = false;
        for (Index s = std::ssize(model_.sources) - 1; s >= 0; --s)
            changed = (s < std::ssize(model_.sources) && move(s)) || changed;
        return changed;
    }

    bool drop(Index s) {
        if (model_.sources[s].is_cable()) return false;
        Model trial = without({s});
        solve(problem_, trial);
        refine_trial(trial, model_.sources[s].opening);
        return adopt(std::move(trial));
    }

    [[nodiscard]] bool is_in_range(Term term, const Model& model) const {
        if (term == Term::crosstalk || term == Term::phases) return true;
        return effect_of(term, problem_, problem_.highest_slice(), model.knobs).cwiseAbs2().mean() <
               square(largest_drift);
    }

    /// Each view starts at the phase that suits the present sources, since that may lie anywhere.
    void start_phases(Model& model) const {
        for (Index f = 0; f < problem_.size(); ++f) {
            const Target& target = (*model.targets)[f];
            const Eigen::VectorXcf products =
                problem_.slices[f].in_rows(target.ways - model.residual[f]).conjugate().cwiseProduct(target.rows);
            const double of_first = std::arg(problem_.rows_of(0).dot(products));
            for (Knob& knob : model.knobs) {
                if (knob.term == Term::phases)
                    knob.amount[f] += std::arg(knob.shape->col(0).cwiseAbs().cast<cfloat>().dot(products)) - of_first;
            }
        }
    }

    bool switch_term(Term term) {
        if (problem_.lacks_phase) return false;
        Model trial = model_;
        const bool was_on = model_.has(term);
        if (was_on) {
            std::erase_if(trial.knobs, [&](const Knob& knob) { return knob.term == term; });
        } else {
            std::ranges::move(knobs_of(term, problem_), std::back_inserter(trial.knobs));
            if (!trial.has(term)) return false;
            if (term == Term::phases) start_phases(trial);
        }
        renew_targets(problem_, trial);
        solve(problem_, trial);
        if (!was_on) {
            // Most benches have no such flaw, and one step without the sources shows that.
            refine(problem_, trial, {{}, true, 1});
            if (score(model_) - score(trial) < promising_share * evidence_.penalty(term, trial)) return false;
        }
        refine(problem_, trial, {all_sources(trial).sources, true, trial_steps});
        const Model& with_it = was_on ? model_ : trial;
        const double gain = score(was_on ? trial : model_) - score(with_it);
        const bool wanted = gain > evidence_.penalty(term, with_it) && is_in_range(term, with_it);
        if (wanted == was_on) return false;
        model_ = std::move(trial);
        renew_variance(problem_, model_);
        return true;
    }

    bool switch_terms() {
        bool changed = switch_term(Term::phases);
        for (const Term term : {Term::crosstalk, Term::drift, Term::bending, Term::gain_drift})
            changed = (options_.corrections && switch_term(term)) || changed;
        if (!model_.knobs.empty()) polish(true);
        return changed;
    }

    bool align() {
        if (++alignments_ > most_alignments || problem_.skin->is_optical || problem_.lacks_phase) return false;
        const std::optional<body::Receiver> receiver =
            better_receiver(problem_, model_, evidence_, options_.estimate_probe, solver_);
        if (!receiver) return false;
        // The leaks stay where the scan has them, as far as the faces let them.
        const Point shift = receiver->offset - std::exchange(problem_.receiver, *receiver).offset;
        solve_responses(problem_, solver_);
        sites_ = std::make_shared<Sites>(problem_);
        evidence_ = Evidence(problem_, *sites_);
        for (Source& source : model_.sources) {
            Opening opening = source.opening;
            opening.centre = opening.centre - shift;
            const auto laid = source.is_cable() ? std::nullopt : body::laid_on(*problem_.skin, opening, true);
            const auto moved = laid ? source_of(problem_, *laid) : std::nullopt;
            source = moved ? *moved : *source_of(problem_, source.opening);
        }
        renew_targets(problem_, model_);
        solve(problem_, model_);
        polish(true);
        return true;
    }

    Problem& problem_;
    body::Solver& solver_;
    SearchOptions options_;
    std::shared_ptr<const Sites> sites_ = std::make_shared<Sites>(problem_);
    Evidence evidence_{problem_, *sites_};
    Model model_;
    Random random_{options_.seed};
    int alignments_ = 0;
    std::set<Step> in_vain_;
};

}  // namespace

Found search(Problem& problem, body::Solver& solver, const SearchOptions& options) {
    const Stage stage(solver.context(), "body_fit");
    return Search(problem, solver, options).run();
}

void put_best_first(const Problem& problem, std::vector<Found>& searches) {
    for (Found& other : std::span(searches).subspan(1)) {
        Model judged = other.model;
        judged.variance = searches[0].model.variance;
        solve(problem, judged);
        const Evidence evidence(problem, *other.sites);
        if (evidence.of(judged) < evidence.of(searches[0].model)) std::swap(other, searches[0]);
    }
}

}  // namespace emilens::openings
