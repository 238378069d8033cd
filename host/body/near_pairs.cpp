#include "host/body/near_pairs.hpp"

#include "kernels/common/parallel.hpp"

namespace emilens::body {
namespace {

/// Faces are near while their centres are within this many times the sum of their radii.
constexpr double near_reach = 1.3;

/// Gauss's eight points on a square that is folded onto the triangle. They lie densest near its edges, where the
/// potential of a neighbour is steep.
const std::vector<RulePoint>& fine_rule() {
    static const auto rule = [] {
        constexpr std::array nodes{0.1834346424956498, 0.5255324099163290, 0.7966664774136267, 0.9602898564975363};
        constexpr std::array weights{0.3626837833783620, 0.3137066458778873, 0.2223810344533745, 0.1012285362903763};
        std::vector<std::pair<double, double>> line;
        for (std::size_t i = 0; i < 2 * nodes.size(); ++i)
            line.emplace_back((1 + (i % 2 == 0 ? 1 : -1) * nodes[i / 2]) / 2, weights[i / 2] / 2);
        std::vector<RulePoint> points;
        for (const auto& [u, along] : line) {
            for (const auto& [v, across] : line)
                points.push_back({{1 - u, u * v, u * (1 - v)}, 2 * u * along * across});
        }
        return points;
    }();
    return rule;
}

/// One side of a triangle, seen from a point whose foot in the triangle's plane is the origin.
struct Side {
    Point along, outward;
    double distance = 0;           ///< From the origin, along `outward`.
    std::array<double, 3> line{};  ///< ∫ Rⁿ along it, for n = −1, 1 and 3.
    std::array<double, 2> ends{};  ///< ∫ l·Rⁿ, for n = 1 and 3.
};

Side side_of(Point from, Point to, Point normal, double height) {
    Side side{unit_vector(to - from)};
    side.outward = cross(side.along, normal);
    side.distance = dot(from, side.outward);
    const double nearest = square(side.distance) + square(height);
    const auto [l0, l1] = std::pair(dot(from, side.along), dot(to, side.along));
    const auto [r0, r1] = std::pair(std::sqrt(square(l0) + nearest), std::sqrt(square(l1) + nearest));
    // R + l loses its digits where l is negative.
    const auto sum = [&](double r, double l) { return l >= 0 ? r + l : nearest / (r - l); };
    side.line[0] = nearest > 0 ? std::log(sum(r1, l1) / sum(r0, l0)) : 0;
    side.line[1] = (l1 * r1 - l0 * r0 + nearest * side.line[0]) / 2;
    const auto [cube0, cube1] = std::pair(r0 * r0 * r0, r1 * r1 * r1);
    side.line[2] = (l1 * cube1 - l0 * cube0 + 3 * nearest * side.line[1]) / 4;
    side.ends = {(cube1 - cube0) / 3, (cube1 * r1 * r1 - cube0 * r0 * r0) / 5};
    return side;
}

double solid_angle(const Triangle& t, Point at) {
    const auto [a, b, c] = std::array{t[0] - at, t[1] - at, t[2] - at};
    return 2 * std::atan2(std::abs(dot(a, cross(b, c))), length(a) * length(b) * length(c) + dot(a, b) * length(c) +
                                                             dot(b, c) * length(a) + dot(c, a) * length(b));
}

void add_outer_product(NearPair& pair, double weight, const Products& tested, const std::array<Products, 2>& source) {
    for (std::size_t which = 0; which < 2; ++which) {
        for (int a = 0; a < products; ++a) {
            for (int b = 0; b < products; ++b) pair.missed[which][a][b] += weight * tested[a] * source[which][b];
        }
    }
}

NearPair missed_by_rule(const Triangle& tested, const Triangle& source) {
    NearPair pair;
    const double tested_area = length(geometry::area_vector(tested));
    const double source_area = length(geometry::area_vector(source));
    for (const RulePoint& p : fine_rule())
        add_outer_product(pair, p.weight * tested_area, products_at(p.at),
                          potentials_of(source, point_at(tested, p.at)));
    for (const RulePoint& p : seven_point_rule()) {
        std::array<Products, 2> by_rule{};
        for (const RulePoint& q : seven_point_rule()) {
            const double range = length(point_at(tested, p.at) - point_at(source, q.at));
            const Products values = products_at(q.at);
            for (int b = 0; b < products && range > 0; ++b) {
                by_rule[0][b] += q.weight * source_area * values[b] / range;
                by_rule[1][b] += q.weight * source_area * values[b] * range;
            }
        }
        add_outer_product(pair, -p.weight * tested_area, products_at(p.at), by_rule);
    }
    return pair;
}

}  // namespace

// The divergence theorem turns each moment of Rⁿ over the triangle into integrals along its sides.
std::array<Products, 2> potentials_of(const Triangle& source, Point at) {
    const Point normal = geometry::normal_of(source);
    const double height = dot(at - source[0], normal);
    const Point foot = at - height * normal;
    std::array<Side, 3> sides;
    std::array<Point, 3> slope;
    Barycentric at_foot{};
    for (std::size_t i = 0; i < 3; ++i) {
        const auto [from, to] = std::pair(source[(i + 1) % 3] - foot, source[(i + 2) % 3] - foot);
        sides[i] = side_of(from, to, normal, height);
        const double altitude = dot(from - (source[i] - foot), sides[i].outward);
        slope[i] = (-1 / altitude) * sides[i].outward;
        at_foot[i] = sides[i].distance / altitude;
    }
    std::array<double, 3> plain{-std::abs(height) * solid_angle(source, at)};
    for (std::size_t n = 0; n < 3; ++n) {
        const double power = 2 * static_cast<double>(n) - 1;
        if (n > 0) plain[n] = power * square(height) * plain[n - 1];
        for (const Side& side : sides) plain[n] += side.distance * side.line[n];
        plain[n] /= power + 2;
    }
    std::array<Products, 2> potentials{};
    for (std::size_t n = 0; n < 2; ++n) {
        const double share = 1 / (2 * static_cast<double>(n) + 1);
        for (int p = 0; p < products; ++p) {
            const auto [i, j] = product_factors[p];
            double rest = -dot(slope[i], slope[j]) * plain[n + 1];
            for (const Side& side : sides) {
                const Point moment = side.distance * side.line[n + 1] * side.outward + side.ends[n] * side.along;
                rest += side.line[n + 1] * dot(at_foot[i] * slope[j] + at_foot[j] * slope[i], side.outward) +
                        dot(slope[i], side.outward) * dot(slope[j], moment);
            }
            potentials[n][p] = at_foot[i] * at_foot[j] * plain[n] + share * rest;
        }
    }
    return potentials;
}

std::vector<std::vector<NearPair>> near_pairs_of(const geometry::Mesh& mesh) {
    const std::vector<Triangle> triangles = mesh.triangles();
    std::vector<std::pair<Point, double>> spheres;
    spheres.reserve(triangles.size());
    for (const Triangle& t : triangles) spheres.emplace_back(geometry::centre_of(t), geometry::radius_of(t));
    std::vector<std::vector<NearPair>> pairs(triangles.size());
    kernels::parallel_for(mesh.size(), [&](Index tested, Index) {
        for (Index source = 0; source <= tested; ++source) {
            if (length(spheres[tested].first - spheres[source].first) >
                near_reach * (spheres[tested].second + spheres[source].second))
                continue;
            pairs[tested].push_back(missed_by_rule(triangles[tested], triangles[source]));
            pairs[tested].back().source = source;
        }
    });
    return pairs;
}

void correct_reactions(const NearPair& pair, const Polynomials& tested, const Polynomials& source, double k,
                       std::span<cdouble> block) {
    for (int a = 0; a < products; ++a) {
        Products kernel{};
        for (int b = 0; b < products; ++b)
            kernel[b] = (pair.missed[0][a][b] - square(k) / 2 * pair.missed[1][a][b]) / (4 * pi);
        const Values potential = values_of(source, kernel);
        for (int i = 0; i < kernels::reactions_in_a_block; ++i) {
            const auto term = [&](int part) {
                return tested[a][part][i / CurrentElement::functions] * potential[part][i % CurrentElement::functions];
            };
            block[i] += cdouble(0, k * (term(0) + term(1) + term(2)) - term(3) / k);
        }
    }
}

}  // namespace emilens::body
