#pragma once

#include "kernels/common/placement.hpp"

// Scores one layout without allocating, so that a CPU thread and a GPU thread run the same code.
namespace emilens::kernels {

struct PlacementArrays {
    const double* radii;
    const double* polarizabilities;
    const UnitDipole* dipoles;
    const SensorPoint* points;
    Index units, channels, dipole_count, point_count, sensors;

    [[nodiscard]] EMILENS_PORTABLE Index scratch_size() const {
        return 6 * (dipole_count + units) + 3 * units + 3 * units * (3 * units + 1) / 2;
    }
};

/// Working memory. GPU threads interleave theirs, so that their accesses coalesce.
struct Scratch {
    double* data;
    Index stride;

    EMILENS_PORTABLE double& operator[](Index i) const { return data[i * stride]; }
    [[nodiscard]] EMILENS_PORTABLE Scratch from(Index i) const { return {data + i * stride, stride}; }
    [[nodiscard]] EMILENS_PORTABLE Point point(Index i) const {
        return {(*this)[3 * i], (*this)[3 * i + 1], (*this)[3 * i + 2]};
    }
    EMILENS_PORTABLE void set(Index i, Point p) const {
        (*this)[3 * i] = p.x;
        (*this)[3 * i + 1] = p.y;
        (*this)[3 * i + 2] = p.z;
    }
};

/// Solves a symmetric system in place by LDLᵀ. The lower triangle is stored row by row.
EMILENS_PORTABLE void solve_symmetric(Scratch matrix, Scratch vector, Index size) {
    for (Index i = 0; i < size; ++i) {
        const Scratch row = matrix.from(i * (i + 1) / 2);
        for (Index j = 1; j < i; ++j) {
            const Scratch above = matrix.from(j * (j + 1) / 2);
            double sum = 0;
            for (Index m = 0; m < j; ++m) sum += row[m] * above[m];
            row[j] -= sum;
        }
        double pivot = row[i];
        for (Index j = 0; j < i; ++j) {
            const double factor = row[j] * matrix[j * (j + 3) / 2];
            pivot -= factor * row[j];
            vector[i] -= factor * vector[j];
            row[j] = factor;
        }
        row[i] = 1 / pivot;
    }
    for (Index i = 0; i < size; ++i) vector[i] *= matrix[i * (i + 3) / 2];
    for (Index i = size - 1; i > 0; --i) {
        for (Index j = 0; j < i; ++j) vector[j] -= matrix[i * (i + 1) / 2 + j] * vector[i];
    }
}

/// Fills the three rows of (1/α − T)·p = E that belong to `unit`, the `slot`-th one that polarises.
EMILENS_PORTABLE void fill_coupling_rows(const PlacementArrays& model, const Pose* poses, const double* alpha,
                                         Index unit, Index slot, Scratch matrix) {
    for (Index axis = 0; axis < 3; ++axis) {
        const Index row_index = 3 * slot + axis;
        const Scratch row = matrix.from(row_index * (row_index + 1) / 2);
        const Point direction{axis == 0 ? 1.0 : 0.0, axis == 1 ? 1.0 : 0.0, axis == 2 ? 1.0 : 0.0};
        Index other_slot = 0;
        for (Index other = 0; other < unit; ++other) {
            if (alpha[other] == 0) continue;
            row.set(other_slot++, -1.0 * dipole_field(poses[unit].position - poses[other].position, direction,
                                                      model.radii[unit] + model.radii[other]));
        }
        for (Index j = 3 * slot; j < row_index; ++j) row[j] = 0;
        row[row_index] = 1 / alpha[unit];
    }
}

/// Leaves the channel's own and induced dipoles in `scratch` as (position, moment), and returns their number.
EMILENS_PORTABLE Index place_dipoles(const PlacementArrays& model, const Pose* poses, Index channel, Scratch scratch) {
    Index count = 0;
    for (Index d = 0; d < model.dipole_count; ++d) {
        const UnitDipole& dipole = model.dipoles[d];
        if (dipole.channel != channel) continue;
        const Rotation rotate(poses[dipole.unit].rotation);
        scratch.set(2 * count, poses[dipole.unit].position + rotate(dipole.offset));
        scratch.set(2 * count + 1, rotate(dipole.moment));
        ++count;
    }

    const double* alpha = model.polarizabilities + channel * model.units;
    const Scratch induced = scratch.from(6 * (model.dipole_count + model.units));
    const Scratch matrix = induced.from(3 * model.units);
    Index slots = 0;
    for (Index unit = 0; unit < model.units; ++unit) {
        if (alpha[unit] == 0) continue;
        Point incident;
        for (Index d = 0, placed = 0; d < model.dipole_count; ++d) {
            if (model.dipoles[d].channel != channel) continue;
            if (model.dipoles[d].unit != unit) {
                incident = incident + dipole_field(poses[unit].position - scratch.point(2 * placed),
                                                   scratch.point(2 * placed + 1), model.radii[unit]);
            }
            ++placed;
        }
        induced.set(slots, incident);
        scratch.set(2 * (count + slots), poses[unit].position);
        fill_coupling_rows(model, poses, alpha, unit, slots, matrix);
        ++slots;
    }
    solve_symmetric(matrix, induced, 3 * slots);
    for (Index slot = 0; slot < slots; ++slot) scratch.set(2 * (count + slot) + 1, induced.point(slot));
    return count + slots;
}

}  // namespace emilens::kernels
