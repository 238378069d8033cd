#include "host/aperture/holes.hpp"
#include "host/inverse/evidence.hpp"

#include <Eigen/Cholesky>
#include <map>
#include <numeric>

#include "host/base/numerics/chance.hpp"
#include "host/base/numerics/least_squares.hpp"
#include "host/scan/raster.hpp"

namespace emilens::shield {
namespace {

using Eigen::MatrixXcd;
using Eigen::VectorXcd;
using Eigen::VectorXd;

constexpr Index trial_normals = 24;
constexpr std::size_t tried_sightings = 3;
/// A coarse search has so many facings, on pixels that are so many fine ones. A hole between them still shows with this
/// share of its energy. Its highest peaks are searched again, each in a window of two or three wavelengths.
constexpr Index coarse_normals = 6;
constexpr double coarse_pixel = 5.0 / 3;
constexpr double coarse_share = 0.4;
constexpr Index most_windows = 8;
constexpr Index window_pixels = 16;
constexpr Index most_holes = 16;
constexpr std::size_t most_searched_channels = 12;

/// A false hole takes up to this share of the shield's diffraction, and at most the second share of all readings.
constexpr double diffraction_taken = 0.7;
constexpr double most_diffraction = 0.06;
/// As a share of one reading's power: what each pattern misses at the edge of its shadow.
constexpr double shadow_edge_error = 0.6;

Index pattern_count(const Channel& channel) { return channel.polarization == Polarization::te ? 2 : 1; }

/// What all holes have in common. The edge of the shield's shadow is blurred over `softness`, in radians. Diffraction
/// brings the share `creep` of a TM wave to a hole from all sides. An opening's width narrows its pattern.
struct Outline {
    double softness = 0, creep = 0, width_m2 = 0;
};
constexpr Index outline_numbers = 3;
constexpr double first_softness = 0.05, searched_softness = 0.2, most_softness = 1.5, most_creep = 0.2;
/// In wavelengths. A wider opening is no small hole.
constexpr double most_width = 0.6;

/// A hole answers over the half-plane that it faces. `off_normal` is the direction of the azimuth, against its normal.
/// The second pattern is only for TE.
std::array<double, 2> patterns(const Channel& channel, std::size_t n, cdouble off_normal, Outline outline) {
    const double cosine = off_normal.real();
    const double sine = off_normal.imag();
    // The first two terms of the sinc of an evenly lit opening.
    const double narrowing = 1 - outline.width_m2 * square(wavenumber(channel.frequency_hz) * sine) / 24;
    if (channel.polarization == Polarization::tm) return {narrowing * (std::max(0.0, cosine) + outline.creep), 0};
    const double blur = std::sqrt(square(channel.arc[n]) + square(outline.softness));
    // An angle is larger than its sine, so beyond the blur the sine alone tells light from shadow.
    const double inside = 2 * std::abs(cosine) < blur ? std::asin(std::clamp(cosine, -1.0, 1.0)) : cosine;
    const double lit = narrowing * std::clamp(0.5 + inside / blur, 0.0, 1.0);
    return {lit, lit * sine};
}

/// A place and a facing, with the energy that a hole there would explain.
struct Sighting {
    double gain = 0;
    Eigen::Vector3d hole = Eigen::Vector3d::Zero();
};

/// Parameters are x, y and the normal of each hole, and last the outline.
class HoleFit {
public:
    HoleFit(const std::vector<Channel>& channels, const Region& region, kernels::Backend& backend)
        : channels_(channels), backend_(backend) {
        // TE and TM share a receiver, and so a scale; ports and frequencies each get their own.
        std::map<std::pair<std::string, double>, double> power;
        for (const Channel& channel : channels) {
            for (const cdouble value : channel.value) power[{channel.port, channel.frequency_hz}] += std::norm(value);
            shortest_ = std::min(shortest_, wavelength(channel.frequency_hz));
            first_sample_.push_back(static_cast<Index>(samples_));
            samples_ += static_cast<double>(channel.value.size());
            patterns_ += static_cast<double>(pattern_count(channel));
        }
        for (const Channel& channel : channels) {
            const double total = power[{channel.port, channel.frequency_hz}] * static_cast<double>(power.size());
            scale_.push_back(total > 0 ? 1 / std::sqrt(total) : 0);
        }
        const double step =
            std::max(shortest_ / 5, std::max(region.x_max - region.x_min, region.y_max - region.y_min) / 400);
        x_ = axis_over(region.x_min, region.x_max, step);
        y_ = axis_over(region.y_min, region.y_max, step);
    }

