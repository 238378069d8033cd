#include "host/volume/uncertainty.hpp"

#include <Eigen/Eigenvalues>

namespace emilens::volume {
namespace {

/// So many faint dipoles, spread over the unit, stand for those that the evidence passed over.
constexpr Index faint_places = 20;
/// A dipole at the centre may be this many times the expected moment, which leaves it to the readings alone.
constexpr double unbounded = 1e6;
/// An error that adds less than this share of the variance is not listed.
constexpr double least_error_share = 0.002;

/// What is reported, as linear functions of a moment. For each kind of dipole there are four vectors: the total moment,
/// and its first moments along x, y and z. The fields at the stated points follow.
class Reported {
public:
    Reported(const Readings& readings, const FitRequest& request)
        : points_{readings.frequency_hz}, origin_(request.origin), width_(3 * readings.parts()) {
        for (const Point& p : request.field_points) points_.stations.push_back({p});
        for (int c = 0; c < 6; ++c) points_.channels.push_back({c >= 3, c % 3});
    }

    [[nodiscard]] MatrixXd columns(bool magnetic, Point position) const {
        MatrixXd columns = MatrixXd::Zero(rows(), width_);
        const Point out = position - origin_;
        Index row = moment_row(magnetic);
        for (const double arm : {1.0, out.x, out.y, out.z})
            columns.middleRows(std::exchange(row, row + width_), width_).diagonal().setConstant(arm);
        columns.bottomRows(points_.rows()) = columns_of(points_, magnetic, position);
        return columns;
    }
    [[nodiscard]] Index rows() const { return 8 * width_ + points_.rows(); }
    [[nodiscard]] Index width() const { return width_; }
    [[nodiscard]] Index moment_row(bool magnetic) const { return magnetic ? 4 * width_ : 0; }
    [[nodiscard]] Index field_row(bool magnetic, Index point) const {
        return (8 + 2 * point + (magnetic ? 1 : 0)) * width_;
    }

private:
    Readings points_;
    Point origin_;
    Index width_;
};

/// Amplitudes of unit variance: what they give the rows, and what they give the reported values.
struct Block {
    MatrixXd of_rows, of_reported;
};

/// Dipoles of one kind at these places, each of which gives the rows the same energy.
Block dipoles_at(const Readings& readings, const Model& model, const Reported& reported, bool magnetic,
                 std::span<const Point> places) {
    std::vector<MatrixXd> of_rows;
    std::vector<MatrixXd> of_reported;
    for (const Point& place : places) {
        const MatrixXd own = model.noise.sigma.cwiseInverse().asDiagonal() * columns_of(readings, magnetic, place);
        const double scale = own.norm() > 0 ? 1 / own.norm() : model.scale_of(magnetic);
        of_rows.emplace_back(scale * own);
        of_reported.emplace_back(scale * reported.columns(magnetic, place));
    }
    return {side_by_side(of_rows, readings.rows()), side_by_side(of_reported, reported.rows())};
}

/// Dipoles on a turntable's axis that point along it. They give only constants, so a quiet turn does not bound them.
Block along_table_axis(const Readings& readings, const Bounds& bounds, const Model& model, const Reported& reported) {
    const Point axis = readings.stations[0].axes[2];
    std::vector<Point> places;
    for (const double share : {-0.8, -0.4, 0.4, 0.8}) {
        const Point& half = bounds.half_size;
        places.push_back(
            (dot(bounds.centre, axis) + share * length({half.x * axis.x, half.y * axis.y, half.z * axis.z})) * axis);
    }
    const Block any_way = dipoles_at(readings, model, reported, true, places);
    MatrixXd along = MatrixXd::Zero(3 * std::ssize(places), std::ssize(places));
    for (Index p = 0; p < along.cols(); ++p) along.block<3, 1>(3 * p, p) << axis.x, axis.y, axis.z;
    return {any_way.of_rows * along, any_way.of_reported * along};
}

/// Whether a kind of dipole was measured by its own field, or was found by the other.
bool is_in_evidence(const Readings& readings, const Model& model, bool magnetic) {
    return readings.measures(magnetic) || std::ranges::count(model.dipoles, magnetic, &Dipole::magnetic) > 0;
}

Block joined(const std::vector<Block>& blocks) {
    std::vector<MatrixXd> of_rows;
    std::vector<MatrixXd> of_reported;
    for (const Block& block : blocks) {
        of_rows.push_back(block.of_rows);
        of_reported.push_back(block.of_reported);
    }
    return {side_by_side(of_rows, of_rows[0].rows()), side_by_side(of_reported, of_reported[0].rows())};
}

/// The model's own dipoles come first.
Block widened(const Readings& readings, const Bounds& bounds, const Model& model, const Linearised& near,
              const Reported& reported, double gain_error) {
    std::vector<MatrixXd> own;
    for (const Dipole& dipole : model.dipoles) {
        const auto columns = [&](Point p) { return reported.columns(dipole.magnetic, p); };
        own.emplace_back(columns(dipole.position) * model.scales_of(dipole, reported.width()).asDiagonal());
        own.push_back(slopes_of(dipole, bounds, columns(dipole.position), columns));
    }
    std::vector<Block> blocks{{near.of_dipoles, side_by_side(own, reported.rows())}};
    std::vector<Block> faint;
    for (const bool magnetic : {true, false}) {
        if (model.scale_of(magnetic) == 0) continue;
        faint.push_back(dipoles_at(readings, model, reported, magnetic, bounds.points(faint_places)));
        if (!is_in_evidence(readings, model, magnetic)) continue;
        const double scale = unbounded * model.scale_of(magnetic);
        const VectorXd weights = model.noise.sigma.cwiseInverse();
        blocks.push_back({scale * weights.asDiagonal() * columns_of(readings, magnetic, bounds.centre),
                          scale * reported.columns(magnetic, bounds.centre)});
    }
    if (readings.turns()) faint.push_back(along_table_axis(readings, bounds, model, reported));
    Linearised open = near;
    open.of_dipoles = joined(blocks).of_rows;
    for (std::size_t d = 0; d < disturbance_count; ++d) {
        ByDisturbance<double> others = model.variances;
        others[d] = 0;
        const MatrixXd& columns = near.of_disturbances[d];
        if (columns.cols() == 0) continue;
        double variance = d == earth && holds_earth(readings)
                              ? model.variances[d]
                              : profile_variance(Covariance(open.columns(others)), columns, near.rows).highest;
        if (d == sensor_errors) variance = std::max(variance, square(gain_error));
        blocks.push_back({std::sqrt(variance) * columns, MatrixXd::Zero(reported.rows(), columns.cols())});
    }
    const Covariance chosen(open.columns(model.variances));
    for (const Block& block : faint) {
        const double scale = std::sqrt(profile_variance(chosen, block.of_rows, near.rows).highest);
        blocks.push_back({scale * block.of_rows, scale * block.of_reported});
    }
    return joined(blocks);
}

/// `errors` has a column for each independent error of the values.
Estimate estimate_at(const VectorXd& values, const MatrixXd& errors, Index row, Index width) {
    const VectorXd variances = errors.middleRows(row, width).rowwise().squaredNorm();
    const VectorXd sigma = variances.reshaped(width / 3, 3).colwise().sum().cwiseSqrt();
    return {as_vector(values.segment(row, width)), {sigma[0], sigma[1], sigma[2]}};
}

/// The errors of the total moment and of the quadrupole, each made of four dipoles. `errors` has the rows of one kind's
/// four vectors. They are weighed by their field at `range`.
std::vector<std::vector<Dipole>> errors_as_dipoles(const MatrixXd& errors, bool magnetic, Point origin, double range) {
    // The real and the imaginary part of an error each add their power.
    const Index parts = errors.rows() / 12;
    MatrixXd real(12, errors.cols() * parts);
    for (Index row = 0; row < errors.rows(); ++row)
        real.block(row / parts, row % parts * errors.cols(), 1, errors.cols()) = errors.row(row);
    for (auto error : real.colwise()) {
        // Only the symmetric part without its trace has a static field.
        Eigen::Matrix3d first = error.tail<9>().reshaped(3, 3);
        first = ((first + first.transpose()) / 2 - first.trace() / 3 * Eigen::Matrix3d::Identity()).eval();
        error.tail<9>() = first.reshaped() / range;
    }
    const Eigen::SelfAdjointEigenSolver<MatrixXd> modes(real * real.transpose());
    // One error may dwarf the rest, and yet give no field at a sensor.
    const double least = least_error_share * modes.eigenvalues().tail<3>().minCoeff();
    const double arm = range / 20;
    std::vector<std::vector<Dipole>> listed;
    for (Index mode = 11; mode >= 4 && modes.eigenvalues()[mode] > std::max(0.0, least); --mode) {
        MatrixXd moments = (std::sqrt(modes.eigenvalues()[mode]) * modes.eigenvectors().col(mode)).reshaped(3, 4);
        moments.rightCols<3>() *= range / arm;
        moments.col(0) -= moments.rightCols<3>().rowwise().sum();
        std::vector<Dipole>& dipoles = listed.emplace_back();
        for (const Point out : {Point{}, Point{arm, 0, 0}, Point{0, arm, 0}, Point{0, 0, arm}})
            dipoles.push_back({magnetic, origin + out, as_vector(moments.col(std::ssize(dipoles)))});
    }
    return listed;
}

}  // namespace

void state_uncertainty(const Readings& readings, const Model& model, const FitRequest& request, double smoothness,
                       UnitFit& fit) {
    const Reported reported(readings, request);
    const Linearised near = linearise(readings, request.bounds, model);
    // A dipole's field falls with the cube of the range.
    double gain_error = 0;
    for (const Station& station : readings.stations)
        gain_error += 3 * request.place_error_m / length(station.position - request.bounds.centre) /
                      static_cast<double>(readings.stations.size());
    const Block wide = widened(readings, request.bounds, model, near, reported, gain_error);
    const Covariance covariance(wide.of_rows);
    // A residual that neighbours share averages out more slowly, and the noise is itself known only so well.
    const double spare = std::max(3.0, static_cast<double>(readings.rows()) - covariance.freedom());
    const double widening = (1 + smoothness) / std::max(1 - smoothness, 0.05) * std::sqrt(spare / (spare - 2));
    const MatrixXd factor = widening * covariance.amplitude_factor();
    VectorXd shift = -covariance.whiten(near.rows).bottomRows(factor.rows());
    shift.head(near.amplitudes.size()) -= near.amplitudes;

    VectorXd values = VectorXd::Zero(reported.rows());
    const Index width = reported.width();
    fit.dipoles = model.dipoles;
    Index row = width;
    for (Dipole& dipole : fit.dipoles) {
        values += reported.columns(dipole.magnetic, dipole.position) * as_rows(dipole.moment, readings.parts());
        const Point spread = spread_of(request.bounds, dipole);
        dipole.sigma_m = {spread.x * factor.row(row).norm(), spread.y * factor.row(row + 1).norm(),
                          spread.z * factor.row(row + 2).norm()};
        row += width + 3;
    }
    // What the wider model would change is one more error, and so is a distance that is wrong for all sensors alike.
    const MatrixXd errors =
        side_by_side(std::array<MatrixXd, 3>{wide.of_reported * factor, wide.of_reported * shift, gain_error * values},
                     reported.rows());
    for (const bool magnetic : {true, false}) {
        if (!is_in_evidence(readings, model, magnetic)) continue;
        Totals& totals = (magnetic ? fit.magnetic : fit.electric).emplace();
        totals.moment = estimate_at(values, errors, reported.moment_row(magnetic), width);
        for (Index p = 0; p < std::ssize(request.field_points) && readings.measures(magnetic); ++p)
            totals.fields.push_back(estimate_at(values, errors, reported.field_row(magnetic, p), width));
        totals.errors = errors_as_dipoles(errors.middleRows(reported.moment_row(magnetic), 4 * width), magnetic,
                                          request.origin, length(request.bounds.half_size));
    }
}

}  // namespace emilens::volume
