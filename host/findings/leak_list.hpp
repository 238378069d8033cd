#pragma once

#include "host/inverse/search.hpp"

namespace emilens::findings {

/// What a fit is told, and what it may find out for itself.
struct FitOptions {
    model::Setup setup;
    geometry::Surface surface;
    inverse::Freedom freedom;
    std::optional<inverse::Model> start;  ///< From a fit to some of the same points.
};

/// The fit of the frequencies that were searched.
struct Fitted {
    inverse::Problem data;
    inverse::Model model;
    inverse::Readings residual;
    inverse::Evidence score;
    inverse::ResidualKind kind;
    Index outliers = 0;
    bool exhausted = false;
    double doubtful_share = 0;

    [[nodiscard]] double unexplained() const;
};

struct LeakList {
    std::vector<Leak> leaks;
    /// The level of 0 dB: the strongest leak's field integrated over its aperture, in the scan's unit times m².
    double reference_db = silence_db;
    std::vector<double> unexplained;  ///< For each frequency, the share of the scan's power that the leaks leave.
    double total_unexplained = 1;
    std::optional<double> detection_limit_db;  ///< On the leaks' scale; with no leaks, on that of `reference_db`.
    Sources sources;
    std::optional<Fitted> fitted;
    std::vector<Index> owner;  ///< For each of the model's sources, its leak from 1, or 0.
    inverse::Model searched;   ///< As the search left it, before close sources were gathered.
};

/// Searches some frequencies of a scan.
Fitted search_frequencies(inverse::Problem data, const Region& region, const inverse::Freedom& freedom,
                          inverse::Model start, Context& context);

/// Fits sources to a field scan, and names the leaks among them. `strength` ranks its frequencies.
LeakList find_leaks(const Scan& scan, const Sampling& sampling, const Region& region, std::span<const double> strength,
                    Context& context, FitOptions options);

/// Sorts leaks whose spectra hold absolute levels, makes those relative, and returns the level of 0 dB.
double rank_leaks(std::vector<Leak>& leaks);

/// The direction of the line on which all points lie, if they do.
std::optional<Point> line_of(std::span<const Point> positions, double resolution);

}  // namespace emilens::findings
