// Threads take layouts, and vectors run over the sensors' points.
#include "kernels/common/fftw.hpp"
#include "kernels/common/induction.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/placement.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {
namespace {

constexpr Index layouts_in_task = 16;

/// `points` and `field` hold all x, then all y, then all z.
HWY_NOINLINE void add_dipole(Point position, Point moment, const double* HWY_RESTRICT points, Index count,
                             double* HWY_RESTRICT field) {
#pragma omp simd
    for (Index q = 0; q < count; ++q) {
        const double x = points[q] - position.x;
        const double y = points[count + q] - position.y;
        const double z = points[2 * count + q] - position.z;
        // The vector form of `dipole_field`.
        const double inverse_squared = 1 / (x * x + y * y + z * z + nearest_dipole_range * nearest_dipole_range * 1e-6);
        const double inverse_cubed = inverse_squared * std::sqrt(inverse_squared);
        const double along = 3 * (x * moment.x + y * moment.y + z * moment.z) * inverse_squared;
        field[q] += inverse_cubed * (along * x - moment.x);
        field[count + q] += inverse_cubed * (along * y - moment.y);
        field[2 * count + q] += inverse_cubed * (along * z - moment.z);
    }
}

}  // namespace

void score_placements_vectors(const PlacementProblem& problem, double* peaks, double* fields) {
    const PlacementArrays model{problem.radii.data(),
                                problem.polarizabilities.data(),
                                problem.dipoles.data(),
                                problem.points.data(),
                                problem.units(),
                                problem.channels(),
                                std::ssize(problem.dipoles),
                                std::ssize(problem.points),
                                problem.sensors};
    const Index padded = round_up(model.point_count, 8);
    AlignedVector<double> points(3 * padded, 1e3);
    for (Index q = 0; q < model.point_count; ++q) {
        points[q] = problem.points[q].position.x;
        points[padded + q] = problem.points[q].position.y;
        points[2 * padded + q] = problem.points[q].position.z;
    }
    const Index slices = problem.layouts() * model.channels;
    parallel_for(ceil_div(slices, layouts_in_task), [&](Index task, Index) HWY_ATTR {
        AlignedVector<double> memory(3 * padded + model.scratch_size());
        double* const field = memory.data();
        const Scratch scratch{field + 3 * padded, 1};
        for (Index slice = task * layouts_in_task; slice < std::min(slices, (task + 1) * layouts_in_task); ++slice) {
            const Index count = place_dipoles(model, &problem.poses[slice / model.channels * model.units],
                                              slice % model.channels, scratch);
            std::fill_n(field, 3 * padded, 0.0);
            for (Index d = 0; d < count; ++d)
                add_dipole(scratch.point(2 * d), scratch.point(2 * d + 1), points.data(), padded, field);
            double* const peak = peaks + slice * model.sensors;
            std::fill_n(peak, model.sensors, 0.0);
            for (Index q = 0; q < model.point_count; ++q) {
                const Point value{field[q], field[padded + q], field[2 * padded + q]};
                peak[problem.points[q].sensor] = std::max(peak[problem.points[q].sensor], dot(value, value));
                if (fields != nullptr) Scratch{fields, 1}.set(slice * model.point_count + q, value);
            }
            for (Index s = 0; s < model.sensors; ++s) peak[s] = std::sqrt(peak[s]);
        }
    });
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(score_placements_vectors);

void score_placements(const PlacementProblem& problem, std::span<double> peaks, std::span<double> fields) {
    HWY_DYNAMIC_DISPATCH(score_placements_vectors)(problem, peaks.data(), fields.empty() ? nullptr : fields.data());
}

}  // namespace emilens::kernels::cpu
#endif
