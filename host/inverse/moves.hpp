#pragma once

#include "host/inverse/detection.hpp"
#include "host/inverse/proposals.hpp"

// The changes that a search tries. Rules of thumb propose them, and the score decides. Each says whether it has
// changed the model.
namespace emilens::inverse {

/// Removes the sources of a block that are not worth their price less `discount`, lie on a stronger one, or have
/// strayed from the region.
bool drop_sources(const Solution& fit, Block& block, const Region& region, double discount);
/// Tries one point in the place of two or more that lie within a resolution cell.
bool merge_close_points(Solution& fit);
/// Gives each point the dipoles that suit it, from those `allowed`.
bool choose_moments(Solution& fit, unsigned allowed);

/// Fills each source's `sigma` and `lone_lift`.
void measure_places(Solution& fit);
/// Sorts measured sources into tiers, and lets their plane move or tilt. With `one_tier`, only the plane can move.
bool choose_heights(Solution& fit, const ResidualKind& kind, bool one_tier, bool may_tilt);

/// Tries seams and areas in the place of rows and clusters of points, and tries to extend and join them.
class ShapeSearch {
public:
    /// With a `ground_z`, it tries traces over that plane instead.
    explicit ShapeSearch(std::optional<double> ground_z) : ground_z_(ground_z) {}
    bool improve(Solution& fit);

private:
    [[nodiscard]] bool was_refused(const Primitive& form, std::size_t members, const Problem& data) const;
    void try_cutting(const Solution& fit, Index seam, std::vector<Exchange>& exchanges);
    bool try_proposal(const Solution& fit, const Proposal& proposal, std::vector<Exchange>& exchanges);

    std::optional<double> ground_z_;
    std::vector<std::pair<Primitive, std::size_t>> refused_;  ///< Tried in vain, in the place of so many sources.
};

/// Switches each of these terms on or off, but for the mirrors, which it only switches off.
bool choose_terms(Solution& fit, const std::set<Term>& allowed);
/// Looks for a floor or an echo.
bool find_mirror(Solution& fit, Term term);
/// Leaves out readings that stand alone, far over their neighbours' residual. Returns how many.
Index mark_outliers(Problem& data, const Solver& solver, const Model& model);

}  // namespace emilens::inverse
