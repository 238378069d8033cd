#pragma once

#include <bit>
#include <complex>
#include <cstring>

#include "hw/panel.hpp"

// Drivers send only their own fixed words and numbers, so no setting can add a command. The user's own lines go
// through the `Panel`, one at a time.
namespace emilens::hw {

enum class Kind { oscilloscope, vna, analyser, script };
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
    std::size_t segments = 1;               ///< Triggers in one acquisition, where the family has segmented memory.
    std::optional<double> termination_ohm;  ///< Left as it is where empty.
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
std::unique_ptr<Oscilloscope> make_oscilloscope(Panel& panel, Family family, ScopeSettings settings);

struct VnaSettings {
    double start_hz = 0, stop_hz = 0;
    std::size_t points = 0;
    double bandwidth_hz = 0;
    std::optional<double> power_dbm;  ///< Left as it is where empty.
};

class Vna {
public:
    Vna(Panel& panel, Family family, const VnaSettings& settings);
    /// As the instrument rounded them.
    [[nodiscard]] const std::vector<double>& frequency_hz() const { return frequency_hz_; }
    std::vector<std::complex<double>> measure_s21();

private:
    void read_frequencies(const VnaSettings& settings);
    std::vector<double> read_values(std::string_view query, std::size_t count);

    Link& link_;
    Family family_;
    double sweep_s_;
    int averages_ = 1;
    std::vector<double> frequency_hz_;
};

struct AnalyserSettings {
    double bandwidth_hz = 0, sweep_s = 0, reference_level_dbm = 0, attenuation_db = 0;
    std::size_t points = 101;
};

struct PowerReading {
    double watts = 0;  ///< The mean of the trace's powers.
    bool overloaded = false;
};

/// A spectrum analyser in zero span.
class Analyser {
public:
    Analyser(Panel& panel, Family family, const AnalyserSettings& settings);
    Analyser(const Analyser&) = delete;
    Analyser& operator=(const Analyser&) = delete;
    ~Analyser();
    PowerReading measure(double frequency_hz);

private:
    Link& link_;
    Family family_;
    AnalyserSettings settings_;
    double tuned_hz_ = 0;
    bool reports_overload_ = false;
};

}  // namespace emilens::hw
