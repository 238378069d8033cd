#include "host/inverse/projection.hpp"

#include <numeric>

#include "host/inverse/posterior.hpp"
#include "host/inverse/prior.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

using Eigen::MatrixXcd;
using Eigen::VectorXcd;
using model::Columns;
using model::Element;
using Gram = Eigen::Map<Eigen::Matrix<cdouble, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

/// One slice's matrix: the modes of each source, then further dipole columns, then the crosstalk and other values.
struct Layout {
    std::vector<Index> first_mode{0};  ///< For each source, and the end.
    std::vector<std::vector<cfloat>> constants;

    [[nodiscard]] Index modes() const { return first_mode.back(); }
};

Layout lay_out(const Model& model, const Slice& slice, Columns& matrix) {
    Layout layout;
    for (const Source& source : model.sources)
        layout.first_mode.push_back(layout.modes() + source.primitive.modes(wavenumber(slice.frequency_hz)));
    matrix.open(layout.modes());
    const Index points = slice.rows() / std::ssize(slice.channels);
    for (Index c = 0; c < std::ssize(slice.channels) && model.terms.contains(Term::crosstalk); ++c) {
        std::vector<cfloat>& constant = layout.constants.emplace_back(slice.rows());
        for (Index row = c * points; row < (c + 1) * points; ++row) constant[row] = slice.weight(row);
        matrix.give(constant);
    }
    return layout;
}

/// With the polynomials of each area in the place of its nodes.
Gram in_prior_basis(std::vector<cdouble>& sums, Index size, const Layout& layout, const Model& model) {
    Gram gram(sums.data(), size, size);
    const auto turn_rows = [&] {
        for (std::size_t s = 0; s < model.sources.size(); ++s) {
            if (!model.sources[s].is_area()) continue;
            to_polynomials(model.sources[s].primitive,
                           std::span(sums).first(layout.first_mode[s + 1] * size).subspan(layout.first_mode[s] * size));
        }
    };
    if (std::ranges::none_of(model.sources, &Source::is_area)) return gram;
    turn_rows();
    gram.adjointInPlace();
    turn_rows();
    return gram;
}

/// The modes that the scan can see, and then the crosstalk, as the columns of one slice's covariance.
struct Seen {
    std::vector<Index> columns, group;
    /// For each source, and for the crosstalk, its first place among the columns and among the groups.
    std::vector<Index> first{0}, first_group{0};
    std::vector<Posterior::Group> groups;

    Seen(const Gram& gram, const Model& model, std::size_t slice, const Layout& layout, const Columns& matrix,
         const model::GreensFunction& green) {
        for (std::size_t s = 0; s < model.sources.size(); ++s) {
            const Source& source = model.sources[s];
            Index mode = layout.first_mode[s];
            double energy = 0;
            for (const Index own : groups_of_modes(source.primitive, green.k())) {
                if (own >= 0 && gram(mode, mode).real() > 0) {
                    columns.push_back(mode);
                    group.push_back(first_group.back() + own);
                    energy += gram(mode, mode).real();
                }
                ++mode;
            }
            // An area's finest polynomials hardly radiate, and may not make up for that by their amplitudes.
            const double mode_energy =
                source.is_area() ? energy / static_cast<double>(std::ssize(columns) - first.back()) : 0;
            std::vector<double> known = source.shares[slice].power;
            known.resize(group_count(source.primitive));
            for (const double power : known) groups.push_back({power / square(green.unit_moment()), mode_energy});
            first.push_back(std::ssize(columns));
            first_group.push_back(std::ssize(groups));
        }
        for (Index c = matrix.dipole_columns(); c < matrix.dipole_columns() + std::ssize(layout.constants); ++c) {
            if (!(gram(c, c).real() > 0)) continue;
            columns.push_back(c);
            group.push_back(std::ssize(groups));
        }
        groups.emplace_back();
    }

    [[nodiscard]] Posterior posterior(const Gram& gram, double variance) const {
        const Index target = gram.rows() - 1;
        return {gram(columns, columns), gram(columns, target), gram(target, target).real(), group, groups, variance};
    }
};

