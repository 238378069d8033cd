#pragma once

#include "host/body/basis.hpp"

// Between faces that touch or lie close, seven points cannot follow 1/R. G = 1/(4πR) − k²R/(8π) + a smooth rest, so
// what the rule misses of those two terms is worked out once, for all frequencies.
namespace emilens::body {

/// ∫ λi·λj/R and ∫ λi·λj·R over a triangle, seen from any point, in closed form.
std::array<Products, 2> potentials_of(const Triangle& source, Point at);

struct NearPair {
    Index source = 0;
    /// What the rule misses of 1/R and of R: [which][tested product][source product].
    std::array<std::array<Products, products>, 2> missed{};
};

/// For each face, its near ones up to itself.
std::vector<std::vector<NearPair>> near_pairs_of(const geometry::Mesh& mesh);
/// Adds to the block [tested function][source function] of the pair.
void correct_reactions(const NearPair& pair, const Polynomials& tested, const Polynomials& source, double k,
                       std::span<cdouble> block);

}  // namespace emilens::body
