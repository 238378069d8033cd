#include "host/inverse/projection.hpp"

#include <Eigen/Cholesky>
#include <numeric>

#include "host/base/numerics/cholesky.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::inverse {
namespace {

using Eigen::MatrixXcd;
using Eigen::VectorXcd;
using model::Columns;
using model::Element;
using Gram = Eigen::Map<const Eigen::Matrix<cdouble, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

/// Added to each mode's energy, as a share of it, because the Gram matrix is summed in single precision.
constexpr double rounding_ridge = 1e-6;
/// Added as a share of the source's strongest mode. It keeps the modes of a path or an area that hardly radiate from
/// cancelling each other at great strength.
constexpr double quiet_mode_ridge = 1e-4;

/// No others can stand in for a source of more modes than this.
constexpr Index indispensable_modes = 100;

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
        for (Index row = c * points; row < (c + 1) * points; ++row)
            constant[row] = slice.left_out.empty() || !slice.left_out[row] ? 1 : 0;
        matrix.give(constant);
    }
    return layout;
}

/// The Cholesky factors of the Gram matrix of the modes that the scan can see and of the crosstalk, scaled to a unit
/// diagonal.
struct Factors {
    std::vector<Index> columns;
    std::vector<Index> first{0};  ///< For each source, and for the crosstalk, its first place among the columns.
    Eigen::VectorXd scale;
    MatrixXcd lower;

    Factors(const Gram& gram, const Model& model, const Layout& layout, const Columns& matrix) {
        for (std::size_t s = 0; s < model.sources.size(); ++s) {
            for (Index mode = layout.first_mode[s]; mode < layout.first_mode[s + 1]; ++mode) {
                if (gram(mode, mode).real() > 0) columns.push_back(mode);
            }
            first.push_back(std::ssize(columns));
        }
        for (Index c = 0; c < std::ssize(layout.constants); ++c) columns.push_back(matrix.dipole_columns() + c);
        MatrixXcd normal = gram(columns, columns);
        Eigen::VectorXd diagonal = normal.diagonal().real();
        for (std::size_t s = 0; s < model.sources.size(); ++s) {
            auto own = diagonal.segment(first[s], first[s + 1] - first[s]);
            if (!model.sources[s].is_point() && own.size() > 0) own.array() += quiet_mode_ridge * own.maxCoeff();
        }
        scale = diagonal.unaryExpr([](double d) { return d > 0 ? 1 / std::sqrt(d) : 0; });
        normal = scale.asDiagonal() * normal * scale.asDiagonal();
        for (double ridge = rounding_ridge; ridge < 1; ridge *= 10) {
            normal.diagonal().setConstant(1 + ridge + model.ridge);
            if (numerics::factorise_in_place(lower = normal)) break;
        }
    }

    /// L⁻¹ times the products of the columns with some others.
    [[nodiscard]] MatrixXcd whitened(const Gram& gram, const std::vector<Index>& others) const {
        MatrixXcd products = scale.asDiagonal() * gram(columns, others);
        if (!columns.empty()) lower.triangularView<Eigen::Lower>().solveInPlace(products);
        return products;
    }
};

/// The unit dipole that a channel sees best, against which levels are measured.
Radiator plain_dipole(Point position, const model::Channel& channel) {
    const Radiator kernel = model::kernel_radiator(channel);
    Radiator dipole{position};
    dipole.add(kernel, 1 / std::sqrt(kernel.squared_moment()));
    return dipole;
}

/// Without a source, the others make up for all but aᴴ·(its block of the inverse)⁻¹·a.
void measure_losses(const Factors& factors, const VectorXcd& scaled, std::size_t slice, Model& model) {
    std::size_t large = 0;
    while (large < model.sources.size() && factors.first[large + 1] - factors.first[large] > indispensable_modes)
        ++large;
    const Index rest = scaled.size() - factors.first[large];
    if (rest == 0) return;
    MatrixXcd root = factors.lower.bottomRightCorner(rest, rest).triangularView<Eigen::Lower>();
    numerics::invert_lower(root);
    for (std::size_t s = large; s < model.sources.size(); ++s) {
        const Index count = factors.first[s + 1] - factors.first[s];
        const Index first = factors.first[s] - factors.first[large];
        if (count == 0) continue;
        const MatrixXcd spread = root.bottomRows(rest - first).middleCols(first, count);
        model.sources[s].shares[slice].loss = Eigen::LLT<MatrixXcd>(spread.adjoint() * spread)
                                                  .matrixL()
                                                  .solve(scaled.segment(factors.first[s], count))
                                                  .squaredNorm();
    }
}

