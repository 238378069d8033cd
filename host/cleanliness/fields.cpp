#include "host/cleanliness/fields.hpp"

#include "host/runtime/tasks.hpp"

namespace emilens::cleanliness {
namespace {

/// The search sees so many builds. With fewer, it finds layouts that suit only those.
constexpr int searched_builds = 16;

/// One draw of the errors of the units' dipoles. Those at one place are summed, since each costs the search time.
std::vector<kernels::UnitDipole> drawn_errors(const Spacecraft& craft, Random& random) {
    std::vector<kernels::UnitDipole> drawn;
    for (const std::vector<kernels::UnitDipole>& error : craft.uncertainties) {
        const double size = random.normal();
        for (const kernels::UnitDipole& dipole : error) {
            auto sum = std::ranges::find_if(drawn, [&](const kernels::UnitDipole& other) {
                return other.unit == dipole.unit && other.channel == dipole.channel &&
                       length(other.offset - dipole.offset) == 0;
            });
            if (sum == drawn.end()) sum = drawn.insert(sum, {dipole.unit, dipole.channel, dipole.offset, {}});
            sum->moment = sum->moment + size * dipole.moment;
        }
    }
    return drawn;
}

}  // namespace

FieldModel::FieldModel(const Spacecraft& craft, std::span<const Point> points, Index sensor, bool induction)
    : craft_(craft), polarizabilities_(craft.polarizabilities), dipoles_(craft.dipoles) {
    if (!induction) std::ranges::fill(polarizabilities_, 0.0);
    for (const Unit& unit : craft.units) radii_.push_back(unit.radius);
    for (const Point& p : points) points_.push_back({static_cast<int>(sensor), p});
}

FieldModel::FieldModel(const Spacecraft& craft, Objective objective, bool induction)
    : FieldModel(craft, {}, 0, induction) {
    for (int s = 0; s < std::ssize(craft.sensors); ++s) {
        const Sensor& sensor = craft.sensors[s];
        const std::vector<double> steps =
            objective == Objective::centre || length(sensor.size) == 0 ? std::vector{0.0} : std::vector{-0.5, 0.0, 0.5};
        for (const double z : steps) {
            for (const double y : steps) {
                for (const double x : steps)
                    points_.push_back(
                        {s, sensor.position + Point{x * sensor.size.x, y * sensor.size.y, z * sensor.size.z}});
            }
        }
    }
    std::vector<FieldModel> builds;
    Random random(1);
    for (int i = 0; i < searched_builds && objective == Objective::as_built; ++i) builds.push_back(built(random));
    builds_.swap(builds);
}

FieldModel FieldModel::built(Random& random) const {
    const MountingErrors& errors = craft_.errors;
    FieldModel model = *this;
    std::vector<kernels::Rotation> tilts;
    for (std::size_t unit = 0; unit < radii_.size(); ++unit) {
        model.misplacement_.push_back(errors.position * random.normal_point());
        tilts.emplace_back(errors.angle * random.normal_point());
        const double factor = 1 + errors.polarizability * random.uniform(-1, 1);
        for (std::size_t i = unit; i < polarizabilities_.size(); i += radii_.size())
            model.polarizabilities_[i] *= factor;
    }
    // Turning the dipoles within their unit is even in all directions, which errors on the three angles are not.
    for (kernels::UnitDipole& dipole : model.dipoles_) {
        dipole.offset = tilts[dipole.unit](dipole.offset);
        dipole.moment = (1 + errors.moment * random.normal()) * tilts[dipole.unit](dipole.moment);
    }
    for (const auto& [unit, channel, offset, moment] : drawn_errors(craft_, random))
        model.dipoles_.push_back({unit, channel, tilts[unit](offset), tilts[unit](moment)});
    return model;
}

kernels::PlacementProblem FieldModel::problem(std::span<const Pose> poses, Layout& moved) const {
    for (std::size_t i = 0; i < poses.size() && !misplacement_.empty(); ++i)
        moved.push_back({poses[i].position + misplacement_[i % misplacement_.size()], poses[i].rotation});
    return {radii_, polarizabilities_, dipoles_, points_, std::ssize(craft_.sensors), moved.empty() ? poses : moved};
}

double FieldModel::weight(Index channel, Index sensor) const {
    const Sensor& which = craft_.sensors[sensor];
    if (craft_.channels[channel].kind != which.kind) return 0;
    return which.limit > 0 ? 1 / which.limit : 1;
}

double FieldModel::work() const {
    if (!builds_.empty()) return static_cast<double>(builds_.size()) * builds_[0].work();
    const auto channels = static_cast<double>(craft_.channels.size());
    const double induced =
        static_cast<double>(std::ranges::count_if(polarizabilities_, [](double alpha) { return alpha != 0; })) /
        channels;
    const auto own = static_cast<double>(dipoles_.size());
    return 1500 + 150 * own + (own + channels * induced) * (12 * static_cast<double>(points_.size()) + 25 * induced) +
           channels * 6 * std::pow(induced, 3);
}

std::vector<FieldModel::Scores> FieldModel::score(std::span<const Pose> poses, bool with_fields,
                                                  kernels::Backend& backend) const {
    const std::span<const FieldModel> builds = builds_.empty() ? std::span(this, 1) : std::span(builds_);
    std::vector<Scores> scores(builds.size());
    std::vector<Layout> moved(builds.size());
    std::vector<kernels::PlacementJob> jobs;
    for (std::size_t b = 0; b < builds.size(); ++b) {
        const kernels::PlacementProblem own = builds[b].problem(poses, moved[b]);
        const Index slices = own.layouts() * own.channels();
        scores[b].peaks.resize(slices * own.sensors);
        scores[b].fields.resize(with_fields ? slices * points_.size() * 3 : 0);
        jobs.push_back({own, scores[b].peaks, scores[b].fields});
    }
    backend.score_placements(jobs);
    return scores;
}

std::vector<double> FieldModel::peaks(std::span<const Pose> poses, kernels::Backend& backend) const {
    const Index sensors = std::ssize(craft_.sensors);
    std::vector<double> result = std::move(score(poses, false, backend)[0].peaks);
    for (Index i = 0; i < std::ssize(result); ++i)
        result[i] = weight(i / sensors % std::ssize(craft_.channels), i % sensors) > 0 ? result[i] : 0;
    return result;
}

std::vector<double> FieldModel::costs(std::span<const Pose> poses, kernels::Backend& backend) const {
    const Index sensors = std::ssize(craft_.sensors);
    const Index each = sensors * std::ssize(craft_.channels);
    const std::vector<Scores> builds = score(poses, false, backend);
    std::vector<double> rms(poses.size() / radii_.size());
    for (const Scores& build : builds) {
        for (Index layout = 0; layout < std::ssize(rms); ++layout) {
            double highest = 0;
            for (Index i = 0; i < each; ++i)
                highest = std::max(highest, build.peaks[layout * each + i] * weight(i / sensors, i % sensors));
            rms[layout] = std::hypot(rms[layout], highest / std::sqrt(builds.size()));
        }
    }
    return rms;
}

std::vector<double> FieldModel::relative_fields(std::span<const Pose> poses, kernels::Backend& backend) const {
    std::vector<double> factors;
    for (Index channel = 0; channel < std::ssize(craft_.channels); ++channel) {
        for (const kernels::SensorPoint& point : points_)
            factors.insert(factors.end(), 3, weight(channel, point.sensor));
    }
    const std::vector<Scores> builds = score(poses, true, backend);
    std::vector<double> all(builds.size() * builds[0].fields.size());
    auto out = all.begin();
    for (std::size_t first = 0; first < builds[0].fields.size(); first += factors.size()) {
        for (const Scores& build : builds)
            out = std::transform(factors.begin(), factors.end(), &build.fields[first], out, std::multiplies());
    }
    return all;
}

std::vector<float> FieldModel::magnitudes(const Layout& layout, kernels::Backend& backend) const {
    const std::vector<double> fields = relative_fields(layout, backend);
    std::vector<float> result(points_.size());
    for (std::size_t i = 0; i < fields.size() / 3; ++i) {
        const double limit = craft_.sensors[points_[i % points_.size()].sensor].limit;
        float& highest = result[i % points_.size()];
        highest = std::max(highest, static_cast<float>(length({fields[3 * i], fields[3 * i + 1], fields[3 * i + 2]}) *
                                                       (limit > 0 ? limit : 1)));
    }
    return result;
}

std::vector<SensorLevels> sensor_levels(const Spacecraft& craft, const Layout& layout, bool induction,
                                        kernels::Backend& backend) {
    const std::vector<double> centre = FieldModel(craft, Objective::centre, induction).peaks(layout, backend);
    const std::vector<double> worst = FieldModel(craft, Objective::volume, induction).peaks(layout, backend);
    std::vector<SensorLevels> levels(craft.sensors.size());
    for (std::size_t i = 0; i < worst.size(); ++i) {
        SensorLevels& sensor = levels[i % levels.size()];
        sensor.centre = std::max(sensor.centre, centre[i]);
        sensor.worst = std::max(sensor.worst, worst[i]);
        sensor.worst_by_channel.push_back(worst[i]);
    }
    return levels;
}

std::vector<std::vector<double>> mounting_trials(const Spacecraft& craft, const Layout& layout, Context& context) {
    const Stage stage(context, "monte carlo");
    const MountingErrors& errors = craft.errors;
    std::vector<std::vector<double>> worst(craft.sensors.size(), std::vector<double>(errors.trials));
    for_each_task(context, errors.trials, [&](Index trial, kernels::Backend& backend) {
        Random random(context.seed, (std::uint64_t{1} << 32U) + trial);
        const std::vector<double> peaks =
            FieldModel(craft, Objective::volume, true).built(random).peaks(layout, backend);
        for (std::size_t i = 0; i < peaks.size(); ++i)
            worst[i % worst.size()][trial] = std::max(worst[i % worst.size()][trial], peaks[i]);
    });
    return worst;
}

}  // namespace emilens::cleanliness
