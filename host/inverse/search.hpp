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
    Index most_sources = 10'000;
    /// Sources under this share of the strongest one's energy are left out. No real leak is a point to better than
    /// this.
    double depth = 3e-5;
    /// The direction of a scan that is one line. Peaks that lie side by side across it are mirror images.
    std::optional<Point> line;
};

/// Decides from the data what sources there are, and what is wrong with the bench.
class Search {
public:
    Search(Problem& data, const Region& region, Freedom freedom, Model start, Context& context);

    void run();
    /// The first step of `run`. It says whether the scan shows one wide source, which the model then holds.
    bool starts_wide();
    /// Whether the residual holds one more source, without fitting it.
    bool sees_a_source();

    [[nodiscard]] Solution& fit() { return fit_; }
    [[nodiscard]] const ResidualKind& residual_kind() const { return kind_; }
    [[nodiscard]] Index outliers() const { return outliers_; }
    /// It stopped at its limit of sources, or for lack of readings.
    [[nodiscard]] bool exhausted() const { return exhausted_; }
    /// The share of the residual that may be sources, or that the amplitudes may have taken for them.
    [[nodiscard]] double doubtful_share() const;

private:
    void weigh();
    [[nodiscard]] Index room() const;
    Index add_candidates(const std::vector<Candidate>& candidates);
    [[nodiscard]] double least_gain(double false_alarms) const;
    bool grow();
    bool revise(bool mirrors, bool moments);
    void forget_phase_terms();
    void tidy();
    /// Tries every other move on a tidy model, until none gains.
    void settle();
    [[nodiscard]] bool needs_plain_search() const;
    bool restart_plain(Model start);

    Freedom freedom_;
    Context& context_;
    Solution fit_;
    Detector detector_;
    ShapeSearch shapes_;
    ResidualKind kind_;
    std::vector<Point> refused_;
    Index outliers_ = 0;
    int rounds_ = 0;
    double left_without_mirror_ = INFINITY;  ///< The residual's energy when a mirror was last sought in vain.
    bool exhausted_ = false, may_thin_ = true;
};

/// As `Sources::doubt`, for a frequency with these energies.
double doubt_of(double doubtful_share, double total, double left);

/// Where to look for sources: the region, and all that the scan faces, since what lies there reaches the probe too.
Region search_region(const Sampling& sampling, const Region& region);

}  // namespace emilens::inverse
