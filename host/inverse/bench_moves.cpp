#include "host/inverse/moves.hpp"

namespace emilens::inverse {
namespace {

bool toggle_crosstalk(const Solution& solution, Block& block) {
    Model other = block.model;
    switch_term(other, Term::crosstalk, !other.terms.contains(Term::crosstalk), solution.problem);
    other = block.solved(std::move(other));
    if (!(solution.total(other) < solution.total(block.model))) return false;
    block.model = std::move(other);
    return true;
}

/// A term at the end of its range stands in for something that the model lacks.
bool drop_impossible_terms(const Solution& solution, Block& block) {
    bool dropped = false;
    for (const Term term : std::set<Term>(block.model.terms)) {
        if (share_of_range(term, block.model.setup, solution.problem) < 1 - map_tolerance) continue;
        switch_term(block.model, term, false, solution.problem);
        dropped = true;
    }
    if (dropped) block.solve();
    return dropped;
}

/// The misfit as a quadratic in the free parameters and in those of each term, whether that is on or off.
class TermTrials {
public:
    TermTrials(const Solution& solution, const Block& block, const std::set<Term>& allowed)
        : evidence_(solution.evidence), on_(block.model.terms) {
        Model open = block.model;
        for (const Term term : allowed) {
            if (!on_.contains(term) && !is_mirror(term) && term != Term::crosstalk)
                switch_term(open, term, true, solution.problem);
        }
        parameters_ = free_parameters(open, solution.problem, true);
        equations_ = block.solver->linearise(open, block.target, parameters_);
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
        for (const Term term : terms) value -= count_of(term) == 0 ? 0 : evidence_.penalty(term, count_of(term));
        return value;
    }

    const Evidence& evidence_;
    std::set<Term> on_;
    Parameters parameters_;
    numerics::NormalEquations equations_;
};

}  // namespace

bool choose_terms(Solution& solution, const std::set<Term>& allowed) {
    bool changed = false;
    if (allowed.empty()) return false;
    solution.with_strongest([&](Block& block) {
        changed = drop_impossible_terms(solution, block);
        if (allowed.contains(Term::crosstalk)) changed = toggle_crosstalk(solution, block) || changed;
        if (block.model.sources.empty()) return changed;
        const std::set<Term> chosen = TermTrials(solution, block, allowed).best(allowed);
        if (chosen == block.model.terms) return changed;
        solution.tried_terms.insert(chosen.begin(), chosen.end());
        Block trial = block;
        for (const Term term : allowed) {
            if (chosen.contains(term) != block.model.terms.contains(term))
                switch_term(trial.model, term, chosen.contains(term), solution.problem);
        }
        trial.solve();
        trial.refine(most_passes / 2, 1);
        drop_impossible_terms(solution, trial);
        if (!(solution.total(trial.model) < solution.total(block.model))) return changed;
        changed = changed || trial.model.terms != block.model.terms;
        block = std::move(trial);
        return true;
    });
    return changed;
}

}  // namespace emilens::inverse
