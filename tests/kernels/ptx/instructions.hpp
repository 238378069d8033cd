#pragma once

// What the statements of translate.py call, after NVIDIA's "Parallel Thread Execution ISA".
#include <algorithm>
#include <bit>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <type_traits>

#include "tests/kernels/ptx/entries.hpp"

namespace ptx {

using Bits = std::uint64_t;
/// What a register holds before it is written. As a float or a double, it is no number.
constexpr Bits unset = ~Bits{0};

template <class T>
T as(Bits value) {
    if constexpr (std::is_same_v<T, float>) return std::bit_cast<float>(static_cast<std::uint32_t>(value));
    if constexpr (std::is_same_v<T, double>) return std::bit_cast<double>(value);
    return static_cast<T>(value);
}
inline Bits bits(float value) { return std::bit_cast<std::uint32_t>(value); }
inline Bits bits(double value) { return std::bit_cast<Bits>(value); }
/// A signed number fills the upper bits with its sign.
template <class T>
Bits bits(T value) {
    return static_cast<Bits>(value);
}

inline Bits address_of(const void* pointer) { return std::bit_cast<Bits>(pointer); }
/// A GPU stops at an access that is not aligned to its own size.
inline Bits aligned(Bits address, Bits size) {
    if (address % size == 0) return address;
    std::fputs("misaligned address\n", stderr);
    std::abort();
}
/// These stay calls, so that AddressSanitizer's checks are compiled once.
template <class T>
__attribute__((noinline)) T load(Bits address) {
    T value;
    std::memcpy(&value, std::bit_cast<const void*>(address), sizeof value);
    return value;
}
template <class T>
__attribute__((noinline)) void store(Bits address, T value) {
    std::memcpy(std::bit_cast<void*>(address), &value, sizeof value);
}
inline float add_atomically(Bits address, float value) {
    return std::atomic_ref(*std::bit_cast<float*>(address)).fetch_add(value, std::memory_order_relaxed);
}

template <class T>
T flushed(T value) {
    return std::abs(value) < std::numeric_limits<T>::min() ? std::copysign(T{0}, value) : value;
}
template <class T>
T saturated(T value) {
    return value > 0 ? std::min(value, T{1}) : 0;
}
template <class T>
T with_sign_of(T sign, T size) {
    return std::copysign(size, sign);
}
inline float fma_downward(float a, float b, float c) {
    const long double exact = static_cast<long double>(a) * b + c;
    const auto nearest = static_cast<float>(exact);
    return nearest > exact ? std::nextafter(nearest, -INFINITY) : nearest;
}
/// It stops at the ends of the range, and makes 0 of what is no number.
template <class T, class Real>
T to_integer(Real value) {
    if (value >= static_cast<Real>(std::numeric_limits<T>::max())) return std::numeric_limits<T>::max();
    if (value <= static_cast<Real>(std::numeric_limits<T>::min())) return std::numeric_limits<T>::min();
    return std::isnan(value) ? 0 : static_cast<T>(value);
}

template <class T>
T negated(T value) {
    if constexpr (std::is_integral_v<T>) return static_cast<T>(0 - bits(value));
    return -value;
}
template <class T>
T magnitude(T value) {
    if constexpr (std::is_floating_point_v<T>) return std::abs(value);
    return value < 0 ? negated(value) : value;
}
inline bool inverted(bool value) { return !value; }
template <class T>
T inverted(T value) {
    return static_cast<T>(~value);
}
template <class T>
T least(T a, T b) {
    return b < a || std::isnan(a) ? b : a;
}
template <class T>
T most(T a, T b) {
    return b > a || std::isnan(a) ? b : a;
}
/// A GPU does not stop at a division by zero.
template <class T>
T quotient(T a, T b) {
    return std::is_integral_v<T> && b == 0 ? static_cast<T>(-1) : a / b;
}
template <class T>
T remainder_of(T a, T b) {
    return b == 0 ? a : a % b;
}

template <class T>
T shl(T value, std::uint32_t count) {
    return count < 8 * sizeof(T) ? static_cast<T>(bits(value) << count) : 0;
}
template <class T>
T shr(T value, std::uint32_t count) {
    constexpr std::uint32_t last = 8 * sizeof(T) - 1;
    return count > last && std::is_unsigned_v<T> ? 0 : static_cast<T>(value >> std::min(count, last));
}
template <class T>
T bit_field(T value, Bits first, Bits count) {
    constexpr Bits all = 8 * sizeof(T);
    return shr(shl(value, all - std::min(all, first % 256 + count % 256)), all - count % 256);
}

template <class T>
Bits product_lo(T a, T b) {
    return bits(a) * bits(b);
}
template <class T>
Bits product_wide(T a, T b) {
    return product_lo(a, b);
}
template <class T>
Bits product_hi(T a, T b) {
    using Wide = std::conditional_t<std::is_signed_v<T>, __int128_t, __uint128_t>;
    return static_cast<Bits>(Wide{a} * Wide{b} >> (8 * sizeof(T)));
}

}  // namespace ptx
