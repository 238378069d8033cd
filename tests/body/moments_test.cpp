// The solver against the Mie series, against nec2c, and against sums by brute force.
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "host/body/cable.hpp"
#include "host/body/opening.hpp"
#include "host/body/response.hpp"
#include "tests/geometry/solids.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

/// The currents under a wave of 1 V/m along x that runs toward +z.
Eigen::RowVectorXcf under_plane_wave(const body::Basis& basis, double k) {
    Eigen::MatrixXcf currents = Eigen::RowVectorXcf::Zero(basis.unknowns);
    for (std::size_t e = 0; e < basis.elements.size(); ++e) {
        for (int p = 0; p < body::CurrentElement::points; ++p) {
            for (const body::Share& share : basis.shares[e])
                currents(0, share.unknown) += cfloat(share.sign * basis.elements[e].value[p][0][share.function] *
                                                     std::polar(1.0, -k * basis.elements[e].point[p].z));
        }
    }
    Context context(kernels::make_cpu_backend());
    body::Solver(basis, {}, context).at(k * speed_of_light / two_pi)->solve(currents, *context.backend);
    return currents;
}

/// r·Ex far away in the plane x = 0, every ten degrees from forward to back.
std::vector<cdouble> scattered_by(const body::Basis& basis, double k) {
    const std::vector<Radiator> radiators = body::radiators_of(basis, under_plane_wave(basis, k));
    std::vector<cdouble> fields;
    for (const double angle : evenly_spaced(0, pi, 19)) {
        cdouble& sum = fields.emplace_back();
        for (const Radiator& radiator : radiators)
            sum += cdouble(0, -k / (4 * pi)) * radiator.electric[0] *
                   std::polar(1.0, k * dot(radiator.position, {0, std::sin(angle), std::cos(angle)}));
    }
    return fields;
}

std::vector<cdouble> mie_series(double radius, double k) {
    const double x = k * radius;
    std::vector<cdouble> fields;
    for (const double angle : evenly_spaced(0, pi, 19)) {
        cdouble& sum = fields.emplace_back();
        double lower = 0;
        double angular = 1;
        for (unsigned n = 1; n < 25; ++n) {
            const auto hankel = [&](unsigned order) {
                return cdouble(std::sph_bessel(order, x), -std::sph_neumann(order, x));
            };
            const cdouble slope = x * hankel(n - 1) - static_cast<double>(n) * hankel(n);
            const double turned = n * std::cos(angle) * angular - (n + 1) * lower;
            sum += cdouble(0, -1 / k) * (2.0 * n + 1) / (n * (n + 1.0)) *
                   (slope.real() / slope * angular + hankel(n).real() / hankel(n) * turned);
            lower = std::exchange(angular, ((2 * n + 1) * std::cos(angle) * angular - (n + 1) * lower) / n);
        }
    }
    return fields;
}

body::Skin meshed_sphere(double radius, double k) {
    const double hertz = k * speed_of_light / two_pi;
    return *body::mesh_skin({sphere_of(radius, 5), {}, {{0, 0, 10}}, hertz, hertz}).skin;
}

TEST(Moments, ASphereScattersAsTheMieSeriesSays) {
    const body::Skin skin = meshed_sphere(0.1, 30);
    // The first is so low that single precision would not do, and the last is an inner resonance.
    for (const double k : {0.3, 10.0, 27.44}) {
        const double error = relative_error(scattered_by(skin.basis, k), mie_series(0.1, k));
        EXPECT_LT(error, 0.01) << k;
        RecordProperty(fmt::format("error_at_{}", k), fmt::format("{:.4f}", error));
    }
}

TEST(Moments, AnInnerResonanceIsDampedAndLeavesTheOutsideAlone) {
    // A hollow sphere first rings at k·a = 2.744, and this rough one a little higher.
    const geometry::Mesh rough = geometry::welded(sphere_of(0.1, 2));
    const body::Basis hollow(rough);
    const body::Basis damped(rough, std::array<Point, 2>{{{0.02, 0.01, 0}, {-0.02, 0, 0.03}}}, 0.005);
    const auto driven = [](const body::Basis& basis, double k) {
        Context context(kernels::make_cpu_backend());
        Eigen::MatrixXcf currents = Eigen::RowVectorXcf::Unit(basis.unknowns, 0);
        body::Solver(basis, {}, context).at(k * speed_of_light / two_pi)->solve(currents, *context.backend);
        return currents.leftCols(5 * basis.mesh.size()).norm();
    };
    const double ringing =
        std::ranges::max(evenly_spaced(28, 28.6, 21), {}, [&](double k) { return driven(hollow, k); });
    EXPECT_GT(driven(hollow, ringing), 3 * driven(hollow, 27));
    EXPECT_NEAR(driven(damped, ringing) / driven(damped, 27), 1, 0.15);
    std::vector<cdouble> beside = scattered_by(damped, ringing - 0.3);
    std::ranges::transform(beside, scattered_by(damped, ringing + 0.3), beside.begin(),
                           [](cdouble a, cdouble b) { return (a + b) / 2.0; });
    EXPECT_LT(relative_error(scattered_by(damped, ringing), beside), 0.003);
}

