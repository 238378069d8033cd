#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "emilens/error.hpp"
#include "kernels/common/portable.hpp"

namespace emilens {

using kernels::cdouble;
using kernels::cfloat;
using kernels::Index;
using kernels::pi;
using kernels::two_pi;

constexpr int format_version = 1;
constexpr double speed_of_light = 299792458.0;
constexpr double free_space_impedance = 376.730313668;
constexpr double degree = pi / 180;
/// Stands for the level of nothing, which JSON and CSV cannot hold as −∞.
constexpr double silence_db = -999;

constexpr double wavenumber(double frequency_hz) { return two_pi * frequency_hz / speed_of_light; }
constexpr double wavelength(double frequency_hz) { return speed_of_light / frequency_hz; }
constexpr double square(double value) { return value * value; }
inline double power_db(double power) { return power > 0 ? std::max(silence_db, 10 * std::log10(power)) : silence_db; }
inline double amplitude_db(double amplitude) { return power_db(amplitude * amplitude); }
inline double power_from_db(double db) { return std::pow(10.0, db / 10); }
inline double amplitude_from_db(double db) { return std::pow(10.0, db / 20); }
inline double lateral_distance(Point a, Point b) { return std::sqrt(square(a.x - b.x) + square(a.y - b.y)); }
/// As seen from above.
inline Point nearest_on_segment(Point p, Point from, Point to) {
    const Point way = to - from;
    const double squared = square(way.x) + square(way.y);
    return from +
           (squared > 0 ? std::clamp(((p.x - from.x) * way.x + (p.y - from.y) * way.y) / squared, 0.0, 1.0) : 0) * way;
}

template <class T>
T quantile(std::vector<T> values, double fraction) {
    if (values.empty()) return 0;
    const auto at = values.begin() + std::lround(fraction * static_cast<double>(values.size() - 1));
    std::nth_element(values.begin(), at, values.end());
    return *at;
}

template <class T>
T median(std::vector<T> values) {
    return quantile(std::move(values), 0.5);
}

inline std::vector<double> evenly_spaced(double first, double last, Index count) {
    std::vector<double> values(count, first);
    for (Index i = 1; i < count; ++i)
        values[i] = first + (last - first) * static_cast<double>(i) / static_cast<double>(count - 1);
    return values;
}

/// Up to `most` of the indices under `count`, rising. They are spread evenly, and keep in step with no grid's rows.
inline std::vector<Index> spread_indices(Index count, Index most) {
    std::vector<Index> indices;
    const Index taken = std::min(count, most);
    for (Index i = 0; i < taken; ++i) {
        const Index first = i * count / taken;
        const double share = std::fmod(static_cast<double>(i * i % 100'003) * std::numbers::phi, 1);
        const Index span = (i + 1) * count / taken - first;
        indices.push_back(first + static_cast<Index>(share * static_cast<double>(span)));
    }
    return indices;
}

/// Replaces what is not printable UTF-8, so that users' bytes are safe on a terminal and in JSON.
std::string printable(std::string_view text);
/// Users' text in a message: printable, in quotes, and cut short.
std::string quote(std::string_view text);
std::string_view trim(std::string_view text);
std::string lowercase(std::string_view text);
std::string replaced(std::string_view text, std::string_view from, std::string_view to);
std::vector<std::string> split(std::string_view text, char separator);
std::vector<std::string> words(std::string_view text);
std::string join(const std::vector<std::string>& parts, std::string_view separator);
/// "1 leak", "2 leaks"
std::string counted(Index count, std::string_view one, std::string_view many = {});

/// Stops with an error that is the input's fault.
template <class... Arguments>
[[noreturn]] void refuse(fmt::format_string<Arguments...> message, Arguments&&... arguments) {
    throw InputError(fmt::format(message, std::forward<Arguments>(arguments)...));
}

}  // namespace emilens
