#pragma once

#include "host/base/basics.hpp"
#include "kernels/backend.hpp"

// Rough costs of the back ends' calls, by which work is sent to a GPU or to other machines.
namespace emilens {

struct Workload {
    double core_seconds = 0;     ///< On one core with AVX2.
    double bytes = 0;            ///< Of its arguments and its result.
    bool is_of_any_job = false;  ///< Small jobs ask as much of it as large ones do.
};

Workload workload_of(const kernels::PropagationProblem& problem, bool returns_image);
Workload workload_of(const kernels::FocusProblem& problem);
Workload workload_of(std::span<const kernels::DipoleProblem> problems, bool gram);
Workload workload_of(const kernels::DipoleProblem& problem, std::span<const Point> shifts);
Workload workload_of(const kernels::RelaxationProblem& problem);
Workload workload_of(const kernels::ExchangeProblem& problem);
Workload workload_of(const kernels::ReactionProblem& problem);
/// Of factoring the matrix.
Workload workload_of(kernels::Panels panels);
/// Of solving it for so many rows.
Workload workload_of(kernels::Panels panels, Index rows);
Workload workload_of(const kernels::LayoutProblem& problem);
Workload workload_of(const kernels::SpectraProblem& problem);

}  // namespace emilens
