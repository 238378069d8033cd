#include "host/cli/flags.hpp"

#include <map>

namespace emilens::cli {
namespace {

std::map<std::string, std::string> flags_by_keyword() {
    std::map<std::string, std::string> flags;
    options::for_each_structure([&](const char*, auto defaults) {
        options::for_each_option(defaults, [&](const char* keyword, const auto&, const options::Flag& flag,
                                               const auto&) { flags.emplace(keyword, flag.name); });
    });
    return flags;
}

}  // namespace

Flags joined(const std::vector<Flags>& lists) {
    Flags all;
    for (const Flags& list : lists) {
        for (const options::Flag& flag : list) {
            if (std::ranges::count(all, flag.name, &options::Flag::name) == 0) all.push_back(flag);
        }
    }
    return all;
}

std::string spell_as_flags(const std::string& message) {
    static const std::map<std::string, std::string> flags = flags_by_keyword();
    constexpr std::string_view open = "‹";
    constexpr std::string_view close = "›";
    std::string text = message;
    for (std::size_t at = 0; (at = text.find(open, at)) != std::string::npos; ++at) {
        const std::size_t end = text.find_first_not_of("abcdefghijklmnopqrstuvwxyz_=", at + open.size());
        if (end == std::string::npos || text.compare(end, close.size(), close) != 0) continue;
        // A switch such as --no-cube holds the value that follows the keyword.
        const std::string keyword = split(text.substr(at + open.size(), end - at - open.size()), '=')[0];
        text.replace(at, end + close.size() - at,
                     "--" + (flags.contains(keyword) ? flags.at(keyword) : options::flag_of(keyword)));
    }
    return text;
}

}  // namespace emilens::cli
