#include "host/cleanliness/magnets.hpp"

#include <Eigen/Cholesky>

#include "host/base/numerics/least_squares.hpp"
#include "host/cleanliness/constraints.hpp"
#include "host/runtime/tasks.hpp"

namespace emilens::cleanliness {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// A magnet that lowers the field by less is not worth its mass and its risk.
constexpr double least_gain_db = 0.5;
/// Nor is one that lowers it to under this share of what it was, which no build keeps.
constexpr double least_share = 1e-6;
constexpr double usual_starts = 48;
constexpr Index steps_of_start = 40;
/// So many builds show the errors of the units.
constexpr Index drawn_builds = 200;
/// An excess of this many metres costs as much as the whole field without magnets.
constexpr double spring_m = 0.02;

Eigen::Vector3d as_column(Point p) { return {p.x, p.y, p.z}; }

/// The static magnetic field alone.
Spacecraft static_part(Spacecraft craft, Index channel) {
    const Index units = std::ssize(craft.units);
    const auto keep_channel = [&](std::vector<kernels::UnitDipole>& dipoles) {
        std::erase_if(dipoles, [&](const kernels::UnitDipole& dipole) { return dipole.channel != channel; });
        for (kernels::UnitDipole& dipole : dipoles) dipole.channel = 0;
    };
    keep_channel(craft.dipoles);
    for (std::vector<kernels::UnitDipole>& error : craft.uncertainties) keep_channel(error);
    craft.channels = {craft.channels[channel]};
    craft.polarizabilities.assign(craft.polarizabilities.begin() + channel * units,
                                  craft.polarizabilities.begin() + (channel + 1) * units);
    std::erase_if(craft.sensors, [](const Sensor& sensor) { return sensor.kind != FieldKind::magnetic; });
    return craft;
}

/// The field at the sensors of one magnet of 1 A·m² along x, with what it induces in the units.
std::pair<Spacecraft, Layout> lone_magnet(const Spacecraft& craft, const Layout& layout) {
    Spacecraft bare{.sensors = craft.sensors, .channels = craft.channels, .magnets = craft.magnets};
    Layout poses;
    for (std::size_t u = 0; u < layout.size(); ++u) {
        if (craft.polarizabilities[u] == 0) continue;
        bare.units.push_back(craft.units[u]);
        bare.polarizabilities.push_back(craft.polarizabilities[u]);
        poses.push_back(layout[u]);
    }
    return with_magnets(std::move(bare), std::move(poses), std::array{Magnet{{}, {1, 0, 0}}});
}

/// The mean square of the field as built, as a sum of squares that is smooth in the magnets. Each point has the mean
/// field's three rows, and then those of each magnet's seven errors.
class Compensation {
public:
    Compensation(const Spacecraft& craft, const Layout& layout, Objective objective, bool induction, double clearance,
                 kernels::Backend& backend)
        : craft_(craft),
          layout_(layout),
          as_built_(objective == Objective::as_built),
          objective_(as_built_ ? Objective::volume : objective),
          clearance_(clearance),
          lone_(lone_magnet(craft, layout)),
          response_(lone_.first, objective_, induction) {
        const FieldModel designed(craft, objective_, induction);
        const auto fields_of = [&](const FieldModel& model) -> VectorXd {
            const std::vector<double> fields = model.relative_fields(layout, backend);
            return Eigen::Map<const VectorXd>(fields.data(), std::ssize(fields));
        };
        field_ = fields_of(designed);
        variance_ = VectorXd::Zero(field_.size() / 3);
        Random random(1);
        for (Index build = 0; build < drawn_builds && as_built_; ++build)
            variance_ += by_point(fields_of(designed.built(random)) - field_) / drawn_builds;
        scale_ = std::sqrt((by_point(field_) + variance_).maxCoeff());
    }

    [[nodiscard]] bool has_field() const { return scale_ > 0; }

