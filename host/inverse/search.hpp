#pragma once

#include "host/inverse/moves.hpp"
#include "host/runtime/context.hpp"

namespace emilens::inverse {

/// Which moves a search may make. With none, it fits points in the stated plane.
struct Freedom {
    bool plane = false;    ///< The plane may move,
    bool tilt = false;     ///< and tilt,
    bool heights = false;  ///< and each source may leave it.
    bool shapes = false;
    bool outliers = false;
    std::set<Term> terms;
    unsigned moments = model::all_moments;
    Index most_sources = std::numeric_limits<int>::max();
    /// Sources under this share of the strongest one's energy are left out. No real leak is a point to better than
    /// this.
    double depth = 3e-5;
    /// The direction of a scan that is one line. Peaks that lie side by side across it are mirror images.
    std::optional<Point> line;
};

/// Why a search ended.
enum class Stop {
    converged,       ///< No move gains.
    source_limit,    ///< The readings, or `Freedom::most_sources`, allow no more sources.
    explains_little  ///< Further sources explain hardly anything, and most of the scan is left and is no noise.
};

/// Decides from the readings what sources there are, and what is wrong with the bench.
class Search {
public:
    Search(Problem& problem, const Region& region, Freedom freedom, Model start, Context& context);

    Stop run();

    // The steps of `run`.
    /// Leaves out outliers, and estimates the noise and the model's error.
    void estimate();
    /// Adds points at the residual's peaks for as long as that gains. It says whether the model has grown.
    bool grow();
    /// Refines, drops and merges sources until all that stay are worth their penalties.
    void prune();
    /// Tries other heights, dipoles and terms of the bench.
    bool revise(bool mirrors, bool moments);
    /// Tries seams and areas.
    bool reshape();
    /// Starts again from a current map of the whole surface. Points that are added one by one can copy a horn from
    /// behind it, or miss an array whose radiators lie close. Models that mix areas with other sources wait until
    /// further points gain little.
    bool try_whole_map(bool points_are_spent = true);
    /// Tries plain points alone, since one point with further dipoles can stand for two that are close.
    bool try_plain_points();

    [[nodiscard]] Solution& solution() { return solution_; }
    [[nodiscard]] const Noise& noise() const { return noise_; }
    [[nodiscard]] Index outliers() const { return outliers_; }
    [[nodiscard]] Stop stop() const { return stop_; }
    /// The share of the residual that may be sources, or that the amplitudes may have taken for them.
    [[nodiscard]] double doubtful_share() const;

private:
    /// It does once the first peaks have proved to be sources that stand apart.
    [[nodiscard]] bool takes_all_peaks() const;
    [[nodiscard]] Index room() const;
    [[nodiscard]] double unexplained() const;
    std::vector<Model> models_from_map();

    void adopt(Model model);
    /// Real openings leave more than this.
    [[nodiscard]] bool is_nearly_exact() const;
    Index add_candidates(const std::vector<Candidate>& candidates);
    void refine(Index most_steps, double discount);
    bool revise_places_and_bench(bool moments);
    void improve();

    Freedom freedom_;
    Context& context_;
    Solution solution_;
    ResidualMap map_;
    ShapeMoves shapes_;
    Noise noise_;

    std::vector<Point> refused_;
    std::optional<std::vector<Model>> untried_models_;  ///< From the whole map, once it has been solved.
    Index outliers_ = 0;
    int rounds_ = 0;
    double unexplained_without_mirror_ = INFINITY;  ///< When a mirror was last sought in vain.
    Stop stop_ = Stop::converged;
    bool may_thin_ = true;
};

/// As `Sources::doubt`, for a frequency with these energies.
double doubt_of(double doubtful_share, double total, double residual);
/// Where to look for sources: the region, and all that the scan faces, since what lies there reaches the probe too.
Region search_region(const Sampling& sampling, const Region& region);

}  // namespace emilens::inverse
