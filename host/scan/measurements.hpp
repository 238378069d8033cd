#pragma once

#include <array>
#include <functional>

#include "host/base/basics.hpp"
#include "kernels/common/spectra.hpp"

// What instruments give besides scans.
namespace emilens {

using kernels::SampleType;

/// Simultaneous time records at each probe position. Channel 0 scans; the others are references.
struct Records {
    std::string name, component;
    std::vector<Point> position;
    double sample_rate_hz = 0;
    Index records = 0, channels = 0, samples = 0;
    SampleType type = SampleType::float32;
    std::vector<double> volts_per_code;
    /// Fetches [record][channel][sample] for `count` records of one position.
    std::function<void(Index point, Index first, Index count, std::byte* out)> load;
    /// Set where `load` takes the file's checksum on its way. Call it after the last load.
    std::function<std::string()> checksum;

    [[nodiscard]] Index record_bytes() const { return channels * samples * kernels::sample_bytes(type); }
};

enum class Polarization { te, tm };

/// What a port inside a shield receives from one plane wave.
struct Coupling {
    double azimuth = 0;  ///< Where the wave comes from, in radians.
    double frequency_hz = 0;
    Polarization polarization = Polarization::te;
    std::string port;
    cdouble value;
};

/// Decibels against frequency, joined by straight lines over log frequency. A repeated frequency makes a step, and a
/// level that is NaN makes a gap.
struct Curve {
    std::vector<double> frequency_hz, level_db;

    /// Empty outside the table. On a step, the lower level holds.
    [[nodiscard]] std::optional<double> at(double f) const {
        std::optional<double> result;
        for (std::size_t i = 0; i < frequency_hz.size(); ++i) {
            if (std::abs(f - frequency_hz[i]) <= 1e-9 * f && !std::isnan(level_db[i]))
                result = std::min(level_db[i], result.value_or(level_db[i]));
        }
        const auto above = std::ranges::upper_bound(frequency_hz, f) - frequency_hz.begin();
        if (result || above == 0 || above == std::ssize(frequency_hz)) return result;
        if (std::isnan(level_db[above - 1] + level_db[above])) return std::nullopt;
        return std::lerp(
            level_db[above - 1], level_db[above],
            std::log(f / frequency_hz[above - 1]) / std::log(frequency_hz[above] / frequency_hz[above - 1]));
    }
};

/// What a reader has to say of a table, as a warning's code and its text.
using Remarks = std::vector<std::pair<std::string, std::string>>;

struct DetectorLimit {
    std::string detector;  ///< "peak", "quasi-peak", "rms" or "average"; empty where no heading names one.
    Curve curve;           ///< In dBµV/m.
};

struct LimitLine {
    Curve curve;  ///< Of several limits, the lowest.
    std::vector<DetectorLimit> by_detector;
    std::optional<double> distance_m;
    std::optional<double> remarked_distance_m;  ///< One that only a remark names, which decides nothing.
    Remarks remarks;
};

/// A probe's gain in its two main planes, at rising angles from its axis.
struct PatternCut {
    double frequency_hz = 0;
    std::vector<double> angle, e_plane_db, h_plane_db;
};

using Triangle = std::array<Point, 3>;

/// Turns volts at the receiver into the field at the probe.
struct Calibration {
    /// For each file, its name and its probe factor plus cable loss less gain.
    std::vector<std::pair<std::string, Curve>> links;
    std::string factor_file;
    std::string unit;  ///< "V/m" or "A/m"; empty to go by the components' names.
    Remarks remarks;
    bool of_an_antenna = false;  ///< Its heading calls it an antenna factor.
    bool of_own_field = false;   ///< It is headed `probe_factor_db`, which gives the field that the components name.
};

}  // namespace emilens
