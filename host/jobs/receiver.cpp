#include "host/jobs/receiver.hpp"

#include <map>

#include "host/scan/provenance.hpp"

namespace emilens::jobs {
namespace {

/// Frequencies that differ by less than this share are one.
constexpr double same_frequency = 1e-9;

/// Of any one signal, each reads at least as much as those before it.
constexpr std::array<std::string_view, 4> rising_detectors{"average", "rms", "quasi-peak", "peak"};
constexpr Index rms_rank = 1;
constexpr Index peak_rank = 3;
constexpr std::string_view steady_tones = "steady";

/// Empty for a detector that is not known.
std::optional<Index> rank_of(std::string_view detector) {
    const auto* const found = std::ranges::find(rising_detectors, lowercase(detector));
    return found == rising_detectors.end() ? std::nullopt : std::optional(found - rising_detectors.begin());
}

/// The levels of a scan, in the order of their frequencies.
class Spectrum {
public:
    Spectrum(std::span<const HeardLevel> levels, const Provenance& provenance)
        : own_bandwidth_(provenance.bandwidth_hz),
          may_be_wide_(provenance.signals.empty() && provenance.crest_db.empty() && !provenance.detector.empty() &&
                       provenance.detector != steady_tones) {
        for (const HeardLevel& level : levels)
            entries_[level.frequency_hz] = {level, signal_at(provenance, level.frequency_hz)};
    }

    [[nodiscard]] ReceiverDoubt doubt_at(double hertz) const {
        const auto own = entries_.find(hertz);
        const auto& [level, signal] = own->second;
        const double receiver = level.receiver_hz;
        const bool is_whole = signal && signal->kind != SignalKind::band;
        // A tone between two bins shows in both.
        const double reach = std::max(receiver / 2, is_whole ? 0 : own_bandwidth_) * (1 + same_frequency);
        double most = 0;
        double likely = 0;
        for (auto at = entries_.lower_bound(hertz - reach); at != entries_.upper_bound(hertz + reach); ++at) {
            const HeardLevel& other = at->second.first;
            most += square(other.ceiling) * std::max(own_share(at), unseen_share(at, receiver));
            if (other.leak == level.leak && 2 * std::abs(at->first - hertz) <= receiver * (1 + same_frequency))
                likely += square(other.field) * share_within(at, receiver);
        }
        ReceiverDoubt doubt;
        if (level.ceiling > 0) doubt.neighbours_db = std::max(0.0, power_db(most / square(level.ceiling)));
        if (!signal && own_bandwidth_ > receiver && spacing(own) <= reach)
            doubt.dilution_db = power_db(own_bandwidth_ / receiver);
        if (!signal) return doubt;
        doubt.restated_db = level.field > 0 ? power_db(likely / square(level.field)) : 0;
        doubt.neighbours_db = std::max(doubt.neighbours_db, *doubt.restated_db);
        return doubt;
    }

private:
    using Entries = std::map<double, std::pair<HeardLevel, std::optional<SignalForm>>>;

    [[nodiscard]] double spacing(Entries::const_iterator at) const {
        return std::min(at == entries_.begin() ? INFINITY : at->first - std::prev(at)->first,
                        std::next(at) == entries_.end() ? INFINITY : std::next(at)->first - at->first);
    }

    /// Bins that overlap hold the same power more than once.
    [[nodiscard]] double own_share(Entries::const_iterator at) const {
        const std::optional<SignalForm>& signal = at->second.second;
        return own_bandwidth_ > 0 && (!signal || signal->kind == SignalKind::band)
                   ? std::min(1.0, spacing(at) / own_bandwidth_)
                   : 1;
    }

    /// An analyser's narrow bandwidth sees only a part of a wide signal, which may go on to the next frequency.
    [[nodiscard]] double unseen_share(Entries::const_iterator at, double receiver) const {
        return may_be_wide_ && own_bandwidth_ > 0 ? std::min(spacing(at), receiver) / own_bandwidth_ : 0;
    }

