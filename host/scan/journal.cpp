#include "host/scan/journal.hpp"

#include "host/scan/provenance.hpp"

namespace emilens {
namespace {

Provenance provenance_of(const Journal& journal) {
    Provenance provenance;
    const std::vector<std::string> settings = split(lowercase(journal.settings), '\n');
    const auto is_kind = [&](const std::string& kind) {
        return std::ranges::find(settings, "instrument kind: " + kind) != settings.end();
    };
    if (is_kind("vna")) {
        provenance.drive = Drive::network_analyser;
    } else if (!is_kind("script")) {
        provenance = {Drive::emission, "rms"};
    }
    if (std::ranges::any_of(journal.readings, &Reading::clipped)) {
        carry_warning(provenance, "clipped",
                      "The instrument was overloaded at some points, so their levels are too low. Scan again with a "
                      "wider range, or more attenuation.");
    }
    return provenance;
}

}  // namespace

void Journal::add_batch(std::vector<Step> batch) {
    steps = (batches.empty() ? 0 : steps) + std::ssize(batch);
    batches.push_back(std::move(batch));
}

Scan scan_of(const Journal& journal, Drift* drift) {
    std::vector<const Reading*> points;
    std::vector<const Reading*> checks;
    for (const Reading& reading : journal.readings) {
        if (!reading.is_repeat) (reading.is_drift_check ? checks : points).push_back(&reading);
    }
    Scan scan{journal.kind,        {}, journal.frequency_hz,
              {journal.component}, {}, journal.kind == ScanKind::power ? "W" : ""};
    scan.provenance = provenance_of(journal);
    for (const Reading* point : points) scan.position.push_back(point->position);
    const bool has_coherence = !points.empty() && points[0]->averages > 0;
    Drift most;
    for (std::size_t f = 0; f < journal.frequency_hz.size(); ++f) {
        // The logarithm of the gain at each check, with its phase followed round.
        std::vector<cdouble> gains(checks.size());
        for (std::size_t c = 1; c < checks.size(); ++c) {
            const cdouble change = std::log(cdouble(checks[c]->values[f]) / cdouble(checks[c - 1]->values[f]));
            gains[c] = gains[c - 1] + (std::isfinite(std::norm(change)) ? change : 0);
            const double level =
                std::abs(gains[c].real()) * (journal.kind == ScanKind::power ? 10 : 20) / std::numbers::ln10;
            most = {std::max(most.level_db, level), std::max(most.phase_deg, std::abs(gains[c].imag()) / degree)};
        }
        for (const Reading* point : points) {
            const std::size_t next = std::ranges::upper_bound(checks, point->step, {}, &Reading::step) - checks.begin();
            cdouble gain = next > 0 ? gains[next - 1] : 0;
            if (next > 0 && next < checks.size()) {
                gain += (gains[next] - gain) * (static_cast<double>(point->step - checks[next - 1]->step) /
                                                static_cast<double>(checks[next]->step - checks[next - 1]->step));
            }
            scan.values.emplace_back(cdouble(point->values[f]) * std::exp(-gain));
            if (has_coherence) scan.coherence.push_back(point->coherence[f]);
        }
    }
    if (drift != nullptr) *drift = most;
    return scan;
}

}  // namespace emilens