    [[nodiscard]] static Index count(const VectorXd& parameters) { return (parameters.size() - outline_numbers) / 3; }

    [[nodiscard]] MatrixXcd basis(const Channel& channel, const VectorXd& p) const {
        const Index each = pattern_count(channel);
        MatrixXcd columns(channel.value.size(), count(p) * each);
        const Outline outline{p[p.size() - 3], p[p.size() - 2], p[p.size() - 1] * square(shortest_)};
        const double k = wavenumber(channel.frequency_hz);
        for (Index h = 0; h < count(p); ++h) {
            const cdouble turn = std::polar(1.0, -p[3 * h + 2]);
            for (Index n = 0; n < columns.rows(); ++n) {
                const cdouble direction = channel.direction[n];
                const cdouble wave =
                    std::polar(1.0, k * (p[3 * h] * direction.real() + p[3 * h + 1] * direction.imag()));
                const std::array own = patterns(channel, n, direction * turn, outline);
                for (Index which = 0; which < each; ++which) columns(n, h * each + which) = own[which] * wave;
            }
        }
        return columns;
    }

    [[nodiscard]] static VectorXcd data(const Channel& channel) {
        return Eigen::Map<const VectorXcd>(channel.value.data(), std::ssize(channel.value));
    }

    [[nodiscard]] static VectorXcd amplitudes(const MatrixXcd& columns, const VectorXcd& values) {
        if (columns.cols() == 0) return {};
        MatrixXcd normal = columns.adjoint() * columns;
        normal.diagonal().array() += 1e-7 * static_cast<double>(columns.rows());
        return normal.llt().solve(columns.adjoint() * values);
    }

    /// Over all channels, whose data together have unit energy.
    [[nodiscard]] VectorXcd residual(const VectorXd& p) const {
        VectorXcd all(static_cast<Index>(samples_));
        kernels::parallel_for(std::ssize(channels_), [&](Index c, Index) {
            const MatrixXcd columns = basis(channels_[c], p);
            const VectorXcd values = scale_[c] * data(channels_[c]);
            all.segment(first_sample_[c], values.size()) = values - columns * amplitudes(columns, values);
        });
        return all;
    }

    [[nodiscard]] VectorXd refined(VectorXd p, int steps, bool whole_outline = false) const {
        VectorXcd current = residual(p);
        numerics::NormalEquations equations;
        VectorXd trial;
        VectorXcd next;
        const auto linearise = [&] {
            MatrixXcd jacobian = MatrixXcd::Zero(current.size(), p.size());
            kernels::parallel_for(whole_outline ? p.size() : p.size() - outline_numbers + 1, [&](Index i, Index) {
                const double change = i % 3 == 2 || i + outline_numbers >= p.size() ? 0.004 : shortest_ / 2000;
                jacobian.col(i) = (residual(p + change * VectorXd::Unit(p.size(), i)) - current) / change;
            });
            const Eigen::MatrixXd curvature = (jacobian.adjoint() * jacobian).real();
            const VectorXd downhill = -(jacobian.adjoint() * current).real();
            equations = {{downhill.begin(), downhill.end()}, {curvature.data(), curvature.data() + curvature.size()}};
            return std::nullopt;
        };
        const auto try_step = [&](double damping) {
            trial = p + Eigen::Map<const VectorXd>(equations.step(damping).data(), p.size());
            trial[p.size() - 3] = std::min(std::abs(trial[p.size() - 3]), most_softness);
            trial[p.size() - 2] = std::clamp(trial[p.size() - 2], 0.0, most_creep);
            trial[p.size() - 1] = std::clamp(trial[p.size() - 1], 0.0, square(most_width));
            for (Index h = 0; h < count(p); ++h) {
                trial[3 * h] = std::clamp(trial[3 * h], x_.first, x_.last());
                trial[3 * h + 1] = std::clamp(trial[3 * h + 1], y_.first, y_.last());
            }
            next = residual(trial);
            return next.squaredNorm();
        };
        numerics::descend(current.squaredNorm(),
                          {linearise, try_step, [&] { std::tie(p, current) = std::pair(trial, next); }},
                          {.most_steps = steps, .enough_share = 1e-4, .first_damping = 1e-2, .most_attempts = 6});
        return p;
    }

