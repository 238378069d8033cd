#include "host/body/basis.hpp"

namespace emilens::body {
namespace {

int product_of(int i, int j) {
    const auto is_it = [&](const auto& factors) { return std::minmax(factors[0], factors[1]) == std::minmax(i, j); };
    return static_cast<int>(std::ranges::find_if(product_factors, is_it) - product_factors.begin());
}

/// Each current is g·(r − corner)/(2·area), with g linear. Its divergence is (3·g − g at the corner)/(2·area).
Polynomials polynomials_of(const Triangle& triangle, const geometry::Mesh::Face& vertices) {
    const double scale = 1 / (2 * length(geometry::area_vector(triangle)));
    Polynomials polynomials{};
    for (int function = 0; function < CurrentElement::functions; ++function) {
        const int corner = function % 3;
        Barycentric g{1, 1, 1};
        if (function >= 3) g = {};
        if (function >= 6) {
            g[corner] = 1;
        } else if (function >= 3) {
            // Both faces of an edge must run along it the same way.
            const auto [a, b] = std::pair((corner + 1) % 3, (corner + 2) % 3);
            g[a] = vertices[a] < vertices[b] ? 1 : -1;
            g[b] = -g[a];
        }
        for (int i = 0; i < 3; ++i) {
            for (int j = 0; j < 3; ++j) {
                Values& values = polynomials[product_of(i, j)];
                for (int axis = 0; axis < 3; ++axis)
                    values[axis][function] += scale * g[i] * geometry::coordinate(triangle[j] - triangle[corner], axis);
                values[3][function] += scale * (3 * g[i] - g[corner]);
            }
        }
    }
    return polynomials;
}

CurrentElement element_of(const Triangle& triangle, const Polynomials& polynomials) {
    CurrentElement element{};
    for (int p = 0; p < CurrentElement::points; ++p) {
        const RulePoint& rule = seven_point_rule()[p];
        element.point[p] = point_at(triangle, rule.at);
        Products amounts = products_at(rule.at);
        for (double& amount : amounts) amount *= rule.weight * length(geometry::area_vector(triangle));
        const Values values = values_of(polynomials, amounts);
        for (int part = 0; part < CurrentElement::parts; ++part)
            std::ranges::copy(values[part], element.value[p][part]);
    }
    return element;
}

CurrentElement absorber_at(Point centre, double size) {
    CurrentElement element{{centre}};
    for (int axis = 0; axis < 3; ++axis) {
        element.value[0][axis][axis] = size;
        for (const int end : {0, 1}) {
            const int p = 1 + 2 * axis + end;
            element.point[p] = centre + geometry::along_axis(axis, (end - 0.5) * size);
            element.value[p][3][axis] = 1 - 2 * end;
        }
    }
    return element;
}

}  // namespace

Products products_at(const Barycentric& at) {
    Products values{};
    for (int i = 0; i < products; ++i) values[i] = at[product_factors[i][0]] * at[product_factors[i][1]];
    return values;
}

Point point_at(const Triangle& triangle, const Barycentric& at) {
    return at[0] * triangle[0] + at[1] * triangle[1] + at[2] * triangle[2];
}

const std::array<RulePoint, CurrentElement::points>& seven_point_rule() {
    static const auto rule = [] {
        std::array<RulePoint, CurrentElement::points> points{{{{1.0 / 3, 1.0 / 3, 1.0 / 3}, 9.0 / 40}}};
        for (int i = 0; i < 6; ++i) {
            const double root = (i < 3 ? 1 : -1) * std::sqrt(15);
            points[1 + i].at.fill((6 + root) / 21);
            points[1 + i].at[i % 3] = (9 - 2 * root) / 21;
            points[1 + i].weight = (155 + root) / 1200;
        }
        return points;
    }();
    return rule;
}

std::vector<Barycentric> even_samples(int cuts) {
    std::vector<Barycentric> samples;
    for (int i = 0; i < cuts; ++i) {
        for (int j = 0; i + j < cuts; ++j) {
            for (int thirds = 1; thirds <= (i + j + 1 < cuts ? 2 : 1); ++thirds) {
                const double u = (i + thirds / 3.0) / cuts;
                const double v = (j + thirds / 3.0) / cuts;
                samples.push_back({u, v, 1 - u - v});
            }
        }
    }
    return samples;
}

Values values_of(const Polynomials& polynomials, const Products& amounts) {
    Values values{};
    for (int i = 0; i < products; ++i) {
        for (int part = 0; part < CurrentElement::parts; ++part) {
            for (int function = 0; function < CurrentElement::functions; ++function)
                values[part][function] += amounts[i] * polynomials[i][part][function];
        }
    }
    return values;
}

Basis::Basis(geometry::Mesh surface, std::span<const Point> absorbers, double absorber_size)
    : mesh(std::move(surface)), shares(mesh.faces.size()), absorber_length(absorber_size) {
    std::vector<std::vector<geometry::Edge>> led_by(mesh.faces.size());
    for (geometry::Edge& edge : geometry::edges_of(mesh)) led_by[edge.faces[0]].push_back(std::move(edge));
    for (Index face = 0; face < mesh.size(); ++face) {
        polynomials.push_back(polynomials_of(mesh.triangle(face), mesh.faces[face]));
        elements.push_back(element_of(mesh.triangle(face), polynomials.back()));
        // Current flows from an edge's first face into each of the others.
        for (const geometry::Edge& edge : led_by[face]) {
            const auto corner = [&](Index of) {
                return geometry::corner_opposite(mesh.faces[of], edge.first, edge.second);
            };
            for (const Index other : std::span(edge.faces).subspan(1)) {
                for (const int first : {0, 3}) {
                    shares[face].push_back({unknowns, first + corner(face), 1});
                    shares[other].push_back({unknowns++, first + corner(other), -1});
                }
            }
        }
        for (const int function : {6, 7}) shares[face].push_back({unknowns++, function, 1});
    }
    for (const Point& centre : absorbers) {
        elements.push_back(absorber_at(centre, absorber_size));
        shares.push_back({{unknowns, 0, 1}, {unknowns + 1, 1, 1}, {unknowns + 2, 2, 1}});
        unknowns += 3;
    }
}

}  // namespace emilens::body
