#pragma once

#include "host/imaging/plan.hpp"

namespace emilens::imaging {

std::string_view describe(Algorithm algorithm);

/// Images any number of frequencies on one geometry, by the cheapest algorithm that is valid for it.
class Imager {
public:
    explicit Imager(const ImagerRequest& request);

    [[nodiscard]] Algorithm algorithm() const { return plan_->algorithm(); }
    [[nodiscard]] bool is_spectrum() const { return spectrum_; }
    /// Whether it steps phasors from one frequency to the next, and so gains from many at once.
    [[nodiscard]] bool steps_frequencies() const {
        return algorithm() == Algorithm::direct_sum || algorithm() == Algorithm::interpolated_sum;
    }
    [[nodiscard]] double working_bytes() const { return plan_->working_bytes(); }
    [[nodiscard]] Imager for_rows(Index first, Index count) const { return {plan_->for_rows(first, count), spectrum_}; }

    /// values [frequency][component][sample] → image [frequency][component][y][x]
    void run(kernels::Backend& backend, std::span<const double> wavenumbers, Index components,
             std::span<const cfloat> values, std::span<cfloat> image) {
        plan_->run(backend, {wavenumbers, components, values}, image);
    }
    bool summarise(kernels::Backend& backend, const ScanBlock& block, const kernels::ImageSummary& summary) {
        return plan_->summarise(backend, block, summary);
    }

private:
    Imager(std::unique_ptr<Plan> plan, bool spectrum) : plan_(std::move(plan)), spectrum_(spectrum) {}

    std::unique_ptr<Plan> plan_;
    bool spectrum_ = false;
};

}  // namespace emilens::imaging
