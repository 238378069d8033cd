#include "host/imaging/imager.hpp"

#include "host/core/raster.hpp"
#include "host/core/scans.hpp"
#include "host/core/units.hpp"
#include "host/imaging/lattice.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::imaging {
namespace {

// Nanoseconds on one core, as bench/ measures them. Only their ratios matter.
constexpr double cost_of_term = 0.3;
constexpr double cost_of_stepped_term = 0.12;
constexpr double cost_of_butterfly = 0.33;
constexpr double cost_of_tap = 0.8;
constexpr double cost_of_weighting = 15;
constexpr double cost_of_planning = 5e4;

/// With the analytic transfer function, wrapped copies of the scan must lie this many distances away.
constexpr double clearance_in_distances = 5;

double real(Index count) { return static_cast<double>(count); }

/// The number of taps is even, so a row is whole groups of four floats, which any processor adds at once.
void add_outer_product(const float* __restrict weights, const float* __restrict line, Index taps,
                       float* __restrict target, Index stride) {
    for (Index i = 0; i < 2 * taps; i += 4) {
        for (Index j = 0; j < taps; ++j) {
#pragma omp simd
            for (Index lane = 0; lane < 4; ++lane) target[j * stride + i + lane] += weights[j] * line[i + lane];
        }
    }
}

double transform_cost(const kernels::PropagationPlan& plan, double k, Index components) {
    const auto line = [](Index length) { return cost_of_butterfly * real(length) * std::log2(real(length)); };
    const double columns = std::min(real(plan.x.padded), 2 * real(plan.highest_column(k)) + 1);
    const double passes =
        real(plan.y.samples + plan.y.window) * line(plan.x.padded) + 2 * columns * line(plan.y.padded);
    const double blending = cost_of_tap * real(plan.x.pixels()) *
                            (real(plan.y.window * plan.x.taps) + real(plan.y.pixels() * plan.y.taps) / 5);
    const double kernel =
        plan.transfer == kernels::Transfer::sampled_kernel ? real(plan.y.padded) * line(plan.x.padded) * 2 : 0;
    return real(components) * (passes + blending) + kernel;
}

double direct_cost(const ImagerRequest& request) {
    const double components = real(request.components);
    const double width = real(kernels::round_up(request.x.count, request.frequencies == 1 ? 64 : 16));
    const double each =
        cost_of_term / std::min(real(request.frequencies), 5.0) + cost_of_stepped_term * components / 1.3;
    return real(std::ssize(request.positions)) *
           (width * real(request.y.count) * each + cost_of_weighting * components);
}

}  // namespace

std::string_view describe(Algorithm algorithm) {
    constexpr std::array names{"angular spectrum",         "convolution with the sampled kernel",
                               "gridding and convolution", "direct sum",
                               "one-point Fourier form",   "far-field Fourier form",
                               "the scan as it is"};
    return names[static_cast<std::size_t>(algorithm)];
}

