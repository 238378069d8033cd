#include "host/openings/refine.hpp"

#include <Eigen/Cholesky>
#include <numeric>

namespace emilens::openings {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Shape = Opening::Shape;

// In cells of the scan.
constexpr double widest_blur = 0.6;
constexpr double least_length = 1.6;
constexpr double derivative_step = 0.02;
constexpr double longest_step = 0.7;
constexpr Index most_orders_of_an_area = 5;
/// In nats. A step that gains less is the last.
constexpr double least_gain = 0.3;

/// Every number is a length. A turn counts by the way that the opening's end goes.
enum Number { along, across, size, turn, second_size };

Opening changed(Opening opening, const VectorXd& steps) {
    opening.centre = opening.centre + steps[along] * opening.axis + steps[across] * opening.across();
    (opening.shape == Shape::hole ? opening.blur : opening.length) += steps[size];
    if (steps.size() > turn)
        opening.axis = unit_vector(opening.length / 2 * opening.axis + steps[turn] * opening.across());
    if (steps.size() > second_size) opening.width += steps[second_size];
    return opening;
}

/// The normal equations of one slice. The numbers that are its own are solved for, and leave only their effect.
struct Equations {
    MatrixXd matrix, own_by_shared;
    VectorXd slope, own_step;
};

class Refiner {
public:
    Refiner(const Problem& problem, Model& model, const Freedom& freedom) : problem_(problem), model_(model) {
        for (const Index s : freedom.sources) {
            if (model.sources[s].is_cable()) continue;
            sources_.push_back(s);
            of_sources_ += numbers_of(model.sources[s].opening);
        }
        for (Index k = 0; freedom.knobs && k < std::ssize(model.knobs); ++k) knobs_.push_back(k);
        const auto own =
            std::stable_partition(knobs_.begin(), knobs_.end(), [&](Index k) { return !model.knobs[k].varies(); });
        shared_ = of_sources_ + (own - knobs_.begin());
    }

    void run(int steps) {
        double damping = 1e-3;
        for (int step = 0; step < steps && of_sources_ + std::ssize(knobs_) > 0; ++step) {
            linearise();
            const double before = model_.misfit;
            for (int attempt = 0; attempt < 4 && !try_step(damping); ++attempt) damping = std::max(0.1, 8 * damping);
            damping /= 8;
            if (before - model_.misfit < least_gain) break;
        }
    }

private:
    void linearise() {
        const double step = derivative_step * problem_.cell();
        std::vector<std::pair<Index, Index>> numbers;
        for (const Index s : sources_) {
            for (Index n = 0; n < numbers_of(model_.sources[s].opening); ++n) numbers.emplace_back(s, n);
        }
        std::vector<Eigen::MatrixXcf> changes(problem_.size());
        for (Index f = 0; f < problem_.size(); ++f) changes[f].resize(problem_.slices[f].ways(), of_sources_);
        kernels::parallel_for(of_sources_, [&](Index i, Index) {
            const Source& source = model_.sources[numbers[i].first];
            body::Footprint moved = body::footprint_of(
                *problem_.skin,
                changed(source.opening, step * VectorXd::Unit(numbers_of(source.opening), numbers[i].second)));
            // A shadow's edge has no derivative.
            moved.seen_from = source.opening.centre;
            for (Index f = 0; f < problem_.size(); ++f) {
                changes[f].col(i) =
                    (problem_.slices[f].response->readings_of(moved, source.amplitudes(f).cast<cfloat>()) -
                     source.columns->of_slice[f] * source.shares[f].amplitude) /
                    step;
            }
        });
        of_slices_.resize(problem_.size());
        kernels::parallel_for(problem_.size(), [&](Index f, Index) { of_slices_[f] = equations_of(f, changes[f]); });
        matrix_ = MatrixXd::Zero(shared_, shared_);
        slope_ = VectorXd::Zero(shared_);
        for (const Equations& own : of_slices_) {
            matrix_ += own.matrix;
            slope_ += own.slope;
        }
        // A number that the readings do not decide is known to a cell.
        matrix_.diagonal().head(of_sources_).array() += 1 / square(problem_.cell());
        note_deviations();
    }

