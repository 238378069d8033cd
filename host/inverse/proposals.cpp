#include "host/inverse/proposals.hpp"

#include <numeric>

#include "host/inverse/solution.hpp"
#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

using Shape = Primitive::Shape;
using Path = std::vector<Point>;

// In spans; see `Scales`.
/// A fit tiles a seam or an area with points up to this far apart, and farther where a straight seam is dark.
constexpr double link_spans = 1.35;
constexpr double row_gap_spans = 1.8;
/// A seam reaches about this far past its last point.
constexpr double overhang_spans = 0.3;
/// The vertices of a smooth curve lie this far apart.
constexpr double vertex_spans = 0.9;
constexpr Index least_ring_vertices = 6;
/// A polygon this short lies so near its circle that a fit can have taken one for the other.
constexpr double longest_rounded_spans = 12;
// In resolution cells:
constexpr double row_width = 0.17;
constexpr double least_area_width = 0.22;
/// A path touches itself if two places lie this near, although it takes so long a way between them.
constexpr double touching_cells = 0.6;
constexpr double detour_cells = 2.5;
/// A bent seam within this extent has legs too short to be told from the holes of a vent.
constexpr double threading_cells = 5;
constexpr double node_spacing = 0.75;
constexpr double most_nodes = 200;
/// An area with so many times the modes of what it would replace cannot be worth its price.
constexpr Index most_more_modes = 3;
/// An open path this many times as long as its extent turns back on itself, by more than half a circle does.
constexpr double hooked = 1.75;
/// The ends of an arc may stray from its circle, by up to this share of its length.
constexpr double stray_share = 0.2;
/// A chain turns by at most this at each point, and a turn of one radian counts as so many spans of distance.
constexpr double sharpest_turn = 85 * degree;
constexpr double turn_spans = 0.8;
/// Legs that meet at a flatter angle than this have no clear corner.
constexpr double least_corner_sine = 0.4;
constexpr std::size_t least_in_a_curve = 4;
/// A cluster fills its outline if this share of it lies within `filled_spans` of a member.
constexpr double least_fill = 0.6;
constexpr double filled_spans = 0.8;
/// A cluster this many times as long as it is wide has a direction of its own.
constexpr double elongated = 1.3;
/// A source under this share of a cluster's strongest has no say in its outline.
constexpr double outlining_share = 0.03;

/// A stretch of a seam is dark where it has under this share of the mean power, over so many spans.
constexpr double dark_share = 0.18;
constexpr double dark_spans = 0.9;

/// Douglas and Peucker: the fewest corners that stay within `width` of the path.
Path simplified(std::span<const Point> path, double width) {
    const auto off = [&](const Point& p) {
        return lateral_distance(p, nearest_on_segment(p, path.front(), path.back()));
    };
    const std::size_t corner = std::ranges::max_element(path, {}, off) - path.begin();
    if (off(path[corner]) <= width) return {path.front(), path.back()};
    Path result = simplified(path.first(corner + 1), width);
    result.pop_back();
    std::ranges::copy(simplified(path.subspan(corner), width), std::back_inserter(result));
    return result;
}

Primitive seam_through(Path vertices, bool closed, bool curved) {
    return {.shape = Shape::seam, .vertices = std::move(vertices), .closed = closed, .curved = curved};
}

/// A polygon and a smooth curve through these points, whichever has fewer vertices first.
std::vector<Primitive> seams_along(Path path, bool closed, const Scales& scales) {
    const Primitive rough = seam_through(path, closed, true);
    Path smooth = rough.path(std::max<Index>(closed ? least_ring_vertices : 2,
                                             std::lround(rough.path_length() / (vertex_spans * scales.span))));
    if (closed) {
        // A polygon is cut open at a corner, which is the point farthest from its middle.
        const Point middle = centroid(path);
        std::rotate(path.begin(),
                    std::ranges::max_element(path, {}, [&](Point p) { return lateral_distance(p, middle); }),
                    path.end());
        path.push_back(path.front());
    }
    Path corners = simplified(path, row_width * scales.cell);
    if (closed) corners.pop_back();
    if (closed) smooth.pop_back();
    std::vector<Primitive> forms;
    if (corners.size() >= (closed ? 3 : 2) && corners.size() < smooth.size())
        forms.push_back(seam_through(corners, closed, false));
    if (forms.empty() || 2 * corners.size() > smooth.size() + 1) forms.push_back(seam_through(smooth, closed, true));
    if (corners.size() == 2) forms.resize(1);
    return forms;
}

