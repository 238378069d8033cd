#include "host/leaks/model.hpp"

#include <Eigen/Cholesky>

#include "host/core/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::leaks {
namespace {

using Eigen::MatrixXcd;
using Eigen::MatrixXd;
using Eigen::VectorXcd;
using Eigen::VectorXd;
using kernels::Term;
using Gram = Eigen::Map<const Eigen::Matrix<cdouble, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;
using Indices = std::vector<Index>;

/// Keeps sources that nearly coincide solvable with a single-precision Gram matrix.
constexpr double moment_ridge = 3e-6;
/// Seen in one component, or along a slot, an electric dipole mimics a shift of position. This leaves the shift to the
/// position.
constexpr double electric_ridge = 0.03;

/// 0 for Ex, 1 for Ey, and −1 for a component that no electric dipole is modelled in.
int electric_axis(const std::string& name) {
    if (name == "Ex") return 0;
    return name == "Ey" ? 1 : -1;
}

class Basis {
public:
    Basis(const Model& model, bool slopes) : sources_(model.size()), terms_{Term::field} {
        if (slopes || model.electric) terms_.insert(terms_.end(), {Term::dx, Term::dy});
        if (slopes && model.electric) terms_.insert(terms_.end(), {Term::dxx, Term::dxy, Term::dyy});
        if (slopes && model.free_plane) terms_.push_back(Term::dz);
    }

    [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }
    [[nodiscard]] Index size() const { return sources_ * std::ssize(terms_); }
    /// The columns of the given terms: all sources' of the first, then all of the second.
    [[nodiscard]] Indices columns(const std::vector<Term>& wanted) const {
        Indices result;
        for (const Term term : wanted) {
            for (Index s = 0; s < sources_; ++s)
                result.push_back(s * std::ssize(terms_) + (std::ranges::find(terms_, term) - terms_.begin()));
        }
        return result;
    }

private:
    Index sources_;
    std::vector<Term> terms_;
};

/// What one frequency adds to an evaluation, before its weight. Lengths are in radians.
struct Contribution {
    Amplitudes amplitudes;
    VectorXd significance, gradient;
    MatrixXd hessian;
};

/// Components whose amplitudes are solved together: Ex and Ey share their electric dipoles.
class LinearBlock {
public:
    LinearBlock(const Gram& gram, const Basis& basis, const Model& model, Indices components, std::vector<int> axes)
        : gram_(gram),
          basis_(basis),
          model_(model),
          components_(std::move(components)),
          axes_(std::move(axes)),
          count_(model.size()) {
        const bool electric = axes_[0] >= 0;
        const Index unknowns = count_ * (std::ssize(components_) + static_cast<Index>(electric));
        MatrixXcd normal = MatrixXcd::Zero(unknowns, unknowns);
        right_ = VectorXcd::Zero(unknowns);
        for (std::size_t c = 0; c < components_.size(); ++c) {
            normal(unknowns_of(c), unknowns_of(c)) += gram(columns_of(c), columns_of(c));
            right_(unknowns_of(c)) += gram(columns_of(c), data(c));
        }
        normal.diagonal() *= 1 + moment_ridge;
        if (electric) normal.diagonal().tail(count_) *= 1 + electric_ridge / static_cast<double>(components_.size());
        factors_.compute(normal);
        solution_ = factors_.solve(right_);
    }

    void add_amplitudes(Amplitudes& out) const {
        for (std::size_t c = 0; c < components_.size(); ++c) {
            Eigen::Map<VectorXcd>(out.moment.data() + components_[c] * count_, count_) = moments(c);
            Eigen::Map<VectorXcd>(out.projection.data() + components_[c] * count_, count_) =
                gram_(basis_.columns({Term::field}), data(c));
        }
        if (axes_[0] >= 0) Eigen::Map<VectorXcd>(out.normal.data(), count_) = solution_.tail(count_);
        out.residual -= right_.dot(solution_).real();
    }

    void add_significance(VectorXd& out) const {
        const MatrixXcd inverse = factors_.solve(MatrixXcd::Identity(right_.size(), right_.size()));
        for (Index s = 0; s < count_; ++s) {
            const auto own = Eigen::seqN(s, right_.size() / count_, count_);
            const VectorXcd amplitude = solution_(own);
            out[s] += amplitude.dot(MatrixXcd(inverse(own, own)).ldlt().solve(amplitude)).real();
        }
    }

