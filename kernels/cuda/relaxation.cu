// The residual stays on the device through all turns of a pass. The host sees its sums over tiles, and sends back
// dipoles.
#include "kernels/cuda/dipole_matrix.cuh"

namespace emilens::kernels::cuda {
namespace {

/// In metres from the first station.
struct Offset {
    float x, y, z;
};

/// One channel of one slice.
struct ResidualLine {
    In<Complex> residual, gain;
    float wavenumber;
};

struct SortStations {
    In<Point> positions;
    In<int> stations;
    Out<Offset> sorted;
    __device__ void operator()(Index n) const {
        const Point at = positions[stations[n]] - positions[0];
        sorted[n] = {static_cast<float>(at.x), static_cast<float>(at.y), static_cast<float>(at.z)};
    }
};

/// Neighbouring threads have neighbouring centres, and so read the same stations.
struct SumTiles {
    In<ResidualLine> lines;
    In<int> stations, first_of_tile;
    In<Offset> sorted, centres;
    Out<Complex> sums;
    Index tiles, count;
    __device__ void operator()(Index i) const {
        const ResidualLine line = lines[i / (tiles * count)];
        const Offset centre = centres[i % count];
        const Index tile = i / count % tiles;
        Complex sum{0, 0};
        for (int n = first_of_tile[tile]; n < first_of_tile[tile + 1]; ++n) {
            const Offset way{sorted[n].x - centre.x, sorted[n].y - centre.y, sorted[n].z - centre.z};
            const Complex value = line.residual[stations[n]];
            sum = sum + (line.gain ? conjugate(line.gain[stations[n]]) * value : value) *
                            unit_phasor(line.wavenumber * sqrtf(way.x * way.x + way.y * way.y + way.z * way.z));
        }
        sums[i] = sum;
    }
};

struct SubtractFields {
    In<DeviceMatrix> matrices;
    In<Out<Complex>> residuals;
    Index most_rows;
    __device__ void operator()(Index i) const {
        const DeviceMatrix& matrix = matrices[i / most_rows];
        const Index row = i % most_rows;
        if (row >= matrix.rows) return;
        Complex& value = residuals[i / most_rows][row];
        value = value - matrix.entry(0, row);
    }
};

std::vector<Offset> offsets_of(std::span<const Point> places, Point origin) {
    std::vector<Offset> offsets;
    for (const Point& place : places) {
        const Point at = place - origin;
        offsets.push_back({static_cast<float>(at.x), static_cast<float>(at.y), static_cast<float>(at.z)});
    }
    return offsets;
}

}  // namespace

void relax(Pipeline& pipeline, const RelaxationProblem& problem) {
    pipeline.run(1, 1, [&](Lane& lane, Index, Index) {
        MatrixUploader uploader(lane);
        const Index stations = std::ssize(problem.positions);
        std::vector<Out<Complex>> residuals;
        std::vector<ResidualLine> lines;
        Index most_rows = 0;
        for (const RelaxationProblem::Slice& slice : problem.slices) {
            const Out<Complex> residual = residuals.emplace_back(lane.scratch<Complex>(std::ssize(slice.residual)));
            lane.copy_to(residual, std::span<const cfloat>(slice.residual));
            const In<Complex> gain = uploader.shared<Complex>(slice.gain);
            for (Index row = 0; row < std::ssize(slice.residual); row += stations)
                lines.push_back({residual + row, gain ? gain + row : gain, static_cast<float>(slice.wavenumber)});
            most_rows = std::max(most_rows, std::ssize(slice.residual));
        }
        const SortStations sort{uploader.shared<Point>(problem.positions), lane.upload<int>(problem.stations),
                                lane.scratch<Offset>(stations)};
        launch_each(stations, lane.queue(), sort);
        SumTiles sum{upload_all(lane, lines), sort.stations, lane.upload<int>(problem.first_of_tile), sort.sorted};
        sum.tiles = problem.tiles();
        bool changed = false;
        for (Index turn = 0; turn < std::ssize(problem.centres); ++turn) {
            std::vector<cfloat> sums(lines.size() * problem.tiles() * problem.centres[turn].size());
            sum.centres = upload_all(lane, offsets_of(problem.centres[turn], problem.positions[0]));
            sum.count = std::ssize(problem.centres[turn]);
            sum.sums = lane.scratch<Complex>(std::ssize(sums));
            launch_each(std::ssize(sums), lane.queue(), sum);
            lane.download_to(sum.sums, std::span(sums));
            lane.wait();
            const std::vector<DipoleProblem> changes = problem.correct(turn, sums);
            if (changes.empty()) continue;
            launch_each(std::ssize(changes) * most_rows, lane.queue(),
                        SubtractFields{uploader.matrices(changes), upload_all(lane, residuals), most_rows});
            changed = true;
        }
        for (std::size_t s = 0; s < residuals.size() && changed; ++s)
            lane.download_to(residuals[s], problem.slices[s].residual);
    });
}

}  // namespace emilens::kernels::cuda
