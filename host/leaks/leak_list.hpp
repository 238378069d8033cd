#pragma once

#include "host/core/sources.hpp"
#include "host/leaks/search.hpp"

namespace emilens::leaks {

struct LeakList {
    std::vector<Leak> leaks;
    /// The level of 0 dB: the strongest leak's field integrated over its aperture, in the scan's unit times m².
    double reference_db = silence_db;
    std::vector<double> unexplained;  ///< For each frequency, the share of the scan's power that the leaks leave.
    double total_unexplained = 1;
    Sources sources;
    std::optional<Point> moved_plane;  ///< As `Model::plane`, where the stated plane was given up.
};

/// A few frequencies to fit positions on: the strongest, and the strongest of each part of the band.
std::vector<Index> frequencies_to_fit(const Scan& scan, std::span<const double> strength, Index most);
Patch make_patch(const Scan& scan, const Sampling& sampling, const std::vector<Index>& frequencies);
/// The energy of each frequency's values.
std::vector<double> energies(const Scan& scan);
/// Where to look for sources: the region, and all that the scan faces, since what lies there reaches the probe too.
Region search_region(const Sampling& sampling, const Region& region);

struct FitOptions {
    Index most_sources = 1000;
    bool hold_plane = false;  ///< Keep the sources in the stated plane, even where the scan shows that it is wrong.
};

/// Fits sources to a field scan, and names the leaks among them. `strength` ranks its frequencies.
LeakList find_leaks(const Scan& scan, const Sampling& sampling, const Region& region, std::span<const double> strength,
                    Context& context, const FitOptions& options);

/// Sorts leaks whose spectra hold absolute levels, makes those relative, and returns the level of 0 dB.
double rank_leaks(std::vector<Leak>& leaks);

}  // namespace emilens::leaks
