#include "host/scan/journal.hpp"

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/scan/provenance.hpp"

namespace emilens {
namespace {

Provenance provenance_of(const Journal& journal) {
    Provenance provenance;
    const std::string kind = lowercase(journal.setting("instrument kind"));
    if (kind == "vna") {
        provenance.drive = Drive::network_analyser;
    } else if (kind != "script") {
        provenance = {Drive::emission, "rms"};
    }
    for (const Reading& reading : journal.readings)
        provenance.bandwidth_hz = std::max(provenance.bandwidth_hz, reading.bandwidth_hz);
    for (std::size_t f = 0; f < journal.frequency_hz.size() && provenance.bandwidth_hz > 0; ++f) {
        Index votes = 0;
        for (const Reading& reading : journal.readings)
            votes += reading.is_line.empty() ? 0 : reading.is_line[f] != 0 ? 1 : -1;
        provenance.signals.push_back(
            {journal.frequency_hz[f], votes >= 0 ? SignalKind::line : SignalKind::band, provenance.bandwidth_hz});
    }
    // A spectrum analyser's readings have none of their own.
    const InstrumentLog instrument = journal.instrument.value_or(InstrumentLog());
    for (const auto& [name, value] : instrument.state) {
        const double hertz = parse_number(trim(value)).value_or(0);
        if (name == "resolution bandwidth (Hz)" && hertz > 0 && hertz < limits::frequency_hz)
            provenance.bandwidth_hz = hertz;
    }
    if (std::ranges::any_of(journal.readings, &Reading::clipped)) {
        carry_warning(provenance, "clipped",
                      "The instrument was overloaded at some points, so their levels are too low. Scan again with a "
                      "wider range, or more attenuation.");
    }
    return provenance;
}

}  // namespace

std::string Journal::setting(std::string_view key) const {
    const std::string start = fmt::format("{}: ", key);
    for (const std::string& line : split(settings, '\n')) {
        if (line.starts_with(start)) return line.substr(start.size());
    }
    return "";
}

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
