#pragma once

#include <iosfwd>

#include "emilens/scan.hpp"
#include "emilens/types.hpp"

namespace emilens {

/// What a scanner's zero rests on.
enum class Zero : std::uint8_t { assumed, declared, homed };

struct AcquireOptions {
    /// Measure the bench file's scene on a virtual bench. Such points never join measured ones.
    bool simulated = false;
    bool resume = false;
    bool dry_run = false;     ///< Check the path, and connect to nothing.
    bool homed = false;       ///< You vouch for the scanner's zero.
    std::string length_unit;  ///< For a table of positions that states none.
    /// For a probe that is moved by hand, and for what must be said at once. Both may be null.
    std::istream* keyboard = nullptr;
    std::ostream* prompts = nullptr;
    bool asks = false;  ///< A person is at the keyboard, and is asked before a doubtful first move.
    /// How the options that a question names are to be spelt.
    std::function<std::string(const std::string&)> spell = [](const std::string& text) { return text; };
};

struct Acquisition {
    std::optional<Scan> scan;  ///< The finished points; empty where there are none.
    bool complete = false;
    std::string failure;  ///< Why the run stopped early; empty where it did not. Always look at this.
    bool dry_run = false;
    std::int64_t steps = 0, reconnections = 0;
    double path_m = 0, estimated_time_s = 0;
    Zero zero = Zero::assumed;
    std::optional<double> machine_z_m;  ///< The controller's z at the first point.
    std::string instrument;
    std::vector<std::pair<std::string, std::string>> instrument_state;
    std::vector<std::string> instrument_setup;
    std::optional<double> drift_level_db, drift_phase_deg;  ///< The most that was measured, and removed.
    std::optional<double> reference_over_signal_db;
    RunRecord record;
    std::shared_ptr<const detail::AcquisitionDrawing> drawing;
    bool simulated = false;
};

/// Whether a folder holds a scan, or the journal of one.
bool holds_acquisition(const std::filesystem::path& folder);

/// Drives a scanner and an instrument as a bench file says, and keeps a journal in `folder`.
Acquisition acquire(const std::filesystem::path& bench, const std::filesystem::path& folder,
                    const AcquireOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
