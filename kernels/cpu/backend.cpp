#include <hwy/highway.h>

#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

namespace emilens::kernels {
namespace {

class CpuBackend final : public Backend {
public:
    [[nodiscard]] std::string name() const override { return "cpu"; }
    void propagate(const PropagationProblem& problem, std::span<cfloat> image) override {
        cpu::propagate(problem, image);
    }
    void focus(const FocusProblem& problem, std::span<cfloat> image) override { cpu::focus(problem, image); }
    std::vector<std::vector<cdouble>> dipole_gram(std::span<const DipoleProblem> problems) override {
        return cpu::dipole_gram(problems);
    }
    std::vector<std::vector<cfloat>> dipole_fields(std::span<const DipoleProblem> problems) override {
        if (!cpu::suits_hole_fields(problems)) return cpu::dipole_fields(problems);
        std::vector<std::vector<cfloat>> fields(problems.size());
        parallel_for(std::ssize(fields), [&](Index f, Index) { fields[f].resize(problems[f].rows()); });
        cpu::add_hole_fields(problems, 1, fields);
        return fields;
    }
    std::vector<SlidSums> slide_dipoles(const DipoleProblem& problem, std::span<const Point> shifts) override {
        return (cpu::are_plain_holes(problem) ? cpu::slide_holes : cpu::slide_dipoles)(problem, shifts);
    }
    void relax(const RelaxationProblem& problem) override { cpu::relax(problem); }
    void element_reactions(const ReactionProblem& problem, std::span<cdouble> blocks) override {
        cpu::element_reactions(problem, blocks);
    }
    void score_layouts(const LayoutProblem& problem, std::span<double> scores) override {
        cpu::score_layouts(problem, scores);
    }
    ExchangeResult exchange_points(const ExchangeProblem& problem) override { return cpu::exchange_points(problem); }
    void add_cross_spectra(const SpectraProblem& problem, std::span<cdouble> sums) override {
        (cpu::suits_band_spectra(problem) ? cpu::add_band_spectra : cpu::add_cross_spectra)(problem, sums);
    }
    void score_placements(std::span<const PlacementJob> jobs) override {
        for (const PlacementJob& job : jobs) cpu::score_placements(job.problem, job.peaks, job.fields);
    }
};

const std::vector<std::int64_t>& available_targets() {
    static const std::vector<std::int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

}  // namespace

std::unique_ptr<Backend> make_cpu_backend() { return std::make_unique<CpuBackend>(); }

std::vector<std::string> cpu_vector_targets() {
    std::vector<std::string> names;
    for (const std::int64_t target : available_targets()) names.emplace_back(hwy::TargetName(target));
    return names;
}

Index cpu_vector_lanes() {
    const std::int64_t best = available_targets().front();
    // Highway gives better targets lower bits, and x86 the lowest of all.
    if (best < HWY_AVX2) return 16;
    return best == HWY_AVX2 ? 8 : 4;
}

void choose_cpu_vector_target(const std::string& name) {
    std::int64_t chosen = 0;
    for (const std::int64_t target : available_targets()) {
        if (name == hwy::TargetName(target)) chosen = target;
    }
    hwy::SetSupportedTargetsForTest(chosen);
}

}  // namespace emilens::kernels