    /// Kaufman's form of variable projection: the Jacobian, less its part along the amplitudes' own columns.
    void add_derivatives(Contribution& out) const {
        const Index parameters = out.gradient.size();
        const Indices slopes = basis_.columns(model_.free_plane ? std::vector{Term::dx, Term::dy, Term::dz}
                                                                : std::vector{Term::dx, Term::dy});
        MatrixXcd along_amplitudes = MatrixXcd::Zero(right_.size(), parameters);
        for (std::size_t c = 0; c < components_.size(); ++c) {
            const VectorXcd moment = moments(c).replicate(parameters / count_, 1);
            const VectorXcd normal = solution_.tail(count_).replicate(2, 1);
            Indices curvatures;
            if (axes_[c] >= 0)
                curvatures = basis_.columns(axes_[c] == 0 ? std::vector{Term::dxx, Term::dxy}
                                                          : std::vector{Term::dxy, Term::dyy});
            MatrixXcd products = gram_(Eigen::all, slopes) * moment.asDiagonal();
            if (axes_[c] >= 0) products.leftCols(2 * count_) += gram_(Eigen::all, curvatures) * normal.asDiagonal();
            out.hessian += (moment.conjugate().asDiagonal() * products(slopes, Eigen::all)).real();
            if (axes_[c] >= 0)
                out.hessian.topRows(2 * count_) +=
                    (normal.conjugate().asDiagonal() * products(curvatures, Eigen::all)).real();
            const MatrixXcd own = products(columns_of(c), Eigen::all);
            along_amplitudes(unknowns_of(c), Eigen::all) += own;
            out.gradient +=
                (products.row(data(c)).adjoint() - own.adjoint() * VectorXcd(solution_(unknowns_of(c)))).real();
        }
        factors_.matrixL().solveInPlace(along_amplitudes);
        MatrixXd stacked(2 * right_.size(), parameters);
        stacked << along_amplitudes.real(), along_amplitudes.imag();
        out.hessian.noalias() -= stacked.transpose() * stacked;
    }

private:
    [[nodiscard]] Index data(std::size_t c) const { return basis_.size() + components_[c]; }
    [[nodiscard]] VectorXcd moments(std::size_t c) const {
        return solution_.segment(static_cast<Index>(c) * count_, count_);
    }
    [[nodiscard]] Indices columns_of(std::size_t c) const {
        return basis_.columns(axes_[c] < 0 ? std::vector{Term::field}
                                           : std::vector{Term::field, axes_[c] == 0 ? Term::dx : Term::dy});
    }
    [[nodiscard]] Indices unknowns_of(std::size_t c) const {
        Indices result;
        for (Index s = 0; s < count_; ++s) result.push_back(static_cast<Index>(c) * count_ + s);
        for (Index s = 0; s < count_ && axes_[c] >= 0; ++s) result.push_back(std::ssize(components_) * count_ + s);
        return result;
    }

