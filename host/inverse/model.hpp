#pragma once

#include <set>

#include "host/inverse/problem.hpp"
#include "host/model/greens_function.hpp"
#include "host/model/primitive.hpp"

namespace emilens::inverse {

using model::Primitive;

/// What a source does in one slice. Energies are on the slice's scale.
struct Share {
    std::vector<cdouble> amplitude;  ///< Of each mode, on the scan's scale times m².
    /// Γ: the mean squared amplitude in each of the `groups_of_modes`; empty where it is not known yet.
    std::vector<double> power;
    double energy = 0;
    double loss = 0;             ///< What the misfit would gain without the source,
    double log_determinant = 0;  ///< and what the covariance would lose.
    double freedom = 0;          ///< How many of its modes the readings decide.
    double unit_energy = 0;      ///< What one plain dipole of unit moment in its place would put on the scan.
};

struct Source {
    Primitive primitive;
    /// Sources of one layer share their height over the surface. Layer 0 lies in the model's plane.
    int layer = 0;
    double lift = 0;
    std::vector<Share> shares;  ///< One for each slice.
    Point sigma;                ///< One standard deviation, with its height set free.
    Point pull;                 ///< How far it would move, with its height set free.
    /// For each slice, the energy beyond noise that one more point near it would explain, on average.
    std::vector<double> clutter;
    /// Of a path: how often the current map is dark along it, for longer than at the node of a standing wave.
    Index gaps = 0;

    [[nodiscard]] bool is_point() const { return primitive.shape == Primitive::Shape::point; }
    [[nodiscard]] bool is_area() const { return primitive.shape == Primitive::Shape::area; }
    /// Summed over the slices.
    [[nodiscard]] double energy() const;
};

/// The parts of the set-up that a fit may estimate.
enum class Term { probe, crosstalk, drift, gain_drift, bending, backlash, floor, echo };
constexpr bool is_mirror(Term term) { return term == Term::floor || term == Term::echo; }

/// These are counted along the scanner's route, and so depend on the order of a scan's points.
constexpr bool follows_route(Term term) {
    return term == Term::drift || term == Term::gain_drift || term == Term::bending || term == Term::backlash;
}

struct Model {
    std::vector<Source> sources;
    model::Setup setup;
    std::set<Term> terms;  ///< Those that are fitted.
    /// Layer 0 lies plane.z + plane.x·x + plane.y·y over the surface. `plane_freedom` is 0, 1 for its height, or 3.
    Point plane;
    int plane_freedom = 0;
    double widest_probe_m = 0;  ///< Bounds an estimated probe.
    /// σ² of each slice: its noise, and the model's own error. Where this is empty, a solve takes what it leaves for
    /// the noise, or `usual_error` if that is more.
    std::vector<double> variance;
    double usual_error = 0;
    std::vector<std::vector<cdouble>> crosstalk;  ///< [slice][channel], on the slice's scale
    /// For each slice: the energy of its target, what the fit leaves of that, and yᴴC⁻¹y + ln det(C/σ²).
    std::vector<double> target_energy, residual_energy, misfit;

    [[nodiscard]] double plane_at(Point p) const { return plane.z + plane.x * p.x + plane.y * p.y; }
    /// Over the surface.
    [[nodiscard]] double height_of(const Source& source) const;
    /// Gives a source the height and the normal that the surface and its layer prescribe.
    void put_on_surface(Source& source, const geometry::Surface& surface) const;
    [[nodiscard]] int unused_layer() const;
    /// With only some of its sources.
    [[nodiscard]] Model piece(std::span<const Index> members) const;
    /// How many numbers the sources take from one slice's readings.
    [[nodiscard]] double freedom(std::size_t slice) const;
};

/// Makes room for a term's numbers, or clears them.
void switch_term(Model& model, Term term, bool on, const Problem& problem);
model::Mirror& mirror_of(model::Setup& setup, Term term);
/// The z of a metal plane under the sources, if there is one.
std::optional<double> ground_of(const Model& model);

/// The power of each of a source's dipoles, with every slice counting alike.
std::vector<double> power_along(const Source& source, const Problem& problem);
/// Where a solved source carries current.
std::vector<Point> lit_places(const Source& source, const Problem& problem);
/// The stretches of a solved path that carry current, between gaps that are wider than the nodes of a standing wave.
std::vector<std::vector<Point>> lit_stretches(const Source& path, const Problem& problem);
/// The dipoles that the scan's channels see best.
model::Moments plain_moments(const Problem& problem);
/// Sets how finely a path or an area is cut, and how many modes a path has, from its size as it is now.
void discretise(Primitive& primitive, const Problem& problem);

}  // namespace emilens::inverse
