#pragma once

#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "kernels/common/dipoles.hpp"
#include "kernels/common/exchanges.hpp"
#include "kernels/common/focusing.hpp"
#include "kernels/common/layouts.hpp"
#include "kernels/common/placement.hpp"
#include "kernels/common/propagation.hpp"
#include "kernels/common/reactions.hpp"
#include "kernels/common/relaxation.hpp"
#include "kernels/common/spectra.hpp"

namespace emilens::kernels {

/// What a caller promises of an array, for as long as its `Hold` lives.
enum class Holding {
    in_place,  ///< It stays where it is, so a GPU may copy from it and to it directly.
    unchanged  ///< Its values stay too, so a GPU may keep them.
};
/// It must end before its array and its back end do.
using Hold = std::shared_ptr<void>;

/// A GPU has failed. The call has changed nothing that doing it again elsewhere would not put right.
class DeviceError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// The heavy steps. Each problem's header gives the layout of its arrays.
class Backend {
public:
    virtual ~Backend() = default;
    [[nodiscard]] virtual std::string name() const = 0;
    /// Such a back end serves one thread at a time, and gains from few, large calls.
    [[nodiscard]] virtual bool is_gpu() const { return false; }
    [[nodiscard]] virtual Hold hold(std::span<const std::byte> /*array*/, Holding /*holding*/) { return nullptr; }
    /// Makes a GPU send each item of a call through a stream by itself, as it does with those of a large call.
    virtual void split_batches(bool /*split*/) {}

    virtual void propagate(const PropagationProblem& problem, std::span<cfloat> image) = 0;
    /// Whether `summarise` is worth asking.
    [[nodiscard]] virtual bool summarises() const { return false; }
    /// For an image of which only the summary is wanted. It returns false, having done nothing, where that is no
    /// quicker than `propagate`.
    virtual bool summarise(const PropagationProblem& /*problem*/, const ImageSummary& /*summary*/) { return false; }
    virtual void focus(const FocusProblem& problem, std::span<cfloat> image) = 0;
    /// For each problem, [i][j] is Σ conj(column i)·column j.
    virtual std::vector<std::vector<cdouble>> dipole_gram(std::span<const DipoleProblem> problems) = 0;
    /// For each problem, its dipoles' columns as [column][row].
    virtual std::vector<std::vector<cfloat>> dipole_fields(std::span<const DipoleProblem> problems) = 0;
    /// For each shift.
    virtual std::vector<SlidSums> slide_dipoles(const DipoleProblem& problem, std::span<const Point> shifts) = 0;
    virtual void relax(const RelaxationProblem& problem) = 0;
    virtual void element_reactions(const ReactionProblem& problem, std::span<cdouble> blocks) = 0;
    /// Factors a matrix in place. It returns false, having done nothing, where the host's BLAS should do that.
    virtual bool factor_symmetric(Panels /*panels*/, std::span<cfloat> /*values*/) { return false; }
    /// Likewise turns each row b of `rows`, which is stored column by column, into the x with x·A = b.
    virtual bool solve_symmetric(Panels /*panels*/, std::span<const cfloat> /*factors*/, std::span<cfloat> /*rows*/) {
        return false;
    }
    virtual void score_layouts(const LayoutProblem& problem, std::span<double> scores) = 0;
    virtual ExchangeResult exchange_points(const ExchangeProblem& problem) = 0;
    virtual void add_cross_spectra(const SpectraProblem& problem, std::span<cdouble> sums) = 0;
    virtual void score_placements(std::span<const PlacementJob> jobs) = 0;
};

std::unique_ptr<Backend> make_reference_backend();
std::unique_ptr<Backend> make_cpu_backend();

/// The vector instruction sets that both this build and this processor have, best first.
std::vector<std::string> cpu_vector_targets();
/// The floats in one vector of the best of them.
Index cpu_vector_lanes();
/// Pins the CPU kernels to one of `cpu_vector_targets()`; an empty name restores the best.
void choose_cpu_vector_target(const std::string& name);

}  // namespace emilens::kernels

/// The entry point of the CUDA module. It throws where no GPU is usable. A budget of 0 follows free memory.
extern "C" void emilens_open_cuda(int gpu_index, std::size_t budget_bytes,
                                  std::unique_ptr<emilens::kernels::Backend>* backend);
