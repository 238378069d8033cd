// One thread solves one layout's induced moments, in double precision: the fields cancel deeply.
#include "kernels/common/induction.hpp"
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

struct ScoreSlice {
    PlacementArrays model;
    const Pose* poses;
    double* memory;
    double* peaks;
    double* fields;
    Index slices;
    __device__ void operator()(Index slice) const {
        const Scratch scratch{memory + slice, slices};
        const Index count =
            place_dipoles(model, poses + slice / model.channels * model.units, slice % model.channels, scratch);
        double* const peak = peaks + slice * model.sensors;
        for (Index s = 0; s < model.sensors; ++s) peak[s] = 0;
        for (Index q = 0; q < model.point_count; ++q) {
            const SensorPoint point = model.points[q];
            Point field;
            for (Index d = 0; d < count; ++d) {
                field = field + dipole_field(point.position - scratch.point(2 * d), scratch.point(2 * d + 1),
                                             nearest_dipole_range);
            }
            peak[point.sensor] = std::fmax(peak[point.sensor], length(field));
            if (fields != nullptr) Scratch{fields, 1}.set(slice * model.point_count + q, field);
        }
    }
};

}  // namespace

void score_placements(Pipeline& pipeline, const PlacementProblem& problem, std::span<double> peaks,
                      std::span<double> fields) {
    PlacementArrays model{nullptr,
                          nullptr,
                          nullptr,
                          nullptr,
                          problem.units(),
                          problem.channels(),
                          std::ssize(problem.dipoles),
                          std::ssize(problem.points),
                          problem.sensors};
    const Index peaks_each = model.channels * model.sensors;
    const Index fields_each = fields.empty() ? 0 : model.channels * model.point_count * 3;
    const Index bytes_each = (model.channels * model.scratch_size() + peaks_each + fields_each) * Index{sizeof(double)};
    // A population is small, so it goes whole wherever it fits.
    const Index batch = std::max<Index>(1, pipeline.budget_bytes() / (2 * bytes_each));
    pipeline.run(problem.layouts(), batch, [&](Lane& lane, Index first, Index count) {
        model.radii = lane.upload<double>(problem.radii);
        model.polarizabilities = lane.upload<double>(problem.polarizabilities);
        model.dipoles = lane.upload<UnitDipole>(problem.dipoles);
        model.points = lane.upload<SensorPoint>(problem.points);
        const Index slices = count * model.channels;
        const ScoreSlice score{model,
                               lane.upload<Pose>(problem.poses.subspan(first * model.units, count * model.units)),
                               lane.scratch<double>(slices * model.scratch_size()),
                               lane.scratch<double>(count * peaks_each),
                               fields.empty() ? nullptr : lane.scratch<double>(count * fields_each),
                               slices};
        launch_each(slices, lane.stream(), score);
        lane.download_to(score.peaks, peaks.subspan(first * peaks_each, count * peaks_each));
        if (!fields.empty()) lane.download_to(score.fields, fields.subspan(first * fields_each, count * fields_each));
    });
}

}  // namespace emilens::kernels::cuda
