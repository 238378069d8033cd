#include "host/jobs/choice.hpp"

#include <numeric>

#include "host/jobs/job.hpp"
#include "host/model/found_field.hpp"
#include "host/scan/provenance.hpp"
#include "host/scan/scans.hpp"

namespace emilens::jobs {
namespace {

constexpr double most_source_power_dbm = 200;
/// A frequency within this share of a band's edge lies on it.
constexpr double edge_rounding = 1e-9;

/// The sources of a network analyser's scan, as that power would drive them.
Sources driven_by(double power_dbm, Sources sources) {
    require(sources.provenance.drive != Drive::emission, "source_power_dbm",
            "the scan is the device's own emission, which nothing else drives. Leave this out");
    const double factor = amplitude_from_db(power_dbm - one_volt_dbm);
    for (cfloat& moment : sources.dipole) moment *= static_cast<float>(factor);
    for (Audit& audit : sources.audit) {
        for (double* const value : {&audit.hidden_electric, &audit.hidden_magnetic, &audit.leaving}) *value *= factor;
    }
    sources.provenance.drive = Drive::network_analyser;
    return sources;
}

std::string nearest_to(std::span<const double> frequency_hz, double wanted) {
    return show_frequency(std::ranges::min(frequency_hz, {}, [&](double hertz) { return std::abs(hertz - wanted); }));
}

std::vector<Index> chosen_frequencies(const std::vector<double>& frequency_hz, const Choice& choice) {
    std::vector<Index> kept(choice.frequency_hz.empty() ? frequency_hz.size() : 0);
    std::iota(kept.begin(), kept.end(), 0);
    for (const double wanted : choice.frequency_hz) {
        const std::optional<Index> found = find_frequency(frequency_hz, wanted);
        if (!found)
            refuse("‹frequency_hz›: {} was not measured. The nearest is {}.", show_frequency(wanted),
                   nearest_to(frequency_hz, wanted));
        kept.push_back(*found);
    }
    if (const auto& band = choice.band_hz) {
        std::erase_if(kept, [&](Index f) {
            return frequency_hz[f] < band->first * (1 - edge_rounding) ||
                   frequency_hz[f] > band->second * (1 + edge_rounding);
        });
        if (kept.empty())
            refuse("‹band_hz›: {} holds no measured frequency, so nothing can be said of it. The nearest is {}.",
                   show_bands(std::array{*band}), nearest_to(frequency_hz, (band->first + band->second) / 2));
    }
    const std::size_t named = kept.size();
    for (Index f = 0; f < std::ssize(frequency_hz) && choice.bandwidth_hz && named < frequency_hz.size(); ++f) {
        const auto shares = [&](Index own) {
            return std::abs(frequency_hz[f] - frequency_hz[own]) <= choice.bandwidth_hz(frequency_hz[own]) / 2;
        };
        if (std::ranges::any_of(std::span(kept).first(named), shares)) kept.push_back(f);
    }
    std::ranges::sort(kept);
    kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
    return kept;
}

}  // namespace

void Choice::check() const {
    require(std::abs(source_power_dbm.value_or(0)) <= most_source_power_dbm, "source_power_dbm",
            "this must be within ±200 dBm");
    for (const double hertz : frequency_hz) require_positive(hertz, "frequency_hz");
    require(!band_hz || (band_hz->first >= 0 && band_hz->second >= band_hz->first && std::isfinite(band_hz->second)),
            "band_hz", "a band must be finite, and run from low to high");
}

ChosenSources choose_sources(const FoundSources& found, const Choice& choice) {
    const bool mended = !choice.without.empty();
    const bool use_map = choice.from == PredictFrom::map ||
                         (choice.from == PredictFrom::automatic && found.map && !mended && found.spread_out);
    require(!use_map || (found.map && !mended), "from",
            "only `dipoles` makes a map, and a map has no single sources to leave out");
    auto all = use_map ? found.map : found.fitted;
    if (!all || all->position.empty())
        refuse("The result has no fitted sources, so there is nothing to predict from.{}{}",
               found.assessment.reasons.empty() ? "" : " ", join(found.assessment.reasons, " "));
    if (choice.band_hz || !choice.frequency_hz.empty())
        all = std::make_shared<Sources>(model::at_frequencies(*all, chosen_frequencies(all->frequency_hz, choice)));
    if (choice.source_power_dbm) all = std::make_shared<Sources>(driven_by(*choice.source_power_dbm, *all));
    if (!mended) return {all, all, use_map};
    Sources kept = *all;
    for (const Index number : choice.without) kept = model::without(std::move(kept), number);
    return {all, std::make_shared<Sources>(std::move(kept)), use_map};
}

Scan keep_band(Scan scan, const std::optional<Band>& band_hz) {
    if (!band_hz) return scan;
    const std::vector<Index> kept = chosen_frequencies(scan.frequency_hz, {.band_hz = band_hz});
    return keep_frequencies(std::move(scan), kept);
}

bool is_a_ratio(const Sources& sources) {
    return sources.provenance.drive == Drive::network_analyser || names_a_ratio(sources.measured);
}

}  // namespace emilens::jobs
