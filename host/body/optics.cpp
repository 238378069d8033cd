#include "host/body/optics.hpp"

#include <map>

#include "host/model/greens_function.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::body {
namespace {

constexpr std::size_t most_mirrors = 8;
/// In squared sides of the mesh, which is some four square wavelengths. A smaller face scatters, and does not mirror.
constexpr double least_mirror_area = 8;
/// In sides. A ray starts this far over the mesh, which lies only about where the metal does.
constexpr double ray_lift = 0.05;
/// Normals and heights that round to the same multiple of this, in sides for the height, are those of one plane.
constexpr double plane_step = 0.02;

void mirror_moment(kernels::Phasor<float>* moment, const SightLines::Mirror& mirror, double sign) {
    for (const auto part : {&kernels::Phasor<float>::re, &kernels::Phasor<float>::im}) {
        const Point turned = sign * mirror.turned({moment[0].*part, moment[1].*part, moment[2].*part});
        for (int axis = 0; axis < 3; ++axis)
            moment[axis].*part = static_cast<float>(geometry::coordinate(turned, axis));
    }
}

Radiator doubled(Point place, Point normal, Point direction, bool electric, cdouble amplitude) {
    const auto times = [](cdouble factor, Point v) { return ComplexVector{factor * v.x, factor * v.y, factor * v.z}; };
    // An electric mode of amplitude 1 is a dipole of −j.
    if (electric) return {place, times(cdouble(0, -2) * amplitude, normal), {}};
    return {place, {}, times(2.0 * amplitude, direction)};
}

}  // namespace

SightLines::SightLines(const Skin& skin) : skin_(skin), tree_(skin.basis.mesh.triangles()) {
    std::map<std::array<Index, 4>, std::pair<double, Mirror>> planes;
    for (const Triangle& t : skin.basis.mesh.triangles()) {
        const Mirror plane{geometry::normal_of(t), dot(geometry::normal_of(t), t[0])};
        const auto steps = [](double value) { return std::lround(value / plane_step); };
        auto& [area, mirror] = planes[{steps(plane.normal.x), steps(plane.normal.y), steps(plane.normal.z),
                                       steps(plane.height / skin.side)}];
        area += length(geometry::area_vector(t));
        mirror = plane;
    }
    std::vector<std::pair<double, Mirror>> ranked;
    for (const auto& [key, plane] : planes) {
        if (plane.first > least_mirror_area * square(skin.side)) ranked.push_back(plane);
    }
    std::ranges::stable_sort(ranked, std::greater{}, &std::pair<double, Mirror>::first);
    for (std::size_t i = 0; i < std::min(ranked.size(), most_mirrors); ++i) mirrors_.push_back(ranked[i].second);
}

Eigen::VectorXf SightLines::lit_rows(const Receiver& receiver, Point place, Point normal, const Mirror* mirror) const {
    const double lift = ray_lift * skin_.side;
    const Point start = place + lift * normal;
    const auto arrives = [&](Point station) {
        if (mirror == nullptr) return dot(station - place, normal) > 0 && !tree_.blocks(start, station);
        const double before = dot(start, mirror->normal) - mirror->height;
        const double after = dot(station, mirror->normal) - mirror->height;
        const Point bounce = start + before / (before + after) * (mirror->image_of(station) - start);
        const Point over = bounce + lift * mirror->normal;
        return after > 0 && dot(bounce - place, normal) > 0 && tree_.blocks(over, bounce - lift * mirror->normal) &&
               !tree_.blocks(start, over) && !tree_.blocks(over, station);
    };
    Eigen::VectorXf lit(receiver.rows());
    Index first = 0;
    for (const View& view : receiver.views) {
        const Index count = std::ssize(view.positions);
        for (Index n = 0; n < count; ++n)
            lit(Eigen::seqN(first + n, view.channels.size(), count)).setConstant(arrives(view.positions[n]) ? 1 : 0);
        first += view.rows();
    }
    return lit;
}

