#include "host/aperture/channels.hpp"

#include <map>

#include "host/base/units.hpp"

namespace emilens::shield {
namespace {

void measure_arcs(Channel& channel) {
    const std::vector<double>& azimuth = channel.azimuth;
    std::vector<double> gaps;
    for (std::size_t i = 0; i < azimuth.size(); ++i)
        gaps.push_back(i + 1 < azimuth.size() ? azimuth[i + 1] - azimuth[i] : azimuth[0] + two_pi - azimuth[i]);
    std::vector<double> sorted = gaps;
    std::ranges::sort(sorted);
    // The widest gap may be the part of the turn that was not measured.
    channel.step = sorted[(sorted.size() - 2) * 4 / 5];
    for (double& gap : gaps) gap = gap > 5 * channel.step ? channel.step : gap;
    for (std::size_t i = 0; i < gaps.size(); ++i)
        channel.arc.push_back((gaps[i] + gaps[(i + gaps.size() - 1) % gaps.size()]) / 2);
}

}  // namespace

std::vector<Channel> group_channels(std::span<const Coupling> table) {
    constexpr Index ticks = 360'000'000;
    std::map<std::tuple<double, std::string, Polarization>, std::map<Index, std::pair<cdouble, double>>> turns;
    for (const Coupling& row : table) {
        auto& [sum, count] = turns[{row.frequency_hz, row.port, row.polarization}]
                                  [kernels::wrap(std::lround(std::fmod(row.azimuth, two_pi) / two_pi * ticks), ticks)];
        sum += row.value;
        ++count;
    }
    std::vector<Channel> channels;
    for (const auto& [key, turn] : turns) {
        Channel& channel = channels.emplace_back(Channel{std::get<1>(key), std::get<0>(key), std::get<2>(key)});
        if (turn.size() < 2)
            refuse(
                "There is a single azimuth at {}, and an image needs the shield to turn. Measure all round it, a few "
                "degrees apart.",
                show_frequency(channel.frequency_hz));
        for (const auto& [tick, entry] : turn) {
            channel.azimuth.push_back(two_pi * static_cast<double>(tick) / ticks);
            channel.direction.push_back(std::polar(1.0, channel.azimuth.back()));
            channel.value.push_back(entry.first / entry.second);
        }
        measure_arcs(channel);
    }
    return channels;
}

std::vector<cfloat> form_images(const Channel& channel, std::span<const cfloat> values, const PixelAxis& x,
                                const PixelAxis& y, kernels::Backend& backend) {
    std::vector<Point> travel;
    for (const double azimuth : channel.azimuth) travel.push_back({-std::cos(azimuth), -std::sin(azimuth), 0});
    const Index sets = std::ssize(values) / std::ssize(travel);
    std::vector<cfloat> images(sets * x.count * y.count);
    backend.focus({travel, channel.arc, std::array{wavenumber(channel.frequency_hz)}, sets, values, x, y,
                   kernels::Wavefront::plane},
                  images);
    return images;
}

std::vector<cfloat> form_image(const Channel& channel, const PixelAxis& x, const PixelAxis& y,
                               kernels::Backend& backend) {
    return form_images(channel, std::vector<cfloat>(channel.value.begin(), channel.value.end()), x, y, backend);
}

Couplings ring_integrals(const Channel& channel, Point hole, double normal) {
    // Well away from the zeros of J₀ and J₁.
    constexpr double kr = 1.4;
    constexpr Index points = 32;
    const double k = wavenumber(channel.frequency_hz);
    cdouble plain = 0;
    cdouble odd = 0;
    for (Index i = 0; i < points; ++i) {
        const double angle = two_pi * static_cast<double>(i) / points;
        cdouble image = 0;
        for (std::size_t n = 0; n < channel.azimuth.size(); ++n) {
            const double azimuth = channel.azimuth[n];
            image += channel.arc[n] * channel.value[n] *
                     std::polar(1.0, -k * (hole.x * std::cos(azimuth) + hole.y * std::sin(azimuth)) -
                                         kr * std::cos(azimuth - normal - angle));
        }
        plain += two_pi / points * image;
        odd += two_pi / points * image * std::sin(angle);
    }
    if (channel.polarization == Polarization::tm) return {0, 0, plain / (4 * pi * std::cyl_bessel_j(0, kr))};
    return {plain / (2 * pi * pi * std::cyl_bessel_j(0, kr)), odd / cdouble(0, -pi * pi * std::cyl_bessel_j(1, kr)), 0};
}

}  // namespace emilens::shield