struct Circle {
    Point centre;
    double radius = 0;

    [[nodiscard]] double distance_to(Point p) const { return std::abs(lateral_distance(p, centre) - radius); }
};

/// The circle that some places keep nearest to, by least squares in the squared radius.
Circle circle_through(const Path& places) {
    const Spread spread = spread_of(places);
    const Point across{-spread.axis.y, spread.axis.x, 0};
    Point centre = spread.centre;
    for (const Point& p : places) {
        const Point arm = p - spread.centre;
        const double pull = square(lateral_distance(p, spread.centre)) / static_cast<double>(2 * places.size());
        centre = centre + pull * (dot(arm, spread.axis) / square(spread.along) * spread.axis +
                                  dot(arm, across) / square(spread.across) * across);
    }
    return {centre, std::hypot(lateral_distance(centre, spread.centre), spread.along, spread.across)};
}

Primitive ring_on(const Circle& circle, const Scales& scales) {
    const auto [centre, radius] = circle;
    const Index count = std::max(least_ring_vertices, std::lround(two_pi * radius / (vertex_spans * scales.span)));
    Path vertices;
    for (Index i = 0; i < count; ++i) {
        const double angle = two_pi * static_cast<double>(i) / static_cast<double>(count);
        vertices.push_back({centre.x + radius * std::cos(angle), centre.y + radius * std::sin(angle), 0});
    }
    return seam_through(vertices, true, true);
}

Path with_overhang(Path path, const Scales& scales) {
    for (int end = 0; end < 2; ++end) {
        const Point way = path.back() - path[path.size() - 2];
        if (length(way) > 0) path.back() = path.back() + overhang_spans * scales.span * unit_vector(way);
        std::ranges::reverse(path);
    }
    return path;
}

/// Adds the points that lie on the proposal's first form.
Proposal with_swallowed(Proposal proposal, const Model& model, const Problem& data, const Scales& scales) {
    for (Primitive& form : proposal.forms) discretise(form, data);
    for (const Index s : points_of(model)) {
        if (!holds(proposal.members, s) &&
            gap_between(model.sources[s].primitive, proposal.forms[0]) < swallow_width * scales.cell)
            proposal.members.push_back(s);
    }
    return proposal;
}

/// Keeps the largest, and none that shares half of its members with a larger one.
std::vector<std::vector<Index>> distinct(std::vector<std::vector<Index>> groups) {
    std::ranges::stable_sort(groups, std::greater{}, &std::vector<Index>::size);
    std::vector<std::vector<Index>> kept;
    for (std::vector<Index>& group : groups) {
        const auto repeats = [&](const std::vector<Index>& other) {
            return 2 * std::ranges::count_if(group, [&](Index s) { return holds(other, s); }) > std::ssize(group);
        };
        if (std::ranges::none_of(kept, repeats)) kept.push_back(std::move(group));
    }
    return kept;
}

std::vector<Index> row_from(const Model& model, const std::vector<Index>& points, Index a, Index b,
                            const Scales& scales) {
    std::vector<Index> row{a, b};
    for (bool grown = true; grown;) {
        const Path places = places_of(model, row);
        const Spread line = spread_of(places);
        const auto joins = [&](Index s) {
            const Point p = place_of(model, s);
            return std::abs(cross(line.axis, p - line.centre).z) < row_width * scales.cell && !holds(row, s) &&
                   std::ranges::any_of(row, [&](Index m) {
                       return lateral_distance(p, place_of(model, m)) < row_gap_spans * scales.span &&
                              comparable(model, s, m);
                   });
        };
        const auto next = std::ranges::find_if(points, joins);
        grown = next != points.end();
        if (grown) row.push_back(*next);
    }
    return row;
}

