#pragma once

#include "host/geometry/mesh.hpp"
#include "kernels/common/reactions.hpp"

// The currents of a metal body. They are η·J, so their unknowns are in volts, as a dipole's moment is in V·m.
namespace emilens::body {

using kernels::CurrentElement;

/// The products λi·λj of a triangle's barycentric coordinates, which span the polynomials of the second degree.
constexpr int products = 6;
constexpr std::array<std::array<int, 2>, products> product_factors{{{0, 0}, {1, 1}, {2, 2}, {0, 1}, {1, 2}, {2, 0}}};
using Barycentric = std::array<double, 3>;
using Products = std::array<double, products>;
Products products_at(const Barycentric& at);
Point point_at(const Triangle& triangle, const Barycentric& at);

struct RulePoint {
    Barycentric at;
    double weight = 0;  ///< They add up to 1.
};
/// Radon's rule, which is exact to the fifth degree.
const std::array<RulePoint, CurrentElement::points>& seven_point_rule();
/// The centres of the cuts² equal triangles into which one is cut.
std::vector<Barycentric> even_samples(int cuts);

/// [part][function], with the parts of a `CurrentElement`.
using Values = std::array<std::array<double, CurrentElement::functions>, CurrentElement::parts>;
/// The eight currents of a triangle, for each of the `products`. Function i carries 1 out through the edge opposite
/// corner i, 3 + i carries a flow that turns along that edge, and the last two stay inside. They span the space of
/// Raviart and Thomas of the second order.
using Polynomials = std::array<Values, products>;
Values values_of(const Polynomials& polynomials, const Products& amounts);

/// One function of an element, as a part of an unknown.
struct Share {
    Index unknown = 0;
    int function = 0;
    double sign = 1;
};

/// The mesh's faces are the first elements, and the absorbers follow.
struct Basis {
    /// Each absorber is three short dipoles about a point inside the body, each with a matched load. The true field
    /// there is zero, so they change nothing outside, and they damp the resonances of the hollow mesh.
    explicit Basis(geometry::Mesh surface, std::span<const Point> absorbers = {}, double absorber_size = 0);

    geometry::Mesh mesh;
    std::vector<Polynomials> polynomials;
    std::vector<CurrentElement> elements;
    std::vector<std::vector<Share>> shares;
    Index unknowns = 0;
    double absorber_length = 0;
};

}  // namespace emilens::body
