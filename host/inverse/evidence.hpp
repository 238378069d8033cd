#pragma once

#include "host/inverse/model.hpp"

namespace emilens::inverse {

/// The one rule for "this model is better": a penalised likelihood, in nats, where lower is better. docs/model.md
/// derives it.
struct Evidence {
    /// For each slice, what chance puts into one mode: the noise, or the model's own error where that is larger.
    std::vector<double> variance;
    /// What it costs to name one place among all that were searched.
    double place_price = 0;
    /// How much of the misfit is the model's own error. A term of the bench must gain a fair share of it.
    double model_error = 0;

    [[nodiscard]] double misfit(const Model& model) const;
    /// What a mode of this energy costs.
    [[nodiscard]] double mode_price(double energy, std::size_t slice) const;
    /// A source's energy, over the variance.
    [[nodiscard]] double strength(const Source& source) const;
    [[nodiscard]] double price(const Source& source) const;
    /// What the score would gain without a source.
    [[nodiscard]] double worth(const Source& source) const;
    /// What `count` real numbers of the set-up cost.
    [[nodiscard]] double term_price(Term term, std::size_t count) const;
    /// What it costs that so many separate holes should line up, against a path and what stays beside it.
    [[nodiscard]] double row_price(std::size_t points, std::size_t staying) const;
    /// With the price of the sources and the crosstalk.
    [[nodiscard]] double total(const Model& model) const;
};

/// What a height of its own costs.
constexpr double height_price = 9;

/// How much energy in each slice, over the variance, makes a plain point just worth its price.
double break_even_energy(const Problem& data, double place_price);

}  // namespace emilens::inverse