/// Walks on from the chain's last point. Says whether it has come back to its first.
bool walk(const Model& model, const std::vector<Index>& points, std::vector<Index>& chain, const Scales& scales) {
    for (;;) {
        const Point here = place_of(model, chain.back());
        const Point heading = here - place_of(model, chain[chain.size() - 2]);
        std::pair<double, Index> best{INFINITY, -1};
        for (const Index s : points) {
            const Point way = place_of(model, s) - here;
            if (length(way) > link_spans * scales.span || length(way) < swallow_width * scales.cell ||
                (holds(chain, s) && (s != chain.front() || chain.size() < least_in_a_curve)) ||
                !comparable(model, s, chain.back()))
                continue;
            const double turn = std::abs(std::atan2(cross(heading, way).z, dot(heading, way)));
            if (turn < sharpest_turn) best = std::min(best, {length(way) / scales.span + turn_spans * turn, s});
        }
        if (best.second < 0 || best.second == chain.front()) return best.second >= 0;
        chain.push_back(best.second);
    }
}

/// A source as a path, with enough points to keep its form.
Path path_of(const Primitive& primitive) {
    Path path = primitive.curved ? primitive.path(2 * std::ssize(primitive.vertices)) : primitive.vertices;
    for (Point& p : path) p.z = 0;
    return path;
}

/// Where the line of the last leg of `first` crosses that of the first leg of `second`, if that is near both ends.
std::optional<Point> corner_of(const Path& first, const Path& second, const Scales& scales) {
    const Point arriving = unit_vector(first.back() - first[first.size() - 2]);
    const Point leaving = unit_vector(second[1] - second[0]);
    const double sine = cross(arriving, leaving).z;
    if (!(std::abs(sine) > least_corner_sine)) return std::nullopt;
    const Point corner = first.back() + cross(second[0] - first.back(), leaving).z / sine * arriving;
    const bool near = lateral_distance(corner, first.back()) < row_gap_spans * scales.span &&
                      lateral_distance(corner, second[0]) < row_gap_spans * scales.span &&
                      dot(corner - first.back(), arriving) > -scales.span &&
                      dot(second[0] - corner, leaving) > -scales.span;
    return near ? std::optional(corner) : std::nullopt;
}

/// A frame turns the same way at each corner.
bool turns_on(const Path& path, const Path& leg) {
    if (path.size() < 3) return true;
    const Point last = path.back() - path[path.size() - 2];
    return cross(path[path.size() - 2] - path[path.size() - 3], last).z * cross(last, leg[1] - leg[0]).z > 0;
}

/// Runs `first` on into `second`. Two straight ends meet where their lines cross, if that is near.
Path joined(Path first, Path second, const Scales& scales) {
    if (second.size() == 1) {
        const Point way = second[0] - first[first.size() - 2];
        second[0] = second[0] +
                    overhang_spans * scales.span *
                        unit_vector(length(second[0] - first.back()) > scales.cell ? second[0] - first.back() : way);
        if (length(second[0] - first.back()) < scales.cell) first.pop_back();
    } else {
        second[0] = corner_of(first, second, scales).value_or(0.5 * (first.back() + second[0]));
        first.pop_back();
    }
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

std::optional<Proposal> join_of(const Model& model, Index a, Index b, const Scales& scales) {
    Path first = path_of(model.sources[a].primitive);
    Path second = path_of(model.sources[b].primitive);
    std::pair<double, int> nearest{link_spans * scales.span, -1};
    for (int ends = 0; ends < 4; ++ends)
        nearest = std::min(nearest, {lateral_distance(ends / 2 == 0 ? first.back() : first.front(),
                                                      ends % 2 == 0 ? second.front() : second.back()),
                                     ends});
    if (nearest.second < 0) return std::nullopt;
    if (nearest.second / 2 == 1) std::ranges::reverse(first);
    if (nearest.second % 2 == 1) std::ranges::reverse(second);
    return Proposal{{a, b}, seams_along(joined(first, second, scales), false, scales)};
}

}  // namespace

