#include "host/body/receiver.hpp"

#include "host/body/store.hpp"
#include "host/geometry/mesh.hpp"
#include "host/model/greens_function.hpp"

namespace emilens::body {
namespace {

/// Some channels of a view, read at one place beside each of its positions.
struct Tap {
    Index first_channel = 0, channels = 0;
    Point shift;
};

/// A loop reads the mean over its area. Four places at 1/√2 of its radius give that up to the third order.
std::vector<Tap> taps_of(const View& view, double loop_diameter_m) {
    if (loop_diameter_m == 0) return {{0, std::ssize(view.channels)}};
    std::vector<Tap> taps;
    for (Index c = 0; c < std::ssize(view.channels); ++c) {
        for (int corner = 0; corner < 4; ++corner) {
            const double reach = (corner < 2 ? 1 : -1) * loop_diameter_m / 2 / std::numbers::sqrt2;
            taps.push_back({c, 1, geometry::along_axis((view.channels[c].axis + 1 + corner % 2) % 3, reach)});
        }
    }
    return taps;
}

}  // namespace

Index Receiver::rows() const {
    Index sum = 0;
    for (const View& view : views) sum += view.rows();
    return sum;
}

std::vector<Point> Receiver::positions() const {
    std::vector<Point> all;
    for (const View& view : views) all.insert(all.end(), view.positions.begin(), view.positions.end());
    return all;
}

std::vector<cfloat> Receiver::read(std::span<const kernels::DipoleTerm> terms, Index columns, double frequency_hz,
                                   kernels::Backend& backend) const {
    const double k = wavenumber(frequency_hz);
    const kernels::PatternSeries pattern =
        probe.loop_diameter_m > 0 ? kernels::PatternSeries() : probe.series(frequency_hz);
    const Index all_rows = rows();
    std::vector<cfloat> values(all_rows * columns);
    Index first_row = 0;
    for (const View& view : views) {
        std::vector<kernels::DipoleTerm> turned;
        turned.reserve(terms.size());
        for (const kernels::DipoleTerm& term : terms) turned.push_back(model::seen_from(view.pose, term));
        const std::vector<Tap> taps = taps_of(view, probe.loop_diameter_m);
        for (const Tap& tap : taps) {
            std::vector<Point> positions;
            for (const Point& p : view.positions) positions.push_back(view.pose.to_own(p - offset) + tap.shift);
            std::vector<kernels::Pickup> pickups;
            for (const model::Channel& channel : std::span(view.channels).subspan(tap.first_channel, tap.channels)) {
                pickups.push_back(model::pickup_of(channel, k));
                pickups.back().factor = static_cast<float>(square(k) * static_cast<double>(view.channels.size()) /
                                                           static_cast<double>(tap.channels * std::ssize(taps)));
            }
            const std::array problem{kernels::DipoleProblem{positions, pickups, &pattern, k, turned, columns}};
            const std::vector<cfloat> own = std::move(backend.dipole_fields(problem)[0]);
            const Index own_rows = problem[0].rows();
            for (Index column = 0; column < columns; ++column) {
                cfloat* const to = &values[column * all_rows + first_row + tap.first_channel * std::ssize(positions)];
                for (Index row = 0; row < own_rows; ++row) to[row] += own[column * own_rows + row];
            }
        }
        first_row += view.rows();
    }
    return values;
}

std::string Receiver::key(double frequency_hz) const {
    std::string key;
    const kernels::PatternSeries pattern = probe.series(frequency_hz);
    add_to_key<kernels::Phasor<float>>(key, std::span(pattern.broad).first(pattern.terms));
    add_to_key<kernels::Phasor<float>>(key, std::span(pattern.narrow).first(pattern.terms));
    add_to_key<double>(key, std::array{probe.obliquity, probe.loop_diameter_m, offset.x, offset.y, offset.z});
    for (const View& view : views) {
        add_to_key<Point>(key, std::array{view.pose.x, view.pose.y});
        add_to_key<Point>(key, view.positions);
        for (const model::Channel& channel : view.channels) key += fmt::format("{}{}", channel.magnetic, channel.axis);
    }
    return key;
}

}  // namespace emilens::body
