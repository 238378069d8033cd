#include "kernels/common/focusing.hpp"

#include <algorithm>
#include <limits>

namespace emilens::kernels {
namespace {

constexpr double stepping_error = 2e-4;
constexpr double largest_single_precision_phase = 1500;

double longest_range(const FocusProblem& problem) {
    double longest = 0;
    for (const Point& p : problem.positions) {
        const double x = std::max(std::abs(p.x - problem.x.first), std::abs(p.x - problem.x.last()));
        const double y = std::max(std::abs(p.y - problem.y.first), std::abs(p.y - problem.y.last()));
        longest = std::max(longest, x * x + y * y + p.z * p.z);
    }
    return std::sqrt(longest);
}

FrequencyRun make_run(std::span<const double> k, Index first, Index count) {
    FrequencyRun run{first, count, k[first], 0, 0};
    if (count > 1) {
        const double last = k[first + count - 1];
        run.k_step = (last - run.k) / static_cast<double>(count - 1);
        run.inverse_k_step = (1 / last - 1 / run.k) / static_cast<double>(count - 1);
    }
    return run;
}

double run_error(std::span<const double> k, const FrequencyRun& run, double nearest, double farthest) {
    double unevenness = 0;
    for (Index i = 0; i < run.count; ++i) {
        unevenness = std::max(unevenness, std::abs(k[run.first + i] - run.k - run.k_step * static_cast<double>(i)));
    }
    const double last = k[run.first + run.count - 1];
    const double lowest = std::min(run.k, last);
    const double span = std::abs(last - run.k) / lowest;
    const double nearness = 1 / (lowest * nearest);
    return unevenness * farthest + nearness * span * (span / 4 + nearness * std::max(1.0, nearness));
}

}  // namespace

std::vector<FrequencyRun> frequency_runs(const FocusProblem& problem, Index longest) {
    if (problem.wavefront == Wavefront::plane) longest = 1;
    double nearest = std::numeric_limits<double>::infinity();
    for (const Point& p : problem.positions) nearest = std::min(nearest, p.z);
    const double farthest = longest_range(problem);
    const auto k = problem.wavenumbers;
    const Index total = std::ssize(k);

    std::vector<FrequencyRun> runs;
    for (Index first = 0; first < total; first += runs.back().count) {
        Index count = 1;
        while (count < longest && first + count < total &&
               run_error(k, make_run(k, first, count + 1), nearest, farthest) < stepping_error) {
            ++count;
        }
        runs.push_back(make_run(k, first, count));
    }
    return runs;
}

bool needs_relative_range(const FocusProblem& problem) {
    if (problem.wavefront == Wavefront::plane || problem.wavenumbers.empty()) return false;
    return std::ranges::max(problem.wavenumbers) * longest_range(problem) > largest_single_precision_phase;
}

cdouble sample_factor(const FocusProblem& problem, Index sample, double k, bool relative_range) {
    const Point& p = problem.positions[sample];
    const double weight = problem.weights[sample];
    if (problem.wavefront == Wavefront::plane) {
        return weight * std::polar(1.0, k * (p.x * problem.x.centre() + p.y * problem.y.centre()));
    }
    const double amplitude = weight * p.z * k / two_pi;
    return relative_range ? amplitude * std::polar(1.0, k * p.z) : cdouble(amplitude);
}

}  // namespace emilens::kernels
