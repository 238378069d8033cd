#pragma once

#include "host/base/random.hpp"
#include "host/cleanliness/spacecraft.hpp"
#include "host/runtime/context.hpp"

namespace emilens::cleanliness {

/// `as_built` is the worst field over the volume, as an rms over builds with the stated errors.
enum class Objective { volume, centre, as_built };

/// The field of whole populations of layouts, at the sensors or at any other points.
class FieldModel {
public:
    FieldModel(const Spacecraft& craft, Objective objective, bool induction);
    /// At other points, as one sensor would see them.
    FieldModel(const Spacecraft& craft, std::span<const Point> points, Index sensor, bool induction);

    /// [layout][channel][sensor]; zero where the sensor measures the other kind of field.
    [[nodiscard]] std::vector<double> peaks(std::span<const Pose> poses, kernels::Backend& backend) const;
    /// For each layout, the highest field over the sensors, each against its limit.
    [[nodiscard]] std::vector<double> costs(std::span<const Pose> poses, kernels::Backend& backend) const;
    /// [layout][build][channel][point][3], each against its sensor's limit.
    [[nodiscard]] std::vector<double> relative_fields(std::span<const Pose> poses, kernels::Backend& backend) const;
    /// For one layout: at each point, the highest over the channels.
    [[nodiscard]] std::vector<float> magnitudes(const Layout& layout, kernels::Backend& backend) const;

    /// A rough count of operations for one layout, which sets a search's length without a clock.
    [[nodiscard]] double work() const;

    /// The same craft with one draw of its errors.
    [[nodiscard]] FieldModel built(Random& random) const;

private:
    struct Scores {
        std::vector<double> peaks, fields;
    };
    /// For each build, or for the craft as designed, in one call of the back end.
    [[nodiscard]] std::vector<Scores> score(std::span<const Pose> poses, bool with_fields,
                                            kernels::Backend& backend) const;
    [[nodiscard]] kernels::PlacementProblem problem(std::span<const Pose> poses, Layout& moved) const;
    [[nodiscard]] double weight(Index channel, Index sensor) const;

    const Spacecraft& craft_;
    std::vector<double> radii_, polarizabilities_;
    std::vector<kernels::SensorPoint> points_;
    std::vector<kernels::UnitDipole> dipoles_;
    std::vector<Point> misplacement_;  ///< Of each unit; empty for none.
    std::vector<FieldModel> builds_;   ///< Where there are any, they are what the search sees.
};

struct SensorLevels {
    double centre = 0, worst = 0;  ///< The highest over the frequencies.
    std::vector<double> worst_by_channel;
};
std::vector<SensorLevels> sensor_levels(const Spacecraft& craft, const Layout& layout, bool induction,
                                        kernels::Backend& backend);

/// For each sensor, its worst field in each trial of the stated mounting errors.
std::vector<std::vector<double>> mounting_trials(const Spacecraft& craft, const Layout& layout, Context& context);

}  // namespace emilens::cleanliness
