#include "host/imaging/layers.hpp"

#include "host/imaging/convolution.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::imaging {
namespace {

constexpr Index most_layers = 40;
constexpr Index values_in_task = 4096;

/// The heights of the planes, and what is known of the rays to them.
struct Stack {
    double lowest = 0, highest = 0;
    double widest_angle = 0;  ///< Between a ray and the normal.
    std::vector<double> heights;

    /// The phase of a ray grows with the height by k·cos θ. This is the middle of that range, over k.
    [[nodiscard]] double mean_cosine() const { return (1 + std::cos(widest_angle)) / 2; }

    void use_layers(Index count) {
        heights.clear();
        for (Index p = 0; p < count; ++p)
            heights.push_back(std::lerp(lowest, highest, (1 + std::cos(pi * (real(p) + 0.5) / real(count))) / 2));
    }

    /// Lagrange's weight of one layer at height z.
    [[nodiscard]] double share(std::size_t layer, double z) const {
        double product = 1;
        for (std::size_t other = 0; other < heights.size(); ++other)
            product *= other == layer ? 1 : (z - heights[other]) / (heights[layer] - heights[other]);
        return product;
    }

    /// The rms error of the kernel over the surface, at the two heights where Chebyshev interpolation is worst.
    [[nodiscard]] double error(double k) const {
        constexpr Index rays = 12;
        double worst = 0;
        for (const double z : {lowest, highest}) {
            std::vector<double> shares;
            for (std::size_t p = 0; p < heights.size(); ++p) shares.push_back(share(p, z));
            double missed = 0;
            double total = 0;
            for (Index ray = 0; ray < rays; ++ray) {
                const double angle = widest_angle * (real(ray) + 0.5) / rays;
                const auto smooth = [&](double height) {
                    return to_complex(kernels::focus_kernel(square(lowest * std::tan(angle)), height, k)) *
                           std::polar(1.0, -k * mean_cosine() * height);
                };
                cdouble sum = 0;
                for (std::size_t p = 0; p < heights.size(); ++p) sum += shares[p] * smooth(heights[p]);
                const double ring_area = std::tan(angle) / square(std::cos(angle));
                missed += ring_area * std::norm(sum - smooth(z));
                total += ring_area * std::norm(smooth(z));
            }
            worst = std::max(worst, std::sqrt(missed / total));
        }
        return worst;
    }
};

double layer_cost(const ImagerRequest& request, const Convolution& plane) {
    return plane.cost() + 2 * cost::copying * real(request.components * (request.samples() + request.pixels()));
}

/// Calls body(plane, first, end) for pieces of `planes` arrays of `size` values each.
template <class Body>
void for_each_piece(Index planes, Index size, const Body& body) {
    const Index pieces = kernels::ceil_div(size, values_in_task);
    kernels::parallel_for(planes * pieces, [&](Index task, Index) {
        const Index first = task % pieces * values_in_task;
        body(task / pieces, first, std::min(size, first + values_in_task));
    });
}

class Layers final : public Plan {
public:
    Layers(const ImagerRequest& request, Stack stack, std::unique_ptr<Convolution> plane)
        : request_(request), stack_(std::move(stack)), plane_(std::move(plane)) {}

    [[nodiscard]] Algorithm algorithm() const override { return Algorithm::layered; }
    [[nodiscard]] double cost() const override {
        return real(std::ssize(stack_.heights)) * layer_cost(request_, *plane_) +
               cost::weighting * real(request_.samples());
    }
    [[nodiscard]] double working_bytes() const override {
        return plane_->working_bytes() +
               sizeof(cfloat) * real(request_.components) * (2 * real(request_.samples()) + real(request_.pixels()));
    }

    [[nodiscard]] std::unique_ptr<Plan> for_rows(Index first, Index count) const override {
        ImagerRequest part = request_;
        part.y = {request_.y.at(first), request_.y.step, count};
        return std::make_unique<Layers>(part, stack_, plane_->rows(first, count));
    }

