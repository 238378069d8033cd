#include "host/imaging/convolution.hpp"

#include <bit>

#include "kernels/common/parallel.hpp"

namespace emilens::imaging {
namespace {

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

/// FFTW is quickest on factors of two.
double fft_cost(Index length) {
    const double stages = std::log2(real(length));
    const double odd_stages = stages - std::countr_zero(static_cast<std::size_t>(length));
    return cost::butterfly * real(length) * stages * (1 + cost::odd_radix_penalty * odd_stages);
}

double negligible_decay(const ImagerRequest& request) { return std::log(3 / std::max(request.tolerance, 1e-6)); }

/// A lattice that holds the band, covers the samples with room for their taps, and has the pixels on its nodes where
/// they are coarse enough.
PixelAxis lattice_over(double low, double high, const PixelAxis& pixels, double band, double tolerance) {
    double pitch = interpolable_pitch(band);
    const double margin = real(Interpolator::taps_for(band * pitch, tolerance)) / 2 + 1;
    if (pixels.step > 0.7 * pitch) pitch = pixels.step / std::ceil(pixels.step / pitch);
    const double first = pixels.first + pitch * std::floor((low - pixels.first) / pitch - margin);
    return {first, pitch, static_cast<Index>(std::min(1e9, (high - first) / pitch + margin + 1))};
}

}  // namespace

// The image holds the angles that the scan subtends, and the tail of the evanescent waves.
double image_band(const ImagerRequest& request, double nearest) {
    const Sampling& sampling = *request.sampling;
    const double k = wavenumber(request.highest_frequency_hz);
    const double tail = negligible_decay(request) / nearest;
    const double reach = std::max(farthest_offset({sampling.extent.x_min, sampling.width(), 2}, request.x),
                                  farthest_offset({sampling.extent.y_min, sampling.height(), 2}, request.y)) +
                         4 * sampling.resolution(request.highest_frequency_hz);
    return std::min(std::hypot(k, tail), k * reach / std::hypot(reach, nearest) + tail);
}

std::unique_ptr<Convolution> Convolution::plan(const ImagerRequest& request, const Form& form) {
    const Sampling& sampling = *request.sampling;
    const double tolerance = std::max(request.tolerance, 1e-6);
    auto result = std::make_unique<Convolution>();
    result->request_ = request;
    kernels::PropagationPlan& plan = result->plan_;
    plan.distance = form.distance;
    plan.transfer = form.analytic ? kernels::Transfer::analytic : kernels::Transfer::sampled_kernel;
    plan.log_evanescent_gain = std::log(amplitude_from_db(request.evanescent_gain_db));
    plan.negligible_decay = negligible_decay(request);
    const double band = form.analytic
                            ? std::hypot(wavenumber(request.highest_frequency_hz),
                                         (plan.negligible_decay + 2 * plan.log_evanescent_gain) / form.distance)
                            : image_band(request, form.distance);

    if (form.scattered) {
        const Region& box = sampling.extent;
        result->lattice_x_ = lattice_over(box.x_min, box.x_max, request.x, band, tolerance);
        result->lattice_y_ = lattice_over(box.y_min, box.y_max, request.y, band, tolerance);
        // Spreading is the transpose of interpolating the kernel, which is band-limited in the sample's position too.
        result->spreader_ =
            &Interpolator::for_band(band * std::max(result->lattice_x_.step, result->lattice_y_.step), tolerance);
    } else if (sampling.grid) {
        result->lattice_x_ = sampling.grid->x;
        result->lattice_y_ = sampling.grid->y;
    }
    const auto axis = [&](const PixelAxis& samples, const PixelAxis& pixels) {
        if (!form.analytic) return plan_axis({samples, pixels, band, tolerance});
        return plan_axis(
            {samples, pixels, std::min(band, pi / samples.step), tolerance, clearance_in_distances * form.distance});
    };
    auto x = axis(result->lattice_x_, request.x);
    auto y = axis(result->lattice_y_, request.y);
    if (!x || !y) return nullptr;
    for (kernels::LatticeAxis* const own : {&*x, &*y}) {
        const Index nodes = std::max(own->samples, kernels::ceil_div(own->window, own->stride));
        if (form.wrapped) own->padded = own->stride * kernels::fast_fft_length(std::max<Index>(16, nodes));
    }
    plan.x = std::move(*x);
    plan.y = std::move(*y);
    return result;
}

Algorithm Convolution::algorithm() const {
    if (plan_.transfer == kernels::Transfer::analytic) return Algorithm::angular_spectrum;
    return spreader_ != nullptr ? Algorithm::gridded : Algorithm::convolution;
}

double Convolution::cost() const {
    const kernels::LatticeAxis& x = plan_.x;
    const kernels::LatticeAxis& y = plan_.y;
    const double columns =
        std::min(real(x.padded), 2 * real(plan_.highest_column(wavenumber(request_.highest_frequency_hz))) + 1);
    const double passes = real(y.samples + y.window) * fft_cost(x.padded) + 2 * columns * fft_cost(y.padded);
    const double blending =
        real(x.pixels()) * (cost::scalar_tap * real(y.window * x.taps) + cost::vector_tap * real(y.pixels() * y.taps));
    const double spreading = spreader_ != nullptr ? cost::spreading_a_sample * real(request_.samples()) : 0;
    double transfer = cost::transfer_value * columns * real(y.padded) / 4;
    if (plan_.transfer == kernels::Transfer::sampled_kernel)
        transfer += (real(y.padded) * fft_cost(x.padded) + real(x.padded) * fft_cost(y.padded)) / 2;
    const double work = real(request_.components) * (passes + blending + spreading) + transfer;
    return (request_.frequencies == 1 ? cost::sharing : 1) * work + cost::planning / real(request_.frequencies);
}

double Convolution::working_bytes() const {
    const kernels::LatticeAxis& x = plan_.x;
    const kernels::LatticeAxis& y = plan_.y;
    const double columns = real(x.padded) * real(std::max(y.samples, y.window)) + real(x.samples) * real(y.samples);
    return sizeof(cfloat) * (real(request_.components) * columns + real(x.padded) * real(y.padded) / 4 +
                             real(y.window) * real(x.pixels()));
}

std::unique_ptr<Convolution> Convolution::rows(Index first, Index count) const {
    auto part = std::make_unique<Convolution>(*this);
    part->plan_.y = slice_pixels(plan_.y, first, count);
    return part;
}

void Convolution::spread(const cfloat* values, Index first, Index end, cfloat* lattice) const {
    const PixelAxis& x = lattice_x_;
    const PixelAxis& y = lattice_y_;
    const Sampling& sampling = *request_.sampling;
    const auto share = [&, per_cell = 1 / (x.step * y.step)](Index n) {
        return static_cast<float>(sampling.area[n] * per_cell);
    };
    if (spreader_ == nullptr) {
        for (Index n = first; n < end && sampling.grid; ++n) lattice[sampling.grid->cell[n]] = share(n) * values[n];
        return;
    }
    const Index taps = spreader_->taps();
    std::vector<float> weights(2 * taps);
    std::vector<float> line(2 * taps);
    for (Index n = first; n < end; ++n) {
        const Index column = spreader_->weigh((request_.positions[n].x - x.first) / x.step, 1, weights.data());
        const Index row = spreader_->weigh((request_.positions[n].y - y.first) / y.step, share(n), &weights[taps]);
        for (Index i = 0; i < taps; ++i) {
            line[2 * i] = weights[i] * values[n].real();
            line[2 * i + 1] = weights[i] * values[n].imag();
        }
        add_outer_product(&weights[taps], line.data(), taps, reinterpret_cast<float*>(lattice + row * x.count + column),
                          2 * x.count);
    }
}

std::span<const cfloat> Convolution::on_lattice(std::span<const cfloat> values) {
    const Sampling& sampling = *request_.sampling;
    const Index samples = request_.samples();
    const Index nodes = lattice_x_.count * lattice_y_.count;
    if (!in_lattice_order_) {
        const auto is_a_cell = [cell = lattice_x_.step * lattice_y_.step](double area) {
            return std::abs(area - cell) < 1e-6 * cell;
        };
        in_lattice_order_ = spreader_ == nullptr && samples == nodes && sampling.grid &&
                            std::ranges::is_sorted(sampling.grid->cell) &&
                            std::ranges::all_of(sampling.area, is_a_cell);
    }
    if (*in_lattice_order_) return values;
    const Index planes = std::ssize(values) / samples;
    // A lone plane of many samples is spread in parts, whose number does not depend on the threads.
    const Index parts = planes == 1 && spreader_ != nullptr && 10 * samples > nodes ? 4 : 1;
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

bool Convolution::summarise(kernels::Backend& backend, const ScanBlock& block, const kernels::ImageSummary& summary) {
    const std::vector<double>& area = request_.sampling->area;
    if (request_.held_positions.empty() || !std::ranges::all_of(area, [&](double own) { return own == area[0]; }))
        return backend.summarise({&plan_, block.wavenumbers, block.components, on_lattice(block.values)}, summary);
    const kernels::Spreading spreading{request_.held_positions,
                                       lattice_x_,
                                       lattice_y_,
                                       static_cast<float>(area[0] / (lattice_x_.step * lattice_y_.step)),
                                       spreader_ != nullptr ? spreader_->taps() : 1,
                                       spreader_ != nullptr ? spreader_->table() : std::span<const float>()};
    return backend.summarise({&plan_, block.wavenumbers, block.components, block.values, &spreading}, summary);
}

void Convolution::run(kernels::Backend& backend, const ScanBlock& block, std::span<cfloat> image) {
    backend.propagate({&plan_, block.wavenumbers, block.components, on_lattice(block.values)}, image);
}

}  // namespace emilens::imaging
