#include "host/imaging/imager.hpp"
#include "host/scan/scans.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

/// Point sources, by the closed form and no code of the product.
Scan scan_of_points(std::vector<Point> positions, const std::vector<double>& frequency_hz,
                    const std::vector<Point>& sources) {
    Scan scan{ScanKind::field, std::move(positions), frequency_hz};
    for (const double f : frequency_hz) {
        for (const Point& p : scan.position) {
            cdouble sum = 0;
            for (const Point& source : sources) {
                const double r = length(p - source);
                sum += p.z / r * cdouble(1 / r, wavenumber(f)) * std::polar(1 / (two_pi * r), -wavenumber(f) * r);
            }
            scan.values.emplace_back(1e-13 * sum);
        }
    }
    return scan;
}

std::vector<Point> square_grid(Index count, double pitch, double z) {
    const PixelAxis axis{-pitch * static_cast<double>(count - 1) / 2, pitch, count};
    return grid_points(axis, axis, z);
}

Image peaks_of(const Scan& scan, ImageOptions options = {}, double memory_bytes = 1e9) {
    options.fit_leaks = false;
    return image_with({.device = Device::cpu, .memory_bytes = memory_bytes}, scan, options);
}

double miss(const Leak& leak, Point truth) { return lateral_distance({leak.x_m, leak.y_m, 0}, truth); }

TEST(Imaging, SpectrumAgreesWithTheDirectSum) {
    for (const double distance : {0.03, 0.08, 0.2, 0.63}) {
        const Scan scan = scan_of_points(square_grid(64, 0.01, distance), {1e10}, {{0.31, -0.2, 0}, {0.1, 0.05, 0}});
        ImageOptions options;
        options.region_m = Region{0.02, 0.4, -0.3, 0.1};
        options.pixel_m = 0.0043;
        options.method = Method::spectrum;
        const Image fast = peaks_of(scan, options);
        options.method = Method::focus;
        const Image convolved = peaks_of(scan, options);
        options.tolerance = 0;
        const Image direct = peaks_of(scan, options);
        EXPECT_EQ(direct.algorithm, "direct sum");
        EXPECT_LT(relative_error(fast.field, direct.field), 0.02) << distance << " " << fast.algorithm;
        EXPECT_LT(relative_error(convolved.field, direct.field), 1e-3) << distance;
    }
}

TEST(Imaging, GriddingKeepsItsTolerance) {
    Random random(5);
    for (int trial = 0; trial < 6; ++trial) {
        std::vector<Point> positions(3000, {0, 0, random.uniform(0.1, 1)});
        for (Point& p : positions) p = {random.uniform(-0.3, 0.3), random.uniform(-0.2, 0.3), p.z};
        const Scan scan{ScanKind::field, positions, {random.uniform(3e9, 15e9)}, {""}, noise(3000, random)};
        ImageOptions options;
        options.pixel_m = random.uniform(0.002, 0.006);
        const Image fast = peaks_of(scan, options);
        options.tolerance = 0;
        EXPECT_EQ(fast.algorithm, "gridding and convolution");
        EXPECT_LT(relative_error(fast.field, peaks_of(scan, options).field), 1e-3);
    }
}

