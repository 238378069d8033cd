#include "host/imaging/sums.hpp"

#include "host/imaging/convolution.hpp"
#include "host/scan/raster.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::imaging {
namespace {

/// How many frequencies the sum steps through at once, at the top of the sweep. A near scan allows few.
Index frequencies_in_a_run(const ImagerRequest& request) {
    std::vector<double> k;
    for (Index f = 0; f < std::min(request.frequencies, kernels::longest_frequency_run); ++f)
        k.push_back(wavenumber(request.highest_frequency_hz - real(f) * request.frequency_step_hz));
    const Point nearest{0, 0, request.sampling->distance - request.sampling->height_spread};
    const kernels::FocusProblem problem{{&nearest, 1}, {}, k, 1, {}, request.x, request.y};
    return k.empty() ? 1 : kernels::frequency_runs(problem, std::ssize(k)).front().count;
}

class DirectSum : public Plan {
public:
    explicit DirectSum(const ImagerRequest& request) : request_(request) {}

    [[nodiscard]] Algorithm algorithm() const override { return Algorithm::direct_sum; }
    [[nodiscard]] double cost() const override {
        const Index run = frequencies_in_a_run(request_);
        const Index lanes = kernels::cpu_vector_lanes();
        const Index vectors = kernels::round_up(kernels::ceil_div(request_.x.count, lanes), run > 1 ? 1 : 4);
        // A run starts from two phasors, and steps to the rest.
        const double each =
            (run > 1 ? 2 / real(run) : 1) * cost::vector_of_kernels + cost::vector_of_terms * real(request_.components);
        return real(request_.samples()) *
               (real(vectors * request_.y.count) * each + cost::weighting * real(request_.components));
    }
    [[nodiscard]] double working_bytes() const override { return sizeof(cfloat) * 2 * real(request_.samples()); }

    [[nodiscard]] std::unique_ptr<Plan> for_rows(Index first, Index count) const override {
        return std::make_unique<DirectSum>(request_for_rows(first, count));
    }

    void run(kernels::Backend& backend, const ScanBlock& block, std::span<cfloat> image) override {
        backend.focus({request_.positions, request_.sampling->area, block.wavenumbers, block.components, block.values,
                       request_.x, request_.y},
                      image);
    }

protected:
    [[nodiscard]] const ImagerRequest& request() const { return request_; }
    [[nodiscard]] ImagerRequest request_for_rows(Index first, Index count) const {
        ImagerRequest part = request_;
        part.y = {request_.y.at(first), request_.y.step, count};
        return part;
    }

private:
    ImagerRequest request_;
};

/// out = Σ weight[t]·in[t·stride …], over `size` floats.
void blend_lines(const float* __restrict in, Index stride, std::span<const float> weight, Index size,
                 float* __restrict out) {
    constexpr Index block = 16;
    Index i = 0;
    for (; i + block <= size; i += block) {
        std::array<float, block> sums{};
        for (Index t = 0; t < std::ssize(weight); ++t) {
#pragma GCC unroll 16
            for (Index lane = 0; lane < block; ++lane) sums[lane] += weight[t] * in[t * stride + i + lane];
        }
        std::ranges::copy(sums, out + i);
    }
    for (; i < size; ++i) {
        out[i] = 0;
        for (Index t = 0; t < std::ssize(weight); ++t) out[i] += weight[t] * in[t * stride + i];
    }
}

class InterpolatedSum final : public Plan {
public:
    /// `coarse` has the nodes of the axes' windows as its pixels.
    InterpolatedSum(const ImagerRequest& coarse, kernels::LatticeAxis x, kernels::LatticeAxis y)
        : coarse_(coarse), x_(std::move(x)), y_(std::move(y)) {}

    [[nodiscard]] Algorithm algorithm() const override { return Algorithm::interpolated_sum; }
    [[nodiscard]] double cost() const override {
        const double taps = real(x_.pixels()) * real(y_.window * x_.taps + y_.pixels() * y_.taps);
        return DirectSum(coarse_).cost() + 3 * cost::vector_tap * taps * real(coarse_.components) +
               cost::planning / real(coarse_.frequencies);
    }
    [[nodiscard]] double working_bytes() const override {
        return DirectSum(coarse_).working_bytes() +
               sizeof(cfloat) * real(coarse_.components) * real(y_.window) * real(x_.window + x_.pixels());
    }

