#include "host/findings/spectra.hpp"

#include <future>

#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// A block of frequencies that stays in the processor's cache while it is worked on.
constexpr double block_bytes = 4e6;
constexpr Index most_in_a_block = 64;

void record_slice(const inverse::Slice& slice, const inverse::Model& model, std::size_t s, double own_energy,
                  Spectra& spectra) {
    const Index f = slice.frequency;
    spectra.total[f] += square(slice.scale) * own_energy;
    spectra.left[f] += square(slice.scale) * std::max(0.0, model.left[s]);
    Index dipole = 0;
    for (std::size_t i = 0; i < model.sources.size(); ++i) {
        const inverse::Share& share = model.sources[i].shares[s];
        spectra.energy[i][f] += square(slice.scale) * share.energy;
        if (share.unit_energy > 0)
            spectra.level[i][f] += level_factor(slice.channels[0]) * share.energy / share.unit_energy;
        for (const Radiator& radiator :
             model.sources[i].primitive.radiators(wavenumber(slice.frequency_hz), share.amplitude))
            spectra.dipoles.add(f, slice.part, dipole++, radiator);
    }
}

Spectra empty_spectra(const Scan& scan, const inverse::Model& model) {
    const std::vector<double> zeros(scan.frequency_hz.size());
    const std::vector<std::vector<double>> table(model.sources.size(), zeros);
    Spectra spectra{zeros, zeros, table, table, {{}, {}, scan.frequency_hz, scan.component, scan.unit}};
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

Spectra measure_spectra(const Scan& scan, const Fitted& fitted, Context& context) {
    Spectra spectra = empty_spectra(scan, fitted.model);
    const Index count = std::ssize(scan.frequency_hz);
    const Index size = values_per_frequency(scan);
    const Index block = std::clamp<Index>(
        static_cast<Index>(std::min(context.memory_bytes / 16, block_bytes)) / (size * Index{sizeof(cfloat)}), 1,
        most_in_a_block);
    std::vector<cfloat> scratch;
    const auto fetch = [&](Index first) {
        inverse::Problem data{fitted.data.geometry};
        const auto values = frequency_block(scan, first, std::min(block, count - first), scratch);
        for (Index f = 0; f * size < std::ssize(values); ++f) data.add(scan, first + f, values.subspan(f * size, size));
        return data;
    };
    auto next = std::async(std::launch::deferred, fetch, 0);
    for (Index first = 0; first < count; first += block) {
        inverse::Problem data = next.get();
        if (first + block < count) next = std::async(std::launch::async, fetch, first + block);
        inverse::Model model = inverse::solved(data, fitted.model, *context.backend);
        if (fitted.outliers > 0 && inverse::mark_outliers(data, inverse::Solver(data, *context.backend), model) > 0)
            model = inverse::solved(data, model, *context.backend);
        for (std::size_t s = 0; s < data.slices.size(); ++s)
            record_slice(data.slices[s], model, s, model.whole[s], spectra);
        context.progress("Measuring spectra",
                         static_cast<double>(std::min(count, first + block)) / static_cast<double>(count));
    }
    return spectra;
}

}  // namespace emilens::findings
