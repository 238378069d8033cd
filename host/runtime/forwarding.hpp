#pragma once

#include <functional>

#include "kernels/backend.hpp"

namespace emilens {

/// A back end that hands each call on to another. One that derives from it overrides the calls that it has a use for.
class ForwardingBackend : public kernels::Backend {
public:
    explicit ForwardingBackend(kernels::Backend& next) : next_(next) {}

    [[nodiscard]] std::string name() const override { return next_.name(); }
    [[nodiscard]] bool is_gpu() const override { return next_.is_gpu(); }
    kernels::Hold hold(std::span<const std::byte> array, kernels::Holding holding) override {
        return next_.hold(array, holding);
    }
    void propagate(const kernels::PropagationProblem& problem, std::span<kernels::cfloat> image) override {
        forward([&] { next_.propagate(problem, image); });
    }
    void focus(const kernels::FocusProblem& problem, std::span<kernels::cfloat> image) override {
        forward([&] { next_.focus(problem, image); });
    }
    std::vector<kernels::SlidSums> slide_dipoles(const kernels::DipoleProblem& problem,
                                                 std::span<const Point> shifts) override {
        std::vector<kernels::SlidSums> sums;
        forward([&] { sums = next_.slide_dipoles(problem, shifts); });
        return sums;
    }
    void relax(const kernels::RelaxationProblem& problem) override {
        forward([&] { next_.relax(problem); });
    }
    void element_reactions(const kernels::ReactionProblem& problem, std::span<kernels::cdouble> blocks) override {
        forward([&] { next_.element_reactions(problem, blocks); });
    }
    void score_layouts(const kernels::LayoutProblem& problem, std::span<double> scores) override {
        forward([&] { next_.score_layouts(problem, scores); });
    }
    kernels::ExchangeResult exchange_points(const kernels::ExchangeProblem& problem) override {
        kernels::ExchangeResult result(problem);
        forward([&] { result = next_.exchange_points(problem); });
        return result;
    }
    void add_cross_spectra(const kernels::SpectraProblem& problem, std::span<kernels::cdouble> sums) override {
        forward([&] { next_.add_cross_spectra(problem, sums); });
    }
    void score_placements(std::span<const kernels::PlacementJob> jobs) override {
        forward([&] { next_.score_placements(jobs); });
    }

protected:
    virtual void forward(const std::function<void()>& call) { call(); }

    kernels::Backend& next_;
};

}  // namespace emilens
