#include "host/model/audit.hpp"

#include <map>
#include <numeric>

#include "host/model/deep_refit.hpp"
#include "host/model/far_field.hpp"
#include "host/scan/scans.hpp"

namespace emilens::model {
namespace {

/// A large scan is judged on a sample of its points and of its edge, so that the audit costs little beside the fit.
constexpr Index most_sampled_points = 1500;
constexpr Index most_edge_points = 500;
/// This share of the readings may be bursts, which no source makes.
constexpr double most_bursts = 0.01;
/// Noise alone takes a correlation this many deviations from zero about once in a thousand.
constexpr double chance_deviations = 3;
/// And about as rarely takes two neighbours on a scan's edge past this many times its mean power.
constexpr double chance_edge_power = 6;
/// Sources that stand in for the field of a current beyond the scan lie within this share of its size from the edge.
/// Fitted ones have under this share of the strongest one's power.
constexpr double rim_share = 0.25;
constexpr double faint_share = 0.01;
/// The deep source lies this share of the scan's size under the surface.
constexpr double depth_share = 0.5;
/// One dipole stands for whatever is deep only roughly, so what it changes counts this many times. So does the noise.
constexpr double refit_allowance = 2;

/// For each of the wanted points, the nearest other one.
std::vector<Index> nearest_neighbours(std::span<const Point> points, std::span<const Index> wanted) {
    std::vector<Index> order(points.size());
    std::iota(order.begin(), order.end(), 0);
    const Region box = bounds(points);
    const auto axis = box.x_max - box.x_min >= box.y_max - box.y_min ? &Point::x : &Point::y;
    std::ranges::sort(order, {}, [&](Index n) { return points[n].*axis; });
    std::vector<Index> place(points.size());
    for (Index i = 0; i < std::ssize(order); ++i) place[order[i]] = i;
    std::vector<Index> nearest;
    for (const Index n : wanted) {
        const Index i = place[n];
        nearest.push_back(n);
        double least = INFINITY;
        for (const Index step : {1, -1}) {
            for (Index j = i + step; j >= 0 && j < std::ssize(order); j += step) {
                const Point way = points[order[j]] - points[order[i]];
                if (square(way.*axis) >= least) break;
                if (dot(way, way) < least) std::tie(least, nearest.back()) = std::pair(dot(way, way), order[j]);
            }
        }
    }
    return nearest;
}

/// The two ends of each row and of each column, so that an outline need not be a rectangle.
std::vector<Index> edge_points(std::span<const Point> points, double pitch) {
    std::vector<Index> edge;
    for (const auto& [across, along] : {std::pair{&Point::x, &Point::y}, {&Point::y, &Point::x}}) {
        std::map<Index, std::pair<Index, Index>> ends;
        for (Index n = 0; n < std::ssize(points); ++n) {
            const Index strip = std::lround((points[n].*across - points[0].*across) / pitch);
            auto& [first, last] = ends.try_emplace(strip, n, n).first->second;
            if (points[n].*along < points[first].*along) first = n;
            if (points[n].*along > points[last].*along) last = n;
        }
        for (const auto& [strip, pair] : ends) edge.insert(edge.end(), {pair.first, pair.second});
    }
    std::vector<Index> some;
    for (const Index i : spread_indices(std::ssize(edge) / 2, most_edge_points / 2))
        some.insert(some.end(), {edge[2 * i], edge[2 * i + 1]});
    return some;
}

/// Readings [channel][point], with H as η·H.
using Field = std::vector<cdouble>;

/// A true field is alike at neighbouring points, and noise is not.
struct Smoothness {
    double energy = 0, correlation = 0, deviation = 0;
};

class Auditor {
public:
    Auditor(const Sources& sources, const Scan& scan, const Sampling& sampling, const AuditSetup& setup,
            kernels::Backend& backend)
        : sources_(sources),
          scan_(scan),
          sampling_(sampling),
          setup_(setup),
          backend_(backend),
          channels_(channels_of(scan.component, scan.unit)),
          taken_(spread_indices(std::ssize(scan.position), most_sampled_points)),
          sampled_(taken_.size()) {
        std::ranges::copy(edge_points(scan.position, sampling.pitch), std::back_inserter(taken_));
        std::ranges::copy(nearest_neighbours(scan.position, taken_), std::back_inserter(taken_));
        for (const Index n : taken_) points_.push_back(scan.position[n] + Point{0, 0, setup.source_height_m});
    }

