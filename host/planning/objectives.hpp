#pragma once

#include "host/imaging/imager.hpp"
#include "host/planning/layouts.hpp"
#include "host/scan/raster.hpp"

namespace emilens::planning {

enum class Objective { side_lobes, baselines };

/// What the layouts are to image.
struct View {
    double distance = 0, frequency_hz = 0;  ///< The band's highest: the lobes of every lower one lie within its.
    double region_width = 0, region_height = 0;
};

/// Scores whole swarms on the back end, with one FFT for each layout.
class LayoutScorer {
public:
    LayoutScorer(Objective objective, const LayoutSpace& space, const View& view);
    /// For `baselines`, −Σ log10 of the distances between all pairs of baselines, in cells, over their number.
    /// For `side_lobes`, a smooth form of the highest side lobe, in dB.
    [[nodiscard]] std::vector<double> operator()(const std::vector<Layout>& layouts, kernels::Backend& backend) const;

    /// Lets the back end keep the weights between calls.
    [[nodiscard]] kernels::Hold hold(kernels::Backend& backend) const {
        return backend.hold(std::as_bytes(std::span(weights_)), kernels::Holding::unchanged);
    }
    [[nodiscard]] Index padded() const { return padded_; }
    [[nodiscard]] float weight(Index x_bin, Index y_bin) const {
        return weights_[kernels::fold(x_bin, padded_) * padded_ + y_bin];
    }

private:
    Objective objective_;
    Index side_, padded_;
    std::vector<float> weights_;
};

/// The side lobes of a layout in two forms: its plain transform, which holds for any source in the far
/// field, and the exact image of a source in the middle of the region.
class SideLobes {
public:
    SideLobes(const LayoutSpace& space, const View& view);

    struct Measure {
        double far_field_db = 0, near_field_db = 0, cost = 0;
        Raster image;               ///< The near-field form, relative to its peak.
        std::vector<double> slope;  ///< What a point in each cell would add to the cost.

        /// What exchanges lower.
        [[nodiscard]] double weighted_db() const {
            return std::max(far_field_db, near_field_db + power_db(kernels::image_lobe_weight));
        }
    };
    Measure measure(const Layout& layout, bool with_slope);
    /// With only the two highest lobes, at their true tops between the samples. A layout that was searched for may hide
    /// them well, and needs samples that are twice as fine.
    [[nodiscard]] std::vector<Measure> highest_of(std::span<const Layout> layouts, Index fineness) const;
    [[nodiscard]] Index padded() const { return far_field_.padded(); }
    /// As `kernels::ExchangeProblem` has it.
    [[nodiscard]] std::span<const std::uint8_t> is_side_lobe() const { return is_side_lobe_; }
    /// Moves points from the cells that add most to the side lobes to those that take most away.
    Layout polish(Layout layout, Index moves, Random& random, const std::function<void(double)>& progress);

private:
    /// The radii of the image's main lobe.
    [[nodiscard]] double main_lobe(Index cells) const;
    [[nodiscard]] double highest_in_transform(const Layout& layout, Index fineness) const;
    void measure_far_field(const Layout& layout, Measure& result) const;
    void measure_near_field(const Layout& layout, Measure& result);

    const LayoutSpace& space_;
    View view_;
    /// One layout is too little work to send to a GPU.
    std::unique_ptr<kernels::Backend> cpu_ = kernels::make_cpu_backend();
    LayoutScorer far_field_;
    std::vector<Point> cells_;
    Sampling sampling_;
    std::vector<cfloat> source_field_;
    std::vector<std::uint8_t> is_side_lobe_;
    imaging::Imager imager_;
};

}  // namespace emilens::planning