/// The middle of each segment in metres, and its current.
std::vector<std::pair<Point, cdouble>> currents_by_nec2c(std::span<const Point> corners, double hertz) {
    const std::string stem = std::filesystem::temp_directory_path() / fmt::format("emilens-wire-{}", getpid());
    {
        std::ofstream deck(stem + ".nec");
        deck << "CE\n";
        for (std::size_t i = 1; i < corners.size(); ++i) {
            const auto [a, b] = std::pair(corners[i - 1], corners[i]);
            deck << fmt::format("GW {} {} {} {} {} {} {} {} {}\n", i, std::lround(length(b - a) / 0.02), a.x, a.y, a.z,
                                b.x, b.y, b.z, body::cable_radius_m);
        }
        deck << fmt::format("GE 0\nEK\nFR 0 1 0 0 {}\nEX 1 1 1 0 180 0 0\nXQ\nEN\n", hertz / 1e6);
    }
    std::vector<std::pair<Point, cdouble>> currents;
    if (std::system(fmt::format("nec2c -i '{0}.nec' -o '{0}.out'", stem).c_str()) == 0) {
        std::ifstream output(stem + ".out");
        bool in_table = false;
        for (std::string line; std::getline(output, line);) {
            in_table = in_table || line.find("CURRENTS AND LOCATION") != std::string::npos;
            const std::vector<std::string> cells = words(line);
            if (!in_table || cells.size() != 10 || std::isdigit(cells[0][0]) == 0) continue;
            currents.emplace_back(
                wavelength(hertz) * Point{std::stod(cells[2]), std::stod(cells[3]), std::stod(cells[4])},
                cdouble(std::stod(cells[6]), std::stod(cells[7])));
        }
    }
    for (const char* ending : {".nec", ".out"}) std::filesystem::remove(stem + ending);
    return currents;
}

TEST(Moments, ABentWireCarriesTheCurrentThatNec2cFinds) {
    if (std::system("command -v nec2c > /dev/null") != 0) GTEST_SKIP() << "nec2c is not installed";
    const std::vector<Point> corners{{0, 0, 0}, {0.5, 0, 0}, {0.7, 0.2, 0}, {0.7, 0.2, -0.22}};
    geometry::Mesh mesh{{{0, -0.0045, 0}, {0, 0.0045, 0}}};
    body::Cable cable = body::add_ribbon(mesh, {0, 1}, corners, 0.04);
    const body::Skin skin{body::Basis(mesh)};
    // Under, near and over its first resonance, and near its second.
    for (const double hertz : {30e6, 100e6, 150e6, 220e6, 400e6}) {
        const auto expected = currents_by_nec2c(corners, hertz);
        ASSERT_EQ(expected.size(), 50);
        const std::vector<cdouble> found =
            body::cable_currents(skin, cable, under_plane_wave(skin.basis, wavenumber(hertz)));
        const auto size = [](const auto& entry) { return std::abs(entry.second); };
        const double peak = size(std::ranges::max(expected, {}, size));
        double worst_db = 0;
        for (std::size_t r = 0; r < found.size(); ++r) {
            auto nearest = expected;
            const auto distance = [&](const auto& entry) { return length(entry.first - cable.rungs[r].place); };
            std::ranges::sort(nearest, {}, distance);
            const double between = (size(nearest[0]) * distance(nearest[1]) + size(nearest[1]) * distance(nearest[0])) /
                                   (distance(nearest[0]) + distance(nearest[1]));
            if (between > peak / 2) worst_db = std::max(worst_db, std::abs(amplitude_db(std::abs(found[r]) / between)));
        }
        EXPECT_GT(worst_db, 0);
        EXPECT_LT(worst_db, 0.5) << hertz;
        RecordProperty(fmt::format("db_at_{}", hertz), fmt::format("{:.2f}", worst_db));
    }
}

TEST(Moments, PotentialsOfATriangleMatchAFineSum) {
    Random random(2);
    const std::vector<body::Barycentric> samples = body::even_samples(300);
    for (int trial = 0; trial < 6; ++trial) {
        const Triangle triangle{random.normal_point(), random.normal_point(), random.normal_point()};
        // The last ones lie in its plane, on the line of a side.
        const Point at = trial < 4 ? random.normal_point() : 1.5 * triangle[trial - 4] - 0.5 * triangle[2];
        std::array<body::Products, 2> sums{};
        for (const body::Barycentric& sample : samples) {
            const double range = length(body::point_at(triangle, sample) - at);
            for (int p = 0; p < body::products; ++p) {
                const double weight = body::products_at(sample)[p] * length(geometry::area_vector(triangle)) /
                                      static_cast<double>(samples.size());
                sums[0][p] += weight / range;
                sums[1][p] += weight * range;
            }
        }
        for (const int which : {0, 1})
            EXPECT_LT(relative_error(body::potentials_of(triangle, at)[which], sums[which]), 1e-4) << trial;
    }
}

}  // namespace
}  // namespace emilens::testing
