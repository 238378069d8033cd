// Device memory is heap memory, which AddressSanitizer guards. It starts as NaN, so a read before a write shows.
#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <map>
#include <utility>
#include <vector>

#include "cuda_runtime.h"
#include "threads.hpp"

struct StandinStream {
    std::vector<std::function<void()>> pending;
};

namespace {

std::map<const char*, std::size_t> device_blocks;
std::size_t device_bytes = 0;
cudaError_t last_error = cudaSuccess;

bool on_device(const void* pointer) {
    const auto* const address = static_cast<const char*>(pointer);
    auto block = device_blocks.upper_bound(address);
    if (block == device_blocks.begin()) return false;
    --block;
    return address < block->first + block->second;
}

}  // namespace

const char* cudaGetErrorString(cudaError_t error) {
    if (error == cudaErrorMemoryAllocation) return "out of memory";
    return error == cudaErrorInvalidConfiguration ? "invalid configuration argument" : "invalid argument";
}

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }

cudaError_t cudaGetDeviceCount(int* count) {
    *count = 1;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) { return device == 0 ? cudaSuccess : cudaErrorInvalidValue; }

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
    properties->name = "host stand-in";
    return cudaSuccess;
}

cudaError_t cudaMemGetInfo(std::size_t* free_bytes, std::size_t* total_bytes) {
    *total_bytes = std::size_t{1} << 30U;
    *free_bytes = *total_bytes - device_bytes;
    return cudaSuccess;
}

cudaError_t cudaMallocHost(void** pointer, std::size_t bytes) {
    if (standin::faults.refuse_allocations) return cudaErrorMemoryAllocation;
    *pointer = std::memset(std::malloc(bytes), 0xFF, bytes);
    return cudaSuccess;
}

cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
    if (const cudaError_t error = cudaMallocHost(pointer, bytes); error != cudaSuccess) return error;
    device_blocks[static_cast<char*>(*pointer)] = bytes;
    device_bytes += bytes;
    standin::peak_device_bytes = std::max(standin::peak_device_bytes, device_bytes);
    return cudaSuccess;
}

cudaError_t cudaFreeHost(void* pointer) {
    std::free(pointer);
    return cudaSuccess;
}

cudaError_t cudaFree(void* pointer) {
    device_bytes -= device_blocks.extract(static_cast<char*>(pointer)).mapped();
    return cudaFreeHost(pointer);
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
    *stream = new StandinStream;
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    delete stream;
    return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    for (const auto& work : std::exchange(stream->pending, {})) work();
    return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
    const bool upward = kind == cudaMemcpyHostToDevice;
    if (on_device(to) != upward || on_device(from) == upward) return cudaErrorInvalidValue;
    standin::enqueue(stream, [=] { std::memcpy(to, from, bytes); });
    return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* to, int value, std::size_t bytes, cudaStream_t stream) {
    if (!on_device(to)) return cudaErrorInvalidValue;
    standin::enqueue(stream, [=] { std::memset(to, value, bytes); });
    return cudaSuccess;
}

void standin::enqueue(cudaStream_t stream, std::function<void()> work) { stream->pending.push_back(std::move(work)); }

void standin::launch(dim3 grid, dim3 block, cudaStream_t stream, const std::function<void()>& thread_body) {
    const bool empty = grid.x == 0 || grid.y == 0 || grid.z == 0;
    if (faults.refuse_launches || empty || grid.y > 65535 || grid.z > 65535 || block.x * block.y * block.z > 1024) {
        last_error = cudaErrorInvalidConfiguration;
        return;
    }
    enqueue(stream, [=] {
        gridDim = grid;
        blockDim = block;
        for (unsigned z = 0; z < grid.z; ++z) {
            for (unsigned y = 0; y < grid.y; ++y) {
                for (unsigned x = 0; x < grid.x; ++x) {
                    blockIdx = dim3(x, y, z);
                    run_block(thread_body);
                }
            }
        }
    });
}
