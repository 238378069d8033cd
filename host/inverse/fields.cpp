#include "host/inverse/fields.hpp"

#include <map>

#include "host/inverse/posterior.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

/// The field of the sources, or of their images in `mirror` alone.
Readings field_of(std::span<const model::GreensFunction> greens, const Model& model, const model::Mirror* mirror,
                  kernels::Backend& backend) {
    std::vector<model::Columns> matrices(greens.begin(), greens.end());
    kernels::parallel_for(std::ssize(greens), [&](Index s, Index) {
        matrices[s].open(1);
        for (const Source& source : model.sources) {
            if (source.shares.empty()) continue;
            for (const Radiator& radiator : source.primitive.radiators(greens[s].k(), source.shares[s].amplitude))
                matrices[s].add(0, mirror == nullptr ? radiator : mirror->image_of(radiator));
        }
    });
    return model::fields_of(matrices, backend);
}

Readings times(Readings readings, cfloat factor) {
    for (std::vector<cfloat>& values : readings) {
        for (cfloat& value : values) value *= factor;
    }
    return readings;
}

Readings difference(Readings moved, const Readings& here, double step) {
    add_to(moved, here, -1);
    return times(std::move(moved), static_cast<float>(1 / step));
}

/// In the real or the imaginary part of a mirror's strength, or in its place. It needs only the mirror's `images` at a
/// strength of 1, which are made here if they are empty.
Readings mirror_derivative(const Problem& problem, const Model& model, const Parameter& parameter, Readings& images,
                           kernels::Backend& backend) {
    model::Setup free_space = model.setup;
    model::Mirror mirror = mirror_of(free_space, parameter.term);
    const cfloat strength(std::exchange(mirror.strength, 1));
    free_space.environment.clear();
    const std::vector<model::GreensFunction> greens = greens_functions(problem, free_space, true);
    if (images.empty()) images = field_of(greens, model, &mirror, backend);
    if (parameter.index < 2) return times(images, parameter.index == 0 ? cfloat(1) : cfloat(0, 1));
    mirror.place_m += parameter.step;
    return times(difference(field_of(greens, model, &mirror, backend), images, parameter.step), strength);
}

Readings drift_derivative(const Problem& problem, Readings field, const Parameter& parameter, double reference_hz) {
    const model::Route& route = problem.geometry->route;
    const std::vector<float>& shape =
        (parameter.term == Term::bending ? route.over_place : route.over_time)[parameter.index];
    for (std::size_t s = 0; s < field.size(); ++s) {
        const auto turn = static_cast<float>(problem.slices[s].frequency_hz / reference_hz);
        const cfloat factor = parameter.term == Term::gain_drift ? 1 : cfloat(0, turn);
        for (std::size_t first = 0; first < field[s].size(); first += shape.size()) {
            for (std::size_t n = 0; n < shape.size(); ++n) field[s][first + n] *= factor * shape[n];
        }
    }
    return field;
}

}  // namespace

double energy_of(const Readings& readings) {
    double sum = 0;
    for (const std::vector<cfloat>& values : readings) sum += energy(values);
    return sum;
}

double variance_of(std::span<const cfloat> residual, double usual_error) {
    const auto rows = static_cast<double>(residual.size());
    return energy(residual) / rows + std::max(usual_error, rounding_share * rows);
}

void add_to(Readings& target, const Readings& values, float factor) {
    for (std::size_t s = 0; s < target.size(); ++s) {
        for (std::size_t row = 0; row < target[s].size(); ++row) target[s][row] += factor * values[s][row];
    }
}

std::vector<model::GreensFunction> greens_functions(const Problem& problem, const model::Setup& setup, bool masked) {
    const Geometry& geometry = *problem.geometry;
    auto stations = geometry.stations;
    if (setup.bench.backlash_m != 0)
        stations = std::make_shared<const model::Stations>(
            setup.bench.true_positions(geometry.positions(), geometry.route), stations->poses());
    std::vector<model::GreensFunction> greens;
    for (const Slice& slice : problem.slices) {
        const std::vector<cfloat> drift = setup.bench.gain(geometry.route, slice.frequency_hz);
        std::vector<cfloat> gain;
        for (std::size_t c = 0; c < slice.channels.size(); ++c) gain.insert(gain.end(), drift.begin(), drift.end());
        if (masked && !(slice.left_out.empty() && slice.weights.empty())) {
            gain.resize(slice.rows(), 1);
            for (Index row = 0; row < slice.rows(); ++row) gain[row] *= slice.weight(row);
        }
        greens.emplace_back(stations, slice.channels, slice.frequency_hz, setup.probe, setup.environment, slice.scale,
                            std::move(gain));
    }
    return greens;
}

Readings source_field(std::span<const model::GreensFunction> greens, const Model& model, kernels::Backend& backend) {
    return field_of(greens, model, nullptr, backend);
}

std::vector<Readings> setup_derivatives(const Problem& problem, const Model& model, const Parameters& parameters,
                                        kernels::Backend& backend) {
    std::vector<Readings> derivatives;
    Readings here;
    std::map<Term, Readings> images;
    for (const Parameter& parameter : parameters) {
        const Term term = parameter.term;
        if (parameter.kind != Parameter::Kind::setup) continue;
        if (is_mirror(term)) {
            derivatives.push_back(mirror_derivative(problem, model, parameter, images[term], backend));
            continue;
        }
        if (here.empty()) here = source_field(greens_functions(problem, model.setup, true), model, backend);
        if (term == Term::drift || term == Term::gain_drift || term == Term::bending) {
            derivatives.push_back(drift_derivative(problem, here, parameter, model.setup.bench.reference_hz));
            continue;
        }
        model::Setup moved = model.setup;
        setup_value(moved, parameter) += parameter.step;
        derivatives.push_back(
            difference(source_field(greens_functions(problem, moved, true), model, backend), here, parameter.step));
    }
    return derivatives;
}

}  // namespace emilens::inverse
