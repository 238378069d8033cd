#pragma once

#include "emilens/acquire.hpp"
#include "host/base/basics.hpp"

namespace emilens {

struct Step {
    Point position;
    bool is_drift_check = false;
    bool is_repeat = false;  ///< It reads the last point again, to measure the receiver's noise.
};

/// What one stop of the probe gave.
struct Reading {
    Index step = 0;  ///< Along the path.
    bool is_drift_check = false;
    Point position;
    Index averages = 0;
    bool clipped = false;
    std::vector<cfloat> values;  ///< For each frequency.
    std::vector<float> coherence;
    bool is_repeat = false;
    bool is_power = false;  ///< A script tells only by its readings that it measures power.
    /// From version 4, of an oscilloscope: the noise bandwidth, whether the references hear a line at each frequency,
    /// and with several references the cross-spectra [frequency][channel][channel].
    double bandwidth_hz = 0;
    std::vector<std::uint8_t> is_line;
    std::vector<cfloat> cross_spectra;
};

/// The instrument, and its settings that change a value.
struct InstrumentLog {
    std::string identity;
    std::vector<std::pair<std::string, std::string>> state;
};

/// What a later run needs to find the carriage again. Points are in the scan's frame.
struct MotionLog {
    Zero zero = Zero::assumed;
    Point rest;           ///< Where the scan began, and so must end.
    Point home;           ///< Where homing ends, with the probe lifted; NaN before the first homing.
    double z_origin = 0;  ///< The controller's z at the scan's z = 0.
    /// The last move that was no step of the path, and how many readings there were then. Equal ends mean at rest.
    Point from, to;
    Index readings = 0;
    bool z_from_switch = false;  ///< The controller's z counts from its switch, so homing finds it again.
    bool at_height = true;       ///< z stands at the one height of the scan.
    bool homing = false;
    bool height_assumed = false;  ///< Homing moved z by an amount that nobody knows.
    bool returned = false;
};

/// What is known of the controller's count of steps.
struct ZeroLog {
    /// Why it is not to be believed; empty where it is. Only homing or the user's word clears this.
    std::string lost;
    int mark = 0;          ///< As `hw::ScannerFacts::mark`.
    bool untried = false;  ///< No move has ended since the zero was found or restored.
};

/// A scan as it is being taken.
struct Journal {
    std::string settings;  ///< All that must stay the same for the scan to go on.
    ScanKind kind = ScanKind::field;
    std::string component;
    std::vector<double> frequency_hz;
    Index steps = 0;
    std::vector<Reading> readings;
    std::optional<InstrumentLog> instrument;  ///< Journals of version 1 have neither.
    std::optional<MotionLog> motion;
    std::vector<std::vector<Step>> batches;  ///< The path of a scan that grows. `steps` is their sum.
    ZeroLog zero;                            ///< From version 3.

    /// What the bench file gave for a key, such as "instrument kind".
    [[nodiscard]] std::string setting(std::string_view key) const;
    void add_batch(std::vector<Step> batch);
};

struct Drift {
    double level_db = 0, phase_deg = 0;  ///< The most that the reference point changed by.
};

/// The finished points, against the first reference alone if there are several, with the drift between visits to the
/// reference point divided out.
Scan scan_of(const Journal& journal, Drift* drift = nullptr);

}  // namespace emilens