    [[nodiscard]] std::unique_ptr<Plan> for_rows(Index first, Index count) const override {
        kernels::LatticeAxis y = slice_pixels(y_, first, count);
        ImagerRequest part = coarse_;
        part.y = {coarse_.y.at(y.window_first - y_.window_first), coarse_.y.step, y.window};
        return std::make_unique<InterpolatedSum>(part, x_, std::move(y));
    }

    void run(kernels::Backend& backend, const ScanBlock& block, std::span<cfloat> image) override {
        nodes_.resize(block.planes() * coarse_.pixels());
        DirectSum(coarse_).run(backend, block, nodes_);
        const Index width = x_.pixels();
        rows_.resize(block.planes() * y_.window * width);
        kernels::parallel_for(kernels::ceil_div(block.planes() * y_.window, rows_in_task), [&](Index task, Index) {
            blend_along_x(task * rows_in_task,
                          std::min(rows_in_task, block.planes() * y_.window - task * rows_in_task));
        });
        const Index tasks = kernels::ceil_div(y_.pixels(), 4 * rows_in_task);
        kernels::parallel_for(block.planes() * tasks, [&](Index task, Index) {
            const Index plane = task / tasks;
            const Index first = task % tasks * 4 * rows_in_task;
            for (Index j = first; j < std::min(y_.pixels(), first + 4 * rows_in_task); ++j) {
                blend_lines(floats(&rows_[(plane * y_.window + y_.first_tap[j]) * width]), 2 * width,
                            std::span(y_.weight).subspan(j * y_.taps, y_.taps), 2 * width,
                            floats(&image[(plane * y_.pixels() + j) * width]));
            }
        });
    }

private:
    static constexpr Index rows_in_task = 8;
    static float* floats(cfloat* values) { return reinterpret_cast<float*>(values); }

    /// A few rows lie side by side, so that the taps run over whole vectors.
    void blend_along_x(Index first_row, Index count) {
        std::vector<cfloat> across(x_.window * rows_in_task);
        for (Index j = 0; j < count; ++j) {
            for (Index i = 0; i < x_.window; ++i)
                across[i * rows_in_task + j] = nodes_[(first_row + j) * x_.window + i];
        }
        std::array<cfloat, rows_in_task> blended;
        for (Index i = 0; i < x_.pixels(); ++i) {
            blend_lines(floats(&across[x_.first_tap[i] * rows_in_task]), 2 * rows_in_task,
                        std::span(x_.weight).subspan(i * x_.taps, x_.taps), 2 * rows_in_task, floats(blended.data()));
            for (Index j = 0; j < count; ++j) rows_[(first_row + j) * x_.pixels() + i] = blended[j];
        }
    }

    ImagerRequest coarse_;
    kernels::LatticeAxis x_, y_;
    std::vector<cfloat> nodes_, rows_;
};

/// Far away, the image is the Fourier transform of the samples over direction cosines x/d and y/d.
/// The one-point form first removes each sample's true phase from the centre of the region.
class FourierForm final : public DirectSum {
public:
    FourierForm(const ImagerRequest& request, Algorithm form, Point centre)
        : DirectSum(request), form_(form), centre_(centre) {}

    [[nodiscard]] Algorithm algorithm() const override { return form_; }
    [[nodiscard]] std::unique_ptr<Plan> for_rows(Index first, Index count) const override {
        return std::make_unique<FourierForm>(request_for_rows(first, count), form_, centre_);
    }

