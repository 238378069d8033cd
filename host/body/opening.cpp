#include "host/body/opening.hpp"

#include <map>

namespace emilens::body {
namespace {

using Shape = Opening::Shape;

/// Samples then lie closer than the least blur.
constexpr int cuts_of_a_face = 7;
/// In blurs. Beyond it an opening's field is under 0.1%.
constexpr double reach_in_blurs = 3.8;
/// Faces that look away from an opening by more than this belong to another wall.
const double same_side_cosine = std::cos(60 * degree);
/// A wall may curve away from an opening's plane by this share of the way along it.
constexpr double most_sag = 0.3;

double bell(double x, double blur) { return std::exp(-square(x / blur) / 2) / (std::sqrt(two_pi) * blur); }

double soft_band(double x, double size, double blur) {
    const double scale = 1 / (std::numbers::sqrt2 * blur);
    return (std::erf(scale * (x + size / 2)) - std::erf(scale * (x - size / 2))) / (2 * size);
}

/// A slot has one magnetic current along itself. The others have all three dipoles for each of their patterns.
Index dipoles_of(const Opening& opening) { return opening.shape == Shape::slot ? 1 : 3; }

std::vector<Mode> modes_of(const Opening& opening) {
    std::vector<Mode> modes;
    const auto ripple = [](Index order, double size) { return order > 0 ? pi * static_cast<double>(order) / size : 0; };
    for (Index pattern = 0; pattern < opening.orders[0] * opening.orders[1]; ++pattern) {
        for (Index dipole = 0; dipole < dipoles_of(opening); ++dipole)
            modes.push_back({dipole == 2, std::hypot(ripple(pattern % opening.orders[0], opening.length),
                                                     ripple(pattern / opening.orders[0], opening.width))});
    }
    return modes;
}

/// Fills each pattern's density at a place along and across an opening, and returns that of the opening itself.
double densities_at(const Opening& opening, double x, double y, Eigen::VectorXd& densities) {
    if (opening.shape == Shape::hole) return densities[0] = bell(x, opening.blur) * bell(y, opening.blur);
    const auto angle = [](double place, double size) { return pi * std::clamp(place / size + 0.5, 0.0, 1.0); };
    if (opening.shape == Shape::slot) {
        const double across = bell(y, opening.blur) / opening.length;
        for (Index order = 0; order < densities.size(); ++order)
            densities[order] = pi / 2 * across * std::sin(static_cast<double>(order + 1) * angle(x, opening.length));
        return across * opening.length * soft_band(x, opening.length, opening.blur);
    }
    const double even = soft_band(x, opening.length, opening.blur) * soft_band(y, opening.width, opening.blur);
    for (Index j = 0; j < opening.orders[1]; ++j) {
        for (Index i = 0; i < opening.orders[0]; ++i)
            densities[j * opening.orders[0] + i] = even * std::cos(static_cast<double>(i) * angle(x, opening.length)) *
                                                   std::cos(static_cast<double>(j) * angle(y, opening.width));
    }
    return even;
}

Footprint gathered(const std::map<Index, Eigen::RowVectorXd>& rows, std::vector<Mode> modes) {
    Footprint footprint{{}, Eigen::MatrixXf(rows.size(), modes.size()), std::move(modes)};
    for (const auto& [unknown, row] : rows) {
        footprint.voltages.row(std::ssize(footprint.unknowns)) = row.cast<float>();
        footprint.unknowns.push_back(unknown);
    }
    return footprint;
}

/// A cable is driven at its root, or a little way out, as by a pigtail. A gap near its far end stands for any load
/// there.
Footprint cable_footprint(const Skin& skin, const Opening& opening) {
    const std::vector<Rung>& rungs = skin.cables[opening.cable].rungs;
    const std::array gaps{rungs[0], rungs[2], rungs[rungs.size() - 2]};
    const Index modes = 1 + opening.orders[0];
    std::map<Index, Eigen::RowVectorXd> rows;
    for (Index mode = 0; mode < modes; ++mode) {
        for (const Share& share : skin.basis.shares[gaps[mode].face]) {
            if (share.function == gaps[mode].function)
                rows.try_emplace(share.unknown, Eigen::RowVectorXd::Zero(modes)).first->second[mode] -= share.sign;
        }
    }
    return gathered(rows, std::vector<Mode>(modes));
}

}  // namespace

Eigen::RowVectorXcf Footprint::impressed(const Eigen::VectorXcd& amplitudes, Index count, double k) const {
    Eigen::RowVectorXcf all = Eigen::RowVectorXcf::Zero(count);
    for (Index mode = 0; mode < std::ssize(modes); ++mode) {
        const cfloat amplitude(amplitudes[mode] / (modes[mode].electric ? k : 1));
        for (Index i = 0; i < std::ssize(unknowns); ++i) all[unknowns[i]] += amplitude * voltages(i, mode);
    }
    return all;
}

Footprint footprint_of(const Skin& skin, const Opening& opening) {
    if (opening.shape == Shape::cable) return cable_footprint(skin, opening);
    static const std::vector<Barycentric> samples = even_samples(cuts_of_a_face);
    const Index patterns = opening.orders[0] * opening.orders[1];
    const Index dipoles = dipoles_of(opening);
    const Point across = opening.across();
    const auto beyond = [&](Point way) {
        return std::hypot(std::max(0.0, std::abs(dot(way, opening.axis)) - opening.length / 2),
                          std::max(0.0, std::abs(dot(way, across)) - opening.width / 2));
    };
    std::map<Index, Eigen::RowVectorXd> rows;
    Eigen::VectorXd densities(patterns);
    double on_metal = 0;
    std::vector<Spot> spots;
    for (Index face = 0; face < std::ssize(skin.may_leak); ++face) {
        const Triangle triangle = skin.basis.mesh.triangle(face);
        const Point way = geometry::centre_of(triangle) - opening.centre;
        if (!skin.may_leak[face] ||
            dot(way, way) > square(opening.length + opening.width + 2 * skin.side + reach_in_blurs * opening.blur))
            continue;
        const Point normal = geometry::normal_of(triangle);
        if (dot(normal, opening.normal) < same_side_cosine ||
            std::abs(dot(way, opening.normal)) > 2 * least_blur(skin) + most_sag * length(way) ||
            beyond(way) > geometry::radius_of(triangle) + reach_in_blurs * opening.blur)
            continue;
        const double weight = length(geometry::area_vector(triangle)) / static_cast<double>(samples.size());
        std::vector<Products> moments(patterns);
        for (const Barycentric& sample : samples) {
            const Point place = point_at(triangle, sample) - opening.centre;
            if (beyond(place) > reach_in_blurs * opening.blur) continue;
            on_metal += weight * densities_at(opening, dot(place, opening.axis), dot(place, across), densities);
            if (skin.is_optical) {
                const std::array axes{geometry::without_part_along(opening.axis, normal),
                                      geometry::without_part_along(across, normal)};
                if (densities.norm() > 0) spots.push_back({place + opening.centre, normal, axes, weight * densities});
                continue;
            }
            const Products values = products_at(sample);
            for (Index i = 0; i < patterns * products; ++i)
                moments[i / products][i % products] += weight * densities[i / products] * values[i % products];
        }
        if (skin.is_optical) continue;
        // A magnetic current m in the wall is a field n × m across the opening.
        const std::array fields{cross(opening.axis, normal), cross(across, normal)};
        for (Index pattern = 0; pattern < patterns; ++pattern) {
            const Values values = values_of(skin.basis.polynomials[face], moments[pattern]);
            for (const Share& share : skin.basis.shares[face]) {
                const int f = share.function;
                Eigen::RowVectorXd& row =
                    rows.try_emplace(share.unknown, Eigen::RowVectorXd::Zero(patterns * dipoles)).first->second;
                for (Index d = 0; d < dipoles; ++d)
                    row[pattern * dipoles + d] +=
                        share.sign *
                        (d == 2 ? values[3][f] : dot(fields[d], {values[0][f], values[1][f], values[2][f]}));
            }
        }
    }
    Footprint footprint = gathered(rows, modes_of(opening));
    footprint.on_metal = on_metal;
    footprint.spots = std::move(spots);
    footprint.seen_from = opening.centre;
    footprint.normal = opening.normal;
    return footprint;
}

std::optional<Opening> laid_on(const Skin& skin, Opening opening, bool same_side) {
    const Opening before = opening;
    double least = INFINITY;
    for (Index face = 0; face < std::ssize(skin.may_leak); ++face) {
        const Triangle triangle = skin.basis.mesh.triangle(face);
        if (!skin.may_leak[face] || length(geometry::centre_of(triangle) - before.centre) > least + 2 * skin.side)
            continue;
        const Point normal = geometry::normal_of(triangle);
        const Point nearest = geometry::nearest_on_triangle(before.centre, triangle);
        if ((same_side && dot(normal, before.normal) < same_side_cosine) || length(nearest - before.centre) >= least)
            continue;
        least = length(nearest - before.centre);
        opening.centre = nearest;
        opening.normal = normal;
        opening.face = face;
    }
    if (std::isinf(least)) return std::nullopt;
    const Point along = geometry::without_part_along(before.axis, opening.normal);
    opening.axis = unit_vector(length(along) > 0.5 ? along : cross(opening.normal, before.axis + Point{0.3, 0.5, 0.7}));
    return opening;
}

std::vector<cdouble> cable_currents(const Skin& skin, const Cable& cable, const Eigen::RowVectorXcf& currents) {
    std::vector<cdouble> amperes;
    for (const Rung& rung : cable.rungs) {
        cdouble& sum = amperes.emplace_back();
        for (const Share& share : skin.basis.shares[rung.face]) {
            if (share.function == rung.function)
                sum -= share.sign * cdouble(currents[share.unknown]) / free_space_impedance;
        }
    }
    return amperes;
}

}  // namespace emilens::body
