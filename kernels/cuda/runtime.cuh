#pragma once

// Checked, owning wrappers of the CUDA runtime, and the one helper that every launch goes through.
#include <cuda_runtime.h>
#include <cufft.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <functional>
#include <map>
#include <stdexcept>
#include <string>
#include <tuple>

#include "kernels/backend.hpp"

namespace emilens::kernels::cuda {

using Complex = Phasor<float>;

inline void check(cudaError_t status, const std::string& action) {
    if (status != cudaSuccess) throw std::runtime_error("CUDA could not " + action + ": " + cudaGetErrorString(status));
}

inline void check(cufftResult status, const std::string& action) {
    if (status != CUFFT_SUCCESS) {
        throw std::runtime_error("cuFFT could not " + action + ": error " + std::to_string(static_cast<int>(status)));
    }
}

template <class... Parameters, class... Arguments>
void launch(void (*kernel)(Parameters...), dim3 grid, dim3 block, cudaStream_t stream, Arguments... arguments) {
#ifdef __CUDACC__
    kernel<<<grid, block, 0, stream>>>(arguments...);
#else
    standin::launch(grid, block, stream, [=] { kernel(arguments...); });
#endif
    check(cudaGetLastError(), "launch a kernel");
}

constexpr int block_threads = 256;
constexpr Index most_grid_layers = 65535;

template <class Body>
__global__ void for_each_index(Index count, Body body) {
    const Index step = Index{gridDim.x} * blockDim.x;
    for (Index i = Index{blockIdx.x} * blockDim.x + threadIdx.x; i < count; i += step) body(i);
}

template <class Body>
void launch_each(Index count, cudaStream_t stream, Body body) {
    if (count == 0) return;
    const auto blocks = static_cast<unsigned>(std::min<Index>(ceil_div(count, block_threads), 1 << 20));
    launch(for_each_index<Body>, dim3(blocks), dim3(block_threads), stream, count, body);
}

constexpr int transpose_side = 32;
constexpr int transpose_rows = 8;

/// Moves read(plane, row, column) to write(plane, column, row) through shared memory, so that both coalesce.
template <class Move>
__global__ void transpose_planes(Index rows, Index columns, Move move) {
    __shared__ Complex tile[transpose_side][transpose_side + 1];
    const Index first_column = Index{blockIdx.x} * transpose_side;
    const Index first_row = Index{blockIdx.y} * transpose_side;
    for (unsigned j = threadIdx.y; j < transpose_side; j += transpose_rows) {
        if (first_row + j < rows && first_column + threadIdx.x < columns) {
            tile[j][threadIdx.x] = move.read(blockIdx.z, first_row + j, first_column + threadIdx.x);
        }
    }
    __syncthreads();
    for (unsigned i = threadIdx.y; i < transpose_side; i += transpose_rows) {
        if (first_column + i < columns && first_row + threadIdx.x < rows) {
            move.write(blockIdx.z, first_column + i, first_row + threadIdx.x, tile[threadIdx.x][i]);
        }
    }
}

template <class Move>
void launch_transpose(Index planes, Index rows, Index columns, cudaStream_t stream, Move move) {
    const dim3 grid(ceil_div(columns, transpose_side), ceil_div(rows, transpose_side), planes);
    launch(transpose_planes<Move>, grid, dim3(transpose_side, transpose_rows), stream, rows, columns, move);
}

/// Device or pinned memory that only grows, so that a sweep allocates once.
template <bool pinned>
class Memory {
public:
    Memory() = default;
    Memory(const Memory&) = delete;
    Memory& operator=(const Memory&) = delete;
    ~Memory() { release(); }

    template <class T>
    T* hold(Index count) {
        const std::size_t bytes = count * sizeof(T);
        if (bytes > bytes_) {
            release();
            check(pinned ? cudaMallocHost(&data_, bytes) : cudaMalloc(&data_, bytes),
                  "allocate " + std::to_string(bytes) + (pinned ? " bytes of pinned memory" : " bytes on the GPU"));
            bytes_ = bytes;
        }
        return static_cast<T*>(data_);
    }

    void release() {
        if (data_ != nullptr) pinned ? cudaFreeHost(data_) : cudaFree(data_);
        data_ = nullptr;
        bytes_ = 0;
    }

private:
    void* data_ = nullptr;
    std::size_t bytes_ = 0;
};

/// One stream with its own buffers and plans. While one lane computes, the other copies.
class Lane {
public:
    Lane() { check(cudaStreamCreateWithFlags(&stream_, cudaStreamNonBlocking), "create a stream"); }
    Lane(const Lane&) = delete;
    Lane& operator=(const Lane&) = delete;
    ~Lane() {
        abandon();
        release_plans();
        cudaStreamDestroy(stream_);
    }

    [[nodiscard]] cudaStream_t stream() const { return stream_; }

    /// The next working array of this batch.
    template <class T>
    T* scratch(Index count) {
        return device_[next_device_++].hold<T>(count);
    }

    template <class T, class Source>
    T* upload(std::span<const Source> values) {
        static_assert(sizeof(T) == sizeof(Source));
        T* const target = scratch<T>(std::ssize(values));
        if (values.empty()) return target;
        auto* const staged = pinned_[next_pinned_++].hold<Source>(std::ssize(values));
        std::copy(values.begin(), values.end(), staged);
        check(cudaMemcpyAsync(target, staged, values.size_bytes(), cudaMemcpyHostToDevice, stream_), "copy to the GPU");
        return target;
    }

