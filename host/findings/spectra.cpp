#include "host/findings/spectra.hpp"

#include <future>

#include "host/inverse/outliers.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// A block of frequencies that stays in the processor's cache while it is worked on.
constexpr double block_bytes = 4e6;

void record_slice(const inverse::Slice& slice, const inverse::Model& model, std::size_t s, Spectra& spectra) {
    const Index f = slice.frequency;
    spectra.total[f] += square(slice.scale) * model.target_energy[s];
    const double residual = std::max(0.0, model.residual_energy[s]);
    spectra.residual[f] += square(slice.scale) * residual;
    const double spare = std::max(1.0, static_cast<double>(slice.used_rows()) - model.freedom(s));
    spectra.variance[f] =
        std::max(spectra.variance[f], square(slice.scale) * std::max(residual / spare, model.usual_error));
    Index dipole = 0;
    for (std::size_t i = 0; i < model.sources.size(); ++i) {
        const inverse::Share& share = model.sources[i].shares[s];
        spectra.energy[i][f] += square(slice.scale) * share.energy;
        if (share.unit_energy > 0)
            spectra.moment[i][f] += level_factor(slice.channels[0]) * share.energy / share.unit_energy;
        for (const Radiator& radiator :
             model.sources[i].primitive.radiators(wavenumber(slice.frequency_hz), share.amplitude))
            spectra.dipoles.add(f, slice.part, dipole++, radiator);
    }
}

/// A leak may radiate only between the searched frequencies. It then shows in the focused residual there.
void screen(const inverse::Problem& problem, const inverse::Model& model, const inverse::Solver& solver,
            inverse::ResidualMap& map, Spectra& spectra) {
    inverse::Readings residual = problem.readings();
    inverse::add_to(residual, solver.field(model), -1);
    map.focus(problem, model, residual);
    std::vector<inverse::Candidate> peaks = map.peak_of_each_slice(model);
    for (std::size_t s = 0; s < peaks.size(); ++s) {
        inverse::Candidate& highest = spectra.peak[problem.slices[s].frequency];
        peaks[s].gain *= square(problem.slices[s].scale);
        if (peaks[s].gain > highest.gain) highest = peaks[s];
    }
}

Spectra empty_spectra(const Scan& scan, const inverse::Model& model) {
    const std::vector<double> zeros(scan.frequency_hz.size());
    const std::vector<std::vector<double>> table(model.sources.size(), zeros);
    Spectra spectra{zeros,
                    zeros,
                    zeros,
                    table,
                    table,
                    std::vector<inverse::Candidate>(zeros.size()),
                    {{}, {}, scan.frequency_hz, scan.component, scan.unit}};
    for (const inverse::Part& part : inverse::parts_of(scan)) spectra.dipoles.part.push_back(part.name);
    for (std::size_t i = 0; i < model.sources.size(); ++i) {
        const inverse::Primitive& primitive = model.sources[i].primitive;
        for (const Radiator& radiator : primitive.radiators(0, std::vector<cdouble>(primitive.modes(0)))) {
            spectra.dipoles.position.push_back(radiator.position);
            spectra.dipoles.owner.push_back(static_cast<double>(i));
        }
    }
    spectra.dipoles.clear_dipoles();
    return spectra;
}

}  // namespace

double level_factor(const model::Channel& channel) {
    // A wall's image doubles a hole's dipole.
    return 1 / square(2 * (channel.magnetic ? free_space_impedance : 1));
}

Spectra measure_spectra(const Scan& scan, const Fitted& fitted, const Region& region, const inverse::Freedom& freedom,
                        Context& context) {
    Spectra spectra = empty_spectra(scan, fitted.model);
    const Index count = std::ssize(scan.frequency_hz);
    const Index size = values_per_frequency(scan);
    const Index block = std::clamp<Index>(
        static_cast<Index>(std::min(context.memory_bytes / 16, block_bytes)) / (size * Index{sizeof(cfloat)}), 1,
        inverse::enough_points);
    std::vector<cfloat> scratch;
    const auto fetch = [&](Index first) {
        inverse::Problem problem{fitted.problem.geometry};
        const auto values = frequency_block(scan, first, std::min(block, count - first), scratch);
        for (Index f = 0; f * size < std::ssize(values); ++f)
            problem.add(scan, first + f, values.subspan(f * size, size));
        return problem;
    };
    const inverse::Model start = inverse::without_readings(fitted.model);
    const bool all_searched = std::ssize(fitted.problem.slices) == count * std::ssize(spectra.dipoles.part);
    const inverse::Problem top{fitted.problem.geometry, {{.frequency_hz = std::ranges::max(scan.frequency_hz)}}};
    std::optional<inverse::ResidualMap> map;
    if (!all_searched) map.emplace(top, region, freedom.heights, *context.backend);
    auto next = std::async(std::launch::deferred, fetch, 0);
    for (Index first = 0; first < count; first += block) {
        inverse::Problem problem = next.get();
        if (first + block < count) next = std::async(std::launch::async, fetch, first + block);
        const inverse::Solver solver(problem, *context.backend);
        if (fitted.outliers > 0) inverse::leave_out_spikes(problem);
        inverse::Model model = inverse::solved(problem, start, *context.backend);
        if (fitted.outliers > 0 && inverse::leave_out_outliers(problem, solver.field(model, false)) > 0)
            model = inverse::solved(problem, model, *context.backend);
        for (std::size_t s = 0; s < problem.slices.size(); ++s) record_slice(problem.slices[s], model, s, spectra);
        if (map) screen(problem, model, solver, *map, spectra);
        context.progress("Measuring spectra",
                         static_cast<double>(std::min(count, first + block)) / static_cast<double>(count));
    }
    return spectra;
}

}  // namespace emilens::findings
