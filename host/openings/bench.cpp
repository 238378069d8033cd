#include "host/openings/bench.hpp"

namespace emilens::openings {

Eigen::VectorXcf Knob::shape_at(const Problem& problem, Index slice) const {
    const bool is_delay = term == Term::drift || term == Term::bending;
    return static_cast<float>(is_delay ? problem.slices[slice].frequency_hz / problem.highest_hz() : 1) *
           shape->col(slice % shape->cols());
}

// On a dense scan each reading is much like the next. An error is at least half as much so, and noise not at all.
std::optional<double> noise_share(const Eigen::VectorXcf& left, const Eigen::VectorXcf& field) {
    const auto likeness = [](const Eigen::VectorXcf& rows) {
        return rows.squaredNorm() > 0 ? rows.head(rows.size() - 1).dot(rows.tail(rows.size() - 1)) / rows.squaredNorm()
                                      : cfloat();
    };
    if (!(std::abs(likeness(field)) > 0.5)) return std::nullopt;
    return std::clamp(1.0 - 2 * (likeness(left) / likeness(field)).real(), 0.0, 1.0);
}

Knob knob_of(Term term, Eigen::MatrixXcf shape, const Problem& problem) {
    return {term, std::make_shared<const Eigen::MatrixXcf>(std::move(shape)), Eigen::VectorXd::Zero(problem.size())};
}

std::vector<Knob> knobs_of(Term term, const Problem& problem) {
    constexpr cfloat turn(0, 1);
    std::vector<Knob> knobs;
    Index first = 0;
    for (std::size_t v = 0; v < problem.receiver.views.size(); first += problem.receiver.views[v++].rows()) {
        const Index channels = std::ssize(problem.receiver.views[v].channels);
        if (term == Term::phases) {
            if (v > 0) knobs.push_back(knob_of(term, turn * problem.rows_of(v), problem));
        } else if (term == Term::crosstalk) {
            for (Index i = 0; i < 2 * channels; ++i)
                knobs.push_back(knob_of(term, (i % 2 == 0 ? 1 : turn) * problem.rows_of(v, i / 2), problem));
        } else {
            for (const std::vector<float>& values :
                 term == Term::bending ? problem.routes[v].over_place : problem.routes[v].over_time) {
                Eigen::VectorXcf shape = Eigen::VectorXcf::Zero(problem.rows());
                for (Index row = 0; row < channels * std::ssize(values); ++row)
                    shape[first + row] = (term == Term::gain_drift ? 1 : turn) * values[row % values.size()];
                knobs.push_back(knob_of(term, shape, problem));
            }
        }
    }
    return knobs;
}

Eigen::VectorXcf effect_of(Term term, const Problem& problem, Index slice, std::span<const Knob> knobs) {
    Eigen::VectorXcf sum = Eigen::VectorXcf::Zero(problem.rows());
    for (const Knob& knob : knobs) {
        if (knob.term == term) sum += static_cast<float>(knob.amount[slice]) * knob.shape_at(problem, slice);
    }
    return sum;
}

double span_of(Term term, const Problem& problem, std::span<const Knob> knobs) {
    const Eigen::VectorXcf effect = effect_of(term, problem, problem.highest_slice(), knobs);
    const Eigen::VectorXf values = effect.real() + effect.imag();
    return values.maxCoeff() - values.minCoeff();
}

Target target_of(const Problem& problem, Index slice, std::span<const Knob> knobs) {
    const auto effect = [&](Term term) { return effect_of(term, problem, slice, knobs); };
    const Eigen::VectorXcf inverse_gain =
        (-effect(Term::phases) - effect(Term::drift) - effect(Term::bending) - effect(Term::gain_drift)).array().exp();
    Target target = target_of(problem.slices[slice],
                              (problem.slices[slice].values - effect(Term::crosstalk)).cwiseProduct(inverse_gain) -
                                  effect(Term::offset) - effect(Term::probe));
    target.inverse_gain = inverse_gain;
    return target;
}

Target target_of(const Slice& slice, Eigen::VectorXcf rows) {
    Target target{std::move(rows)};
    target.ways = slice.in_ways(target.rows);
    const Eigen::VectorXcf outside = target.rows - slice.in_rows(target.ways);
    target.outside = outside.squaredNorm();
    target.outside_noise = target.outside * noise_share(outside, target.rows).value_or(1);
    return target;
}

}  // namespace emilens::openings
