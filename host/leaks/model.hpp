#pragma once

#include "emilens/scan.hpp"
#include "host/core/sampling.hpp"
#include "kernels/backend.hpp"

// Least squares for point sources. Amplitudes are linear, so they are solved exactly for each set of
// positions, and everything follows from one Gram matrix for each frequency.
namespace emilens::leaks {

/// Some frequencies of one coherent scan, each scaled to unit mean power.
struct Patch {
    std::vector<Point> positions;
    Sampling sampling;
    std::vector<std::string> component;
    std::vector<double> frequency_hz, scale;  ///< A scan's value is `scale` times the patch's.
    std::vector<cfloat> values;               ///< [frequency][component][sample]
    std::vector<double> noise;                ///< The variance that weights each frequency.

    Patch(const Scan& scan, Sampling described)
        : positions(scan.position), sampling(std::move(described)), component(scan.component) {}
    void add_frequency(double frequency, std::span<const cfloat> raw);
    [[nodiscard]] Index components() const { return std::ssize(component); }
    [[nodiscard]] Index size() const { return components() * std::ssize(positions); }
};

struct Model {
    std::vector<Point> sources;
    bool electric = false;    ///< Each source also has a normal electric dipole.
    bool free_plane = false;  ///< The height and the slopes of the sources' plane are fitted too.
    Point plane;              ///< The sources lie at z = plane.z + plane.x·x + plane.y·y.

    [[nodiscard]] Index size() const { return std::ssize(sources); }
};

/// The amplitudes at one frequency, which multiply the kernels' `source_term`.
struct Amplitudes {
    std::vector<cdouble> moment;      ///< [component][source]
    std::vector<cdouble> normal;      ///< [source]
    std::vector<cdouble> overlap;     ///< [source][source]: the Gram matrix of their fields
    std::vector<cdouble> projection;  ///< [component][source]: the data along each source's field
    std::vector<double> gain;         ///< [source]: what the residual would gain without it
    double total = 0, residual = 0;   ///< Energies of the data, and of what the sources leave.
};

struct Evaluation {
    std::vector<std::vector<Amplitudes>> amplitudes;  ///< [patch][frequency]
    double cost = 0;                                  ///< Σ residual/noise
    std::vector<double> significance;                 ///< What the cost would gain without each source.
    std::vector<double> gradient, hessian;            ///< By x and y of each source, then the plane.
};

Evaluation evaluate(std::span<const Patch> patches, const Model& model, kernels::Backend& backend);

/// Renews the cost and the significances after the patches' noise has changed.
void weigh(std::span<const Patch> patches, Evaluation& evaluation);

/// Moves all sources together, by Levenberg–Marquardt, until a step gains less than `enough` of the cost.
Evaluation refine(std::span<const Patch> patches, Model& model, kernels::Backend& backend, int most_steps,
                  double enough);

/// One standard deviation of each parameter, in the gradient's order.
std::vector<double> standard_errors(const Evaluation& evaluation);

/// The amplitudes alone, for values [frequency][component][sample] as the scan holds them.
std::vector<Amplitudes> solve_amplitudes(const Scan& scan, std::span<const double> frequency_hz,
                                         std::span<const cfloat> values, const Model& model, kernels::Backend& backend);

/// The model's field [component][sample].
std::vector<cfloat> radiate(std::span<const Point> positions, const std::vector<std::string>& component,
                            double frequency_hz, const Model& model, const Amplitudes& amplitudes,
                            kernels::Backend& backend);

/// Whether any component can see a normal electric dipole.
bool sees_electric_dipoles(const std::vector<std::string>& component);

}  // namespace emilens::leaks
