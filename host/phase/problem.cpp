#include "host/phase/problem.hpp"

#include <numeric>

namespace emilens::phase {
namespace {

/// Against the rms reading. Dark stations are sampled too, since a wrong field would light them.
constexpr double weight_of_darkness = 0.3;
/// In standard deviations.
constexpr double likeness_by_chance = 3.5;

/// How much of the energy of a plane's residual shows in its neighbours too. Noise is unlike from one point to the
/// next. Fringes may be too in one direction, but are at least half alike, or half opposed, in another.
double likeness_of(const float* residual, const Pairs& pairs) {
    double most = 0;
    for (const auto& along : pairs) {
        double alike = 0;
        double by_chance = 0;
        for (const auto& [one, other] : along) {
            alike += residual[one] * residual[other];
            by_chance += square(residual[one] * residual[other]);
        }
        most = std::max(most, std::abs(alike) - likeness_by_chance * std::sqrt(by_chance));
    }
    return most;
}

}  // namespace

Problem::Problem(const Layout& where, std::vector<model::Channel> measured, double hertz, std::span<const float> power)
    : layout(where), channels(std::move(measured)), frequency_hz(hertz), order_(where.stations->size()) {
    const Eigen::VectorXd all = Eigen::VectorXf::Map(power.data(), std::ssize(power)).cast<double>();
    scale = all.mean() > 0 ? std::sqrt(all.mean()) : 1;
    readings.size = (all.cwiseSqrt() / scale).cast<float>();
    power_ = readings.size.cwiseAbs2().reshaped(layout.stations->size(), Eigen::AutoSize).rowwise().mean();
    floor = floor_of(std::span(power_.data(), power_.size()), layout.neighbours);
    readings.floor = floor.is_reached ? static_cast<float>(floor.power) : 0;
    Random random(1);
    std::vector<double> turn;
    for (const float own : power_)
        turn.push_back(-std::log1p(-random.uniform()) / (std::sqrt(own) + weight_of_darkness));
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::sort(order_, {}, [&](Index n) { return turn[n]; });
}

double Problem::cell() const { return std::min(layout.nearest.resolution(frequency_hz), layout.nearest.distance); }

Sample Problem::sample(Index stations) const {
    Sample some{{order_.begin(), order_.begin() + std::min(stations, std::ssize(order_))}};
    some.stations = std::make_shared<model::Stations>(layout.stations->subset(some.members));
    const std::vector<float> sizes =
        model::at_stations(std::span(readings.size.data(), readings.size.size()), std::ssize(order_), some.members);
    some.readings = {Eigen::VectorXf::Map(sizes.data(), std::ssize(sizes)), readings.floor};
    return some;
}

Candidate Problem::judged(Eigen::VectorXcf field, const Sample& fitted, Index numbers) const {
    const Index stations = std::ssize(order_);
    const auto most_floor = static_cast<float>(floor.power * static_cast<double>(channels.size()));
    const Magnitudes own{readings.size, readings.floor_under(field, most_floor)};
    const Eigen::ArrayXf excess = own.excess(field);
    double in_sample = 0;
    double alike = 0;
    for (Index first = 0; first < excess.size(); first += stations) {
        for (const Index n : fitted.members) in_sample += square(excess[first + n]);
        for (const Pairs& pairs : layout.pairs) alike += likeness_of(excess.data() + first, pairs);
    }
    // Akaike's final prediction error: a fit flatters its own readings by as much as it fails others.
    const double used = static_cast<double>(numbers) / static_cast<double>(fitted.readings.size.size());
    const auto rows = static_cast<double>(excess.size());
    const double misfit = (excess.square().sum() + in_sample * 2 * used / (1 - used)) / rows;
    if (!(used < 1) || !std::isfinite(misfit)) return {};
    return {std::move(field), own.floor, misfit, std::min(2 * alike / rows, misfit)};
}

std::vector<Radiator> dipoles_along(bool magnetic, std::span<const model::Channel> channels) {
    std::vector<Radiator> dipoles;
    for (const int axis : {0, 1}) {
        // A magnetic dipole has no E along itself, and an electric one no H.
        const auto is_blind = [&](const model::Channel& channel) {
            return channel.magnetic != magnetic && channel.axis == axis;
        };
        if (std::ranges::all_of(channels, is_blind)) continue;
        Radiator& dipole = dipoles.emplace_back();
        (magnetic ? dipole.magnetic : dipole.electric)[axis] = 1;
    }
    return dipoles;
}

void add_columns(model::Columns& matrix, const model::GreensFunction& green, std::span<const Point> places,
                 std::span<const Radiator> dipoles) {
    for (const Point& place : places) {
        for (Radiator dipole : dipoles) {
            dipole.position = place;
            matrix.add(matrix.open(1), dipole, green.unit_moment());
        }
    }
}

Eigen::MatrixXcf columns_of(model::Columns& matrix, kernels::Backend& backend) {
    const std::vector<cfloat> values = std::move(model::fields_of(std::span(&matrix, 1), backend)[0]);
    return Eigen::MatrixXcf::Map(values.data(), std::ssize(values) / matrix.columns(), matrix.columns());
}

}  // namespace emilens::phase
