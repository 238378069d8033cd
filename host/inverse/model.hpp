#pragma once

#include <set>

#include "host/inverse/problem.hpp"
#include "host/model/forward_model.hpp"
#include "host/model/primitive.hpp"

namespace emilens::inverse {

/// No echo is stronger than its source. A metal floor gives back all that it gets, and its fit scatters about that.
constexpr double strongest_mirror(model::Mirror::Kind kind) { return kind == model::Mirror::Kind::echo ? 1 : 1.5; }

using model::Primitive;

/// What a source does in one slice. Energies are on the slice's scale.
struct Share {
    std::vector<cdouble> amplitude;  ///< Of each mode, on the scan's scale times m².
    std::vector<float> mode_energy;  ///< Of each mode that the scan can see.
    double energy = 0;
    double loss = 0;         ///< What the residual would gain without the source.
    double unit_energy = 0;  ///< What one dipole of unit moment in its place would put on the scan.
};

struct Source {
    Primitive primitive;
    /// Sources of one tier share their height over the surface. Tier 0 lies in the model's plane.
    int tier = 0;
    double lift = 0;
    std::vector<Share> shares;  ///< One for each slice.
    Point sigma;                ///< One standard deviation, with its height set free.
    double lone_lift = 0;       ///< The height that it would take alone.
    double clutter = 0;         ///< The energy that one more point near it would explain, on average.

    [[nodiscard]] bool is_point() const { return primitive.shape == Primitive::Shape::point; }
    /// Summed over the slices.
    [[nodiscard]] double energy() const;
};

/// The parts of the set-up that a fit may estimate.
enum class Term { probe, crosstalk, drift, gain_drift, bending, backlash, floor, echo };
constexpr bool is_mirror(Term term) { return term == Term::floor || term == Term::echo; }

struct Model {
    std::vector<Source> sources;
    model::Setup setup;
    std::set<Term> terms;  ///< Those that are fitted.
    /// Tier 0 lies plane.z + plane.x·x + plane.y·y over the surface. `plane_freedom` is 0, 1 for its height, or 3.
    Point plane;
    int plane_freedom = 0;
    double widest_probe_m = 0;  ///< Bounds an estimated probe.
    /// Each mode's own energy is added to the misfit with this weight. It stands for the belief that no source is far
    /// stronger than the whole scan, and keeps close sources from cancelling each other.
    double ridge = 0;
    std::vector<std::vector<cdouble>> crosstalk;  ///< [slice][channel], on the slice's scale
    std::vector<double> whole, left;              ///< The energy of each slice's target, and what the fit leaves.

    [[nodiscard]] double plane_at(Point p) const { return plane.z + plane.x * p.x + plane.y * p.y; }
    /// Gives a source the height and the normal that the surface and its tier prescribe.
    void settle(Source& source, const geometry::Surface& surface) const;
    [[nodiscard]] int unused_tier() const;
};

/// One real number that a fit may change.
struct Parameter {
    enum class Kind {
        move,   ///< The vertex `index` of `source`, or all of it for −1, along `direction`.
        side,   ///< Of an area; `index` 2 is its angle.
        lift,   ///< Of `source` alone.
        tier,   ///< `index` names it.
        plane,  ///< 0 for its height, then its slopes.
        setup   ///< Number `index` of `term`.
    };
    Kind kind = Kind::move;
    Index source = -1, index = -1;
    Point direction;
    Term term = Term::probe;
    double step = 0;   ///< For differences.
    double reach = 0;  ///< The most that one step of a fit may change it.

    [[nodiscard]] bool moves(const Source& moved, Index number) const;
};

using Parameters = std::vector<Parameter>;

/// The place and form of one source, but for its height.
Parameters shape_parameters(const Model& model, Index source, const Problem& data);
/// The whole of one source, along x and along y.
Parameters shift_parameters(Index source, const Problem& data);
Parameter height_parameter(Parameter::Kind kind, Index which, const Problem& data);
Parameters term_parameters(Term term, const Model& model, const Problem& data);
/// The forms of all sources, and the heights of their tiers. `shared` adds what the sources outside this model may have
/// in common with them: the plane, the set-up, and tiers of `other_tiers`.
Parameters free_parameters(const Model& model, const Problem& data, bool shared, const std::set<int>& other_tiers = {});

/// Makes room for a term's numbers, or clears them.
void switch_term(Model& model, Term term, bool on, const Problem& data);
model::Mirror& mirror_of(model::Setup& setup, Term term);
/// The number of the set-up that a parameter stands for.
double& setup_value(model::Setup& setup, const Parameter& parameter);
/// One source after a small change of a parameter that moves it.
Primitive nudged(const Model& model, Index source, const Parameter& parameter, const geometry::Surface& surface);
/// The model after a step in each parameter.
Model stepped(Model model, const Parameters& parameters, std::span<const double> step, const Problem& data);

/// The power of each of a source's dipoles, with every slice counting alike.
std::vector<double> power_along(const Source& source, const Problem& data);
/// The dipoles that the scan's channels see best.
unsigned plain_moments(const Problem& data);
/// Sets how finely a path or an area is cut, and how many modes a path has, from its size as it is now.
void discretise(Primitive& primitive, const Problem& data);

}  // namespace emilens::inverse
