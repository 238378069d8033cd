#pragma once

#include "kernels/backend.hpp"

// Each function dispatches to the best vector target at run time.
namespace emilens::kernels::cpu {

void propagate(const PropagationProblem& problem, std::span<cfloat> image);
void focus(const FocusProblem& problem, std::span<cfloat> image);
std::vector<std::vector<cdouble>> dipole_gram(std::span<const DipoleProblem> problems);
std::vector<std::vector<cfloat>> dipole_fields(std::span<const DipoleProblem> problems);
/// Of one column, as an ideal probe reads it. Their fields and sums can be had sooner.
bool are_plain_holes(const DipoleProblem& problem);
bool suits_hole_fields(std::span<const DipoleProblem> problems);
void add_hole_fields(std::span<const DipoleProblem> problems, float factor, std::span<std::vector<cfloat>> fields);
std::vector<SlidSums> slide_holes(const DipoleProblem& problem, std::span<const Point> shifts);
/// Takes each problem's one column from its values.
void subtract_fields(std::span<const DipoleProblem> problems, std::span<std::vector<cfloat>> values);
std::vector<SlidSums> slide_dipoles(const DipoleProblem& problem, std::span<const Point> shifts);
void relax(const RelaxationProblem& problem);
void element_reactions(const ReactionProblem& problem, std::span<cdouble> blocks);
void score_layouts(const LayoutProblem& problem, std::span<double> scores);
ExchangeResult exchange_points(const ExchangeProblem& problem);
void add_cross_spectra(const SpectraProblem& problem, std::span<cdouble> sums);
/// The same sums, sooner, for the problems that it suits.
void add_band_spectra(const SpectraProblem& problem, std::span<cdouble> sums);
bool suits_band_spectra(const SpectraProblem& problem);
void score_placements(const PlacementProblem& problem, std::span<double> peaks, std::span<double> fields);

}  // namespace emilens::kernels::cpu
