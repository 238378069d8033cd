#pragma once

#include "host/scan/journal.hpp"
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
    hw::ScriptSource script;

    /// The time at one point, as far as the settings tell.
    [[nodiscard]] double dwell_s() const;
};

enum class ScannerKind { grbl, marlin, manual, script };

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
    hw::ScriptSource script;
    double approach_speed = 0;  ///< Of the first move from a new zero.
};

/// What `until: certain` asks for.
struct Goal {
    Region area;
    double distance = 0;
    double depth_db = 20;
    Index most_points = 0;
    std::string probe;
    std::uint64_t seed = 1;
};

struct Bench {
    InstrumentSetup instrument;
    ScannerSetup scanner;
    std::string component;
    std::vector<Step> path;
    Index retries = 3;
    std::string settings;      ///< As `Journal::settings`.
    std::optional<Goal> goal;  ///< With it, the path is the first batch, and grows.
};

/// Refuses a path that leaves the travel limits or meets a keep-out box.
Bench parse_bench(const Config& config, std::uint64_t seed, const simulation::PointsReader& read_points);
/// Why the path is unsafe from this step on; empty where it is safe.
std::string hazard_on_path(const Bench& bench, std::size_t first_step);
double path_length(const Bench& bench);
double estimated_seconds(const Bench& bench);
hw::Family parse_family(const Config& name, hw::Kind kind);

}  // namespace emilens::acquisition
