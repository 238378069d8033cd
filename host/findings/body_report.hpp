#pragma once

#include "host/findings/body_list.hpp"
#include "host/openings/search.hpp"

namespace emilens::findings {

struct BodyFit {
    const BodyScans& scans;
    const BodyOptions& options;
    const openings::Problem& problem;
    const openings::Found& found;
    std::size_t declared_cables = 0;
    Index outliers = 0;

    [[nodiscard]] bool is_guessed(const openings::Source& source) const {
        return source.is_cable() && source.opening.cable >= static_cast<Index>(declared_cables);
    }
};

/// Names, ranks and judges the sources of a fit.
BodyList report_body(const BodyFit& fit, body::Solver& solver);
/// Fills the list's sources and faces, and its cables' currents. `owners` has each source's leak from 1, or 0, and
/// `of_slices` has `currents_of` each slice.
void add_currents(const BodyFit& fit, std::span<const Index> owners, std::span<const Eigen::MatrixXcf> of_slices,
                  kernels::Backend& backend, BodyList& list);
/// For scans that lack phase: holds the list and its levels against the `other` searches, and against further starts.
void weigh_starts(const BodyFit& fit, std::span<const openings::Found> others, body::Solver& solver, BodyList& list);
/// Fills the list's flaws and warnings. `noise` is its share of the scan.
void warn_of_body(const BodyFit& fit, std::span<const Index> owners, double noise, BodyList& list);

}  // namespace emilens::findings