    /// Adds a magnet at a random legal place, with the moment that suits it best. It fails where there is no room.
    bool add_magnet(std::vector<Magnet>& magnets, Random& random, kernels::Backend& backend) const {
        VectorXd rest = field_;
        for (const Magnet& magnet : magnets) rest += rows_of(magnet, backend).col(0);
        Magnet& added = magnets.emplace_back();
        for (int attempt = 0; attempt < 20; ++attempt) {
            for (Index axis = 0; axis < 3; ++axis)
                coordinate(added.position, axis) =
                    random.uniform(coordinate(craft_.hull.low, axis), coordinate(craft_.hull.high, axis));
            // Beside its unit, a magnet cancels that unit's field everywhere.
            if (random.uniform() < 0.5)
                added.position = layout_[random.below(std::ssize(layout_))].position + 0.01 * random.normal_point();
            if (!make_legal(magnets)) continue;
            const MatrixXd columns = responses(std::array{added.position}, backend);
            const Eigen::Vector3d moment = (columns.transpose() * columns).ldlt().solve(-columns.transpose() * rest);
            added.moment = limited({moment[0], moment[1], moment[2]});
            return length(added.moment) > 0;
        }
        return false;
    }

    /// Lowers the sum over the points of their mean squares; `leaning` on the worst, or on none. It returns the worst
    /// point's over that without magnets, or infinity where the magnets end on no legal places.
    double refine(std::vector<Magnet>& magnets, bool keep_strengths, bool leaning, kernels::Backend& backend) const {
        const Index count = std::ssize(magnets);
        std::vector<MatrixXd> rows;
        for (const Magnet& magnet : magnets) rows.push_back(rows_of(magnet, backend));
        const auto cost_of = [&](const std::vector<Magnet>& own, const std::vector<MatrixXd>& own_rows) {
            const VectorXd squares = mean_squares(own_rows);
            return (leaning ? squares.norm() : squares.sum()) + springs(own).squaredNorm();
        };
        numerics::NormalEquations equations;
        std::vector<Magnet> trial;
        std::vector<MatrixXd> trial_rows;
        const auto linearise = [&] {
            const VectorXd weights =
                leaning ? mean_squares(rows).normalized().cwiseSqrt().eval() : VectorXd::Ones(variance_.size());
            const VectorXd here = residual(magnets, rows, weights);
            MatrixXd slopes(here.size(), 6 * count);
            constexpr double step = 1e-6;
            for (Index i = 0; i < 6 * count; ++i) {
                const std::vector<Magnet> own = moved(magnets, step * VectorXd::Unit(6 * count, i), keep_strengths);
                std::vector<MatrixXd> own_rows = rows;
                own_rows[i / 6] = rows_of(own[i / 6], backend);
                slopes.col(i) = (residual(own, own_rows, weights) - here) / step;
            }
            const MatrixXd curvature = slopes.transpose() * slopes;
            const VectorXd downhill = -slopes.transpose() * here;
            equations = {{downhill.begin(), downhill.end()}, {curvature.data(), curvature.data() + curvature.size()}};
            return std::optional<double>();
        };
        const auto try_step = [&](double damping) -> double {
            const std::vector<double> step = equations.step(damping);
            trial = moved(magnets, Eigen::Map<const VectorXd>(step.data(), 6 * count), keep_strengths);
            trial_rows.clear();
            for (const Magnet& magnet : trial) trial_rows.push_back(rows_of(magnet, backend));
            return cost_of(trial, trial_rows);
        };
        numerics::descend(
            cost_of(magnets, rows),
            {linearise, try_step, [&] { std::tie(magnets, rows) = std::tie(trial, trial_rows); }},
            {.most_steps = steps_of_start, .enough_share = 1e-4, .first_damping = 0.1, .most_attempts = 8});
        if (!make_legal(magnets)) return INFINITY;
        for (Index m = 0; m < count; ++m) rows[m] = rows_of(magnets[m], backend);
        const double worst = mean_squares(rows).maxCoeff();
        return std::isnan(worst) ? INFINITY : worst;
    }

private:
    static VectorXd by_point(const MatrixXd& rows) {
        return rows.rowwise().squaredNorm().eval().reshaped(3, rows.rows() / 3).colwise().sum();
    }

    [[nodiscard]] Point limited(Point moment) const {
        return length(moment) > craft_.magnets.greatest ? (craft_.magnets.greatest / length(moment)) * moment : moment;
    }

    /// For each place, the fields of 1 A·m² along x, y and z.
    [[nodiscard]] MatrixXd responses(std::span<const Point> places, kernels::Backend& backend) const {
        Layout poses;
        for (const Point& place : places) {
            for (const Point turn : {Point{}, Point{0, 0, pi / 2}, Point{0, -pi / 2, 0}}) {
                poses.insert(poses.end(), lone_.second.begin(), lone_.second.end());
                poses.back() = {place, turn};
            }
        }
        const std::vector<double> fields = response_.relative_fields(poses, backend);
        return Eigen::Map<const MatrixXd>(fields.data(), field_.size(), 3 * std::ssize(places));
    }