/// The unit dipole that a channel sees best, against which levels are measured.
Radiator plain_dipole(Point position, const model::Channel& channel) {
    const Radiator kernel = model::kernel_radiator(channel);
    Radiator dipole{position};
    dipole.add(kernel, 1 / std::sqrt(kernel.squared_moment()));
    return dipole;
}

bool has_plain_dipoles(const Source& source, const Problem& problem) {
    return source.is_point() && source.primitive.spread_m2 == 0 &&
           (source.primitive.moments & plain_moments(problem)) != 0;
}

/// With its powers at their best, and its noise too where the model states none.
Posterior learnt_posterior(const Gram& gram, const Seen& seen, const Model& model, std::size_t slice, double rows) {
    const bool stated = !model.variance.empty();
    const double least = std::max(model.usual_error, rounding_share * rows);
    Posterior posterior = seen.posterior(gram, stated ? model.variance[slice] : least);
    if (!stated) {
        const double spare = std::max(1.0, rows - posterior.freedom(0, std::ssize(seen.columns)));
        posterior.set_variance(std::max(least, posterior.residual_energy() / spare));
    }
    for (int pass = 0; pass < most_passes && posterior.learn_powers();) ++pass;
    return posterior;
}

void share_out(const Gram& gram, const Layout& layout, const Columns& matrix, const model::GreensFunction& green,
               const Problem& problem, std::size_t slice, Model& model) {
    const Index target = gram.rows() - 1;
    const double unit = green.unit_moment();
    const Seen seen(gram, model, slice, layout, matrix, green);
    Posterior posterior =
        learnt_posterior(gram, seen, model, slice, static_cast<double>(problem.slices[slice].used_rows()));
    model.target_energy[slice] = gram(target, target).real();
    model.residual_energy[slice] = posterior.residual_energy();
    model.misfit[slice] = posterior.misfit();
    VectorXcd amplitudes = VectorXcd::Zero(target);
    amplitudes(seen.columns) = posterior.amplitudes();
    Index reference = layout.modes();
    for (Index s = 0; s < std::ssize(model.sources); ++s) {
        Source& source = model.sources[s];
        const Index first = layout.first_mode[s];
        const Index count = layout.first_mode[s + 1] - first;
        const VectorXcd own = amplitudes.segment(first, count);
        const std::vector<model::Moments> kinds = source.primitive.kinds_of_modes(green.k());
        Share share;
        for (Index mode = 0; mode < count; ++mode) {
            share.amplitude.push_back(unit * own[mode]);
            if (kinds[mode] == plain_moments(problem))
                share.unit_energy = std::max(share.unit_energy, gram(first + mode, first + mode).real());
        }
        if (source.is_area()) to_nodes(source.primitive, share.amplitude);
        for (Index group = seen.first_group[s]; group < seen.first_group[s + 1]; ++group)
            share.power.push_back(square(unit) * posterior.power(group));
        if (!has_plain_dipoles(source, problem)) share.unit_energy = gram.diagonal()[reference++].real();
        share.unit_energy /= square(unit);
        share.energy = std::max(0.0, own.dot(gram.block(first, first, count, count) * own).real());
        const Index visible = seen.first[s + 1] - seen.first[s];
        share.freedom = posterior.freedom(seen.first[s], visible);
        std::tie(share.loss, share.log_determinant) = posterior.cost_of_dropping(seen.first[s], visible);
        source.shares[slice] = std::move(share);
    }
    if (!layout.constants.empty())
        model.crosstalk[slice].assign(amplitudes.begin() + matrix.dipole_columns(), amplitudes.end());
}

bool same_place(const Point& a, const Point& b) { return a.x == b.x && a.y == b.y && a.z == b.z; }

