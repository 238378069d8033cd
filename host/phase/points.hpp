#pragma once

#include "host/phase/problem.hpp"

// Magnitudes as the field of a few points. Their fringes give the ways between the points sharply, and where they all
// lie only faintly. A fit on a fixed grid stalls in that valley, and one whose points move does not.
namespace emilens::phase {

struct Points {
    std::vector<Radiator> dipoles;  ///< Which each point has.
    std::vector<Point> places;
    Eigen::VectorXcf amplitudes;  ///< [place][dipole]
    /// Then each point has its own height, and the probe's pattern is fitted unless it is known.
    bool detailed = false;
    model::Probe probe;
};

/// Fits points to a sample of the readings.
class PointFit {
public:
    PointFit(const Problem& problem, const Sample& sample, kernels::Backend& backend)
        : problem_(problem), sample_(sample), backend_(backend) {}

    /// With amplitudes at random.
    [[nodiscard]] Points start(std::vector<Radiator> dipoles, std::vector<Point> places, Random& random) const;
    /// The first point is drawn under the bright part of the scan, and the others lie where its fringes put them.
    [[nodiscard]] Points start_anywhere(std::vector<Radiator> dipoles, Index count, Random& random) const;
    /// Adds, moves and drops points for as long as that gains.
    void grow(Points& points, Index most_points, Random& random) const;
    /// Returns the misfit.
    double refine(Points& points, Index most_steps) const;
    [[nodiscard]] Candidate judged(const Points& points) const;

private:
    void scale_to_readings(Points& points) const;
    [[nodiscard]] model::GreensFunction green_for(const model::Probe& probe) const;
    [[nodiscard]] Eigen::VectorXcf field_of(const Points& points, const model::GreensFunction& green) const;
    [[nodiscard]] Steps steps_from(const Points& points) const;
    [[nodiscard]] Points moved(Points points, const Steps& steps, double damping) const;
    [[nodiscard]] Points with_one_more(Points points, Random& random) const;
    [[nodiscard]] bool fits_probe(const Points& points) const { return points.detailed && !problem_.layout.probe; }

    const Problem& problem_;
    const Sample& sample_;
    kernels::Backend& backend_;
};

/// The same points, with heights of their own and dipoles across the surface too.
Points in_detail(Points points);
/// Their places, with one for each cluster of points that the scan cannot part.
std::vector<Point> cluster_centres(const Points& points, double cell);
/// Those along the surface.
std::vector<Radiator> plain_dipoles(const Points& points);

}  // namespace emilens::phase