    void run(kernels::Backend& backend, const ScanBlock& block, std::span<cfloat> image) override {
        const ImagerRequest& asked = request();
        const double d = asked.sampling->distance;
        std::vector<Point> directions;
        for (const Point& p : asked.positions) directions.push_back({(centre_.x - p.x) / d, (centre_.y - p.y) / d, 0});
        std::vector<cfloat> corrected(block.values.size());
        for (Index i = 0; i < std::ssize(corrected); ++i) {
            const Point ray = asked.positions[i % asked.samples()] - centre_;
            const double lateral = form_ == Algorithm::one_point ? ray.x * ray.x + ray.y * ray.y : 0;
            const double k = block.wavenumbers[i / asked.samples() / block.components];
            corrected[i] = cfloat(cdouble(block.values[i]) * to_complex(kernels::focus_kernel(lateral, ray.z, k)));
        }
        const PixelAxis x{asked.x.first - centre_.x, asked.x.step, asked.x.count};
        const PixelAxis y{asked.y.first - centre_.y, asked.y.step, asked.y.count};
        backend.focus({directions, asked.sampling->area, block.wavenumbers, block.components, corrected, x, y,
                       kernels::Wavefront::plane},
                      image);
    }

private:
    Algorithm form_;
    Point centre_;
};

class Unfocused final : public Plan {
public:
    Unfocused(std::vector<Index> nearest, Index width) : nearest_(std::move(nearest)), width_(width) {}

    [[nodiscard]] Algorithm algorithm() const override { return Algorithm::unfocused; }
    [[nodiscard]] double cost() const override { return cost::copying * real(std::ssize(nearest_)); }
    [[nodiscard]] double working_bytes() const override { return 0; }
    [[nodiscard]] std::unique_ptr<Plan> for_rows(Index first, Index count) const override {
        return std::make_unique<Unfocused>(
            std::vector(nearest_.begin() + first * width_, nearest_.begin() + (first + count) * width_), width_);
    }

    void run(kernels::Backend& /*backend*/, const ScanBlock& block, std::span<cfloat> image) override {
        const Index samples = std::ssize(block.values) / block.planes();
        auto pixel = image.begin();
        for (Index plane = 0; plane < block.planes(); ++plane) {
            for (const Index n : nearest_) *pixel++ = block.values[plane * samples + n];
        }
    }

private:
    std::vector<Index> nearest_;
    Index width_;
};

}  // namespace

std::unique_ptr<Plan> plan_direct_sum(const ImagerRequest& request) { return std::make_unique<DirectSum>(request); }

std::unique_ptr<Plan> plan_interpolated_sum(const ImagerRequest& request, double to_beat) {
    const double nearest = request.sampling->distance - request.sampling->height_spread;
    if (!(nearest > 0)) return nullptr;
    const double band = image_band(request, nearest);
    const double pitch = interpolable_pitch(band);
    if (pitch <= std::min(request.x.step, request.y.step)) return nullptr;
    const Interpolator& interpolator = Interpolator::for_band(band * pitch, request.tolerance);
    const auto nodes_for = [&](const PixelAxis& pixels) -> PixelAxis {
        return {pixels.first - pitch * (real(interpolator.taps()) / 2 - 1), pitch,
                static_cast<Index>((pixels.last() - pixels.first) / pitch) + interpolator.taps()};
    };
    ImagerRequest coarse = request;
    coarse.x = nodes_for(request.x);
    coarse.y = nodes_for(request.y);
    if (DirectSum(coarse).cost() >= to_beat) return nullptr;
    kernels::LatticeAxis x;
    kernels::LatticeAxis y;
    for (auto [axis, nodes, pixels] : {std::tuple(&x, &coarse.x, request.x), std::tuple(&y, &coarse.y, request.y)}) {
        axis->pitch = pitch;
        place_pixels(*axis, pixels, pixels.first, &interpolator);
        *nodes = {pixels.first + pitch * real(axis->window_first), pitch, axis->window};
    }
    return std::make_unique<InterpolatedSum>(coarse, std::move(x), std::move(y));
}

std::unique_ptr<Plan> plan_fourier_form(const ImagerRequest& request, Algorithm form) {
    const Point centre = form == Algorithm::one_point
                             ? Point{request.x.centre(), request.y.centre(), 0}
                             : centroid(request.positions) - Point{0, 0, request.sampling->distance};
    return std::make_unique<FourierForm>(request, form, centre);
}

std::unique_ptr<Plan> plan_unfocused(const ImagerRequest& request) {
    return std::make_unique<Unfocused>(nearest_samples(request.positions, request.x, request.y), request.x.count);
}

}  // namespace emilens::imaging
