// One thread solves one layout's induced moments, in double precision: the fields cancel deeply.
#include "kernels/common/induction.hpp"
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

/// The sizes of one job, and where its arrays start among those of its batch.
struct JobPlaces {
    Index radii, polarizabilities, dipoles, points, poses, memory, peaks, fields;
    Index units, channels, dipole_count, point_count, sensors;
    Index first_slice, slices;  ///< A slice is one channel of one layout.
};

struct ScoreSlice {
    In<JobPlaces> places;
    Index job_count;
    In<double> numbers;
    In<UnitDipole> dipoles;
    In<SensorPoint> points;
    In<Pose> poses;
    Out<double> memory, results;

    __device__ void operator()(Index index) const {
        Index low = 0;
        for (Index high = job_count; high - low > 1;)
            (places[(low + high) / 2].first_slice <= index ? low : high) = (low + high) / 2;
        const JobPlaces& own = places[low];
        const Index slice = index - own.first_slice;
        const PlacementArrays model{(numbers + own.radii).address(),
                                    (numbers + own.polarizabilities).address(),
                                    (dipoles + own.dipoles).address(),
                                    (points + own.points).address(),
                                    own.units,
                                    own.channels,
                                    own.dipole_count,
                                    own.point_count,
                                    own.sensors};
        const Scratch scratch{&memory[own.memory + slice], own.slices};
        const Index count = place_dipoles(model, &poses[own.poses + slice / model.channels * model.units],
                                          slice % model.channels, scratch);
        const Out<double> peak = results + (own.peaks + slice * model.sensors);
        for (Index s = 0; s < model.sensors; ++s) peak[s] = 0;
        for (Index q = 0; q < model.point_count; ++q) {
            const SensorPoint point = model.points[q];
            Point field;
            for (Index d = 0; d < count; ++d) {
                field = field + dipole_field(point.position - scratch.point(2 * d), scratch.point(2 * d + 1),
                                             nearest_dipole_range);
            }
            peak[point.sensor] = std::fmax(peak[point.sensor], length(field));
            if (own.fields >= 0) Scratch{&results[own.fields], 1}.set(slice * model.point_count + q, field);
        }
    }
};

template <class T>
Index append(std::vector<T>& all, std::span<const T> values) {
    all.insert(all.end(), values.begin(), values.end());
    return std::ssize(all) - std::ssize(values);
}

Index scratch_of(const PlacementProblem& problem) {
    return problem.channels() *
           PlacementArrays{.units = problem.units(), .dipole_count = std::ssize(problem.dipoles)}.scratch_size();
}

Index bytes_of(const PlacementJob& job) {
    return (job.problem.layouts() * scratch_of(job.problem) + std::ssize(job.peaks) + std::ssize(job.fields)) *
               Index{sizeof(double)} +
           static_cast<Index>(job.problem.points.size_bytes());
}

/// Any number of jobs take one launch and a few copies.
void enqueue_jobs(Lane& lane, std::span<const PlacementJob> jobs) {
    std::vector<JobPlaces> places;
    std::vector<double> numbers;
    std::vector<UnitDipole> dipoles;
    std::vector<SensorPoint> points;
    std::vector<Pose> poses;
    Index memory = 0;
    Index results = 0;
    Index slices = 0;
    for (const auto& [problem, peaks, fields] : jobs) {
        places.push_back({append(numbers, problem.radii), append(numbers, problem.polarizabilities),
                          append(dipoles, problem.dipoles), append(points, problem.points),
                          append(poses, problem.poses), memory, results,
                          fields.empty() ? -1 : results + std::ssize(peaks), problem.units(), problem.channels(),
                          std::ssize(problem.dipoles), std::ssize(problem.points), problem.sensors, slices,
                          problem.layouts() * problem.channels()});
        memory += problem.layouts() * scratch_of(problem);
        results += std::ssize(peaks) + std::ssize(fields);
        slices += places.back().slices;
    }
    const ScoreSlice score{upload_all(lane, places),     std::ssize(places),           upload_all(lane, numbers),
                           upload_all(lane, dipoles),    upload_all(lane, points),     upload_all(lane, poses),
                           lane.scratch<double>(memory), lane.scratch<double>(results)};
    launch_each(slices, lane.queue(), score);
    lane.download<double>(score.results, results, [jobs](std::span<const double> all) {
        for (const PlacementJob& job : jobs) {
            for (const std::span<double> target : {job.peaks, job.fields}) {
                std::copy_n(all.begin(), target.size(), target.begin());
                all = all.subspan(target.size());
            }
        }
    });
}

/// Cuts a job that would not fit into a batch.
void add_parts(const PlacementJob& job, Index most_bytes, std::vector<PlacementJob>& parts) {
    const Index layouts = job.problem.layouts();
    const Index step = ceil_div(layouts, ceil_div(bytes_of(job) + 1, most_bytes));
    for (Index first = 0; first < layouts; first += step) {
        const auto part_of = [&](auto whole) {
            const Index each = std::ssize(whole) / layouts;
            return whole.subspan(first * each, std::min(step, layouts - first) * each);
        };
        parts.push_back({job.problem, part_of(job.peaks), part_of(job.fields)});
        parts.back().problem.poses = part_of(job.problem.poses);
    }
}

}  // namespace

void score_placements(Pipeline& pipeline, std::span<const PlacementJob> jobs) {
    const Index most_bytes = pipeline.budget_bytes() / 4 + 1;
    std::vector<PlacementJob> parts;
    for (const PlacementJob& job : jobs) add_parts(job, most_bytes, parts);
    std::vector<Index> first_part{0};
    for (Index part = 0, bytes = 0; part < std::ssize(parts); ++part) {
        bytes += bytes_of(parts[part]);
        if (bytes < most_bytes && part + 1 < std::ssize(parts)) continue;
        first_part.push_back(part + 1);
        bytes = 0;
    }
    pipeline.run(std::ssize(first_part) - 1, 1, [&](Lane& lane, Index batch, Index) {
        enqueue_jobs(lane, std::span(parts).subspan(first_part[batch], first_part[batch + 1] - first_part[batch]));
    });
}

}  // namespace emilens::kernels::cuda
