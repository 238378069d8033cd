#include "host/model/far_field.hpp"

#include "host/model/lobe_search.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::model {
namespace {

/// Eight directions to a lobe put the highest within 0.1 dB. This is that, for each radian across the sources.
constexpr double directions_per_radian = 1.3;
constexpr Index least_directions = 60;
constexpr Index most_directions = 1800;
constexpr Index most_drawn_directions = 300;
/// Sources that reach past this share of the range are a body, from whose outline the range counts.
constexpr double largest_point_like = 0.5;
/// Of places that are equally loud, the one nearest the normal is named.
constexpr double equally_loud = 0.9999;
/// Sixteen heights to a lobe of the floor's reflection put the highest within 0.05 dB.
constexpr double heights_in_a_lobe = 16;
constexpr Index least_heights = 60;
constexpr Index most_heights = 6000;

bool is_whole_body(const Sources& sources) { return sources.standing == Sources::Standing::whole_body; }

Index directions_each_way(const Sources& sources, double k) {
    const Region box = bounds(sources.position);
    const auto [low, high] = std::ranges::minmax(sources.position, {}, &Point::z);
    const double size = std::max({box.x_max - box.x_min, box.y_max - box.y_min, 2 * (high.z - low.z)});
    // A body has thousands of dipoles, and one that is small has no narrow lobes.
    return std::clamp(static_cast<Index>(std::min(directions_per_radian * k * size, 1e6)),
                      least_directions / (is_whole_body(sources) ? 2 : 1), most_directions);
}

double reach_of(const Sources& sources, Point centre) {
    double reach = 0;
    for (const Point& p : sources.position)
        reach = std::max(reach, is_whole_body(sources) ? length(p - centre) : lateral_distance(p, centre));
    return reach;
}

/// Single precision holds a field only on its own scale.
double scale_of(const std::vector<Radiator>& radiators, double k) {
    double strongest = 0;
    for (const Radiator& radiator : radiators) strongest = std::max(strongest, radiator.squared_moment());
    return strongest > 0 ? std::sqrt(strongest) * k * k : 1;
}

/// Readings [channel][point], which are to be multiplied by the scale.
std::pair<std::vector<cfloat>, double> scaled_readings(const std::shared_ptr<const Stations>& stations,
                                                       std::span<const Channel> channels,
                                                       const std::vector<Radiator>& radiators, double frequency_hz,
                                                       const Probe& probe, const Environment& environment,
                                                       kernels::Backend& backend) {
    if (radiators.empty()) return {std::vector<cfloat>(stations->size() * channels.size()), 1};
    const double scale = scale_of(radiators, wavenumber(frequency_hz));
    return {GreensFunction(stations, channels, frequency_hz, probe, environment, scale).forward(radiators, backend),
            scale};
}

/// The places at a range from the sources, on a lattice of their x and y.
class Dome {
public:
    Dome(const Sources& sources, Index frequency, Point centre, double range_m, Index most_each_way)
        : sources_(sources),
          frequency_(frequency),
          range_m_(range_m),
          from_outline_(reach_of(sources, centre) > largest_point_like * range_m),
          body_{centre.x, centre.x, centre.y, centre.y},
          centre_(centre) {
        const auto [low, high] = std::ranges::minmax(sources.position, {}, &Point::z);
        if (from_outline_) {
            body_ = bounds(sources.position);
            centre_ = {(body_.x_min + body_.x_max) / 2, (body_.y_min + body_.y_max) / 2, high.z};
        }
        lowest_ = from_outline_ ? low.z : centre_.z;
        half_size_ = {range_m + body_.x_max - centre_.x, range_m + body_.y_max - centre_.y, 0};
        const double k = wavenumber(sources.frequency_hz[frequency]);
        const auto wanted = static_cast<double>(directions_each_way(sources, k));
        half_ = std::min(most_each_way, static_cast<Index>(wanted * (std::max(half_size_.x, half_size_.y) / range_m)));
        const double depth = sources.ground_z ? 2 * (high.z - *sources.ground_z) : high.z - low.z;
        steep_under_ = range_m * directions_per_radian * k * depth / wanted;
    }

    [[nodiscard]] bool from_outline() const { return from_outline_; }
    [[nodiscard]] Point centre() const { return centre_; }
    /// Columns and rows run from −half to half.
    [[nodiscard]] Index half() const { return half_; }

