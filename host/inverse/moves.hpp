#pragma once

#include "host/inverse/noise.hpp"
#include "host/inverse/proposals.hpp"

// The changes that a search tries. A move only proposes, and the evidence decides. Each says whether it has changed the
// model.
namespace emilens::inverse {

/// Removes the sources of a block that are not worth their penalty less `discount`, or have strayed from the region.
bool drop_sources(const Solution& solution, Block& block, const Region& region, double discount);
/// Tries one point in the place of two or more that can stand in for each other.
bool merge_close_points(Solution& solution, bool with_sizes);
/// Gives a size to the points that gain by one.
bool widen_points(Solution& solution);
/// Gives each point the dipoles that suit it, from those `allowed`.
bool choose_moments(Solution& solution, unsigned allowed);

/// Fills each source's `sigma` and `pull`, in height too or only sideways.
void measure_places(Solution& solution, bool heights = true);
/// Sorts measured sources into layers, and lets their plane move or tilt. With `one_layer`, only the plane can move.
bool choose_heights(Solution& solution, const Noise& noise, bool one_layer, bool may_tilt);

/// Tries the seams and areas that the current map proposes, and remembers those that failed.
class ShapeMoves {
public:
    /// With a `ground_z`, it tries traces over that plane instead.
    explicit ShapeMoves(std::optional<double> ground_z) : ground_z_(ground_z) {}
    bool improve(Solution& solution);

private:
    /// What a piece looked like when it was tried.
    struct Look {
        Point centre;
        std::size_t vertices = 0;
        Primitive::Shape shape{};
    };
    /// Remembers it too.
    bool is_new(const Model& model, const std::vector<Index>& piece, const Problem& problem);
    [[nodiscard]] Exchange try_proposal(PieceMaps& maps, const Proposal& proposal) const;

    std::optional<double> ground_z_;
    std::vector<Look> tried_;
};

/// Switches each of these terms on or off, but for the mirrors, which it only switches off.
bool choose_terms(Solution& solution, const std::set<Term>& allowed);
/// Looks for a floor or an echo.
bool find_mirror(Solution& solution, Term term);

}  // namespace emilens::inverse
