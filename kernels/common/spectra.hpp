#pragma once

#include <span>

#include "kernels/common/portable.hpp"

namespace emilens::kernels {

enum class SampleType { int8, int16, float32 };

constexpr Index sample_bytes(SampleType type) {
    if (type == SampleType::int8) return 1;
    return type == SampleType::int16 ? 2 : 4;
}

/// Calls `body` with the bytes as a pointer to their real type.
template <class Body>
void with_samples(SampleType type, const void* bytes, const Body& body) {
    if (type == SampleType::int8) {
        body(static_cast<const std::int8_t*>(bytes));
    } else if (type == SampleType::int16) {
        body(static_cast<const std::int16_t*>(bytes));
    } else {
        body(static_cast<const float*>(bytes));
    }
}

/// Channel pairs (i, j) with j ≤ i are stored row by row.
EMILENS_PORTABLE Index pair_index(Index i, Index j) { return i * (i + 1) / 2 + j; }

/// Windows and transforms data [record][channel][sample], and adds H_i·conj(H_j) to sums [pair][bin].
struct SpectraProblem {
    std::span<const std::byte> data;
    SampleType type = SampleType::float32;
    Index channels = 0;
    std::span<const float> window;  ///< One weight for each sample of a record.
    Index transform_length = 0;     ///< Records are padded with zeros to this.
    std::span<const int> bins;

    [[nodiscard]] Index samples() const { return std::ssize(window); }
    [[nodiscard]] Index records() const { return std::ssize(data) / (sample_bytes(type) * channels * samples()); }
    [[nodiscard]] Index pairs() const { return pair_index(channels, 0); }
};

}  // namespace emilens::kernels
