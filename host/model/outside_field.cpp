#include "host/model/outside_field.hpp"

#include <Eigen/Cholesky>

#include "host/base/numerics/least_squares.hpp"
#include "host/geometry/mesh.hpp"
#include "host/scan/scans.hpp"

namespace emilens::model {
namespace {

using Eigen::MatrixXcf;
using Eigen::VectorXcf;

constexpr Index stations_of_a_fit = 900;
constexpr Index stations_of_a_look = 300;
constexpr Index most_terms = 10;
constexpr Index most_waves = 4;
/// In the mean squared residual: what the best of all places or directions gains from noise, with room to spare.
constexpr double gain_by_chance = 20;
/// A term that gains less than this share of the readings changes no other.
constexpr double least_gain = 1e-5;
/// In cells or in beam widths.
constexpr double nudge = 2e-3;
constexpr double pixel = 0.6;
constexpr double most_pixels = 300;
/// In wavelengths. On a smaller scan, any smooth field is like a plane wave.
constexpr double least_side = 1.5;
/// In beam widths. Nearer waves add up to a beam, as of a horn.
constexpr double least_wave_gap = 1.5;
/// A wave's amplitude differs by no more than this share between the parts of a scan: at a first look, in which the
/// device still disturbs it, and in the end.
constexpr double roughly_even = 0.7;
constexpr double even = 0.25;
/// Of the waves' energy: points must fail to copy at least this.
constexpr double least_uncopied = 0.3;

/// The change of a direction cosine that turns a wave's phase once across the scan, along x and y.
Point beam_width(std::span<const Point> positions, double frequency_hz) {
    const Region box = bounds(positions);
    const double wave = wavelength(frequency_hz);
    return {wave / std::max(wave, box.x_max - box.x_min), wave / std::max(wave, box.y_max - box.y_min), 0};
}

PixelAxis cosines(double width) { return axis_over(-1, 1, std::max(pixel * width, 1 / most_pixels)); }

/// Some of the readings, as points and plane waves and given patterns.
class Mixture {
public:
    Mixture(const Readings& all, Index most_stations, kernels::Backend& backend)
        : members_(spread_indices(std::ssize(all.positions), most_stations)),
          channels_(all.channels),
          stations_(stations_at(at_stations(all.positions, std::ssize(all.positions), members_))),
          green_(stations_, all.channels, all.frequency_hz, {}, {}),
          sampling_(describe_sampling(stations_->positions())),
          cell_(std::min(sampling_.resolution(all.frequency_hz), sampling_.distance)),
          beam_(beam_width(all.positions, all.frequency_hz)),
          values_(sampled(all.values)),
          scale_(std::max(values_.stableNorm(), std::numeric_limits<float>::min())),
          patterns_(values_.size(), 0),
          backend_(&backend) {
        values_ /= scale_;
        solve();
    }

    void give(const MatrixXcf& patterns) {
        patterns_ = sampled(patterns) / scale_;
        solve();
    }

    [[nodiscard]] double left() const { return residual_.squaredNorm(); }
    [[nodiscard]] Index points() const { return std::ranges::count(terms_, false, &Term::is_wave); }
    [[nodiscard]] Index waves() const { return std::ranges::count(terms_, true, &Term::is_wave); }
    [[nodiscard]] VectorXcf amounts_of_patterns() const { return amounts_.tail(patterns_.cols()); }

    /// With one more point or wave where the residual is best explained by one.
    [[nodiscard]] Mixture with(bool is_wave, Index steps = 6) const {
        Mixture more = *this;
        more.terms_.push_back({is_wave, is_wave ? strongest_direction() : strongest_place()});
        more.solve();
        more.refine(steps);
        return more;
    }

    [[nodiscard]] bool gains_over(const Mixture& other) const {
        return other.left() - left() >
               std::max(least_gain, gain_by_chance * left() / static_cast<double>(values_.size()));
    }

    /// The waves' field at any positions, on the readings' own scale.
    [[nodiscard]] VectorXcf waves_at(std::span<const Point> positions) const {
        VectorXcf sum = VectorXcf::Zero(std::ssize(positions) * green_.channels());
        Index first = 0;
        for (const Term& term : terms_) {
            if (term.is_wave) sum += wave_columns(term.at, positions) * amounts_.segment(first, modes_of(term));
            first += modes_of(term);
        }
        return scale_ * sum;
    }
    [[nodiscard]] double energy_of_waves() const { return (waves_at(stations_->positions()) / scale_).squaredNorm(); }