Eigen::MatrixXcf SightLines::read(const Receiver& receiver, std::vector<kernels::DipoleTerm> terms, Index columns,
                                  Point place, Point normal, double frequency_hz, kernels::Backend& backend) const {
    Eigen::MatrixXcf readings = Eigen::MatrixXcf::Zero(receiver.rows(), columns);
    const auto add = [&](std::span<const kernels::DipoleTerm> own, const Mirror* mirror) {
        const Eigen::VectorXf lit = lit_rows(receiver, place, normal, mirror);
        if (lit.sum() > 0)
            readings +=
                lit.asDiagonal() *
                Eigen::MatrixXcf::Map(receiver.read(own, columns, frequency_hz, backend).data(), lit.size(), columns);
    };
    add(terms, nullptr);
    for (const Mirror& mirror : mirrors_) {
        if (dot(place, mirror.normal) - mirror.height < ray_lift * skin_.side ||
            dot(normal, mirror.normal) > 1 - plane_step)
            continue;
        std::vector<kernels::DipoleTerm> images = terms;
        for (kernels::DipoleTerm& image : images) {
            image.position = mirror.image_of(image.position);
            mirror_moment(image.electric, mirror, -1);
            mirror_moment(image.magnetic, mirror, 1);
        }
        add(images, &mirror);
    }
    return readings;
}

Optics::Optics(std::shared_ptr<const SightLines> lines, Receiver receiver, double frequency_hz)
    : lines_(std::move(lines)), receiver_(std::move(receiver)), frequency_hz_(frequency_hz) {
    Receiver few = receiver_;
    Index first = 0;
    for (View& view : few.views) {
        const Index count = std::ssize(view.positions);
        const std::vector<Index> kept =
            spread_indices(count, kernels::ceil_div(count * focused_rows, receiver_.rows()));
        for (std::size_t c = 0; c < view.channels.size(); ++c, first += count) {
            for (const Index n : kept) focused_.push_back(first + n);
        }
        view.positions = model::at_stations(view.positions, count, kept);
    }
    const geometry::Mesh& mesh = lines_->skin().basis.mesh;
    of_sites_.resize(few.rows(), 3 * mesh.size());
    const float to_all_rows = std::sqrt(static_cast<float>(receiver_.rows()) / static_cast<float>(few.rows()));
    kernels::parallel_for(mesh.size(), [&](Index face, Index) {
        const Point place = geometry::centre_of(mesh.triangle(face));
        const geometry::Pose pose = geometry::Pose::facing(geometry::normal_of(mesh.triangle(face)));
        std::vector<kernels::DipoleTerm> terms;
        for (Index d = 0; d < 3; ++d)
            terms.push_back(
                model::term_of(doubled(place, pose.z, d == 0 ? pose.x : pose.y, d == 2, to_all_rows), 1, d));
        of_sites_.middleCols(3 * face, 3) = lines_->read(few, terms, 3, place, pose.z, frequency_hz, *backend_);
    });
}

Eigen::MatrixXcf Optics::readings_of(const Footprint& footprint, const Eigen::MatrixXcf& mixture) const {
    std::vector<std::vector<Radiator>> of_columns;
    for (const auto& amplitudes : mixture.colwise())
        of_columns.push_back(doubled_dipoles(footprint, amplitudes.cast<cdouble>()));
    std::vector<kernels::DipoleTerm> terms;
    for (std::size_t s = 0; s < footprint.spots.size(); ++s) {
        for (Index column = 0; column < mixture.cols(); ++column)
            terms.push_back(model::term_of(of_columns[column][s], 1, column));
    }
    return lines_->read(receiver_, std::move(terms), mixture.cols(), footprint.seen_from, footprint.normal,
                        frequency_hz_, *backend_);
}

std::vector<Eigen::Matrix3cf> Optics::site_grams() const {
    std::vector<Eigen::Matrix3cf> grams;
    for (Index first = 0; first < of_sites_.cols(); first += 3)
        grams.emplace_back(of_sites_.middleCols(first, 3).adjoint() * of_sites_.middleCols(first, 3));
    return grams;
}

Eigen::Matrix3Xcf Optics::focus(const Eigen::VectorXcf& ways) const {
    const Eigen::VectorXcf few =
        std::sqrt(static_cast<float>(ways.size()) / static_cast<float>(focused_.size())) * ways(focused_);
    return Eigen::VectorXcf(of_sites_.adjoint() * few).reshaped(3, of_sites_.cols() / 3);
}

std::vector<Radiator> doubled_dipoles(const Footprint& footprint, const Eigen::VectorXcd& amplitudes) {
    std::vector<Radiator> radiators;
    for (const Spot& spot : footprint.spots) {
        Radiator& sum = radiators.emplace_back(Radiator{spot.place});
        const Index dipoles = amplitudes.size() / spot.amounts.size();
        for (Index mode = 0; mode < amplitudes.size(); ++mode)
            sum.add(doubled(spot.place, spot.normal, spot.axes[mode % dipoles % 2], footprint.modes[mode].electric,
                            amplitudes[mode]),
                    spot.amounts[mode / dipoles]);
    }
    return radiators;
}

}  // namespace emilens::body
