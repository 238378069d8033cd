#pragma once

#include "emilens/scan.hpp"
#include "host/scan/measurements.hpp"

// How a test's receiver, with its own bandwidth and detector, may read otherwise than the scan did.
namespace emilens::jobs {

/// For one frequency, in decibels.
struct ReceiverDoubt {
    double neighbours_db = 0;  ///< What the other frequencies in the receiver's bandwidth add.
    double dilution_db = 0;    ///< What a spread signal loses where the receiver is narrower than the scan.
    /// By how much a peak may lie over the scan's value, and an average under it. Empty where nothing tells.
    std::optional<double> crest_db;
};

/// `fields` are the highest that each frequency may give.
std::vector<ReceiverDoubt> receiver_doubts(std::span<const double> frequency_hz, std::span<const double> fields,
                                           const Provenance& provenance);

}  // namespace emilens::jobs
