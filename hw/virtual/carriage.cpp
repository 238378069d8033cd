#include "hw/virtual/bench.hpp"

namespace emilens::hw::virtual_bench {

MachinePoint Carriage::present_position() const {
    const Leg& leg = track_.back();
    const double left = arrival_.left();
    if (left <= 0 || seconds_ <= 0) return leg.to;
    MachinePoint at{};
    for (std::size_t axis = 0; axis < 3; ++axis) at[axis] = std::lerp(leg.to[axis], leg.from[axis], left / seconds_);
    return at;
}

void Carriage::start_move(const MachinePoint& target, double seconds, bool homing) {
    const std::scoped_lock lock(mutex_);
    const MachinePoint here = track_.back().to = present_position();
    const double length = std::hypot(target[0] - here[0], target[1] - here[1], target[2] - here[2]);
    track_.push_back({here, target, homing, seconds > 0 ? length / seconds : 0});
    seconds_ = seconds;
    arrival_ = Deadline(seconds);
}

void Carriage::stop() {
    const std::scoped_lock lock(mutex_);
    track_.back().to = present_position();
    arrival_ = Deadline(seconds_ = 0);
}

bool Carriage::moving() const {
    const std::scoped_lock lock(mutex_);
    return arrival_.left() > 0;
}

MachinePoint Carriage::position() const {
    const std::scoped_lock lock(mutex_);
    return present_position();
}

std::vector<Leg> Carriage::track() const {
    const std::scoped_lock lock(mutex_);
    std::vector<Leg> legs = track_;
    legs.back().to = present_position();
    return legs;
}

}  // namespace emilens::hw::virtual_bench
