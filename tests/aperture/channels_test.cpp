#include "host/aperture/channels.hpp"

#include "host/simulate/couplings.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

std::vector<shield::Channel> channels_of(const simulation::BetheAperture& hole, Index azimuths) {
    const std::vector<double> turn = evenly_spaced(0, two_pi * (1 - 1 / static_cast<double>(azimuths)), azimuths);
    return shield::group_channels(simulation::simulate_couplings({{8e9}, turn, {hole}, 1, false}, 1));
}

/// The uniform, cosine and sine patterns' images, as Bessel series.
std::array<cdouble, 3> series(double ks, double angle) {
    const auto bessel = [&](double n) { return std::cyl_bessel_j(n, ks); };
    std::array<cdouble, 3> g{pi * bessel(0), cdouble(2 * bessel(0), -pi * bessel(1) * std::cos(angle)),
                             cdouble(0, -pi * bessel(1) * std::sin(angle))};
    for (int order = 1; order < 50; order += 2) {
        const double even = order + 1;
        g[0] -= cdouble(0, 4 * bessel(order) * std::cos(order * angle) / order);
        g[1] -= 4 * bessel(even) * std::cos(even * angle) / (even * even - 1);
        g[2] -= 4 * even * bessel(even) * std::sin(even * angle) / (even * even - 1);
    }
    return g;
}

TEST(Aperture, ElementaryImagesMatchTheBesselSeries) {
    const Point hole{0.03, -0.02, 0};
    const PixelAxis x{-0.01, 0.007, 12};
    const PixelAxis y{-0.06, 0.009, 10};
    const auto magnetic = channels_of({hole, pi / 2, 1, 1, 0, 0}, 3600);
    const std::array channels{magnetic[0], magnetic[1], channels_of({hole, pi / 2, 0, 0, 0, 1}, 3600)[0]};
    for (std::size_t kind = 0; kind < 3; ++kind) {
        std::vector<cdouble> expected;
        for (const Point& p : grid_points(x, y, 0))
            expected.push_back(
                series(wavenumber(8e9) * length(p - hole), std::atan2(p.y - hole.y, p.x - hole.x) - pi / 2)[kind]);
        EXPECT_LT(relative_error(shield::form_image(channels[kind], x, y, *kernels::make_cpu_backend()), expected),
                  1e-4)
            << kind;
    }
}

TEST(Aperture, RingIntegralsReturnTheCouplings) {
    const simulation::BetheAperture hole{{0.036, 0.1, 0}, 0.7, 1.3, 0.6, 0, 0.45};
    const auto channels = channels_of(hole, 720);
    const auto te = shield::ring_integrals(channels[0], hole.position, hole.normal);
    EXPECT_LT(std::abs(te.te_magnetic / 1.3 - 1.0), 0.01);
    EXPECT_LT(std::abs(te.te_electric / 0.45 - 1.0), 0.01);
    EXPECT_LT(std::abs(shield::ring_integrals(channels[1], hole.position, hole.normal).tm_magnetic / 0.6 - 1.0), 0.01);
}

}  // namespace
}  // namespace emilens::testing
