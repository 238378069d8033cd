#pragma once

#include "host/scan/sampling.hpp"
#include "kernels/backend.hpp"

namespace emilens::imaging {

enum class Algorithm {
    angular_spectrum,  ///< FFTs with the analytic transfer function
    convolution,       ///< FFTs with the sampled focusing kernel
    gridded,           ///< the same, after spreading scattered samples onto a lattice
    direct_sum,
    interpolated_sum,  ///< the direct sum on pixels that just hold the image's band
    layered,           ///< a convolution for each of a few heights
    one_point,
    far_field,
    unfocused  ///< the scan as it is
};

/// Its positions and sampling must outlive whatever is planned from it.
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
    double frequency_step_hz = 0;  ///< The mean step of the sweep, which only the costs need.
    /// The image may hold ghosts, of copies of the scan that lie side by side. It then needs no padding.
    bool may_wrap = false;
    /// Positions with the same x and y that a GPU may hold already; empty for none.
    std::span<const Point> held_positions;

    [[nodiscard]] Index samples() const { return std::ssize(positions); }
    [[nodiscard]] Index pixels() const { return x.count * y.count; }
};

/// Some frequencies of a scan, as values [frequency][component][sample].
struct ScanBlock {
    std::span<const double> wavenumbers;
    Index components = 1;
    std::span<const cfloat> values;

    [[nodiscard]] Index planes() const { return std::ssize(wavenumbers) * components; }
};

/// One algorithm, planned for one geometry.
class Plan {
public:
    virtual ~Plan() = default;

    [[nodiscard]] virtual Algorithm algorithm() const = 0;
    /// For one frequency, in the unit of `cost`.
    [[nodiscard]] virtual double cost() const = 0;
    /// For one frequency, besides its values and its image.
    [[nodiscard]] virtual double working_bytes() const = 0;
    /// The same plan for some of the rows, which so come out just as in the whole image.
    [[nodiscard]] virtual std::unique_ptr<Plan> for_rows(Index first, Index count) const = 0;
    /// Fills image [frequency][component][y][x].
    virtual void run(kernels::Backend& backend, const ScanBlock& block, std::span<cfloat> image) = 0;
    /// As `kernels::Backend::summarise`.
    virtual bool summarise(kernels::Backend& /*backend*/, const ScanBlock& /*block*/,
                           const kernels::ImageSummary& /*summary*/) {
        return false;
    }
};

/// Nanoseconds on one core, fitted to the geometries of `./run bench choice`. Only their ratios matter.
namespace cost {
constexpr double vector_of_kernels = 2.5;
constexpr double vector_of_terms = 1.45;
constexpr double weighting = 15;
constexpr double butterfly = 0.19;
constexpr double odd_radix_penalty = 0.13;
constexpr double transfer_value = 0.7;
constexpr double scalar_tap = 0.55;
constexpr double vector_tap = 0.14;
constexpr double spreading_a_sample = 80;
constexpr double copying = 1;
constexpr double planning = 4e4;
/// The factor for a lone frequency, whose lines pass from one thread's cache to another's.
constexpr double sharing = 1.35;
}  // namespace cost

constexpr double real(Index count) { return static_cast<double>(count); }

}  // namespace emilens::imaging
