#pragma once

#include "host/findings/fitted.hpp"
#include "host/scan/sources.hpp"

namespace emilens::findings {

/// A model's sources at every frequency of a scan. Energies are on the scan's own scale.
struct Spectra {
    std::vector<double> total, residual;      ///< [frequency]
    std::vector<double> variance;             ///< [frequency]: σ²
    std::vector<std::vector<double>> energy;  ///< [source][frequency]
    /// [source][frequency]: the squared moment of the one hole that would put as much on the scan.
    std::vector<std::vector<double>> moment;
    /// [frequency]: where one more point would explain most, and that energy. It is 0 if all were searched.
    std::vector<inverse::Candidate> peak;
    Sources dipoles;  ///< Their `owner` is the index of the model's source.
};

/// Solves a model's amplitudes at every frequency, and focuses what they leave on a region, in blocks that fit the
/// memory budget. Where noise is far under the model's own error, a sample of a large scan's points gives both as well
/// as all.
class SpectraMeter {
public:
    SpectraMeter(const Scan& scan, const Region& region, const inverse::Freedom& freedom, Context& context)
        : scan_(scan), region_(region), free_heights_(freedom.heights), context_(context) {}

    /// A later fit must have gone on from the last one, whose peaks stay as they were wherever they were low.
    Spectra measure(const Fitted& fitted);
    /// Measures again, on all points, the frequencies whose sample was too noisy. It says whether there were any.
    bool complete(const Fitted& fitted, Spectra& spectra);

private:
    void choose_sample(const Fitted& fitted);
    void measure(const Fitted& fitted, std::span<const Index> frequencies, bool sampled, Spectra& spectra);
    inverse::Problem read(std::shared_ptr<const inverse::Geometry> geometry, std::span<const Index> frequencies,
                          bool sampled);

    const Scan& scan_;
    Region region_;
    bool free_heights_;
    Context& context_;
    std::vector<Index> sample_, too_noisy_;
    std::vector<std::vector<cfloat>> sampled_values_;  ///< For each frequency, where the budget holds them.
    std::vector<inverse::Candidate> earlier_peaks_;
};

/// Turns the squared moment of a dipole into that of the hole's field that it stands for.
double level_factor(const model::Channel& channel);

}  // namespace emilens::findings
