#include "host/simulate/scans.hpp"

#include <Eigen/Core>

#include "host/base/limits.hpp"
#include "host/scan/scans.hpp"

namespace emilens::simulation {
namespace {

constexpr std::uint64_t noise_streams = 1000;

double noise_amplitude(const Scene& scene, double mean_power) {
    return scene.snr_db ? std::sqrt((mean_power > 0 ? mean_power : empty_scene_power) / power_from_db(*scene.snr_db))
                        : 0;
}

}  // namespace

std::vector<cdouble> field_at(const Scene& scene, std::span<const Emitter> emitters, std::span<const Point> points,
                              double frequency_hz) {
    std::vector<Radiator> radiators;
    if (scene.metal) radiators = scene.metal(emitters, frequency_hz);
    for (const Emitter& emitter : emitters.first(scene.metal ? 0 : emitters.size()))
        std::ranges::copy(emitter.radiators(frequency_hz), std::back_inserter(radiators));
    return model::field_at(radiators, points, model::channels_of(scene.component, ""), scene.probe.pattern,
                           frequency_hz);
}

Scan coherent_scan(const Scene& scene, std::uint64_t seed) {
    Scan scan{ScanKind::field, recorded_positions(scene, seed), scene.frequency_hz, scene.component};
    const auto all_are = [&](char letter) {
        return std::ranges::all_of(scene.component, [&](const std::string& name) { return name[0] == letter; });
    };
    if (all_are('E') || all_are('H')) scan.unit = all_are('E') ? "V/m" : "A/m";
    scan.loader = [scene, seed, points = true_positions(scene.probe, scan.position, seed)](
                      std::size_t first, std::size_t count, cfloat* out) {
        for (std::size_t f = first; f < first + count; ++f) {
            const std::vector<cdouble> values = field_at(scene, scene.emitters, points, scene.frequency_hz[f]);
            double power = 0;
            for (const cdouble value : values) power += std::norm(value) / static_cast<double>(values.size());
            const double noise = noise_amplitude(scene, power);
            const cdouble turn = std::polar(1.0, scene.probe.phase);
            Random random(seed, noise_streams + f);
            for (const cdouble value : values)
                *out++ = cfloat(turn * value + (noise > 0 ? noise * random.complex_normal() : 0));
        }
    };
    return scan;
}

HologramSettings parse_hologram(const Config& config) {
    config.allow({"reference", "jump", "state_reference"});
    return {config["reference"].quantity(Dimension::decibel, 10), config["jump"].quantity(Dimension::decibel, 0),
            config["state_reference"].flag()};
}

Scan hologram_of(Scan field, const HologramSettings& settings) {
    load_values(field);
    const double reference = amplitude_from_db(settings.reference_db) *
                             std::abs(std::ranges::max(field.values, {}, [](cfloat value) { return std::abs(value); }));
    const std::size_t points = field.position.size();
    std::size_t jump_at = points / 2;
    // The gain jumps between two rows, not within one.
    while (jump_at > 0 && field.position[jump_at].y == field.position[jump_at - 1].y) --jump_at;
    for (std::size_t i = 0; i < field.values.size(); ++i) {
        field.values[i] = static_cast<float>(std::norm(reference + cdouble(field.values[i])) *
                                             (i % points >= jump_at ? power_from_db(settings.jump_db) : 1));
    }
    field.kind = ScanKind::power;
    field.unit = "W";
    if (settings.state_reference) field.reference_power.assign(field.frequency_hz.size(), square(reference));
    return field;
}

Scan covariance_scan(const Scene& scene, Index snapshots, std::uint64_t seed) {
    if (scene.component.size() != 1) refuse("covariance: a covariance has one component. Name one under 'components'.");
    Scan scan = without_values(coherent_scan(scene, seed));
    scan.kind = ScanKind::covariance;
    const Index size = std::ssize(scan.position);
    limits::require_memory(32.0 * static_cast<double>(size) * static_cast<double>(size + snapshots), "The covariance",
                           "Use fewer probe positions.");
    scan.loader = [=, points = true_positions(scene.probe, scan.position, seed)](std::size_t first, std::size_t count,
                                                                                 cfloat* out) {
        for (std::size_t f = first; f < first + count; ++f, out += size * size) {
            Eigen::MatrixXcd fields(size, scene.emitters.size());
            for (Index e = 0; e < fields.cols(); ++e) {
                std::ranges::copy(
                    field_at(scene, std::span(scene.emitters).subspan(e, 1), points, scene.frequency_hz[f]),
                    fields.col(e).begin());
            }
            const double noise = noise_amplitude(scene, fields.squaredNorm() / static_cast<double>(size));
            Random random(seed, noise_streams + f);
            const auto draw = [&](Index rows) -> Eigen::MatrixXcd {
                return Eigen::MatrixXcd::NullaryExpr(rows, snapshots, [&] { return random.complex_normal(); });
            };
            if (snapshots > 0) {
                const Eigen::MatrixXcd signals = fields * draw(fields.cols());
                fields = (signals + noise * draw(size)) / std::sqrt(static_cast<double>(snapshots));
            }
            Eigen::MatrixXcd covariance = fields * fields.adjoint();
            if (snapshots == 0) covariance.diagonal().array() += square(noise);
            Eigen::Map<Eigen::MatrixXcf>(out, size, size) = covariance.transpose().cast<cfloat>();
        }
    };
    return scan;
}

}  // namespace emilens::simulation
