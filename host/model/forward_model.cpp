#include "host/model/forward_model.hpp"

namespace emilens::model {
namespace {

kernels::DipoleTerm term_of(const Radiator& radiator, cdouble factor, Index column) {
    kernels::DipoleTerm term{radiator.position, {}, {}, column};
    const auto narrowed = [&](cdouble moment) {
        const cfloat value(factor * moment);
        return kernels::Phasor<float>{value.real(), value.imag()};
    };
    for (std::size_t i = 0; i < 3; ++i) {
        term.electric[i] = narrowed(radiator.electric[i]);
        term.magnetic[i] = narrowed(radiator.magnetic[i]);
    }
    return term;
}

std::vector<kernels::DipoleProblem> problems_of(std::span<Columns> matrices) {
    std::vector<kernels::DipoleProblem> problems;
    for (Columns& matrix : matrices) problems.push_back(matrix.problem());
    return problems;
}

}  // namespace

ForwardModel::ForwardModel(std::shared_ptr<const std::vector<Point>> positions, std::span<const Channel> channels,
                           double frequency_hz, const Probe& probe, Environment environment, double value_scale,
                           std::vector<cfloat> gain)
    : positions_(std::move(positions)),
      pattern_(probe.series(frequency_hz)),
      environment_(std::move(environment)),
      gain_(std::move(gain)),
      k_(wavenumber(frequency_hz)) {
    const Point& first = positions_->front();
    const double range = k_ * (first.z > 0 ? first.z : 1 / k_);
    // Undoes the size of the field under the probe.
    const double lift = 4 * pi * range / (1 + 1 / range);
    for (const Channel& channel : channels) pickups_.push_back(pickup_of(channel, 1));
    const double factor = pickups_[0].factor;
    for (kernels::Pickup& pickup : pickups_) pickup.factor *= static_cast<float>(lift / factor);
    unit_moment_ = value_scale * lift / (factor * k_ * k_);
}

void Columns::add(Index column, const Radiator& radiator, cdouble factor) {
    factor /= model_->unit_moment_;
    terms_.push_back(term_of(radiator, factor, column));
    for (std::size_t m = 0; m < images_.size(); ++m)
        images_[m].push_back(term_of(model_->environment_[m].image_of(radiator), factor, column));
}

kernels::DipoleProblem Columns::problem() {
    for (auto& images : images_) {
        terms_.insert(terms_.end(), images.begin(), images.end());
        images.clear();
    }
    return {
        *model_->positions_, model_->pickups_, &model_->pattern_, model_->k_, terms_, columns_, model_->gain_, given_};
}

std::vector<std::vector<cdouble>> gram_matrices(std::span<Columns> matrices, kernels::Backend& backend) {
    return backend.dipole_gram(problems_of(matrices));
}

std::vector<std::vector<cfloat>> fields_of(std::span<Columns> matrices, kernels::Backend& backend) {
    return backend.dipole_fields(problems_of(matrices));
}

std::vector<cfloat> readings_of(std::span<const Radiator> radiators, const ForwardModel& model,
                                kernels::Backend& backend) {
    Columns matrix(model);
    matrix.open(1);
    for (const Radiator& radiator : radiators) matrix.add(0, radiator);
    return std::move(fields_of(std::span(&matrix, 1), backend)[0]);
}

}  // namespace emilens::model
