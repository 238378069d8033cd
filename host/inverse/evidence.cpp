#include "host/inverse/evidence.hpp"

#include "host/base/numerics/chance.hpp"

namespace emilens::inverse {
namespace {

/// How often chance may switch on a term of the set-up.
constexpr double false_term_probability = 1e-5;
/// The share of the model's own error that a flaw of the bench must explain. Edges and reflections of a solved
/// enclosure lend any one of them up to about half of this.
constexpr double fair_share_of_error = 0.08;

double price_of_energy(double over_variance) { return 1 + std::log(std::max(1.0, over_variance)); }

double geometric_numbers(const Primitive& primitive) {
    constexpr double numbers_of_an_area = 5;
    const auto vertices = static_cast<double>(primitive.vertices.size());
    if (primitive.shape == Primitive::Shape::area) return numbers_of_an_area;
    return primitive.curved ? vertices + 2 : 2 * vertices;
}

}  // namespace

double Evidence::misfit(const Model& model) const {
    double sum = 0;
    for (std::size_t s = 0; s < variance.size(); ++s) sum += model.left[s] / variance[s];
    return sum;
}

double Evidence::mode_price(double energy, std::size_t slice) const {
    return price_of_energy(energy / variance[slice]);
}

double Evidence::strength(const Source& source) const {
    double sum = 0;
    for (std::size_t s = 0; s < source.shares.size(); ++s) sum += source.shares[s].energy / variance[s];
    return sum;
}

double Evidence::price(const Source& source) const {
    double modes = 0;
    for (std::size_t s = 0; s < source.shares.size(); ++s) {
        for (const float energy : source.shares[s].mode_energy) modes += mode_price(energy, s);
    }
    return place_price + modes + geometric_numbers(source.primitive) / 2 * std::log1p(strength(source));
}

double Evidence::worth(const Source& source) const {
    double loss = 0;
    for (std::size_t s = 0; s < source.shares.size(); ++s) loss += source.shares[s].loss / variance[s];
    return loss - price(source);
}

double Evidence::term_price(Term term, std::size_t count) const {
    const double by_chance = numerics::chance_threshold(static_cast<double>(count) / 2, false_term_probability);
    // The probe's pattern is no finding, so it need not stand out from the model's error.
    if (term == Term::probe) return by_chance;
    return by_chance + fair_share_of_error * model_error + (is_mirror(term) ? place_price : 0);
}

double Evidence::row_price(std::size_t points, std::size_t staying) const {
    // Points that explain a scan exactly are no tiling, however they lie.
    if (model_error == 0 || points < staying + 2) return 0;
    return place_price * static_cast<double>(points - staying);
}

double Evidence::total(const Model& model) const {
    double sum = misfit(model);
    for (const Source& source : model.sources) sum += price(source);
    return sum;
}

double break_even_energy(const Problem& data, double place_price) {
    const auto slices = static_cast<double>(data.slices.size());
    const auto modes = static_cast<double>(std::min<std::size_t>(data.slices[0].channels.size(), 2));
    double energy = place_price;
    for (int pass = 0; pass < 20; ++pass)
        energy = modes * price_of_energy(energy / modes) + (place_price + std::log1p(slices * energy)) / slices;
    return energy;
}

}  // namespace emilens::inverse
