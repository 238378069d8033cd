#include "host/io/planes.hpp"

#include <set>

#include "host/base/units.hpp"
#include "host/scan/scans.hpp"

namespace emilens::io {
namespace {

/// Coordinates that differ by less are the same, in metres.
constexpr double same_place_m = 1e-7;
/// A user who names a plane rounds its place by up to this, in metres.
constexpr double typed_place_m = 6e-5;
constexpr std::size_t most_layers = 2000;
constexpr std::size_t layers_shown = 12;

double along(const Point& p, std::size_t axis) { return std::array{p.x, p.y, p.z}[axis]; }

/// Empty where there are too many to be layers.
std::vector<double> places_along(std::span<const Point> positions, std::size_t axis) {
    std::set<double> places;
    double last = NAN;
    for (const Point& p : positions) {
        if (along(p, axis) != last)
            places.insert(std::round((last = along(p, axis)) / same_place_m) * same_place_m + 0.0);
        if (places.size() > most_layers) return {};
    }
    return {places.begin(), places.end()};
}

}  // namespace

Plane::Plane(std::string_view text) {
    const std::string name = lowercase(trim(text.substr(0, text.find('='))));
    const bool is_signed = name.size() == 2 && (name[0] == '+' || name[0] == '-');
    if (text.find('=') == std::string_view::npos || (name.size() != 1 && !is_signed) || name.back() < 'x' ||
        name.back() > 'z')
        refuse("‹plane›: {} names no plane. Write an axis and a place, as in z=60mm.", quote(text));
    axis_ = name.back() - 'x';
    place_ = parse_quantity(text.substr(text.find('=') + 1), Dimension::length, "‹plane›");
    const double sign = (is_signed ? name[0] == '-' : place_ < 0) ? -1 : 1;
    // A side face keeps z up, and each frame stays right-handed.
    if (axis_ == 0) turned_ = {{{1, sign}, {2, 1}, {0, sign}}};
    if (axis_ == 1) turned_ = {{{0, -sign}, {2, 1}, {1, sign}}};
    if (axis_ == 2) turned_ = {{{0, sign}, {1, 1}, {2, sign}}};
}

void Plane::pick(Scan& scan, const std::string& name) const {
    const auto gap = [&](const Point& p) { return std::abs(along(p, axis_) - place_); };
    const double nearest = along(std::ranges::min(scan.position, {}, gap), axis_);
    if (std::abs(nearest - place_) > typed_place_m) {
        const auto layers = find_layers(scan.position);
        refuse("{}: no point lies in that plane. {}", name,
               layers ? fmt::format("The planes are {}, so give one such as ‹plane› {}.", layers->describe(),
                                    layers->outermost())
                      : "The scan has no layers to choose from.");
    }
    if (scan.kind == ScanKind::covariance) refuse("{}: a covariance cannot be cut to a plane.", name);
    std::vector<std::size_t> kept;
    for (std::size_t n = 0; n < scan.position.size(); ++n) {
        if (std::abs(along(scan.position[n], axis_) - nearest) <= same_place_m) kept.push_back(n);
    }
    scan = turned(scan, kept);
}

Scan Plane::turned(const Scan& scan, std::span<const std::size_t> kept) const {
    std::vector<Point> positions;
    for (const std::size_t n : kept) positions.push_back(from_file(scan.position[n], height()));
    std::vector<float> signs(scan.component.size(), 1);
    std::vector<std::string> components = scan.component;
    for (std::size_t c = 0; c < components.size(); ++c) {
        std::string& component = components[c];
        if (component.size() != 2 || (component[0] != 'E' && component[0] != 'H') || component[1] < 'x' ||
            component[1] > 'z')
            continue;
        const auto to = std::ranges::find(turned_, static_cast<std::size_t>(component[1] - 'x'),
                                          &std::pair<std::size_t, double>::first);
        component[1] = static_cast<char>('x' + (to - turned_.begin()));
        if (scan.kind == ScanKind::field) signs[c] = static_cast<float>(to->second);
    }
    std::vector<cfloat> values;
    std::vector<cfloat> scratch;
    std::vector<float> coherence;
    const std::size_t points = scan.position.size();
    for (std::size_t f = 0; f < scan.frequency_hz.size(); ++f) {
        const auto block = frequency_block(scan, static_cast<Index>(f), 1, scratch);
        for (std::size_t c = 0; c < components.size(); ++c) {
            for (const std::size_t n : kept) {
                values.push_back(signs[c] * block[c * points + n]);
                if (!scan.coherence.empty()) coherence.push_back(scan.coherence[f * block.size() + c * points + n]);
            }
        }
    }
    Scan own{scan.kind, std::move(positions), scan.frequency_hz,   components, std::move(values),
             scan.unit, std::move(coherence), scan.reference_power};
    own.provenance = scan.provenance;
    return own;
}

Point Plane::in_file(Point p, double distance_m) const {
    p.z += height() - distance_m;
    std::array<double, 3> parts{};
    for (std::size_t i = 0; i < 3; ++i) parts[turned_[i].first] = turned_[i].second * along(p, i) + 0.0;
    return {parts[0], parts[1], parts[2]};
}

Point Plane::from_file(Point p, double distance_m) const {
    const auto turn = [&](std::size_t i) { return turned_[i].second * along(p, turned_[i].first) + 0.0; };
    return {turn(0), turn(1), turn(2) - (height() - distance_m)};
}

std::string Plane::side() const { return {turned_[2].second < 0 ? '-' : '+', static_cast<char>('x' + axis_)}; }

std::optional<std::string> plane_through(std::span<const Point> positions, Point behind) {
    for (const std::size_t axis : {2, 0, 1}) {
        const std::vector<double> places = places_along(positions, axis);
        if (places.size() == 1)
            return fmt::format("{}{}={:.7f}m", places[0] < along(behind, axis) ? '-' : '+',
                               static_cast<char>('x' + axis), places[0]);
    }
    return std::nullopt;
}

std::string Layers::describe() const {
    if (places.size() > layers_shown)
        return fmt::format("{} = {} to {}, in {} planes", axis, show_length(places.front()), show_length(places.back()),
                           places.size());
    std::vector<std::string> shown_places;
    for (const double place : places) shown_places.push_back(show_length(place));
    return fmt::format("{} = {}", axis, join(shown_places, ", "));
}

std::string Layers::outermost() const {
    return fmt::format("{}={:.7g}mm", axis, 1e3 * (places.back() > 0 ? places.back() : places.front()));
}

std::optional<Layers> find_layers(std::span<const Point> positions) {
    std::array<std::vector<double>, 3> places;
    places[2] = places_along(positions, 2);
    if (places[2].size() == 1) return std::nullopt;
    for (std::size_t axis = 0; axis < 2; ++axis) places[axis] = places_along(positions, axis);
    for (std::size_t axis = 0; axis < 2; ++axis) {
        // A line that climbs has as many heights as points.
        const bool face =
            places[axis].size() == 1 && places[1 - axis].size() != 1 && places[2].size() < positions.size();
        if (face) return Layers{static_cast<char>('x' + axis), places[axis]};
    }
    const std::size_t nodes = places[0].size() * places[1].size() * places[2].size();
    // A solver leaves out the points inside metal.
    if (nodes == 0 || 3 * positions.size() < 2 * nodes || places[0].size() == 1) return std::nullopt;
    const std::size_t axis = std::min(places[0].size(), places[1].size()) < places[2].size()
                                 ? (places[0].size() < places[1].size() ? 0 : 1)
                                 : 2;
    return Layers{static_cast<char>('x' + axis), places[axis]};
}

}  // namespace emilens::io
