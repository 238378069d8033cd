#include "host/scan/provenance.hpp"

namespace emilens {
namespace {

bool is_same(double a_hz, double b_hz) {
    constexpr double rounding = 1e-9;
    return std::abs(a_hz - b_hz) <= rounding * b_hz;
}

}  // namespace

void carry_warning(Provenance& provenance, std::string_view code, const std::string& text) {
    if (std::ranges::find(provenance.warnings, text) != provenance.warnings.end()) return;
    provenance.warnings.push_back(text);
    provenance.warning_codes.emplace_back(code);
}

void repeat_warnings(const Provenance& provenance, Context& context) {
    for (std::size_t i = 0; i < provenance.warnings.size(); ++i)
        context.warn(provenance.warning_codes[i], "{}", printable(provenance.warnings[i]));
}

Provenance joined(Provenance first, const Provenance& second) {
    first.drive = std::max(first.drive, second.drive);
    const auto is_specific = [](const std::string& detector) { return !detector.empty() && detector != "steady"; };
    if (is_specific(first.detector) && is_specific(second.detector) && first.detector != second.detector)
        first.detector = "mixed";
    if (first.detector.empty()) first.detector = second.detector;
    if (first.calibration.empty()) first.calibration = second.calibration;
    first.bandwidth_hz = std::max(first.bandwidth_hz, second.bandwidth_hz);
    first.left_out_hz.insert(first.left_out_hz.end(), second.left_out_hz.begin(), second.left_out_hz.end());
    first.crest_db.insert(first.crest_db.end(), second.crest_db.begin(), second.crest_db.end());
    first.noise_peak_db.insert(first.noise_peak_db.end(), second.noise_peak_db.begin(), second.noise_peak_db.end());
    if (first.signals.empty()) first.signals = second.signals;
    for (std::size_t i = 0; i < second.warnings.size(); ++i)
        carry_warning(first, second.warning_codes[i], second.warnings[i]);
    return first;
}

std::optional<SignalForm> signal_at(const Provenance& provenance, double frequency_hz) {
    const auto found = std::ranges::find_if(
        provenance.signals, [&](const SignalForm& signal) { return is_same(signal.frequency_hz, frequency_hz); });
    return found == provenance.signals.end() ? std::nullopt : std::optional(*found);
}

std::optional<double> highest_at(std::span<const std::pair<double, double>> levels, double frequency_hz) {
    std::optional<double> highest;
    for (const auto& [hertz, db] : levels) {
        if (is_same(hertz, frequency_hz)) highest = std::max(db, highest.value_or(db));
    }
    return highest;
}

bool names_a_ratio(const std::vector<std::string>& components) {
    return std::ranges::any_of(components, [](const std::string& name) {
        return name.size() == 3 && name[0] == 'S' && name.find_first_not_of("0123456789", 1) == std::string::npos;
    });
}

}  // namespace emilens