std::optional<Imager::Choice> Imager::plan_transforms(bool analytic, bool scattered) const {
    const Sampling& sampling = *request_.sampling;
    const double tolerance = std::max(request_.tolerance, 1e-6);
    const double k = wavenumber(request_.highest_frequency_hz);
    const double d = sampling.distance;
    Choice choice{scattered ? Algorithm::gridded : Algorithm::convolution};
    if (analytic) choice.algorithm = Algorithm::angular_spectrum;
    choice.scattered = scattered;
    kernels::PropagationPlan& plan = choice.plan;
    plan.distance = d;
    plan.transfer = analytic ? kernels::Transfer::analytic : kernels::Transfer::sampled_kernel;
    plan.log_evanescent_gain = std::log(amplitude_from_db(request_.evanescent_gain_db));
    plan.negligible_decay = std::log(3 / tolerance);

    const Region& box = sampling.extent;
    choice.lattice_x = {box.x_min, sampling.width(), 2};
    choice.lattice_y = {box.y_min, sampling.height(), 2};
    // The image holds the angles that the scan subtends, and the tail of the evanescent waves.
    const double tail = (plan.negligible_decay + 2 * plan.log_evanescent_gain) / d;
    const double reach =
        std::max(farthest_offset(choice.lattice_x, request_.x), farthest_offset(choice.lattice_y, request_.y)) +
        4 * sampling.resolution(request_.highest_frequency_hz);
    choice.band =
        analytic ? std::hypot(k, tail) : std::min(std::hypot(k, tail), k * reach / std::hypot(reach, d) + tail);

    if (scattered) {
        const auto lattice = [&](double low, double high, const PixelAxis& pixels) -> PixelAxis {
            double pitch = interpolable_pitch(choice.band);
            if (pixels.step > 0.7 * pitch) pitch = pixels.step / std::ceil(pixels.step / pitch);
            const double margin =
                real(Interpolator::taps_for(choice.band * interpolable_pitch(choice.band), tolerance)) / 2 + 1;
            const double first = pixels.first + pitch * std::floor((low - pixels.first) / pitch - margin);
            return {first, pitch, static_cast<Index>(std::min(1e9, (high - first) / pitch + margin + 1))};
        };
        choice.lattice_x = lattice(box.x_min, box.x_max, request_.x);
        choice.lattice_y = lattice(box.y_min, box.y_max, request_.y);
    } else if (sampling.grid) {
        choice.lattice_x = sampling.grid->x;
        choice.lattice_y = sampling.grid->y;
    }
    const auto axis = [&](const PixelAxis& samples, const PixelAxis& pixels) {
        const double band = analytic ? std::min(choice.band, pi / samples.step) : choice.band;
        return plan_axis({samples, pixels, band, tolerance, analytic ? clearance_in_distances * d : 0});
    };
    auto x = axis(choice.lattice_x, request_.x);
    auto y = axis(choice.lattice_y, request_.y);
    if (!x || !y) return std::nullopt;
    plan.x = std::move(*x);
    plan.y = std::move(*y);
    const double spreading =
        scattered ? cost_of_tap * 130 * real(std::ssize(request_.positions) * request_.components) : 0;
    choice.cost =
        transform_cost(plan, k, request_.components) + spreading + cost_of_planning / real(request_.frequencies);
    return choice;
}

std::vector<Imager::Choice> Imager::valid_choices() const {
    const Sampling& sampling = *request_.sampling;
    const double k = wavenumber(request_.highest_frequency_hz);
    const bool gridded = sampling.grid && sampling.grid->x.count > 1 && sampling.grid->y.count > 1;
    const bool wants_spectrum = request_.method == Method::spectrum || request_.evanescent_gain_db > 0;
    // A position error Δ costs a phase of up to k·Δ; asked for by name, `spectrum` puts up with 0.1 rad along z.
    const bool planar = k * sampling.height_spread <= (wants_spectrum ? 0.1 : request_.tolerance / 2);
    const bool regular =
        gridded && planar &&
        sampling.grid->jitter_m * std::max(k, 1 / sampling.distance) <= std::max(request_.tolerance, 1e-6);
    // So near a grid, the kernel is narrower than the pitch, and a sum over samples misses its peak.
    const bool too_near_to_sum = sampling.fills_grid() && sampling.distance < sampling.pitch;

    // The analytic transfer function and the exact sum differ by its wrap-round. So the geometry alone decides between
    // them, and a frequency comes out the same whatever others are imaged with it.
    const bool short_range =
        clearance_in_distances * sampling.distance <= std::min(sampling.width(), sampling.height());
    const bool analytic = request_.forced ? request_.forced == Algorithm::angular_spectrum
                                          : short_range || too_near_to_sum || request_.evanescent_gain_db > 0;

    std::vector<Choice> choices;
    const auto consider = [&](bool is_analytic, bool scattered) {
        if (auto choice = plan_transforms(is_analytic, scattered)) choices.push_back(std::move(*choice));
    };
    if (wants_spectrum) {
        if (!gridded || !planar || !sampling.fills_grid()) {
            refuse(
                "The spectrum method needs a regular grid on one plane, and this scan is not one ({}). Use --method "
                "focus, which takes samples anywhere.",
                describe(sampling));
        }
        consider(analytic, !regular);
        if (choices.empty())
            refuse(
                "The region lies too far from the scan for the spectrum method. Check --region, or use --method "
                "focus.");
        return choices;
    }
    if (request_.method == Method::automatic && analytic && regular && sampling.fills_grid() && request_.tolerance > 0)
        consider(true, false);
    if (!choices.empty()) return choices;
    // Planning a transform takes longer than a very small sum.
    const bool tiny = direct_cost(request_) * real(request_.frequencies) < 4 * cost_of_planning && !request_.forced;
    if (regular && request_.tolerance > 0 && !tiny) consider(false, false);
    if (planar && request_.tolerance > 0 && !tiny && !(regular && sampling.fills_grid())) consider(false, true);
    choices.push_back({Algorithm::direct_sum, direct_cost(request_)});
    return choices;
}

