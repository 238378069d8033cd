#include "host/model/stations.hpp"

namespace emilens::model {

Stations::Stations(std::vector<Point> positions, std::vector<geometry::Pose> poses)
    : positions_(std::move(positions)), poses_(std::move(poses)) {
    for (Index n = 0; n < std::ssize(poses_); ++n) {
        const auto known = std::ranges::find(views_, poses_[n], &View::pose);
        View& view = known == views_.end() ? views_.emplace_back(View{poses_[n]}) : *known;
        view.members.push_back(n);
        view.positions.push_back(view.pose.to_own(positions_[n]));
    }
}

Stations Stations::subset(std::span<const Index> kept) const {
    return Stations(at_stations(positions_, size(), kept), at_stations(poses_, size(), kept));
}

}  // namespace emilens::model
