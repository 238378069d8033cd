#include "host/model/probe.hpp"

#include <array>
#include <functional>
#include <map>

#include "host/base/units.hpp"

namespace emilens::model {
namespace {

using kernels::PatternSeries;
using Cut = std::function<cdouble(double cosine)>;

/// Terms of the pattern's series under this are left out: 66 dB is far under any real probe's own error.
constexpr double negligible_term = 5e-4;
/// The series holds an aperture of up to this many wavelengths.
constexpr double widest_aperture = 10;

/// The inner sides of rectangular waveguides, in inches, by their WR number.
const std::map<int, std::pair<double, double>> waveguide_inches{
    {2300, {23, 11.5}},   {2100, {21, 10.5}},   {1800, {18, 9}},      {1500, {15, 7.5}},    {1150, {11.5, 5.75}},
    {975, {9.75, 4.875}}, {770, {7.7, 3.85}},   {650, {6.5, 3.25}},   {510, {5.1, 2.55}},   {430, {4.3, 2.15}},
    {340, {3.4, 1.7}},    {284, {2.84, 1.34}},  {229, {2.29, 1.145}}, {187, {1.872, .872}}, {159, {1.59, .795}},
    {137, {1.372, .622}}, {112, {1.122, .497}}, {102, {1.02, .51}},   {90, {.9, .4}},       {75, {.75, .375}},
    {62, {.622, .311}},   {51, {.51, .255}},    {42, {.42, .17}},     {34, {.34, .17}},     {28, {.28, .14}},
    {22, {.224, .112}},   {19, {.188, .094}},   {15, {.148, .074}},   {12, {.122, .061}},   {10, {.1, .05}},
    {8, {.08, .04}},      {6, {.065, .0325}},   {5, {.051, .0255}},   {4, {.043, .0215}},   {3, {.034, .017}}};
constexpr double inch_m = 0.0254;

/// Fills the coefficients in t = 2·cosine² − 1, by way of Chebyshev's, and returns how many are needed.
int fit_series(const Cut& cut, kernels::Phasor<float>* series) {
    constexpr int count = PatternSeries::most_terms;
    std::array<cdouble, count> chebyshev{};
    const cdouble on_axis = cut(0);
    for (int node = 0; node < count; ++node) {
        const double t = std::cos(pi * (node + 0.5) / count);
        const cdouble value = cut(std::sqrt((t + 1) / 2)) / on_axis / double{count};
        double lower = t;
        double polynomial = 1;
        for (int n = 0; n < count; ++n) {
            chebyshev[n] += (n == 0 ? 1 : 2) * polynomial * value;
            lower = std::exchange(polynomial, 2 * t * polynomial - lower);
        }
    }
    int terms = count;
    while (terms > 2 && std::abs(chebyshev[terms - 1]) < square(negligible_term)) --terms;
    std::array<cdouble, count> powers{};
    std::array<double, count + 1> lower{0, 1};
    std::array<double, count + 1> polynomial{1};
    for (int n = 0; n < terms; ++n) {
        std::array<double, count + 1> next{};
        for (int i = 0; i <= count; ++i) next[i] = (i > 0 ? 2 * polynomial[i - 1] : 0) - lower[i];
        for (int i = 0; i <= n; ++i) powers[i] += chebyshev[n] * polynomial[i];
        lower = std::exchange(polynomial, next);
    }
    for (int i = 0; i < count; ++i)
        series[i] = {static_cast<float>(powers[i].real()), static_cast<float>(powers[i].imag())};
    return terms;
}

/// The integral across one side of an aperture, whose field is uniform or half a cosine.
Cut aperture_cut(const Probe& probe, double side_m2, bool tapered, double k) {
    return [=, &probe](double cosine) -> cdouble {
        const cdouble half_turn = k * cosine * std::sqrt(cdouble(side_m2)) / 2.0;
        const double curvature = (probe.slant_m > 0 ? 1 / probe.slant_m : 0) +
                                 (probe.range_m > 0 ? std::pow(1 - square(cosine), 1.5) / probe.range_m : 0);
        const auto sinc = [](cdouble x) { return std::abs(x) < negligible_term ? 1 : std::sin(x) / x; };
        if (curvature == 0) return tapered ? sinc(half_turn - pi / 2) + sinc(half_turn + pi / 2) : sinc(half_turn);
        constexpr int steps = 32;
        cdouble sum = 0;
        for (int i = 0; i < steps; ++i) {
            const double t = (i + 0.5) / steps;
            sum += std::cos(half_turn.real() * t) *
                   std::polar(tapered ? std::cos(pi / 2 * t) : 1, -k * side_m2 * square(t) * curvature / 8);
        }
        return sum;
    };
}

Cut measured_cut(const PatternCut& cut, const std::vector<double>& level_db) {
    return [&](double cosine) -> cdouble {
        const double angle = std::asin(cosine);
        const Index above = std::clamp<Index>(std::ranges::upper_bound(cut.angle, angle) - cut.angle.begin(), 1,
                                              std::ssize(cut.angle) - 1);
        const double share = (angle - cut.angle[above - 1]) / (cut.angle[above] - cut.angle[above - 1]);
        return amplitude_from_db(std::lerp(level_db[above - 1], level_db[above], std::clamp(share, 0.0, 1.0)));
    };
}

}  // namespace

PatternSeries Probe::series(double frequency_hz) const {
    PatternSeries result{0, static_cast<float>(obliquity)};
    const double k = wavenumber(frequency_hz);
    Cut broad = aperture_cut(*this, broad_m2, true, k);
    Cut narrow = aperture_cut(*this, narrow_m2, false, k);
    if (!measured.empty()) {
        const PatternCut& cut = *std::ranges::min_element(
            measured, {}, [&](const PatternCut& other) { return std::abs(other.frequency_hz - frequency_hz); });
        broad = measured_cut(cut, cut.h_plane_db);
        narrow = measured_cut(cut, cut.e_plane_db);
    } else if (loop_diameter_m > 0) {
        broad = narrow = [&](double cosine) -> cdouble {
            const double x = std::max(k * loop_diameter_m / 2 * cosine, negligible_term);
            return std::cyl_bessel_j(1, x) / x;
        };
    } else if (broad_m2 == 0 && narrow_m2 == 0) {
        return result;
    }
    const double size = std::max(std::sqrt(std::max({broad_m2, narrow_m2, 0.0})), loop_diameter_m);
    if (size > widest_aperture * wavelength(frequency_hz)) {
        refuse("The probe is {} wide, which is over {} wavelengths at {}. Check its size, and the frequency's unit.",
               show_length(size), widest_aperture, show_frequency(frequency_hz));
    }
    result.terms = std::max(fit_series(broad, result.broad), fit_series(narrow, result.narrow));
    return result;
}

Probe aperture_probe(double broad_m, double narrow_m, double slant_m) {
    constexpr double huygens_obliquity = 0.5;
    return {square(broad_m), square(narrow_m), huygens_obliquity, slant_m};
}

std::optional<Probe> parse_probe(std::string_view text, std::string_view place) {
    const std::string name = lowercase(trim(text));
    if (name == "ideal") return Probe();
    if (const auto number = name.starts_with("wr") ? parse_number(name.substr(2)) : std::nullopt) {
        for (const auto& [wr, sides] : waveguide_inches) {
            if (wr == std::abs(*number)) return aperture_probe(inch_m * sides.first, inch_m * sides.second);
        }
        refuse("{}: the waveguide {} is unknown. Give its inner sides, as in aperture:22.86mm,10.16mm.", place,
               quote(text));
    }
    const bool loop = name.starts_with("loop:");
    if (!loop && !name.starts_with("aperture:")) return std::nullopt;
    std::vector<double> sizes;
    for (const std::string& part : split(text.substr(text.find(':') + 1), ','))
        sizes.push_back(parse_quantity(part, Dimension::length, place));
    if ((loop ? sizes.size() != 1 : sizes.size() < 2 || sizes.size() > 3) || std::ranges::min(sizes) <= 0)
        refuse("{}: write aperture:BROAD,NARROW[,SLANT] or loop:DIAMETER, with lengths above zero.", place);
    if (loop) return Probe{.loop_diameter_m = sizes[0]};
    return aperture_probe(sizes[0], sizes[1], sizes.size() == 3 ? sizes[2] : 0);
}

}  // namespace emilens::model