TEST(Imaging, SamplesOffAPlaneKeepTheTolerance) {
    // At a low frequency the whole image is one speckle, and a single draw of noise may leave it dark.
    constexpr Index draws = 7;
    Random random(8);
    const auto backend = kernels::make_cpu_backend();
    const auto reference = kernels::make_reference_backend();
    for (int trial = 0; trial < 24; ++trial) {
        const double distance = std::exp(random.uniform(std::log(0.03), std::log(1.0)));
        const double spread = std::min(0.3 * distance, std::exp(random.uniform(std::log(1e-4), std::log(0.05))));
        const double jitter = trial % 2 == 0 ? 0 : 0.003;
        std::vector<Point> positions = square_grid(14, 0.02, distance);
        for (Point& p : positions)
            p = p +
                Point{jitter * random.uniform(-1, 1), jitter * random.uniform(-1, 1), spread * random.uniform(-1, 1)};
        const Sampling sampling = describe_sampling(positions);
        const double highest_hz = random.uniform(1e9, 15e9);
        const std::vector<double> k{wavenumber(highest_hz / 10), wavenumber(highest_hz)};
        const auto values = noise(2 * draws * 196, random);
        imaging::ImagerRequest request{positions, &sampling, {-0.2, 0.0041, 50}, {0.05, 0.0037, 21}, highest_hz,
                                       2,         draws};
        const auto form = [&](imaging::Algorithm algorithm, kernels::Backend& on, Index first_row) {
            request.forced = algorithm;
            std::vector<cfloat> image((21 - first_row) * 2 * draws * 50);
            imaging::Imager(request).for_rows(first_row, 21 - first_row).run(on, k, draws, values, image);
            return image;
        };
        const auto exact = form(imaging::Algorithm::direct_sum, *reference, trial % 5);
        for (const auto algorithm :
             {imaging::Algorithm::layered, imaging::Algorithm::interpolated_sum, imaging::Algorithm::direct_sum}) {
            const auto fast = form(algorithm, *backend, trial % 5);
            for (const std::size_t first : {std::size_t{0}, fast.size() / 2}) {
                EXPECT_LT(relative_error(std::span(fast).subspan(first, fast.size() / 2),
                                         std::span(exact).subspan(first, fast.size() / 2)),
                          1e-3)
                    << describe(algorithm) << " at " << distance << " ± " << spread << " m and "
                    << k[first == 0 ? 0 : 1] << " rad/m";
            }
        }
    }
}

TEST(Imaging, ABeamComesBackAtItsTrueLevel) {
    // A Gaussian aperture, summed as Huygens sources.
    const auto aperture = [](double x, double y) {
        return std::exp(-(square(x - 0.03) + square(y + 0.05)) / square(0.04));
    };
    Scan scan{ScanKind::field, grid_points({-0.24, 0.01, 48}, {-0.32, 0.008, 80}, 0.1), {1e10}};
    scan.values.resize(scan.position.size());
    for (const Point& source : grid_points({-0.09, 0.01, 25}, {-0.17, 0.01, 25}, 0)) {
        const Scan part = scan_of_points(scan.position, {1e10}, {source});
        for (std::size_t n = 0; n < scan.values.size(); ++n)
            scan.values[n] += static_cast<float>(1e9 * aperture(source.x, source.y)) * part.values[n];
    }
    for (const Method method : {Method::spectrum, Method::focus}) {
        const Image result = peaks_of(scan, {method});
        std::vector<double> expected;
        for (const double y : result.y_m) {
            for (const double x : result.x_m) expected.push_back(aperture(x, y));
        }
        EXPECT_LT(relative_error(result.field, expected), 2e-3);
        EXPECT_NEAR(result.frequencies[0].radiated_power_db, power_db(pi * square(0.04) / 2), 0.02);
    }
}

TEST(Imaging, AConjugatedScanIsNoticed) {
    Scan scan = scan_of_points(square_grid(40, 0.01, 0.15), {1e10}, {{0.05, 0, 0}, {-0.1, 0.06, 0}});
    EXPECT_FALSE(mentions(peaks_of(scan).record.warning_codes, "conjugate_suspected"));
    for (cfloat& value : scan.values) value = std::conj(value);
    EXPECT_TRUE(mentions(peaks_of(scan).record.warning_codes, "conjugate_suspected"));
}

TEST(Imaging, ASourceAtTheEdgeLeavesNoGhost) {
    const Image result =
        peaks_of(scan_of_points(square_grid(50, 0.01, 0.6), {1.2e10}, {{0.235, 0, 0}}), {Method::spectrum});
    float opposite = 0;
    for (std::size_t i = 0; i < result.max_hold.size(); ++i)
        opposite = std::max(opposite, result.x_m[i % result.x_m.size()] < -0.15 ? result.max_hold[i] : 0);
    EXPECT_LT(amplitude_db(opposite / std::ranges::max(result.max_hold)), -28);
}