    Audit at(Index f) {
        const auto values = frequency_block(scan_, f, 1, scratch_);
        Field measured;
        for (std::size_t c = 0; c < channels_.size(); ++c) {
            for (const Index n : taken_)
                measured.push_back(ohms(channels_[c]) * cdouble(values[c * scan_.position.size() + n]));
        }
        const double total = smoothness(measured).energy;
        if (total <= 0) return {};
        const Field unexplained_by_inner = less_sources(measured, f, true);
        const Field residual = less_sources(unexplained_by_inner, f, false);
        const Smoothness left = smoothness(residual);
        const double steady = std::max(without_bursts(residual), left.correlation);
        Audit audit{std::max(0.0, left.correlation - chance_deviations * left.deviation) / total};
        hide_dipoles(scan_.frequency_hz[f], steady, left, audit);
        const double noise = (steady - std::max(0.0, left.correlation)) / static_cast<double>(sampled_);
        double peak = 0;
        for (std::size_t n = 0; n < half(); ++n) peak = std::max(peak, power_near(measured, n));
        const Point centre = centre_of(measured);
        try_deep_source(f, residual, centre, audit);
        for (std::size_t n = sampled_; n < half(); ++n) {
            const double edge =
                std::sqrt(std::max(0.0, power_near(unexplained_by_inner, n) - chance_edge_power * noise));
            // A current may pass under the edge. Where the sources are not exact, it may also go down from the device.
            const double beside = setup_.likeness == Likeness::exact ? 0 : lateral_distance(points_[n], centre);
            audit.leaving = std::max(audit.leaving, edge * std::hypot(sampling_.distance, beside));
            if (peak > 0) audit.edge_share = std::max(audit.edge_share, edge / std::sqrt(peak));
        }
        return audit;
    }

private:
    static double ohms(const Channel& channel) { return channel.magnetic ? free_space_impedance : 1; }

    [[nodiscard]] std::size_t half() const { return taken_.size() / 2; }

    /// The lower of a point's power and its neighbour's, which one burst cannot raise.
    [[nodiscard]] double power_near(const Field& field, std::size_t n) const {
        double own = 0;
        double beside = 0;
        for (std::size_t first = 0; first < field.size(); first += points_.size()) {
            own += std::norm(field[first + n]);
            beside += std::norm(field[first + half() + n]);
        }
        return std::min(own, beside);
    }

    [[nodiscard]] Smoothness smoothness(const Field& field) const {
        Smoothness sums;
        for (std::size_t first = 0; first < field.size(); first += points_.size()) {
            for (std::size_t n = 0; n < sampled_; ++n) {
                const cdouble product = field[first + n] * std::conj(field[first + half() + n]);
                sums.energy += std::norm(field[first + n]);
                sums.correlation += product.real();
                sums.deviation += std::norm(product);
            }
        }
        sums.deviation = std::sqrt(sums.deviation);
        return sums;
    }

    [[nodiscard]] double without_bursts(const Field& field) const {
        std::vector<double> power;
        for (std::size_t first = 0; first < field.size(); first += points_.size()) {
            for (std::size_t n = 0; n < sampled_; ++n) power.push_back(std::norm(field[first + n]));
        }
        const double most = quantile(power, 1 - most_bursts);
        double sum = 0;
        for (const double each : power) sum += std::min(each, most);
        return sum;
    }

    [[nodiscard]] Point centre_of(const Field& field) const {
        std::vector<double> power(sampled_);
        for (std::size_t first = 0; first < field.size(); first += points_.size()) {
            for (std::size_t n = 0; n < sampled_; ++n) power[n] += std::norm(field[first + n]);
        }
        return spread_of(std::span(points_).first(sampled_), power).centre;
    }

    /// Whether a source is real, and the scan reaches well past it.
    [[nodiscard]] bool is_inner(const Radiator& radiator, double strongest) const {
        const Region& box = sampling_.extent;
        if (half_angle(radiator.position, box, sampling_.distance + setup_.source_height_m) < least_half_angle)
            return false;
        return setup_.likeness == Likeness::exact ||
               contains(box, radiator.position, -rim_share * std::min(sampling_.width(), sampling_.height())) ||
               (setup_.likeness == Likeness::approximate && radiator.squared_moment() >= faint_share * strongest);
    }

    /// Subtracts the inner sources, or the others.
    [[nodiscard]] Field less_sources(Field field, Index f, bool inner) const {
        for (std::size_t c = 0; c < channels_.size(); ++c) {
            std::vector<Radiator> radiators = own_radiators(sources_, f, part_of(channels_[c]));
            double strongest = 0;
            for (const Radiator& radiator : radiators) strongest = std::max(strongest, radiator.squared_moment());
            std::erase_if(radiators, [&](const Radiator& radiator) { return is_inner(radiator, strongest) != inner; });
            const Field own = readings_at(stations_at(points_), std::span(channels_).subspan(c, 1), radiators,
                                          scan_.frequency_hz[f], setup_.probe, ground_of(sources_), backend_);
            for (std::size_t n = 0; n < own.size(); ++n) field[c * own.size() + n] -= ohms(channels_[c]) * own[n];
        }
        return field;
    }

