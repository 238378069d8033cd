#pragma once

#include "host/core/raster.hpp"
#include "host/core/sources.hpp"
#include "host/io/text.hpp"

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
    void finish();

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

/// Pooled down where it is very large.
Raster read_max_hold(const Path& path);
std::string describe_image_file(const Path& path);

void write_sources(const Sources& sources, const Path& path);
Sources read_sources(const Path& path);

}  // namespace emilens::io
