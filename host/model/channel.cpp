#include "host/model/channel.hpp"

namespace emilens::model {

Channel channel_of(std::string_view name, std::string_view unit) {
    const std::string_view field = name.substr(0, name.find('#'));
    const bool described =
        field.size() == 2 && (field[0] == 'E' || field[0] == 'H') && field[1] >= 'x' && field[1] <= 'z';
    if (!described) return {unit == "A/m" || (unit != "V/m" && field == "H"), 1, false, std::string(name)};
    return {field[0] == 'H', field[1] - 'x', true, std::string(name.substr(field.size()))};
}

std::vector<Channel> channels_of(const std::vector<std::string>& names, std::string_view unit) {
    std::vector<Channel> channels;
    for (const std::string& name : names) channels.push_back(channel_of(name, unit));
    return channels;
}

std::vector<Index> total_field_components(const std::vector<std::string>& names) {
    const auto rank = [](const std::string& name) {
        const Channel channel = channel_of(name, "");
        return 2 * static_cast<int>(channel.is_normal()) + static_cast<int>(channel.magnetic);
    };
    const int best = rank(std::ranges::min(names, {}, rank));
    std::vector<Index> chosen;
    for (Index c = 0; c < std::ssize(names); ++c) {
        if (rank(names[c]) == best) chosen.push_back(c);
    }
    return chosen;
}

}  // namespace emilens::model