/// A source's modes, and its part of each derivative as a forward difference.
void add_with_derivatives(const Source& source, const Share& share, Index first_mode, double unit,
                          const std::vector<std::tuple<Index, Primitive, double>>& nudges, double k, Columns& matrix) {
    const std::vector<Element> elements = source.primitive.elements(k);
    const std::vector<Radiator> here = source.primitive.radiators(k, share.amplitude);
    auto element = elements.begin();
    for (const Radiator& radiator : here) {
        for (; element != elements.end() && same_place(element->position, radiator.position); ++element)
            matrix.add(first_mode + element->mode, model::radiator_of(*element, unit));
        for (const auto& [column, moved, step] : nudges) matrix.add(column, radiator, -1 / step);
    }
    for (const auto& [column, moved, step] : nudges) {
        for (const Radiator& radiator : moved.radiators(k, share.amplitude)) matrix.add(column, radiator, 1 / step);
    }
}

}  // namespace

std::span<const model::GreensFunction> Solver::greens_of(const Model& model,
                                                         std::vector<model::GreensFunction>& made) const {
    if (!fixed_.empty()) return fixed_;
    return made = greens_functions(summed(), model.setup, true);
}

std::vector<std::vector<cdouble>> Solver::gram_matrices(std::span<Columns> matrices, const Readings& target) const {
    const Readings kept = thinning_ ? thinning_->kept(target) : Readings();
    for (std::size_t s = 0; s < matrices.size(); ++s) matrices[s].give(thinning_ ? kept[s] : target[s]);
    auto grams = model::gram_matrices(matrices, backend_);
    for (std::size_t s = 0; s < grams.size() && thinning_; ++s) {
        for (cdouble& sum : grams[s]) sum *= thinning_->factor();
    }
    return grams;
}

void Solver::solve(Model& model, const Readings& target) const {
    const std::size_t slices = problem_.slices.size();
    std::vector<model::GreensFunction> made;
    const auto greens = greens_of(model, made);
    std::vector<Columns> matrices(greens.begin(), greens.end());
    std::vector<Layout> layouts(slices);
    kernels::parallel_for(std::ssize(greens), [&](Index s, Index) {
        const double unit = greens[s].unit_moment();
        layouts[s] = lay_out(model, summed().slices[s], matrices[s]);
        for (std::size_t i = 0; i < model.sources.size(); ++i) {
            const Source& source = model.sources[i];
            for (const Element& element : source.primitive.elements(greens[s].k()))
                matrices[s].add(layouts[s].first_mode[i] + element.mode, model::radiator_of(element, unit));
            if (!has_plain_dipoles(source, problem_))
                matrices[s].add(matrices[s].open(1),
                                plain_dipole(source.primitive.centre(), problem_.slices[s].channels[0]), unit);
        }
    });
    auto grams = gram_matrices(matrices, target);
    model.target_energy.resize(slices);
    model.residual_energy.resize(slices);
    model.misfit.resize(slices);
    model.crosstalk.assign(model.terms.contains(Term::crosstalk) ? slices : 0, {});
    for (Source& source : model.sources) source.shares.resize(slices);
    kernels::parallel_for(std::ssize(greens), [&](Index s, Index) {
        share_out(in_prior_basis(grams[s], matrices[s].columns(), layouts[s], model), layouts[s], matrices[s],
                  greens[s], problem_, s, model);
    });
}

Readings Solver::field(const Model& model, bool masked) const {
    const Problem& problem = targeted();
    Readings values = fixed_.empty() ? source_field(greens_functions(problem, model.setup, masked), model, backend_)
                                     : source_field(fixed_, model, backend_);
    const std::size_t points = problem.geometry->positions().size();
    for (std::size_t s = 0; s < model.crosstalk.size(); ++s) {
        for (std::size_t row = 0; row < values[s].size(); ++row)
            values[s][row] += (masked ? problem.slices[s].weight(row) : 1) * cfloat(model.crosstalk[s][row / points]);
    }
    return values;
}

