#pragma once

#include <bit>

#include "host/imaging/imager.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/raster.hpp"

namespace emilens::imaging {

/// Some frequencies of some rows of the image.
struct Block {
    Index first_frequency = 0, frequencies = 0, first_row = 0, rows = 0;
};

/// Takes the image as it is made, one call at a time, though not on the caller's thread.
class ImageSink {
public:
    virtual ~ImageSink() = default;
    struct Layout {
        PixelAxis x, y;
        std::vector<double> frequency_hz;
        std::vector<std::string> component;
        bool power = false;
    };
    virtual void begin(const Layout& layout) = 0;
    [[nodiscard]] virtual bool wants_cube() const = 0;
    /// [frequency][component][row][x]
    virtual void put_field(const Block& block, std::span<const cfloat> field) = 0;
    virtual void put_power(const Block& block, std::span<const float> power) = 0;
    virtual void put_max_hold(const Block& block, std::span<const float> amplitude) = 0;
};

enum class CubeKind {
    field,
    power,        ///< the squared magnitude of each component
    summed_power  ///< the components are uncorrelated parts of one field
};

/// Small pictures of every frequency. A pixel holds the highest power of the pixels that it covers.
struct Previews {
    PixelAxis x, y;
    std::vector<std::uint16_t> codes;  ///< [frequency][y][x]: the upper half of a float
    double power_scale = 1;

    [[nodiscard]] double power(std::uint16_t code) const { return power_scale * kernels::power_of_code(code); }
};

struct SweepResult {
    Raster max_hold;                   ///< Amplitudes, pooled where the image is very large.
    std::vector<double> peak_power;    ///< For each frequency.
    std::vector<double> scan_power;    ///< ∫|E|² dS over the scan, for each frequency.
    std::vector<float> scan_max_hold;  ///< Amplitudes, for each sample.
    Previews previews;
    Algorithm algorithm = Algorithm::direct_sum;
    bool is_spectrum = false;
};

/// Images a field scan in blocks that fit the memory budget, while the next is read and the last is written.
/// In a team, each rank takes its share of the blocks, and only rank 0 gets the result.
SweepResult sweep(const Scan& scan, const ImagerRequest& request, CubeKind cube, ImageSink& sink, Context& context);

}  // namespace emilens::imaging