    /// Whether the waves are as strong in each of so many parts each way, within this share and the noise.
    [[nodiscard]] bool waves_are_even(Index parts, double tolerance) const {
        const VectorXcf field = waves_at(stations_->positions()) / scale_;
        std::vector<std::pair<cdouble, double>> sums(parts * parts);
        const auto part = [&](double value, double low, double high) {
            return std::min(parts - 1, static_cast<Index>(static_cast<double>(parts) * (value - low) / (high - low)));
        };
        for (Index row = 0; row < field.size(); ++row) {
            const Point p = stations_->positions()[row % stations_->size()];
            const Region& box = sampling_.extent;
            auto& [along, own] = sums[parts * part(p.y, box.y_min, box.y_max) + part(p.x, box.x_min, box.x_max)];
            along += std::conj(field[row]) * residual_[row];
            own += std::norm(field[row]);
        }
        const double noise = left() / static_cast<double>(values_.size());
        return std::ranges::all_of(sums, [&](const auto& sum) {
            return std::abs(sum.first) <= tolerance * sum.second + 2 * std::sqrt(noise * sum.second);
        });
    }

    /// From each other, and from the normal.
    [[nodiscard]] bool waves_stand_apart() const {
        std::vector<Point> seen{{}};
        for (const Term& term : terms_) {
            const auto is_near = [&](Point other) {
                return std::hypot((term.at.x - other.x) / beam_.x, (term.at.y - other.y) / beam_.y) <
                       (length(other) > 0 ? least_wave_gap : pixel);
            };
            if (term.is_wave && std::ranges::any_of(seen, is_near)) return false;
            if (term.is_wave) seen.push_back(term.at);
        }
        return true;
    }

private:
    struct Term {
        bool is_wave = false;
        Point at;  ///< A place, or two direction cosines.
    };

    [[nodiscard]] MatrixXcf sampled(const MatrixXcf& all) const {
        std::vector<Index> rows;
        const Index stations = all.rows() / std::ssize(channels_);
        for (Index first = 0; first < all.rows(); first += stations) {
            for (const Index n : members_) rows.push_back(first + n);
        }
        return all(rows, Eigen::all);
    }

    /// A wave that comes in has a reflection, which differs from it only where the stations differ in height.
    [[nodiscard]] Index senses() const { return green_.k() * sampling_.height_spread > nudge * two_pi ? 2 : 1; }
    [[nodiscard]] Index modes_of(const Term& term) const { return term.is_wave ? senses() * green_.channels() : 2; }

    [[nodiscard]] MatrixXcf wave_columns(Point way, std::span<const Point> positions) const {
        const Index count = std::ssize(positions);
        MatrixXcf columns = MatrixXcf::Zero(count * green_.channels(), senses() * green_.channels());
        way.z = std::sqrt(std::max(0.0, 1 - square(way.x) - square(way.y)));
        for (Index sense = 0; sense < senses(); ++sense, way.z = -way.z) {
            VectorXcf wave(count);
            for (Index n = 0; n < count; ++n) {
                const Point from_middle = positions[n] - Point{0, 0, sampling_.distance};
                wave[n] = cfloat(std::polar(
                    1.0, -green_.k() * dot(way, senses() > 1 ? from_middle : Point{from_middle.x, from_middle.y, 0})));
            }
            for (Index c = 0; c < green_.channels(); ++c)
                columns.col(senses() * c + sense).segment(c * count, count) = wave;
        }
        return columns;
    }

    [[nodiscard]] MatrixXcf columns_of(const Term& term) const {
        if (term.is_wave) return wave_columns(term.at, stations_->positions());
        Columns matrix(green_);
        for (const std::size_t axis : {0U, 1U}) {
            Radiator dipole{term.at};
            (channels_[0].magnetic ? dipole.electric : dipole.magnetic)[axis] = 1;
            matrix.add(matrix.open(1), dipole, green_.unit_moment());
        }
        return MatrixXcf::Map(fields_of(std::span(&matrix, 1), *backend_)[0].data(), values_.size(), 2);
    }

