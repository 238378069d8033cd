#pragma once

#include <iosfwd>

#include "emilens/image.hpp"
#include "emilens/scan.hpp"
#include "emilens/types.hpp"

namespace emilens {

/// What a scanner's zero rests on.
enum class Zero : std::uint8_t { assumed, declared, homed };

/// Why a scan with `until: certain` ended.
enum class Ending : std::uint8_t {
    unfinished,
    certain,  ///< The list predicted fresh points, and no leak over the depth can be missing.
    quiet,    ///< The scan holds only the receiver's noise.
    noise,    ///< The depth cannot be reached with the points that are allowed.
    most      ///< All those points have been measured.
};

/// A list that was fitted to the first steps of a scan, and tried on the next ones.
struct ListTrial {
    std::int64_t fitted_steps = 0, fresh_steps = 0, leaks = 0;
    double excess_db = 0;  ///< The error at the fresh points, over what noise accounts for.
    double detection_limit_db = 0;
    bool passed = false;
    double fit_s = 0;
};

/// What a scan with `until: certain` has found. Levels are as in `Image`.
struct Findings {
    Ending ending = Ending::unfinished;
    double depth_db = 0;
    std::vector<Leak> leaks;
    double leak_reference_db = 0;
    std::optional<double> detection_limit_db;
    Assessment assessment;
    std::vector<ListTrial> trials;  ///< Those of this run.
    double waited_s = 0;            ///< How long the scanner stood still between batches.
};

/// Drives a scanner or an instrument of `kind: script`. docs/scripts.md has the protocol.
struct Script {
    std::filesystem::path program;
    int socket = -1;  ///< In place of a program: a connected stream socket, which stays yours.
};

struct Acquisition;

struct AcquireOptions {
    /// Measure the bench file's scene on a virtual bench. Such points never join measured ones.
    bool simulated = false;
    bool resume = false;
    bool dry_run = false;     ///< Check the path, and connect to nothing.
    bool homed = false;       ///< You vouch for the scanner's zero. A reset since the scan began overrules this.
    std::string length_unit;  ///< For a table of positions that states none.
    /// For a probe that is moved by hand, and for what must be said at once. Both may be null.
    std::istream* keyboard = nullptr;
    std::ostream* prompts = nullptr;
    bool asks = false;  ///< A person is at the keyboard, and is asked before a doubtful first move.
    /// How the options that a question names are to be spelt.
    std::function<std::string(const std::string&)> spell = [](const std::string& text) { return text; };
    Script scanner_script, instrument_script;
    /// With `until: certain`, it gets the result so far after each batch but the last, while the scanner waits.
    std::function<void(const Acquisition&)> on_batch;
    /// You have put the scanner's zero right since it was lost. This is the one way to go on without homing.
    bool zero_restored = false;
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
    std::optional<Findings> findings;  ///< With `until: certain`.
};

/// Whether a folder holds a scan, or the journal of one.
bool holds_acquisition(const std::filesystem::path& folder);

/// Drives a scanner and an instrument as a bench file says, and keeps a journal in `folder`.
Acquisition acquire(const std::filesystem::path& bench, const std::filesystem::path& folder,
                    const AcquireOptions& options = {}, const Runtime& runtime = {});

}  // namespace emilens