    /// [row][knob], and the residual last: what each adds to the readings.
    [[nodiscard]] Eigen::MatrixXcf knob_rows(Index f) const {
        const Target& target = (*model_.targets)[f];
        const Eigen::VectorXcf fitted = problem_.slices[f].in_rows(target.ways - model_.residual[f]);
        Eigen::MatrixXcf rows(problem_.rows(), knobs_.size() + 1);
        for (Index i = 0; i < std::ssize(knobs_); ++i) {
            const Knob& knob = model_.knobs[knobs_[i]];
            rows.col(i) = knob.shape_at(problem_, f);
            if (!knob.adds() || knob.term == Term::crosstalk)
                rows.col(i).array() *= (knob.adds() ? target.inverse_gain : fitted).array();
        }
        rows.rightCols(1) = target.rows - fitted;
        return rows;
    }

    [[nodiscard]] Equations equations_of(Index f, const Eigen::MatrixXcf& changes) const {
        const Eigen::MatrixXcf columns = all_columns(model_, f);
        const Index modes = columns.cols();
        const Index last = std::ssize(knobs_) + 1;
        const Eigen::MatrixXcf whole = knobs_.empty() ? Eigen::MatrixXcf() : knob_rows(f);
        Eigen::MatrixXcf all(columns.rows(), modes + of_sources_ + last);
        all.leftCols(modes) = columns;
        all.middleCols(modes, of_sources_) = changes;
        all.rightCols(last) = knobs_.empty() ? Eigen::MatrixXcf(model_.residual[f]) : problem_.slices[f].in_ways(whole);
        Eigen::MatrixXcd gram = gram_of(all);
        // The bench reaches outside the ways too.
        if (!knobs_.empty()) gram.bottomRightCorner(last, last) = gram_of(whole);
        gram /= model_.variance[f];
        Index first = 0;
        for (const Source& source : model_.sources) {
            const Index count = source.shares[f].amplitude.size();
            gram.diagonal().segment(std::exchange(first, first + count), count).array() += 1 / source.shares[f].power;
        }
        gram.diagonal() *= 1 + 1e-6;
        const Index numbers = of_sources_ + last - 1;
        const auto mixed = gram.block(0, modes, modes, numbers);
        const MatrixXd matrix = 2 * (gram.block(modes, modes, numbers, numbers) -
                                     mixed.adjoint() * gram.topLeftCorner(modes, modes).llt().solve(mixed))
                                        .real();
        const VectorXd slope = 2 * gram.rightCols(1).middleRows(modes, numbers).real();
        const Index own = numbers - shared_;
        Equations equations{matrix.topLeftCorner(shared_, shared_), MatrixXd(own, shared_), slope.head(shared_),
                            VectorXd(own)};
        if (own == 0) return equations;
        const Eigen::LLT<MatrixXd> of_own(matrix.bottomRightCorner(own, own) + MatrixXd::Identity(own, own));
        equations.own_by_shared = of_own.solve(matrix.bottomLeftCorner(own, shared_));
        equations.own_step = of_own.solve(slope.tail(own));
        equations.matrix -= matrix.topRightCorner(shared_, own) * equations.own_by_shared;
        equations.slope -= matrix.topRightCorner(shared_, own) * equations.own_step;
        return equations;
    }

    [[nodiscard]] MatrixXd damped(double damping) const {
        MatrixXd matrix = matrix_;
        matrix.diagonal() = (1 + damping) * matrix.diagonal().array() + 1e-9;
        return matrix;
    }

