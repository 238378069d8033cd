#pragma once

#include <algorithm>
#include <bit>
#include <cstring>
#include <span>
#include <vector>

#include "kernels/common/focusing.hpp"

namespace emilens::kernels {

/// One axis of a cyclic lattice that holds the samples and, after the convolution, the image.
struct LatticeAxis {
    Index samples = 0;
    Index stride = 1;  ///< Sample i lies on node i·stride.
    Index padded = 0;  ///< Nodes in one period; even.
    double pitch = 0;  ///< Between nodes.

    Index window_first = 0;  ///< The first node that pixels read; may be negative.
    Index window = 0;

    /// Pixel i is the sum over t of weight[i·taps + t] times window node first_tap[i] + t.
    Index taps = 1;
    std::vector<int> first_tap;
    std::vector<float> weight;

    [[nodiscard]] Index pixels() const { return static_cast<Index>(first_tap.size()); }
    [[nodiscard]] double bin_width() const { return two_pi / (static_cast<double>(padded) * pitch); }
};

enum class Transfer {
    analytic,       ///< e^{+j·kz·d} over the band that the samples hold
    sampled_kernel  ///< the transform of the sampled focusing kernel, which equals the direct sum
};

struct PropagationPlan {
    LatticeAxis x, y;
    double distance = 0;
    Transfer transfer = Transfer::analytic;
    double log_evanescent_gain = 0;
    double negligible_decay = 10;  ///< Nepers past which an evanescent column is skipped.

    /// The highest bin along x that the transfer function lets through.
    [[nodiscard]] Index highest_column(double k) const {
        if (transfer == Transfer::sampled_kernel) return x.padded / 2;
        const double reach = std::hypot(k, (negligible_decay + 2 * log_evanescent_gain) / distance);
        const double bin = std::min(reach / x.bin_width(), static_cast<double>(x.padded));
        return std::min(static_cast<Index>(bin), x.padded / (2 * x.stride));
    }

    /// Undoes the unnormalised transforms, and weights each sample by its area.
    [[nodiscard]] double scale() const {
        const double per_node = transfer == Transfer::sampled_kernel ? x.pitch * y.pitch : 1;
        return per_node * static_cast<double>(x.stride * y.stride) / static_cast<double>(x.padded * y.padded);
    }
};

/// Keeps the samples' own band of a lattice finer than they are. The band's two edges share one bin.
EMILENS_PORTABLE float band_weight(Index folded_bin, Index padded, Index stride) {
    const Index position = 2 * folded_bin * stride;
    if (stride == 1 || position < padded) return 1;
    return position == padded ? 0.5F : 0;
}

/// How samples that lie anywhere, and have equal areas, are put onto the lattice.
struct Spreading {
    std::span<const Point> positions;
    PixelAxis x, y;   ///< The lattice's nodes.
    float share = 1;  ///< A sample's area over a node's.
    Index taps = 1;
    /// [place from one node to the next][tap]. With none, each sample goes to its nearest node.
    std::span<const float> table;
};

/// values [frequency][component][y sample][x sample] → image [frequency][component][y pixel][x pixel]
struct PropagationProblem {
    const PropagationPlan* plan = nullptr;
    std::span<const double> wavenumbers;
    Index components = 1;
    std::span<const cfloat> values;
    /// Only for a summary. The values are then [frequency][component][sample].
    const Spreading* spreading = nullptr;
};

/// A map's highest pixel, with its neighbours along x and along y. Past the edge they are negative.
struct MapTop {
    int pixel;
    float value, beside[2][2];
};

/// What is kept of an image's power, which is Σ |scale·value|² over the components `parts`. Empty arrays are
/// not filled.
struct ImageSummary {
    std::span<const Index> parts;
    float scale = 1;
    Index pool = 1;                     ///< A preview's pixel holds the highest of so many pixels a side.
    std::span<float> highest;           ///< [y][x], over the frequencies; it is only ever raised
    std::span<std::uint16_t> previews;  ///< [frequency][y][x]
    std::span<float> peaks;             ///< [frequency]
    std::span<const float> weights;     ///< [y][x]: on the power; empty for 1
    std::span<MapTop> tops;             ///< [frequency], in the previews' pixels
};

/// The upper half of a float, rounded.
EMILENS_PORTABLE std::uint16_t preview_code(float power) {
    std::uint32_t bits = 0;
    std::memcpy(&bits, &power, sizeof bits);
    return static_cast<std::uint16_t>((bits + 0x8000U) >> 16U);
}
inline float power_of_code(std::uint16_t code) { return std::bit_cast<float>(std::uint32_t{code} << 16U); }

}  // namespace emilens::kernels
