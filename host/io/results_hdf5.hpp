#pragma once

#include "host/io/text.hpp"
#include "host/scan/raster.hpp"
#include "host/scan/sources.hpp"

namespace emilens::io {

/// Writes image.h5 a block at a time.
class ImageFile {
public:
    ImageFile(const Path& path, const PixelAxis& x, const PixelAxis& y, const std::vector<double>& frequency_hz,
              const std::vector<std::string>& component);
    ~ImageFile();

    void add_cube(bool power);
    /// Whole rows of all components, for as many frequencies as the values fill.
    void write_field(Index first_frequency, Index first_row, Index rows, std::span<const cfloat> values);
    void write_power(Index first_frequency, Index first_row, Index rows, std::span<const float> values);
    void write_max_hold(Index first_row, std::span<const float> amplitudes);
    /// [y][x]. An empty one is left out.
    void add_fitted_maps(std::span<const float> corrected, std::span<const float> clean);
    void finish();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

/// Pooled down where it is very large.
Raster read_max_hold(const Path& path);
std::string describe_image_file(const Path& path);

/// Source s adds moment·K to each component, where K is the Rayleigh–Sommerfeld kernel, and normal·∂K/∂x and
/// normal·∂K/∂y to Ex and Ey.
struct KernelMoments {
    std::vector<cfloat> moment;  ///< [frequency][component][source]
    std::vector<cfloat> normal;  ///< [frequency][source]
};

void write_sources(const Sources& sources, const KernelMoments& moments, const Path& path);
/// Fills `moments` in place of the dipoles, where the file has none.
Sources read_sources(const Path& path, KernelMoments& moments);

}  // namespace emilens::io
