#include "host/phase/patch.hpp"

#include "host/scan/scans.hpp"

namespace emilens::phase {
namespace {

/// In cells.
constexpr double pitch = 0.9;
constexpr double first_radius = 2.05;
constexpr double largest_small_radius = 4.5;
constexpr double largest_radius = 12;
/// Each disc has twice the area of the last.
constexpr double widening = std::numbers::sqrt2;
/// The next is tried if this one left less than this share of the last one's misfit; or, but for the largest, if it
/// left so much of the scan that it may be far too small.
constexpr double most_misfit_kept = 0.7;
constexpr double large_error = 0.01;
constexpr Index stations_to_a_dipole = 5;
constexpr Index least_stations = 600;
constexpr Index most_steps = 12;
/// In radians at the rim: the phase by which a start lags its centre. A horn's flare makes it lag, and a lens lead.
constexpr std::array curvatures{0.0, 3.0, -3.0};
/// Against the energy of a dipole's column. It rises towards the rim, where an aperture is faint.
constexpr float ridge_at_centre = 1e-3F;
/// The beam is what stands over this share of a plane's highest power.
constexpr double edge_of_beam = 0.1;

Point middle_of_beam(const Problem& problem, const std::vector<Index>& plane) {
    const double highest = problem.power()(plane).maxCoeff();
    Point sum;
    double weight = 0;
    for (const Index n : plane) {
        const double own = std::max(0.0, problem.power()[n] - edge_of_beam * highest);
        sum = sum + own * problem.layout.stations->positions()[n];
        weight += own;
    }
    return weight > 0 ? (1 / weight) * sum : problem.layout.stations->positions()[plane[0]];
}

}  // namespace

PatchFit::PatchFit(const Problem& problem) : problem_(problem), radius_(first_radius) {
    const Point near = middle_of_beam(problem, problem.layout.planes.front());
    const Point way = middle_of_beam(problem, problem.layout.planes.back()) - near;
    slope_ = unit_vector(way);
    const Point foot = near - near.z / way.z * way;
    const Region& region = problem.layout.region;
    centre_ = {std::clamp(foot.x, region.x_min, region.x_max), std::clamp(foot.y, region.y_min, region.y_max), 0};
}

bool PatchFit::is_small() const { return radius_ < largest_small_radius; }

bool PatchFit::is_largest() const { return widening * radius_ > largest_radius; }

std::vector<Point> PatchFit::places() const {
    const double step = pitch * problem_.cell();
    const auto reach = static_cast<Index>(radius_);
    const auto axis = [&](double middle) {
        return PixelAxis{middle - step * static_cast<double>(reach), step, 2 * reach + 1};
    };
    std::vector<Point> places = grid_points(axis(centre_.x), axis(centre_.y), 0);
    std::erase_if(places, [&](Point p) { return length(p - centre_) > radius_ * step; });
    return places;
}

std::vector<Candidate> PatchFit::widen(const Context& context) {
    const std::vector<Point> places = this->places();
    const Index stations = problem_.layout.stations->size();
    if (!gains_ || radius_ > largest_radius || 2 * stations < stations_to_a_dipole * std::ssize(places)) return {};
    const Sample sample = problem_.sample(std::max(least_stations, stations_to_a_dipole * std::ssize(places)));
    const Index taken = std::ssize(sample.members);
    // The last start goes on from the best of the narrower disc.
    const Index starts = std::ssize(curvatures) + (best_.field.size() > 0 ? 1 : 0);
    Eigen::MatrixXcf fields(problem_.readings.size.size(), starts);
    Index numbers = 0;
    for (Index c = 0; c < std::ssize(problem_.channels); ++c) {
        const std::span channel(&problem_.channels[c], 1);
        const std::vector<Radiator> dipoles = dipoles_along(!channel[0].magnetic, channel);
        const model::GreensFunction green(problem_.layout.stations, channel, problem_.frequency_hz,
                                          problem_.layout.probe.value_or(model::Probe()), {});
        model::Columns matrix(green);
        add_columns(matrix, green, places, dipoles);
        const Eigen::MatrixXcf everywhere = columns_of(matrix, *context.backend);
        const Eigen::MatrixXcf columns = everywhere(sample.members, Eigen::all);
        const Magnitudes readings{sample.readings.size.segment(c * taken, taken), sample.readings.floor};
        Eigen::ArrayXf outward(columns.cols());
        Eigen::ArrayXf lean(columns.cols());
        for (Index i = 0; i < columns.cols(); ++i) {
            const Point way = places[i / dipoles.size()] - centre_;
            outward[i] = static_cast<float>(square(length(way) / (radius_ * pitch * problem_.cell())));
            lean[i] = static_cast<float>(green.k() * dot(way, slope_));
        }
        const Eigen::VectorXf ridge =
            ridge_at_centre * columns.colwise().squaredNorm().maxCoeff() * (2 * outward).exp();
        kernels::parallel_for(starts, [&](Index start, Index) {
            Eigen::VectorXcf amplitudes;
            if (start < std::ssize(curvatures)) {
                amplitudes =
                    (-2 * outward - cfloat(0, 1) * (static_cast<float>(curvatures[start]) * outward + lean)).exp();
                amplitudes *= readings.size.norm() / (columns * amplitudes).norm();
            } else {
                amplitudes = amplitudes_for(best_.field.segment(c * stations, stations)(sample.members), columns);
            }
            fit_amplitudes(readings, columns, ridge, most_steps, amplitudes);
            fields.col(start).segment(c * stations, stations) = everywhere * amplitudes;
        });
        numbers += 2 * columns.cols();
    }
    std::vector<Candidate> found;
    for (Index start = 0; start < starts; ++start) found.push_back(problem_.judged(fields.col(start), sample, numbers));
    const Candidate& best = *std::ranges::min_element(found, {}, &Candidate::misfit);
    gains_ = best.error > 0 && (best.misfit < most_misfit_kept * best_.misfit ||
                                (best.error > large_error && 2 * radius_ < largest_radius));
    best_ = best;
    radius_ *= widening;
    return found;
}

}  // namespace emilens::phase