    void try_deep_source(Index f, const Field& residual, Point centre, Audit& audit) const {
        centre.z = setup_.source_height_m - depth_share * std::min(sampling_.width(), sampling_.height());
        const auto points = stations_at({points_.begin(), points_.begin() + static_cast<Index>(sampled_)});
        double far = 0;
        double electric = 0;
        double certain = 0;
        double own = 0;
        for (Index part = 0; part < std::ssize(sources_.part); ++part) {
            std::vector<Channel> seen;
            Field left;
            for (std::size_t c = 0; c < channels_.size(); ++c) {
                if (part_of(channels_[c]) != part) continue;
                seen.push_back(channels_[c]);
                for (std::size_t n = 0; n < sampled_; ++n)
                    left.push_back(residual[c * points_.size() + n] / ohms(channels_[c]));
            }
            double scale = 0;
            for (const cdouble value : left) scale = std::max(scale, std::abs(value));
            if (scale == 0) continue;
            std::vector<cfloat> scaled;
            for (const cdouble value : left) scaled.emplace_back(value / scale);
            const DeepRefit refit = refit_with_deep_source(
                radiators_of(sources_, f, part), centre, sampling_.distance,
                GreensFunction(points, seen, scan_.frequency_hz[f], setup_.probe, {}, scale), scaled, backend_);
            far = std::hypot(far, refit.shift.far + refit.deviation.far);
            electric = std::hypot(electric, refit.shift.electric + refit.deviation.electric);
            certain = std::hypot(certain, std::max(0.0, refit.shift.far - chance_deviations * refit.deviation.far));
            own = std::hypot(own, refit.own_far);
        }
        audit.hidden_magnetic = std::max(audit.hidden_magnetic, refit_allowance * far);
        // Where the scan is wider than a wavelength, moments at its several places form no net dipole.
        if (std::max(sampling_.width(), sampling_.height()) < wavelength(scan_.frequency_hz[f]))
            audit.hidden_electric = std::max(audit.hidden_electric, refit_allowance * electric);
        audit.deep_share = own > 0 ? certain / own : 0;
    }

    [[nodiscard]] Index part_of(const Channel& channel) const {
        const Index part = std::ranges::find(sources_.part, channel.part) - sources_.part.begin();
        return part < std::ssize(sources_.part) ? part : 0;
    }

    /// Tries a dipole of each kind under the scan's middle. It can hold no more energy than is left, nor be more alike
    /// at neighbours than what is left is.
    void hide_dipoles(double frequency_hz, double steady, const Smoothness& left, Audit& audit) const {
        const Region& box = sampling_.extent;
        std::vector<Channel> seen = channels_;
        std::erase_if(seen, [&](const Channel& channel) { return channel.part != channels_[0].part; });
        const double smooth = std::max(0.0, left.correlation) + chance_deviations * left.deviation;
        const Point middle{(box.x_min + box.x_max) / 2, (box.y_min + box.y_max) / 2, setup_.source_height_m};
        for (Index kind = 0; kind < Sources::values_in_a_dipole; ++kind) {
            Field field = readings_at(stations_at(points_), seen, {unit_radiator(middle, kind)}, frequency_hz,
                                      setup_.probe, {}, backend_);
            for (cdouble& value : field) value *= ohms(seen[0]);
            const Smoothness own = smoothness(field);
            // A scan of one component is blind to some kinds, which is said by itself.
            if (own.energy <= 0) continue;
            const double squared =
                std::min(steady / own.energy, own.correlation > 0 ? smooth / own.correlation : INFINITY);
            double& hidden = kind < 3 ? audit.hidden_electric : audit.hidden_magnetic;
            hidden = std::max(hidden, std::sqrt(squared));
        }
    }

    const Sources& sources_;
    const Scan& scan_;
    const Sampling& sampling_;
    const AuditSetup& setup_;
    kernels::Backend& backend_;
    std::vector<Channel> channels_;
    /// Of the scan's points: the sample, then the edge, and then the nearest neighbour of each of those.
    std::vector<Index> taken_;
    std::size_t sampled_;
    std::vector<Point> points_;
    std::vector<cfloat> scratch_;
};

}  // namespace

double half_angle(Point source, const Region& scanned, double scan_z) {
    return std::atan2(std::min({source.x - scanned.x_min, scanned.x_max - source.x, source.y - scanned.y_min,
                                scanned.y_max - source.y}),
                      scan_z - source.z);
}

std::vector<Audit> audit_sources(const Sources& sources, const Scan& scan, const Sampling& sampling,
                                 const AuditSetup& setup, kernels::Backend& backend) {
    std::vector<Audit> audit;
    if (scan.unit.empty() || sources.position.empty()) return audit;
    Auditor auditor(sources, scan, sampling, setup, backend);
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) audit.push_back(auditor.at(f));
    return audit;
}

}  // namespace emilens::model