numerics::NormalEquations Solver::linearise(const Model& model, const Readings& target,
                                            const Parameters& parameters) const {
    const Index count = std::ssize(parameters);
    const std::vector<Readings> given = setup_derivatives(summed(), model, parameters, backend_);
    // Each source's nudged forms, by their place among the derivatives that are sums of dipoles.
    std::vector<std::vector<std::tuple<Index, Primitive, double>>> nudges(model.sources.size());
    Index geometric = 0;
    for (const Parameter& parameter : parameters) {
        if (parameter.kind == Parameter::Kind::setup) continue;
        for (Index i = 0; i < std::ssize(model.sources); ++i) {
            if (parameter.moves(model.sources[i], i))
                nudges[i].emplace_back(geometric, nudged(model, i, parameter, problem_.geometry->surface),
                                       parameter.step);
        }
        ++geometric;
    }
    std::vector<model::GreensFunction> made;
    const auto greens = greens_of(model, made);
    std::vector<Columns> matrices(greens.begin(), greens.end());
    std::vector<Layout> layouts(greens.size());
    kernels::parallel_for(std::ssize(greens), [&](Index s, Index) {
        layouts[s] = lay_out(model, summed().slices[s], matrices[s]);
        const Index first = matrices[s].open(geometric);
        for (std::size_t i = 0; i < model.sources.size(); ++i) {
            auto own = nudges[i];
            for (auto& nudge : own) std::get<Index>(nudge) += first;
            add_with_derivatives(model.sources[i], model.sources[i].shares[s], layouts[s].first_mode[i],
                                 greens[s].unit_moment(), own, greens[s].k(), matrices[s]);
        }
        for (const Readings& derivative : given) matrices[s].give(derivative[s]);
    });
    auto grams = gram_matrices(matrices, target);
    std::vector<Eigen::MatrixXd> parts(greens.size());
    kernels::parallel_for(std::ssize(greens), [&](Index s, Index) {
        const Index size = matrices[s].columns();
        const Gram gram = in_prior_basis(grams[s], size, layouts[s], model);
        std::vector<Index> others;
        Index next_geometric = layouts[s].modes();
        Index next_given = size - 1 - std::ssize(given);
        for (const Parameter& parameter : parameters)
            others.push_back(parameter.kind == Parameter::Kind::setup ? next_given++ : next_geometric++);
        others.push_back(size - 1);
        const Seen seen(gram, model, s, layouts[s], matrices[s], greens[s]);
        // Kaufman's form: each derivative, and the target, less what the amplitudes can make of it.
        const MatrixXcd taken = seen.posterior(gram, model.variance[s]).whitened(gram(seen.columns, others));
        const Eigen::Map<const Eigen::MatrixXd> as_reals(reinterpret_cast<const double*>(taken.data()),
                                                         2 * taken.rows(), taken.cols());
        parts[s] = gram(others, others).real();
        if (taken.rows() > 0) parts[s].selfadjointView<Eigen::Lower>().rankUpdate(as_reals.transpose(), -1);
    });
    Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(count + 1, count + 1);
    for (std::size_t s = 0; s < parts.size(); ++s) sum += parts[s] / model.variance[s];
    numerics::NormalEquations equations;
    for (Index i = 0; i < count; ++i) {
        equations.downhill.push_back(sum(count, i));
        for (Index j = 0; j < count; ++j) equations.curvature.push_back(sum(std::max(i, j), std::min(i, j)));
    }
    return equations;
}

numerics::DescentSummary Solver::refine(Model& model, const Readings& target, const Parameters& parameters,
                                        Index most_steps, double enough) const {
    if (parameters.empty()) return {numerics::Stop::converged, 0, misfit_of(model)};
    numerics::NormalEquations equations;
    Model trial;
    const numerics::Descent descent{.linearise =
                                        [&] {
                                            equations = linearise(model, target, parameters);
                                            return std::nullopt;
                                        },
                                    .try_step =
                                        [&](double damping) {
                                            trial = stepped(model, parameters, equations.step(damping), problem_);
                                            solve(trial, target);
                                            return misfit_of(trial);
                                        },
                                    .accept = [&] { model = std::move(trial); }};
    return numerics::descend(misfit_of(model), descent, {.most_steps = most_steps, .enough = enough});
}

}  // namespace emilens::inverse