    const Gram& gram_;
    const Basis& basis_;
    const Model& model_;
    Indices components_;
    std::vector<int> axes_;
    Index count_;
    Eigen::LLT<MatrixXcd> factors_;
    VectorXcd right_, solution_;
};

Contribution solve_frequency(const Gram& gram, const Basis& basis, const Model& model,
                             const std::vector<std::string>& names, bool slopes) {
    const Index count = model.size();
    const Index components = std::ssize(names);
    const Index parameters = slopes ? count * (model.free_plane ? 3 : 2) : 0;
    Contribution out{{std::vector<cdouble>(components * count), std::vector<cdouble>(count),
                      std::vector<cdouble>(count * count), std::vector<cdouble>(components * count)},
                     VectorXd::Zero(count),
                     VectorXd::Zero(parameters),
                     MatrixXd::Zero(parameters, parameters)};
    out.amplitudes.residual = out.amplitudes.total = gram.diagonal().tail(components).sum().real();
    if (count == 0) return out;
    const Indices fields = basis.columns({Term::field});
    Eigen::Map<MatrixXcd>(out.amplitudes.overlap.data(), count, count) = gram(fields, fields).transpose();

    const auto add = [&](const Indices& members, const std::vector<int>& axes) {
        const LinearBlock block(gram, basis, model, members, axes);
        block.add_amplitudes(out.amplitudes);
        if (!slopes) return;
        block.add_significance(out.significance);
        block.add_derivatives(out);
    };
    Indices coupled;
    std::vector<int> axes;
    for (Index c = 0; c < components; ++c) {
        if (model.electric && electric_axis(names[c]) >= 0) {
            coupled.push_back(c);
            axes.push_back(electric_axis(names[c]));
        } else {
            add({c}, {-1});
        }
    }
    if (!coupled.empty()) add(coupled, axes);
    out.amplitudes.residual = std::max(out.amplitudes.residual, 0.0);
    return out;
}

std::vector<Contribution> solve_frequencies(std::span<const Point> positions, const std::vector<std::string>& names,
                                            std::span<const double> frequency_hz, std::span<const cfloat> values,
                                            double value_scale, const Model& model, bool slopes,
                                            kernels::Backend& backend) {
    const Basis basis(model, slopes);
    const std::vector<double> k = wavenumbers(frequency_hz);
    const kernels::GramProblem problem{
        {positions, model.sources, basis.terms()}, k, std::ssize(names), values, value_scale};
    const Index size = problem.size();
    std::vector<cdouble> grams(k.size() * size * size);
    backend.source_gram(problem, grams);
    std::vector<Contribution> result(k.size());
    kernels::parallel_for(std::ssize(k), [&](Index f, Index) {
        result[f] = solve_frequency(Gram(&grams[f * size * size], size, size), basis, model, names, slopes);
    });
    return result;
}

/// Takes the parameters (each x, each y, then the plane) to each source's x, y and z.
MatrixXd plane_constraint(const Model& model) {
    const Index count = model.size();
    MatrixXd map = MatrixXd::Identity(3 * count, 2 * count + 3);
    for (Index s = 0; s < count; ++s) {
        map.row(2 * count + s).tail(3) << model.sources[s].x, model.sources[s].y, 1;
        map(2 * count + s, s) = model.plane.x;
        map(2 * count + s, count + s) = model.plane.y;
    }
    return map;
}

/// Left alone, two sources would close in on each other to mimic a slope, with huge opposite amplitudes.
void keep_apart(std::vector<Point>& sources, double nearest) {
    for (std::size_t a = 0; a < sources.size(); ++a) {
        for (std::size_t b = 0; b < a; ++b) {
            const Point between{sources[a].x - sources[b].x, sources[a].y - sources[b].y, 0};
            const double distance = length(between);
            if (distance >= nearest || distance == 0) continue;
            sources[a] = sources[a] + (nearest / distance - 1) / 2 * between;
            sources[b] = sources[b] - (nearest / distance - 1) / 2 * between;
        }
    }
}

Model moved(Model model, const VectorXd& step, double longest) {
    const Index count = model.size();
    if (model.free_plane) model.plane = model.plane + Point{step[2 * count], step[2 * count + 1], step[2 * count + 2]};
    for (Index s = 0; s < count; ++s) {
        Point& source = model.sources[s];
        // A weak source can be sent far by a step that suits the others.
        const double shrink = std::min(1.0, longest / std::hypot(step[s], step[count + s]));
        source = {source.x + shrink * step[s], source.y + shrink * step[count + s], 0};
        source.z = model.plane.z + model.plane.x * source.x + model.plane.y * source.y;
    }
    keep_apart(model.sources, 0.8 * longest);
    return model;
}

}  // namespace

bool sees_electric_dipoles(const std::vector<std::string>& component) {
    return std::ranges::any_of(component, [](const std::string& name) { return electric_axis(name) >= 0; });
}

void Patch::add_frequency(double frequency, std::span<const cfloat> raw) {
    const double rms = std::sqrt(energy(raw) / static_cast<double>(raw.size()));
    frequency_hz.push_back(frequency);
    scale.push_back(rms > 0 ? rms : 1);
    noise.push_back(1);
    for (const cfloat value : raw) values.emplace_back(cdouble(value) / scale.back());
}

void weigh(std::span<const Patch> patches, Evaluation& evaluation) {
    evaluation.cost = 0;
    evaluation.significance.assign(evaluation.amplitudes[0][0].gain.size(), 0);
    for (std::size_t p = 0; p < patches.size(); ++p) {
        for (std::size_t f = 0; f < patches[p].noise.size(); ++f) {
            const Amplitudes& amplitudes = evaluation.amplitudes[p][f];
            evaluation.cost += amplitudes.residual / patches[p].noise[f];
            for (std::size_t s = 0; s < amplitudes.gain.size(); ++s)
                evaluation.significance[s] += amplitudes.gain[s] / patches[p].noise[f];
        }
    }
}

Evaluation evaluate(std::span<const Patch> patches, const Model& model, kernels::Backend& backend) {
    const Index parameters = model.size() * (model.free_plane ? 3 : 2);
    VectorXd gradient = VectorXd::Zero(parameters);
    MatrixXd hessian = MatrixXd::Zero(parameters, parameters);
    Evaluation result;
    for (const Patch& patch : patches) {
        auto parts = solve_frequencies(patch.positions, patch.component, patch.frequency_hz, patch.values, 1, model,
                                       true, backend);
        result.amplitudes.emplace_back();
        for (std::size_t f = 0; f < parts.size(); ++f) {
            const double k = wavenumber(patch.frequency_hz[f]);
            parts[f].amplitudes.gain.assign(parts[f].significance.begin(), parts[f].significance.end());
            gradient += k / patch.noise[f] * parts[f].gradient;
            hessian += k * k / patch.noise[f] * parts[f].hessian;
            result.amplitudes.back().push_back(std::move(parts[f].amplitudes));
        }
    }
    if (model.free_plane) {
        const MatrixXd map = plane_constraint(model);
        gradient = map.transpose() * gradient;
        hessian = map.transpose() * hessian * map;
        // Too few sources fix no slope; a prior of about 6° then holds it.
        constexpr double slope_prior = 100;
        hessian.diagonal().segment(2 * model.size(), 2).array() += slope_prior;
        gradient.segment(2 * model.size(), 2) -= slope_prior * Eigen::Vector2d(model.plane.x, model.plane.y);
    }
    weigh(patches, result);
    result.gradient.assign(gradient.begin(), gradient.end());
    result.hessian.assign(hessian.data(), hessian.data() + hessian.size());
    return result;
}

