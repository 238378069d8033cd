#include "host/phase/points.hpp"

#include "host/base/numerics/least_squares.hpp"
#include "host/geometry/mesh.hpp"
#include "host/scan/scans.hpp"

namespace emilens::phase {
namespace {

/// In cells. It is long enough for single precision, and short enough to show the slope of a pattern beside that of its
/// phase.
constexpr double nudge = 1e-3;
/// In squared wavelengths, for the sides of a probe that is not known.
constexpr double probe_nudge = 0.01;
constexpr double least_probe = -0.5;
constexpr double largest_probe = 6;
constexpr Index trial_steps = 5;
constexpr Index full_steps = 12;
/// In squared residuals of one reading: what the best of all places gains from noise, with room to spare.
constexpr double gain_by_chance = 25;
/// The spread of the logarithm of the gains by which places are chosen, so that each start takes its own way.
constexpr double whim = 0.3;
/// Up to so many points, their mirror image is tried too. It has the same fringes.
constexpr Index most_mirrored = 4;
/// The map of where to add a point has so many pixels to a cell, and no more than so many to a side.
constexpr double pixels_to_a_cell = 1.4;
constexpr double most_pixels = 200;
/// In cells.
constexpr double cluster_radius = 1.5;
/// In distances of the nearest plane.
constexpr double highest_source = 0.7;
constexpr double deepest_source = -2;

Index count_of(const Points& points) { return std::ssize(points.places); }

auto amplitudes_of(auto& points, Index place) {
    return points.amplitudes.segment(place * std::ssize(points.dipoles), std::ssize(points.dipoles));
}

Radiator radiator_of(const Points& points, Index place) {
    Radiator sum{points.places[place]};
    for (Index d = 0; d < std::ssize(points.dipoles); ++d) sum.add(points.dipoles[d], amplitudes_of(points, place)[d]);
    return sum;
}

Points mirrored(Points points) {
    Point centre;
    for (Index p = 0; p < count_of(points); ++p)
        centre = centre + amplitudes_of(points, p).squaredNorm() / points.amplitudes.squaredNorm() * points.places[p];
    for (Point& place : points.places) place = {2 * centre.x - place.x, 2 * centre.y - place.y, place.z};
    points.amplitudes = points.amplitudes.conjugate();
    return points;
}

Points without_weakest(Points points) {
    Index weakest = 0;
    points.amplitudes.reshaped(Eigen::AutoSize, count_of(points)).colwise().squaredNorm().minCoeff(&weakest);
    amplitudes_of(points, weakest) = amplitudes_of(points, count_of(points) - 1).eval();
    points.places[weakest] = points.places.back();
    points.places.pop_back();
    points.amplitudes.conservativeResize(count_of(points) * std::ssize(points.dipoles));
    return points;
}

}  // namespace

model::GreensFunction PointFit::green_for(const model::Probe& probe) const {
    return {sample_.stations, problem_.channels, problem_.frequency_hz, probe, {}};
}

Eigen::VectorXcf PointFit::field_of(const Points& points, const model::GreensFunction& green) const {
    model::Columns matrix(green);
    matrix.open(1);
    for (Index p = 0; p < count_of(points); ++p) matrix.add(0, radiator_of(points, p), green.unit_moment());
    return columns_of(matrix, backend_);
}

void PointFit::scale_to_readings(Points& points) const {
    points.amplitudes *= sample_.readings.size.norm() / field_of(points, green_for(points.probe)).norm();
}

Points PointFit::start(std::vector<Radiator> dipoles, std::vector<Point> places, Random& random) const {
    Points points{std::move(dipoles), std::move(places), {}, false, problem_.layout.probe.value_or(model::Probe())};
    points.amplitudes = Eigen::VectorXcf::NullaryExpr(count_of(points) * std::ssize(points.dipoles),
                                                      [&] { return cfloat(random.phase()); });
    scale_to_readings(points);
    return points;
}

Points PointFit::start_anywhere(std::vector<Radiator> dipoles, Index count, Random& random) const {
    std::vector<Point> positions;
    std::vector<double> weights;
    for (const Index n : problem_.layout.planes[0]) {
        positions.push_back(problem_.layout.stations->positions()[n]);
        weights.push_back(square(problem_.power()[n]));
    }
    const Spread bright = spread_of(positions, weights);
    const Point across{-bright.axis.y, bright.axis.x, 0};
    const double along = bright.along * random.normal();
    const Point first = bright.centre + along * bright.axis + bright.across * random.normal() * across;
    Points points = start(std::move(dipoles), {{first.x, first.y, 0}}, random);
    while (count_of(points) < count) scale_to_readings(points = with_one_more(std::move(points), random));
    return points;
}

Steps PointFit::steps_from(const Points& points) const {
    const model::GreensFunction green = green_for(points.probe);
    const int axes = points.detailed ? 3 : 2;
    model::Columns matrix(green);
    add_columns(matrix, green, points.places, points.dipoles);
    for (Index p = 0; p < count_of(points); ++p) {
        for (int axis = 0; axis < axes; ++axis) {
            Radiator nudged = radiator_of(points, p);
            nudged.position = nudged.position + geometry::along_axis(axis, nudge * problem_.cell());
            matrix.add(matrix.open(1), nudged, green.unit_moment());
        }
    }
    const Eigen::MatrixXcf all = columns_of(matrix, backend_);
    const Index modes = points.amplitudes.size();
    const Index dipoles = std::ssize(points.dipoles);
    Eigen::MatrixXcf changes(all.rows(), axes * count_of(points) + (fits_probe(points) ? 2 : 0));
    Eigen::VectorXcf field = Eigen::VectorXcf::Zero(all.rows());
    for (Index p = 0; p < count_of(points); ++p) {
        const Eigen::VectorXcf own = all.middleCols(p * dipoles, dipoles) * amplitudes_of(points, p);
        field += own;
        changes.middleCols(axes * p, axes) =
            (all.middleCols(modes + axes * p, axes).colwise() - own) * static_cast<float>(1 / nudge);
    }
    for (Index side = 0; side < 2 && fits_probe(points); ++side) {
        model::Probe wider = points.probe;
        (side == 0 ? wider.broad_m2 : wider.narrow_m2) += probe_nudge * square(wavelength(problem_.frequency_hz));
        changes.col(changes.cols() - 2 + side) =
            (field_of(points, green_for(wider)) - field) * static_cast<float>(1 / probe_nudge);
    }
    return {sample_.readings, field, all.leftCols(modes), changes};
}

Points PointFit::moved(Points points, const Steps& steps, double damping) const {
    const auto [of_amplitudes, numbers] = steps.damped(damping);
    points.amplitudes += of_amplitudes;
    const Index axes = points.detailed ? 3 : 2;
    const Region& region = problem_.layout.region;
    const double distance = problem_.layout.nearest.distance;
    for (Index p = 0; p < count_of(points); ++p) {
        const Point to = points.places[p] + problem_.cell() * Point{numbers[axes * p], numbers[axes * p + 1],
                                                                    points.detailed ? numbers[axes * p + 2] : 0};
        points.places[p] = {std::clamp(to.x, region.x_min, region.x_max), std::clamp(to.y, region.y_min, region.y_max),
                            std::clamp(to.z, deepest_source * distance, highest_source * distance)};
    }
    const double unit = square(wavelength(problem_.frequency_hz));
    for (Index side = 0; side < 2 && fits_probe(points); ++side) {
        double& own = side == 0 ? points.probe.broad_m2 : points.probe.narrow_m2;
        own = unit * std::clamp(own / unit + numbers[numbers.size() - 2 + side], least_probe, largest_probe);
    }
    return points;
}

double PointFit::refine(Points& points, Index most_steps) const {
    const auto misfit_of = [&](const Points& own) {
        return own.amplitudes.allFinite() ? sample_.readings.misfit(field_of(own, green_for(own.probe))) : INFINITY;
    };
    std::optional<Steps> steps;
    Points tried;
    const numerics::Descent descent{[&] {
                                        steps = steps_from(points);
                                        return std::nullopt;
                                    },
                                    [&](double damping) { return misfit_of(tried = moved(points, *steps, damping)); },
                                    [&] { points = tried; }};
    return numerics::descend(misfit_of(points), descent,
                             {.most_steps = most_steps, .enough_share = least_gain_of_a_step, .raise = 10, .lower = 10})
        .cost;
}

// The present field is the reference wave of a hologram, in which a missing point comes to a focus. So does its twin.
Points PointFit::with_one_more(Points points, Random& random) const {
    const model::GreensFunction green = green_for(points.probe);
    const Eigen::VectorXcf field = field_of(points, green);
    const Eigen::VectorXcf rest = sample_.readings.with_phases_of(field) - field;
    const Region& region = problem_.layout.region;
    const double pixel = std::max(problem_.cell() / pixels_to_a_cell,
                                  std::max(region.x_max - region.x_min, region.y_max - region.y_min) / most_pixels);
    const PixelAxis x = axis_over(region.x_min, region.x_max, pixel);
    const PixelAxis y = axis_over(region.y_min, region.y_max, pixel);
    const std::vector<double> weights(sample_.members.size(), 1);
    const std::array k{green.k()};
    Eigen::MatrixXcf image(x.count * y.count, green.channels());
    backend_.focus(
        {sample_.stations->positions(), weights, k, green.channels(), std::span(rest.data(), rest.size()), x, y},
        std::span(image.data(), image.size()));
    Eigen::VectorXf gain = image.rowwise().squaredNorm();
    // Only places near the best have a chance, so the others need no draw.
    const float least = gain.maxCoeff() / 4;
    for (float& own : gain) own *= own < least ? 0 : static_cast<float>(std::exp(whim * random.normal()));
    Index best = 0;
    gain.maxCoeff(&best);
    points.places.push_back({x.at(best % x.count), y.at(best / x.count), 0});
    model::Columns matrix(green);
    add_columns(matrix, green, std::span(points.places).last(1), points.dipoles);
    points.amplitudes.conservativeResize(count_of(points) * std::ssize(points.dipoles));
    // Magnitudes show only the half of it that is in phase with the field.
    amplitudes_of(points, count_of(points) - 1) = 2 * amplitudes_for(rest, columns_of(matrix, backend_));
    return points;
}

void PointFit::grow(Points& points, Index most_points, Random& random) const {
    const double by_chance = 1 + gain_by_chance / static_cast<double>(sample_.readings.size.size());
    // A lone first point would run to the middle, where every start is the same.
    double misfit = refine(points, count_of(points) > 1 ? full_steps : 0);
    const auto adopt = [&](Points trial, double bound) {
        const double own = refine(trial, trial_steps);
        if (!(own < bound)) return false;
        std::tie(points, misfit) = std::pair(std::move(trial), own);
        return true;
    };
    for (Index round = 0, failures = 0; round < most_points + 2 && count_of(points) < most_points && failures < 2;
         ++round) {
        if (!adopt(with_one_more(points, random), misfit / by_chance)) {
            ++failures;
            continue;
        }
        misfit = refine(points, full_steps);
        if (count_of(points) <= most_mirrored) adopt(mirrored(points), misfit);
        while (count_of(points) > 1 && adopt(without_weakest(points), misfit * by_chance)) {
        }
    }
    refine(points, full_steps);
}

Candidate PointFit::judged(const Points& points) const {
    const model::GreensFunction everywhere(problem_.layout.stations, problem_.channels, problem_.frequency_hz,
                                           points.probe, {});
    const auto factor = static_cast<float>(green_for(points.probe).unit_moment() / everywhere.unit_moment());
    return problem_.judged(factor * field_of(points, everywhere), sample_,
                           2 * points.amplitudes.size() + 3 * count_of(points));
}

std::vector<Point> cluster_centres(const Points& points, double cell) {
    std::vector<std::vector<Point>> clusters;
    for (const Point& place : points.places) {
        const auto own = std::ranges::find_if(clusters, [&](const std::vector<Point>& cluster) {
            return length(cluster[0] - place) < cluster_radius * cell;
        });
        (own == clusters.end() ? clusters.emplace_back() : *own).push_back(place);
    }
    std::vector<Point> places;
    for (const std::vector<Point>& cluster : clusters) places.push_back(centroid(cluster));
    return places;
}

std::vector<Radiator> plain_dipoles(const Points& points) {
    return {points.dipoles.begin(), points.dipoles.end() - (points.detailed ? 2 : 0)};
}

Points in_detail(Points points) {
    const Index plain = std::ssize(points.dipoles);
    points.dipoles.push_back({.electric = {0, 0, 1}});
    points.dipoles.push_back({.magnetic = {0, 0, 1}});
    Eigen::MatrixXcf amplitudes = Eigen::MatrixXcf::Zero(std::ssize(points.dipoles), count_of(points));
    amplitudes.topRows(plain) = points.amplitudes.reshaped(plain, Eigen::AutoSize);
    points.amplitudes = amplitudes.reshaped();
    points.detailed = true;
    return points;
}

}  // namespace emilens::phase
