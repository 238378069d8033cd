#include "host/dipoles/predict.hpp"

#include <map>

#include "host/core/radiation.hpp"
#include "host/core/scans.hpp"
#include "host/dipoles/dipoles.hpp"
#include "host/leaks/model.hpp"

namespace emilens::stochastic {
namespace {

/// The sources that radiate at one frequency.
std::vector<Index> active_sources(const Sources& sources, Index frequency) {
    const Index count = std::ssize(sources.position);
    std::vector<Index> active;
    for (Index s = 0; s < count; ++s) {
        bool radiates = false;
        for (Index c = 0; c < std::ssize(sources.component); ++c)
            radiates =
                radiates || sources.moment[(frequency * std::ssize(sources.component) + c) * count + s] != cfloat();
        if (radiates) active.push_back(s);
    }
    return active;
}

/// The radiator that gives a component `moment` times the kernel K. A probe that is not described reads Ey.
Radiator radiator_of(const std::string& component, cdouble moment, double k) {
    if (component.starts_with("Hx")) return {{}, {0, moment / kernel_per_current, 0}, {}};
    if (component.starts_with("Hy")) return {{}, {-moment / kernel_per_current, 0, 0}, {}};
    return component.starts_with("Ex") ? hole_radiator({}, moment, 0, 0, k) : hole_radiator({}, 0, moment, 0, k);
}

/// Components that are coherent with each other share this.
std::string coherent_group(const std::string& component) {
    if (component.starts_with("part")) return component;
    return component.substr(std::min(component.find('#'), component.size()));
}

/// |η·J⊥ + M × n|²
double far_field_power(const Radiator& sum, const std::array<double, 3>& n) {
    const cdouble radial = sum.electric[0] * n[0] + sum.electric[1] * n[1] + sum.electric[2] * n[2];
    double power = 0;
    for (std::size_t i = 0; i < 3; ++i) {
        power += std::norm(free_space_impedance * (sum.electric[i] - radial * n[i]) +
                           sum.magnetic[(i + 1) % 3] * n[(i + 2) % 3] - sum.magnetic[(i + 2) % 3] * n[(i + 1) % 3]);
    }
    return power;
}

}  // namespace

Sources without(Sources sources, Index owner) {
    if (std::ranges::find(sources.owner, static_cast<double>(owner)) == sources.owner.end())
        refuse("‹without›: there is no source {}. They are numbered from 1, as the result lists them.", owner);
    for (auto* values : {&sources.moment, &sources.normal}) {
        for (std::size_t i = 0; i < values->size(); ++i) {
            if (sources.owner[i % sources.owner.size()] == static_cast<double>(owner)) (*values)[i] = 0;
        }
    }
    return sources;
}

Scan field_on(const std::shared_ptr<const Sources>& shared, std::vector<Point> points,
              const std::shared_ptr<kernels::Backend>& backend) {
    const Sources& sources = *shared;
    Scan scan{ScanKind::field, std::move(points), sources.frequency_hz, sources.component, {}, sources.unit};
    scan.loader = [shared, &sources, backend, positions = scan.position](std::size_t first, std::size_t count,
                                                                         cfloat* out) {
        const Index total = std::ssize(sources.position);
        for (auto f = static_cast<Index>(first); f < static_cast<Index>(first + count); ++f) {
            const double k = wavenumber(sources.frequency_hz[f]);
            const std::vector<Index> active = active_sources(sources, f);
            leaks::Model model;
            leaks::Amplitudes amplitudes;
            for (const Index s : active) {
                model.sources.push_back(sources.position[s]);
                amplitudes.normal.push_back(k * k * k * cdouble(sources.normal[f * total + s]));
                model.electric = model.electric || amplitudes.normal.back() != 0.0;
            }
            for (Index c = 0; c < std::ssize(sources.component); ++c) {
                for (const Index s : active)
                    amplitudes.moment.push_back(
                        k * k * cdouble(sources.moment[(f * std::ssize(sources.component) + c) * total + s]));
            }
            out = std::ranges::copy(leaks::radiate(positions, sources.component, sources.frequency_hz[f], model,
                                                   amplitudes, *backend),
                                    out)
                      .out;
        }
    };
    return scan;
}

FarField far_field(const Sources& sources, Index frequency, double range_m, kernels::Backend& backend) {
    const std::array k{wavenumber(sources.frequency_hz[frequency])};
    const Region box = bounds(sources.position);
    // Eight directions to a lobe put the highest within 0.1 dB.
    const Index half = std::clamp<Index>(
        static_cast<Index>(1.3 * k[0] * std::max(box.x_max - box.x_min, box.y_max - box.y_min)), 60, 600);
    const PixelAxis cosines{-1, 1 / static_cast<double>(half), 2 * half + 1};
    const Index directions = cosines.count * cosines.count;
    const Index components = std::ssize(sources.component);
    const Index total = std::ssize(sources.position);

    // The array factor of each component, and last of the normal dipoles.
    std::vector<cfloat> amplitudes(sources.moment.begin() + frequency * components * total,
                                   sources.moment.begin() + (frequency + 1) * components * total);
    amplitudes.insert(amplitudes.end(), sources.normal.begin() + frequency * total,
                      sources.normal.begin() + (frequency + 1) * total);
    std::vector<cfloat> factors((components + 1) * directions);
    backend.focus({sources.position, std::vector<double>(total, 1), k, components + 1, amplitudes, cosines, cosines,
                   kernels::Wavefront::plane},
                  factors);

    std::map<std::string, std::vector<std::pair<Index, Radiator>>> groups;
    for (Index c = 0; c < components; ++c)
        groups[coherent_group(sources.component[c])].emplace_back(c, radiator_of(sources.component[c], 1, k[0]));
    groups[""].emplace_back(components, hole_radiator({}, 0, 0, 1, k[0]));
    FarField result{{cosines, cosines, std::vector<float>(directions)}};
    for (Index d = 0; d < directions; ++d) {
        const double u = cosines.at(d % cosines.count);
        const double v = cosines.at(d / cosines.count);
        if (u * u + v * v > 1 + 1e-9) continue;
        const std::array n{u, v, std::sqrt(std::max(0.0, 1 - u * u - v * v))};
        double power = 0;
        for (const auto& group : groups) {
            Radiator sum;
            for (const auto& [c, unit] : group.second) {
                for (std::size_t i = 0; i < 3; ++i) {
                    sum.electric[i] += cdouble(factors[c * directions + d]) * unit.electric[i];
                    sum.magnetic[i] += cdouble(factors[c * directions + d]) * unit.magnetic[i];
                }
            }
            power += far_field_power(sum, n);
        }
        const double field = k[0] / (4 * pi * range_m) * std::sqrt(power);
        result.pattern.values[d] = static_cast<float>(field);
        if (field <= result.highest) continue;
        result.highest = field;
        result.theta = std::acos(n[2]);
        result.phi = std::atan2(v, u);
    }
    return result;
}

}  // namespace emilens::stochastic