std::vector<Primitive> areas_over(const Path& places, const Problem& data) {
    const Scales scales(data);
    const Spread spread = spread_of(places);
    if (spread.across < least_area_width * scales.cell) return {};
    const Point axis = spread.along > elongated * spread.across ? spread.axis : Point{1, 0, 0};
    Path turned;
    for (const Point& p : places) turned.push_back({dot(p, axis), cross(axis, p).z, 0});
    const Region box = bounds(turned);
    Primitive area{
        .shape = Shape::area,
        .vertices = {(box.x_min + box.x_max) / 2 * axis + (box.y_min + box.y_max) / 2 * Point{-axis.y, axis.x, 0}},
        .moments = plain_moments(data),
        .sides = {box.x_max - box.x_min + scales.cell / 2, box.y_max - box.y_min + scales.cell / 2},
        .angle = std::atan2(axis.y, axis.x)};
    discretise(area, data);
    const Path pieces = area.outline();
    const auto filled = std::ranges::count_if(pieces, [&](Point piece) {
        return std::ranges::any_of(places,
                                   [&](Point p) { return lateral_distance(p, piece) < filled_spans * scales.span; });
    });
    if (static_cast<double>(filled) < least_fill * static_cast<double>(pieces.size())) return {};
    std::vector<Primitive> forms;
    const double finest = std::max(node_spacing, std::sqrt(area.sides[0] * area.sides[1] / most_nodes) / scales.cell);
    for (const double spacing : {finest, std::numbers::sqrt2 * finest, 2 * finest}) {
        for (std::size_t i = 0; i < 2; ++i)
            area.nodes[i] = std::max<Index>(2, std::lround(area.sides[i] / (spacing * scales.cell) + 0.5));
        if (forms.empty() || forms.back().nodes != area.nodes) forms.push_back(area);
    }
    return forms;
}

std::vector<Proposal> propose_areas(const Model& model, const Problem& data) {
    const Scales scales(data);
    std::vector<Proposal> proposals;
    // A tighter link finds an area that a seam or a hole lies close beside.
    for (const double link : {link_spans * scales.span, scales.cell}) {
        for (std::vector<Index>& cluster : clusters_of(model, link)) {
            // A bent seam may have been threaded through an area.
            const auto is_several = [&] {
                return cluster.size() > 1 ||
                       (cluster.size() == 1 && model.sources[cluster[0]].primitive.vertices.size() > 2);
            };
            if (!is_several() || std::ranges::any_of(proposals, [&](const Proposal& p) {
                    return p.members.size() == cluster.size() && p.members[0] == cluster[0];
                }))
                continue;
            Path places;
            double strongest = 0;
            for (const Index s : cluster) strongest = std::max(strongest, model.sources[s].energy());
            for (const Index s : cluster) {
                if (model.sources[s].energy() < outlining_share * strongest) continue;
                for (const Point& p : model.sources[s].primitive.outline()) places.push_back({p.x, p.y, 0});
            }
            if (auto forms = areas_over(places, data); !forms.empty()) {
                discretise(forms[0], data);
                std::erase_if(cluster,
                              [&](Index s) { return gap_between(model.sources[s].primitive, forms[0]) > scales.cell; });
                const auto modes_of = [&](const Primitive& form) { return form.modes(wavenumber(data.middle_hz())); };
                Index modes = 0;
                for (const Index s : cluster) modes += modes_of(model.sources[s].primitive);
                if (is_several() && modes_of(forms[0]) < most_more_modes * modes)
                    proposals.push_back({std::move(cluster), std::move(forms)});
            }
        }
    }
    return proposals;
}

