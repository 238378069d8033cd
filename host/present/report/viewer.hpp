#pragma once

#include <array>
#include <functional>

#include "host/present/report/page.hpp"
#include "host/scan/measurements.hpp"
#include "host/scan/raster.hpp"

namespace emilens::report {

struct Photo {
    std::string bytes;             ///< A PNG, JPEG or WebP file.
    std::array<Point, 4> corners;  ///< Top left, top right, bottom right, bottom left.
};

struct Viewer {
    const Image* image = nullptr;
    const Raster* max_hold = nullptr;  ///< Amplitudes.
    PixelAxis x, y;                    ///< Of the frames.
    std::span<const std::uint16_t> frames;
    std::function<double(std::uint16_t)> power;  ///< What a frame's code stands for.
    double offset_db = 0;
    std::string unit;
    std::optional<Photo> photo;
    Table leaks;
    std::vector<Triangle> model;  ///< Where it is not empty, the leaks are shown on it in a view that turns.
    /// For each face of a solved body: its current from 0 to 1, or −1 where the probe could hardly see it.
    std::vector<double> shades;
    bool lines = false;  ///< The frequencies are separate lines, and no sweep.
};

/// Empty for bytes that no browser shows.
std::string_view photo_type(std::string_view bytes);
void add_viewer(const Viewer& viewer, Page& page);

}  // namespace emilens::report