    /// A magnet's field; and as built, what one deviation of its strength, its three angles and its place add.
    [[nodiscard]] MatrixXd rows_of(const Magnet& magnet, kernels::Backend& backend) const {
        const Eigen::Vector3d moment = as_column(magnet.moment);
        if (!as_built_) return responses(std::array{magnet.position}, backend) * moment;
        const MountingErrors& errors = craft_.errors;
        const std::array<Point, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
        std::vector<Point> places{magnet.position};
        for (const Point& axis : axes) places.push_back(magnet.position + errors.position * axis);
        const MatrixXd fields = responses(places, backend);
        MatrixXd rows(field_.size(), 8);
        rows.col(0) = fields.leftCols<3>() * moment;
        rows.col(1) = errors.moment * rows.col(0);
        for (Index a = 0; a < 3; ++a) {
            rows.col(2 + a) = fields.leftCols<3>() * as_column(errors.angle * cross(axes[a], magnet.moment));
            rows.col(5 + a) = fields.middleCols<3>(3 + 3 * a) * moment - rows.col(0);
        }
        return rows;
    }

    /// The whole field in the first column, and all the magnets' errors after it.
    [[nodiscard]] MatrixXd gathered(const std::vector<MatrixXd>& rows) const {
        const Index errors = rows[0].cols() - 1;
        MatrixXd all(field_.size(), 1 + errors * std::ssize(rows));
        all.col(0) = field_;
        for (Index m = 0; m < std::ssize(rows); ++m) {
            all.col(0) += rows[m].col(0);
            all.middleCols(1 + errors * m, errors) = rows[m].rightCols(errors);
        }
        return all / scale_;
    }

    [[nodiscard]] VectorXd mean_squares(const std::vector<MatrixXd>& rows) const {
        return by_point(gathered(rows)) + variance_ / square(scale_);
    }

    [[nodiscard]] VectorXd residual(const std::vector<Magnet>& magnets, const std::vector<MatrixXd>& rows,
                                    const VectorXd& weights) const {
        const MatrixXd weighted = weights.transpose().replicate(3, 1).reshaped().asDiagonal() * gathered(rows);
        VectorXd all(weighted.size() + std::ssize(magnets));
        all << weighted.reshaped(), springs(magnets);
        return all;
    }

    /// A step of a moment is a share of it.
    [[nodiscard]] std::vector<Magnet> moved(std::vector<Magnet> magnets, const VectorXd& step,
                                            bool keep_strengths) const {
        for (Index m = 0; m < std::ssize(magnets); ++m) {
            const auto part = [&](Index first) { return Point{step[first], step[first + 1], step[first + 2]}; };
            Magnet& magnet = magnets[m];
            const double strength = length(magnet.moment);
            const Point moment = magnet.moment + strength * part(6 * m + 3);
            magnet = {magnet.position + part(6 * m),
                      keep_strengths ? (strength / length(moment)) * moment : limited(moment)};
        }
        return magnets;
    }

    /// Only what bounds the magnets' places, with their clearance.
    [[nodiscard]] std::pair<Spacecraft, Layout> room_for(std::span<const Magnet> magnets) const {
        Spacecraft room{craft_.hull,
                        std::vector<Unit>(magnets.size(), {.radius = craft_.magnets.radius() + clearance_})};
        room.keep_out = craft_.keep_out;
        for (std::size_t u = 0; u < layout_.size(); ++u)
            room.keep_out.push_back(
                {"", {layout_[u].position, layout_[u].position}, craft_.units[u].radius + clearance_});
        Layout poses;
        for (const Magnet& magnet : magnets) poses.push_back({magnet.position, {}});
        return {std::move(room), std::move(poses)};
    }

    /// How far each magnet is from a legal place.
    [[nodiscard]] VectorXd springs(const std::vector<Magnet>& magnets) const {
        const auto [room, poses] = room_for(magnets);
        VectorXd all = VectorXd::Zero(std::ssize(magnets));
        for (const Excess& excess : excesses(room, poses))
            all[excess.unit] = std::hypot(all[excess.unit], excess.metres / spring_m);
        return all;
    }

