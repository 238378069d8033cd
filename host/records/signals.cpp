#include "host/records/signals.hpp"

#include <Eigen/QR>

#include "host/records/comb.hpp"
#include "host/records/separation.hpp"
#include "host/records/tones.hpp"

namespace emilens::stochastic {
namespace {

constexpr Index least_snapshots = 32;
/// In bins. Nearer tones are one line with several parts, since a filter that parted them would mostly pass noise.
constexpr double same_line = 0.4;
/// In bins: a tone's main lobe ends at the first, and beyond the second its leakage is under a ten-thousandth.
constexpr Index main_lobe = 2;
constexpr double leakage_reach = 3.5;
constexpr std::size_t most_nulls = 2;
/// A feature is a run of bins that stand so far over the noise, and are within this share of its strongest.
constexpr double feature_over_noise = 3;
constexpr double feature_range = 1e-3;
/// In bins. A frequency that lies farther from a line reads it too low.
constexpr double on_a_line = 0.25;
constexpr double on_a_bin = 1e-3;

/// Places and bandwidths are in bins.
struct Signal {
    double place = 0;
    SignalKind kind = SignalKind::line;
    double bandwidth = 0;  ///< 0 for that of the window.
    Filter filter;
    bool is_tone = false;  ///< Its place is known well enough to be filtered out of its neighbours.
};

/// The first bin and the count of each, from the strongest.
std::vector<std::pair<Index, Index>> features_of(const Snapshots& snapshots) {
    Eigen::VectorXd power = snapshots.power().rowwise().maxCoeff();
    power.head(2 * main_lobe).setZero();
    power.tail(2 * main_lobe).setZero();
    std::vector<Index> order;
    for (Index b = 0; b < power.size(); ++b) {
        if (power[b] > feature_over_noise) order.push_back(b);
    }
    std::ranges::sort(order, std::greater{}, [&](Index b) { return power[b]; });
    std::vector<bool> taken(power.size());
    std::vector<std::pair<Index, Index>> features;
    for (const Index peak : order) {
        if (taken[peak]) continue;
        const auto belongs = [&](Index b) {
            return !taken[b] && power[b] > std::max(feature_over_noise, feature_range * power[peak]);
        };
        Index first = peak;
        Index last = peak;
        while (belongs(first - 1)) --first;
        while (belongs(last + 1)) ++last;
        const bool is_skirt = taken[first - 1] || taken[last + 1];
        std::fill(taken.begin() + first, taken.begin() + last + 1, true);
        if (!is_skirt) features.emplace_back(first - main_lobe, last - first + 1 + 2 * main_lobe);
    }
    return features;
}

/// The signals of a feature that is a spread clock or a comb; else none.
std::vector<Signal> wide_signals(const Snapshots& snapshots, Index first, Index bins) {
    if (const std::optional<Sweep> sweep = sweep_within(snapshots, first, bins)) {
        Signal whole{sweep->centre, SignalKind::spread, sweep->width};
        for (Index b = first + 1; b + 1 < first + bins; ++b)
            whole.filter.push_back({b, {static_cast<float>(1 / std::sqrt(hann_bandwidth))}});
        return {whole};
    }
    std::vector<Signal> lines;
    const Comb comb = comb_within(snapshots, first, bins).value_or(Comb());
    for (const auto& [place, share] : comb.lines)
        lines.push_back({place,
                         SignalKind::line,
                         std::min(comb.spacing, hann_bandwidth),
                         {{std::lround(place), {static_cast<float>(std::sqrt(share))}}}});
    return lines;
}

/// Tones that are one line give their mean place, unless one of them is from outside. Then the device's tone holds.
double place_of(std::span<const Tone> tones, const Snapshots& snapshots, Index antenna) {
    const auto against_references = [&](const Tone& tone) {
        double best = 0;
        for (Index c = 1; c < snapshots.channels(); ++c)
            best = std::max(best, c == antenna ? 0 : tone.power[c] * snapshots.noise(c));
        return tone.power[antenna] * snapshots.noise(antenna) / std::max(best, std::numeric_limits<double>::min());
    };
    const auto against_all = [&](const Tone& tone) { return tone.power[antenna] / (1 + tone.power.sum()); };
    if (antenna > 0 &&
        std::ranges::any_of(tones, [&](const Tone& tone) { return against_references(tone) > least_heard_outside; }))
        return std::ranges::min_element(tones, {}, against_all)->place;
    double sum = 0;
    double weight = 0;
    for (const Tone& tone : tones) {
        sum += (1 + tone.power.sum()) * tone.place;
        weight += 1 + tone.power.sum();
    }
    return sum / weight;
}

std::vector<Signal> lines_of(std::vector<Tone> tones, const Snapshots& snapshots, Index antenna) {
    std::ranges::sort(tones, {}, &Tone::place);
    std::vector<Signal> lines;
    for (auto first = tones.begin(); first != tones.end();) {
        const auto end =
            std::find_if(first, tones.end(), [&](const Tone& tone) { return tone.place > first->place + same_line; });
        lines.push_back({.place = place_of({std::exchange(first, end), end}, snapshots, antenna), .is_tone = true});
    }
    return lines;
}

/// The shortest sum of bins that passes one tone whole, and nothing of its nearest neighbours.
Filter filter_for(const Signal& own, std::span<const Signal> all, Index last_bin) {
    std::vector<double> places;
    for (const Signal& other : all) {
        if (other.is_tone && std::abs(other.place - own.place) < leakage_reach) places.push_back(other.place);
    }
    std::ranges::sort(places, {}, [&](double place) { return std::abs(place - own.place); });
    places.resize(std::min(places.size(), 1 + most_nulls));
    if (places.size() < 2) return {};
    const Index first = std::max<Index>(1, std::lround(std::ranges::min(places)) - main_lobe);
    const Index bins = std::min(last_bin, std::lround(std::ranges::max(places)) + main_lobe) - first + 1;
    const Eigen::MatrixXcd patterns = hann_patterns(places, first, bins);
    const Eigen::VectorXcf weights = patterns.completeOrthogonalDecomposition().pseudoInverse().row(0).cast<cfloat>();
    return {{first, {weights.begin(), weights.end()}}};
}

std::vector<Signal> examined(std::vector<Signal> found, const Snapshots& snapshots, Index antenna) {
    std::vector<Signal> signals;
    const auto drop = [&](double low, double high, bool lines_too) {
        std::erase_if(found, [&](const Signal& signal) {
            return signal.place >= low && signal.place <= high && (lines_too || signal.kind == SignalKind::band);
        });
    };
    for (const auto& [first, bins] : features_of(snapshots)) {
        const auto is_within = [first = first, bins = bins](const Signal& signal) {
            return signal.place >= static_cast<double>(first) && signal.place < static_cast<double>(first + bins);
        };
        // What the probe alone hears has no phase to follow.
        if (std::ranges::none_of(found, is_within)) continue;
        const std::vector<Signal> own = wide_signals(snapshots, first, bins);
        if (!own.empty()) drop(static_cast<double>(first), static_cast<double>(first + bins - 1), true);
        signals.insert(signals.end(), own.begin(), own.end());
    }
    for (const Signal& peak : std::vector(found)) {
        if (peak.kind != SignalKind::line) continue;
        const std::vector<Signal> lines = lines_of(tones_round(snapshots, std::lround(peak.place)), snapshots, antenna);
        if (lines.empty()) continue;
        drop(peak.place, peak.place, true);
        drop(peak.place - leakage_reach, peak.place + leakage_reach, false);
        std::ranges::copy_if(lines, std::back_inserter(signals), [&](const Signal& line) {
            return std::ranges::none_of(
                signals, [&](const Signal& other) { return std::abs(other.place - line.place) < same_line; });
        });
    }
    for (Signal& signal : signals) {
        if (signal.is_tone) signal.filter = filter_for(signal, signals, snapshots.bins() - 1);
    }
    signals.insert(signals.end(), found.begin(), found.end());
    return signals;
}

}  // namespace

std::vector<SignalForm> choose_signals(const std::vector<Records>& files, const Heard& heard,
                                       const CorrelateOptions& options, Analysis& analysis) {
    const double bin_hz = analysis.bin_hz();
    std::vector<Signal> signals;
    const HeardFrequencies found = frequencies_heard(heard);
    for (const double hertz : found.lines) signals.push_back({hertz / bin_hz});
    for (const double hertz : found.bands) signals.push_back({hertz / bin_hz, SignalKind::band});
    if (!signals.empty() && options.window == Window::hann && std::ssize(analysis.window) > least_snapshots) {
        const Snapshots snapshots(files, std::ssize(analysis.window));
        if (snapshots.count() >= least_snapshots)
            signals = examined(std::move(signals), snapshots, options.ambient_reference);
    }
    std::ranges::sort(signals, {}, &Signal::place);
    std::vector<SignalForm> forms;
    std::vector<double> frequency_hz;
    for (const Signal& signal : signals) {
        // A tone that lies on a bin but for its noise needs no padding.
        const double place =
            std::abs(std::remainder(signal.place, 1.0)) < on_a_bin ? std::round(signal.place) : signal.place;
        forms.push_back({frequency_hz.emplace_back(place * bin_hz), signal.kind,
                         signal.bandwidth > 0 ? signal.bandwidth * bin_hz : analysis.bandwidth_hz()});
    }
    analysis.choose_frequencies(frequency_hz);
    if (std::ranges::all_of(signals, [](const Signal& signal) { return signal.filter.empty(); })) return forms;
    for (Signal& signal : signals) analysis.filters.push_back(std::move(signal.filter));
    return forms;
}

std::vector<SignalForm> signals_at(const Heard& heard, const Analysis& analysis) {
    const double bin_hz = analysis.bin_hz();
    const std::vector<double> lines = frequencies_heard(heard).lines;
    std::vector<SignalForm> forms;
    for (const double hertz : analysis.frequency_hz) {
        double gap = INFINITY;
        for (const double line : lines) gap = std::min(gap, std::abs(line - hertz) / bin_hz);
        if (gap < on_a_line || gap > leakage_reach)
            forms.push_back({hertz, gap < on_a_line ? SignalKind::line : SignalKind::band, analysis.bandwidth_hz()});
    }
    return forms;
}

}  // namespace emilens::stochastic