    /// The best few places and facings for one more hole. A coarse search finds where to look closely.
    [[nodiscard]] std::vector<Eigen::Vector3d> candidates(const VectorXd& p, std::span<const Point> shunned) const {
        const VectorXcd rest = residual(p);
        const std::vector<std::vector<cfloat>> matched = matched_sets(rest, trial_normals);
        std::vector<Sighting> best(trial_normals);
        for (const auto& [x, y] : windows(rest, shunned)) {
            const std::vector<Raster> maps = gain_maps(matched, trial_normals, x, y, shunned);
            for (Index n = 0; n < trial_normals; ++n) {
                for (const RasterPeak& peak : find_peaks(maps[n], std::ranges::max(maps[n].values))) {
                    if (peak.value > best[n].gain)
                        best[n] = {peak.value, {peak.position.x, peak.position.y, normal_at(n, trial_normals)}};
                }
            }
        }
        std::ranges::stable_sort(best, std::greater{}, &Sighting::gain);
        std::vector<Eigen::Vector3d> result;
        for (const Sighting& sighting : std::span(best).first(tried_sightings)) {
            if (sighting.gain > 0) result.push_back(sighting.hole);
        }
        return result;
    }

    /// The noise variance, from the fourth differences of the residual, in which smooth model errors cancel.
    [[nodiscard]] double noise(const VectorXd& p) const {
        const VectorXcd rest = residual(p);
        std::vector<double> squares;
        for (Index n = 4; n < rest.size(); ++n)
            squares.push_back(
                std::norm(rest[n] - 4.0 * rest[n - 1] + 6.0 * rest[n - 2] - 4.0 * rest[n - 3] + rest[n - 4]) / 70);
        return median(squares) / std::numbers::ln2;
    }

    /// The share of the readings' power that is left, and is no noise.
    [[nodiscard]] double error(const VectorXd& p) const {
        return std::max(0.0, residual(p).squaredNorm() - 2 * samples_ * noise(p));
    }

    /// Whether a further hole is worth its penalty, by the evidence that `image` uses.
    [[nodiscard]] bool justifies(const VectorXd& fewer, const VectorXd& more) const {
        const double before = residual(fewer).squaredNorm();
        const double after = residual(more).squaredNorm();
        const double variance = after / std::max(1.0, samples_ - patterns_ * static_cast<double>(count(more)));
        // A residual that is smooth along the turn is diffraction by the shield, most of which one false hole can take
        // up. Even with exact patterns, the shadow's edge falls between two azimuths.
        const double allowance = std::min(most_diffraction, diffraction_taken * error(more)) +
                                 shadow_edge_error * patterns_ / samples_ * (1 - before);
        return inverse::gain_of_modes((before - after - allowance) / variance, patterns_) >
               inverse::penalty_among(static_cast<double>(x_.count * y_.count));
    }

    [[nodiscard]] double shortest() const { return shortest_; }
    [[nodiscard]] double scale(std::size_t channel) const { return scale_[channel]; }

private:
    [[nodiscard]] static double normal_at(Index index, Index normals) {
        return two_pi * static_cast<double>(index) / static_cast<double>(normals);
    }

    /// For each channel that is searched, the residual times each pattern of each facing. An electric hole's own image
    /// is zero at the hole, so each pattern is matched and not just the image.
    [[nodiscard]] std::vector<std::vector<cfloat>> matched_sets(const VectorXcd& rest, Index normals) const {
        std::vector<std::vector<cfloat>> matched(channels_.size());
        for (std::size_t c = 0; c < channels_.size(); ++c) {
            // Neighbouring frequencies say the same of a position, so the search takes a spread of them.
            if (c / 2 % kernels::ceil_div(std::ssize(channels_), most_searched_channels) != 0) continue;
            const Channel& channel = channels_[c];
            const Index each = pattern_count(channel);
            for (Index set = 0; set < normals * each; ++set) {
                const cdouble turn = std::polar(1.0, -normal_at(set / each, normals));
                const VectorXd shape = VectorXd::NullaryExpr(std::ssize(channel.value), [&](Index n) {
                    return patterns(channel, n, channel.direction[n] * turn, {searched_softness})[set % each];
                });
                const double size = std::max(shape.norm(), 1.0);
                for (Index n = 0; n < shape.size(); ++n)
                    matched[c].emplace_back(rest[first_sample_[c] + n] * shape[n] / (channel.arc[n] * size));
            }
        }
        return matched;
    }

