#include "host/openings/evidence.hpp"

#include "host/inverse/tuning.hpp"
#include "host/openings/refine.hpp"
#include "host/openings/shapes.hpp"

namespace emilens::openings {
namespace {

/// As a share of the scan's energy. What is left beyond this is mostly leaks that are still to be found, and counts
/// only by `unfound_weight`.
constexpr double largest_error = 0.02;
constexpr double largest_optical_error = 0.15;
constexpr double unfound_weight = 0.3;
/// A small body has fewer patterns, since most of its ways are faint.
constexpr double ways_to_a_pattern = 4;
/// In σ², on each slice: a slot or an area has modes to spare, which follow this much of the model's error.
constexpr double followed_by_spare_modes = 5;
/// A term of the bench mends the model's own error too, by up to this share of it.
constexpr double mended_by_any_term = 0.3;

}  // namespace

Residual residual_of(const Problem& problem, const Model& model, Index slice) {
    const auto rows = static_cast<double>(problem.rows());
    const auto spare_rows = static_cast<double>(problem.rows() - problem.slices[slice].ways());
    const double total = model.residual_energy(slice);
    // Only noise reaches the rows that no current on the body can.
    const Target& target = (*model.targets)[slice];
    const double noise = spare_rows > 0 ? std::min(target.outside_noise / spare_rows, total / rows)
                                        : noise_share(model.residual[slice], target.rows).value_or(0) * total / rows;
    // Magnitudes show only the half of a residual that is in phase with the field.
    const double whole = problem.lacks_phase ? 2 : 1;
    return {whole * total, whole * noise, whole * (total - noise * rows)};
}

void renew_variance(const Problem& problem, Model& model) {
    const auto rows = static_cast<double>(problem.rows());
    for (Index f = 0; f < problem.size(); ++f) {
        const Residual left = residual_of(problem, model, f);
        const double error =
            std::max({std::min(left.error, (problem.skin->is_optical ? largest_optical_error : largest_error) * rows),
                      unfound_weight * left.error, least_error * rows});
        model.variance[f] =
            std::max(left.noise + error / std::min(patterns_of_error,
                                                   static_cast<double>(problem.slices[f].ways()) / ways_to_a_pattern),
                     left.total / rows);
    }
    solve(problem, model);
}

Evidence::Evidence(const Problem& problem, const Sites& sites)
    : problem_(&problem),
      sites_(&sites),
      place_penalty_(std::log(static_cast<double>(sites.count()) / inverse::false_alarms)) {}

double Evidence::penalty(const Opening& opening) const {
    if (opening.shape == Opening::Shape::cable) return 0;
    // A face that the probe hardly sees needs a large voltage, which is that much less likely at each frequency.
    const double hidden = -std::log(std::min(1.0, sites_->visibility(opening.face)));
    return static_cast<double>(numbers_of(opening) - 1) / 2 * place_penalty_ +
           (hidden + (opening.length > 0 ? followed_by_spare_modes : 0)) * static_cast<double>(problem_->size());
}

double Evidence::least_gain(const Model& model) const {
    double sum = place_penalty_;
    const double least = inverse::form_error * static_cast<double>(problem_->rows());
    for (Index f = 0; f < problem_->size(); ++f)
        sum += mended_by_any_term * std::max(least, residual_of(*problem_, model, f).error) / model.variance[f];
    return sum;
}

double Evidence::penalty(Term term, const Model& model) const {
    // No model stands exactly where its file says, so an offset needs less proof than a flaw does.
    double sum = least_gain(model) / (term == Term::offset ? 3 : 1);
    for (const Knob& knob : model.knobs)
        sum += knob.term != term ? 0 : knob.varies() ? static_cast<double>(problem_->size()) : 1;
    return sum;
}

double Evidence::of(const Model& model) const {
    double sum = model.misfit;
    for (const Source& source : model.sources) {
        sum += penalty(source.opening);
        // No form copies a real opening exactly, and no route a real cable, so a source beside one must explain more
        // than that error.
        for (const Source& other : model.sources) {
            if (source.is_cable() || (!other.is_cable() && other.energy() <= source.energy())) continue;
            const double cells = other.is_cable() ? 0 : gap_between(other.opening, source.opening) / problem_->cell();
            for (Index f = 0; f < problem_->size(); ++f)
                sum += inverse::form_error / (1 + square(square(cells / inverse::neighbourhood))) *
                       other.shares[f].energy / model.variance[f];
        }
    }
    return sum;
}

double Evidence::break_even_energy(Index slices) const {
    constexpr double modes = 3;
    double energy = modes;
    for (int pass = 0; pass < 20; ++pass)
        energy = place_penalty_ / static_cast<double>(slices) + modes * (1 + std::log(energy / modes));
    return energy;
}

}  // namespace emilens::openings
