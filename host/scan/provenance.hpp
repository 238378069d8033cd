#pragma once

#include "emilens/scan.hpp"
#include "host/runtime/context.hpp"

// What a scan carries from one step to the next, beside its values.
namespace emilens {

/// Keeps a warning with the scan, once.
void carry_warning(Provenance& provenance, std::string_view code, const std::string& text);
void repeat_warnings(const Provenance& provenance, Context& context);

/// That of a scan which is made of both. What either leaves in doubt stays in doubt.
Provenance joined(Provenance first, const Provenance& second);

/// Whether its phases are those against a reference probe.
inline bool is_referenced(const Scan& scan) {
    return scan.kind == ScanKind::field &&
           (!scan.coherence.empty() || scan.component[0].find('#') != std::string::npos ||
            (scan.provenance.drive == Drive::emission && scan.provenance.detector == "rms"));
}

inline const char* name_of(SignalKind kind) {
    return std::array{"line", "spread", "band"}[static_cast<std::size_t>(kind)];
}
/// What the provenance knows of one frequency's signal, if anything.
std::optional<SignalForm> signal_at(const Provenance& provenance, double frequency_hz);

/// Of pairs of a frequency and a level, the highest at one frequency.
std::optional<double> highest_at(std::span<const std::pair<double, double>> levels, double frequency_hz);

/// Whether a component has a name such as "S21".
bool names_a_ratio(const std::vector<std::string>& components);

}  // namespace emilens
