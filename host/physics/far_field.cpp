#include "host/physics/far_field.hpp"

#include <map>

#include "host/core/scans.hpp"

namespace emilens::physics {
namespace {

/// Eight directions to a lobe put the highest within 0.1 dB. This is that, for each radian across the sources.
constexpr double directions_per_radian = 1.3;
constexpr Index least_directions = 60;
constexpr Index most_directions = 600;
/// In radians of the wave: sources whose heights differ by less share one array factor.
constexpr double same_height = 0.05;
/// Sixteen heights to a lobe of the floor's reflection put the highest within 0.05 dB.
constexpr double heights_in_a_lobe = 16;
constexpr Index least_heights = 60;
constexpr Index most_heights = 6000;

Index directions_each_way(const Sources& sources, double k) {
    const Region box = bounds(sources.position);
    const auto [low, high] = std::ranges::minmax(sources.position, {}, &Point::z);
    const double size = std::max({box.x_max - box.x_min, box.y_max - box.y_min, 2 * (high.z - low.z)});
    return std::clamp(static_cast<Index>(std::min(directions_per_radian * k * size, 1e6)), least_directions,
                      most_directions);
}

/// For each direction, the sum of the radiators with the phase that each has there.
std::vector<Radiator> array_factors(const std::vector<Radiator>& radiators, double k, const PixelAxis& cosines,
                                    kernels::Backend& backend) {
    constexpr Index moments = Sources::values_in_a_dipole;
    const Index directions = cosines.count * cosines.count;
    std::map<Index, std::vector<const Radiator*>> levels;
    for (const Radiator& radiator : radiators) {
        // A source and its image nearly cancel, so a small device keeps its heights apart.
        const double step =
            std::min(same_height / k, same_height * std::abs(radiator.position.z - radiators[0].position.z));
        levels[step < same_height / k ? std::lround(radiator.position.z * 1e9)
                                      : std::lround(std::round(radiator.position.z / step) * step * 1e9)]
            .push_back(&radiator);
    }
    std::vector<Radiator> sums(directions);
    std::vector<cfloat> factors(moments * directions);
    for (const auto& [nanometres, members] : levels) {
        std::vector<Point> positions;
        std::vector<cfloat> amplitudes(moments * members.size());
        for (const Radiator* radiator : members) {
            for (std::size_t i = 0; i < 3; ++i) {
                amplitudes[i * members.size() + positions.size()] = cfloat(radiator->electric[i]);
                amplitudes[(3 + i) * members.size() + positions.size()] = cfloat(radiator->magnetic[i]);
            }
            positions.push_back(radiator->position);
        }
        backend.focus({positions, std::vector<double>(positions.size(), 1), std::array{k}, moments, amplitudes, cosines,
                       cosines, kernels::Wavefront::plane},
                      factors);
        for (Index d = 0; d < directions; ++d) {
            const double w = std::sqrt(
                std::max(0.0, 1 - square(cosines.at(d % cosines.count)) - square(cosines.at(d / cosines.count))));
            const auto factor = [&](Index i) { return cdouble(factors[i * directions + d]); };
            sums[d].add({{}, {factor(0), factor(1), factor(2)}, {factor(3), factor(4), factor(5)}},
                        nanometres == 0 ? 1 : std::polar(1.0, k * w * 1e-9 * static_cast<double>(nanometres)));
        }
    }
    return sums;
}

/// Single precision holds a field only on its own scale.
double scale_of(const std::vector<Radiator>& radiators, double k) {
    double strongest = 0;
    for (const Radiator& radiator : radiators) strongest = std::max(strongest, radiator.squared_moment());
    return strongest > 0 ? std::sqrt(strongest) * k * k : 1;
}

std::vector<cdouble> readings_at(const std::shared_ptr<const std::vector<Point>>& points,
                                 std::span<const Channel> channels, const std::vector<Radiator>& radiators,
                                 double frequency_hz, const Environment& environment, kernels::Backend& backend) {
    const double scale = scale_of(radiators, wavenumber(frequency_hz));
    std::vector<cdouble> values;
    for (const cfloat value :
         readings_of(radiators, ForwardModel(points, channels, frequency_hz, {}, environment, scale), backend))
        values.push_back(scale * cdouble(value));
    return values;
}

}  // namespace

std::vector<Radiator> radiators_of(const Sources& sources, Index frequency, Index part) {
    std::vector<Radiator> radiators;
    for (Index s = 0; s < std::ssize(sources.position); ++s) {
        if (const Radiator radiator = sources.radiator(frequency, part, s); radiator.squared_moment() > 0)
            radiators.push_back(radiator);
    }
    return sources.ground_z ? with_images(std::move(radiators), {{Mirror::Kind::ground, *sources.ground_z}})
                            : radiators;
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
    scan.loader = [shared, backend, positions = std::make_shared<const std::vector<Point>>(scan.position)](
                      std::size_t first, std::size_t count, cfloat* out) {
        const Sources& sources = *shared;
        for (auto f = static_cast<Index>(first); f < static_cast<Index>(first + count); ++f) {
            for (const Channel& channel : channels_of(sources.component, sources.unit)) {
                const Index part = std::ranges::find(sources.part, channel.part) - sources.part.begin();
                for (const cdouble value :
                     readings_at(positions, std::span(&channel, 1), radiators_of(sources, f, part),
                                 sources.frequency_hz[f], {}, *backend))
                    *out++ = cfloat(value);
            }
        }
    };
    return scan;
}

FarField far_field(const Sources& sources, Index frequency, double range_m, kernels::Backend& backend) {
    const double k = wavenumber(sources.frequency_hz[frequency]);
    const Index half = directions_each_way(sources, k);
    const PixelAxis cosines{-1, 1 / static_cast<double>(half), 2 * half + 1};
    std::vector<Point> directions = grid_points(cosines, cosines, 0);
    std::vector<double> power(directions.size());
    for (Index part = 0; part < std::ssize(sources.part); ++part) {
        const std::vector<Radiator> sums = array_factors(radiators_of(sources, frequency, part), k, cosines, backend);
        for (std::size_t d = 0; d < directions.size(); ++d) {
            Point& n = directions[d];
            const double sine_squared = square(n.x) + square(n.y);
            n.z = std::sqrt(std::max(0.0, 1 - sine_squared));
            if (static_cast<float>(sine_squared) <= 1) power[d] += square(far_field_strength(sums[d], n, k) / range_m);
        }
    }
    FarField result{{cosines, cosines, {}}};
    for (const double value : power) result.pattern.values.push_back(static_cast<float>(std::sqrt(value)));
    // Of directions that are equally loud, the one nearest the normal is named.
    constexpr double equally_loud = 0.9999;
    result.highest = std::sqrt(std::ranges::max(power));
    Point loudest;
    for (std::size_t d = 0; d < directions.size(); ++d) {
        if (power[d] >= equally_loud * square(result.highest) && directions[d].z >= loudest.z) loudest = directions[d];
    }
    result.theta = std::acos(loudest.z);
    result.phi = std::atan2(loudest.y, loudest.x);
    return result;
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
    const std::vector<double> azimuths =
        evenly_spaced(-pi / 2, pi / 2, 2 * directions_each_way(sources, wavenumber(hertz)) + 1);
    const auto points = std::make_shared<std::vector<Point>>();
    for (const double azimuth : azimuths) {
        for (const double height : heights)
            points->push_back(
                {site.range_m * std::sin(azimuth), height - site.height_m, site.range_m * std::cos(azimuth)});
    }
    const std::size_t count = points->size();
    std::vector<double> power(2 * count);
    for (Index part = 0; part < std::ssize(sources.part); ++part) {
        const std::vector<cdouble> e = readings_at(points, channels, radiators_of(sources, frequency, part), hertz,
                                                   {{Mirror::Kind::floor, -site.height_m}}, backend);
        for (std::size_t n = 0; n < count; ++n) {
            const Point& p = (*points)[n];
            power[n] += std::norm((e[n] * p.z - e[2 * count + n] * p.x) / site.range_m);
            power[count + n] += std::norm(e[count + n]);
        }
    }
    const std::size_t best = std::ranges::max_element(power) - power.begin();
    return {std::sqrt(power[best]), heights[best % heights.size()], azimuths[best % count / heights.size()],
            best >= count};
}

}  // namespace emilens::physics