Evaluation refine(std::span<const Patch> patches, Model& model, kernels::Backend& backend, int most_steps,
                  double enough) {
    Evaluation current = evaluate(patches, model, backend);
    const Patch& first = patches.front();
    const double longest =
        std::min(first.sampling.resolution(std::ranges::max(first.frequency_hz)), 2 * first.sampling.distance) / 2;
    double damping = 1e-3;
    for (int step = 0; step < most_steps && model.size() > 0 && damping < 1e3; ++step) {
        const Eigen::Map<const VectorXd> gradient(current.gradient.data(), std::ssize(current.gradient));
        MatrixXd hessian = Eigen::Map<const MatrixXd>(current.hessian.data(), gradient.size(), gradient.size());
        hessian.diagonal() += damping * hessian.diagonal().cwiseAbs();
        const VectorXd change = hessian.ldlt().solve(gradient);
        // The cost is a χ², so a gain far under 1 moves nothing by more than a fraction of its error.
        if (!change.allFinite() || std::abs(change.dot(gradient)) < std::max(0.05, enough * current.cost)) break;
        Model trial = moved(model, change, longest);
        Evaluation next = evaluate(patches, trial, backend);
        if (next.cost < current.cost) {
            model = std::move(trial);
            current = std::move(next);
            damping /= 4;
        } else {
            damping = std::max(damping * 10, 0.03);
        }
    }
    return current;
}

std::vector<double> standard_errors(const Evaluation& evaluation) {
    const Index size = std::ssize(evaluation.gradient);
    const VectorXd variance = Eigen::Map<const MatrixXd>(evaluation.hessian.data(), size, size)
                                  .ldlt()
                                  .solve(MatrixXd::Identity(size, size))
                                  .diagonal();
    std::vector<double> errors;
    for (const double value : variance) errors.push_back(std::isfinite(value) ? std::sqrt(std::abs(value) / 2) : 0);
    return errors;
}

std::vector<Amplitudes> solve_amplitudes(const Scan& scan, std::span<const double> frequency_hz,
                                         std::span<const cfloat> values, const Model& model,
                                         kernels::Backend& backend) {
    double largest = 0;
    for (std::size_t i = 0; i < values.size(); i += largest == 0 ? 1 : 97)
        largest = std::max<double>(largest, std::abs(values[i].real()) + std::abs(values[i].imag()));
    const double scale = largest > 0 ? largest : 1;
    std::vector<Amplitudes> result;
    for (Contribution& part :
         solve_frequencies(scan.position, scan.component, frequency_hz, values, 1 / scale, model, false, backend)) {
        Amplitudes& amplitudes = result.emplace_back(std::move(part.amplitudes));
        for (auto* list : {&amplitudes.moment, &amplitudes.normal, &amplitudes.projection}) {
            for (cdouble& value : *list) value *= scale;
        }
        amplitudes.total *= scale * scale;
        amplitudes.residual *= scale * scale;
    }
    return result;
}

std::vector<cfloat> radiate(std::span<const Point> positions, const std::vector<std::string>& component,
                            double frequency_hz, const Model& model, const Amplitudes& amplitudes,
                            kernels::Backend& backend) {
    std::vector<cfloat> field(component.size() * positions.size());
    if (model.size() == 0) return field;
    const Basis basis(model, false);
    std::vector<cfloat> weights;
    for (Index c = 0; c < std::ssize(component); ++c) {
        for (Index s = 0; s < model.size(); ++s) {
            weights.emplace_back(amplitudes.moment[c * model.size() + s]);
            for (int axis = 0; axis < 2 && model.electric; ++axis)
                weights.emplace_back(axis == electric_axis(component[c]) ? amplitudes.normal[s] : 0);
        }
    }
    backend.source_field(
        {{positions, model.sources, basis.terms()}, wavenumber(frequency_hz), std::ssize(component), weights}, field);
    return field;
}

}  // namespace emilens::leaks
