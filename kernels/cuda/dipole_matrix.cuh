#pragma once

// A matrix of dipoles' readings, whose entries are made on the device where they are needed.
#include <map>
#include <numeric>

#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {

/// Its place is in radians from the first station, since single precision keeps a phase only if it counts from nearby.
struct DeviceTerm {
    float x, y, z;
    Complex electric[3], magnetic[3];
};

struct DeviceMatrix {
    In<Point> positions;
    In<Pickup> pickups;
    In<PatternSeries> pattern;
    In<DeviceTerm> terms;  ///< Sorted by column.
    In<int> first_term;
    In<Complex> gain;
    In<In<Complex>> given;
    double wavenumber;
    Index samples, rows, dipole_columns, columns;

    [[nodiscard]] __device__ Complex entry(Index column, Index row, Point shift = {}) const {
        if (column >= dipole_columns) return given[column - dipole_columns][row];
        const Point at = wavenumber * (positions[row % samples] - positions[0] - shift);
        const auto x = static_cast<float>(at.x);
        const auto y = static_cast<float>(at.y);
        const auto z = static_cast<float>(at.z);
        const Pickup pickup = pickups[row / samples];
        Complex sum{0, 0};
        for (int t = first_term[column]; t < first_term[column + 1]; ++t) {
            sum = sum + dipole_reading(terms[t].electric, terms[t].magnetic, pickup, pattern[0], x - terms[t].x,
                                       y - terms[t].y, z - terms[t].z);
        }
        return gain ? sum * gain[row] : sum;
    }
};

/// For one batch. An array that several matrices share goes up once.
class MatrixUploader {
public:
    explicit MatrixUploader(Lane& lane) : lane_(lane) {}

    template <class T, class Source>
    In<T> shared(std::span<const Source> values) {
        In<std::byte>& copy = copies_[{values.data(), values.size_bytes()}];
        if (!copy) copy = lane_.upload<T>(values).template as<const std::byte>();
        return copy.template as<const T>();
    }

    DeviceMatrix matrix(const DipoleProblem& problem) {
        std::vector<int> first_term(problem.dipole_columns + 2);
        for (const DipoleTerm& term : problem.terms) ++first_term[term.column + 2];
        std::partial_sum(first_term.begin(), first_term.end(), first_term.begin());
        std::vector<DeviceTerm> terms(problem.terms.size());
        for (const DipoleTerm& term : problem.terms) {
            const Point at = problem.wavenumber * (term.position - problem.positions[0]);
            terms[first_term[term.column + 1]++] = {static_cast<float>(at.x),
                                                    static_cast<float>(at.y),
                                                    static_cast<float>(at.z),
                                                    {term.electric[0], term.electric[1], term.electric[2]},
                                                    {term.magnetic[0], term.magnetic[1], term.magnetic[2]}};
        }
        std::vector<In<Complex>> given;
        for (const std::span<const cfloat> values : problem.given) given.push_back(shared<Complex>(values));
        return {shared<Point>(problem.positions),
                shared<Pickup>(problem.pickups),
                shared<PatternSeries>(std::span(problem.pattern, 1)),
                upload_all(lane_, terms),
                upload_all(lane_, first_term),
                shared<Complex>(problem.gain),
                upload_all(lane_, given),
                problem.wavenumber,
                std::ssize(problem.positions),
                problem.rows(),
                problem.dipole_columns,
                problem.columns()};
    }

    In<DeviceMatrix> matrices(std::span<const DipoleProblem> problems) {
        std::vector<DeviceMatrix> all;
        for (const DipoleProblem& problem : problems) all.push_back(matrix(problem));
        return upload_all(lane_, all);
    }

private:
    Lane& lane_;
    std::map<std::pair<const void*, std::size_t>, In<std::byte>> copies_;
};

}  // namespace emilens::kernels::cuda
