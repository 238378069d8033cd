#include "host/model/far_field.hpp"

#include "host/scan/scans.hpp"

namespace emilens::model {
namespace {

/// Eight directions to a lobe put the highest within 0.1 dB. This is that, for each radian across the sources.
constexpr double directions_per_radian = 1.3;
constexpr Index least_directions = 60;
constexpr Index most_directions = 600;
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

}  // namespace

std::vector<cdouble> readings_at(const std::shared_ptr<const Stations>& stations, std::span<const Channel> channels,
                                 const std::vector<Radiator>& radiators, double frequency_hz, const Probe& probe,
                                 const Environment& environment, kernels::Backend& backend) {
    if (radiators.empty()) return std::vector<cdouble>(stations->size() * channels.size());
    const double scale = scale_of(radiators, wavenumber(frequency_hz));
    std::vector<cdouble> values;
    values.reserve(stations->size() * channels.size());
    for (const cfloat value :
         GreensFunction(stations, channels, frequency_hz, probe, environment, scale).forward(radiators, backend))
        values.push_back(scale * cdouble(value));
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
    scan.loader = [shared, backend, stations = stations_at(scan.position)](std::size_t first, std::size_t count,
                                                                           cfloat* out) {
        const Sources& sources = *shared;
        for (auto f = static_cast<Index>(first); f < static_cast<Index>(first + count); ++f) {
            for (const Channel& channel : channels_of(sources.component, sources.unit)) {
                const Index part = std::ranges::find(sources.part, channel.part) - sources.part.begin();
                for (const cdouble value : readings_at(stations, std::span(&channel, 1), radiators_of(sources, f, part),
                                                       sources.frequency_hz[f], {}, {}, *backend))
                    *out++ = cfloat(value);
            }
        }
    };
    return scan;
}

FarField far_field(const Sources& sources, Index frequency, Point centre, double range_m, kernels::Backend& backend) {
    const double hertz = sources.frequency_hz[frequency];
    FarField result{.from_outline = reach_of(sources, centre) > largest_point_like * range_m};
    Region body{centre.x, centre.x, centre.y, centre.y};
    if (result.from_outline) {
        body = bounds(sources.position);
        centre = {(body.x_min + body.x_max) / 2, (body.y_min + body.y_max) / 2,
                  std::ranges::max(sources.position, {}, &Point::z).z};
    }
    const Point half_size{range_m + body.x_max - centre.x, range_m + body.y_max - centre.y, 0};
    const auto half = std::min(most_directions,
                               static_cast<Index>(static_cast<double>(directions_each_way(sources, wavenumber(hertz))) *
                                                  (std::max(half_size.x, half_size.y) / range_m)));
    const PixelAxis cosines{-1, 1 / static_cast<double>(half), 2 * half + 1};
    result.pattern = {cosines, cosines, std::vector<float>(cosines.count * cosines.count)};
    std::vector<Point> points;
    std::vector<std::size_t> pixel;
    for (std::size_t i = 0; i < result.pattern.values.size(); ++i) {
        Point p = centre + Point{half_size.x * cosines.at(static_cast<Index>(i) % cosines.count),
                                 half_size.y * cosines.at(static_cast<Index>(i) / cosines.count), 0};
        const double beside =
            lateral_distance(p, {std::clamp(p.x, body.x_min, body.x_max), std::clamp(p.y, body.y_min, body.y_max), 0});
        if (static_cast<float>(beside / range_m) > 1) continue;
        p.z += std::sqrt(std::max(0.0, square(range_m) - square(beside)));
        points.push_back(p);
        pixel.push_back(i);
    }
    // The model takes its scale from the first point, which must stand clear of the plane.
    std::swap(points.front(), points[points.size() / 2]);
    std::swap(pixel.front(), pixel[pixel.size() / 2]);
    if (is_whole_body(sources)) {
        const double lowest = result.from_outline ? std::ranges::min(sources.position, {}, &Point::z).z : centre.z;
        for (std::size_t n = 0; n < pixel.size(); ++n)
            points.push_back({points[n].x, points[n].y, lowest + centre.z - points[n].z});
    }
    const std::size_t count = points.size();
    std::vector<double> power(count);
    std::vector<double> radial(count);
    for (Index part = 0; part < std::ssize(sources.part); ++part) {
        const std::vector<cdouble> e = readings_at(stations_at(points), channels_of({"Ex", "Ey", "Ez"}, ""),
                                                   radiators_of(sources, frequency, part), hertz, {}, {}, backend);
        for (std::size_t i = 0; i < e.size(); ++i) power[i % count] += std::norm(e[i]);
        for (std::size_t n = 0; n < count && is_whole_body(sources) && !result.from_outline; ++n) {
            const Point way = unit_vector(points[n] - centre);
            radial[n] += std::norm(way.x * e[n] + way.y * e[count + n] + way.z * e[2 * count + n]);
        }
    }
    result.with_radial = std::sqrt(std::ranges::max(power));
    for (std::size_t n = 0; n < count; ++n) power[n] = std::max(0.0, power[n] - radial[n]);
    result.highest = std::sqrt(std::ranges::max(power));
    Point loudest{0, 0, -1};
    for (std::size_t n = 0; n < power.size(); ++n) {
        const Point way = points[n] - centre;
        float& shown = result.pattern.values[pixel[n % pixel.size()]];
        shown = std::max(shown, static_cast<float>(std::sqrt(power[n])));
        result.samples.emplace_back(points[n], std::sqrt(power[n]));
        if (power[n] >= equally_loud * square(result.highest) && way.z / length(way) > loudest.z)
            loudest = 1 / length(way) * way;
    }
    result.theta = std::acos(std::min(1.0, loudest.z));
    result.phi = std::atan2(loudest.y, loudest.x);
    return result;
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
    std::vector<Point> points;
    for (const double azimuth : azimuths) {
        for (const double height : heights)
            points.push_back({radius * std::sin(azimuth), height - site.height_m, radius * std::cos(azimuth)});
    }
    const std::size_t count = points.size();
    std::vector<double> power(2 * count);
    for (Index part = 0; part < std::ssize(sources.part); ++part) {
        const std::vector<cdouble> e =
            readings_at(stations_at(points), channels, radiators_of(sources, frequency, part), hertz, {},
                        {{Mirror::Kind::floor, -site.height_m}}, backend);
        for (std::size_t n = 0; n < count; ++n) {
            const Point& p = points[n];
            power[n] += std::norm((e[n] * p.z - e[2 * count + n] * p.x) / radius);
            power[count + n] += std::norm(e[count + n]);
        }
    }
    const std::size_t best = std::ranges::max_element(power) - power.begin();
    return {std::sqrt(power[best]), heights[best % heights.size()], azimuths[best % count / heights.size()],
            best >= count};
}

}  // namespace emilens::model
