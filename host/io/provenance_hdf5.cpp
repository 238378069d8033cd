#include "host/io/provenance_hdf5.hpp"

#include <array>

namespace emilens::io {
namespace {

using Pairs = std::vector<std::pair<double, double>>;

constexpr std::array drive_names{"unknown", "emission", "network-analyser"};

void write_pairs(const Hdf5File& file, const char* name, const Pairs& pairs) {
    std::vector<double> numbers;
    for (const auto& [first, second] : pairs) numbers.insert(numbers.end(), {first, second});
    if (!pairs.empty()) file.add(name, Stored::float64, {std::ssize(pairs), 2}).write(Stored::float64, numbers.data());
}

Pairs read_pairs(const Hdf5File& file, const char* name, double least = 0) {
    if (!file.has(name)) return {};
    const Dataset stored = file.dataset(name);
    stored.require_shape({-1, 2}, "[pairs, 2]");
    const std::vector<double> numbers = stored.numbers();
    if (!std::ranges::all_of(numbers, [&](double number) { return number >= least && std::isfinite(number); }))
        stored.fail("a value is negative or not finite");
    Pairs pairs;
    for (std::size_t i = 0; i + 1 < numbers.size(); i += 2) pairs.emplace_back(numbers[i], numbers[i + 1]);
    return pairs;
}

/// Each row is a frequency, its kind of signal in the order of `SignalKind`, and its bandwidth.
void write_signals(const Hdf5File& file, const std::vector<SignalForm>& signals) {
    std::vector<double> numbers;
    for (const SignalForm& signal : signals)
        numbers.insert(numbers.end(), {signal.frequency_hz, static_cast<double>(signal.kind), signal.bandwidth_hz});
    if (!signals.empty())
        file.add("/signals", Stored::float64, {std::ssize(signals), 3}).write(Stored::float64, numbers.data());
}

std::vector<SignalForm> read_signals(const Hdf5File& file) {
    if (!file.has("/signals")) return {};
    const Dataset stored = file.dataset("/signals");
    stored.require_shape({-1, 3}, "[signals, 3]");
    const std::vector<double> numbers = stored.numbers();
    std::vector<SignalForm> signals;
    for (std::size_t i = 0; i + 2 < numbers.size(); i += 3) {
        const double kind = numbers[i + 1];
        if (!(numbers[i] > 0 && numbers[i + 2] > 0 && std::isfinite(numbers[i] + numbers[i + 2])) ||
            (kind != 0 && kind != 1 && kind != 2))
            stored.fail("each row must be a frequency, a kind from 0 to 2, and a bandwidth");
        signals.push_back({numbers[i], static_cast<SignalKind>(std::lround(kind)), numbers[i + 2]});
    }
    return signals;
}

Drive read_drive(const Hdf5File& file) {
    const std::string name = file.text_attribute("drive");
    // Earlier releases stored no drive. Their oscilloscopes left a coherence, and their spectrum analysers powers.
    if (name.empty())
        return file.text_attribute("written_by") == "acquire" && file.has("/field") && !file.has("/coherence")
                   ? Drive::network_analyser
                   : Drive::unknown;
    const auto* const found = std::ranges::find(drive_names, name);
    if (found == drive_names.end())
        refuse("{}: the attribute 'drive' is {}, and must be one of {}.", file.name(), quote(name),
               fmt::join(drive_names, ", "));
    return static_cast<Drive>(found - drive_names.begin());
}

}  // namespace

void write_provenance(const Provenance& provenance, const Hdf5File& file) {
    file.set_attribute("drive", drive_names.at(static_cast<std::size_t>(provenance.drive)));
    if (!provenance.detector.empty()) file.set_attribute("detector", provenance.detector);
    if (provenance.bandwidth_hz > 0) file.set_attribute("bandwidth_hz", provenance.bandwidth_hz);
    if (!provenance.calibration.empty()) file.set_attribute("calibration", provenance.calibration);
    write_pairs(file, "/left_out_hz", provenance.left_out_hz);
    write_pairs(file, "/crest_db", provenance.crest_db);
    write_pairs(file, "/noise_peak_db", provenance.noise_peak_db);
    write_signals(file, provenance.signals);
    if (provenance.warnings.empty()) return;
    file.add("/warnings", provenance.warnings);
    file.add("/warning_codes", provenance.warning_codes);
}

Provenance read_provenance(const Hdf5File& file) {
    Provenance provenance{read_drive(file), file.text_attribute("detector"), 0, read_pairs(file, "/left_out_hz"),
                          read_pairs(file, "/crest_db")};
    for (const double hertz : file.number_attribute("bandwidth_hz")) provenance.bandwidth_hz = hertz;
    provenance.calibration = file.text_attribute("calibration");
    provenance.noise_peak_db = read_pairs(file, "/noise_peak_db", silence_db);
    provenance.signals = read_signals(file);
    if (!file.has("/warning_codes")) return provenance;
    provenance.warning_codes = file.dataset("/warning_codes").texts();
    file.dataset("/warnings").require_shape({std::ssize(provenance.warning_codes)}, "that of /warning_codes");
    provenance.warnings = file.dataset("/warnings").texts();
    return provenance;
}

}  // namespace emilens::io
