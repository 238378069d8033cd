#pragma once

#include "emilens/predict.hpp"
#include "host/acquire/bench.hpp"
#include "host/aperture/holes.hpp"
#include "host/cleanliness/search.hpp"
#include "host/dipoles/dipoles.hpp"
#include "host/findings/body_list.hpp"
#include "host/imaging/sweep.hpp"
#include "host/jobs/emission_test.hpp"
#include "host/planning/faces.hpp"
#include "host/planning/plan.hpp"
#include "host/records/correlate.hpp"
#include "host/scan/huygens_box.hpp"

namespace emilens::detail {

/// One side of a model, as its own scan sees it.
struct SideDrawing {
    std::string name;
    Raster map;
    std::vector<Leak> leaks;
    std::vector<std::size_t> numbers;  ///< Of those leaks, in the joined list.
};

struct ImageDrawing {
    Raster max_hold;  ///< Amplitudes, pooled where the image is very large.
    imaging::Previews previews;
    Raster raw_scan;
    std::size_t points = 0;
    bool in_file = false;  ///< The maps have gone to `ImageOptions::image_file`.
    PixelAxis x, y;
    bool corrected = false;       ///< The corrected map differs from the max-hold.
    std::vector<Triangle> model;  ///< The CAD surface.
    std::vector<SideDrawing> sides;
    std::vector<findings::LitFace> faces;  ///< Of a body that was solved.
};

struct PlanDrawing {
    planning::PlanOptions options;
    planning::Plan plan;
    std::vector<planning::FaceScan> faces;  ///< Of a model, or two planes, in place of the above.
    geometry::Box model;
};

struct AcquisitionDrawing {
    acquisition::Bench bench;
};

struct CorrelationDrawing {
    stochastic::Correlation spectra;  ///< Without its scan.
    bool whole_band = false;
};

struct UnitPart {
    Index part = 1;
    volume::UnitFit fit;
};

constexpr const char* unit_result_advice =
    "It is that of a unit, which has no scanned face. `emilens dipoles` gives its field with ‹at_m›, and `emilens "
    "place` "
    "takes its unit.yaml.";

struct DipoleDrawing {
    std::vector<stochastic::DipoleSet> sets;  ///< Empty for a unit whose readings lie in no plane, which has no map.
    Scan scan;                                ///< Without its values.
    Sampling sampling;
    Raster max_hold;               ///< Of the currents.
    std::vector<cfloat> currents;  ///< [frequency][component][y][x]
    std::vector<std::string> current_names;
    std::vector<UnitPart> units;
    bool size_is_stated = false;
};

struct PredictionDrawing {
    Raster pattern, plane;  ///< The far field at the loudest frequency, and the max-hold on the plane.
    std::size_t loudest = 0;
    double offset_db = 0;
    PredictOptions options;
    FoundSources found;
    std::shared_ptr<const Sources> chosen;  ///< Of those, the ones that were used, with nothing mended.
    jobs::EmissionTest test;
    Provenance provenance;            ///< With what the options say of the scan's receiver.
    std::vector<double> at_least_db;  ///< The least that each level may be.
    bool from_outline = false;
};

struct ExportedSources {
    std::shared_ptr<const Sources> sources;  ///< With their images in a ground plane.
    HuygensBox box;
    std::optional<Index> part;  ///< Counted from 0; empty where several radiate and none was chosen.
    std::string remark;
    int threads = 0;  ///< As `Runtime::threads`.
};

struct ApertureDrawing {
    PixelAxis x, y;
    std::vector<double> frequency_hz;
    std::vector<std::string> names;
    /// The images [name][y][x] of one frequency, made anew at each call.
    std::function<std::vector<cfloat>(std::size_t frequency)> images;
    std::vector<shield::Channel> channels;
    shield::HoleList list;
    std::vector<Point> outline;
};

struct PlacementDrawing {
    cleanliness::Spacecraft craft;  ///< Its last units are the magnets.
    cleanliness::Layout layout;
    std::optional<cleanliness::SearchResult> search;
    bool induction = true;
    std::shared_ptr<kernels::Backend> backend;
    std::vector<std::filesystem::path> included;
};

struct Measurements {
    std::optional<Records> records;
    std::vector<Coupling> couplings;
};

}  // namespace emilens::detail
