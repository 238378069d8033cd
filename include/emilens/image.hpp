#pragma once

#include <complex>
#include <optional>
#include <string>
#include <vector>

#include "emilens/prepare.hpp"

namespace emilens {

enum class Method { automatic, spectrum, focus, visibility, hologram };
enum class VisibilityForm { exact, one_point, far_field };
/// How the metal of a CAD model enters the fit: by the method of moments, by physical optics, or not at all.
enum class Body { automatic, moments, optics, none };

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
    /// Where set, it names an HDF5 file that the maps are written to as they are made, in place of memory.
    std::function<std::filesystem::path()> image_file;
    /// "auto" estimates a smooth pattern. Else "ideal", a waveguide such as "WR90", "aperture:60mm,45mm,120mm" for a
    /// horn's sides and slant, "loop:10mm", or the path of a measured pattern.
    std::string probe = "auto";
    /// "auto" lets each leak take its height, and "flat" holds them in one plane. Else the path of a CAD model.
    std::string surface = "auto";
    std::string surface_unit = "mm";
    bool find_floor = true;
    std::optional<double> floor_m;  ///< The y of a metal floor that is known.
    bool corrections = true;        ///< Finds the flaws of the bench, and allows for them.
    Body body = Body::automatic;
    /// For each cable, a table of its corners from its root on the model.
    std::vector<std::filesystem::path> cable;
    /// The folder that keeps solved bodies for the next scan: "auto" for the user's cache, or "none".
    std::string body_cache = "auto";
    /// Only the frequencies of this band are imaged, so the leaks are ranked by what they send into it.
    std::optional<std::pair<double, double>> band_hz;

    void check() const;
};

enum class LeakKind { point, slot };
/// A seam is a bent or closed slot, and an area is a wide point. A cable's kind is `slot`. A spot is only a place where
/// a scan without phase reads more than round it.
enum class LeakShape { hole, slot, seam, area, cable, spot };

struct Leak {
    LeakKind kind = LeakKind::point;
    double x_m = 0, y_m = 0;
    double sigma_x_m = 0, sigma_y_m = 0;  ///< One standard deviation; 0 where unknown.
    double level_db = 0;                  ///< Of its field, at its highest, against the strongest leak.
    std::vector<double> spectrum_db;      ///< On the same scale, one for each frequency.
    double length_m = 0, angle_deg = 0;   ///< Of a slot.
    double width_m = 0;                   ///< Above 0 for a wide source, whose position is only its centre.
    LeakShape shape = LeakShape::hole;
    double z_m = 0, sigma_z_m = 0;
    std::vector<Point> path_m;             ///< Of a seam,
    std::vector<double> path_level_db;     ///< with the level at each point, against its highest.
    std::optional<Point> file_position_m;  ///< In the frame of a file from which a plane was picked.
    /// Where scans of several sides were joined: the one that it was seen from, such as "+x". Its `angle_deg` is as
    /// seen from there.
    std::string side;
    /// It stands clear of the model's own error, and stays in its place when half of the scan is left out. A leak that
    /// is not sure may be an edge or a reflection, or lie elsewhere.
    bool sure = false;
    std::optional<Point> normal;    ///< Of the face that it lies in, where the fit has a body.
    std::vector<double> current_a;  ///< Of a cable: the highest peak current along it, for each frequency.
    std::int64_t cut = 0;           ///< The cut of the model in which it lies, counted from 1; 0 for none.
    /// Of a calibrated scan: the highest level of this leak alone at 3 m in free space, for each frequency.
    std::vector<double> spectrum_dbuv_m;
    /// Where the scan knows its lines: the highest frequency of which all of this leak's lines are harmonics.
    std::optional<double> clock_hz;
};

/// Something that is wrong with the bench, and has been allowed for.
struct BenchFlaw {
    /// "crosstalk", "drift", "gain_drift", "cable_bending", "backlash", "floor", "echo" or "outliers"
    std::string flaw;
    double size = 0;
    std::string unit, advice;
};

struct FrequencyLevels {
    double frequency_hz = 0;
    double peak_db = 0;
    double radiated_power_db = 0;
    std::optional<double> unexplained_db;  ///< The share of the scan's power that the leaks leave over.
    std::optional<double> over_background_db;
    /// Of a scan without phase, in the unit of `peak_db`: the mean reading where the scan is darkest, and what a spot
    /// must reach to stand over that.
    std::optional<double> noise_floor_db, least_spot_db;
    /// Of retrieved phase: the least correlation between the fields of the starts that fit about equally well.
    std::optional<double> phase_agreement;
    std::optional<double> bandwidth_hz;  ///< In which the levels were read, where the scan says so.
};

/// Where an image's phase came from: the instrument, a reference probe or wave, or the magnitudes themselves.
enum class PhaseSource { measured, reference, retrieved, none };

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

    std::string sampling;                ///< Such as "53 × 53 grid, 8 mm × 8 mm pitch".
    std::string level_unit, power_unit;  ///< Of `peak_db` and `radiated_power_db`.
    double level_offset_db = 0;          ///< Added to the decibels of a map's value, it gives `level_unit`.
    bool fitted = false;                 ///< Otherwise the leaks are the map's peaks.
    /// The level of the leaks' 0 dB: the strongest one's field integrated over its opening, in the scan's unit times
    /// m², at the frequency where it is strongest.
    double leak_reference_db = 0;
    double unexplained_fraction = 1;
    FoundSources sources;
    RunRecord record;
    std::shared_ptr<const detail::ImageDrawing> drawing;

    Assessment assessment;
    /// The strongest leak that could have been missed, on the leaks' scale. With no leaks, it is on the scale of
    /// `leak_reference_db`.
    std::optional<double> detection_limit_db;
    std::vector<BenchFlaw> bench;
    /// [y][x]: the max-hold with all that the fit has found allowed for, and a map of the listed leaks alone. They are
    /// empty without a fit, and for a map of over four million pixels.
    std::vector<float> corrected, clean;
    /// Where scans of several sides were joined, their names. The maps, and the frame of the leaks, are the first
    /// one's.
    std::vector<std::string> sides;
    /// As `detection_limit_db`, which holds even for a leak at one frequency alone, but for one that radiates alike at
    /// all.
    std::optional<double> broadband_limit_db;
    Body body = Body::none;  ///< The one that was used.
    /// Where the fit found the model, against the place that its file gives it. The leaks are where the fit found them.
    std::optional<Point> model_offset_m;
    PhaseSource phase = PhaseSource::measured;
};

/// Maps the surface at every frequency, and lists its leaks.
Image image(const Scan& scan, const ImageOptions& options = {});
/// `runtime` chooses the device, unless it leaves that to `options`.
Image image_with(const Runtime& runtime, const Scan& scan, const ImageOptions& options = {});
/// Reads, joins and corrects the scans first. A large scan in HDF5 stays on the disk. With a CAD model, the scans may
/// face different sides of it.
Image image_of_files(const ScanFiles& files, const ImageOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