    /// Calls `receive` with the values once the batch has finished.
    template <class T, class Receive>
    void download(const void* source, Index count, Receive receive) {
        T* const staged = pinned_[next_pinned_++].hold<T>(count);
        check(cudaMemcpyAsync(staged, source, count * sizeof(T), cudaMemcpyDeviceToHost, stream_), "copy from the GPU");
        arrivals_.emplace_back([=] { receive(std::span<const T>(staged, count)); });
    }

    template <class T>
    void download_to(const void* source, std::span<T> target) {
        download<T>(source, std::ssize(target),
                    [target](std::span<const T> values) { std::copy(values.begin(), values.end(), target.begin()); });
    }

    void transform(Complex* lines, Index length, Index count, int direction) {
        auto* const data = reinterpret_cast<cufftComplex*>(lines);
        check(cufftExecC2C(plan(length, count, CUFFT_C2C), data, data, direction), "transform");
    }

    /// Each output line holds length/2 + 1 bins.
    void transform(float* lines, Index length, Index count, Complex* spectra) {
        check(cufftExecR2C(plan(length, count, CUFFT_R2C), lines, reinterpret_cast<cufftComplex*>(spectra)),
              "transform");
    }

    void finish() {
        check(cudaStreamSynchronize(stream_), "finish a batch");
        for (const auto& arrival : arrivals_) arrival();
        arrivals_.clear();
        next_device_ = next_pinned_ = 0;
        if (plans_.size() > most_plans) release_plans();
    }

    /// Drops the batch after a failure, whose targets may no longer exist.
    void abandon() {
        cudaStreamSynchronize(stream_);
        arrivals_.clear();
        next_device_ = next_pinned_ = 0;
    }

    void release_memory() {
        device_.clear();
        release_plans();
    }

private:
    static constexpr std::size_t most_plans = 12;

    cufftHandle plan(Index length, Index count, cufftType type) {
        const auto key = std::make_tuple(length, count, type);
        if (const auto found = plans_.find(key); found != plans_.end()) return found->second;
        cufftHandle handle = 0;
        check(cufftCreate(&handle), "create a plan");
        try {
            long long size = length;  // NOLINT(google-runtime-int): cuFFT's own type
            std::size_t work_bytes = 0;
            const Index out_length = type == CUFFT_R2C ? length / 2 + 1 : length;
            check(cufftMakePlanMany64(handle, 1, &size, nullptr, 1, length, nullptr, 1, out_length, type, count,
                                      &work_bytes),
                  "plan a batch");
            check(cufftSetStream(handle, stream_), "attach a plan");
        } catch (...) {
            cufftDestroy(handle);
            throw;
        }
        return plans_[key] = handle;
    }

    void release_plans() {
        for (const auto& entry : plans_) cufftDestroy(entry.second);
        plans_.clear();
    }

    cudaStream_t stream_ = nullptr;
    std::map<int, Memory<false>> device_;
    std::map<int, Memory<true>> pinned_;
    int next_device_ = 0, next_pinned_ = 0;
    std::map<std::tuple<Index, Index, cufftType>, cufftHandle> plans_;
    std::vector<std::function<void()>> arrivals_;
};

/// How many of `items` one batch takes, at least one. Four batches or more let copies overlap compute.
inline Index batch_size(Index items, Index bytes_each, Index budget_bytes, Index most = most_grid_layers) {
    return std::clamp<Index>(std::min(budget_bytes / (2 * bytes_each), ceil_div(items, 4)), 1,
                             std::max<Index>(most, 1));
}

class Pipeline {
public:
    explicit Pipeline(Index budget_bytes) : budget_bytes_(budget_bytes) {}
    [[nodiscard]] Index budget_bytes() const { return budget_bytes_; }

    /// Calls enqueue(lane, first, count) for each batch, on alternate lanes. Results arrive in order.
    template <class Enqueue>
    void run(Index items, Index batch, const Enqueue& enqueue) {
        // Each kind of job has its own mix of arrays; keeping them all would outgrow the budget.
        static const char job = 0;
        if (last_job_ != &job) {
            for (Lane& lane : lanes_) lane.release_memory();
        }
        last_job_ = &job;
        try {
            Index turn = 0;
            for (Index first = 0; first < items; first += batch, ++turn) {
                lanes_[turn % 2].finish();
                enqueue(lanes_[turn % 2], first, std::min(batch, items - first));
            }
            lanes_[turn % 2].finish();
            lanes_[(turn + 1) % 2].finish();
        } catch (...) {
            for (Lane& lane : lanes_) lane.abandon();
            throw;
        }
    }

private:
    Index budget_bytes_;
    std::array<Lane, 2> lanes_;
    const char* last_job_ = nullptr;
};

void propagate(Pipeline& pipeline, const PropagationProblem& problem, std::span<cfloat> image);
void focus(Pipeline& pipeline, const FocusProblem& problem, std::span<cfloat> image);
std::vector<std::vector<cdouble>> dipole_gram(Pipeline& pipeline, std::span<const DipoleProblem> problems);
std::vector<std::vector<cfloat>> dipole_fields(Pipeline& pipeline, std::span<const DipoleProblem> problems);
void score_layouts(Pipeline& pipeline, const LayoutProblem& problem, std::span<double> scores);
void add_cross_spectra(Pipeline& pipeline, const SpectraProblem& problem, std::span<cdouble> sums);
void score_placements(Pipeline& pipeline, const PlacementProblem& problem, std::span<double> peaks,
                      std::span<double> fields);

}  // namespace emilens::kernels::cuda
