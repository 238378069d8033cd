#pragma once

#include "host/model/primitive.hpp"

// Which amplitudes of a source are expected to be alike: the form of Γ.
namespace emilens::inverse {

/// An area's field is expected to be smooth, so its prior is on orthonormal polynomials over it, and not on its nodes.
/// Each turns `values` [mode][any] from the one into the other.
void to_polynomials(const model::Primitive& area, std::span<cdouble> values);
void to_nodes(const model::Primitive& area, std::span<cdouble> values);

/// For each mode, the group whose power it shares: its kind of dipole, or on an area the order of its polynomial.
/// It is −1 for a polynomial that is too fine, along both sides at once, to reach the probe.
std::vector<Index> groups_of_modes(const model::Primitive& primitive, double k);
Index group_count(const model::Primitive& primitive);
/// The mean order of an area's field, from 0 where it is even to about ⅔ where it is random, by its groups' powers.
double roughness(const model::Primitive& area, std::span<const double> power);

}  // namespace emilens::inverse
