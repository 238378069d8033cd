#pragma once

#include "host/core/journal.hpp"
#include "host/simulate/scene.hpp"
#include "hw/instruments.hpp"
#include "hw/scanners.hpp"

namespace emilens::acquisition {

struct Volume {
    std::string name;
    Point low, high;
};

struct InstrumentSetup {
    hw::Kind kind = hw::Kind::vna;
    std::optional<hw::Address> address;
    std::optional<hw::Family> family;
    double timeout_s = 10;
    std::vector<double> frequency_hz;
    hw::VnaSettings vna;
    hw::AnalyserSettings analyser;
    hw::ScopeSettings scope;
    Index records = 0;        ///< The most to average at a point.
    double target_error = 0;  ///< Averaging stops at this relative error.
    double skew_s = 0;
    bool keep_records = false, overlap_moves = false, prescan = true;
    std::vector<std::string> setup_lines;  ///< The user's own SCPI commands.

    /// The time at one point, as far as the settings tell.
    [[nodiscard]] double dwell_s() const;
};

enum class ScannerKind { grbl, marlin, manual };

/// Volumes are in the scan's frame.
struct ScannerSetup {
    ScannerKind kind = ScannerKind::grbl;
    std::optional<hw::Address> address;
    hw::ScannerSettings settings;
    double timeout_s = 10, settle_s = 0;
    bool home = false;
    Point origin;  ///< Where the scan's origin lies in the machine's frame.
    Volume travel;
    std::vector<Volume> keep_out;
};

struct Step {
    Point position;
    bool is_drift_check = false;
};

struct Bench {
    InstrumentSetup instrument;
    ScannerSetup scanner;
    std::string component;
    std::vector<Step> path;
    Index retries = 3;
    std::string settings;  ///< As `Journal::settings`.
};

/// Refuses a path that leaves the travel limits or meets a keep-out box.
Bench parse_bench(const Config& config, const simulation::PointsReader& read_points);
double path_length(const Bench& bench);
double estimated_seconds(const Bench& bench);
hw::Family parse_family(const Config& name, hw::Kind kind);

}  // namespace emilens::acquisition
