#pragma once

#include "host/core/context.hpp"
#include "host/core/raster.hpp"
#include "host/imaging/imager.hpp"
#include "host/leaks/model.hpp"

namespace emilens::leaks {

/// Over this `Fit::structure`, the model's own error limits a fit, and not the noise.
constexpr double model_limited_structure = 1.5;

struct Fit {
    Model model;
    Evaluation evaluation;
    /// How far the focused residual stands over white noise of the same power. Near 1, only noise is left;
    /// well above, the model's own error is.
    double structure = 1;
    bool exhausted = false;  ///< The search stopped at its limit of sources.
};

/// Decides from the data how many point sources there are, and where. It keeps each patch's `noise` up to date.
class SourceSearch {
public:
    /// Asked as the search grows. Once it says yes, it must go on saying so, and the unfinished fit is returned.
    using GiveUp = std::function<bool(const Fit&)>;

    SourceSearch(std::vector<Patch>& patches, const Region& region, Context& context);

    /// Starts from `model`, and adds and removes sources until the rest is noise or the model's own error.
    Fit run(Model model, const GiveUp& give_up = {});
    /// The same, with normal electric dipoles where they explain the scan better.
    Fit run_choosing_model(const Model& start, const GiveUp& give_up = {});
    /// Whether the residual of these sources still holds a further one.
    bool leaves_a_source(const Model& model);

    [[nodiscard]] double resolution() const { return resolution_; }
    void limit_count(Index sources) { most_sources_ = std::min(most_sources_, sources); }
    /// Leaves out sources under this share of the strongest source's power.
    void limit_depth(double share) { depth_ = std::max(depth_, share); }

private:
    /// Focuses the residual, and renews the noise levels.
    Raster detection_map(Fit& fit);
    [[nodiscard]] std::vector<Point> candidates(const Raster& map, const Fit& fit, double least) const;
    void polish(Fit& fit, int steps, double enough);
    bool prune(Fit& fit, double least, double leniency);
    [[nodiscard]] double model_error_at(const Fit& fit, Point position, double share) const;
    /// The mean share of the power that a new source here would explain.
    [[nodiscard]] double share_at(Point position) const;
    bool merge_close_pair(Fit& fit, double least);
    [[nodiscard]] double threshold(double false_alarms, bool electric) const;

    std::vector<Patch>& patches_;
    Context& context_;
    Region region_;
    PixelAxis x_, y_;
    double resolution_ = 0, cells_ = 0, samples_ = 0, degrees_of_freedom_ = 0;
    Index most_sources_ = 0;
    /// No real leak is a point to better than this.
    double depth_ = 3e-5;
    std::vector<imaging::Imager> imagers_;
    std::vector<float> shares_;
    std::vector<Point> refused_;
    std::vector<std::vector<float>> inverse_energy_;  ///< [patch][pixel]: 1/Σ|K|², but for a factor of the frequency
};

/// How much energy, against the noise, chance passes with `probability` in this many complex values.
double chance_threshold(double degrees_of_freedom, double probability);

}  // namespace emilens::leaks
