#pragma once

#include "emilens/scan.hpp"
#include "host/model/probe.hpp"
#include "host/runtime/context.hpp"

// Finds the phase of a scan from its magnitudes on two or more planes.
namespace emilens::phase {

/// Starts agree where their fields correlate at least this well.
constexpr double least_agreement = 0.97;

/// How well the phase of one frequency is known.
struct Confidence {
    bool has_signal = false;  ///< Otherwise it holds only noise, whose phases were drawn at random.
    /// Of the best start with the worst that fits about as well, or else with the nearest other.
    double agreement = 1;
    double error = 0;  ///< The share of the power that the best leaves, and that is no noise.
    double floor = 0;  ///< The mean reading where the scan is darkest, as a power.
    /// How much of the field may be wrong because the channels' phases against each other are not known.
    double between_channels = 0;
    double noise_peak = 0;  ///< As `Provenance::noise_peak_db`, but no logarithm.

    [[nodiscard]] bool is_vouched_for() const;
    /// Whether its image is worth showing, if only with a warning.
    [[nodiscard]] bool is_useful() const;
    /// As `Sources::doubt`.
    [[nodiscard]] double doubt() const;
};

struct Retrieval {
    Scan field;
    std::vector<Confidence> confidence;  ///< For each frequency.
};

/// `powers` lie over sources in z = 0, which are sought in `region`. A probe that is not given is estimated.
Retrieval retrieve(const Scan& powers, const Region& region, const std::optional<model::Probe>& probe,
                   Context& context);

}  // namespace emilens::phase