    bool make_legal(std::vector<Magnet>& magnets) const {
        auto [room, poses] = room_for(magnets);
        if (!repair(room, poses)) return false;
        for (std::size_t m = 0; m < magnets.size(); ++m) magnets[m].position = poses[m].position;
        return true;
    }

    const Spacecraft& craft_;
    const Layout& layout_;
    bool as_built_;
    Objective objective_;
    double clearance_;
    std::pair<Spacecraft, Layout> lone_;
    FieldModel response_;
    VectorXd field_, variance_;  ///< Of the units: [point][3] as designed, and each point's over the builds.
    double scale_ = 0;
};

/// Takes the size next above or next below, by chance.
void round_to_stock(Magnet& magnet, const std::vector<double>& stock, Random& random) {
    const double strength = length(magnet.moment);
    auto size = std::lower_bound(stock.begin(), stock.end() - 1, strength);
    if (size != stock.begin() && random.uniform(*(size - 1), *size) > strength) --size;
    magnet.moment = (*size / strength) * magnet.moment;
}

struct Attempt {
    std::vector<Magnet> magnets;
    double worst = INFINITY;
};

Attempt attempt(const Compensation& compensation, std::vector<Magnet> magnets, Index count,
                const std::vector<double>& stock, Random& random, kernels::Backend& backend) {
    while (std::ssize(magnets) < count) {
        if (!compensation.add_magnet(magnets, random, backend)) return {};
    }
    if (!std::isfinite(compensation.refine(magnets, false, false, backend))) return {};
    if (!stock.empty()) {
        for (Magnet& magnet : magnets) round_to_stock(magnet, stock, random);
    }
    const double worst = compensation.refine(magnets, !stock.empty(), true, backend);
    return {std::move(magnets), worst};
}

}  // namespace

std::pair<Spacecraft, Layout> with_magnets(Spacecraft craft, Layout layout, std::span<const Magnet> magnets) {
    const auto channel = static_cast<int>(craft.static_magnetic_channel().value_or(0));
    const Index units = std::ssize(craft.units);
    for (Index c = std::ssize(craft.channels); c > 0; --c)
        craft.polarizabilities.insert(craft.polarizabilities.begin() + c * units, magnets.size(), 0);
    for (const Magnet& magnet : magnets) {
        craft.dipoles.push_back({static_cast<int>(layout.size()), channel, {}, permeability_over_4_pi * magnet.moment});
        craft.units.push_back(
            {fmt::format("M{}", std::ssize(layout) - units + 1), craft.magnets.size, craft.magnets.radius()});
        layout.push_back({magnet.position, {}});
    }
    return {std::move(craft), std::move(layout)};
}

std::vector<Magnet> search_magnets(const Spacecraft& craft, const Layout& layout, Objective objective, bool induction,
                                   double effort, double clearance, Context& context) {
    const Stage stage(context, "magnets");
    const Spacecraft at_rest = static_part(craft, craft.static_magnetic_channel().value_or(0));
    const Compensation compensation(at_rest, layout, objective, induction, clearance, *context.backend);
    const auto starts = static_cast<Index>(std::max(8.0, usual_starts * effort));
    std::vector<Magnet> chosen;
    std::vector<Magnet> last;
    double least = 1;
    for (Index count = 1; count <= craft.magnets.count && compensation.has_field() && least > square(least_share);
         ++count) {
        std::vector<Attempt> attempts(starts);
        for_each_task(context, starts, [&](Index start, kernels::Backend& backend) {
            Random random(context.seed, (static_cast<std::uint64_t>(count) << 40U) + start);
            attempts[start] = attempt(compensation, start % 2 == 0 ? last : std::vector<Magnet>(), count,
                                      craft.magnets.stock, random, backend);
        });
        context.progress("Placing magnets", static_cast<double>(count) / static_cast<double>(craft.magnets.count));
        const Attempt& best = *std::ranges::min_element(attempts, {}, &Attempt::worst);
        if (!std::isfinite(best.worst)) break;
        last = best.magnets;
        if (power_db(least) - power_db(best.worst) > least_gain_db * static_cast<double>(last.size() - chosen.size()))
            std::tie(chosen, least) = std::pair(last, best.worst);
    }
    std::ranges::stable_sort(chosen, std::greater{}, [](const Magnet& magnet) { return length(magnet.moment); });
    return chosen;
}

}  // namespace emilens::cleanliness
