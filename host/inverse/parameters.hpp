#pragma once

#include "host/inverse/model.hpp"

// The numbers of a model that are not linear, and the ranges that physics allows them.
namespace emilens::inverse {

/// One real number that a fit may change.
struct Parameter {
    enum class Kind {
        move,   ///< The vertex `index` of `source`, or all of it for −1, along `direction`.
        size,   ///< The spread of the point `source`.
        lift,   ///< Of `source` alone.
        layer,  ///< `index` names it.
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

/// The place and form of one source, but for its height. An area has none: its field can take any form within it.
Parameters shape_parameters(const Model& model, Index source, const Problem& problem);
/// The whole of one source, along x, along y and in height.
Parameters place_parameters(Index source, const Problem& problem);
Parameter size_parameter(Index source, const Problem& problem);
Parameter height_parameter(Parameter::Kind kind, Index which, const Problem& problem);
Parameters term_parameters(Term term, const Model& model, const Problem& problem);
/// The forms of all sources, and the heights of their layers. `shared` adds what the sources outside this model may
/// have in common with them: the plane, the set-up, and the layers of `other_layers`.
Parameters free_parameters(const Model& model, const Problem& problem, bool shared,
                           const std::set<int>& other_layers = {});

/// The number of the set-up that a parameter stands for.
double& setup_value(model::Setup& setup, const Parameter& parameter);
/// One source after a small change of a parameter that moves it.
Primitive nudged(const Model& model, Index source, const Parameter& parameter, const geometry::Surface& surface);
/// The model after a step in each parameter, held within the physical ranges.
Model stepped(Model model, const Parameters& parameters, std::span<const double> step, const Problem& problem);
/// The size of a term of the bench, over the most that a real bench can have. From 1, it stands in for something else.
double share_of_range(Term term, model::Setup setup, const Problem& problem);

}  // namespace emilens::inverse
