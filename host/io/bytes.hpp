#pragma once

#include <algorithm>
#include <array>
#include <bit>

namespace emilens::io {

/// The number whose bytes start there.
template <class T>
T number_at(const char* at, std::endian order = std::endian::little) {
    std::array<char, sizeof(T)> bytes{};
    std::copy_n(at, sizeof(T), bytes.begin());
    if (order != std::endian::native) std::ranges::reverse(bytes);
    return std::bit_cast<T>(bytes);
}

}  // namespace emilens::io
