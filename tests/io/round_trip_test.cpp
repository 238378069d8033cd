#include <unistd.h>

#include "host/io/formats.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

TEST(Scans, SurviveEveryWrittenFormat) {
    const std::filesystem::path folder =
        std::filesystem::temp_directory_path() / fmt::format("emilens-test-{}", getpid());
    Random random(11);
    for (int trial = 0; trial < 90; ++trial) {
        const std::string extension = std::array{".h5", ".csv", ".xml"}[trial % 3];
        Scan scan{trial % 2 == 0 ? ScanKind::field : ScanKind::power,
                  std::vector<Point>(1 + random.below(30)),
                  evenly_spaced(1e9, 2e9, 1 + random.below(4)),
                  {"=A, \"b\"", "Ex"}};
        if (extension == ".xml") scan.component = {"Ey"};
        scan.unit = std::array{"", "V/m", scan.kind == ScanKind::power ? "W" : ""}[random.below(3)];
        for (Point& p : scan.position) p = random.normal_point();
        scan.values =
            noise(std::ssize(scan.position) * std::ssize(scan.frequency_hz) * std::ssize(scan.component), random);
        const auto scale = static_cast<float>(std::pow(10, random.uniform(-20, 10)));
        for (cfloat& value : scan.values) value = scale * (scan.kind == ScanKind::power ? std::norm(value) : value);

        write_scan(scan, folder / ("scan" + extension));
        const Scan back = read_scan(folder / ("scan" + extension));
        SCOPED_TRACE(extension + " " + scan.unit);
        EXPECT_EQ(back.kind, scan.kind);
        EXPECT_EQ(back.unit, scan.unit);
        EXPECT_EQ(back.component, scan.component);
        EXPECT_LT(relative_error(back.frequency_hz, scan.frequency_hz), 1e-11);
        EXPECT_LT(length(back.position.back() - scan.position.back()), 1e-10);
        EXPECT_LT(relative_error(back.values, scan.values), 1e-6);
    }
    std::filesystem::remove_all(folder);
}

}  // namespace
}  // namespace emilens::testing
