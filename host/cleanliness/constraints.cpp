#include "host/cleanliness/constraints.hpp"

#include <set>

namespace emilens::cleanliness {
namespace {

Point axis_direction(Index wall) {
    Point direction;
    coordinate(direction, wall / 2) = wall % 2 == 0 ? -1 : 1;
    return direction;
}

double distance_to_wall(const Box& box, Point p, Index wall) {
    return dot((wall % 2 == 0 ? box.low : box.high) - p, axis_direction(wall));
}

Point direction_of(Point v) { return length(v) > 0 ? (1 / length(v)) * v : Point{0.6, 0.48, 0.64}; }

/// The signed distance from a zone, and the direction that leads into it.
std::pair<double, Point> distance_to_zone(const Zone& zone, Point p) {
    const Point inward = zone.box.nearest(p) - p;
    if (length(inward) > 0) return {length(inward) - zone.radius, direction_of(inward)};
    Index nearest = 0;
    for (Index wall = 1; wall < 6; ++wall)
        nearest = distance_to_wall(zone.box, p, wall) < distance_to_wall(zone.box, p, nearest) ? wall : nearest;
    return {-distance_to_wall(zone.box, p, nearest) - zone.radius, -1 * axis_direction(nearest)};
}

std::string describe(const Spacecraft& craft, const Excess& excess) {
    const std::string unit = quote(craft.units[excess.unit].name);
    const std::string other = excess.other >= 0 ? quote(craft.units[excess.other].name) : "";
    if (excess.kind == Excess::Kind::hull)
        return fmt::format("{}, a sphere of radius {}, does not fit in the hull", unit,
                           show_length(craft.units[excess.unit].radius));
    if (excess.kind == Excess::Kind::overlap) return fmt::format("{} overlaps {}", other, unit);
    if (excess.kind == Excess::Kind::zone)
        return fmt::format("{} enters {}", unit, quote(craft.keep_out[excess.which].name));
    const DistanceRule& rule = craft.rules[excess.which];
    const bool least = excess.kind == Excess::Kind::least;
    return fmt::format("{} must be at {} {} from {}", unit, least ? "least" : "most",
                       show_length(least ? rule.least : rule.greatest),
                       rule.wall >= 0 ? "the " + wall_name(rule.wall) + " wall" : other);
}

bool same_orientation(Point a, Point b) {
    const kernels::Rotation first(a);
    const kernels::Rotation second(b);
    return length(first({1, 0, 0}) - second({1, 0, 0})) + length(first({0, 1, 0}) - second({0, 1, 0})) < 1e-6;
}

}  // namespace

std::vector<Excess> excesses(const Spacecraft& craft, const Layout& layout, double margin) {
    std::vector<Excess> found;
    const auto note = [&](const Excess& excess) {
        if (excess.metres > -margin) found.push_back(excess);
    };
    for (Index u = 0; u < std::ssize(layout); ++u) {
        const Point& p = layout[u].position;
        const double radius = craft.units[u].radius;
        for (Index wall = 0; wall < 6; ++wall)
            note({radius - distance_to_wall(craft.hull, p, wall), u, -1, axis_direction(wall), Excess::Kind::hull,
                  wall});
        for (Index other = 0; other < u; ++other) {
            const Point between = layout[other].position - p;
            const double reach = radius + craft.units[other].radius;
            if (dot(between, between) < square(reach + margin))
                note({reach - length(between), u, other, direction_of(between), Excess::Kind::overlap});
        }
        for (Index z = 0; z < std::ssize(craft.keep_out); ++z) {
            const auto [distance, inward] = distance_to_zone(craft.keep_out[z], p);
            note({radius - distance, u, -1, inward, Excess::Kind::zone, z});
        }
    }
    for (Index r = 0; r < std::ssize(craft.rules); ++r) {
        const DistanceRule& rule = craft.rules[r];
        const Point& p = layout[rule.unit].position;
        const Point toward = rule.wall >= 0 ? axis_direction(rule.wall) : direction_of(layout[rule.other].position - p);
        const double distance =
            rule.wall >= 0 ? distance_to_wall(craft.hull, p, rule.wall) : length(layout[rule.other].position - p);
        if (rule.least > 0) note({rule.least - distance, rule.unit, rule.other, toward, Excess::Kind::least, r});
        note({distance - rule.greatest, rule.unit, rule.other, -1 * toward, Excess::Kind::greatest, r});
    }
    return found;
}

double total_excess(const Spacecraft& craft, const Layout& layout) {
    double total = 0;
    for (const Excess& excess : excesses(craft, layout, -legal_slack_m)) total += excess.metres;
    return total;
}

std::vector<std::string> violations(const Spacecraft& craft, const Layout& layout) {
    std::set<std::string> found;
    for (const Excess& excess : excesses(craft, layout, -legal_slack_m)) found.insert(describe(craft, excess));
    Layout followed = layout;
    follow_leaders(craft, followed);
    for (std::size_t u = 0; u < layout.size(); ++u) {
        const Unit& unit = craft.units[u];
        // A mounting fixes which way is up in the unit; the turn about z is free.
        const auto up = [](Point angles) {
            const kernels::Rotation rotate(angles);
            return Point{rotate({1, 0, 0}).z, rotate({0, 1, 0}).z, rotate({0, 0, 1}).z};
        };
        const bool mounted = std::ranges::any_of(unit.mountings, [&](const auto& turns) {
            return length(up({turns.first, turns.second, 0}) - up(layout[u].rotation)) < 1e-6;
        });
        if (!mounted || !same_orientation(followed[u].rotation, layout[u].rotation))
            found.insert(quote(unit.name) + " has an orientation that it may not take");
    }
    return {found.begin(), found.end()};
}

bool repair(const Spacecraft& craft, Layout& layout, int passes) {
    const auto movable = [&](Index u) { return u >= 0 && !craft.units[u].fixed_position; };
    for (int pass = 0; pass < passes; ++pass) {
        const std::vector<Excess> broken = excesses(craft, layout, -legal_slack_m);
        if (broken.empty()) return true;
        // Overshooting clears a limit at once; where limits leave no room, only exact steps settle.
        const double overshoot = pass < passes / 2 ? 1.3 : 0.9;
        for (const Excess& excess : broken) {
            const double share = overshoot * excess.metres / (movable(excess.unit) && movable(excess.other) ? 2 : 1);
            if (movable(excess.unit))
                layout[excess.unit].position = layout[excess.unit].position - share * excess.direction;
            if (movable(excess.other))
                layout[excess.other].position = layout[excess.other].position + share * excess.direction;
        }
    }
    return total_excess(craft, layout) == 0;
}

void follow_leaders(const Spacecraft& craft, Layout& layout) {
    for (std::size_t u = 0; u < layout.size(); ++u) {
        if (const auto& leader = craft.units[u].leader)
            layout[u].rotation = layout[*leader].rotation + Point{0, 0, craft.units[u].turn_from_leader};
    }
}

Layout random_legal_layout(const Spacecraft& craft, Random& random) {
    Layout nearest;
    for (int attempt = 0; attempt < 300; ++attempt) {
        Layout layout;
        for (const Unit& unit : craft.units) {
            Point p;
            for (Index axis = 0; axis < 3; ++axis)
                coordinate(p, axis) = random.uniform(coordinate(craft.hull.low, axis) + unit.radius,
                                                     coordinate(craft.hull.high, axis) - unit.radius);
            const auto [about_x, about_y] = unit.mountings[random.below(std::ssize(unit.mountings))];
            layout.push_back({unit.fixed_position ? unit.position.value_or(p) : p,
                              {about_x, about_y, unit.fixed_turn.value_or(random.uniform(0, two_pi))}});
        }
        follow_leaders(craft, layout);
        if (repair(craft, layout, 600)) return layout;
        if (nearest.empty() || total_excess(craft, layout) < total_excess(craft, nearest)) nearest = layout;
    }
    // Limits that pull against each other are kept and broken by turns, so the ones just kept are named too.
    std::set<std::string> clashing;
    for (const Excess& excess : excesses(craft, nearest, std::min(0.05, total_excess(craft, nearest)))) {
        if (clashing.size() < 12) clashing.insert(describe(craft, excess));
    }
    refuse(
        "No legal layout was found: the units do not fit, or the constraints contradict each other. These cannot all "
        "be met: {}.",
        join({clashing.begin(), clashing.end()}, "; "));
}

}  // namespace emilens::cleanliness
