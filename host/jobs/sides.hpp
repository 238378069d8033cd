#pragma once

#include "emilens/image.hpp"
#include "host/geometry/surface.hpp"
#include "host/io/planes.hpp"
#include "host/runtime/context.hpp"

// Scans of several sides of one model. Each side is imaged by itself, and the lists are joined.
namespace emilens::jobs {

/// What is imaged of one side, in a frame that is turned so that the probe lies along +z.
struct Side {
    io::Plane plane;
    ScanFiles files;
    ImageOptions options;
    std::vector<Point> positions;  ///< In the model's frame.
    geometry::Surface surface;

    [[nodiscard]] Point in_model(Point p) const { return plane.in_file(p, plane.height()); }
    [[nodiscard]] Point from_model(Point p) const { return plane.from_file(p, plane.height()); }
    /// Leads a message that concerns this side alone.
    [[nodiscard]] std::string heading() const { return "Seen from " + plane.side() + ": "; }
};

/// Empty unless there is a model, and the scans face more than one side of it.
std::vector<Side> sides_of(const ScanFiles& files, const ImageOptions& options);
/// The first side's image, with the leaks of all.
Image join_sides(const std::vector<Side>& sides, std::vector<Image> images, Context& context);

}  // namespace emilens::jobs