    [[nodiscard]] std::optional<Point> place_of(LatticeNode node) const {
        const double step = 1 / static_cast<double>(half_);
        Point p = centre_ + step * Point{half_size_.x * static_cast<double>(node.column),
                                         half_size_.y * static_cast<double>(node.row), 0};
        const double beside = lateral_distance(
            p, {std::clamp(p.x, body_.x_min, body_.x_max), std::clamp(p.y, body_.y_min, body_.y_max), 0});
        if (static_cast<float>(beside / range_m_) > 1) return std::nullopt;
        p.z += std::sqrt(std::max(0.0, square(range_m_) - square(beside)));
        return p;
    }

    /// One node in each square of `stride`, and all of them where the sources' depth makes finer lobes than their
    /// width.
    [[nodiscard]] std::vector<LatticeNode> nodes(Index stride) const {
        std::vector<LatticeNode> taken;
        const Index reach = stride / 2;
        const Index last = (half_ + reach) / stride * stride;
        const auto towards = [](Index at, Index step) { return at + (at > 0 ? step : at < 0 ? -step : 0); };
        for (Index row = -last; row <= last; row += stride) {
            for (Index column = -last; column <= last; column += stride) {
                const std::optional<Point> outer = place_of({towards(column, reach), towards(row, reach)});
                if (outer && (stride == 1 || outer->z - centre_.z >= steep_under_)) {
                    taken.push_back({column, row});
                    continue;
                }
                // The rim cuts this square, or lies near it.
                const Index step = steep_under_ > 0 ? 1 : std::max<Index>(1, reach);
                for (Index j = row - reach; j < row - reach + stride; j += step) {
                    for (Index i = column - reach; i < column - reach + stride; i += step) {
                        if (place_of({i, j})) taken.push_back({i, j});
                    }
                }
            }
        }
        return taken;
    }

    /// Adds a sample for each node, and of a whole body one more under it. It returns each node's highest power.
    std::vector<double> measure(std::span<const LatticeNode> nodes, FarField& field, kernels::Backend& backend) const {
        // The model takes its scale from the first point, which must stand clear of the plane.
        std::vector<Point> points{centre_ + Point{0, 0, range_m_}};
        for (const LatticeNode& node : nodes) {
            points.push_back(place_of(node).value_or(points[0]));
            if (is_whole_body(sources_))
                points.push_back({points.back().x, points.back().y, lowest_ + centre_.z - points.back().z});
        }
        const std::size_t count = points.size();
        const auto stations = stations_at(points);
        std::vector<double> power(count);
        std::vector<double> radial(count);
        for (Index part = 0; part < std::ssize(sources_.part); ++part) {
            const auto [e, scale] =
                scaled_readings(stations, channels_of({"Ex", "Ey", "Ez"}, ""), radiators_of(sources_, frequency_, part),
                                sources_.frequency_hz[frequency_], {}, {}, backend);
            for (std::size_t n = 0; n < count; ++n) {
                const std::array own{cdouble(e[n]), cdouble(e[count + n]), cdouble(e[2 * count + n])};
                power[n] += square(scale) * (std::norm(own[0]) + std::norm(own[1]) + std::norm(own[2]));
                if (!is_whole_body(sources_) || from_outline_) continue;
                const Point way = unit_vector(points[n] - centre_);
                radial[n] += square(scale) * std::norm(way.x * own[0] + way.y * own[1] + way.z * own[2]);
            }
        }
        field.with_radial = std::max(field.with_radial, std::sqrt(std::ranges::max(power)));
        std::vector<double> highest(nodes.size());
        for (std::size_t n = 1; n < count; ++n) {
            const double across = std::max(0.0, power[n] - radial[n]);
            field.samples.emplace_back(points[n], std::sqrt(across));
            double& own = highest[is_whole_body(sources_) ? (n - 1) / 2 : n - 1];
            own = std::max(own, across);
        }
        return highest;
    }

private:
    const Sources& sources_;
    Index frequency_;
    double range_m_;
    bool from_outline_;
    Region body_;
    Point centre_, half_size_;
    double lowest_ = 0, steep_under_ = 0;
    Index half_ = 0;
};

}  // namespace

