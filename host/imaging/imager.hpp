#pragma once

#include "host/core/sampling.hpp"
#include "host/imaging/lattice.hpp"
#include "kernels/backend.hpp"

namespace emilens::imaging {

enum class Algorithm {
    angular_spectrum,  ///< FFTs with the analytic transfer function
    convolution,       ///< FFTs with the sampled focusing kernel
    gridded,           ///< the same, after spreading scattered samples onto a lattice
    direct_sum,
    one_point,
    far_field,
    unfocused  ///< the scan as it is
};
std::string_view describe(Algorithm algorithm);

struct ImagerRequest {
    std::span<const Point> positions;
    const Sampling* sampling = nullptr;
    PixelAxis x, y;
    double highest_frequency_hz = 0;
    Index frequencies = 1, components = 1;
    Method method = Method::automatic;  ///< `automatic`, `spectrum` or `focus`
    double tolerance = 1e-3;
    double evanescent_gain_db = 0;
    std::optional<Algorithm> forced;
};

/// Images any number of frequencies on one geometry, by the cheapest algorithm that is valid for it.
/// The request's positions and sampling must outlive it.
class Imager {
public:
    explicit Imager(const ImagerRequest& request);

    [[nodiscard]] Algorithm algorithm() const { return choice_.algorithm; }
    [[nodiscard]] bool is_spectrum() const { return spectrum_; }
    /// The working memory for one frequency, besides its values and its image.
    [[nodiscard]] double working_bytes() const;

    /// The same plan for some of the rows, which so come out just as in the whole image.
    [[nodiscard]] Imager for_rows(Index first, Index count) const;

    /// values [frequency][component][sample] → image [frequency][component][y][x]
    void run(kernels::Backend& backend, std::span<const double> wavenumbers, Index components,
             std::span<const cfloat> values, std::span<cfloat> image);

private:
    struct Choice {
        Algorithm algorithm = Algorithm::direct_sum;
        double cost = 0;
        kernels::PropagationPlan plan;
        PixelAxis lattice_x, lattice_y;
        double band = 0;
        bool scattered = false;
    };

    [[nodiscard]] std::optional<Choice> plan_transforms(bool analytic, bool scattered) const;
    [[nodiscard]] std::vector<Choice> valid_choices() const;
    void prepare_spreading();
    void spread(const cfloat* values, Index first, Index end, cfloat* lattice) const;
    std::span<const cfloat> on_lattice(std::span<const cfloat> values);
    void run_fourier_form(kernels::Backend& backend, std::span<const double> wavenumbers, Index components,
                          std::span<const cfloat> values, std::span<cfloat> image) const;

    ImagerRequest request_;
    Point region_centre_;
    Choice choice_;
    bool spectrum_ = false, in_lattice_order_ = false;
    std::vector<Index> index_;  ///< Each sample's lattice node, or each pixel's nearest sample.
    std::optional<Interpolator> interpolator_;
    std::vector<cfloat> lattice_;
};

}  // namespace emilens::imaging
