#include "host/inverse/orientation.hpp"

#include <numeric>

#include "host/scan/scans.hpp"

namespace emilens::inverse {
namespace {

template <class T>
std::vector<T> in_order(const std::vector<T>& values, const std::vector<std::size_t>& order) {
    std::vector<T> result;
    for (std::size_t n = 0; n < order.size() && !values.empty(); ++n) result.push_back(values[order[n]]);
    return result;
}

Point turned_axis(const model::Channel& channel, Orientation orientation) {
    return orientation(
        Point{channel.axis == 0 ? 1.0 : 0.0, channel.axis == 1 ? 1.0 : 0.0, channel.axis == 2 ? 1.0 : 0.0});
}

int axis_of(Point direction) { return direction.x != 0 ? 0 : direction.y != 0 ? 1 : 2; }

/// Those of a point whose place and normal have been turned. Any other source's are only solved again.
void turn_amplitudes(Primitive before, const Orientation& turn, Source& source) {
    Primitive after = source.primitive;
    before.spread_m2 = after.spread_m2 = 0;
    const std::vector<model::Element> old_modes = before.elements(0);
    const std::vector<model::Element> new_modes = after.elements(0);
    for (Share& share : source.shares) {
        std::vector<cdouble> turned(share.amplitude.size());
        for (const model::Element& from : old_modes) {
            for (const model::Element& to : new_modes) {
                turned[to.mode] +=
                    share.amplitude[from.mode] * (dot(turn(from.electric), to.electric) +
                                                  (turn.mirrors() ? -1 : 1) * dot(turn(from.magnetic), to.magnetic));
            }
        }
        share.amplitude = std::move(turned);
    }
}

}  // namespace

Point Orientation::operator()(Point p) const {
    p = {reverse_x ? -p.x : p.x, reverse_y ? -p.y : p.y, p.z};
    return swap ? Point{p.y, p.x, p.z} : p;
}

Region Orientation::operator()(const Region& region) const {
    return bounds(std::array{(*this)(Point{region.x_min, region.y_min}), (*this)(Point{region.x_max, region.y_max})});
}

geometry::Pose Orientation::operator()(const geometry::Pose& pose) const {
    const auto axis = [&](Point own) { return (*this)(pose.to_common(inverse()(own))); };
    return {axis({1, 0, 0}), axis({0, 1, 0}), axis({0, 0, 1})};
}

Model Orientation::operator()(Model model) const {
    const Orientation& turn = *this;
    model.plane = turn(model.plane);
    for (Source& source : model.sources) {
        Primitive& primitive = source.primitive;
        const Primitive before = primitive;
        for (Point& vertex : primitive.vertices) vertex = turn(vertex);
        primitive.normal = turn(primitive.normal);
        const Point side = turn(Point{std::cos(primitive.angle), std::sin(primitive.angle), 0});
        primitive.angle = std::atan2(side.y, side.x);
        if (swap) std::swap(source.sigma.x, source.sigma.y);
        if (source.is_point()) turn_amplitudes(before, turn, source);
    }
    for (model::Mirror& mirror : model.setup.environment) {
        if (mirror.kind != model::Mirror::Kind::floor) continue;
        if (mirror.wall ? reverse_x : reverse_y) mirror.place_m = -mirror.place_m;
        mirror.wall = mirror.wall != swap;
    }
    return model;
}

Orientation natural_orientation(const Problem& problem) {
    const std::vector<Point>& positions = problem.geometry->positions();
    const Region& extent = problem.geometry->sampling.extent;
    const Point middle{(extent.x_min + extent.x_max) / 2, (extent.y_min + extent.y_max) / 2, 0};
    Point moment;
    for (const Slice& slice : problem.slices) {
        for (std::size_t row = 0; row < slice.values.size(); ++row)
            moment = moment + std::norm(slice.values[row]) * (positions[row % positions.size()] - middle);
    }
    return {moment.x < 0, moment.y<0, std::abs(moment.y)> std::abs(moment.x)};
}

TurnedProblem::TurnedProblem(const Problem& original, Orientation orientation)
    : orientation_(orientation), order_(original.geometry->positions().size()) {
    std::vector<Point> visits;
    for (const Point& p : original.geometry->positions()) visits.push_back(orientation(p));
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::stable_sort(order_, {},
                             [&](std::size_t n) { return std::tie(visits[n].y, visits[n].x, visits[n].z); });
    std::vector<Point> positions = in_order(visits, order_);
    Sampling sampling = describe_sampling(positions);

    model::Route route = visited_ = model::Route(visits, sampling);
    visited_.forward = orientation.inverse()(route.forward);
    route.backward = in_order(route.backward, order_);
    for (std::vector<float>& shape : route.over_time) shape = in_order(shape, order_);
    for (std::vector<float>& shape : route.over_place) shape = in_order(shape, order_);
    std::vector<geometry::Pose> poses = in_order(original.geometry->stations->poses(), order_);
    for (geometry::Pose& pose : poses) pose = orientation(pose);
    const auto turned =
        std::make_shared<Geometry>(model::Stations(std::move(positions), std::move(poses)), std::move(route));
    turned->sampling = std::move(sampling);
    std::vector<Triangle> triangles = original.geometry->surface.triangles();
    for (Triangle& triangle : triangles) {
        for (Point& corner : triangle) corner = orientation(corner);
    }
    if (!triangles.empty()) turned->surface = geometry::Surface(std::move(triangles));
    problem.geometry = turned;

    for (const Slice& slice : original.slices) {
        Slice& own = problem.slices.emplace_back(Slice{.frequency_hz = slice.frequency_hz,
                                                       .frequency = slice.frequency,
                                                       .part = slice.part,
                                                       .scale = slice.scale,
                                                       .noise_peak = slice.noise_peak});
        for (const std::size_t c : channel_order(slice)) {
            const Point axis = turned_axis(slice.channels[c], orientation);
            own.channels.push_back(slice.channels[c]);
            own.channels.back().axis = axis_of(axis);
            // A mirror reverses H once more.
            const float sign =
                (axis.x + axis.y + axis.z < 0) != (orientation.mirrors() && slice.channels[c].magnetic) ? -1 : 1;
            for (const std::size_t n : order_) {
                own.values.push_back(sign * slice.values[c * order_.size() + n]);
                if (!slice.left_out.empty()) own.left_out.push_back(slice.left_out[c * order_.size() + n]);
            }
        }
    }
}

std::vector<std::size_t> TurnedProblem::channel_order(const Slice& slice) const {
    std::vector<std::size_t> order(slice.channels.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](std::size_t c) {
        return std::pair(slice.channels[c].magnetic != slice.channels[0].magnetic,
                         axis_of(turned_axis(slice.channels[c], orientation_)));
    });
    return order;
}

void TurnedProblem::hand_back(Problem& original) const {
    const auto with_route = std::make_shared<Geometry>(*original.geometry);
    with_route->route = visited_;
    original.geometry = with_route;
    for (std::size_t s = 0; s < original.slices.size(); ++s) {
        const std::vector<bool>& left_out = problem.slices[s].left_out;
        const std::vector<std::size_t> channels = channel_order(original.slices[s]);
        original.slices[s].left_out.assign(left_out.size(), false);
        for (std::size_t row = 0; row < left_out.size(); ++row) {
            original.slices[s].left_out[channels[row / order_.size()] * order_.size() + order_[row % order_.size()]] =
                left_out[row];
        }
    }
}

}  // namespace emilens::inverse
