#include "host/io/marker_peaks.hpp"

namespace emilens::io {
namespace {

/// A marker follows a peak that wanders by up to this share of its frequency.
constexpr double most_wander = 2e-3;
/// A frequency at which more than one position in so many was read is a second signal, and no accident of the noise.
constexpr Index positions_for_a_stray = 10;

/// For each frequency, the readings from it up to where a peak may wander. The fullest come first.
std::vector<MarkerPeak> windows_of(const std::map<double, Index>& readings) {
    std::vector<MarkerPeak> windows;
    auto end = readings.begin();
    Index held = 0;
    for (const auto& [low_hz, count] : readings) {
        for (; end != readings.end() && end->first <= (1 + most_wander) * low_hz; ++end) held += end->second;
        windows.push_back({low_hz, std::prev(end)->first, 0, held});
        held -= count;
    }
    std::ranges::stable_sort(windows, std::greater{}, &MarkerPeak::readings);
    return windows;
}

}  // namespace

std::vector<MarkerPeak> find_marker_peaks(std::map<double, Index> readings, Index markers, Index per_marker) {
    std::vector<MarkerPeak> peaks;
    for (MarkerPeak peak : windows_of(readings)) {
        if (std::ssize(peaks) == markers || 2 * peak.readings <= per_marker) break;
        if (!readings.contains(peak.low_hz) || !readings.contains(peak.high_hz)) continue;
        Index passed = 0;
        for (auto at = readings.find(peak.low_hz); at != readings.end() && at->first <= peak.high_hz;
             at = readings.erase(at)) {
            if (2 * passed <= peak.readings) peak.middle_hz = at->first;
            passed += at->second;
        }
        peaks.push_back(peak);
    }
    const std::vector<MarkerPeak> strays = windows_of(readings);
    if (std::ssize(peaks) < markers ||
        (!strays.empty() && strays[0].readings > std::max<Index>(1, per_marker / positions_for_a_stray)))
        return {};
    std::ranges::sort(peaks, {}, &MarkerPeak::low_hz);
    return peaks;
}

}  // namespace emilens::io
