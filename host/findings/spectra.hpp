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

/// Solves the amplitudes and focuses what they leave on a region, in blocks of frequencies that fit the memory budget.
Spectra measure_spectra(const Scan& scan, const Fitted& fitted, const Region& region, const inverse::Freedom& freedom,
                        Context& context);
/// Turns the squared moment of a dipole into that of the hole's field that it stands for.
double level_factor(const model::Channel& channel);

}  // namespace emilens::findings
