#pragma once

#include "emilens/scan.hpp"
#include "emilens/types.hpp"

// What is done to scans before they are imaged.
namespace emilens {

/// Whether several scans share a phase reference.
enum class PatchPhase { automatic, common, separate };

/// Makes one scan of several: as components where they share their points, and as patches where they do not. Unless
/// their phase is `common`, each patch's phase is found from the sources that they all see.
Scan join_scans(std::vector<Scan> scans, PatchPhase phase = PatchPhase::automatic, const Runtime& runtime = {},
                RunRecord* record = nullptr);

/// Turns the receiver's readings into the field at the probe, by a table of probe factor, cable loss and gain.
void calibrate(Scan& scan, const std::filesystem::path& table);
/// The same by several tables, of which one holds the probe factor. A two-port Touchstone file counts with its S21.
/// `frequency_unit`, such as "MHz", is for tables that state none.
void calibrate_chain(Scan& scan, const std::vector<std::filesystem::path>& tables,
                     const std::string& frequency_unit = "");

/// Subtracts a scan of the same points with the device off: as phasors, or as powers. Returns, for each frequency, how
/// many decibels the scan's highest point stood over the background at that point.
std::vector<double> subtract_background(Scan& scan, const Scan& background);

/// A scan as it is stored, with the files that correct it.
struct ScanFiles {
    std::vector<std::filesystem::path> scans;  ///< Several are joined.
    ReadOptions reading;
    std::filesystem::path calibration, background;  ///< Each may be empty.
    PatchPhase patch_phase = PatchPhase::automatic;
    std::optional<double> reference_dbm;                   ///< The measured power of a hologram's reference wave.
    std::vector<std::filesystem::path> more_calibrations;  ///< The rest of the chain that `calibration` starts.
};

}  // namespace emilens
