#include "host/inverse/evidence.hpp"

#include <numeric>

#include "host/base/numerics/chance.hpp"

namespace emilens::inverse {
namespace {

/// A model's error is not spread out as noise is: edges and reflections gather it in a few places. Any one source, or
/// any one term of the bench, can take up to this share of it without being real.
constexpr double gathered_error = 0.08;

double geometric_numbers(const Source& source) {
    const Primitive& primitive = source.primitive;
    const auto vertices = static_cast<double>(primitive.vertices.size());
    // Its centre, its sides and its angle.
    if (source.is_area()) return 2 + 2 + 1;
    // Each gap makes one more slot.
    return static_cast<double>(4 * source.gaps) +
           (primitive.curved ? vertices + 2 : 2 * vertices + (primitive.spread_m2 > 0 ? 1 : 0));
}

/// Along each of these, a form has modes that can follow the model's error. A straight slot has none to spare.
double spare_dimensions(const Source& source) {
    if (source.is_area()) return 2;
    return source.primitive.is_path() && source.primitive.vertices.size() > 2 ? 1 : 0;
}

}  // namespace

double misfit_of(const Model& model) { return std::reduce(model.misfit.begin(), model.misfit.end()); }

double strength_of(const Source& source, const Model& model) {
    double sum = 0;
    for (std::size_t s = 0; s < source.shares.size(); ++s) sum += source.shares[s].energy / model.variance[s];
    return sum;
}

double allowance_of(double error, double strongest) {
    // Sources that have not been found yet look like error, so the strongest one bounds it.
    return std::min(gathered_error * error, form_error * strongest);
}

double Evidence::penalty(const Source& source, const Model& model) const {
    const double numbers = geometric_numbers(source);
    // Each two numbers of a form beyond a point's let it take half as much again.
    const double points = (numbers + 2) / 4 + spare_dimensions(source);
    // A stronger source must be placed more exactly, but for an area, whose field follows what it covers.
    double sum = numbers / 2 * (place_penalty + (source.is_area() ? 0 : std::log1p(strength_of(source, model))));
    for (std::size_t s = 0; s < allowance.size(); ++s)
        sum += std::min(source.shares[s].energy, points * allowance[s]) / model.variance[s];
    return sum;
}

double Evidence::penalty(Term term, std::size_t count) const {
    const double by_chance = numerics::chance_threshold(std::max(0.5, static_cast<double>(count) / 2), false_alarms);
    // The probe's pattern is no finding, so it need not stand out from the model's error.
    if (term == Term::probe) return by_chance;
    return by_chance + gathered_error * model_error + (is_mirror(term) ? place_penalty : 0);
}

double Evidence::worth(const Source& source, const Model& model) const {
    double sum = 0;
    for (std::size_t s = 0; s < source.shares.size(); ++s) {
        // Without the source, σ² would be estimated higher. That matters on few readings.
        const double rows = spare_rows[s];
        sum += rows * std::log1p(source.shares[s].loss / (rows * model.variance[s])) - source.shares[s].log_determinant;
    }
    return sum - penalty(source, model);
}

double Evidence::total(const Model& model) const {
    double sum = misfit_of(model);
    for (const Source& source : model.sources) sum += penalty(source, model);
    return sum;
}

double Evidence::break_even_energy(const Problem& problem, std::size_t lit_slices) const {
    const auto lit = static_cast<double>(lit_slices);
    const double dark = static_cast<double>(problem.slices.size()) - lit;
    const auto modes = static_cast<double>(std::min<std::size_t>(problem.slices[0].channels.size(), 2));
    double energy = place_penalty;
    // Newton's method, from above, on a convex function. Noise adds one σ² to each mode.
    for (int pass = 0; pass < most_passes; ++pass) {
        const double gain = lit * gain_of_modes(energy + modes, modes) + dark * gain_of_modes(modes, modes);
        energy -= (gain - place_penalty - std::log1p(lit * energy)) / (lit * std::max(0.5, energy / (energy + modes)));
    }
    return energy;
}

}  // namespace emilens::inverse
