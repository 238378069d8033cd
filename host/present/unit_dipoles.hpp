#pragma once

#include "host/jobs/drawings.hpp"
#include "host/present/folder.hpp"

// What `dipoles` says of a unit.
namespace emilens::present {

inline Json vector_json(const ComplexVector& v) { return {complex_json(v[0]), complex_json(v[1]), complex_json(v[2])}; }

/// A phasor of a vector, as the real vector of its peak. Its sign is that nearest to the reference's phase.
Point at_peak(const ComplexVector& vector);
/// The phase at which the sum of the vectors' squares peaks, within a quarter of a period of the reference.
cdouble peak_phase(std::span<const ComplexVector> vectors);
inline Point real_part(const ComplexVector& v, cdouble phase) {
    return {(v[0] / phase).real(), (v[1] / phase).real(), (v[2] / phase).real()};
}

/// The table of a unit's dipoles, each with its depth and its moment.
void show_unit_dipoles(const DipoleList& list, Results& results);
/// The total moments, and the fields at the stated points.
void list_totals(const DipoleList& list, Results& results);
void describe_fits(const DipoleList& list, Results& results);
/// The readings against the fit.
void draw_fits(const DipoleList& list, Results& results);
/// unit.yaml
void write_unit_file(const DipoleList& list, Results& results);

}  // namespace emilens::present
