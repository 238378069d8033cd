#pragma once

#include "host/findings/leak_list.hpp"
#include "host/imaging/sweep.hpp"

namespace emilens::findings {

/// Without a fit, the leaks of a focused map are its peaks over the first side lobe.
LeakList peaks_as_leaks(const imaging::SweepResult& sweep);

struct Spots {
    LeakList list;  ///< A spot has a level only at the frequencies where it stands out.
    /// For each frequency, as powers: the mean reading where the scan is darkest, and what a spot must reach.
    std::vector<double> floor, least;
    std::vector<bool> floor_is_reached;
};

/// The places that stand over the noise and the ripple of a scan without phase, at any frequency, in the plane nearest
/// the surface. Its values are amplitudes.
Spots find_spots(const Scan& scan);

}  // namespace emilens::findings
