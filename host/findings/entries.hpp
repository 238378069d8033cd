#pragma once

#include "host/findings/fitted.hpp"

// Which sources are leaks. The others are the model's own error: edges, reflections, and the rims of real holes.
namespace emilens::findings {

/// One leak, as the model's sources.
struct Entry {
    Index source = 0;
    std::vector<Index> companions;  ///< Faint ones beside it, which only mend its pattern.
    /// Its energy, over what the error and the unlisted sources around it could put there. Under 1, it is not sure.
    double contrast = 0;
    /// Other forms would fit it and its neighbour as well: one is a seam or an area, and the model errs; or it is so
    /// faint that it may only mend that neighbour's pattern.
    bool entangled = false;
};

/// The fit's model, solved, with one source for each group of points that the scan cannot tell from one opening.
inverse::Model grouped(Fitted& fitted, kernels::Backend& backend);

/// How the sources of a model stand against its error.
class Listing {
public:
    explicit Listing(const Fitted& fitted);

    /// Strongest first.
    [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
    /// The energy from which a hole is listed wherever it lies, if it radiates in this slice alone,
    [[nodiscard]] double needed_in(std::size_t slice) const;
    /// and summed over the slices, if it radiates in all.
    [[nodiscard]] double needed_overall() const;

private:
    /// The energy that error could put into a source with this clutter round it, in some slices.
    [[nodiscard]] double error_energy(std::span<const double> clutter, std::size_t first, std::size_t end) const;
    [[nodiscard]] double needed(std::span<const double> clutter, std::size_t first, std::size_t end) const;

    /// For each slice: all error with the sources that are not listed, the strongest source, and the worst clutter.
    std::vector<double> error_, strongest_, worst_clutter_;
    std::vector<Entry> entries_;
};

}  // namespace emilens::findings