    /// One for each facing.
    [[nodiscard]] std::vector<Raster> gain_maps(const std::vector<std::vector<cfloat>>& matched, Index normals,
                                                const PixelAxis& x, const PixelAxis& y,
                                                std::span<const Point> shunned) const {
        const Index pixels = x.count * y.count;
        std::vector<Raster> maps(normals, {x, y, std::vector<float>(pixels)});
        for (std::size_t c = 0; c < channels_.size(); ++c) {
            if (matched[c].empty()) continue;
            const Index each = pattern_count(channels_[c]);
            const std::vector<cfloat> images = form_images(channels_[c], matched[c], x, y, backend_);
            for (Index set = 0; set < normals * each; ++set) {
                for (Index i = 0; i < pixels; ++i) maps[set / each].values[i] += std::norm(images[set * pixels + i]);
            }
        }
        for (Index i = 0; i < pixels; ++i) {
            const Point pixel{x.at(i % x.count), y.at(i / x.count), 0};
            if (std::ranges::none_of(shunned,
                                     [&](Point other) { return lateral_distance(other, pixel) < shortest_ / 2; }))
                continue;
            for (Raster& map : maps) map.values[i] = 0;
        }
        return maps;
    }

    /// The parts of the region around the highest peaks of a coarse search; or all of a small region.
    [[nodiscard]] std::vector<std::pair<PixelAxis, PixelAxis>> windows(const VectorXcd& rest,
                                                                       std::span<const Point> shunned) const {
        if (x_.count * y_.count < 2 * most_windows * window_pixels * window_pixels) return {{x_, y_}};
        const auto coarse = [](const PixelAxis& axis) {
            return axis_over(axis.first, axis.last(), coarse_pixel * axis.step);
        };
        std::vector<Raster> maps =
            gain_maps(matched_sets(rest, coarse_normals), coarse_normals, coarse(x_), coarse(y_), shunned);
        std::vector<float>& highest = maps[0].values;
        for (const Raster& map : maps) {
            for (std::size_t i = 0; i < highest.size(); ++i) highest[i] = std::max(highest[i], map.values[i]);
        }
        const auto around = [](const PixelAxis& axis, double place) {
            const Index count = std::min(window_pixels, axis.count);
            return PixelAxis{axis.at(std::clamp<Index>(nearest_pixel(axis, place) - count / 2, 0, axis.count - count)),
                             axis.step, count};
        };
        std::vector<std::pair<PixelAxis, PixelAxis>> parts;
        for (const RasterPeak& peak : find_peaks(maps[0], coarse_share * std::ranges::max(highest))) {
            if (std::ssize(parts) < most_windows)
                parts.emplace_back(around(x_, peak.position.x), around(y_, peak.position.y));
        }
        return parts;
    }

