#include "host/model/primitive.hpp"

#include <numeric>

#include "host/geometry/pose.hpp"
#include "host/scan/scans.hpp"

namespace emilens::model {
namespace {

/// Straight steps that stand for one span of a curve.
constexpr int steps_in_a_span = 8;

std::array<Point, 2> tangents_of(Point normal) {
    const geometry::Pose pose = geometry::Pose::facing(normal);
    return {pose.x, pose.y};
}

/// The unit dipoles that `moments` names.
std::vector<Element> unit_dipoles(unsigned moments, Point normal) {
    std::vector<Element> dipoles;
    for (const Point& tangent : tangents_of(normal)) {
        if ((moments & magnetic_along) != 0) dipoles.push_back({.magnetic = tangent});
        if ((moments & electric_along) != 0) dipoles.push_back({.electric = tangent});
    }
    if ((moments & electric_normal) != 0) dipoles.push_back({.electric = normal});
    if ((moments & magnetic_normal) != 0) dipoles.push_back({.magnetic = normal});
    return dipoles;
}

/// The corners of a path; a curve is a Catmull–Rom spline, in short straight steps.
std::vector<Point> polyline_of(const Primitive& primitive) {
    const std::vector<Point>& vertices = primitive.vertices;
    const Index count = std::ssize(vertices);
    const auto vertex = [&](Index i) {
        if (primitive.closed || (i >= 0 && i < count)) return vertices[kernels::wrap(i, count)];
        // Past an end, the curve goes on as a parabola.
        const Index end = i < 0 ? 0 : count - 1;
        const Index inward = i < 0 ? 1 : -1;
        return 3 * (vertices[end] - vertices[end + inward]) + vertices[end + 2 * inward];
    };
    const Index spans = primitive.closed ? count : count - 1;
    const int steps = primitive.curved && count > 2 ? steps_in_a_span : 1;
    std::vector<Point> line{vertices[0]};
    for (Index i = 0; i < spans; ++i) {
        for (int step = 1; step < steps; ++step) {
            const double t = step / static_cast<double>(steps);
            const Point chord = vertex(i + 1) - vertex(i);
            const Point leaving = 0.5 * (vertex(i + 1) - vertex(i - 1)) - chord;
            const Point arriving = 0.5 * (vertex(i + 2) - vertex(i)) - chord;
            line.push_back(vertex(i) + t * chord + t * (1 - t) * ((1 - t) * leaving - t * arriving));
        }
        line.push_back(vertex(i + 1));
    }
    return line;
}

/// A slot is shorted at both ends, a loop is periodic, and a trace's current is largest at its vias.
void modes_at(const Primitive& primitive, double share, std::span<double> values) {
    const cdouble turn = std::polar(1.0, (primitive.closed ? two_pi : pi) * share);
    cdouble wave = 1;
    for (std::size_t mode = 0; mode < values.size(); ++mode) {
        const bool sine = primitive.closed ? mode % 2 == 1 : primitive.shape != Primitive::Shape::trace;
        if (sine || (!primitive.closed && mode > 0)) wave *= turn;
        values[mode] = (sine ? wave.imag() : wave.real()) / primitive.modal_length;
    }
}

Index modes_along(const Primitive& primitive, double k) {
    // Two modes a wavelength hold all that radiates, and one or two more hold what the ends add.
    const Index count =
        std::max(primitive.least_modes, std::lround(k * primitive.modal_length / pi) + (primitive.closed ? 2 : 1));
    return std::min(primitive.closed ? count / 2 * 2 + 1 : count, primitive.pieces[0]);
}

/// The dipoles of a straight piece of a path.
std::vector<Element> piece_dipoles(const Primitive& primitive, Point chord) {
    if (primitive.shape == Primitive::Shape::trace) return {{.electric = chord}};
    std::vector<Element> dipoles{{.magnetic = chord}};
    if (primitive.wide) dipoles.push_back({.magnetic = cross(primitive.normal, chord)});
    return dipoles;
}

/// Calls use(middle, its dipoles, the value of each mode there) for each piece of a path.
template <class Use>
void for_each_piece(const Primitive& primitive, Index modes, const Use& use) {
    const std::vector<Point> points = primitive.path(primitive.pieces[0]);
    const bool trace = primitive.shape == Primitive::Shape::trace;
    std::vector<double> values(modes);
    const auto add = [&](Point from, Point to, double share) {
        modes_at(primitive, share, values);
        use(0.5 * (from + to), piece_dipoles(primitive, to - from), values);
    };
    for (Index i = 0; i < primitive.pieces[0]; ++i)
        add(points[i], points[i + 1], (static_cast<double>(i) + 0.5) / static_cast<double>(primitive.pieces[0]));
    for (Index i = 0; trace && i < primitive.pieces[1]; ++i) {
        const auto on_via = [&](Point top, Index step) {
            top.z = std::lerp(primitive.foot_z, top.z,
                              static_cast<double>(step) / static_cast<double>(primitive.pieces[1]));
            return top;
        };
        add(on_via(points.front(), i), on_via(points.front(), i + 1), 0);
        add(on_via(points.back(), i + 1), on_via(points.back(), i), 1);
    }
}

std::vector<Element> path_elements(const Primitive& primitive, Index modes) {
    std::vector<Element> elements;
    elements.reserve(modes * primitive.pieces[0]);
    for_each_piece(primitive, modes,
                   [&](Point middle, const std::vector<Element>& dipoles, std::span<const double> values) {
                       for (Index mode = 0; mode < modes; ++mode) {
                           for (Index d = 0; d < std::ssize(dipoles); ++d)
                               elements.push_back({middle, values[mode] * dipoles[d].electric,
                                                   values[mode] * dipoles[d].magnetic, d * modes + mode});
                       }
                   });
    return elements;
}

std::vector<Radiator> path_radiators(const Primitive& primitive, Index modes, std::span<const cdouble> amplitudes) {
    std::vector<Radiator> radiators;
    for_each_piece(primitive, modes,
                   [&](Point middle, const std::vector<Element>& dipoles, std::span<const double> values) {
                       Radiator& radiator = radiators.emplace_back(Radiator{middle});
                       for (Index d = 0; d < std::ssize(dipoles); ++d)
                           radiator.add(radiator_of(dipoles[d], std::inner_product(values.begin(), values.end(),
                                                                                   &amplitudes[d * modes], cdouble())),
                                        1);
                   });
    return radiators;
}

/// The middle of a piece of an area, where u and v run from −1 to 1.
Point area_point(const Primitive& area, double u, double v) {
    const std::array tangents = tangents_of(area.normal);
    // This maps a square onto a disc.
    const cdouble flat =
        area.curved ? cdouble(u * std::sqrt(1 - v * v / 2), v * std::sqrt(1 - u * u / 2)) : cdouble(u, v);
    const cdouble turned =
        std::polar(0.5, area.angle) * cdouble(flat.real() * area.sides[0], flat.imag() * area.sides[1]);
    return area.vertices[0] + turned.real() * tangents[0] + turned.imag() * tangents[1];
}

double piece_middle(Index piece, Index pieces) {
    return static_cast<double>(2 * piece + 1) / static_cast<double>(pieces) - 1;
}

/// The one or two nodes that a piece takes its field from, each with its weight.
std::vector<std::pair<Index, double>> nodes_of_piece(Index piece, Index pieces, Index nodes) {
    if (nodes == 1) return {{0, 1}};
    const Index below = piece * (nodes - 1) / (pieces - 1);
    const double share = static_cast<double>(piece * (nodes - 1) % (pieces - 1)) / static_cast<double>(pieces - 1);
    if (share == 0) return {{below, 1}};
    return {{below, 1 - share}, {below + 1, share}};
}

std::vector<Element> area_elements(const Primitive& area) {
    const std::vector<Element> dipoles = unit_dipoles(area.moments, area.normal);
    std::vector<Element> elements;
    for (Index piece = 0; piece < area.pieces[0] * area.pieces[1]; ++piece) {
        const Index i = piece % area.pieces[0];
        const Index j = piece / area.pieces[0];
        const double u = piece_middle(i, area.pieces[0]);
        const double v = piece_middle(j, area.pieces[1]);
        const double size = area.curved ? (1 - (u * u + v * v) / 2) / std::sqrt((1 - u * u / 2) * (1 - v * v / 2)) : 1;
        const Point position = area_point(area, u, v);
        for (const auto& [row, along_v] : nodes_of_piece(j, area.pieces[1], area.nodes[1])) {
            for (const auto& [column, along_u] : nodes_of_piece(i, area.pieces[0], area.nodes[0])) {
                const double weight = size * along_u * along_v;
                Index mode = (row * area.nodes[0] + column) * std::ssize(dipoles);
                for (const Element& dipole : dipoles)
                    elements.push_back({position, weight * dipole.electric, weight * dipole.magnetic, mode++});
            }
        }
    }
    return elements;
}

}  // namespace

Point Primitive::centre() const {
    return is_path() && vertices.size() > 2 ? centroid(path(pieces[0])) : centroid(vertices);
}

Index Primitive::modes(double k) const {
    if (is_path()) return modes_along(*this, k) * std::ssize(piece_dipoles(*this, {}));
    return std::ssize(vertices) * nodes[0] * nodes[1] * std::ssize(unit_dipoles(moments, normal));
}

std::vector<Moments> Primitive::kinds_of_modes(double k) const {
    std::vector<Moments> kinds;
    if (is_path()) {
        kinds.assign(modes_along(*this, k), shape == Shape::trace ? electric_along : magnetic_along);
        kinds.resize(modes(k), magnetic_normal);
        return kinds;
    }
    const std::vector<Element> dipoles = unit_dipoles(moments, normal);
    for (Index mode = 0, count = modes(k); mode < count; ++mode) {
        const Element& dipole = dipoles[mode % dipoles.size()];
        const bool across = std::abs(dot(dipole.electric + dipole.magnetic, normal)) > 0.5;
        kinds.push_back(length(dipole.electric) > 0 ? (across ? electric_normal : electric_along)
                                                    : (across ? magnetic_normal : magnetic_along));
    }
    return kinds;
}

double Primitive::path_length() const {
    const std::vector<Point> line = polyline_of(*this);
    double sum = 0;
    for (std::size_t i = 1; i < line.size(); ++i) sum += length(line[i] - line[i - 1]);
    return sum;
}

std::vector<Point> Primitive::path(Index count) const {
    const std::vector<Point> line = polyline_of(*this);
    std::vector<double> along{0};
    for (std::size_t i = 1; i < line.size(); ++i) along.push_back(along.back() + length(line[i] - line[i - 1]));
    std::vector<Point> points;
    std::size_t next = 1;
    for (const double wanted : evenly_spaced(0, along.back(), count + 1)) {
        while (next + 1 < line.size() && along[next] < wanted) ++next;
        const double span = along[next] - along[next - 1];
        points.push_back(line[next - 1] +
                         (span > 0 ? (wanted - along[next - 1]) / span : 0) * (line[next] - line[next - 1]));
    }
    return points;
}

std::vector<Element> Primitive::elements(double k) const {
    if (is_path()) return path_elements(*this, modes_along(*this, k));
    if (shape == Shape::area) return area_elements(*this);
    std::vector<Point> offsets{{}};
    if (spread_m2 > 0) {
        // Four places stand for a disc or a square, up to the third order.
        const auto [u, v] = tangents_of(normal);
        const double half = std::sqrt(spread_m2 / 2);
        offsets = {half * (u + v), half * (u - v), half * (v - u), -half * (u + v)};
    }
    const double share = 1 / static_cast<double>(offsets.size());
    const std::vector<Element> units = unit_dipoles(moments, normal);
    std::vector<Element> dipoles;
    for (std::size_t v = 0; v < vertices.size(); ++v) {
        for (const Point& offset : offsets) {
            auto mode = static_cast<Index>(v * units.size());
            for (const Element& unit : units)
                dipoles.push_back({vertices[v] + offset, share * unit.electric, share * unit.magnetic, mode++});
        }
    }
    return dipoles;
}

std::vector<Radiator> Primitive::radiators(double k, std::span<const cdouble> amplitudes) const {
    if (is_path()) return path_radiators(*this, modes_along(*this, k), amplitudes);
    std::vector<Radiator> result;
    for (const Element& element : elements(k)) {
        const Point step = result.empty() ? Point{1} : element.position - result.back().position;
        if (dot(step, step) > 0) result.push_back({element.position});
        result.back().add(radiator_of(element, amplitudes[element.mode]), 1);
    }
    return result;
}

std::vector<Point> Primitive::outline() const {
    if (shape != Shape::area) return is_path() ? path(pieces[0]) : vertices;
    std::vector<Point> points;
    for (Index piece = 0; piece < pieces[0] * pieces[1]; ++piece)
        points.push_back(
            area_point(*this, piece_middle(piece % pieces[0], pieces[0]), piece_middle(piece / pieces[0], pieces[1])));
    return points;
}

Radiator radiator_of(const Element& element, cdouble amplitude) {
    const auto scaled = [&](Point p) { return ComplexVector{amplitude * p.x, amplitude * p.y, amplitude * p.z}; };
    return {element.position, scaled(element.electric), scaled(element.magnetic)};
}

}  // namespace emilens::model
