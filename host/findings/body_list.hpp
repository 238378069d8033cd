#pragma once

#include "emilens/image.hpp"
#include "host/body/receiver.hpp"
#include "host/body/skin.hpp"
#include "host/body/store.hpp"
#include "host/geometry/cuts.hpp"
#include "host/model/route.hpp"
#include "host/phase/retrieval.hpp"
#include "host/runtime/context.hpp"
#include "host/scan/sources.hpp"

// From scans round a metal body to its leaks. All is in the model's frame.
namespace emilens::findings {

struct BodyScans {
    body::Receiver receiver;
    std::vector<model::Route> routes;  ///< For each view.
    std::vector<double> frequency_hz;
    std::vector<std::vector<cfloat>> values;  ///< For each frequency, the receiver's rows.
    bool calibrated = false;
    bool magnetic = false;    ///< The scan's own unit is that of H.
    bool lack_phase = false;  ///< The values are magnitudes.
};

struct BodyOptions {
    body::SkinRequest request;
    std::vector<geometry::Cut> cuts;
    body::Store store;
    bool corrections = true, estimate_probe = false;
    std::optional<Region> region;  ///< Openings outside it are fitted, and not listed.
};

/// A face of the solved body, to draw.
struct LitFace {
    Triangle corners;
    double current = 0;  ///< Its highest over the sweep, against the highest anywhere.
    bool seen = true;    ///< Otherwise a leak there could hardly reach the probe.
    bool of_cable = false;
};

struct BodyList {
    std::vector<Leak> leaks;
    Sources sources;  ///< With their places, dipoles, owners, doubt and audit alone.
    std::vector<double> unexplained;
    double total_unexplained = 1;
    double error = 1;  ///< The share that no source explains, listed or not, without what is noise.
    double reference_db = silence_db, detection_limit_db = 0, broadband_limit_db = 0;
    double resolution_m = 0;
    std::vector<BenchFlaw> bench;
    Point offset;
    bool lacks_a_route = false;  ///< A cable that was not declared is among the leaks.
    std::vector<LitFace> faces;
    std::vector<std::pair<std::string, std::string>> warnings;  ///< Code and text. They hold only if the list is kept.
    /// Of scans that lack phase, for each frequency: the receiver's rows with the phases that were found.
    std::vector<std::vector<cfloat>> retrieved;
    std::vector<phase::Confidence> confidence;
};

/// Compares lists that come from different models of one scan, in nats. Lower is better.
double list_cost(double unexplained, std::span<const Leak> leaks, double cell_m);
/// A helping rank of an MPI job returns an empty list.
BodyList find_on_body(const BodyScans& scans, const body::Skin& skin, const BodyOptions& options, Context& context);

}  // namespace emilens::findings
