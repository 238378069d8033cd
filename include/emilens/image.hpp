#pragma once

#include <complex>
#include <optional>
#include <string>
#include <vector>

#include "emilens/scan.hpp"

namespace emilens {

enum class Method { automatic, spectrum, focus, visibility, hologram };
enum class VisibilityForm { exact, one_point, far_field };
enum class Device { automatic, cpu, cuda };

struct Region {
    double x_min = 0, x_max = 0, y_min = 0, y_max = 0;
};

/// Whatever is left unset comes from the scan.
struct ImageOptions {
    Method method = Method::automatic;
    VisibilityForm visibility_form = VisibilityForm::exact;
    Device device = Device::automatic;
    std::optional<double> distance_m;
    bool autofocus = false;  ///< Finds the distance and the tilt of the scan plane.
    double source_height_m = 0;
    std::optional<Region> region_m;
    std::optional<double> pixel_m;
    double tolerance = 1e-3;        ///< The rms error that a fast algorithm may add; 0 asks for the direct sum.
    double evanescent_gain_db = 0;  ///< The most that `spectrum` may amplify evanescent waves.
    bool fit_leaks = true;          ///< Without the fit, the leaks are the image's peaks.
    bool keep_cube = true;
};

enum class LeakKind { point, slot };

struct Leak {
    LeakKind kind = LeakKind::point;
    double x_m = 0, y_m = 0;
    double sigma_x_m = 0, sigma_y_m = 0;  ///< One standard deviation; 0 where unknown.
    double level_db = 0;                  ///< The highest over the sweep, relative to the strongest leak.
    std::vector<double> spectrum_db;      ///< On the same scale, one for each frequency.
    double length_m = 0, angle_deg = 0;   ///< Of a slot.
    double width_m = 0;                   ///< Above 0 for a wide source, whose position is only its centre.
};

struct FrequencyLevels {
    double frequency_hz = 0;
    double peak_db = 0;
    double radiated_power_db = 0;
    std::optional<double> unexplained_db;  ///< The share of the scan's power that the leaks leave over.
};

struct Image {
    std::vector<double> x_m, y_m;
    std::vector<std::string> component;
    /// [frequency][component][y][x]. For scans without phase, `power` [frequency][component][y][x] is filled instead.
    std::vector<std::complex<float>> field;
    std::vector<float> power;
    std::vector<float> max_hold;  ///< [y][x]: the highest amplitude of the total field over the sweep.

    std::vector<FrequencyLevels> frequencies;
    std::vector<Leak> leaks;  ///< Strongest first.
    double distance_m = 0;
    double tilt_x_deg = 0, tilt_y_deg = 0;  ///< The scan plane's rise along x and along y, from autofocus.
    double resolution_m = 0;                ///< At the highest frequency.
    std::string method, algorithm, backend;
    std::vector<std::string> warnings;
};

/// Maps the surface at every frequency, and lists its leaks.
Image image(const Scan& scan, const ImageOptions& options = {});

}  // namespace emilens
