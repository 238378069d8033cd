#pragma once

#include <map>

#include "host/imaging/imager.hpp"
#include "host/inverse/solution.hpp"
#include "host/scan/raster.hpp"

namespace emilens::inverse {

/// A place where one more source would explain some of the residual.
struct Candidate {
    Point position;
    bool in_plane = true;
    double gain = 0;  ///< Over the variance.
};

/// What the residual is made of.
struct ResidualKind {
    std::vector<double> white;  ///< For each slice, the variance of a reading if all of it were noise.
    /// How far the focused residual stands over such noise, around the sources. Near 1, only noise is left.
    double excess = 1;
    double structured_share = 0;  ///< The share of the residual that is not noise.

    /// The least ratio of the score's variance to the noise's. One reading in so many is enough to judge by.
    double noise_margin = INFINITY;

    [[nodiscard]] bool model_limited() const { return structured_share > 0; }
};

/// Focuses a fit's residual on layers at several heights.
class Detector {
public:
    Detector(const Problem& data, const Region& region, bool free_heights);

    /// The resolution cells of the region.
    [[nodiscard]] double cells() const { return cells_; }
    [[nodiscard]] const Region& region() const { return region_; }

    /// Says what the residual is made of, and renews the score's variances by it. A source under `depth` of the
    /// strongest one's energy is never worth its price.
    ResidualKind weigh(Solution& fit, double depth);
    /// The peaks of the residual that `weigh` saw, strongest first. Without `all_heights`, it looks only where
    /// sources already lie.
    std::vector<Candidate> candidates(const Solution& fit, double least_gain, bool all_heights);
    /// What `weigh` saw of one slice, in the plane.
    [[nodiscard]] Raster map_of(std::size_t slice) const { return {x_, y_, in_plane_[slice]}; }

private:
    struct Layer {
        std::vector<Point> positions;
        Sampling sampling;
        std::vector<float> inverse_energy;  ///< For each pixel, 1/Σ|K|², but for a factor of the frequency.
        std::optional<imaging::Imager> imager;
    };
    using Gains = std::vector<std::vector<float>>;  ///< [slice][pixel]: the energy that a source there would explain

    Gains focus(const Solution& fit, Index number);
    /// The layer that tier 0 lies in, at each pixel.
    [[nodiscard]] std::vector<Index> plane_layers(const Model& model) const;
    [[nodiscard]] Index layer_at(double z) const;
    [[nodiscard]] std::vector<Index> pixels_around_sources(const Model& model) const;
    [[nodiscard]] double clutter_around(const Source& source) const;

    const Problem& data_;
    Region region_;
    PixelAxis x_, y_;
    double cells_ = 0, layer_step_ = 0;
    Index lowest_layer_ = 0, highest_layer_ = 0, top_layer_ = 0;
    std::vector<float> surface_z_;
    std::map<Index, Layer> layers_;
    Gains in_plane_;
    std::map<Index, Gains> focused_;
};

}  // namespace emilens::inverse