std::vector<Proposal> propose_rows(const Model& model, const Problem& data) {
    const Scales scales(data);
    const std::vector<Index> points = points_of(model);
    std::vector<std::vector<Index>> rows;
    for (std::size_t i = 0; i < points.size(); ++i) {
        for (const Index b : std::span(points).subspan(i + 1)) {
            const double gap = lateral_distance(place_of(model, points[i]), place_of(model, b));
            if (gap > 0 && gap < link_spans * scales.span && comparable(model, points[i], b) &&
                std::ranges::none_of(rows, [&](const auto& row) { return holds(row, points[i]) && holds(row, b); }))
                rows.push_back(row_from(model, points, points[i], b, scales));
        }
    }
    std::vector<Proposal> proposals;
    for (const std::vector<Index>& row : distinct(std::move(rows))) {
        const Path places = places_of(model, row);
        const Spread line = spread_of(places);
        const auto along = [&](Point p) { return dot(p - line.centre, line.axis); };
        const auto [low, high] = std::ranges::minmax(places, {}, along);
        const Path ends{line.centre + along(low) * line.axis, line.centre + along(high) * line.axis};
        proposals.push_back(
            with_swallowed({row, {seam_through(with_overhang(ends, scales), false, false)}}, model, data, scales));
    }
    return proposals;
}

std::vector<Proposal> propose_frames(const Model& model, const Problem& data, std::span<const Proposal> rows) {
    const Scales scales(data);
    std::vector<Proposal> proposals;
    std::vector<bool> used(rows.size());
    for (std::size_t seed = 0; seed < rows.size(); ++seed) {
        if (used[seed]) continue;
        used[seed] = true;
        Path path = rows[seed].forms[0].vertices;
        std::set<Index> members(rows[seed].members.begin(), rows[seed].members.end());
        for (int ends_done = 0; ends_done < 2 && !(path.size() > 4 && corner_of(path, path, scales));) {
            const auto ahead = [&](std::size_t r, bool reversed) {
                Path next = rows[r].forms[0].vertices;
                if (reversed) std::ranges::reverse(next);
                return next;
            };
            // A long row whose end lies near the corner comes next.
            std::pair<double, std::size_t> best{INFINITY, 2 * rows.size()};
            for (std::size_t way = 0; way < 2 * rows.size(); ++way) {
                const Path leg = ahead(way / 2, way % 2 == 1);
                if (used[way / 2] || !turns_on(path, leg)) continue;
                if (const auto corner = corner_of(path, leg, scales))
                    best = std::min(best, {(lateral_distance(*corner, leg[0]) + lateral_distance(*corner, path.back()) +
                                            scales.span) /
                                               static_cast<double>(rows[way / 2].members.size()),
                                           way});
            }
            const std::size_t next = best.second;
            if (next == 2 * rows.size()) {
                std::ranges::reverse(path);
                ++ends_done;
                continue;
            }
            const Path leg = ahead(next / 2, next % 2 == 1);
            path.back() = corner_of(path, leg, scales).value_or(leg[0]);
            path.push_back(leg[1]);
            used[next / 2] = true;
            members.insert(rows[next / 2].members.begin(), rows[next / 2].members.end());
        }
        if (path.size() < 3) continue;
        const std::optional<Point> closing = path.size() > 3 ? corner_of(path, path, scales) : std::nullopt;
        if (closing) {
            path.front() = *closing;
            path.pop_back();
        }
        proposals.push_back(with_swallowed(
            {{members.begin(), members.end()}, {seam_through(path, closing.has_value(), false)}}, model, data, scales));
    }
    return proposals;
}