Imager::Imager(const ImagerRequest& request)
    : request_(request), region_centre_{request.x.centre(), request.y.centre(), 0} {
    const Algorithm forced = request.forced.value_or(Algorithm::direct_sum);
    if (request.forced && forced >= Algorithm::direct_sum) {
        choice_.algorithm = forced;
        if (forced == Algorithm::unfocused) index_ = nearest_samples(request.positions, request.x, request.y);
        return;
    }
    std::vector<Choice> choices = valid_choices();
    if (request.forced) std::erase_if(choices, [&](const Choice& choice) { return choice.algorithm != forced; });
    if (choices.empty()) refuse("The algorithm '{}' is not valid for this scan.", describe(forced));
    choice_ = std::move(*std::ranges::min_element(choices, {}, &Choice::cost));
    if (choice_.algorithm == Algorithm::direct_sum) return;
    spectrum_ = request.method == Method::spectrum ||
                (request.method == Method::automatic && !choice_.scattered && request.sampling->fills_grid());
    prepare_spreading();
}

void Imager::prepare_spreading() {
    const Sampling& sampling = *request_.sampling;
    const PixelAxis& x = choice_.lattice_x;
    const PixelAxis& y = choice_.lattice_y;
    const Index samples = std::ssize(request_.positions);
    if (!choice_.scattered && sampling.grid) {
        index_ = sampling.grid->cell;
        in_lattice_order_ = samples == x.count * y.count && std::ranges::is_sorted(index_) &&
                            std::ranges::all_of(sampling.area, [&](double area) {
                                return std::abs(area / (x.step * y.step) - 1) < 1e-6;
                            });
        return;
    }
    // Spreading is the transpose of interpolating the kernel, which is band-limited in the sample's position too.
    interpolator_.emplace(choice_.band * std::max(x.step, y.step), std::max(request_.tolerance, 1e-6));
}

double Imager::working_bytes() const {
    const kernels::PropagationPlan& plan = choice_.plan;
    if (choice_.algorithm >= Algorithm::direct_sum) return sizeof(cfloat) * real(std::ssize(request_.positions)) * 2;
    const double columns = real(plan.x.padded) * real(std::max(plan.y.samples, plan.y.window)) +
                           real(plan.x.samples) * real(plan.y.samples);
    return sizeof(cfloat) * (real(request_.components) * columns + real(plan.x.padded) * real(plan.y.padded) / 4 +
                             real(plan.y.window) * real(plan.x.pixels()));
}

Imager Imager::for_rows(Index first, Index count) const {
    Imager part = *this;
    part.request_.y = {request_.y.at(first), request_.y.step, count};
    const auto slice = [&](auto& values, Index stride) {
        values = {values.begin() + first * stride, values.begin() + (first + count) * stride};
    };
    if (choice_.algorithm == Algorithm::unfocused) slice(part.index_, request_.x.count);
    if (choice_.algorithm >= Algorithm::direct_sum) return part;
    kernels::LatticeAxis& y = part.choice_.plan.y;
    slice(y.first_tap, 1);
    slice(y.weight, y.taps);
    const int skipped = y.first_tap[0];
    for (int& tap : y.first_tap) tap -= skipped;
    y.window_first += skipped;
    y.window = y.first_tap.back() + y.taps;
    return part;
}