    /// The least-squares amounts of the columns in each target.
    [[nodiscard]] MatrixXcf amounts_in(const MatrixXcf& targets) const {
        constexpr double held_back = 1e-6;
        Eigen::MatrixXcd gram = (columns_.adjoint() * columns_).cast<cdouble>();
        gram.diagonal() = (1 + held_back) * gram.diagonal().array() + square(held_back);
        return gram.llt().solve((columns_.adjoint() * targets).cast<cdouble>()).cast<cfloat>();
    }

    void solve() {
        Index count = 0;
        for (const Term& term : terms_) count += modes_of(term);
        columns_.resize(values_.size(), count + patterns_.cols());
        columns_.rightCols(patterns_.cols()) = patterns_;
        count = 0;
        for (const Term& term : terms_)
            columns_.middleCols(std::exchange(count, count + modes_of(term)), modes_of(term)) = columns_of(term);
        amounts_ = columns_.cols() > 0 ? amounts_in(values_) : MatrixXcf(0, 1);
        residual_ = columns_.cols() > 0 ? values_ - columns_ * amounts_ : values_;
    }

    [[nodiscard]] Term moved(Term term, Point step) const {
        term.at = term.at + (term.is_wave ? Point{beam_.x * step.x, beam_.y * step.y, 0} : cell_ * step);
        if (term.is_wave) return term;
        // Far enough away, a point would be a plane wave.
        const Region& box = sampling_.extent;
        const double reach = sampling_.distance;
        term.at = {std::clamp(term.at.x, box.x_min - reach, box.x_max + reach),
                   std::clamp(term.at.y, box.y_min - reach, box.y_max + reach),
                   std::clamp(term.at.z, -reach, reach / 2)};
        return term;
    }

    /// With the amounts projected out.
    [[nodiscard]] numerics::NormalEquations linearised() const {
        MatrixXcf changes(values_.size(), 3 * terms_.size());
        Index first = 0;
        for (Index t = 0; t < std::ssize(terms_); first += modes_of(terms_[t++])) {
            const Index modes = modes_of(terms_[t]);
            for (int axis = 0; axis < 3; ++axis)
                changes.col(3 * t + axis) = (columns_of(moved(terms_[t], geometry::along_axis(axis, nudge))) -
                                             columns_.middleCols(first, modes)) *
                                            amounts_.segment(first, modes) / static_cast<float>(nudge);
        }
        changes -= columns_ * amounts_in(changes);
        Eigen::MatrixXd curvature = (changes.adjoint() * changes).real().cast<double>();
        curvature.diagonal().array() += square(least_gain);
        const Eigen::VectorXd downhill = (changes.adjoint() * residual_).real().cast<double>();
        return {{downhill.begin(), downhill.end()}, {curvature.data(), curvature.data() + curvature.size()}};
    }

    void refine(Index steps) {
        numerics::NormalEquations equations;
        std::optional<Mixture> tried;
        const auto try_step = [&](double damping) {
            const std::vector<double> step = equations.step(damping);
            tried = *this;
            for (std::size_t t = 0; t < terms_.size(); ++t)
                tried->terms_[t] = moved(terms_[t], {step[3 * t], step[3 * t + 1], step[3 * t + 2]});
            tried->solve();
            return tried->left();
        };
        const auto linearise = [&] {
            equations = linearised();
            return std::nullopt;
        };
        numerics::descend(left(), {linearise, try_step, [&] { *this = tried.value_or(*this); }},
                          {.most_steps = steps, .enough_share = 1 / static_cast<double>(values_.size())});
    }

    [[nodiscard]] Point brightest(const PixelAxis& x, const PixelAxis& y, kernels::Wavefront wavefront) const {
        std::vector<Point> positions = stations_->positions();
        for (Point& p : positions) p.z *= wavefront == kernels::Wavefront::plane ? 0 : 1;
        const std::vector<double> weights(positions.size(), 1);
        const std::array k{green_.k()};
        MatrixXcf image(x.count * y.count, green_.channels());
        backend_->focus(
            {positions, weights, k, green_.channels(), std::span(residual_.data(), residual_.size()), x, y, wavefront},
            std::span(image.data(), image.size()));
        Eigen::VectorXf power = image.rowwise().squaredNorm();
        const auto place = [&](Index i) { return Point{x.at(i % x.count), y.at(i / x.count), 0}; };
        for (Index i = 0; i < power.size() && wavefront == kernels::Wavefront::plane; ++i)
            power[i] *= length(place(i)) > 1 ? 0 : 1;
        Index best = 0;
        power.maxCoeff(&best);
        return place(best);
    }