std::vector<cdouble> readings_at(const std::shared_ptr<const Stations>& stations, std::span<const Channel> channels,
                                 const std::vector<Radiator>& radiators, double frequency_hz, const Probe& probe,
                                 const Environment& environment, kernels::Backend& backend) {
    const auto [scaled, scale] =
        scaled_readings(stations, channels, radiators, frequency_hz, probe, environment, backend);
    std::vector<cdouble> values(scaled.size());
    for (std::size_t n = 0; n < values.size(); ++n) values[n] = scale * cdouble(scaled[n]);
    return values;
}

std::vector<Radiator> own_radiators(const Sources& sources, Index frequency, Index part) {
    std::vector<Radiator> radiators;
    for (Index s = 0; s < std::ssize(sources.position); ++s) {
        const Radiator radiator = sources.radiator(frequency, part, s);
        if (!(radiator.squared_moment() > 0)) continue;
        // The leaks of a body share their places.
        if (radiators.empty() || length(radiators.back().position - radiator.position) > 0)
            radiators.push_back({radiator.position});
        radiators.back().add(radiator, 1);
    }
    return radiators;
}

Environment ground_of(const Sources& sources) {
    return sources.ground_z ? Environment{{Mirror::Kind::ground, *sources.ground_z}} : Environment{};
}

std::vector<Radiator> radiators_of(const Sources& sources, Index frequency, Index part) {
    return with_images(own_radiators(sources, frequency, part), ground_of(sources));
}

Sources without(Sources sources, Index owner) {
    if (std::ranges::find(sources.owner, static_cast<double>(owner)) == sources.owner.end())
        refuse("‹without›: there is no source {}. They are numbered from 1, as the result lists them.", owner);
    for (std::size_t i = 0; i < sources.dipole.size(); ++i) {
        if (sources.owner[i / Sources::values_in_a_dipole % sources.owner.size()] == static_cast<double>(owner))
            sources.dipole[i] = 0;
    }
    return sources;
}

Scan field_on(const std::shared_ptr<const Sources>& shared, std::vector<Point> points,
              const std::shared_ptr<kernels::Backend>& backend) {
    Scan scan{ScanKind::field, std::move(points), shared->frequency_hz, shared->component, {}, shared->unit};
    scan.loader = [shared, backend, stations = stations_at(scan.position), threads = kernels::thread_count()](
                      std::size_t first, std::size_t count, cfloat* out) {
        const kernels::ThreadLimit limit(threads);
        const Sources& sources = *shared;
        for (auto f = static_cast<Index>(first); f < static_cast<Index>(first + count); ++f) {
            for (const Channel& channel : channels_of(sources.component, sources.unit)) {
                const Index part = std::ranges::find(sources.part, channel.part) - sources.part.begin();
                const auto [values, scale] =
                    scaled_readings(stations, std::span(&channel, 1), radiators_of(sources, f, part),
                                    sources.frequency_hz[f], {}, {}, *backend);
                for (const cfloat value : values) *out++ = cfloat(scale * cdouble(value));
            }
        }
    };
    return scan;
}

FarField far_field(const Sources& sources, Index frequency, Point centre, double range_m, kernels::Backend& backend,
                   const std::function<bool(Point)>& also_wanted) {
    const Dome dome(sources, frequency, centre, range_m, most_directions);
    FarField result{.from_outline = dome.from_outline()};
    const Index stride = stride_among(2 * dome.half(), 6);
    LobeSearch search{{stride, stride},
                      [&](LatticeNode node) { return dome.place_of(node).has_value(); },
                      [&](std::span<const LatticeNode> nodes) { return dome.measure(nodes, result, backend); }};
    if (also_wanted && !is_whole_body(sources))
        search.is_also_wanted = [&](std::size_t n) { return also_wanted(result.samples[n].first); };
    search_lobes(search, dome.nodes(stride));
    for (const auto& sample : result.samples) result.highest = std::max(result.highest, sample.second);
    Point loudest{0, 0, -1};
    for (const auto& [point, strength] : result.samples) {
        if (square(strength) < equally_loud * square(result.highest)) continue;
        if (const Point way = unit_vector(point - dome.centre()); way.z > loudest.z) loudest = way;
    }
    result.theta = std::acos(std::min(1.0, loudest.z));
    result.phi = std::atan2(loudest.y, loudest.x);
    return result;
}