    const std::vector<Channel>& channels_;
    kernels::Backend& backend_;
    std::vector<double> scale_;
    std::vector<Index> first_sample_;
    double shortest_ = INFINITY, samples_ = 0, patterns_ = 0;
    PixelAxis x_, y_;
};

VectorXd with_hole(const VectorXd& p, const Eigen::Vector3d& hole) {
    VectorXd result(p.size() + 3);
    result << p.head(p.size() - outline_numbers), hole, p.tail(outline_numbers);
    return result;
}

VectorXd without_hole(const VectorXd& p, Index hole) {
    VectorXd result(p.size() - 3);
    result << p.head(3 * hole), p.tail(p.size() - 3 * hole - 3);
    return result;
}

/// A second hole at the same place only bends the first one's pattern.
bool repeats_a_hole(const VectorXd& p, double shortest) {
    const Index last = HoleFit::count(p) - 1;
    for (Index h = 0; h < last; ++h) {
        if ((p.segment<2>(3 * h) - p.segment<2>(3 * last)).norm() < shortest / 3) return true;
    }
    return false;
}

VectorXd search_holes(const HoleFit& fit, std::span<const Point> shunned, Context& context) {
    VectorXd p = Eigen::Vector3d(first_softness, 0, 0);
    // Unfitted holes look like model error to each other, so the search goes on past a doubtful one, and prunes at the
    // end.
    for (int doubtful = 0; HoleFit::count(p) < most_holes && doubtful < 2;) {
        std::optional<VectorXd> best;
        for (const Eigen::Vector3d& candidate : fit.candidates(p, shunned)) {
            const VectorXd trial = fit.refined(with_hole(p, candidate), 4);
            if (!repeats_a_hole(trial, fit.shortest()) &&
                (!best || fit.residual(trial).squaredNorm() < fit.residual(*best).squaredNorm()))
                best = trial;
        }
        if (!best) break;
        const VectorXd more = fit.refined(*best, 20);
        doubtful = fit.justifies(p, more) ? 0 : doubtful + 1;
        p = more;
        context.progress("Finding holes", 1 - std::exp(-static_cast<double>(HoleFit::count(p)) / 3));
    }
    while (HoleFit::count(p) > 0) {
        Index weakest = 0;
        for (Index h = 1; h < HoleFit::count(p); ++h) {
            if (fit.residual(without_hole(p, h)).squaredNorm() < fit.residual(without_hole(p, weakest)).squaredNorm())
                weakest = h;
        }
        const VectorXd fewer = fit.refined(without_hole(p, weakest), 20);
        if (fit.justifies(fewer, p)) break;
        p = fewer;
    }
    return p;
}

/// The side lobes of holes in a row can add up to more than any hole, and a search that starts there keeps them. So a
/// second search keeps away from the first one's first two holes, and wins if it leaves far less. It cannot
/// where little but noise is left.
VectorXd search_twice(const HoleFit& fit, Context& context) {
    constexpr double far_less = 0.5;
    VectorXd first = search_holes(fit, {}, context);
    if (HoleFit::count(first) < 3 || far_less * fit.residual(first).cwiseAbs2().mean() < fit.noise(first)) return first;
    const std::array shunned{Point{first[0], first[1], 0}, Point{first[3], first[4], 0}};
    const VectorXd second = search_holes(fit, shunned, context);
    return HoleFit::count(second) <= HoleFit::count(first) &&
                   fit.residual(second).squaredNorm() < far_less * fit.residual(first).squaredNorm()
               ? second
               : first;
}

}  // namespace

double unaliased_radius(const std::vector<Channel>& channels) {
    double radius = INFINITY;
    for (const Channel& channel : channels)
        radius = std::min(radius, wavelength(channel.frequency_hz) / (2 * channel.step));
    return radius;
}

HoleList find_holes(const std::vector<Channel>& channels, const Region& region, Context& context) {
    const Stage stage(context, "fit");
    const HoleFit fit(channels, region, *context.backend);
    // During the search, a freer outline would let holes stand where only their side lobes are.
    const VectorXd p = fit.refined(search_twice(fit, context), 60, true);
    HoleList list{{}, fit.residual(p).squaredNorm(), fit.error(p)};
    for (Index h = 0; h < HoleFit::count(p); ++h)
        list.holes.push_back(
            {{p[3 * h], p[3 * h + 1], 0}, std::fmod(std::remainder(p[3 * h + 2], two_pi) + two_pi, two_pi)});
    for (std::size_t c = 0; c < channels.size(); ++c) {
        const Index each = pattern_count(channels[c]);
        const MatrixXcd columns = fit.basis(channels[c], p);
        const VectorXcd amplitudes = HoleFit::amplitudes(columns, HoleFit::data(channels[c]));
        const VectorXcd rest = HoleFit::data(channels[c]) - columns * amplitudes;
        for (Index h = 0; h < HoleFit::count(p); ++h) {
            Hole& hole = list.holes[h];
            const VectorXcd own = columns.middleCols(h * each, each) * amplitudes.segment(h * each, each);
            hole.share += square(fit.scale(c)) * own.squaredNorm();
            hole.fitted.push_back(each == 2 ? Couplings{amplitudes[2 * h], amplitudes[2 * h + 1], 0}
                                            : Couplings{0, 0, amplitudes[h]});
            // The ring sees the readings with the other holes taken out.
            Channel alone = channels[c];
            Eigen::Map<VectorXcd>(alone.value.data(), own.size()) = own + rest;
            hole.ring.push_back(ring_integrals(alone, hole.position, hole.normal));
        }
    }
    std::ranges::sort(list.holes, std::greater{}, &Hole::share);
    return list;
}

}  // namespace emilens::shield
