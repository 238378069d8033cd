// A user's program, which names all that the headers of the first release held, in their order. It must never change.
#include <emilens/image.hpp>
#include <iostream>

int main(int, char** arguments) {
    using namespace emilens;
    const ReadOptions reading{{}, std::nullopt, "", "", "", "", {}, {"Ex", "Ey"}, "", false, false, false};
    const Scan read = read_scan(arguments[1], reading);
    write_scan({ScanKind::field, read.position, read.frequency_hz, read.component, read.values, read.unit, {}, {}, {}},
               "copy.h5");
    const ImageOptions options{Method::automatic,
                               VisibilityForm::exact,
                               Device::cpu,
                               std::nullopt,
                               false,
                               0,
                               Region{-0.15, 0.15, -0.15, 0.15},
                               0.004,
                               1e-3,
                               0,
                               true,
                               true};
    Image (*const make)(const Scan&, const ImageOptions&) = image;
    const Image found = make(read_scan("copy.h5"), options);
    const Leak expected{LeakKind::point, 0.024, 0.008, 0.002, 0.002, 0, {}, 0, 0, 0};
    const FrequencyLevels levels{8e9, 0, 0, std::nullopt, std::nullopt};
    const Leak& first = found.leaks.at(0);
    if (first.kind != expected.kind || std::abs(first.x_m - expected.x_m) > expected.sigma_x_m ||
        found.frequencies.at(0).frequency_hz != levels.frequency_hz ||
        found.max_hold.size() != found.x_m.size() * found.y_m.size() ||
        found.field.size() != 10 * found.max_hold.size() || found.backend != "cpu" || !found.warnings.empty())
        return 1;
    try {
        image(Scan{ScanKind::power, {Point{0, 0, 1}}});
    } catch (const InputError&) {
        std::cout << found.leaks.size() << " leaks, and bad input is refused\n";
    }
}
