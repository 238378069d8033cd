#pragma once

#include "emilens/image.hpp"
#include "host/findings/fitted.hpp"
#include "host/scan/sources.hpp"

namespace emilens::findings {

/// A focused map's first side lobe lies just over this far under its peak, so its peaks are leaks down to here.
constexpr double peak_range_db = 12;

/// What a fit is told, and what it may find out for itself.
struct FitOptions {
    model::Setup setup;
    geometry::Surface surface;
    inverse::Freedom freedom;
    std::optional<inverse::Model> start;  ///< From a fit to some of the same points, with no drift or backlash.
    std::optional<geometry::Pose> pose;   ///< Of a probe that does not look straight down.
};

struct LeakList {
    std::vector<Leak> leaks;
    /// The level of 0 dB: the strongest leak's field integrated over its aperture, in the scan's unit times m², at the
    /// frequency where that leak is strongest.
    double reference_db = silence_db;
    std::vector<double> unexplained;  ///< For each frequency, the share of the scan's power that the leaks leave.
    double total_unexplained = 1;
    /// On the leaks' scale; with no leaks, on that of `reference_db` at the highest frequency. The second is for a leak
    /// that radiates alike at every frequency.
    std::optional<double> detection_limit_db, broadband_limit_db;
    Sources sources;
    std::optional<Fitted> fitted;
    std::vector<Index> owner;  ///< For each of the model's sources, its leak from 1, or 0.
    inverse::Model searched;   ///< As the search left it, before close sources were grouped.
};

/// Fits sources to a field scan, and names the leaks among them. `strength` ranks its frequencies.
LeakList find_leaks(const Scan& scan, const Sampling& sampling, const Region& region, std::span<const double> strength,
                    Context& context, FitOptions options);
/// The same. Where a scan's one component does not say its axis, the evidence chooses between y and x.
LeakList find_leaks_on_best_axis(const Scan& scan, const Sampling& sampling, const Region& region,
                                 std::span<const double> strength, Context& context, const FitOptions& options);
/// Sorts leaks whose spectra hold absolute levels, makes those relative, and returns the level of 0 dB.
double rank_leaks(std::vector<Leak>& leaks);
/// Added to a level on an image's scale, it gives the squared moment in dB of a hole that is as strong at this
/// frequency.
double moment_offset_db(const Image& image, double frequency_hz);
/// The direction of the line on which all points lie, if they do.
std::optional<Point> line_of(std::span<const Point> positions, double resolution);

}  // namespace emilens::findings
