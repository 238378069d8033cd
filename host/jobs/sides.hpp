#pragma once

#include "emilens/image.hpp"
#include "host/geometry/pose.hpp"
#include "host/geometry/surface.hpp"
#include "host/io/planes.hpp"
#include "host/runtime/context.hpp"

// Scans of several sides of one model. Each side is mapped by itself. Without a body, so are its leaks fitted, and the
// lists are joined.
namespace emilens::jobs {

/// What is imaged of one side, in a frame that is turned so that the probe lies along +z.
struct Side {
    io::Plane plane;
    ScanFiles files;
    ImageOptions options;
    std::vector<Point> positions;  ///< In the model's frame.
    geometry::Surface surface;
    std::optional<Scan> scan;  ///< Turned and placed, once it has been read.

    [[nodiscard]] Point in_model(Point p) const { return plane.in_file(p, plane.height()); }
    [[nodiscard]] Point from_model(Point p) const { return plane.from_file(p, plane.height()); }
    [[nodiscard]] geometry::Pose pose() const {
        return {in_model({1, 0, 0}), in_model({0, 1, 0}), in_model({0, 0, 1})};
    }
    /// Leads a message that concerns this side alone.
    [[nodiscard]] std::string heading() const { return "Seen from " + plane.side() + ": "; }
};

/// Empty unless there is a model, and the scans face more than one side of it.
std::vector<Side> sides_of(const ScanFiles& files, const ImageOptions& options, Context& context);
/// The same for one scan whose points lie round the model, each of which goes to the side that it is farthest out from.
std::vector<Side> sides_round(const Scan& scan, const ImageOptions& options);
/// The first side's image, with the leaks of all.
Image join_sides(const std::vector<Side>& sides, std::vector<Image> images, Context& context);

}  // namespace emilens::jobs
