#include "host/findings/spectra.hpp"

#include <future>
#include <numeric>

#include "host/inverse/outliers.hpp"
#include "host/scan/scans.hpp"

namespace emilens::findings {
namespace {

/// A block of frequencies that stays in the processor's cache while it is worked on.
constexpr double block_bytes = 1 << 22;

void record_slice(const inverse::Slice& slice, const inverse::Model& model, std::size_t s, Spectra& spectra) {
    const Index f = slice.frequency;
    spectra.total[f] += square(slice.scale) * model.target_energy[s];
    const double residual = std::max(0.0, model.residual_energy[s]);
    spectra.residual[f] += square(slice.scale) * residual;
    const double spare = std::max(1.0, static_cast<double>(slice.used_rows()) - model.freedom(s));
    spectra.variance[f] = std::max(
        spectra.variance[f], square(slice.scale) * std::max({residual / spare, slice.noise_peak, model.usual_error}));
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

/// Some slices, with what a model leaves of them.
struct Unexplained {
    inverse::Problem problem;
    inverse::Model model;
    inverse::Readings residual;

    /// Keeps whole frequencies.
    void keep(const std::function<bool(Index frequency)>& wanted) {
        const auto sift = [&](auto& values) {
            std::size_t s = 0;
            std::erase_if(values, [&](const auto&) { return !wanted(problem.slices[s++].frequency); });
        };
        sift(residual);
        sift(model.crosstalk);
        for (inverse::Source& source : model.sources) sift(source.shares);
        std::erase_if(problem.slices, [&](const inverse::Slice& slice) { return !wanted(slice.frequency); });
    }

    /// A leak may radiate only between the searched frequencies. It then shows in the focused residual there.
    void screen(inverse::ResidualMap& map, kernels::Backend& backend, Spectra& spectra) {
        if (problem.slices.empty()) return;
        if (residual.empty())
            inverse::add_to(residual = problem.readings(), inverse::Solver(problem, backend).field(model), -1);
        std::vector<inverse::Candidate> peaks = map.peak_of_each_slice(problem, model, residual);
        for (std::size_t s = 0; s < peaks.size(); ++s) {
            inverse::Candidate& highest = spectra.peak[problem.slices[s].frequency];
            peaks[s].gain *= square(problem.slices[s].scale);
            if (problem.slices[s].part == 0 || peaks[s].gain > highest.gain) highest = peaks[s];
        }
    }
};

void forget(Index frequency, Spectra& spectra) {
    for (std::vector<double>* const sums : {&spectra.total, &spectra.residual, &spectra.variance})
        (*sums)[frequency] = 0;
    for (std::size_t i = 0; i < spectra.energy.size(); ++i)
        spectra.energy[i][frequency] = spectra.moment[i][frequency] = 0;
    std::vector<cfloat>& dipoles = spectra.dipoles.dipole;
    const Index size = std::ssize(dipoles) / std::ssize(spectra.total);
    std::fill_n(dipoles.begin() + frequency * size, size, cfloat());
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

void SpectraMeter::choose_sample(const Fitted& fitted) {
    const Index all = std::ssize(scan_.position);
    // Noise differs from one frequency to the next, and the sample must have many readings for each amplitude.
    const double margin = fitted.model.usual_error / (std::numbers::sqrt2 * median(fitted.noise.white));
    const double needed = std::max({static_cast<double>(all) / margin, double{inverse::many_stations},
                                    inverse::columns_of(fitted.model, fitted.problem) / inverse::most_unexplained});
    const bool repays = fitted.outliers == 0 && std::numbers::sqrt2 * needed < static_cast<double>(all);
    const auto held = static_cast<double>(sample_.size());
    if (repays && held >= std::floor(needed) && held < 2 * needed) return;
    sample_ = spread_indices(all, repays ? static_cast<Index>(needed) : 0);
    const auto bytes =
        static_cast<double>(sample_.size() * scan_.component.size() * scan_.frequency_hz.size() * sizeof(cfloat));
    sampled_values_.assign(bytes < context_.memory_bytes / 8 ? scan_.frequency_hz.size() : 0, {});
}

Spectra SpectraMeter::measure(const Fitted& fitted) {
    Spectra spectra = empty_spectra(scan_, fitted.model);
    too_noisy_.clear();
    const std::vector<inverse::Slice>& searched = fitted.problem.slices;
    if (searched.size() == spectra.total.size() * spectra.dipoles.part.size()) {
        for (std::size_t s = 0; s < searched.size(); ++s) record_slice(searched[s], fitted.model, s, spectra);
        return spectra;
    }
    choose_sample(fitted);
    std::vector<Index> all(spectra.total.size());
    std::iota(all.begin(), all.end(), 0);
    std::ranges::copy(earlier_peaks_, spectra.peak.begin());
    measure(fitted, all, !sample_.empty(), spectra);
    earlier_peaks_ = spectra.peak;
    return spectra;
}

bool SpectraMeter::complete(const Fitted& fitted, Spectra& spectra) {
    const std::vector<Index> frequencies = std::exchange(too_noisy_, {});
    if (frequencies.empty()) return false;
    for (const Index f : frequencies) {
        forget(f, spectra);
        spectra.peak[f].gain = INFINITY;
    }
    measure(fitted, frequencies, false, spectra);
    earlier_peaks_ = spectra.peak;
    return true;
}

inverse::Problem SpectraMeter::read(std::shared_ptr<const inverse::Geometry> geometry,
                                    std::span<const Index> frequencies, bool sampled) {
    inverse::Problem problem{std::move(geometry)};
    std::vector<cfloat> scratch;
    const Index all = std::ssize(scan_.position);
    for (const Index f : frequencies) {
        std::vector<cfloat> unkept;
        std::vector<cfloat>& sample = sampled_values_.empty() ? unkept : sampled_values_[f];
        if (sampled && sample.empty()) sample = model::at_stations(frequency_block(scan_, f, 1, scratch), all, sample_);
        problem.add(scan_, f, sampled ? sample : frequency_block(scan_, f, 1, scratch));
    }
    if (sampled) problem.stand_for(all);
    return problem;
}

void SpectraMeter::measure(const Fitted& fitted, std::span<const Index> frequencies, bool sampled, Spectra& spectra) {
    kernels::Backend& backend = *context_.backend;
    const Index count = std::ssize(frequencies);
    const double bytes = std::min(context_.memory_bytes / 16, backend.is_gpu() ? INFINITY : block_bytes);
    const Index block = std::clamp<Index>(
        static_cast<Index>(bytes) / (values_per_frequency(scan_) * Index{sizeof(cfloat)}), 1, inverse::enough_points);
    const auto geometry =
        sampled ? inverse::Problem{fitted.problem.geometry}.subset(sample_).geometry : fitted.problem.geometry;
    const auto fetch = [&](Index first) {
        return read(geometry, frequencies.subspan(first, std::min(block, count - first)), sampled);
    };
    const inverse::Model start = inverse::without_readings(fitted.model);
    const inverse::Problem top{fitted.problem.geometry, {{.frequency_hz = std::ranges::max(scan_.frequency_hz)}}};
    inverse::ResidualMap map(top, region_, free_heights_, backend);
    // Most frequencies hold nothing new, which a quick map shows where noise is far under what a leak needs.
    inverse::ResidualMap quick_map(top, region_, free_heights_, backend, sampled);
    const kernels::Hold positions =
        sampled ? backend.hold(std::as_bytes(std::span(geometry->positions())), kernels::Holding::unchanged) : nullptr;
    const double break_even = fitted.evidence.break_even_energy(fitted.problem, 1);
    auto next = std::async(std::launch::deferred, fetch, 0);
    for (Index first = 0; first < count; first += block) {
        inverse::Problem problem = next.get();
        if (first + block < count) next = std::async(std::launch::async, fetch, first + block);
        if (fitted.outliers > 0) inverse::leave_out_spikes(problem);
        inverse::Model model = inverse::solved(problem, start, backend);
        if (fitted.outliers > 0 &&
            inverse::leave_out_outliers(problem, inverse::Solver(problem, backend).field(model, false)) > 0)
            model = inverse::solved(problem, model, backend);
        for (std::size_t s = 0; s < problem.slices.size(); ++s) record_slice(problem.slices[s], model, s, spectra);
        for (const inverse::Slice& slice : problem.slices) {
            if (sampled && slice.part == 0 &&
                spectra.variance[slice.frequency] > square(slice.scale) * model.usual_error)
                too_noisy_.push_back(slice.frequency);
        }
        const auto is_suspect = [&](Index f) { return spectra.peak[f].gain > break_even * spectra.variance[f]; };
        Unexplained rest{std::move(problem), std::move(model)};
        if (earlier_peaks_.empty()) rest.screen(quick_map, backend, spectra);
        if (!earlier_peaks_.empty() || quick_map.has_wrapped()) {
            rest.keep(is_suspect);
            rest.screen(map, backend, spectra);
        }
        context_.progress("Measuring spectra",
                          static_cast<double>(std::min(count, first + block)) / static_cast<double>(count));
    }
}

}  // namespace emilens::findings