void Imager::spread(const cfloat* values, Index first, Index end, cfloat* lattice) const {
    const PixelAxis& x = choice_.lattice_x;
    const PixelAxis& y = choice_.lattice_y;
    const auto share = [&, per_cell = 1 / (x.step * y.step)](Index n) {
        return static_cast<float>(request_.sampling->area[n] * per_cell);
    };
    if (!interpolator_) {
        for (Index n = first; n < end; ++n) lattice[index_[n]] = share(n) * values[n];
        return;
    }
    const Index taps = interpolator_->taps();
    std::vector<float> weights(2 * taps);
    std::vector<float> line(2 * taps);
    for (Index n = first; n < end; ++n) {
        const Index column = interpolator_->weigh((request_.positions[n].x - x.first) / x.step, 1, weights.data());
        const Index row = interpolator_->weigh((request_.positions[n].y - y.first) / y.step, share(n), &weights[taps]);
        for (Index i = 0; i < taps; ++i) {
            line[2 * i] = weights[i] * values[n].real();
            line[2 * i + 1] = weights[i] * values[n].imag();
        }
        add_outer_product(&weights[taps], line.data(), taps, reinterpret_cast<float*>(lattice + row * x.count + column),
                          2 * x.count);
    }
}

std::span<const cfloat> Imager::on_lattice(std::span<const cfloat> values) {
    if (in_lattice_order_) return values;
    const Index samples = std::ssize(request_.positions);
    const Index nodes = choice_.lattice_x.count * choice_.lattice_y.count;
    const Index planes = std::ssize(values) / samples;
    // A lone plane of many samples is spread in parts, whose number does not depend on the threads.
    const Index parts = planes == 1 && interpolator_ && 10 * samples > nodes ? 4 : 1;
    lattice_.resize(planes * parts * nodes);
    kernels::parallel_for(planes * parts, [&](Index task, Index) {
        std::fill_n(&lattice_[task * nodes], nodes, cfloat());
        spread(&values[task / parts * samples], task % parts * samples / parts, (task % parts + 1) * samples / parts,
               &lattice_[task * nodes]);
    });
    for (Index part = 1; part < parts; ++part) {
        for (Index i = 0; i < nodes; ++i) lattice_[i] += lattice_[part * nodes + i];
    }
    return std::span(lattice_).first(planes * nodes);
}

/// Far away, the image is the Fourier transform of the samples over direction cosines x/d and y/d.
/// The one-point form first removes each sample's true phase from the centre of the region.
void Imager::run_fourier_form(kernels::Backend& backend, std::span<const double> wavenumbers, Index components,
                              std::span<const cfloat> values, std::span<cfloat> image) const {
    const double d = request_.sampling->distance;
    const Point centre =
        choice_.algorithm == Algorithm::one_point ? region_centre_ : centroid(request_.positions) - Point{0, 0, d};
    std::vector<Point> directions;
    for (const Point& p : request_.positions) directions.push_back({(centre.x - p.x) / d, (centre.y - p.y) / d, 0});
    std::vector<cfloat> corrected(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
        const Point ray = request_.positions[i % directions.size()] - centre;
        const double lateral = choice_.algorithm == Algorithm::one_point ? ray.x * ray.x + ray.y * ray.y : 0;
        corrected[i] =
            cfloat(cdouble(values[i]) *
                   to_complex(kernels::focus_kernel(lateral, ray.z, wavenumbers[i / directions.size() / components])));
    }
    const PixelAxis x{request_.x.first - centre.x, request_.x.step, request_.x.count};
    const PixelAxis y{request_.y.first - centre.y, request_.y.step, request_.y.count};
    backend.focus(
        {directions, request_.sampling->area, wavenumbers, components, corrected, x, y, kernels::Wavefront::plane},
        image);
}

void Imager::run(kernels::Backend& backend, std::span<const double> wavenumbers, Index components,
                 std::span<const cfloat> values, std::span<cfloat> image) {
    switch (choice_.algorithm) {
        case Algorithm::direct_sum:
            backend.focus(
                {request_.positions, request_.sampling->area, wavenumbers, components, values, request_.x, request_.y},
                image);
            break;
        case Algorithm::one_point:
        case Algorithm::far_field: run_fourier_form(backend, wavenumbers, components, values, image); break;
        case Algorithm::unfocused:
            for (std::size_t i = 0; i < image.size(); ++i)
                image[i] = values[i / index_.size() * request_.positions.size() + index_[i % index_.size()]];
            break;
        default: backend.propagate({&choice_.plan, wavenumbers, components, on_lattice(values)}, image);
    }
}

}  // namespace emilens::imaging
