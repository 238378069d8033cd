#pragma once

// Enough of the CUDA runtime to run the .cu files on the host. Work on a stream is deferred until the
// stream is synchronised, so a missing wait or a reused buffer gives a wrong answer here too.
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>

#define __global__
#define __device__
#define __host__
#define __shared__ static
#define __launch_bounds__(...)

struct dim3 {
    unsigned x, y, z;
    explicit dim3(std::int64_t along_x = 1, std::int64_t along_y = 1, std::int64_t along_z = 1)
        : x(static_cast<unsigned>(along_x)), y(static_cast<unsigned>(along_y)), z(static_cast<unsigned>(along_z)) {}
};
inline dim3 threadIdx, blockIdx, blockDim, gridDim;

enum cudaError_t { cudaSuccess, cudaErrorMemoryAllocation, cudaErrorInvalidConfiguration, cudaErrorInvalidValue };
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
constexpr unsigned cudaStreamNonBlocking = 1;
using cudaStream_t = struct StandinStream*;
struct cudaDeviceProp {
    const char* name;
};

const char* cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaMemGetInfo(std::size_t* free_bytes, std::size_t* total_bytes);
cudaError_t cudaMalloc(void** pointer, std::size_t bytes);
cudaError_t cudaMallocHost(void** pointer, std::size_t bytes);
cudaError_t cudaFree(void* pointer);
cudaError_t cudaFreeHost(void* pointer);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* to, int value, std::size_t bytes, cudaStream_t stream);

void __syncthreads();
inline float rsqrtf(float value) { return 1 / std::sqrt(value); }
inline float __fdividef(float a, float b) { return a / b; }
inline void atomicAdd(float* target, float value) { *target += value; }

namespace standin {

struct Faults {
    bool refuse_launches = false;
    bool refuse_allocations = false;
};
inline Faults faults;
inline std::size_t peak_device_bytes = 0;

void enqueue(cudaStream_t stream, std::function<void()> work);
void launch(dim3 grid, dim3 block, cudaStream_t stream, const std::function<void()>& thread_body);

/// Thrust's host system runs at once, so the stream's earlier work must be done.
template <class Policy>
Policy thrust_on(cudaStream_t stream, Policy policy) {
    cudaStreamSynchronize(stream);
    return policy;
}

}  // namespace standin
