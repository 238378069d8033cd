#include "host/acquire/routes.hpp"

#include "host/geometry/mesh.hpp"

namespace emilens::acquisition {
namespace {

/// Lets a point on a limit pass despite rounding.
constexpr double rounding_m = 1e-9;

/// Homing backs off each switch and comes again. Marlin's usual stroke is the longest.
constexpr double homing_bump_m = 5e-3;

using Route = std::vector<Point>;

bool is_clear(const ScannerSetup& scanner, Point from, const Route& route) {
    return std::ranges::all_of(route,
                               [&](Point to) { return keep_out_met(scanner, std::exchange(from, to), to).empty(); });
}

/// Sideways at the greater height, so that a lifted probe keeps its clearance.
Route over_the_top(Point from, Point to) {
    return {from.z > to.z ? Point{to.x, to.y, from.z} : Point{from.x, from.y, to.z}, to};
}

std::optional<Route> short_route(const ScannerSetup& scanner, Point from, Point to) {
    for (const Route& route :
         {over_the_top(from, to), Route{to}, Route{{to.x, from.y, from.z}, {to.x, to.y, from.z}, to},
          Route{{from.x, to.y, from.z}, {to.x, to.y, from.z}, to}}) {
        if (is_clear(scanner, from, route)) return route;
    }
    return std::nullopt;
}

/// The steps of the path are clear, so the path leads round whatever is in the way.
std::optional<Route> route_along_path(const Bench& bench, Point from, Point to) {
    const auto nearest_in_reach = [&](Point end) -> std::optional<Index> {
        std::optional<Index> best;
        for (Index i = 0; i < std::ssize(bench.path); ++i) {
            const Point& p = bench.path[i].position;
            if ((!best || length(p - end) < length(bench.path[*best].position - end)) &&
                is_clear(bench.scanner, end, over_the_top(end, p)))
                best = i;
        }
        return best;
    };
    const auto first = nearest_in_reach(from);
    const auto last = nearest_in_reach(to);
    if (!first || !last) return std::nullopt;
    Route route = over_the_top(from, bench.path[*first].position);
    const Index backward = *last > *first ? -1 : 1;
    for (Index at = *first; at != *last; route.push_back(bench.path[at].position)) {
        Index next = *last;
        while (next + backward != at && !is_clear(bench.scanner, route.back(), {bench.path[next].position}))
            next += backward;
        at = next;
    }
    for (const Point& p : over_the_top(route.back(), to)) route.push_back(p);
    return route;
}

}  // namespace

std::string show_point(Point p) { return fmt::format("({:.6g}, {:.6g}, {:.6g}) mm", 1e3 * p.x, 1e3 * p.y, 1e3 * p.z); }

Point nearest_in_travel(const ScannerSetup& scanner, Point p) {
    for (const auto axis : axes) p.*axis = std::clamp(p.*axis, scanner.travel.low.*axis, scanner.travel.high.*axis);
    return p;
}

bool is_in_travel(const ScannerSetup& scanner, Point p) {
    return length(nearest_in_travel(scanner, p) - p) <= rounding_m;
}

std::string keep_out_met(const ScannerSetup& scanner, Point from, Point to) {
    for (const Volume& box : scanner.keep_out) {
        // The stretch of the move that lies between each pair of faces, narrowed axis by axis.
        double enter = 0;
        double leave = 1;
        for (const auto axis : axes) {
            const double run = to.*axis - from.*axis;
            if (run == 0 && (from.*axis < box.low.*axis || from.*axis > box.high.*axis)) leave = -1;
            if (run == 0) continue;
            enter = std::max(enter, ((run > 0 ? box.low : box.high).*axis - from.*axis) / run);
            leave = std::min(leave, ((run > 0 ? box.high : box.low).*axis - from.*axis) / run);
        }
        if (enter <= leave)
            return fmt::format("the move from {} to {} meets the keep-out {}", show_point(from), show_point(to),
                               quote(box.name));
    }
    return "";
}

std::string keep_out_on_way_home(const ScannerSetup& scanner, std::initializer_list<Point> starts, Point home) {
    const Point bump{homing_bump_m, homing_bump_m, 0};
    Volume swept{"", home - bump, home + bump};
    // No firmware that homes for a scan lowers the probe.
    if (std::isnan(home.x)) swept = {"", {-INFINITY, -INFINITY, INFINITY}, {INFINITY, INFINITY, INFINITY}};
    for (const Point& start : starts) {
        for (const auto axis : axes) {
            swept.low.*axis = std::min(swept.low.*axis, start.*axis);
            swept.high.*axis = std::max(swept.high.*axis, start.*axis);
        }
    }
    for (const Volume& box : scanner.keep_out) {
        if (std::ranges::all_of(axes, [&](const auto axis) {
                return box.low.*axis <= swept.high.*axis && box.high.*axis >= swept.low.*axis;
            }))
            return fmt::format("the firmware's way home from {} may meet the keep-out {}", show_point(*starts.begin()),
                               quote(box.name));
    }
    return "";
}

std::string hazard_of(const ScannerSetup& scanner, Point from, Point to) {
    for (const Point& p : {from, to}) {
        if (!is_in_travel(scanner, p)) return fmt::format("{} lies outside the travel limits", show_point(p));
    }
    return keep_out_met(scanner, from, to);
}

double distance_to_segment(Point p, Point from, Point to) { return length(geometry::nearest_on_line(p, from, to) - p); }

std::optional<std::vector<Point>> find_route(const Bench& bench, Point from, Point to) {
    const Point entry = nearest_in_travel(bench.scanner, from);
    const Point exit = nearest_in_travel(bench.scanner, to);
    auto inside = short_route(bench.scanner, entry, exit);
    if (!inside) inside = route_along_path(bench, entry, exit);
    Route route = over_the_top(from, entry);
    if (inside) route.insert(route.end(), inside->begin(), inside->end());
    for (const Point& p : over_the_top(exit, to)) route.push_back(p);
    if (!inside || !is_clear(bench.scanner, from, route)) {
        // A keep-out box may fill the corner of the travel that is nearest to home.
        if (!is_clear(bench.scanner, from, route = over_the_top(from, to))) return std::nullopt;
    }
    Route moves;
    for (const Point& p : route) {
        if (length(p - (moves.empty() ? from : moves.back())) > rounding_m) moves.push_back(p);
    }
    return moves;
}

}  // namespace emilens::acquisition
