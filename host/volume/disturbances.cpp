#include "host/volume/disturbances.hpp"

namespace emilens::volume {
namespace {

/// With fewer stations, a sensor's own terms are just more noise.
constexpr Index least_stations_of_sensor = 4;
/// The ambient field is a random walk of so many cosines. What is quicker counts as noise.
constexpr Index ambient_cosines = 16;
/// No sensor, and no dipole as the model of a magnet, is truer than this share of the field.
constexpr double finest_share = 1e-3;
/// A sensor's noise leans on that of all sensors as if on so many rows.
constexpr double pooled_rows = 20;
/// More than this share of the rows are no spikes, but a field that the fit lacks.
constexpr double most_spike_share = 0.02;

/// For each sensor, its number among those that have terms of their own, or −1.
std::vector<Index> numbers_of_sensors(const Readings& readings, Index& count) {
    std::vector<Index> numbers(readings.sensors.size());
    for (const Station& station : readings.stations) ++numbers[station.sensor];
    for (Index& number : numbers) number = number >= least_stations_of_sensor ? count++ : -1;
    return numbers;
}

/// Nine for a sensor's matrix of gains, and three for its place. A step of a third of its range changes a dipole's
/// field by about the whole.
MatrixXd sensor_error_columns(const Readings& readings, std::span<const Dipole> dipoles, std::span<const Index> numbers,
                              Index count) {
    constexpr double step = 1e-6;
    const VectorXd field = field_of(readings, dipoles);
    MatrixXd columns = MatrixXd::Zero(readings.rows(), 12 * count);
    for (Index axis = 0; axis < 3; ++axis) {
        Readings moved = readings;
        for (Station& station : moved.stations)
            station.position = station.position + step * length(station.position) / 3 * station.axes[axis];
        const VectorXd slope = (field_of(moved, dipoles) - field) / step;
        for (Index row = 0; row < readings.rows(); ++row) {
            const Index number = numbers[readings.stations[row / 3].sensor];
            if (number < 0) continue;
            columns(row, 12 * number + 3 * (row % 3) + axis) = field[row - row % 3 + axis];
            columns(row, 12 * number + 9 + axis) = slope[row];
        }
    }
    return columns;
}

/// For each row, the mean square of the field of its kind at its station.
Eigen::ArrayXd local_power(const Readings& readings, const VectorXd& field) {
    const Index width = readings.rows_of_station();
    MatrixXd averaging(width, width);
    for (Index i = 0; i < averaging.size(); ++i)
        averaging(i) = readings.channels[i / width / readings.parts()].magnetic ==
                               readings.channels[i % width / readings.parts()].magnetic
                           ? 1
                           : 0;
    averaging.array().colwise() /= averaging.rowwise().sum().array().eval();
    return (averaging * field.cwiseAbs2().reshaped(width, field.size() / width)).reshaped();
}

/// For each row, the mean square of its value's parts.
Eigen::ArrayXd value_power(const VectorXd& rows, Index parts) {
    return rows.cwiseAbs2().reshaped(parts, rows.size() / parts).colwise().mean().replicate(parts, 1).reshaped();
}

/// The noise along its strongest phase, over the mean. It is 2 for signed amplitudes, whose imaginary parts are zero.
double ellipticity_of(const VectorXd& residual, Index parts) {
    if (parts == 1 || residual.squaredNorm() == 0) return 1;
    cdouble squares = 0;
    for (const cdouble value : as_values(residual, parts)) squares += value * value;
    return 1 + std::abs(squares) / residual.squaredNorm();
}

/// The likeliest variances of some rows, as a constant and a share of one of the columns of `powers`.
Eigen::ArrayXd likeliest_variances(const Eigen::ArrayXd& squares, const Eigen::ArrayXXd& powers,
                                   const Eigen::ArrayXd& counts) {
    const auto scaled = [&](const Eigen::ArrayXd& shape) -> Eigen::ArrayXd {
        return (counts * squares / shape).sum() / std::max(1.0, counts.sum()) * shape;
    };
    const auto cost_of = [&](const Eigen::ArrayXd& variances) { return (counts * variances.log()).sum() / 2; };
    Eigen::ArrayXd best = scaled(Eigen::ArrayXd::Ones(squares.size()));
    // One more number must earn its place.
    double least = cost_of(best) - 2;
    for (const auto& power : powers.colwise()) {
        for (const double constant : {0.5, 0.2, 0.05, 0.01}) {
            if (power.mean() == 0) continue;
            const Eigen::ArrayXd variances = scaled(constant + (1 - constant) / power.mean() * power);
            if (cost_of(variances) < least) std::tie(least, best) = std::pair(cost_of(variances), variances);
        }
    }
    return best;
}

/// The rows that stand far out of the rest of their group, both by themselves and against their field.
std::vector<Index> spikes_in(const VectorXd& residual, const VectorXd& field,
                             const std::vector<std::vector<Index>>& groups, const Eigen::ArrayXd& least_variance) {
    const auto deviation_of = [](const Eigen::ArrayXd& sizes) {
        constexpr double median_over_deviation = 0.6745;
        return median(std::vector(sizes.begin(), sizes.end())) / median_over_deviation;
    };
    const Eigen::ArrayXd level = (field.array().square() + least_variance).sqrt();
    std::vector<std::pair<double, Index>> far;
    for (const std::vector<Index>& rows : groups) {
        const double constant = deviation_of(residual(rows).array().abs());
        const double share = deviation_of(residual(rows).array().abs() / level(rows));
        for (const Index row : rows) {
            const double variance = square(std::max(constant, share * level[row])) + least_variance[row];
            if (square(residual[row]) > square(spike_deviations) * variance)
                far.emplace_back(-square(residual[row]) / variance, row);
        }
    }
    std::ranges::sort(far);
    std::vector<Index> spikes;
    for (const auto& entry : far) {
        if (static_cast<double>(spikes.size()) < most_spike_share * static_cast<double>(residual.size()))
            spikes.push_back(entry.second);
    }
    return spikes;
}

}  // namespace

ByDisturbance<MatrixXd> disturbance_columns(const Readings& readings, std::span<const Dipole> dipoles) {
    ByDisturbance<MatrixXd> columns;
    const Index rows = readings.rows();
    const Index channels = std::ssize(readings.channels);
    for (MatrixXd& block : columns) block.resize(rows, 0);
    if (readings.frequency_hz > 0) return columns;
    columns[earth] = MatrixXd::Identity(channels, channels).replicate(rows / channels, 1);
    if (!readings.is_log()) return columns;
    Index count = 0;
    const std::vector<Index> numbers = numbers_of_sensors(readings, count);
    if (count == 0) return columns;
    columns[offsets] = columns[drift] = MatrixXd::Zero(rows, 3 * count);
    columns[ambient] = MatrixXd::Zero(rows, count > 1 ? 3 * ambient_cosines : 0);
    for (Index row = 0; row < rows; ++row) {
        const Station& station = readings.stations[row / 3];
        for (Index n = 1; n <= columns[ambient].cols() / 3; ++n)
            columns[ambient](row, 3 * (n - 1) + row % 3) =
                std::cos(pi * static_cast<double>(n) * station.time) / static_cast<double>(n);
        if (const Index number = numbers[station.sensor]; number >= 0) {
            columns[offsets](row, 3 * number + row % 3) = 1;
            columns[drift](row, 3 * number + row % 3) = station.time - 0.5;
        }
    }
    if (!dipoles.empty()) columns[sensor_errors] = sensor_error_columns(readings, dipoles, numbers, count);
    return columns;
}

Noise estimate_noise(const Readings& readings, const VectorXd& residual, const VectorXd& field, double freedom) {
    const Index rows = readings.rows();
    std::vector<std::vector<Index>> groups(std::max<std::size_t>(2, readings.sensors.size()));
    for (Index row = 0; row < rows; ++row) {
        const bool magnetic = readings.channels[row % readings.rows_of_station() / readings.parts()].magnetic;
        groups[readings.is_log() ? readings.stations[row / 3].sensor : Index{magnetic}].push_back(row);
    }
    std::erase_if(groups, [](const std::vector<Index>& group) { return group.empty(); });
    const Eigen::ArrayXd power = local_power(readings, field);
    // A scan's values are floats, and a log's have few digits.
    const double rounding = square(1e-9 * as_rows(readings.values, readings.parts()).norm());
    Eigen::ArrayXd least(rows);
    for (const auto& group : groups)
        least(group) = square(finest_share) * (power(group) + power(group).mean()) / 2 + rounding;
    const std::vector<Index> spikes =
        readings.is_log() ? spikes_in(residual, field, groups, least) : std::vector<Index>();
    Eigen::ArrayXd counts = Eigen::ArrayXd::Ones(rows);
    counts(spikes) = 0;
    const Eigen::ArrayXd squares =
        residual.array().square() * (ellipticity_of(residual, readings.parts()) * static_cast<double>(rows) /
                                     std::max(1.0, static_cast<double>(rows) - freedom));
    Eigen::ArrayXXd powers(rows, 2);
    powers << power, value_power(field, readings.parts());
    const Eigen::ArrayXd pooled = likeliest_variances(squares, powers, counts);
    Eigen::ArrayXd variances(rows);
    for (const auto& group : groups) {
        const double own = readings.is_log() ? 1 / (1 + pooled_rows / static_cast<double>(group.size())) : 1;
        variances(group) = own * likeliest_variances(squares(group), powers(group, Eigen::all), counts(group)) +
                           (1 - own) * pooled(group);
    }
    variances(spikes) = squares(spikes);
    return {variances.max(least).sqrt(), spikes};
}

double smoothness_of(const Readings& readings, const VectorXd& residual) {
    constexpr Index most_pairs = 500;
    const Index width = readings.rows_of_station();
    const std::vector<Station>& stations = readings.stations;
    double shared = 0;
    double energy = 0;
    double chance = 0;
    for (const Index n : spread_indices(std::ssize(stations), most_pairs)) {
        Index neighbour = n;
        double least = INFINITY;
        for (Index other = 0; other < std::ssize(stations); ++other) {
            const double apart = length(stations[other].position - stations[n].position);
            if (other != n && apart < least && stations[other].sensor == stations[n].sensor &&
                dot(stations[other].axes[2], stations[n].axes[2]) > 0.5)
                std::tie(least, neighbour) = std::pair(apart, other);
        }
        if (neighbour == n) continue;
        const auto here = residual.segment(n * width, width);
        const auto there = residual.segment(neighbour * width, width);
        shared += here.dot(there);
        // Two stations may each be the other's neighbour.
        chance += 2 * here.cwiseProduct(there).squaredNorm();
        energy += (here.squaredNorm() + there.squaredNorm()) / 2;
    }
    return shared > 3 * std::sqrt(chance) ? shared / energy : 0;
}

}  // namespace emilens::volume
