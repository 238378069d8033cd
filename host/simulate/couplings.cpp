#include "host/simulate/couplings.hpp"

#include "host/base/random.hpp"

namespace emilens::simulation {
namespace {

/// How a port answers a hole's vertical and horizontal magnetic dipoles, and its electric one.
struct InnerPath {
    cdouble vertical = 1, horizontal = 1, electric = 1;
};

cdouble response(const BetheAperture& hole, const InnerPath& path, double azimuth, Polarization polarization,
                 double k) {
    const double off_normal = azimuth - hole.normal;
    if (std::cos(off_normal) < -1e-12) return 0;
    // At grazing incidence the hole is on the edge of the shadow.
    const double lit = std::cos(off_normal) < 1e-12 ? 0.5 : 1;
    const double h_vertical = polarization == Polarization::te ? 1 : 0;
    const double h_horizontal = polarization == Polarization::tm ? std::cos(off_normal) : 0;
    const double e_normal = polarization == Polarization::te ? std::sin(off_normal) : 0;
    const double c = std::cos(hole.roll);
    const double s = std::sin(hole.roll);
    const double first = hole.magnetic_first * (c * h_vertical + s * h_horizontal);
    const double second = hole.magnetic_second * (c * h_horizontal - s * h_vertical);
    const cdouble inside = path.vertical * (c * first - s * second) + path.horizontal * (s * first + c * second) +
                           path.electric * hole.electric * e_normal;
    return lit * inside *
           std::polar(1.0, k * (hole.position.x * std::cos(azimuth) + hole.position.y * std::sin(azimuth)));
}

}  // namespace

ShieldScene parse_shield(const Config& config) {
    config.allow(
        {"frequency", "apertures", "azimuth_range", "azimuth_step", "azimuths", "ports", "inner_path", "snr", "seed"});
    ShieldScene scene{config["frequency"].frequencies()};
    if (scene.frequency_hz.empty()) config["frequency"].fail("this setting is missing. Give one or more, such as 8GHz");
    for (const Config& item : config["azimuths"].items()) scene.azimuths.push_back(item.quantity(Dimension::angle));
    if (scene.azimuths.empty()) {
        const double step = config["azimuth_step"].positive(Dimension::angle, 2 * degree);
        const auto [low, high] =
            config["azimuth_range"] ? config["azimuth_range"].range(Dimension::angle) : std::pair{0.0, two_pi};
        if (step < 0.001 * degree) config["azimuth_step"].fail("the step is under the limit of 0.001deg");
        for (double i = 0; i * step < std::min(high - low + 1e-9, two_pi - 1e-9); ++i)
            scene.azimuths.push_back(low + i * step);
    }
    for (const Config& item : config["apertures"].items()) {
        item.allow({"x", "y", "normal", "magnetic", "electric", "roll"});
        BetheAperture hole{{item["x"].quantity(Dimension::length), item["y"].quantity(Dimension::length), 0},
                           item["normal"].quantity(Dimension::angle)};
        if (item["magnetic"]) {
            hole.magnetic_first = item["magnetic"].items(2)[0].number();
            hole.magnetic_second = item["magnetic"].items(2)[1].number();
        }
        hole.roll = item["roll"].quantity(Dimension::angle, 0);
        hole.electric = item["electric"].number(0.5);
        scene.apertures.push_back(hole);
    }
    scene.ports = config["ports"].integer(1, 64, 1);
    scene.random_paths = config["inner_path"].choice({"random", "direct"}) == 0;
    if (config["snr"]) scene.snr_db = config["snr"].quantity(Dimension::decibel);
    return scene;
}

std::vector<Coupling> simulate_couplings(const ShieldScene& scene, std::uint64_t seed) {
    Random random(seed);
    std::vector<Coupling> table;
    for (Index port = 0; port < scene.ports; ++port) {
        for (const double frequency : scene.frequency_hz) {
            std::vector<InnerPath> paths(scene.apertures.size());
            for (InnerPath& path : paths)
                path = scene.random_paths ? InnerPath{random.phase(), random.phase(), random.phase()} : path;
            const std::size_t first = table.size();
            double power = 0;
            for (const Polarization polarization : {Polarization::te, Polarization::tm}) {
                for (const double azimuth : scene.azimuths) {
                    cdouble value = 0;
                    for (std::size_t h = 0; h < paths.size(); ++h)
                        value += response(scene.apertures[h], paths[h], azimuth, polarization, wavenumber(frequency));
                    table.push_back(
                        {azimuth, frequency, polarization, scene.ports > 1 ? std::to_string(port + 1) : "", value});
                    power += std::norm(value) / static_cast<double>(2 * scene.azimuths.size());
                }
            }
            for (std::size_t i = first; i < table.size() && scene.snr_db; ++i)
                table[i].value +=
                    std::sqrt((power > 0 ? power : 1) / power_from_db(*scene.snr_db)) * random.complex_normal();
        }
    }
    return table;
}

}  // namespace emilens::simulation
