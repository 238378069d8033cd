#pragma once

#include <bit>
#include <complex>
#include <cstring>

#include "hw/link.hpp"

// Drivers send only their own fixed words and numbers, so no setting can add a command.
namespace emilens::hw {

enum class Kind { oscilloscope, vna, analyser };
enum class Family {
    infiniivision,
    infiniium,
    tektronix,
    rto,
    rtb,
    rigol,
    rigol_dho,
    pna,
    ena,
    znb,
    copper_mountain,
    x_series,
    fsv
};

struct FamilyFacts {
    Family family;
    Kind kind;
    const char* name;
    const char* identity_pattern;  ///< Matches "maker,model" in capitals, without blanks.
};
std::span<const FamilyFacts> families();
std::optional<Family> family_of(std::string_view identity, Kind kind);
/// Asks *IDN?, and empties the error queue. A `named` family overrides the answer.
std::pair<Family, std::string> identify(Link& link, Kind kind, std::optional<Family> named);

template <class T>
T little_endian(const char* bytes) {
    static_assert(std::endian::native == std::endian::little);
    T value;
    std::memcpy(&value, bytes, sizeof value);
    return value;
}

struct ScopeSettings {
    std::vector<int> channels{1, 2};  ///< The scanning probe's, then the references'.
    std::vector<double> range_v;      ///< Full scale, for each channel.
    double sample_rate_hz = 0;
    std::size_t samples = 0;
    std::size_t segments = 1;  ///< Triggers in one acquisition, where the family has segmented memory.
};

struct Waveforms {
    std::vector<float> volts;  ///< [record][channel][sample]
    std::size_t records = 0, samples = 0;
    double sample_rate_hz = 0;
    bool clipped = false;
};

class Oscilloscope {
public:
    virtual ~Oscilloscope() = default;
    /// Triggers once for each segment, and reads every channel while stopped, so they share their triggers.
    virtual void acquire(Waveforms& out) = 0;
};
std::unique_ptr<Oscilloscope> make_oscilloscope(Link& link, Family family, ScopeSettings settings);

struct VnaSettings {
    double start_hz = 0, stop_hz = 0;
    std::size_t points = 0;
    double bandwidth_hz = 0;
};

class Vna {
public:
    Vna(Link& link, Family family, const VnaSettings& settings);
    /// As the instrument rounded them.
    [[nodiscard]] const std::vector<double>& frequency_hz() const { return frequency_hz_; }
    std::vector<std::complex<double>> measure_s21();

private:
    std::vector<double> read_values(std::string_view query, std::size_t count);

    Link& link_;
    Family family_;
    double sweep_s_;
    std::vector<double> frequency_hz_;
};

struct AnalyserSettings {
    double bandwidth_hz = 0, sweep_s = 0, reference_level_dbm = 0, attenuation_db = 0;
    std::size_t points = 101;
};

/// A spectrum analyser in zero span.
class Analyser {
public:
    Analyser(Link& link, Family family, const AnalyserSettings& settings);
    Analyser(const Analyser&) = delete;
    Analyser& operator=(const Analyser&) = delete;
    ~Analyser();
    /// The mean of the trace's powers.
    double measure_watts(double frequency_hz);

private:
    Link& link_;
    Family family_;
    AnalyserSettings settings_;
    double tuned_hz_ = 0;
};

}  // namespace emilens::hw
