#include "host/jobs/tolerance_study.hpp"

#include "host/findings/leak_list.hpp"
#include "host/imaging/geometry.hpp"
#include "host/runtime/tasks.hpp"
#include "host/scan/scans.hpp"
#include "host/simulate/scans.hpp"

namespace emilens::jobs {
namespace {

using simulation::Scene;

struct Parameter {
    ToleranceSweep sweep;
    std::vector<double> values;
    double nominal = 0;
    std::function<void(Scene&, double)> apply;
};

std::vector<double> multiples(double unit, std::vector<double> factors) {
    for (double& factor : factors) factor *= unit;
    return factors;
}

std::vector<Parameter> parameters_of(const Scene& scene, const Sampling& nominal) {
    const double lambda = wavelength(std::ranges::max(scene.frequency_hz));
    const double size = scene.probe.points.empty() ? std::max(scene.probe.width, scene.probe.height)
                                                   : std::max(nominal.width(), nominal.height());
    const auto set_distance = [](Scene& s, double value) {
        s.probe.distance = value;
        for (Point& p : s.probe.points) p.z = value;
    };
    const auto set_size = [size](Scene& s, double value) {
        s.probe.width *= value / size;
        s.probe.height *= value / size;
        for (Point& p : s.probe.points) p = {p.x * value / size, p.y * value / size, p.z};
    };
    return {{{"tilt", "Tilt", true},
             multiples(degree, {0, 0.25, 0.5, 1, 2.5, 5, 10}),
             0,
             [](Scene& s, double value) { s.probe.tilt_x = value; }},
            {{"range_error", "Range error"},
             multiples(nominal.distance, {0, 0.01, 0.025, 0.05, 0.1}),
             0,
             [](Scene& s, double value) { s.probe.range_error = value; }},
            {{"lateral_error", "Lateral probe error"},
             multiples(lambda, {0, 0.05, 0.1, 0.2, 0.5, 1}),
             0,
             [](Scene& s, double value) { s.probe.lateral_error = value; }},
            {{"longitudinal_error", "Longitudinal probe error"},
             multiples(lambda, {0, 0.05, 0.1, 0.2, 0.3, 0.5}),
             0,
             [](Scene& s, double value) { s.probe.longitudinal_error = value; }},
            {{"distance", "Distance", false, false},
             multiples(nominal.distance, {0.5, 1, 2, 4, 8}),
             nominal.distance,
             set_distance},
            {{"size", "Scan size", false, false}, multiples(size, {0.125, 0.25, 0.5, 1}), size, set_size}};
}

struct Trial {
    Match match;
    double shift = 0;
};

Trial run_trial(const Scene& scene, std::span<const Point> truth, double reach, std::uint64_t seed, Context context) {
    Scan scan = simulation::coherent_scan(scene, seed);
    load_values(scan);
    const Sampling sampling = describe_sampling(scan.position);
    // A tilted scan faces a spot off its own centre.
    const Point expected{scene.probe.distance * std::sin(scene.probe.tilt_x), 0, 0};
    const Region box = bounds(truth);
    const double margin = 2 * reach + std::abs(expected.x);
    // A blurred scan would take hundreds of sources to explain, and has failed long before that.
    Index most_sources = 8;
    for (const simulation::Emitter& emitter : scene.emitters)
        most_sources += 2 + std::ssize(emitter.parts) + std::lround(4 * emitter.length / reach);
    // The study knows its own sources, and further dipoles would only follow their blur.
    const bool plain_holes = std::ranges::all_of(scene.emitters, [](const simulation::Emitter& emitter) {
        return emitter.kind != simulation::Emitter::Kind::dipole && emitter.electric == 0;
    });
    const inverse::Freedom freedom{
        .heights = std::ranges::any_of(scene.emitters,
                                       [](const simulation::Emitter& emitter) { return emitter.surface != nullptr; }),
        .shapes = std::ranges::any_of(
            scene.emitters,
            [](const simulation::Emitter& emitter) { return emitter.length > 0 || !emitter.parts.empty(); }),
        .moments = plain_holes ? model::magnetic_along : model::all_moments,
        .most_sources = most_sources};
    std::vector<Point> found;
    std::vector<Point> loud;
    for (const Leak& leak :
         findings::find_leaks(
             scan, sampling, {box.x_min - margin, box.x_max + margin, box.y_min - margin, box.y_max + margin},
             inverse::energies(scan), context, {.setup = {.probe = scene.probe.pattern}, .freedom = freedom})
             .leaks) {
        found.push_back({leak.x_m, leak.y_m, 0});
        if (leak.level_db > -15) loud.push_back(found.back());
    }
    const auto shifted = [&](Point shift) {
        std::vector<Point> moved(truth.begin(), truth.end());
        for (Point& p : moved) p = p + shift;
        Match match = match_leaks(moved, found, reach);
        // Faint extras mislead nobody; loud ones do.
        match.false_leaks = match_leaks(moved, loud, reach).false_leaks;
        return match;
    };
    Trial best{shifted({})};
    const auto badness = [&](const Match& match) {
        double sum = static_cast<double>(match.missed) * square(reach);
        for (const double error : match.errors) sum += square(error);
        return sum;
    };
    for (const double factor : scene.probe.tilt_x == 0 ? std::vector<double>() : evenly_spaced(-1.3, 1.3, 521)) {
        if (Match match = shifted(factor * expected); badness(match) < badness(best.match))
            best = {std::move(match), std::abs(factor * expected.x)};
    }
    return best;
}

ToleranceRow summarise_trials(double value, const std::vector<Trial>& trials, double accuracy) {
    ToleranceRow row{value};
    const double share = 1 / static_cast<double>(trials.size());
    double count = 0;
    for (const Trial& trial : trials) {
        row.shift_m += share * trial.shift;
        row.missed += share * static_cast<double>(trial.match.missed);
        row.false_leaks += share * static_cast<double>(trial.match.false_leaks);
        for (const double error : trial.match.errors) {
            row.rms_error_m += square(error);
            row.worst_error_m = std::max(row.worst_error_m, error);
            ++count;
        }
    }
    row.rms_error_m = std::sqrt(row.rms_error_m / std::max(1.0, count));
    if (count == 0) row.rms_error_m = row.worst_error_m = NAN;
    row.passes = row.missed == 0 && row.false_leaks == 0 && row.shift_m + row.worst_error_m <= accuracy;
    return row;
}

void find_limits(ToleranceSweep& sweep, double nominal) {
    const auto& rows = sweep.rows;
    const Index start =
        std::ranges::min_element(rows, {}, [&](const ToleranceRow& row) { return std::abs(row.value - nominal); }) -
        rows.begin();
    for (Index i = start; i < std::ssize(rows) && rows[i].passes; ++i) sweep.highest = rows[i].value;
    for (Index i = start; i >= 0 && rows[i].passes; --i) sweep.lowest = rows[i].value;
}

}  // namespace

Match match_leaks(std::span<const Point> truth, std::span<const Point> found, double reach) {
    std::vector<std::tuple<double, std::size_t, std::size_t>> pairs;
    for (std::size_t t = 0; t < truth.size(); ++t) {
        for (std::size_t f = 0; f < found.size(); ++f) {
            if (lateral_distance(truth[t], found[f]) <= reach)
                pairs.emplace_back(lateral_distance(truth[t], found[f]), t, f);
        }
    }
    std::ranges::sort(pairs);
    std::vector<bool> used(truth.size() + found.size());
    Match match{{}, std::ssize(truth), std::ssize(found)};
    for (const auto& [distance, t, f] : pairs) {
        if (used[t] || used[truth.size() + f]) continue;
        used[t] = used[truth.size() + f] = true;
        match.errors.push_back(distance);
        --match.missed;
        --match.false_leaks;
    }
    return match;
}

ToleranceStudy study_tolerances(const Scene& scene, const Config& settings, Context& context) {
    if (scene.emitters.empty() || scene.frequency_hz.empty())
        refuse("The scene needs sources and a frequency for a tolerance study.");
    Scene nominal = scene;
    const Sampling sampling = describe_sampling(simulation::recorded_positions(scene, context.seed));
    nominal.probe.distance = sampling.distance;
    std::vector<Parameter> parameters = parameters_of(nominal, sampling);
    std::vector<std::string_view> keys{"trials", "accuracy"};
    for (const Parameter& parameter : parameters) keys.emplace_back(parameter.sweep.key);
    settings.allow(keys);
    const double resolution = imaging::finest_detail(sampling, std::ranges::max(scene.frequency_hz));
    ToleranceStudy study{settings["accuracy"].positive(Dimension::length, resolution / 2),
                         settings["trials"].integer(1, 10'000, 4)};
    std::vector<Point> truth;
    for (const simulation::Emitter& emitter : scene.emitters) truth.push_back(emitter.position);

    for (Parameter& parameter : parameters) {
        if (const Config given = settings[parameter.sweep.key]) {
            parameter.values.clear();
            for (const Config& item : given.items()) {
                parameter.values.push_back(
                    parameter.sweep.is_error
                        ? item.non_negative(parameter.sweep.is_angle ? Dimension::angle : Dimension::length)
                        : item.positive(Dimension::length));
            }
            std::ranges::sort(parameter.values);
        }
        if (parameter.values.empty()) continue;
        for (const double value : parameter.values) {
            Scene changed = nominal;
            parameter.apply(changed, value);
            std::vector<Trial> trials(study.trials);
            for_each_task(context, study.trials, [&](Index t, kernels::Backend& backend) {
                trials[t] = run_trial(changed, truth, std::max(2 * resolution, 2 * study.accuracy_m),
                                      context.seed * 10'007 + t, context.silent(&backend));
            });
            parameter.sweep.rows.push_back(summarise_trials(value, trials, study.accuracy_m));
            context.progress("Running trials", (static_cast<double>(&parameter - parameters.data()) +
                                                static_cast<double>(parameter.sweep.rows.size()) /
                                                    static_cast<double>(parameter.values.size())) /
                                                   6);
        }
        find_limits(parameter.sweep, parameter.nominal);
        study.sweeps.push_back(parameter.sweep);
    }
    return study;
}

}  // namespace emilens::jobs