std::vector<Proposal> propose_curves(const Model& model, const Problem& data, const std::vector<bool>& taken) {
    const Scales scales(data);
    std::vector<Index> points = points_of(model);
    std::erase_if(points, [&](Index s) { return taken[s]; });
    std::array<std::vector<std::vector<Index>>, 2> chains;
    for (const Index a : points) {
        for (const Index b : points) {
            const double gap = lateral_distance(place_of(model, a), place_of(model, b));
            if (gap < swallow_width * scales.cell || gap > link_spans * scales.span || !comparable(model, a, b))
                continue;
            std::vector<Index> chain{a, b};
            const bool closed = walk(model, points, chain, scales);
            if (chain.size() >= least_in_a_curve) chains[closed ? 1 : 0].push_back(std::move(chain));
        }
    }
    std::vector<Proposal> proposals;
    for (const bool closed : {true, false}) {
        for (const std::vector<Index>& chain : distinct(std::move(chains[closed ? 1 : 0]))) {
            const Path path = closed ? places_of(model, chain) : with_overhang(places_of(model, chain), scales);
            proposals.push_back(with_swallowed({chain, seams_along(path, closed, scales)}, model, data, scales));
        }
    }
    return proposals;
}

std::vector<Proposal> propose_rings(const Model& model, const Problem& data) {
    const Scales scales(data);
    std::vector<bool> whole;
    for (const Source& source : model.sources)
        whole.push_back(!source.is_point() && (!source.primitive.is_path() || source.primitive.closed));
    std::vector<Proposal> proposals;
    for (const std::vector<Index>& cluster : clusters_of(model, link_spans * scales.span, whole)) {
        Path places;
        for (const Index s : cluster) {
            const Primitive& own = model.sources[s].primitive;
            std::ranges::copy(own.is_path() ? own.path(std::lround(own.path_length() / scales.cell) + 1) : own.vertices,
                              std::back_inserter(places));
        }
        if (std::ssize(places) < least_ring_vertices || spread_of(places).across < scales.cell / 2) continue;
        const Circle circle = circle_through(places);
        const Primitive ring = ring_on(circle, scales);
        const auto is_on = [&](Point p) { return circle.distance_to(p) < swallow_width * scales.cell; };
        const auto is_lit = [&](Point vertex) {
            return std::ranges::any_of(places, [&](Point p) { return lateral_distance(p, vertex) < scales.span; });
        };
        if (std::ranges::all_of(places, is_on) && std::ranges::all_of(ring.vertices, is_lit))
            proposals.push_back(with_swallowed({cluster, {ring}}, model, data, scales));
    }
    return proposals;
}

bool may_thread_an_area(const Primitive& form, bool alone, const Problem& data) {
    if (form.shape != Shape::seam || form.vertices.size() < 3 || (form.closed && form.curved)) return false;
    double extent = 0;
    for (const Point& a : form.vertices) {
        for (const Point& b : form.vertices) extent = std::max(extent, lateral_distance(a, b));
    }
    const bool odd = form.closed ? form.vertices.size() == 3 : form.path_length() > hooked * extent;
    const double cell = Scales(data).cell;
    if (extent >= threading_cells * cell || (alone && !odd)) return false;
    // An arc is a gasket that is tight in one place.
    const Path path = form.outline();
    const Circle circle = circle_through(path);
    const auto off = std::ranges::count_if(path, [&](Point p) { return circle.distance_to(p) > row_width * cell; });
    return static_cast<double>(off) > stray_share * static_cast<double>(path.size());
}

bool is_tangled(const Primitive& form, const Problem& data) {
    if (form.shape != Shape::seam || form.vertices.size() < 3) return false;
    const double cell = Scales(data).cell;
    const Index count = std::lround(form.path_length() / (touching_cells * cell / 2)) + 1;
    const Path path = form.path(count);
    const double step = form.path_length() / static_cast<double>(count);
    for (Index i = 0; i <= count; ++i) {
        for (Index j = 0; j < i; ++j) {
            // The two ends of an open path may meet, as they do just before it closes.
            if (static_cast<double>(std::min(i - j, count - i + j)) * step > detour_cells * cell &&
                lateral_distance(path[i], path[j]) < touching_cells * cell)
                return true;
        }
    }
    return false;
}

