#include "host/findings/clocks.hpp"

#include "host/scan/provenance.hpp"
#include "host/scan/sources.hpp"

namespace emilens::findings {
namespace {

/// Of a line's bandwidth: how far it may lie from its harmonic. Two lines that records cannot part give their mean.
constexpr double tolerance_in_bandwidths = 0.1;
/// How often unrelated lines may seem to share a clock.
constexpr double by_chance = 0.05;
/// A leak has a line if it stands within this of the strongest leak there, and within twice this of its own strongest.
/// A fit gives a leak up to a hundredth of its neighbour's power.
constexpr double line_range_db = 17;
constexpr double most_unexplained_at_a_line = 0.9;

}  // namespace

std::optional<double> common_clock(std::vector<double> lines_hz, double tolerance_hz) {
    std::ranges::sort(lines_hz);
    if (lines_hz.size() < 2 || !(tolerance_hz > 0)) return std::nullopt;
    std::optional<double> best;
    double least_error = tolerance_hz;
    double chance = 0;
    // Of a comb far up, several harmonic numbers in a row fit, and the best of them holds.
    for (double number = 1; !best || lines_hz[0] / number > *best - tolerance_hz; ++number) {
        const double guess = lines_hz[0] / number;
        chance += std::pow(std::min(1.0, 4 * tolerance_hz / guess), static_cast<double>(lines_hz.size() - 1));
        if (chance > by_chance) break;
        double along = 0;
        double squares = 0;
        for (const double hertz : lines_hz) {
            along += std::round(hertz / guess) * hertz;
            squares += square(std::round(hertz / guess));
        }
        const double clock = along / squares;
        double error = 0;
        for (const double hertz : lines_hz)
            error = std::max(error, std::abs(hertz - std::round(hertz / guess) * clock));
        if (error < least_error) std::tie(best, least_error) = std::pair(clock, error);
    }
    return best;
}

void state_signals(Image& image) {
    if (!image.sources.fitted) return;
    const Provenance& provenance = image.sources.fitted->provenance;
    std::vector<std::optional<SignalForm>> signals;
    for (FrequencyLevels& levels : image.frequencies) {
        const auto& signal = signals.emplace_back(signal_at(provenance, levels.frequency_hz));
        if (signal || provenance.bandwidth_hz > 0)
            levels.bandwidth_hz = signal ? signal->bandwidth_hz : provenance.bandwidth_hz;
    }
    for (Leak& leak : image.leaks) {
        std::vector<double> lines_hz;
        double bandwidth_hz = provenance.bandwidth_hz;
        const auto loudest = std::ranges::max_element(leak.spectrum_db) - leak.spectrum_db.begin();
        if (!image.fitted || !signals[loudest] || signals[loudest].value_or(SignalForm()).kind == SignalKind::band)
            continue;
        for (std::size_t f = 0; f < signals.size(); ++f) {
            const std::optional<SignalForm>& signal = signals[f];
            if (!signal || signal->kind == SignalKind::band) continue;
            const auto there = [&](const Leak& other) { return other.spectrum_db[f]; };
            const double least_db =
                std::max(there(*std::ranges::max_element(image.leaks, {}, there)), leak.level_db - line_range_db) -
                line_range_db;
            // Where nothing stands over the noise, as under a transmitter that was removed, every leak seems to have a
            // line.
            if (there(leak) < least_db || image.frequencies[f].unexplained_db > power_db(most_unexplained_at_a_line))
                continue;
            lines_hz.push_back(signal->frequency_hz);
            if (signal->kind == SignalKind::line) bandwidth_hz = std::min(bandwidth_hz, signal->bandwidth_hz);
        }
        leak.clock_hz = common_clock(lines_hz, tolerance_in_bandwidths * bandwidth_hz);
    }
}

}  // namespace emilens::findings
