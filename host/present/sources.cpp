#include "host/present/sources.hpp"

#include "host/io/results_hdf5.hpp"
#include "host/model/radiation.hpp"

namespace emilens::present {
namespace {

/// Calls visit(frequency, part, source, the dipole for a moment of 1, the moment's index) for each moment.
template <class Visit>
void for_each_moment(const Sources& sources, const Visit& visit) {
    const std::vector<model::Channel> channels = model::channels_of(sources.component, sources.unit);
    std::size_t index = 0;
    for (Index f = 0; f < std::ssize(sources.frequency_hz); ++f) {
        for (const model::Channel& channel : channels) {
            const Index part = std::ranges::find(sources.part, channel.part) - sources.part.begin();
            const Radiator unit = model::kernel_radiator(channel);
            for (Index s = 0; s < std::ssize(sources.position); ++s) visit(f, part, s, unit, index++);
        }
    }
}

cdouble amount_of(const Radiator& unit, const Radiator& radiator) {
    cdouble sum = 0;
    for (std::size_t i = 0; i < 3; ++i)
        sum += std::conj(unit.electric[i]) * radiator.electric[i] + std::conj(unit.magnetic[i]) * radiator.magnetic[i];
    return sum / unit.squared_moment();
}

Radiator normal_dipole(double frequency_hz) { return model::hole_radiator({}, 0, 0, wavenumber(frequency_hz)); }

}  // namespace

void save_sources(const Sources& sources, const io::Path& path) {
    io::KernelMoments moments;
    for_each_moment(sources, [&](Index f, Index part, Index s, const Radiator& unit, std::size_t) {
        moments.moment.emplace_back(amount_of(unit, sources.radiator(f, part, s)));
    });
    for (Index f = 0; f < std::ssize(sources.frequency_hz); ++f) {
        for (Index s = 0; s < std::ssize(sources.position); ++s)
            moments.normal.emplace_back(amount_of(normal_dipole(sources.frequency_hz[f]), sources.radiator(f, 0, s)));
    }
    io::write_sources(sources, moments, path);
}

Sources load_sources(const io::Path& path) {
    io::KernelMoments moments;
    Sources sources = io::read_sources(path, moments);
    const std::vector<model::Channel> channels = model::channels_of(sources.component, sources.unit);
    const bool whole = !sources.dipole.empty();
    for (const model::Channel& channel : channels) {
        if (std::ranges::find(sources.part, channel.part) != sources.part.end()) continue;
        if (whole) refuse("{}: /part lacks a part that /component names, so the file is damaged.", io::shown(path));
        sources.part.push_back(channel.part);
    }
    if (whole) return sources;
    sources.clear_dipoles();
    const auto add = [&](Index f, Index part, Index s, const Radiator& unit, cfloat amount) {
        Radiator scaled;
        scaled.add(unit, amount);
        sources.add(f, part, s, scaled);
    };
    for_each_moment(sources, [&](Index f, Index part, Index s, const Radiator& unit, std::size_t i) {
        add(f, part, s, unit, moments.moment[i]);
    });
    const Index count = std::ssize(sources.position);
    for (Index i = 0; i < std::ssize(moments.normal); ++i)
        add(i / count, 0, i % count, normal_dipole(sources.frequency_hz[i / count]), moments.normal[i]);
    return sources;
}

}  // namespace emilens::present
