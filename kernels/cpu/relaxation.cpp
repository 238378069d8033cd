// The residual's sums over tiles, for each centre. A tile stays in the nearest cache while all centres pass over it.
#include "kernels/common/fftw.hpp"
#include "kernels/common/parallel.hpp"
#include "kernels/cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/relaxation.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/vector_math-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace emilens::kernels::cpu::HWY_NAMESPACE {

/// `row` is the first of the channel.
void sum_tile_vectors(const RelaxationProblem& problem, const RelaxationProblem::Slice& slice, Index row, Index number,
                      std::span<const Point> centres, cfloat* sums) {
    const int* const stations = &problem.stations[problem.first_of_tile[number]];
    const Index count = problem.first_of_tile[number + 1] - problem.first_of_tile[number];
    const Index padded = round_up(count, lanes);
    const Point origin = problem.positions[stations[0]];
    const double turns_a_metre = slice.wavenumber / two_pi;
    thread_local AlignedVector<float> storage;
    storage.assign(6 * padded, 0);
    const auto line = [&](Index which) { return storage.data() + which * padded; };
    float *const x = line(0), *const y = line(1), *const z = line(2);
    float *const re = line(3), *const im = line(4), *const turns = line(5);
    for (Index n = 0; n < count; ++n) {
        const Point at = turns_a_metre * (problem.positions[stations[n]] - origin);
        cfloat value = slice.residual[row + stations[n]];
        if (!slice.gain.empty()) value *= std::conj(slice.gain[row + stations[n]]);
        x[n] = static_cast<float>(at.x);
        y[n] = static_cast<float>(at.y);
        z[n] = static_cast<float>(at.z);
        re[n] = value.real();
        im[n] = value.imag();
    }
    for (const Point& centre : centres) {
        const Point from = turns_a_metre * (centre - origin);
        const Vec from_x = splat(static_cast<float>(from.x));
        const Vec from_y = splat(static_cast<float>(from.y));
        const Vec from_z = splat(static_cast<float>(from.z));
        // Two short loops keep more samples in flight than one long one does.
        for (Index n = 0; n < padded; n += lanes) {
            const Vec dx = load(x + n) - from_x;
            const Vec dy = load(y + n) - from_y;
            const Vec dz = load(z + n) - from_z;
            store(hn::Sqrt(hn::MulAdd(dx, dx, hn::MulAdd(dy, dy, dz * dz))), turns + n);
        }
        VecPhasor sum{splat(0), splat(0)};
        for (Index n = 0; n < padded; n += lanes) {
            const VecPhasor term =
                times(rough_phasor(fractional_product(load(turns + n), splat(1))), {load(re + n), load(im + n)});
            sum = {sum.re + term.re, sum.im + term.im};
        }
        *sums++ = {sum_lanes(sum.re), sum_lanes(sum.im)};
    }
}

}  // namespace emilens::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace emilens::kernels::cpu {

HWY_EXPORT(sum_tile_vectors);

void relax(const RelaxationProblem& problem) {
    std::vector<std::vector<cfloat>> residuals;
    std::vector<RelaxationProblem::Slice> slices = problem.slices;
    std::vector<std::pair<const RelaxationProblem::Slice*, Index>> lines;
    for (RelaxationProblem::Slice& slice : slices) {
        slice.residual = residuals.emplace_back(slice.residual.begin(), slice.residual.end());
        for (Index c = 0; c < problem.channels(slice); ++c)
            lines.emplace_back(&slice, c * std::ssize(problem.positions));
    }
    for (Index turn = 0; turn < std::ssize(problem.centres); ++turn) {
        const std::vector<Point>& centres = problem.centres[turn];
        std::vector<cfloat> sums(lines.size() * problem.tiles() * centres.size());
        parallel_for(std::ssize(lines) * problem.tiles(), [&](Index task, Index) {
            const auto [slice, row] = lines[task / problem.tiles()];
            HWY_DYNAMIC_DISPATCH(sum_tile_vectors)
            (problem, *slice, row, task % problem.tiles(), centres, sums.data() + task * centres.size());
        });
        const std::vector<DipoleProblem> changes = problem.correct(turn, sums);
        suits_hole_fields(changes) ? add_hole_fields(changes, -1, residuals) : subtract_fields(changes, residuals);
    }
    for (std::size_t s = 0; s < slices.size(); ++s) std::ranges::copy(residuals[s], problem.slices[s].residual.begin());
}

}  // namespace emilens::kernels::cpu
#endif
