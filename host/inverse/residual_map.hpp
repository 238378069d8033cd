#pragma once

#include <map>

#include "host/imaging/imager.hpp"
#include "host/inverse/model.hpp"
#include "host/scan/raster.hpp"

namespace emilens::inverse {

/// A place where one more source would explain some of the residual.
struct Candidate {
    Point position;
    bool in_plane = true;
    double gain = 0;  ///< What the misfit would lose.
};

/// The adjoint of the Green's function, on planes at several heights: the energy that one more point would explain at
/// each pixel.
class ResidualMap {
public:
    using Gains = std::vector<std::vector<float>>;  ///< [slice][pixel]

    /// It serves any readings of the problem's geometry, up to its highest frequency.
    /// One that `may_wrap` is quicker on a fine grid. It shows each source as high, but also ghosts and more noise.
    ResidualMap(const Problem& problem, const Region& region, bool free_heights, kernels::Backend& backend,
                bool may_wrap = false);

    /// Whether what it has focused so far has wrapped.
    [[nodiscard]] bool has_wrapped() const;

    /// The resolution cells of the region.
    [[nodiscard]] double cells() const { return cells_; }
    [[nodiscard]] const Region& region() const { return region_; }

    /// Focuses a residual on the model's plane. The problem must stay until the next call.
    void focus(const Problem& problem, const Model& model, const Readings& residual);
    [[nodiscard]] const Gains& in_plane() const { return in_plane_; }
    [[nodiscard]] Point place_of(Index pixel) const { return {x_.at(pixel % x_.count), y_.at(pixel / x_.count), 0}; }
    [[nodiscard]] double pixel_area() const { return x_.step * y_.step; }
    /// Where the plane holds `share` of its highest energy, over all slices.
    [[nodiscard]] std::vector<Point> lit_places(double share) const;
    /// Those within a margin of a box; at least one.
    [[nodiscard]] std::vector<Index> pixels_around(const Region& box, double margin) const;
    /// The peaks over all slices, strongest first. Without `all_heights`, it looks only where sources already lie.
    std::vector<Candidate> candidates(const Model& model, std::span<const double> allowance, double least_gain,
                                      bool all_heights);
    /// The highest peak of each slice alone, at the heights where sources lie. Its gain is the energy there.
    std::vector<Candidate> peak_of_each_slice(const Problem& problem, const Model& model, const Readings& residual);

private:
    struct FocalPlane {
        std::vector<Point> positions;
        Sampling sampling;
        std::vector<float> inverse_energy;  ///< For each pixel, 1/Σ|K|², but for a factor of the frequency.
        std::optional<imaging::Imager> imager;
        kernels::Hold held_energy;
    };

    void take(const Problem& problem, const Model& model, const Readings& residual);
    FocalPlane& focal_plane(Index plane);
    /// Turns a slice's focused power, times the inverse energy, into a gain.
    [[nodiscard]] float unit_of(const Slice& slice, const FocalPlane& focal) const;
    /// It returns false, having done nothing, where the back end would as soon hand back the whole images.
    bool summarise(FocalPlane& focal, kernels::ImageSummary summary);
    const Gains& gains_on(Index plane);
    void focus_own_planes();
    [[nodiscard]] kernels::MapTop top_at(std::span<const float> map, Index pixel) const;
    /// Of the peak whose highest pixel this is.
    [[nodiscard]] double height_of(const kernels::MapTop& top) const;
    [[nodiscard]] Index plane_at(double z) const;
    [[nodiscard]] std::set<Index> planes_to_search(const Model& model, bool all_heights) const;

    kernels::Backend& backend_;
    const Problem* problem_;
    std::vector<double> wavenumbers_;
    std::vector<cfloat> residual_;  ///< [slice][channel][station]
    Region region_;
    PixelAxis x_, y_;
    bool may_wrap_, coarse_ = false, is_level_ = true;
    double highest_hz_, cells_ = 0, plane_step_ = 0;
    Index lowest_plane_ = 0, highest_plane_ = 0, top_plane_ = 0;
    std::vector<float> surface_z_;
    std::vector<Index> own_plane_;  ///< The one that layer 0 lies in, at each pixel,
    Point planned_for_;             ///< for this `Model::plane`.
    std::map<Index, FocalPlane> planes_;
    std::map<Index, Gains> focused_;
    Gains in_plane_;
};

}  // namespace emilens::inverse