    /// Of a level's power, what a receiver takes on average. A band is taken to go on evenly to the next frequency.
    [[nodiscard]] double share_within(Entries::const_iterator at, double receiver) const {
        const std::optional<SignalForm>& signal = at->second.second;
        if (!signal || signal->kind == SignalKind::line) return own_share(at);
        if (signal->kind == SignalKind::spread) return std::min(1.0, receiver / signal->bandwidth_hz);
        return (2 * spacing(at) <= receiver ? spacing(at) : receiver) / signal->bandwidth_hz;
    }

    double own_bandwidth_;
    bool may_be_wide_;
    Entries entries_;
};

}  // namespace

std::vector<ReceiverDoubt> receiver_doubts(std::span<const HeardLevel> levels, const Provenance& provenance) {
    // A network analyser sends one steady tone at a time.
    if (provenance.drive == Drive::network_analyser) return {levels.size(), {.crest_db = 0}};
    const Spectrum spectrum(levels, provenance);
    std::vector<ReceiverDoubt> doubts;
    for (const HeardLevel& level : levels) {
        const double hertz = level.frequency_hz;
        ReceiverDoubt& doubt = doubts.emplace_back(spectrum.doubt_at(hertz));
        doubt.crest_db = highest_at(provenance.crest_db, hertz);
        if (provenance.detector == steady_tones) doubt.crest_db = doubt.crest_db.value_or(0);
    }
    return doubts;
}

Provenance as_stated(Provenance provenance, Detector detector, std::optional<double> bandwidth_hz) {
    provenance.bandwidth_hz = bandwidth_hz.value_or(provenance.bandwidth_hz);
    if (detector == Detector::unstated) return provenance;
    const std::array<std::string_view, 6> names{"", "peak", "quasi-peak", "rms", "average", steady_tones};
    provenance.detector = names.at(static_cast<std::size_t>(detector));
    return provenance;
}

double receiver_gain_db(std::span<const LimitAt> limits, const ReceiverDoubt& doubt) {
    const double crest_db = doubt.crest_db.value_or(0);
    if (limits.empty()) return doubt.neighbours_db + crest_db;
    double allowed = INFINITY;
    for (const auto& [detector, db] : limits)
        allowed = std::min(allowed, db - (rank_of(detector).value_or(peak_rank) > rms_rank ? crest_db : 0));
    return doubt.neighbours_db + std::ranges::min(limits, {}, &LimitAt::db).db - allowed;
}

bool must_read_over(std::span<const LimitAt> limits, double least_db, const ReceiverDoubt& doubt,
                    std::string_view detector) {
    const auto own = rank_of(detector);
    least_db += doubt.restated_db.value_or(0);
    const auto is_over = [&](const LimitAt& limit) { return least_db - doubt.dilution_db > limit.db; };
    // A reading by no known detector is taken for the strictest of the test's own, and so must be over them all.
    if (!own && !doubt.crest_db) return !limits.empty() && std::ranges::all_of(limits, is_over);
    return std::ranges::any_of(limits, [&](const LimitAt& limit) {
        const auto theirs = rank_of(limit.detector);
        if (doubt.crest_db && least_db - std::max(*doubt.crest_db, doubt.dilution_db) > limit.db) return true;
        return is_over(limit) && (theirs ? *theirs >= own.value_or(peak_rank) : !doubt.crest_db);
    });
}

bool may_read_higher(std::span<const LimitAt> limits, const ReceiverDoubt& doubt, std::string_view detector) {
    if (doubt.crest_db || limits.empty()) return false;
    // These may miss a signal's peaks, and its mean too.
    if (detector == "sample" || detector == "negative-peak" || detector == "mixed") return true;
    const auto own = rank_of(detector);
    return own && std::ranges::any_of(limits, [&](const LimitAt& limit) { return rank_of(limit.detector) > own; });
}

}  // namespace emilens::jobs
