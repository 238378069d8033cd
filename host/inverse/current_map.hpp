#pragma once

#include "host/inverse/model.hpp"
#include "host/scan/raster.hpp"

namespace emilens::inverse {

/// The current on the surface that some solved sources stand for, with all slices counting alike. Their field is read
/// by an ideal probe on a full grid, and focused again. So the map does not depend on how they happen to tile an
/// opening.
class CurrentMap {
public:
    /// It lies at the height `z`, and holds all slices or only one.
    CurrentMap(const Problem& problem, const std::vector<Source>& sources, double z, kernels::Backend& backend,
               std::optional<std::size_t> only_slice = {});

    /// The pixels over `share` of the highest power that hang together with one of the sources.
    [[nodiscard]] std::vector<Point> lit_pixels(double share) const;
    /// The share that the pixels which are not dark fill, of the ellipse that has their spread. It is 1 for a disc.
    [[nodiscard]] double fill() const;
    /// (Σ power)²/Σ power², in pixels. It is least where the map is in focus.
    [[nodiscard]] double blur() const;
    /// The ridge between the two of these places that lie farthest apart along it. It ends at a dark gap, unless it may
    /// run `over_gaps`.
    [[nodiscard]] std::vector<Point> longest_ridge(std::span<const Point> places, bool over_gaps) const;
    /// Another way from a ridge's end back to its start, which keeps away from it; empty where that is dark.
    [[nodiscard]] std::vector<Point> way_back(std::span<const Point> ridge, bool over_gaps) const;

private:
    [[nodiscard]] Index pixel_at(Point p) const;
    [[nodiscard]] Point place_of(Index pixel) const;
    /// For each pixel, the one before it on the brightest way from `start`, or −1.
    [[nodiscard]] std::vector<Index> ways_from(Index start, const std::vector<bool>& barred) const;
    [[nodiscard]] std::vector<Point> way_to(Index end, const std::vector<Index>& ways) const;

    /// The brightest stretch of a way that has no dark gap.
    [[nodiscard]] std::vector<Point> unbroken(const std::vector<Point>& way) const;

    double cell_;
    Raster power_;
    std::vector<Point> seeds_;
};

/// `CurrentMap::fill` at single frequencies, whose nulls tell separate openings apart. It is 0 unless the sources light
/// one wide patch at the height `z`.
double patch_fill(const Problem& problem, const std::vector<Source>& sources, double z, kernels::Backend& backend);
/// A horn or a lens fills more than this of its patch.
constexpr double smooth_fill = 1 - dark_share;
/// Whether the field of some solved sources comes into focus in front of the height `z`. An area there would copy it
/// well, and yet stand for a box, fins or a cable, which may hide several leaks.
bool focuses_in_front(const Problem& problem, const std::vector<Source>& sources, double z, kernels::Backend& backend);
/// The stretches of a solved path that carry current, between gaps that are wider than the nodes of a standing wave.
std::vector<std::vector<Point>> lit_stretches(const Source& path, const Problem& problem);
/// Where a solved source carries current.
std::vector<Point> lit_places(const Source& source, const Problem& problem);

}  // namespace emilens::inverse
