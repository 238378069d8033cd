#include "host/jobs/receiver.hpp"

#include <map>

namespace emilens::jobs {
namespace {

/// Frequencies that differ by less than this share are one.
constexpr double same_frequency = 1e-9;

/// That of CISPR 16-1-1 in each of its bands.
double receiver_bandwidth_hz(double hertz) {
    if (hertz < 150e3) return 200;
    if (hertz < 30e6) return 9e3;
    return hertz <= 1e9 ? 120e3 : 1e6;
}

}  // namespace

std::vector<ReceiverDoubt> receiver_doubts(std::span<const double> frequency_hz, std::span<const double> fields,
                                           const Provenance& provenance) {
    // A network analyser sends one steady tone at a time.
    if (provenance.drive == Drive::network_analyser) return {frequency_hz.size(), {.crest_db = 0}};
    const double own_bandwidth = provenance.bandwidth_hz;
    const std::multimap<double, double> crests(provenance.crest_db.begin(), provenance.crest_db.end());
    std::map<double, double> power;
    for (std::size_t f = 0; f < fields.size(); ++f) power[frequency_hz[f]] = square(fields[f]);
    const auto spacing = [&](auto at) {
        return std::min(at == power.begin() ? INFINITY : at->first - std::prev(at)->first,
                        std::next(at) == power.end() ? INFINITY : std::next(at)->first - at->first);
    };
    std::vector<ReceiverDoubt> doubts;
    for (const double hertz : frequency_hz) {
        ReceiverDoubt& doubt = doubts.emplace_back();
        const double receiver = receiver_bandwidth_hz(hertz);
        // A tone between two bins shows in both, and bins that overlap hold the same power more than once.
        const double reach = std::max(receiver / 2, own_bandwidth) * (1 + same_frequency);
        double sum = 0;
        for (auto at = power.lower_bound(hertz - reach); at != power.upper_bound(hertz + reach); ++at)
            sum += at->second * (own_bandwidth > 0 ? std::min(1.0, spacing(at) / own_bandwidth) : 1);
        if (sum > power[hertz] && power[hertz] > 0) doubt.neighbours_db = power_db(sum / power[hertz]);
        if (own_bandwidth > receiver && spacing(power.find(hertz)) <= reach)
            doubt.dilution_db = power_db(own_bandwidth / receiver);
        for (auto at = crests.lower_bound(hertz * (1 - same_frequency));
             at != crests.upper_bound(hertz * (1 + same_frequency)); ++at)
            doubt.crest_db = std::max(at->second, doubt.crest_db.value_or(0));
    }
    return doubts;
}

}  // namespace emilens::jobs