TEST(Imaging, AFinePitchGivesNoNan) {
    // With 128 padded nodes, a bin lies exactly on kz = 0.
    Random random(2);
    for (const double pitch : {wavelength(1e9) / 60, wavelength(1e9) / 64}) {
        Scan scan = scan_of_points(square_grid(64, pitch, 0.05), {1e9}, {{}});
        const float peak = std::abs(scan.values[32 * 64 + 32]);
        for (cfloat& value : scan.values) value += 0.01F * peak * cfloat(random.complex_normal());
        const Image result = peaks_of(scan, {Method::spectrum});
        EXPECT_TRUE(std::ranges::all_of(result.max_hold, [&](float value) { return value < 3 * peak; }));
    }
}

TEST(Imaging, OddAndEvenGridsGiveOnePosition) {
    for (const Index count : {63, 64, 65})
        EXPECT_LT(miss(peaks_of(scan_of_points(square_grid(count, 0.01, 0.1), {1e10}, {{0.021, -0.013, 0}})).leaks[0],
                       {0.021, -0.013, 0}),
                  3e-4);
}

TEST(Imaging, AWarningNamesTheFirstAliasedFrequency) {
    EXPECT_TRUE(mentions(peaks_of(scan_of_points(square_grid(21, 0.02, 0.05), {6e9, 7e9, 8e9, 9e9}, {{}})).warnings,
                         "aliases from 8 GHz"));
}

TEST(Imaging, ABatchEqualsSingleRunsInAnyOrder) {
    const Scan scan = scan_of_points(square_grid(24, 0.01, 0.1), {9e9, 5e9, 1.2e10, 7e9, 8e9}, {{0.02, 0, 0}});
    for (const double tolerance : {0.0, 1e-3}) {
        ImageOptions options;
        options.pixel_m = 0.01;
        options.tolerance = tolerance;
        const Image all = peaks_of(scan, options);
        for (Index f = 0; f < 5; ++f)
            EXPECT_LT(relative_error(std::span(all.field).subspan(f * 576, 576),
                                     peaks_of(keep_frequencies(scan, {f}), options).field),
                      1e-3);
    }
}

TEST(Imaging, ASmallMemoryBudgetGivesTheSameImage) {
    const Scan scan = scan_of_points(square_grid(30, 0.01, 0.1), {8e9, 9e9, 1e10}, {{0.02, 0, 0}});
    ImageOptions options;
    options.pixel_m = 0.0013;
    const Image whole = peaks_of(scan, options);
    const Image strips = peaks_of(scan, options, 3e5);
    EXPECT_LT(relative_error(strips.field, whole.field), 1e-6);
    EXPECT_LT(relative_error(strips.max_hold, whole.max_hold), 1e-6);
}

TEST(Imaging, ShuffledRowsWithBacklashFocusWhereTheEncoderSays) {
    std::vector<Point> positions = square_grid(40, 0.01, 0.15);
    for (std::size_t n = 0; n < positions.size(); ++n) positions[n].x += n / 40 % 2 == 0 ? 0.0012 : -0.0012;
    Random(4).shuffle(positions);
    const Image result = image(scan_of_points(positions, {1e10}, {{0.05, -0.03, 0}}));
    ASSERT_EQ(result.leaks.size(), 1U);
    EXPECT_LT(miss(result.leaks[0], {0.05, -0.03, 0}), 1e-5);
}

TEST(Leaks, OneThatRadiatesAtASingleFrequencyIsFound) {
    const auto positions = square_grid(40, 0.01, 0.15);
    Scan scan = scan_of_points(positions, evenly_spaced(8e9, 12e9, 101), {{0.05, 0, 0}});
    const Scan narrow = scan_of_points(positions, {scan.frequency_hz[17]}, {{-0.08, 0.07, 0}});
    for (std::size_t n = 0; n < positions.size(); ++n)
        scan.values[17 * positions.size() + n] += 0.1F * narrow.values[n];
    const Image result = image(scan);
    ASSERT_EQ(result.leaks.size(), 2U);
    // The broad leak's field rises with the frequency, to 0 dB at the highest.
    EXPECT_NEAR(result.leaks[1].spectrum_db[17], -20 + 20 * std::log10(scan.frequency_hz[17] / 12e9), 0.1);
    EXPECT_LT(result.leaks[1].spectrum_db[18], -60);
}

}  // namespace
}  // namespace emilens::testing
