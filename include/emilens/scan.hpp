#pragma once

#include <complex>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "emilens/error.hpp"
#include "emilens/point.hpp"

namespace emilens {

enum class ScanKind {
    field,      ///< values [frequency][component][position] are phasors that follow e^{+jωt}
    power,      ///< the real parts of values [frequency][component][position] are powers
    covariance  ///< values [frequency][position][position] are ⟨sᵢ·sⱼ*⟩
};

/// What makes the field that a scan reads.
enum class Drive {
    unknown,          ///< The file does not say, so it is taken for the device's own emission.
    emission,         ///< The device itself.
    network_analyser  ///< The values are ratios to the instrument's own signal, whatever the device emits.
};

/// A line holds one frequency, a spread clock sweeps over its bandwidth, and a band goes on to each side.
enum class SignalKind { line, spread, band };

/// What a scan's values hold at one frequency.
struct SignalForm {
    double frequency_hz = 0;
    SignalKind kind = SignalKind::line;
    double bandwidth_hz = 0;  ///< The values hold the power of this much of the spectrum.
};

/// How a scan was taken, as far as a verdict depends on that. HDF5 files keep it; tables and XML do not.
struct Provenance {
    Drive drive = Drive::unknown;
    std::string detector;     ///< Such as "rms"; empty where it is not known.
    double bandwidth_hz = 0;  ///< The noise bandwidth of each value; 0 where it is not known.
    /// Bands, as (low, high), in which the probe heard power that the values lack.
    std::vector<std::pair<double, double>> left_out_hz;
    /// Pairs of a frequency and the decibels by which its highest reading stood over its mean.
    std::vector<std::pair<double, double>> crest_db;
    /// Of the steps that made the scan. Each later step repeats them.
    std::vector<std::string> warnings, warning_codes;
    std::string calibration;          ///< The name of the table that made the values fields; empty where none did.
    std::vector<SignalForm> signals;  ///< Of the frequencies whose records told it.
    /// Pairs of a frequency and the noise of its noisiest values, in decibels against its mean power. Noise in a
    /// reference, and a source that it does not hear, gather where the field is strong.
    std::vector<std::pair<double, double>> noise_peak_db;
};

struct Scan {
    ScanKind kind = ScanKind::field;
    std::vector<Point> position;
    std::vector<double> frequency_hz;
    std::vector<std::string> component{""};
    std::vector<std::complex<float>> values;

    /// "V/m" or "A/m" for calibrated peak amplitudes, "W" for true powers, and empty for relative values.
    std::string unit;
    /// Optional, laid out like `values`: how much of each value is coherent with the reference, from 0 to 1.
    std::vector<float> coherence;
    /// Optional, one for each frequency: the power of a hologram's reference wave alone.
    std::vector<double> reference_power;

    /// Set in place of `values` while they stay on disk. It fetches `count` frequencies from `first`.
    std::function<void(std::size_t first, std::size_t count, std::complex<float>* out)> loader;

    Provenance provenance;
};

/// What a file may leave unsaid. Units are written as on the command line, such as "mm".
struct ReadOptions {
    std::vector<std::string> columns;
    std::optional<std::size_t> header_lines;
    std::string length_unit, frequency_unit, phase_unit, level_unit;
    /// The frequencies of a file that states none; otherwise the ones to keep.
    std::vector<double> frequency_hz;
    std::vector<std::string> components;  ///< The ones to keep, or the name of a single unnamed one.
    std::string parameter;                ///< Of Touchstone files; S21 where empty.
    bool conjugate = false;               ///< The file follows e^{−iωt}.
    bool average_repeats = false;
    bool keep_on_disk = false;  ///< Sets `Scan::loader` where the format allows it.
    /// The one plane to keep, such as "z=60mm" or "x=60mm". It is turned to face +z, with its components. It faces
    /// away from the origin, unless a sign says otherwise, as in "-x=60mm".
    std::string plane;
    /// Places values that come without positions about the origin, as in "13x13,12mm" or "13x9,12mm,8mm,serpentine".
    std::string grid;
    /// The axes of an array, or of a list on a grid, from the slowest to the fastest, such as {"frequency", "y", "x"}.
    std::vector<std::string> axes;
    /// What the arrays of a MATLAB or NumPy file are, each as HEADING=NAME, such as "x_mm=X" and "Ey=field".
    std::vector<std::string> variables;
    std::size_t trace = 0;         ///< An analyser's trace, from 1. With 0, the first that is in use.
    bool own_probe_factor = true;  ///< Applies a probe factor that the file states.
    std::string sheet;             ///< Of an .xlsx workbook. Where empty, the only one that holds numbers.
};

/// Reads a file or folder in any format that emilens knows.
Scan read_scan(const std::filesystem::path& path, const ReadOptions& options = {});

/// Writes HDF5 (.h5), a table (.csv) or near-field XML (.xml). The file appears only once it is whole.
void write_scan(const Scan& scan, const std::filesystem::path& path);

}  // namespace emilens
