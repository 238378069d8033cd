#pragma once

// Checked calls, pointers into the GPU's memory, and the one helper that every launch goes through.
#include <cuda_runtime.h>
#include <cufft.h>

#include <algorithm>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "kernels/backend.hpp"

namespace emilens::kernels::cuda {

using Complex = Phasor<float>;

inline void check(cudaError_t status, const std::string& action) {
    if (status == cudaSuccess) return;
    // Else the next launch would report this failure as its own.
    cudaGetLastError();
    throw DeviceError("CUDA could not " + action + ": " + cudaGetErrorString(status));
}

inline void check(cufftResult status, const std::string& action) {
    if (status != CUFFT_SUCCESS) {
        throw DeviceError("cuFFT could not " + action + ": error " + std::to_string(static_cast<int>(status)));
    }
}

/// Only an arena makes one, so no pointer of the host can be handed to a kernel in its place.
template <class T>
class DevicePointer {
public:
    DevicePointer() = default;
    template <class Mutable>
    requires std::is_same_v<const Mutable, T> EMILENS_PORTABLE
    DevicePointer(DevicePointer<Mutable> other)  // NOLINT(google-explicit-constructor)
        : address_(other.address()) {}

    __device__ T& operator[](Index i) const { return address_[i]; }
    EMILENS_PORTABLE DevicePointer operator+(Index count) const { return DevicePointer(address_ + count); }
    EMILENS_PORTABLE explicit operator bool() const { return address_ != nullptr; }
    [[nodiscard]] EMILENS_PORTABLE T* address() const { return address_; }
    template <class Other>
    [[nodiscard]] DevicePointer<Other> as() const {
        return DevicePointer<Other>(reinterpret_cast<Other*>(address_));
    }

private:
    template <class Other>
    friend class DevicePointer;
    friend class DeviceArena;
    EMILENS_PORTABLE explicit DevicePointer(T* address) : address_(address) {}

    T* address_ = nullptr;
};

template <class T>
using In = DevicePointer<const T>;
template <class T>
using Out = DevicePointer<T>;

/// A stream, and the number of blocks that fill its GPU many times over.
struct Queue {
    cudaStream_t stream = nullptr;
    Index filling_blocks = 1;
};

template <auto kernel, class... Arguments>
void launch(dim3 grid, dim3 block, Queue queue, Arguments... arguments) {
#ifdef __CUDACC__
    kernel<<<grid, block, 0, queue.stream>>>(arguments...);
#else
    standin::launch<kernel>(grid, block, queue.stream, arguments...);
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
void launch_each(Index count, Queue queue, Body body) {
    if (count == 0) return;
    const auto blocks = static_cast<unsigned>(std::min<Index>(ceil_div(count, block_threads), queue.filling_blocks));
    launch<for_each_index<Body>>(dim3(blocks), dim3(block_threads), queue, count, body);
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
void launch_transpose(Index planes, Index rows, Index columns, Queue queue, Move move) {
    const dim3 grid(ceil_div(columns, transpose_side), ceil_div(rows, transpose_side), planes);
    launch<transpose_planes<Move>>(grid, dim3(transpose_side, transpose_rows), queue, rows, columns, move);
}

}  // namespace emilens::kernels::cuda
