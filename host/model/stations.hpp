#pragma once

#include <memory>

#include "host/geometry/pose.hpp"

namespace emilens::model {

/// Where the probe was for each reading, and how it was turned. A channel's axis is one of the probe's own, so the
/// faces of a device can be one set of stations.
class Stations {
public:
    /// The stations that share a pose, in that pose's frame.
    struct View {
        geometry::Pose pose;
        std::vector<Index> members;
        std::vector<Point> positions;
    };

    /// There is a pose for each position, or none if the probe always looks down the common z.
    explicit Stations(std::vector<Point> positions, std::vector<geometry::Pose> poses = {});

    [[nodiscard]] Index size() const { return std::ssize(positions_); }
    [[nodiscard]] const std::vector<Point>& positions() const { return positions_; }
    [[nodiscard]] const std::vector<geometry::Pose>& poses() const { return poses_; }
    /// Empty where there are no poses.
    [[nodiscard]] const std::vector<View>& views() const { return views_; }
    [[nodiscard]] Stations subset(std::span<const Index> kept) const;

private:
    std::vector<Point> positions_;
    std::vector<geometry::Pose> poses_;
    std::vector<View> views_;
};

/// With the probe looking down the common z.
inline std::shared_ptr<const Stations> stations_at(std::vector<Point> positions) {
    return std::make_shared<const Stations>(std::move(positions));
}

/// Of values [channel][station], those of some stations. It is empty for no values.
template <class Values>
auto at_stations(const Values& values, Index stations, std::span<const Index> kept) {
    std::vector<typename Values::value_type> some;
    if (!values.empty()) some.reserve(std::ssize(values) / stations * kept.size());
    for (Index first = 0; first < std::ssize(values); first += stations) {
        for (const Index n : kept) some.push_back(values[first + n]);
    }
    return some;
}

}  // namespace emilens::model
