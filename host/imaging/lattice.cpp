#include "host/imaging/lattice.hpp"

namespace emilens::imaging {
namespace {

constexpr Index window_steps = 512;
constexpr double longest_lattice = 1 << 18;

bool is_whole(double value, double slack) { return std::abs(value - std::round(value)) <= slack; }

bool on_nodes(const LatticeRequest& request, double pitch) {
    const double slack = 0.1 * request.tolerance / (request.band * pitch);
    const PixelAxis& pixels = request.pixels;
    const double step = pixels.step / pitch;
    return is_whole((pixels.first - request.samples.first) / pitch, slack) &&
           is_whole(step, slack / static_cast<double>(pixels.count)) && (step > 0.5 || pixels.count == 1);
}

double bessel_i0(double x) {
    double sum = 1;
    double term = 1;
    for (int n = 1; term > 1e-12 * sum; ++n) sum += term *= square(x / (2 * n));
    return sum;
}

}  // namespace

Interpolator::Interpolator(double band_times_pitch, double tolerance) {
    // Kaiser's rules for the length and the shape, from the attenuation wanted.
    const double attenuation_db = std::max(50.0, 8 - amplitude_db(tolerance));
    taps_ = 2 * static_cast<Index>(std::ceil((attenuation_db - 8) / (2.285 * 4 * (pi - band_times_pitch))));
    const double shape = 0.1102 * (attenuation_db - 8.7);
    for (Index i = 0; i <= window_steps + 1; ++i) {
        window_.push_back(
            bessel_i0(shape * std::sqrt(std::max(0.0, 1 - square(static_cast<double>(i) / window_steps)))) /
            bessel_i0(shape));
    }
}

Index Interpolator::weigh(double position, std::vector<float>& weights) const {
    const Index first = static_cast<Index>(std::floor(position)) - taps_ / 2 + 1;
    double sine = std::sin(pi * (position - static_cast<double>(first))) / pi;
    for (Index t = 0; t < taps_; ++t, sine = -sine) {
        const double offset = position - static_cast<double>(first + t);
        const double at = std::abs(offset) * 2 * window_steps / static_cast<double>(taps_);
        const auto below = static_cast<Index>(at);
        const double window =
            window_[below] + (window_[below + 1] - window_[below]) * (at - static_cast<double>(below));
        weights.push_back(static_cast<float>(std::abs(offset) < 1e-7 ? 1 : window * sine / offset));
    }
    return first;
}

double farthest_offset(const PixelAxis& samples, const PixelAxis& pixels) {
    return std::max(std::abs(pixels.last() - samples.first), std::abs(samples.last() - pixels.first));
}

std::optional<kernels::LatticeAxis> plan_axis(const LatticeRequest& request) {
    const PixelAxis& samples = request.samples;
    const PixelAxis& pixels = request.pixels;
    const double reach = farthest_offset(samples, pixels);
    const double finest = std::ceil(samples.step / interpolable_pitch(request.band) - 1e-9);
    if (!(finest * (2 * reach + request.clearance) / samples.step < 8 * longest_lattice)) return std::nullopt;

    // Pixels that fall on the nodes of a coarse enough lattice need no interpolation.
    kernels::LatticeAxis axis{samples.count};
    while (static_cast<double>(axis.stride) < finest &&
           !on_nodes(request, samples.step / static_cast<double>(axis.stride)))
        ++axis.stride;
    axis.pitch = samples.step / static_cast<double>(axis.stride);
    if ((2 * reach + request.clearance) / axis.pitch > longest_lattice) return std::nullopt;
    std::optional<Interpolator> interpolator;
    if (!on_nodes(request, axis.pitch)) interpolator.emplace(request.band * axis.pitch, request.tolerance);
    axis.taps = interpolator ? interpolator->taps() : 1;
    for (Index i = 0; i < pixels.count; ++i) {
        const double position = (pixels.at(i) - samples.first) / axis.pitch;
        const Index first = interpolator ? interpolator->weigh(position, axis.weight) : std::lround(position);
        if (i == 0) axis.window_first = first;
        if (!interpolator) axis.weight.push_back(1);
        axis.first_tap.push_back(static_cast<int>(first - axis.window_first));
    }
    axis.window = axis.first_tap.back() + axis.taps;

    const Index last_sample = (samples.count - 1) * axis.stride;
    const Index offset = std::max({std::abs(axis.window_first + axis.window - 1),
                                   std::abs(last_sample - axis.window_first), last_sample / 2 + 1});
    const Index needed = offset + std::max(offset, static_cast<Index>(request.clearance / axis.pitch));
    axis.padded = axis.stride * kernels::fast_fft_length(std::max<Index>(16, kernels::ceil_div(needed, axis.stride)));
    return axis;
}

}  // namespace emilens::imaging