    void note_deviations() {
        const MatrixXd covariance = damped(0).llt().solve(MatrixXd::Identity(shared_, shared_));
        Index first = 0;
        for (const Index s : sources_) {
            const Opening& opening = model_.sources[s].opening;
            const auto deviation = [&](int axis) {
                const Eigen::Vector2d way(geometry::coordinate(opening.axis, axis),
                                          geometry::coordinate(opening.across(), axis));
                return std::min(problem_.cell(),
                                std::sqrt(std::abs(way.dot(covariance.block<2, 2>(first, first) * way))));
            };
            model_.sources[s].sigma = {deviation(0), deviation(1), deviation(2)};
            first += numbers_of(opening);
        }
    }

    bool try_step(double damping) {
        const VectorXd step = damped(damping).llt().solve(slope_);
        if (!step.allFinite()) return false;
        Model trial = model_;
        Index first = 0;
        for (const Index s : sources_) {
            Source& source = trial.sources[s];
            const Index count = numbers_of(source.opening);
            VectorXd own = step.segment(std::exchange(first, first + count), count);
            own *= std::min(1.0, longest_step * problem_.cell() / own.cwiseAbs().maxCoeff());
            Opening opening = changed(source.opening, own);
            keep_in_range(problem_, opening);
            const auto laid = body::laid_on(*problem_.skin, opening, true);
            if (const auto moved = laid ? source_of(problem_, *laid) : std::nullopt) {
                source.opening = moved->opening;
                source.columns = moved->columns;
            }
        }
        for (Index f = 0; f < problem_.size() && !knobs_.empty(); ++f) {
            const Equations& own = of_slices_[f];
            VectorXd amounts(knobs_.size());
            amounts.head(shared_ - of_sources_) = step.tail(shared_ - of_sources_);
            if (own.own_step.size() > 0)
                amounts.tail(own.own_step.size()) = own.own_step / (1 + damping) - own.own_by_shared.lazyProduct(step);
            for (Index i = 0; i < amounts.size(); ++i) trial.knobs[knobs_[i]].amount[f] += amounts[i];
        }
        if (!knobs_.empty()) renew_targets(problem_, trial);
        solve(problem_, trial);
        if (!(trial.misfit < model_.misfit)) return false;
        model_ = std::move(trial);
        return true;
    }

    const Problem& problem_;
    Model& model_;
    std::vector<Index> sources_, knobs_;
    Index of_sources_ = 0, shared_ = 0;
    std::vector<Equations> of_slices_;
    MatrixXd matrix_;
    VectorXd slope_;
};

}  // namespace

Freedom all_sources(const Model& model, bool knobs) {
    Freedom freedom{std::vector<Index>(model.sources.size()), knobs};
    std::iota(freedom.sources.begin(), freedom.sources.end(), 0);
    return freedom;
}

Index numbers_of(const Opening& opening) {
    return std::array<Index, 4>{size + 1, turn + 1, second_size + 1, 0}[static_cast<std::size_t>(opening.shape)];
}

void keep_in_range(const Problem& problem, Opening& opening, bool anew) {
    const double sharpest = body::least_blur(*problem.skin);
    if (opening.shape == Shape::hole) {
        opening.blur = std::clamp(opening.blur, sharpest, std::max(sharpest, widest_blur * problem.cell()));
        return;
    }
    opening.blur = sharpest;
    opening.length = std::max(opening.length, least_length * problem.cell());
    if (opening.shape == Shape::area) opening.width = std::max(opening.width, problem.cell());
    if (!anew) return;
    const auto cells = [&](double size_m) { return std::lround(size_m / problem.cell()); };
    opening.orders = {cells(opening.length) + 2, 1};
    if (opening.shape == Shape::area)
        opening.orders = {std::min(cells(opening.length) + 1, most_orders_of_an_area),
                          std::min(cells(opening.width) + 1, most_orders_of_an_area)};
}

void refine(const Problem& problem, Model& model, const Freedom& freedom) {
    Refiner(problem, model, freedom).run(freedom.steps);
}

}  // namespace emilens::openings