    void run(kernels::Backend& backend, const ScanBlock& block, std::span<cfloat> image) override {
        const Index samples = request_.samples();
        const Index pixels = request_.pixels();
        if (shares_.empty()) share_out_samples();
        turn_by_height(block);
        layer_values_.resize(block.values.size());
        layer_image_.resize(image.size());
        for (Index layer = 0; layer < std::ssize(stack_.heights); ++layer) {
            for_each_piece(block.planes(), samples, [&](Index plane, Index first, Index end) {
                for (Index n = first; n < end; ++n)
                    layer_values_[plane * samples + n] = shares_[layer * samples + n] * turned_[plane * samples + n];
            });
            plane_->move_to(stack_.heights[layer]);
            plane_->run(backend, {block.wavenumbers, block.components, layer_values_}, layer_image_);
            for_each_piece(block.planes(), pixels, [&](Index plane, Index first, Index end) {
                const cfloat turn =
                    std::conj(turn_at(block.wavenumbers[plane / block.components], stack_.heights[layer]));
                for (Index i = plane * pixels + first; i < plane * pixels + end; ++i)
                    image[i] = (layer == 0 ? cfloat() : image[i]) + turn * layer_image_[i];
            });
        }
    }

private:
    [[nodiscard]] cfloat turn_at(double k, double z) const {
        return std::polar(1.0F, static_cast<float>(k * stack_.mean_cosine() * (z - stack_.lowest)));
    }

    void share_out_samples() {
        shares_.resize(stack_.heights.size() * request_.positions.size());
        for_each_piece(std::ssize(stack_.heights), request_.samples(), [&](Index layer, Index first, Index end) {
            for (Index n = first; n < end; ++n)
                shares_[layer * request_.samples() + n] =
                    static_cast<float>(stack_.share(layer, request_.positions[n].z));
        });
    }

    void turn_by_height(const ScanBlock& block) {
        const Index samples = request_.samples();
        turned_.resize(block.values.size());
        for_each_piece(std::ssize(block.wavenumbers), samples, [&](Index f, Index first, Index end) {
            for (Index n = first; n < end; ++n) {
                const cfloat turn = turn_at(block.wavenumbers[f], request_.positions[n].z);
                for (Index plane = f * block.components; plane < (f + 1) * block.components; ++plane)
                    turned_[plane * samples + n] = turn * block.values[plane * samples + n];
            }
        });
    }

    ImagerRequest request_;
    Stack stack_;
    std::unique_ptr<Convolution> plane_;
    std::vector<float> shares_;  ///< [layer][sample]
    std::vector<cfloat> turned_, layer_values_, layer_image_;
};

}  // namespace

std::unique_ptr<Plan> plan_layers(const ImagerRequest& request, bool scattered, double to_beat) {
    const auto [low, high] = std::ranges::minmax(request.positions, {}, &Point::z);
    if (!(low.z > 0 && high.z > low.z)) return nullptr;
    auto plane = Convolution::plan(request, {low.z, false, scattered});
    if (!plane) return nullptr;
    const Sampling& sampling = *request.sampling;
    const double reach = std::hypot(farthest_offset({sampling.extent.x_min, sampling.width(), 2}, request.x),
                                    farthest_offset({sampling.extent.y_min, sampling.height(), 2}, request.y));
    Stack stack{low.z, high.z, std::max(std::atan2(reach, low.z), 1e-3)};
    const double k = wavenumber(request.highest_frequency_hz);
    const double phase_spread = k * (1 - stack.mean_cosine()) * (high.z - low.z) / 2;
    for (auto count = static_cast<Index>(std::min(2 + phase_spread, 1e3));
         count <= most_layers && real(count) * layer_cost(request, *plane) < to_beat; ++count) {
        stack.use_layers(count);
        // The top of a sweep has the fastest phase, and its bottom the steepest near field.
        if (stack.error(k) < request.tolerance / 2 && stack.error(0) < request.tolerance / 2)
            return std::make_unique<Layers>(request, std::move(stack), std::move(plane));
    }
    return nullptr;
}

}  // namespace emilens::imaging
