#pragma once

#include "emilens/scan.hpp"
#include "host/geometry/surface.hpp"
#include "host/inverse/tuning.hpp"
#include "host/model/channel.hpp"
#include "host/model/route.hpp"
#include "host/model/stations.hpp"

namespace emilens::inverse {

/// Readings that share their amplitudes: the coherent channels of one frequency, scaled to a mean power of 1.
struct Slice {
    double frequency_hz = 0;
    Index frequency = 0;  ///< In the scan,
    Index part = 0;       ///< and in `Problem::parts`.
    std::vector<model::Channel> channels;
    std::vector<cfloat> values;  ///< [channel][point]
    double scale = 1;            ///< A scan's value is this times the slice's.
    std::vector<bool> left_out;  ///< Laid out as the values; empty where all count.
    /// Of readings that each stand for many: what the model's field is multiplied by. Empty for 1.
    std::vector<float> weights;
    double noise_peak = 0;  ///< The variance of the noisiest readings, where the scan knows it.

    [[nodiscard]] Index rows() const { return std::ssize(values); }
    [[nodiscard]] Index used_rows() const { return rows() - std::ranges::count(left_out, true); }
    [[nodiscard]] bool counts(std::size_t row) const { return left_out.empty() || !left_out[row]; }
    [[nodiscard]] float weight(std::size_t row) const { return !counts(row) ? 0 : weights.empty() ? 1 : weights[row]; }
};

/// Past this many readings, further ones cost a search more time than they add in evidence.
constexpr Index readings_to_search = 30'000;
/// From so many stations on, and half as many resolution cells, a scan is large.
constexpr Index many_stations = 10 * enough_points;

/// One vector for each slice, laid out as its values.
using Readings = std::vector<std::vector<cfloat>>;

/// Where a scan was made, and what it looks at.
struct Geometry {
    /// With a `pose`, the probe was turned so at every point.
    Geometry(std::vector<Point> stated, Sampling described, geometry::Surface seen = {},
             std::optional<geometry::Pose> pose = {});
    /// The same without a route, which a search works out for itself.
    static Geometry without_route(std::vector<Point> stated, Sampling described, geometry::Surface seen,
                                  std::optional<geometry::Pose> pose);
    /// Only what the Green's function needs.
    Geometry(model::Stations stated, model::Route taken);

    [[nodiscard]] const std::vector<Point>& positions() const { return stations->positions(); }

    std::shared_ptr<const model::Stations> stations;
    Sampling sampling;
    model::Route route;
    geometry::Surface surface;
};

/// The components that are coherent with each other, with their name in `Sources::part`.
struct Part {
    std::string name;
    std::vector<Index> components;
};
std::vector<Part> parts_of(const Scan& scan);

/// What a fit explains. The slices run frequency by frequency, and each frequency has the same parts.
struct Problem {
    std::shared_ptr<const Geometry> geometry;
    std::vector<Slice> slices;

    /// Adds the values [component][point] of one of the scan's frequencies.
    void add(const Scan& scan, Index frequency, std::span<const cfloat> values);
    /// With zeros for the readings that are left out.
    [[nodiscard]] Readings readings() const;
    /// The readings of some stations, with a geometry that has no surface.
    [[nodiscard]] Problem subset(std::span<const Index> stations) const;
    /// Weighs the readings of a sample, so that sums over them stand for sums over the whole scan.
    void stand_for(Index all_stations);
    /// Whether it has many stations and resolves many places, so that sums and maps take the time of a fit.
    [[nodiscard]] bool is_large() const;
    [[nodiscard]] Index total_rows() const;
    [[nodiscard]] double highest_hz() const;
    [[nodiscard]] double lowest_hz() const;
    [[nodiscard]] double middle_hz() const;
    /// The finest detail that the scan holds, at its highest frequency.
    [[nodiscard]] double resolution() const;
    /// The same in the middle of the band, or the reach of a source's field on a close scan if that is less.
    [[nodiscard]] double cell() const;
    /// How far a source may move in height before it blurs.
    [[nodiscard]] double focal_depth() const;
};

Problem problem_of(const Scan& scan, std::shared_ptr<const Geometry> geometry, const std::vector<Index>& frequencies);
/// Readings of one frequency, back on the scan's scale as [component][point].
std::vector<cfloat> as_scan_values(const Scan& scan, const Problem& problem, const Readings& readings);
/// The squared field of a plain dipole of unit moment, straight in front of it, but for a constant factor.
inline double field_of_unit_moment(double frequency_hz, double distance) {
    return square(wavenumber(frequency_hz)) + 1 / square(distance);
}

/// The energy of each frequency's values.
std::vector<double> energies(const Scan& scan);
/// All frequencies of a small scan. Of a large one, the strongest of each part of the band.
std::vector<Index> frequencies_to_fit(const Scan& scan, std::span<const double> strength);

}  // namespace emilens::inverse
