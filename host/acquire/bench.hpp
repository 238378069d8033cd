#pragma once

#include "host/core/journal.hpp"
#include "host/simulate/scene.hpp"
#include "hw/instruments.hpp"
#include "hw/scanners.hpp"

namespace emilens::acquire {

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

    [[nodiscard]] hw::MachinePoint to_machine(Point p) const {
        return {p.x + origin.x, p.y + origin.y, p.z + origin.z};
    }
    /// Without a z axis, the probe stays at `height`.
    [[nodiscard]] Point to_scan(const hw::MachinePoint& p, double height) const {
        return {p[0] - origin.x, p[1] - origin.y, settings.moves_z ? p[2] - origin.z : height};
    }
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
Bench parse_bench(const Config& config, const simulate::PointsReader& read_points);
/// Why a straight move is unsafe; empty where it is safe.
std::string hazard_of(const ScannerSetup& scanner, Point from, Point to);
double distance_to_segment(Point p, Point from, Point to);
double path_length(const Bench& bench);
double estimated_seconds(const Bench& bench);
hw::Family parse_family(const Config& name, hw::Kind kind);

}  // namespace emilens::acquire
