#include "host/imaging/lattice.hpp"

#include <map>
#include <mutex>

namespace emilens::imaging {
namespace {

constexpr double longest_lattice = 1 << 18;

bool is_whole(double value, double slack) { return std::abs(value - std::round(value)) <= slack; }

bool on_nodes(const LatticeRequest& request, double pitch) {
    const double slack = 0.1 * request.tolerance / (request.band * pitch);
    const PixelAxis& pixels = request.pixels;
    const double step = pixels.step / pitch;
    return is_whole((pixels.first - request.samples.first) / pitch, slack) &&
           is_whole(step, slack / static_cast<double>(pixels.count)) && (step > 0.5 || pixels.count == 1);
}

/// Spreading and interpolating along two axes add up four ripples, so each gets a fifth of the tolerance.
double attenuation_db(double tolerance) { return std::max(50.0, -amplitude_db(tolerance / 5)); }

double bessel_i0(double x) {
    double sum = 1;
    double term = 1;
    for (int n = 1; term > 1e-8 * sum; ++n) sum += term *= square(x / (2 * n));
    return sum;
}

}  // namespace

// Kaiser's rules give the length and the shape from the attenuation.
Index Interpolator::taps_for(double band_times_pitch, double tolerance) {
    return 2 * static_cast<Index>(std::ceil((attenuation_db(tolerance) - 8) / (2.285 * 4 * (pi - band_times_pitch))));
}

const Interpolator& Interpolator::for_band(double band_times_pitch, double tolerance) {
    static std::mutex mutex;
    static std::map<std::pair<Index, double>, Interpolator> made;
    const Index taps = taps_for(band_times_pitch, std::max(tolerance, 1e-6));
    const std::scoped_lock lock(mutex);
    return made.try_emplace({taps, tolerance}, taps, std::max(tolerance, 1e-6)).first->second;
}

Interpolator::Interpolator(Index taps, double tolerance) : taps_(taps) {
    const double shape = 0.1102 * (attenuation_db(tolerance) - 8.7);
    phases_ = static_cast<Index>(2.5 / std::sqrt(tolerance)) + 8;
    const double peak = bessel_i0(shape);
    for (Index phase = 0; phase <= phases_; ++phase) {
        const double fraction = static_cast<double>(phase) / static_cast<double>(phases_);
        for (Index t = 0; t < taps_; ++t) {
            const double offset = fraction + static_cast<double>(taps_) / 2 - static_cast<double>(1 + t);
            const double window =
                bessel_i0(shape * std::sqrt(std::max(0.0, 1 - square(2 * offset / static_cast<double>(taps_))))) / peak;
            table_.push_back(static_cast<float>(offset == 0 ? 1 : window * std::sin(pi * offset) / (pi * offset)));
        }
    }
}

Index Interpolator::weigh(double position, float scale, float* weights) const {
    const double node = std::floor(position);
    const double phase = (position - node) * static_cast<double>(phases_);
    const Index below = std::min(static_cast<Index>(phase), phases_ - 1);
    const auto upper = static_cast<float>(phase - static_cast<double>(below)) * scale;
    const float lower = scale - upper;
    const float* const row = &table_[below * taps_];
#pragma omp simd
    for (Index t = 0; t < taps_; ++t) weights[t] = lower * row[t] + upper * row[taps_ + t];
    return static_cast<Index>(node) - taps_ / 2 + 1;
}

double farthest_offset(const PixelAxis& samples, const PixelAxis& pixels) {
    return std::max(std::abs(pixels.last() - samples.first), std::abs(samples.last() - pixels.first));
}

void place_pixels(kernels::LatticeAxis& axis, const PixelAxis& pixels, double origin,
                  const Interpolator* interpolator) {
    axis.taps = interpolator != nullptr ? interpolator->taps() : 1;
    axis.weight.resize(pixels.count * axis.taps, 1);
    axis.first_tap.resize(pixels.count);
    for (Index i = 0; i < pixels.count; ++i) {
        const double position = (pixels.at(i) - origin) / axis.pitch;
        const Index first = interpolator != nullptr ? interpolator->weigh(position, 1, &axis.weight[i * axis.taps])
                                                    : std::lround(position);
        if (i == 0) axis.window_first = first;
        axis.first_tap[i] = static_cast<int>(first - axis.window_first);
    }
    axis.window = axis.first_tap.back() + axis.taps;
}

kernels::LatticeAxis slice_pixels(kernels::LatticeAxis axis, Index first, Index count) {
    const auto slice = [&](auto& values, Index stride) {
        values = {values.begin() + first * stride, values.begin() + (first + count) * stride};
    };
    slice(axis.first_tap, 1);
    slice(axis.weight, axis.taps);
    const int skipped = axis.first_tap[0];
    for (int& tap : axis.first_tap) tap -= skipped;
    axis.window_first += skipped;
    axis.window = axis.first_tap.back() + axis.taps;
    return axis;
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
    place_pixels(axis, pixels, samples.first,
                 on_nodes(request, axis.pitch) ? nullptr
                                               : &Interpolator::for_band(request.band * axis.pitch, request.tolerance));

    const Index last_sample = (samples.count - 1) * axis.stride;
    const Index offset = std::max({std::abs(axis.window_first + axis.window - 1),
                                   std::abs(last_sample - axis.window_first), last_sample / 2 + 1});
    const Index needed = offset + std::max(offset, static_cast<Index>(request.clearance / axis.pitch));
    axis.padded = axis.stride * kernels::fast_fft_length(std::max<Index>(16, kernels::ceil_div(needed, axis.stride)));
    return axis;
}

}  // namespace emilens::imaging
