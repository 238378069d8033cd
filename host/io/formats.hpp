#pragma once

#include "emilens/scan.hpp"
#include "host/io/text.hpp"
#include "host/scan/magnetometer_log.hpp"
#include "host/scan/measurements.hpp"
#include "host/scan/sources.hpp"

// One reader for each format. `read_scan_file` and `read_records` choose among them.
namespace emilens {
struct Journal;
}

namespace emilens::io {

/// Parting the sources of several references is a method, which a reader is handed. Without it, a journal gives what
/// its first reference hears.
using ScanOfJournal = std::function<Scan(const Journal&)>;

struct ScanFile {
    Scan scan;
    std::string format;
    std::vector<std::string> needs;  ///< What the file leaves unsaid, each with the flag that says it.
    std::vector<std::string> notes;  ///< What was dropped or averaged.
    bool frequency_from_options = false;
    std::vector<std::string> variables;  ///< Of a MATLAB or NumPy file, each with its shape.

    /// Whether a need names this flag.
    [[nodiscard]] bool lacks(std::string_view flag) const {
        return std::ranges::any_of(needs,
                                   [&](const std::string& need) { return need.find(flag) != std::string::npos; });
    }
    /// Takes the frequencies of a file that states none from the options, or notes the need.
    std::vector<double> supply_frequencies(Index count, const ReadOptions& options);
};

/// Notes a need, unless another asks for the same flag.
void add_need(std::vector<std::string>& needs, const std::string& need);
void refuse_needs(const std::string& name, const std::vector<std::string>& needs);
/// Scaling can leave 8.2 GHz a hair from 8200 MHz.
inline double tidy_frequency(double hertz) {
    return hertz > 1e6 && hertz < 1e15 ? static_cast<double>(static_cast<Index>(hertz * 1e3 + 0.499)) / 1e3 : hertz;
}

/// A file that parses, but does not say what its columns or its arrays are.
struct Unnamed : InputError {
    Unnamed(const std::string& message, std::string kind, std::vector<std::pair<std::string, std::string>> seen = {})
        : InputError(message), format(std::move(kind)), facts(std::move(seen)) {}
    std::string format;
    std::vector<std::pair<std::string, std::string>> facts;
};

/// What the caller knows of the scan's height over the sources. Points that surround them may need none.
enum class Height { unneeded, from_file, given, from_file_or_round };

enum class FileKind { scan, records, touchstone, couplings, points, image, sources, magnetometer_log };
FileKind identify(const Path& path, const ReadOptions& options = {});

/// Succeeds on whatever can be parsed, and lists the rest under `needs`.
ScanFile inspect_scan_file(const Path& path, const ReadOptions& options, Height height = Height::unneeded,
                           const ScanOfJournal& scan_of_journal = {});
/// Refuses a file with needs, and applies the options' choice of frequencies, components and sign.
ScanFile read_scan_file(const Path& path, const ReadOptions& options, Height height = Height::unneeded,
                        const ScanOfJournal& scan_of_journal = {});

/// Values without positions, placed by `ReadOptions::grid`.
ScanFile read_bare_grid(const Path& path, const ReadOptions& options);
ScanFile read_numpy(const Path& path, const ReadOptions& options);
ScanFile read_matlab(const Path& path, const ReadOptions& options);
ScanFile read_hfss_near_field(const Path& path, const ReadOptions& options);
ScanFile read_nec(const Path& path, const ReadOptions& options);
ScanFile read_scan_table(const Path& path, const ReadOptions& options);
ScanFile read_scan_hdf5(const Path& path, const ReadOptions& options);
ScanFile read_openems(const Path& path, const ReadOptions& options);
ScanFile read_hfss(const Path& path, const ReadOptions& options);
ScanFile read_feko(const Path& path, const ReadOptions& options);
ScanFile read_near_field_xml(const Path& path, const ReadOptions& options);
ScanFile read_scan_folder(const Path& path, const ReadOptions& options);
/// Frequencies and values at one unstated position. A lost reading is NaN.
ScanFile read_trace(const Path& path, const ReadOptions& options);
/// The same for a file whose headings do not say enough.
ScanFile read_analyser_trace(const Path& path, const ReadOptions& options);

/// Chooses the format by the name. An HDF5 file notes its author: the command that made it.
void write_scan_file(const Scan& scan, const Path& path, const std::string& author);
void write_scan_table(const Scan& scan, const Path& path);
void write_scan_hdf5(const Scan& scan, const Path& path, const std::string& author);
void write_near_field_xml(const Scan& scan, const Path& path);

struct Network {
    Index ports = 0;
    char parameter = 'S';
    std::vector<double> frequency_hz;
    std::vector<cdouble> values;  ///< [frequency][row][column]
};
bool is_touchstone(const Path& path);
Network read_touchstone(const Path& path);
/// One parameter of a Touchstone file, as a scan of one unstated position.
ScanFile read_touchstone_scan(const Path& path, const ReadOptions& options);

struct PlacedFile {
    Path path;
    Point position;
    std::string component;
};
/// The files of a folder, placed by their names or by its index table. `path` may be that table.
std::vector<PlacedFile> place_files(const Path& path, const ReadOptions& options, std::vector<std::string>& needs);

/// What an oscilloscope saved, in volts.
struct Capture {
    std::string format;
    double sample_interval_s = 0;
    Index segments = 1;
    std::vector<std::vector<float>> channels;  ///< Each holds its segments one after another.
};
bool is_capture(const Path& path);
Capture read_capture(const Path& path);
Capture read_keysight_bin(const Path& path);
Capture read_lecroy_trc(const Path& path);
Capture read_tektronix_isf(const Path& path);
bool is_scope_csv(const Path& path);
Capture read_scope_csv(const Path& path);

/// Records HDF5, one capture, or a folder of captures.
Records read_records(const Path& path, const ReadOptions& options);
Records read_records_hdf5(const Path& path);
void write_records_hdf5(const Records& records, const Path& path, const std::string& author);

std::vector<Point> read_points(const Path& path, const ReadOptions& options, bool* has_height = nullptr);
void write_points(const std::vector<Point>& points, const Path& path);
std::vector<Coupling> read_couplings(const Path& path, const ReadOptions& options);
void write_couplings(const std::vector<Coupling>& couplings, const Path& path);
/// As the file has it, perhaps without places.
MagnetometerLog read_magnetometer_log(const Path& path, const ReadOptions& options);
/// With the places and axes of a table of `sensors`, and less the mean of a log without the unit. Each may be empty.
MagnetometerLog read_magnetometer_log(const Path& path, const Path& sensors, const Path& background,
                                      const ReadOptions& options);
/// A chain of tables, of which one holds the factor. `frequency_unit` is for those that state none.
Calibration read_calibration(std::span<const Path> paths, const std::string& frequency_unit = "");
/// `stated_m` is the distance at which the user says that it holds. That, or else the range, chooses among columns.
LimitLine read_limit_line(const Path& path, double range_m = 3, std::optional<double> stated_m = {});
std::vector<PatternCut> read_pattern(const Path& path);
/// A shielding effectiveness in decibels.
Curve read_requirement(const Path& path);
bool is_source_table(const Path& path);
/// Whether the start of a file is spelt as `write_source_table` spells it.
bool is_own_source_table(std::string_view start);
Sources read_source_table(const Path& path);
/// A ground plane's images must be among the sources.
void write_source_table(const Sources& sources, const Path& path);
/// "none", "part" or "whole"
std::string body_name(Sources::Standing standing);
/// A STEP file states its own unit.
bool is_step(const Path& path);
/// In the file's own unit, or in millimetres for STEP.
std::vector<Triangle> read_mesh(const Path& path);

}  // namespace emilens::io
