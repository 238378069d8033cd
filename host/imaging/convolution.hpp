#pragma once

#include "host/imaging/lattice.hpp"
#include "host/imaging/plan.hpp"

namespace emilens::imaging {

/// With the analytic transfer function, wrapped copies of the scan must lie this many distances away.
constexpr double clearance_in_distances = 5;

/// The highest spatial frequency in the exact image of samples that lie `nearest` or more from the surface.
double image_band(const ImagerRequest& request, double nearest);

/// Images samples that lie on one plane by FFTs. Their own heights are ignored.
class Convolution final : public Plan {
public:
    struct Form {
        double distance = 0;
        bool analytic = false;   ///< The angular spectrum, in place of the transform of the sampled kernel.
        bool scattered = false;  ///< The samples are spread onto a lattice first.
        bool wrapped = false;    ///< The lattice is not padded.
    };

    /// Null where the lattice would be absurdly long.
    static std::unique_ptr<Convolution> plan(const ImagerRequest& request, const Form& form);

    /// A plan holds for planes that lie farther off, too.
    void move_to(double distance) { plan_.distance = distance; }
    [[nodiscard]] std::unique_ptr<Convolution> rows(Index first, Index count) const;

    [[nodiscard]] Algorithm algorithm() const override;
    [[nodiscard]] double cost() const override;
    [[nodiscard]] double working_bytes() const override;
    [[nodiscard]] std::unique_ptr<Plan> for_rows(Index first, Index count) const override { return rows(first, count); }
    void run(kernels::Backend& backend, const ScanBlock& block, std::span<cfloat> image) override;
    bool summarise(kernels::Backend& backend, const ScanBlock& block, const kernels::ImageSummary& summary) override;

private:
    void spread(const cfloat* values, Index first, Index end, cfloat* lattice) const;
    std::span<const cfloat> on_lattice(std::span<const cfloat> values);

    ImagerRequest request_;
    kernels::PropagationPlan plan_;
    PixelAxis lattice_x_, lattice_y_;
    const Interpolator* spreader_ = nullptr;
    std::optional<bool> in_lattice_order_;
    std::vector<cfloat> lattice_;
};

}  // namespace emilens::imaging
