#pragma once

#include "host/inverse/orientation.hpp"
#include "host/inverse/search.hpp"

namespace emilens::findings {

using inverse::dark_share;
using inverse::false_alarms;
using inverse::significant_deviations;

/// The fit of the frequencies that were searched.
struct Fitted {
    inverse::Problem problem;
    inverse::Model model;
    inverse::Readings residual;
    inverse::Evidence evidence;
    inverse::Noise noise;
    Index outliers = 0;
    inverse::Stop stop = inverse::Stop::converged;
    double doubtful_share = 0;
    std::set<inverse::Term> tried_terms;

    [[nodiscard]] double unexplained() const;
    /// The same, without what is noise.
    [[nodiscard]] double structured() const { return noise.structured_share * unexplained(); }
};

/// Searches a problem in its natural orientation. A fit that goes on from another's model must share its `orientation`.
Fitted fit(inverse::Problem problem, const Region& region, inverse::Freedom freedom, const inverse::Model& start,
           Context& context, std::optional<inverse::Orientation>* orientation = nullptr);

}  // namespace emilens::findings