std::vector<Primitive> lit_stretches(const Source& source, const Problem& data) {
    const Primitive& seam = source.primitive;
    // A door or a gasket is one seam, also where it is tight.
    if (seam.shape != Shape::seam || seam.closed) return {};
    const Scales scales(data);
    const std::vector<double> power = power_along(source, data);
    const Path path = seam.path(seam.pieces[0]);
    const double least = dark_share * std::reduce(power.begin(), power.end()) / static_cast<double>(power.size());
    const auto pieces_in = [&](double spans) {
        return std::lround(spans * scales.span / seam.path_length() * static_cast<double>(power.size()));
    };
    std::vector<std::pair<Index, Index>> stretches;
    for (Index i = 0; i < std::ssize(power); ++i) {
        if (power[i] < least) continue;
        if (stretches.empty() || i - stretches.back().second >= pieces_in(dark_spans)) stretches.emplace_back(i, i);
        stretches.back().second = i + 1;
    }
    const Index dark_at_ends =
        stretches.empty() ? 0 : stretches.front().first + std::ssize(power) - stretches.back().second;
    if (stretches.size() < 2 && dark_at_ends < std::max<Index>(2, pieces_in(dark_spans / 2))) return {};
    std::vector<Primitive> parts;
    for (const auto& [first, end] : stretches) {
        Primitive& part =
            parts.emplace_back(seams_along({path.begin() + first, path.begin() + end + 1}, false, scales)[0]);
        part.wide = seam.wide;
    }
    return parts;
}

std::vector<Proposal> propose_joins(const Model& model, const Problem& data) {
    const Scales scales(data);
    const auto is_open = [&](Index s) {
        return model.sources[s].primitive.is_path() && !model.sources[s].primitive.closed;
    };
    std::vector<Proposal> proposals;
    for (Index a = 0; a < std::ssize(model.sources); ++a) {
        const Primitive& own = model.sources[a].primitive;
        if (model.sources[a].is_point()) continue;
        if (Proposal wider = with_swallowed({{a}, {own}}, model, data, scales); wider.members.size() > 1)
            proposals.push_back(std::move(wider));
        if (own.shape == Shape::area) {
            // A seam that was out of focus may have been taken for an area.
            const Spread lit = spread_of(own.outline(), power_along(model.sources[a], data));
            const Point half = std::numbers::sqrt3 * lit.along * lit.axis;
            if (lit.across < scales.cell && lit.along > 2 * lit.across)
                proposals.push_back({{a}, {seam_through({lit.centre - half, lit.centre + half}, false, false)}});
        }
        if (own.closed && !own.curved && own.path_length() < longest_rounded_spans * scales.span)
            proposals.push_back(
                with_swallowed({{a}, {ring_on(circle_through(own.outline()), scales)}}, model, data, scales));
        if (!is_open(a)) continue;
        Path path = path_of(own);
        if (const double gap = lateral_distance(path.front(), path.back());
            path.size() > 3 && gap < row_gap_spans * scales.span && own.path_length() > 3 * gap) {
            const Path meeting = joined({path[path.size() - 2], path.back()}, {path[0], path[1]}, scales);
            path.front() = meeting[1];
            path.pop_back();
            proposals.push_back(with_swallowed({{a}, seams_along(path, true, scales)}, model, data, scales));
        }
        for (Index b = 0; b < std::ssize(model.sources); ++b) {
            const bool beside = model.sources[b].is_point() &&
                                gap_between(own, model.sources[b].primitive) > swallow_width * scales.cell / 2;
            if (const auto join = beside || (is_open(b) && b < a) ? join_of(model, a, b, scales) : std::nullopt)
                proposals.push_back(with_swallowed(*join, model, data, scales));
        }
    }
    return proposals;
}

}  // namespace emilens::inverse