Raster far_pattern(const Sources& sources, Index frequency, Point centre, double range_m, kernels::Backend& backend) {
    const Dome dome(sources, frequency, centre, range_m, most_drawn_directions);
    const PixelAxis cosines{-1, 1 / static_cast<double>(dome.half()), 2 * dome.half() + 1};
    Raster pattern{cosines, cosines, std::vector<float>(cosines.count * cosines.count)};
    const std::vector<LatticeNode> nodes = dome.nodes(1);
    FarField field;
    const std::vector<double> power = dome.measure(nodes, field, backend);
    for (std::size_t n = 0; n < nodes.size(); ++n)
        pattern.values[(nodes[n].row + dome.half()) * cosines.count + nodes[n].column + dome.half()] =
            static_cast<float>(std::sqrt(power[n]));
    return pattern;
}

double strongest_field(double electric, double magnetic, double k, double range_m) {
    const cdouble near(0, -1 / (k * range_m));
    const double across = std::abs(1.0 + near + near * near);
    const double radial = 2 * std::abs(near + near * near);
    return k / (4 * pi * range_m) * std::max(electric * std::max(across, radial), magnetic * std::abs(1.0 + near));
}

SiteField site_field(const Sources& sources, Index frequency, const TestSite& site, kernels::Backend& backend) {
    const double hertz = sources.frequency_hz[frequency];
    const double lobe =
        wavelength(hertz) * site.range_m / (2 * (site.height_m + std::max(0.0, bounds(sources.position).y_max)));
    const double span = site.highest_antenna_m - site.lowest_antenna_m;
    const std::vector<double> heights =
        evenly_spaced(site.lowest_antenna_m, site.highest_antenna_m,
                      span > 0 ? std::clamp(static_cast<Index>(std::min(heights_in_a_lobe * span / lobe, 1e6)),
                                            least_heights, most_heights)
                               : 1);
    const std::vector<Channel> channels = channels_of({"Ex", "Ey", "Ez"}, "");
    const Index turns = is_whole_body(sources) ? 2 : 1;
    const double farthest = pi / 2 * static_cast<double>(turns);
    const std::vector<double> azimuths =
        evenly_spaced(-farthest, farthest, 2 * turns * directions_each_way(sources, wavenumber(hertz)) + 1);
    const double reach = reach_of(sources, {});
    const double radius = site.range_m + (reach > largest_point_like * site.range_m ? reach : 0);
    SiteField highest{0, heights[0], azimuths[0]};
    const auto power_at = [&](std::span<const LatticeNode> nodes) {
        std::vector<Point> points;
        for (const auto [turn, step] : nodes)
            points.push_back(
                {radius * std::sin(azimuths[turn]), heights[step] - site.height_m, radius * std::cos(azimuths[turn])});
        const std::size_t count = points.size();
        std::vector<double> level(count);
        std::vector<double> upright(count);
        for (Index part = 0; part < std::ssize(sources.part); ++part) {
            const std::vector<cdouble> e =
                readings_at(stations_at(points), channels, radiators_of(sources, frequency, part), hertz, {},
                            {{Mirror::Kind::floor, -site.height_m}}, backend);
            for (std::size_t n = 0; n < count; ++n) {
                level[n] += std::norm((e[n] * points[n].z - e[2 * count + n] * points[n].x) / radius);
                upright[n] += std::norm(e[count + n]);
            }
        }
        for (std::size_t n = 0; n < count; ++n) {
            const bool vertical = upright[n] > level[n];
            level[n] = std::max(level[n], upright[n]);
            if (std::sqrt(level[n]) > highest.highest)
                highest = {std::sqrt(level[n]), heights[nodes[n].row], azimuths[nodes[n].column], vertical};
        }
        return level;
    };
    // The turntable has five steps from one null to the next, and the mast sixteen.
    const LatticeNode counts{std::ssize(azimuths), std::ssize(heights)};
    const LatticeNode stride{stride_among(counts.column, 3), stride_among(counts.row, 6)};
    std::vector<LatticeNode> first;
    for (Index turn = 0; turn < counts.column - 1 + stride.column; turn += stride.column) {
        for (Index step = 0; step < counts.row - 1 + stride.row; step += stride.row)
            first.push_back({std::min(turn, counts.column - 1), std::min(step, counts.row - 1)});
    }
    const auto is_inside = [&](LatticeNode node) {
        return node.column >= 0 && node.column < counts.column && node.row >= 0 && node.row < counts.row;
    };
    search_lobes({stride, is_inside, power_at}, std::move(first));
    return highest;
}

}  // namespace emilens::model
