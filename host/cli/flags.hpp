#pragma once

#include "host/options/declarations.hpp"

// Declared options as flags.
namespace emilens::cli {

using Flags = std::vector<options::Flag>;

/// Those of a structure of options; or `only` those of these names.
template <class Options>
Flags flags_of(const std::vector<std::string_view>& only = {}) {
    Flags flags;
    Options defaults;
    options::for_each_option(defaults, [&](const char*, const auto&, const options::Flag& flag, const auto&) {
        if (!flag.set_by_another && (only.empty() || std::ranges::count(only, flag.name) > 0)) flags.push_back(flag);
    });
    return flags;
}

/// Of flags with one name, the first stays.
Flags joined(const std::vector<Flags>& lists);

template <class Options>
Options read_flags(const Config& settings) {
    Options result;
    options::for_each_option(result, [&](const char*, auto& member, const options::Flag& flag, const auto& reader) {
        if (!flag.set_by_another && (flag.required || settings[flag.name])) member = reader(settings[flag.name]);
    });
    return result;
}

/// Writes each option that a message of the library names as its flag.
std::string spell_as_flags(const std::string& message);

}  // namespace emilens::cli
