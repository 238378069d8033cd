#pragma once

#include "host/inverse/model.hpp"
#include "host/scan/raster.hpp"

namespace emilens::inverse {

/// The current on a piece of the surface, solved to be sparse in place and shared by all frequencies. It does not
/// depend on how points happen to tile an opening. Holes show as spots, seams as ridges, and vents as filled patches.
class CurrentMap {
public:
    /// It explains the field of the solved sources of `piece`, and the `residual` if there is one. Its sites lie round
    /// the `seeds`, at the height of `level`.
    CurrentMap(const Problem& problem, const Model& piece, const Readings& residual, std::vector<Point> seeds,
               const Source& level, kernels::Backend& backend);
    /// The same, round the sources themselves.
    static CurrentMap around(const Problem& problem, const Model& piece, const Readings& residual, const Source& level,
                             kernels::Backend& backend);

    [[nodiscard]] const Raster& power() const { return power_; }
    /// As wide as a point looks to the scan, which closes the nodes of a standing wave.
    [[nodiscard]] const Raster& smoothed() const { return smoothed_; }
    [[nodiscard]] const std::vector<Point>& seeds() const { return seeds_; }
    [[nodiscard]] double cell() const { return cell_; }

    /// Pixels of the map.
    using Patch = std::vector<Index>;
    /// The connected pieces of the smoothed map that are not dark, strongest first.
    [[nodiscard]] std::vector<Patch> patches() const;
    [[nodiscard]] Patch largest_patch() const;
    /// The places in a patch that have `share` of its mean power.
    [[nodiscard]] std::vector<Point> lit_sites(const Patch& patch, double share) const;
    /// Whether a patch is wider than a line looks, and fills most of the ellipse that has its spread.
    [[nodiscard]] bool is_filled(const Patch& patch) const;
    /// (Σ amplitude)²/Σ power, in sites. It is least where the map is in focus.
    [[nodiscard]] double blur() const;
    /// The peaks that are not dark, strongest first.
    [[nodiscard]] std::vector<Point> spots() const;
    /// How many stretches of a seam, between lit ones, are dark for longer than `node`.
    [[nodiscard]] Index gaps_along(const Primitive& seam, double node) const;

private:
    double cell_;
    Raster power_, smoothed_;
    std::vector<Point> seeds_;
};

/// Whether the field of a solved area comes into focus in front of it. The area then copies that field well, and yet
/// stands for a box, fins or a cable, which may hide several leaks.
bool focuses_in_front(const Problem& problem, const Model& model, const Source& area, kernels::Backend& backend);

}  // namespace emilens::inverse
