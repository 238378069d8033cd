#pragma once

#include <functional>

#include "host/base/basics.hpp"

namespace emilens::body {

/// Where long results are kept from one run to the next. A key is all the bytes that a result depends on. This one
/// keeps nothing.
struct Store {
    /// Gives the place for so many bytes, or an empty one to decline them.
    using Room = std::function<std::span<std::byte>(std::size_t)>;
    std::function<bool(const std::string& key, const Room& room)> load = [](const auto&, const auto&) { return false; };
    std::function<void(const std::string& key, std::span<const std::byte>)> save = [](const auto&, auto) {};
};

template <class T>
void add_to_key(std::string& key, std::span<const T> values) {
    key.append(reinterpret_cast<const char*>(values.data()), values.size_bytes());
}

}  // namespace emilens::body