    [[nodiscard]] Point strongest_direction() const {
        return brightest(cosines(beam_.x), cosines(beam_.y), kernels::Wavefront::plane);
    }

    [[nodiscard]] Point strongest_place() const {
        const Region& box = sampling_.extent;
        const double step = std::max(pixel * cell_, std::max(sampling_.width(), sampling_.height()) / most_pixels);
        return brightest(axis_over(box.x_min, box.x_max, step), axis_over(box.y_min, box.y_max, step),
                         kernels::Wavefront::spherical);
    }

    std::vector<Index> members_;
    std::span<const Channel> channels_;
    std::shared_ptr<const Stations> stations_;
    GreensFunction green_;
    Sampling sampling_;
    double cell_;
    Point beam_;
    VectorXcf values_;  ///< With an energy of 1.
    float scale_;
    MatrixXcf patterns_, columns_;
    VectorXcf amounts_, residual_;
    std::vector<Term> terms_;
    kernels::Backend* backend_;
};

/// Adds the kinds of term that are allowed, for as long as that gains.
Mixture grown(Mixture mixture, Index most_points, Index allowed_waves) {
    while (mixture.points() + mixture.waves() < most_terms) {
        std::optional<Mixture> best;
        for (const bool is_wave : {false, true}) {
            if (is_wave ? mixture.waves() >= allowed_waves : mixture.points() >= most_points) continue;
            Mixture more = mixture.with(is_wave);
            if (!best || more.left() < best->left()) best = std::move(more);
        }
        if (!best || !best->gains_over(mixture)) break;
        mixture = std::move(*best);
    }
    return mixture;
}

/// Points need a surface to lie on, and a scan that is more than a point.
bool has_room_for_points(std::span<const Point> positions) {
    const Region box = bounds(positions);
    return std::ranges::min(positions, {}, &Point::z).z > 0 && std::ssize(positions) > 2 * most_terms &&
           (box.x_max > box.x_min || box.y_max > box.y_min);
}

}  // namespace

VectorXcf amounts_beside_points(const Readings& readings, const MatrixXcf& patterns, kernels::Backend& backend) {
    if (!has_room_for_points(readings.positions))
        return (patterns.adjoint() * patterns)
            .cast<cdouble>()
            .ldlt()
            .solve((patterns.adjoint() * readings.values).cast<cdouble>())
            .cast<cfloat>();
    Mixture mixture(readings, stations_of_a_fit, backend);
    mixture.give(patterns);
    return grown(std::move(mixture), most_terms, 0).amounts_of_patterns();
}

bool comes_from_points(const Readings& readings, kernels::Backend& backend) {
    if (!has_room_for_points(readings.positions)) return false;
    const Mixture none(readings, stations_of_a_fit, backend);
    const double left = grown(none, most_waves, 0).left();
    return 2 * left < std::min(none.left() / 2, grown(none, 0, most_waves).left());
}

double terms_of_a_look(std::span<const Point> positions, double frequency_hz) {
    const Point beam = beam_width(positions, frequency_hz);
    return static_cast<double>(std::min(stations_of_a_look, std::ssize(positions)) * cosines(beam.x).count *
                               cosines(beam.y).count);
}

VectorXcf plane_waves_in(const Readings& readings, kernels::Backend& backend) {
    const Point beam = beam_width(readings.positions, readings.frequency_hz);
    if (least_side * std::max(beam.x, beam.y) > 1 || !has_room_for_points(readings.positions) ||
        readings.values.isZero(0))
        return {};
    const Mixture few(readings, stations_of_a_look, backend);
    const Mixture look = few.with(true, 2);
    if (!look.gains_over(few) || !look.waves_stand_apart() || !look.waves_are_even(2, roughly_even)) return {};
    const Mixture none(readings, stations_of_a_fit, backend);
    const Mixture mixed = grown(none.with(true), most_terms, most_waves);
    if (!mixed.waves_stand_apart() || !mixed.waves_are_even(3, even)) return {};
    const double uncopied = grown(none, mixed.points() + mixed.waves(), 0).left() - mixed.left();
    // What is left must be small too, or the wave is only the strongest part of some other field.
    if (uncopied < least_uncopied * mixed.energy_of_waves() || mixed.left() > mixed.energy_of_waves()) return {};
    return mixed.waves_at(readings.positions);
}

}  // namespace emilens::model
