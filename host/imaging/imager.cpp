// Decides which algorithms are valid for a scan, and takes the cheapest.
#include "host/imaging/imager.hpp"

#include "host/imaging/convolution.hpp"
#include "host/imaging/layers.hpp"
#include "host/imaging/sums.hpp"

namespace emilens::imaging {
namespace {

/// What a scan's geometry allows.
struct Shape {
    bool planar = false;
    bool on_lattice = false;  ///< Its x and y are those of a grid, within the tolerance.
    /// So near a grid, the kernel is narrower than the pitch, and a sum over samples misses its peak.
    bool too_near_to_sum = false;
    /// Padding twice is about enough, so the analytic transfer function is the quickest.
    bool short_range = false;
};

bool wants_spectrum(const ImagerRequest& request) {
    return request.method == Method::spectrum || request.evanescent_gain_db > 0;
}

bool spans_a_grid(const Sampling& sampling) {
    return sampling.grid && sampling.grid->x.count > 1 && sampling.grid->y.count > 1;
}

Shape shape_of(const ImagerRequest& request) {
    const Sampling& sampling = *request.sampling;
    const double k = wavenumber(request.highest_frequency_hz);
    // A position error Δ costs a phase of up to k·Δ; asked for by name, `spectrum` puts up with 0.1 rad along z.
    return {k * sampling.height_spread <= (wants_spectrum(request) ? 0.1 : request.tolerance / 2),
            sampling.grid && spans_a_grid(sampling) &&
                sampling.grid->jitter_m * std::max(k, 1 / sampling.distance) <= std::max(request.tolerance, 1e-6),
            sampling.fills_grid() && sampling.distance < sampling.pitch,
            clearance_in_distances * sampling.distance <= std::min(sampling.width(), sampling.height())};
}

std::unique_ptr<Plan> plan_spectrum(const ImagerRequest& request, const Shape& shape) {
    const Sampling& sampling = *request.sampling;
    if (!spans_a_grid(sampling) || !shape.planar || !sampling.fills_grid()) {
        refuse(
            "The spectrum method needs a regular grid on one plane, and this scan is not one ({}). Use ‹method› "
            "focus, which takes samples anywhere.",
            describe(sampling));
    }
    const bool analytic = shape.short_range || shape.too_near_to_sum || request.evanescent_gain_db > 0;
    auto plan = Convolution::plan(request, {sampling.distance, analytic, !shape.on_lattice});
    if (!plan)
        refuse(
            "The region lies too far from the scan for the spectrum method. Check ‹region_m›, or use ‹method› focus.");
    return plan;
}

/// Null where the algorithm is not valid, or cannot cost less than `to_beat`.
std::unique_ptr<Plan> plan(Algorithm algorithm, const ImagerRequest& request, const Shape& shape, double to_beat) {
    const double distance = request.sampling->distance;
    const bool regular = shape.planar && shape.on_lattice;
    switch (algorithm) {
        case Algorithm::angular_spectrum:
            return regular && request.sampling->fills_grid() ? Convolution::plan(request, {distance, true, false})
                                                             : nullptr;
        case Algorithm::convolution: return regular ? Convolution::plan(request, {distance, false, false}) : nullptr;
        case Algorithm::gridded: return shape.planar ? Convolution::plan(request, {distance, false, true}) : nullptr;
        case Algorithm::layered: return shape.planar ? nullptr : plan_layers(request, !shape.on_lattice, to_beat);
        case Algorithm::interpolated_sum: return plan_interpolated_sum(request, to_beat);
        case Algorithm::direct_sum: return plan_direct_sum(request);
        case Algorithm::unfocused: return plan_unfocused(request);
        default: return plan_fourier_form(request, algorithm);
    }
}

std::unique_ptr<Plan> plan_cheapest(const ImagerRequest& request, const Shape& shape) {
    std::unique_ptr<Plan> best = plan_direct_sum(request);
    if (request.tolerance == 0) return best;
    if (request.may_wrap && shape.planar && shape.on_lattice &&
        2 * request.sampling->pitch <= wavelength(request.highest_frequency_hz)) {
        if (auto wrapped = Convolution::plan(request, {request.sampling->distance, true, false, true})) return wrapped;
    }
    std::unique_ptr<Plan> spectrum;
    if (request.method == Method::automatic && (shape.short_range || shape.too_near_to_sum))
        spectrum = plan(Algorithm::angular_spectrum, request, shape, INFINITY);
    if (spectrum && shape.too_near_to_sum) return spectrum;

    for (const Algorithm algorithm :
         {Algorithm::convolution, Algorithm::gridded, Algorithm::interpolated_sum, Algorithm::layered}) {
        // Planning takes longer than a very small sum.
        if (best->cost() * real(request.frequencies) < 2 * cost::planning) break;
        auto tried = plan(algorithm, request, shape, best->cost());
        if (tried && tried->cost() < best->cost()) best = std::move(tried);
    }
    return spectrum && spectrum->cost() < best->cost() ? std::move(spectrum) : std::move(best);
}

}  // namespace

std::string_view describe(Algorithm algorithm) {
    constexpr std::array names{"angular spectrum",
                               "convolution with the sampled kernel",
                               "gridding and convolution",
                               "direct sum",
                               "direct sum and interpolation",
                               "convolution in layers",
                               "one-point Fourier form",
                               "far-field Fourier form",
                               "the scan as it is"};
    return names[static_cast<std::size_t>(algorithm)];
}

Imager::Imager(const ImagerRequest& request) {
    const Shape shape = shape_of(request);
    if (request.forced) {
        plan_ = plan(*request.forced, request, shape, INFINITY);
        if (!plan_) refuse("The algorithm '{}' is not valid for this scan.", describe(*request.forced));
    } else {
        plan_ = wants_spectrum(request) ? plan_spectrum(request, shape) : plan_cheapest(request, shape);
    }
    const bool transforms_the_grid = algorithm() == Algorithm::angular_spectrum ||
                                     (algorithm() == Algorithm::convolution && request.sampling->fills_grid());
    spectrum_ = request.method == Method::spectrum || (request.method == Method::automatic && transforms_the_grid);
}

}  // namespace emilens::imaging
