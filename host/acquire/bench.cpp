#include "host/acquire/bench.hpp"

#include <set>

#include "host/acquire/batches.hpp"
#include "host/acquire/routes.hpp"
#include "host/phase/planes.hpp"
#include "host/records/live.hpp"
#include "host/scan/sampling.hpp"
#include "host/scan/scans.hpp"

namespace emilens::acquisition {
namespace {

/// A growing scan ends at the points of its full grid, or at this many, unless `most` says otherwise. It is some three
/// times what a hundred leaks need at one frequency.
constexpr double usual_most_points = 2000;
constexpr Index least_most_points = 10;
/// The first move from a new zero runs at this share of the speed, and at no more than this many metres a second, so
/// that a person can stop it within a centimetre.
constexpr double approach_share = 0.25;
constexpr double fastest_approach = 0.01;

std::optional<hw::Address> parse_address(const Config& config) {
    if (!config) return std::nullopt;
    try {
        return hw::Address::parse(config.text());
    } catch (const std::invalid_argument& error) {
        config.fail(error.what());
    }
}

/// One command a line, so that an error can be put down to its line and no reply is left unread.
std::vector<std::string> parse_setup_lines(const Config& config) {
    std::vector<std::string> lines;
    for (const Config& item : config.shape() == Config::Shape::scalar ? std::vector{config} : config.items()) {
        const std::string line(trim(item.text()));
        if (line.empty() || std::ranges::any_of(line, [](char c) { return c == ';' || c < ' ' || c > '~'; }))
            item.fail("each line must be one command in plain ASCII, with no semicolon. Give a list of them");
        if (words(line)[0].ends_with('?')) item.fail("a query sets nothing, and its reply would be left unread");
        lines.push_back(line);
    }
    return lines;
}

double parse_termination(const Config& config) {
    const double ohm = parse_number(config.text()) ? config.number() : config.quantity(Dimension::resistance);
    if (ohm != 50 && ohm != 1e6) config.fail("an oscilloscope's input is 50ohm or 1Mohm");
    return ohm;
}

void parse_scope(const Config& config, InstrumentSetup& setup) {
    hw::ScopeSettings& scope = setup.scope;
    if (config["channels"]) {
        scope.channels.clear();
        for (const Config& item : config["channels"].items())
            scope.channels.push_back(static_cast<int>(item.integer(1, 8)));
    }
    if (scope.channels.size() < 2 ||
        std::set(scope.channels.begin(), scope.channels.end()).size() != scope.channels.size()) {
        config["channels"].fail("give the scanning probe's channel and then the reference's, each once");
    }
    for (const Config& item : config["range"].items(std::ssize(scope.channels)))
        scope.range_v.push_back(item.positive(Dimension::voltage));
    scope.sample_rate_hz = config["sample_rate"].positive(Dimension::sample_rate);
    scope.samples = config["samples"].integer(100, 100'000'000);
    setup.records = config["records"].integer(1, 10'000'000);
    if (const Config antenna = config["ambient_reference"]) {
        const Index references = std::ssize(scope.channels) - 1;
        if (references < 2) antenna.fail("this needs a further channel, for a reference that hears the device");
        static_cast<void>(antenna.integer(1, references));
        if (setup.records < stochastic::records_for_a_reference * references)
            config["records"].fail(fmt::format("an ambient can be told from the device only with {} records or more",
                                               stochastic::records_for_a_reference * references));
    }
    scope.segments = config["segments"].integer(1, std::min<Index>(setup.records, 10'000), 1);
    if (config["termination"]) scope.termination_ohm = parse_termination(config["termination"]);
    setup.target_error = config["target_error"].positive(Dimension::fraction, 0);
    setup.skew_s = config["skew"].quantity(Dimension::time, 0);
    setup.keep_records = config["keep_records"].flag();
    setup.overlap_moves = config["overlap_moves"].flag();
    if (std::ranges::max(setup.frequency_hz) >= scope.sample_rate_hz / 2)
        config["frequency"].fail("this is past Nyquist, " + show_frequency(scope.sample_rate_hz / 2));
}

InstrumentSetup parse_instrument(const Config& config) {
    static_cast<void>(config["kind"].text());
    InstrumentSetup setup{static_cast<hw::Kind>(config["kind"].choice({"oscilloscope", "vna", "analyser", "script"})),
                          parse_address(config["address"])};
    std::vector<std::string_view> keys{"kind", "address", "family", "timeout", "frequency", "setup"};
    if (setup.kind == hw::Kind::oscilloscope)
        keys.insert(keys.end(), {"channels", "range", "sample_rate", "samples", "records", "segments", "target_error",
                                 "skew", "keep_records", "overlap_moves", "termination", "ambient_reference"});
    if (setup.kind != hw::Kind::oscilloscope) keys.emplace_back("bandwidth");
    if (setup.kind == hw::Kind::script) keys = {"kind", "timeout", "frequency"};
    if (setup.kind == hw::Kind::vna) keys.emplace_back("power");
    if (setup.kind == hw::Kind::analyser)
        keys.insert(keys.end(), {"sweep_time", "reference_level", "attenuation", "prescan"});
    config.allow(keys);
    if (config["family"].text("auto") != "auto") setup.family = parse_family(config["family"], setup.kind);
    setup.timeout_s = std::min(config["timeout"].positive(Dimension::time, setup.timeout_s), 1e5);
    setup.setup_lines = parse_setup_lines(config["setup"]);
    const std::vector<double>& hertz = setup.frequency_hz = config["frequency"].frequencies();
    if (hertz.empty()) config["frequency"].fail("this setting is missing. Give one or more, such as 8GHz:12GHz:41");
    if (setup.kind == hw::Kind::oscilloscope) parse_scope(config, setup);
    if (setup.kind == hw::Kind::vna) {
        setup.vna = {hertz.front(), hertz.back(), hertz.size(),
                     config["bandwidth"].positive(Dimension::frequency, 1e3)};
        if (config["power"]) setup.vna.power_dbm = config["power"].quantity(Dimension::power_level);
        const bool even = std::ranges::equal(hertz, evenly_spaced(hertz.front(), hertz.back(), std::ssize(hertz)),
                                             [](double a, double b) { return std::abs(a - b) < 1e-9 * a; });
        if (!even || hertz.front() > hertz.back())
            config["frequency"].fail("a VNA sweeps evenly upward. Write first:last:count");
    }
    if (setup.kind == hw::Kind::analyser) {
        setup.analyser = {config["bandwidth"].positive(Dimension::frequency, 1e4),
                          config["sweep_time"].positive(Dimension::time, 0.02),
                          config["reference_level"].quantity(Dimension::power_level, 0),
                          config["attenuation"].non_negative(Dimension::decibel, 10)};
        setup.prescan = config["prescan"].flag(true);
    }
    return setup;
}

/// An axis without a range is unbounded.
Volume parse_volume(const Config& config, const std::string& name) {
    config.allow({"name", "x", "y", "z"});
    Volume volume{config["name"].text(name)};
    for (std::size_t a = 0; a < 3; ++a) {
        const Config range = config[std::string(1, "xyz"[a])];
        std::tie(volume.low.*axes[a], volume.high.*axes[a]) =
            range || a < 2 ? range.range(Dimension::length) : std::pair{-1e9, 1e9};
    }
    return volume;
}

ScannerSetup parse_scanner(const Config& config) {
    config.allow({"kind", "address", "speed", "settle", "timeout", "home", "origin", "travel", "keep_out",
                  "position_tolerance", "boot_time", "approach_speed"});
    static_cast<void>(config["kind"].text());
    ScannerSetup setup{static_cast<ScannerKind>(config["kind"].choice({"grbl", "marlin", "manual", "script"})),
                       parse_address(config["address"])};
    setup.settings = {config["speed"].positive(Dimension::speed, 0.05), static_cast<bool>(config["travel"]["z"]),
                      config["position_tolerance"].positive(Dimension::length, 1e-4)};
    setup.settings.boot_s = config["boot_time"].positive(Dimension::time, setup.settings.boot_s);
    if (setup.settings.speed > 100 || setup.settings.speed < 1e-5)
        config["speed"].fail("no scanner moves at this speed. Check its unit");
    const double speed = setup.settings.speed;
    setup.approach_speed =
        config["approach_speed"].positive(Dimension::speed, std::min(approach_share * speed, fastest_approach));
    if (setup.approach_speed > speed || setup.approach_speed < 1e-6)
        config["approach_speed"].fail("this must be a real scanner's speed, and no more than 'speed'");
    setup.timeout_s = std::min(config["timeout"].positive(Dimension::time, setup.timeout_s), 1e5);
    setup.settle_s = config["settle"].non_negative(Dimension::time, 0.1);
    setup.home = config["home"].flag();
    setup.origin = config["origin"].vector(Dimension::length, Point{});
    if (setup.kind == ScannerKind::script) {
        if (setup.address) config["address"].fail("a script finds its own hardware. Leave this out");
        if (setup.home) config["home"].fail("a script homes its own scanner. Leave this out");
        if (length(setup.origin) > 0) config["origin"].fail("a script speaks in the scan's own frame. Leave this out");
        setup.settings.moves_z = true;
    }
    if (!config["travel"] && setup.kind != ScannerKind::manual)
        config["travel"].fail(
            "a scanner is never moved without its limits. Give them as {x: -200mm:200mm, y: -200mm:200mm}");
    setup.travel =
        config["travel"] ? parse_volume(config["travel"], "") : Volume{"", {-1e9, -1e9, -1e9}, {1e9, 1e9, 1e9}};
    for (const Config& item : config["keep_out"].items())
        setup.keep_out.push_back(parse_volume(item, fmt::format("box {}", setup.keep_out.size() + 1)));
    return setup;
}

Point parse_centre(const Config& config) {
    if (!config) return {};
    return {config.items(2)[0].quantity(Dimension::length), config.items(2)[1].quantity(Dimension::length), 0};
}

Goal parse_goal(const Config& scan, const Bench& bench, std::uint64_t seed) {
    static_cast<void>(scan["until"].choice({"certain"}));
    for (const char* key : {"pitch", "points", "drift", "second_distance"}) {
        if (scan[key]) scan[key].fail("with 'until', the scan chooses its own points. Leave this out");
    }
    if (bench.instrument.kind == hw::Kind::analyser)
        scan["until"].fail("a few points can be fitted only with their phase, which an analyser does not measure");
    const auto [width, height] = scan["size"].extent();
    const Point centre = parse_centre(scan["centre"]);
    const double pitch = wavelength(std::ranges::max(bench.instrument.frequency_hz)) / 2;
    const double distance = scan["distance"].positive(Dimension::length);
    // In the near field, detail is as fine as the distance.
    const double grid = (1 + width / std::min(pitch, distance)) * (1 + height / std::min(pitch, distance));
    Goal goal{{centre.x - width / 2, centre.x + width / 2, centre.y - height / 2, centre.y + height / 2}, distance};
    goal.depth_db = scan["depth"].positive(Dimension::decibel, goal.depth_db);
    goal.most_points = scan["most"].integer(least_most_points, 100'000,
                                            std::lround(std::clamp(grid, usual_most_points / 10, usual_most_points)));
    goal.probe = scan["probe"].text("auto");
    goal.seed = seed;
    if (!(width > 0 && height > 0)) scan["size"].fail("a line cannot be certain of a leak's side. Give an area");
    for (const Point& corner :
         {Point{goal.area.x_min, goal.area.y_min, distance}, Point{goal.area.x_max, goal.area.y_max, distance}}) {
        if (!is_in_travel(bench.scanner, corner))
            scan.fail(
                fmt::format("its corner {} lies outside the travel limits. Nothing has moved", show_point(corner)));
    }
    return goal;
}

std::vector<Point> parse_positions(const Config& config, const simulation::PointsReader& read_points) {
    simulation::Scene scene;
    if (config["points"]) {
        scene.probe.points = read_points(config["points"]);
        for (Point& p : scene.probe.points) p.z = config["distance"].positive(Dimension::length, p.z);
    } else {
        std::tie(scene.probe.width, scene.probe.height) = config["size"].extent();
        scene.probe.pitch = config["pitch"].positive(Dimension::length);
        scene.probe.distance = config["distance"].positive(Dimension::length);
    }
    scene.probe.centre = parse_centre(config["centre"]);
    std::vector<Point> points = simulation::recorded_positions(scene, 0);
    // A grid's rows go back and forth.
    for (auto row = points.begin(); row != points.end() && !config["points"];) {
        const auto end = std::find_if(row, points.end(), [&](const Point& p) { return p.y != row->y; });
        if ((row - points.begin()) / (end - row) % 2 == 1) std::reverse(row, end);
        row = end;
    }
    std::set<std::array<double, 3>> seen;
    for (const Point& p : points) {
        if (!seen.insert({p.x, p.y, p.z}).second)
            config["points"].fail(fmt::format("the point ({:g}, {:g}) m comes twice", p.x, p.y));
    }
    return points;
}

/// The same points again, backwards, so that the probe only rises between the planes.
std::vector<Point> with_second_plane(std::vector<Point> points, const Config& distance, const ScannerSetup& scanner) {
    if (!distance) return points;
    if (!scanner.settings.moves_z && scanner.kind != ScannerKind::manual)
        distance.fail(
            "'travel' gives the scanner no z axis. Raise the probe by hand, scan again with that 'distance', and image "
            "both scans together");
    const double first = std::ranges::max(points, {}, &Point::z).z;
    const double second =
        distance.text() == "auto" ? phase::second_distance(first) : distance.positive(Dimension::length);
    if (second < phase::least_second_distance(first))
        distance.fail("the second plane must lie farther out, at " + show_length(phase::least_second_distance(first)) +
                      " or more");
    for (std::size_t n = points.size(); n-- > 0;) points.push_back({points[n].x, points[n].y, second});
    return points;
}

std::vector<Step> with_drift_checks(const std::vector<Point>& points, const Config& drift) {
    drift.allow({"every", "point"});
    const Point centre = centroid(points);
    Point reference = std::ranges::min(points, {}, [&](const Point& p) { return length(p - centre); });
    if (drift["point"])
        reference = {drift["point"].items(2)[0].quantity(Dimension::length),
                     drift["point"].items(2)[1].quantity(Dimension::length), reference.z};
    std::vector<Step> path;
    for (Index n = 0; n <= std::ssize(points); ++n) {
        if (drift && (n % drift["every"].integer(1, 100'000'000) == 0 || n == std::ssize(points)))
            path.push_back({reference, true});
        if (n < std::ssize(points)) path.push_back({points[n]});
    }
    return path;
}

/// Addresses, speeds and limits may change between runs. What shapes the data may not.
std::string settings_of(const Config& config, const Bench& bench) {
    std::vector<std::string> lines;
    const Config instrument = config["instrument"];
    for (const std::string& key : instrument.keys()) {
        if (key != "address" && key != "timeout" && key != "prescan" && key != "overlap_moves")
            lines.push_back(fmt::format("instrument {}: {}", key, instrument[key].summary()));
    }
    std::uint64_t hash = 0;
    for (const Step& step : bench.path) {
        for (const auto axis : axes)
            hash = (hash ^ static_cast<std::uint64_t>(std::llround(1e8 * step.position.*axis))) * 0x100000001B3U +
                   static_cast<std::uint64_t>(step.is_drift_check);
    }
    const Point& origin = bench.scanner.origin;
    if (const auto& goal = bench.goal) {
        lines.push_back(fmt::format("scan until certain: x {:g} to {:g}, y {:g} to {:g}, z {:g} m", goal->area.x_min,
                                    goal->area.x_max, goal->area.y_min, goal->area.y_max, goal->distance));
    } else {
        lines.push_back(fmt::format("scan path: {} steps, hash {:016x}", bench.path.size(), hash));
    }
    lines.push_back(fmt::format("scanner origin: {:g}, {:g}, {:g} m", origin.x, origin.y, origin.z));
    lines.push_back("scan component: " + printable(bench.component));
    std::ranges::sort(lines);
    return join(lines, "\n");
}

}  // namespace

double InstrumentSetup::dwell_s() const {
    if (kind == hw::Kind::script) return 0;
    if (kind == hw::Kind::vna) return 0.005 + static_cast<double>(vna.points) / vna.bandwidth_hz;
    if (kind == hw::Kind::analyser) return static_cast<double>(frequency_hz.size()) * (0.005 + analyser.sweep_s);
    // About 30 ms to arm, and 10 MB/s over the link.
    return static_cast<double>(records) * (0.03 / static_cast<double>(scope.segments) +
                                           2e-7 * static_cast<double>(scope.samples * scope.channels.size()));
}

hw::Family parse_family(const Config& name, hw::Kind kind) {
    std::vector<std::string> names;
    std::vector<hw::Family> members;
    for (const hw::FamilyFacts& facts : hw::families()) {
        if (facts.kind != kind) continue;
        names.emplace_back(facts.name);
        members.push_back(facts.family);
    }
    return members[name.choice(names)];
}

double path_length(const Bench& bench) {
    double total = 0;
    for (std::size_t i = 1; i < bench.path.size(); ++i)
        total += length(bench.path[i].position - bench.path[i - 1].position);
    return total;
}

double estimated_seconds(const Bench& bench) {
    return path_length(bench) / bench.scanner.settings.speed +
           static_cast<double>(bench.path.size()) * (bench.scanner.settle_s + bench.instrument.dwell_s());
}

std::string hazard_on_path(const Bench& bench, std::size_t first_step) {
    const bool carried = bench.scanner.kind == ScannerKind::manual;
    for (std::size_t i = first_step; i < bench.path.size(); ++i) {
        const Point& to = bench.path[i].position;
        const std::string hazard =
            hazard_of(bench.scanner, i > first_step && !carried ? bench.path[i - 1].position : to, to);
        if (!hazard.empty()) return fmt::format("step {} is unsafe: {}", i + 1, hazard);
        if (to.z != bench.path[0].position.z && !bench.scanner.settings.moves_z && !carried)
            return "the points differ in height, but 'travel' gives the scanner no z axis";
    }
    return "";
}

Bench parse_bench(const Config& config, std::uint64_t seed, const simulation::PointsReader& read_points) {
    config.allow({"instrument", "scanner", "scan", "retries", "virtual"});
    const Config scan = config["scan"];
    scan.allow({"size", "pitch", "distance", "centre", "points", "component", "drift", "until", "depth", "most",
                "probe", "second_distance"});
    Bench bench{parse_instrument(config["instrument"]), parse_scanner(config["scanner"])};
    bench.component = scan["component"].text(bench.instrument.kind == hw::Kind::vna ? "S21" : "");
    // A second plane takes the place of a reference wave.
    if (scan["second_distance"]) bench.instrument.prescan = config["instrument"]["prescan"].flag(false);
    if (scan["until"] && config["instrument"]["ambient_reference"])
        scan["until"].fail(
            "a few points cannot tell an ambient from the device. Scan a grid, or leave 'ambient_reference' out");
    if (scan["until"]) {
        bench.path = next_batch(bench, bench.goal.emplace(parse_goal(scan, bench, seed)));
        if (std::ssize(bench.path) < least_most_points) scan.fail("the keep-out boxes leave no room for its points");
    } else {
        for (const char* key : {"depth", "most", "probe"}) {
            if (scan[key]) scan[key].fail("this needs 'until: certain'");
        }
        bench.path = with_drift_checks(
            with_second_plane(parse_positions(scan, read_points), scan["second_distance"], bench.scanner),
            scan["drift"]);
    }
    bench.retries = config["retries"].integer(0, 100, bench.retries);
    bench.settings = settings_of(config, bench);
    if (const std::string hazard = hazard_on_path(bench, 0); !hazard.empty()) scan.fail(hazard + ". Nothing has moved");
    return bench;
}

}  // namespace emilens::acquisition
