#pragma once

#include "host/geometry/pose.hpp"
#include "host/model/channel.hpp"
#include "host/model/probe.hpp"
#include "host/scan/sources.hpp"
#include "kernels/backend.hpp"

namespace emilens::body {

/// The stations at which the probe was turned one way. Its rows are [channel][position].
struct View {
    geometry::Pose pose;
    std::vector<Point> positions;  ///< In the model's frame.
    std::vector<model::Channel> channels;

    [[nodiscard]] Index rows() const { return std::ssize(positions) * std::ssize(channels); }
};

/// From dipoles in the model's frame to the rows of all views, one after another. A row is E or η·H.
struct Receiver {
    std::vector<View> views;
    model::Probe probe;
    Point offset;  ///< Of the model, from where its file puts it.

    [[nodiscard]] Index rows() const;
    [[nodiscard]] std::vector<Point> positions() const;
    /// [column][row]
    [[nodiscard]] std::vector<cfloat> read(std::span<const kernels::DipoleTerm> terms, Index columns,
                                           double frequency_hz, kernels::Backend& backend) const;
    /// All that its readings depend on, as bytes.
    [[nodiscard]] std::string key(double frequency_hz) const;
};

}  // namespace emilens::body
