#pragma once

#include "host/base/basics.hpp"

namespace emilens::model {

/// What one component of a scan measures.
struct Channel {
    bool magnetic = false;
    int axis = 1;           ///< 0, 1 or 2, for x, y or z.
    bool described = true;  ///< Otherwise its name does not say, and the y axis is a guess.
    std::string part;       ///< Channels with the same part are coherent with each other.

    [[nodiscard]] bool is_normal() const { return axis == 2; }
};

/// The one place where a component's name is read. "Hx#2" is Hx of the second uncorrelated part. A name such as "S21"
/// is magnetic if the scan's unit is A/m.
Channel channel_of(std::string_view name, std::string_view unit);
std::vector<Channel> channels_of(const std::vector<std::string>& names, std::string_view unit);

/// The components that add up to the total field: the tangential ones if there are any, and electric before magnetic.
std::vector<Index> total_field_components(const std::vector<std::string>& names);

}  // namespace emilens::model
