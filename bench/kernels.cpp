// The product's kernels behind a C interface, so that Python times them on the same arrays as their peers.
#include "host/acquire/meters.hpp"
#include "host/cleanliness/search.hpp"
#include "host/io/yaml.hpp"
#include "host/planning/objectives.hpp"
#include "host/runtime/devices.hpp"
#include "host/runtime/tasks.hpp"
#include "hw/virtual/bench.hpp"

namespace emilens {
namespace {

std::unique_ptr<kernels::Backend> chosen_backend = kernels::make_cpu_backend();

Sampling described;

}  // namespace

/// Finds the grid and the areas, which the peers are told. Returns the pitch.
extern "C" double describe_positions(const Point* positions, Index samples) {
    described = describe_sampling(std::span(positions, samples));
    return described.pitch;
}

/// 0 is the CPU, 1 the reference and 2 the GPU. Returns whether it can be used.
extern "C" double use_backend(Index which, Index threads) {
    static std::optional<emilens::kernels::ThreadLimit> limit;
    limit.emplace(threads);
    try {
        chosen_backend =
            which == 2 ? open_gpu() : (which == 1 ? kernels::make_reference_backend : kernels::make_cpu_backend)();
        return 1;
    } catch (const std::runtime_error&) {
        return 0;
    }
}

/// Plans and images, on square pixels. A negative algorithm leaves the choice to the cost model.
/// Returns the algorithm used, or −1 where it is not valid.
extern "C" double form_image(const Point* positions, Index samples, const double* k, Index frequencies,
                             const cfloat* values, double first, double step, Index side, Index algorithm,
                             cfloat* image) {
    const Sampling& sampling = described;
    imaging::ImagerRequest request{std::span(positions, samples),
                                   &sampling,
                                   {first, step, side},
                                   {first, step, side},
                                   k[frequencies - 1] * speed_of_light / two_pi,
                                   frequencies};
    if (frequencies > 1) request.frequency_step_hz = (k[1] - k[0]) * speed_of_light / two_pi;
    if (algorithm >= 0) request.forced = static_cast<imaging::Algorithm>(algorithm);
    try {
        imaging::Imager imager(request);
        imager.run(*chosen_backend, std::span(k, frequencies), 1, std::span(values, frequencies * samples),
                   std::span(image, frequencies * side * side));
        return static_cast<double>(imager.algorithm());
    } catch (const InputError&) {
        return -1;
    }
}

/// The seconds for each layout of 359 points on a grid of 134, by the baseline objective.
extern "C" double layout_seconds(Index* padded) {
    const planning::LayoutSpace space({0, 0.0075, 134}, 134, 134, 359, 0, {});
    const planning::LayoutScorer scorer(planning::Objective::baselines, space, {1, 2e10, 1, 1});
    *padded = scorer.padded();
    Random random(1);
    std::vector<planning::Layout> layouts(256);
    for (auto& layout : layouts)
        layout = space.decode(planning::Shape::free, space.random_particle(planning::Shape::free, random));
    const Stopwatch watch;
    const std::size_t scored = scorer(layouts, *chosen_backend).size();
    return watch.seconds() / static_cast<double>(scored);
}

/// The seconds for each layout of a whole differential evolution, breeding and repair included.
extern "C" double placement_seconds(const char* path) {
    const cleanliness::Spacecraft craft = cleanliness::parse_spacecraft(io::read_yaml(path));
    const cleanliness::FieldModel model(craft, cleanliness::Objective::volume, true);
    const Context context(std::shared_ptr<kernels::Backend>(chosen_backend.get(), [](kernels::Backend*) {}));
    const Stopwatch watch;
    for_each_task(context, 8, [&](Index restart, kernels::Backend& backend) {
        Random random(restart);
        std::vector<double> history;
        cleanliness::evolve(craft, model, 240, 100, random, backend, history);
    });
    return watch.seconds() / (8 * 240 * 101);
}

/// The seconds that the library's `image` takes on a scan that is already in memory.
extern "C" double library_image_seconds(const char* path) {
    const Scan scan = read_scan(path);
    const Stopwatch watch;
    image(scan);
    return watch.seconds();
}

/// Bytes a second, pulled from the virtual oscilloscope and correlated. The oscilloscope replays one record.
extern "C" double oscilloscope_rate() {
    constexpr std::size_t samples = 65536;
    Random random(1);
    std::vector<float> record(2 * samples);
    for (float& volts : record) volts = static_cast<float>(0.05 * random.normal());
    const hw::virtual_bench::Carriage carriage;
    const hw::virtual_bench::World world{{}, {}, [&](const hw::MachinePoint&, double, std::size_t) { return record; }};
    const hw::virtual_bench::Server server(
        hw::virtual_bench::make_instrument(hw::Family::infiniivision, world, carriage, {}), hw::Address::Kind::tcp);
    acquisition::InstrumentSetup setup{
        hw::Kind::oscilloscope, server.address(), {}, 10, {6.25e8}, {}, {}, {{1, 2}, {1, 1}, 5e9, samples, 16}, 1024};
    const auto meter = acquisition::connect_meter(setup, *chosen_backend);
    const Stopwatch watch;
    const Index records = meter->measure().get().reading.averages;
    return static_cast<double>(records * 2 * samples * sizeof(std::int16_t)) / watch.seconds();
}

}  // namespace emilens