void share_out(const Gram& gram, const Layout& layout, const Columns& matrix, double unit, std::size_t slice,
               Model& model) {
    const Index target = gram.rows() - 1;
    const Factors factors(gram, model, layout, matrix);
    VectorXcd scaled = factors.whitened(gram, {target});
    model.whole[slice] = gram(target, target).real();
    model.left[slice] = model.whole[slice] - scaled.squaredNorm();
    if (scaled.size() > 0) factors.lower.triangularView<Eigen::Lower>().adjoint().solveInPlace(scaled);
    VectorXcd solution = VectorXcd::Zero(target);
    solution(factors.columns) = factors.scale.cwiseProduct(scaled);
    Index reference = layout.modes();
    for (std::size_t s = 0; s < model.sources.size(); ++s) {
        const Index first = layout.first_mode[s];
        const Index count = layout.first_mode[s + 1] - first;
        Share share;
        const VectorXcd own = solution.segment(first, count);
        for (Index mode = 0; mode < count; ++mode) {
            const double seen = gram(first + mode, first + mode).real();
            share.amplitude.push_back(unit * own[mode]);
            if (seen > 0) share.mode_energy.push_back(static_cast<float>(seen * std::norm(own[mode])));
            share.unit_energy = std::max(share.unit_energy, seen);
        }
        if (!model.sources[s].is_point()) share.unit_energy = gram.diagonal()[reference++].real();
        share.unit_energy /= square(unit);
        share.loss = share.energy = std::max(0.0, own.dot(gram.block(first, first, count, count) * own).real());
        model.sources[s].shares[slice] = std::move(share);
    }
    measure_losses(factors, scaled, slice, model);
    if (!layout.constants.empty())
        model.crosstalk[slice].assign(solution.begin() + matrix.dipole_columns(), solution.end());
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

std::vector<model::ForwardModel> Solver::forward(const model::Setup& setup) const {
    return forward_models(data_, setup, true);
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
    const std::size_t slices = data_.slices.size();
    const std::vector<model::ForwardModel> models = forward_models(summed(), model.setup, true);
    std::vector<Columns> matrices(models.begin(), models.end());
    std::vector<Layout> layouts(slices);
    kernels::parallel_for(std::ssize(models), [&](Index s, Index) {
        const double unit = models[s].unit_moment();
        layouts[s] = lay_out(model, summed().slices[s], matrices[s]);
        for (std::size_t i = 0; i < model.sources.size(); ++i) {
            const Source& source = model.sources[i];
            for (const Element& element : source.primitive.elements(models[s].k()))
                matrices[s].add(layouts[s].first_mode[i] + element.mode, model::radiator_of(element, unit));
            if (!source.is_point())
                matrices[s].add(matrices[s].open(1),
                                plain_dipole(source.primitive.centre(), data_.slices[s].channels[0]), unit);
        }
    });
    const auto grams = gram_matrices(matrices, target);
    model.whole.resize(slices);
    model.left.resize(slices);
    model.crosstalk.assign(model.terms.contains(Term::crosstalk) ? slices : 0, {});
    for (Source& source : model.sources) source.shares.resize(slices);
    kernels::parallel_for(std::ssize(models), [&](Index s, Index) {
        const Index size = matrices[s].columns();
        share_out(Gram(grams[s].data(), size, size), layouts[s], matrices[s], models[s].unit_moment(), s, model);
    });
}

Readings Solver::field(const Model& model, bool masked) const {
    Readings values = source_field(data_, model, model.setup, masked, backend_);
    const std::size_t points = data_.geometry->positions->size();
    for (std::size_t s = 0; s < model.crosstalk.size(); ++s) {
        const std::vector<bool>& left_out = data_.slices[s].left_out;
        for (std::size_t row = 0; row < values[s].size(); ++row) {
            if (!masked || left_out.empty() || !left_out[row])
                values[s][row] += cfloat(model.crosstalk[s][row / points]);
        }
    }
    return values;
}

numerics::NormalEquations Solver::linearise(const Model& model, const Readings& target, const Parameters& parameters,
                                            const Evidence& score) const {
    const Index count = std::ssize(parameters);
    const std::vector<Readings> given = setup_derivatives(summed(), model, parameters, backend_);
    // Each source's nudged forms, by their place among the derivatives that are sums of dipoles.
    std::vector<std::vector<std::tuple<Index, Primitive, double>>> nudges(model.sources.size());
    Index geometric = 0;
    for (const Parameter& parameter : parameters) {
        if (parameter.kind == Parameter::Kind::setup) continue;
        for (Index i = 0; i < std::ssize(model.sources); ++i) {
            if (parameter.moves(model.sources[i], i))
                nudges[i].emplace_back(geometric, nudged(model, i, parameter, data_.geometry->surface), parameter.step);
        }
        ++geometric;
    }
    const std::vector<model::ForwardModel> models = forward_models(summed(), model.setup, true);
    std::vector<Columns> matrices(models.begin(), models.end());
    std::vector<Layout> layouts(models.size());
    kernels::parallel_for(std::ssize(models), [&](Index s, Index) {
        layouts[s] = lay_out(model, summed().slices[s], matrices[s]);
        const Index first = matrices[s].open(geometric);
        for (std::size_t i = 0; i < model.sources.size(); ++i) {
            auto own = nudges[i];
            for (auto& nudge : own) std::get<Index>(nudge) += first;
            add_with_derivatives(model.sources[i], model.sources[i].shares[s], layouts[s].first_mode[i],
                                 models[s].unit_moment(), own, models[s].k(), matrices[s]);
        }
        for (const Readings& derivative : given) matrices[s].give(derivative[s]);
    });
    const auto grams = gram_matrices(matrices, target);
    std::vector<Eigen::MatrixXd> parts(models.size());
    kernels::parallel_for(std::ssize(models), [&](Index s, Index) {
        const Index size = matrices[s].columns();
        const Gram gram(grams[s].data(), size, size);
        std::vector<Index> others;
        Index next_geometric = layouts[s].modes();
        Index next_given = size - 1 - std::ssize(given);
        for (const Parameter& parameter : parameters)
            others.push_back(parameter.kind == Parameter::Kind::setup ? next_given++ : next_geometric++);
        others.push_back(size - 1);
        // Kaufman's form: each derivative, and the target, less what the amplitudes can make of it.
        const MatrixXcd taken = Factors(gram, model, layouts[s], matrices[s]).whitened(gram, others);
        const Eigen::Map<const Eigen::MatrixXd> as_reals(reinterpret_cast<const double*>(taken.data()),
                                                         2 * taken.rows(), taken.cols());
        parts[s] = gram(others, others).real();
        if (taken.rows() > 0) parts[s].selfadjointView<Eigen::Lower>().rankUpdate(as_reals.transpose(), -1);
    });
    Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(count + 1, count + 1);
    for (std::size_t s = 0; s < parts.size(); ++s) sum += parts[s] / score.variance[s];
    numerics::NormalEquations equations;
    for (Index i = 0; i < count; ++i) {
        equations.downhill.push_back(sum(count, i));
        for (Index j = 0; j < count; ++j) equations.curvature.push_back(sum(std::max(i, j), std::min(i, j)));
    }
    return equations;
}

numerics::DescentSummary Solver::refine(Model& model, const Readings& target, const Parameters& parameters,
                                        const Evidence& score, Index most_steps, double enough) const {
    if (parameters.empty()) return {numerics::Stop::converged, 0, score.misfit(model)};
    numerics::NormalEquations equations;
    Model trial;
    const numerics::Descent descent{.linearise =
                                        [&] {
                                            equations = linearise(model, target, parameters, score);
                                            return std::nullopt;
                                        },
                                    .try_step =
                                        [&](double damping) {
                                            trial = stepped(model, parameters, equations.step(damping), data_);
                                            solve(trial, target);
                                            return score.misfit(trial);
                                        },
                                    .accept = [&] { model = std::move(trial); }};
    return numerics::descend(score.misfit(model), descent, {.most_steps = most_steps, .enough = enough});
}

}  // namespace emilens::inverse
