#pragma once

#include "emilens/predict.hpp"
#include "host/scan/measurements.hpp"

// How a test's receiver, with its own bandwidth and detector, may read otherwise than the scan did.
namespace emilens::jobs {

/// For one frequency, in decibels.
struct ReceiverDoubt {
    double neighbours_db = 0;  ///< What the other frequencies in the receiver's bandwidth add.
    double dilution_db = 0;    ///< What a spread signal loses where the receiver is narrower than the scan.
    /// By how much a peak may lie over the scan's value, and an average under it. Empty where nothing tells.
    std::optional<double> crest_db;
    /// From the scan's level to the rms in the receiver's bandwidth. It is known only with the kind of signal.
    std::optional<double> restated_db;
};

/// One frequency of a scan, as a test would hear it.
struct HeardLevel {
    double frequency_hz = 0;
    double field = 0, ceiling = 0;  ///< As predicted, and the highest that it may be.
    Index leak = 0;                 ///< The strongest. The fields of one leak go the same way, and so add up.
    double receiver_hz = 0;         ///< The test's bandwidth.
};

std::vector<ReceiverDoubt> receiver_doubts(std::span<const HeardLevel> levels, const Provenance& provenance);

/// The provenance, with what the user says of the scan's receiver in place of its own words.
Provenance as_stated(Provenance provenance, Detector detector, std::optional<double> bandwidth_hz);

/// One detector's limit at one frequency, in dBµV/m.
struct LimitAt {
    std::string detector;  ///< Empty where it is not named.
    double db = 0;
};

/// By how much the scan's value must stay under the lowest limit, for every detector to read under its own.
double receiver_gain_db(std::span<const LimitAt> limits, const ReceiverDoubt& doubt);
/// Whether one of the test's detectors must read over its limit, if the scan's `detector` read at least this.
bool must_read_over(std::span<const LimitAt> limits, double least_db, const ReceiverDoubt& doubt,
                    std::string_view detector);
/// Whether one of them may read higher than the scan's by an amount that nothing tells.
bool may_read_higher(std::span<const LimitAt> limits, const ReceiverDoubt& doubt, std::string_view detector);

}  // namespace emilens::jobs
