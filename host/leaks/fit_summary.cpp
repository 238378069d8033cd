#include "host/leaks/fit_summary.hpp"

#include <numeric>

#include "host/imaging/geometry.hpp"

namespace emilens::leaks {

double joint_energy(const Amplitudes& amplitudes, const std::vector<Index>& members) {
    const Index count = std::ssize(amplitudes.normal);
    double sum = 0;
    for (Index first = 0; first < std::ssize(amplitudes.moment); first += count) {
        for (const Index a : members) {
            for (const Index b : members)
                sum += (std::conj(amplitudes.moment[first + a]) * amplitudes.overlap[a * count + b] *
                        amplitudes.moment[first + b])
                           .real();
        }
    }
    return std::max(sum, 0.0);
}

double unexplained_share(const Fit& fit) {
    double residual = 0;
    double total = 0;
    for (const Amplitudes& amplitudes : fit.evaluation.amplitudes[0]) {
        residual += amplitudes.residual;
        total += amplitudes.total;
    }
    return residual / std::max(total, 1e-30);
}

GroupingInput describe_fit(const Fit& fit, const Patch& patch) {
    const double mean_hz = std::reduce(patch.frequency_hz.begin(), patch.frequency_hz.end()) /
                           static_cast<double>(patch.frequency_hz.size());
    GroupingInput input{fit.model.sources,
                        std::vector<double>(fit.model.size(), 1e-30),
                        standard_errors(fit.evaluation),
                        imaging::finest_detail(patch.sampling, mean_hz),
                        wavelength(mean_hz),
                        fit.structure > model_limited_structure};
    for (std::size_t f = 0; f < patch.frequency_hz.size(); ++f) {
        // The patch has unit power at each frequency, so a quiet one's leaks are not drowned.
        for (Index s = 0; s < fit.model.size(); ++s)
            input.power[s] += joint_energy(fit.evaluation.amplitudes[0][f], {s});
    }
    return input;
}

}  // namespace emilens::leaks
