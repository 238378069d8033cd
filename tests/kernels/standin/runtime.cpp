// Device memory is heap memory, which AddressSanitizer guards. It starts as NaN, so a read before a write shows.
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <fstream>
#include <utility>

#include "cuda_runtime.h"
#include "threads.hpp"

struct StandinStream {
    int device = 0;
    std::vector<std::function<void()>> pending;
};

namespace {

/// Two, so that work can land on the wrong one. Each is so small that every larger launch must stride.
constexpr int devices = 2;
constexpr int multiprocessors = 1;
/// What a block of memory is, where it is not that of a device.
constexpr int staging_buffer = -1;
constexpr int registered = -2;
constexpr int pageable = -3;

struct Allocation {
    std::size_t bytes;
    int owner;
};

std::map<const char*, Allocation> allocations;
std::size_t device_bytes = 0;
thread_local int current_device = 0;
thread_local cudaError_t last_error = cudaSuccess;

struct CountsFile {
    std::map<std::string, std::size_t> counts;
    ~CountsFile() {
        const char* const path = std::getenv("EMILENS_STANDIN_COUNTS");
        if (path == nullptr) return;
        std::ofstream file(path);
        for (const auto& [name, count] : counts) file << name << ' ' << count << '\n';
    }
} counts_file;

void add_count(const char* name, std::size_t amount = 1) { counts_file.counts[name] += amount; }

/// As in CUDA, a failure is also kept for the next `cudaGetLastError`.
cudaError_t fail(cudaError_t error) { return last_error = error; }

int owner_of(const void* pointer, std::size_t bytes) {
    const auto* const address = static_cast<const char*>(pointer);
    auto block = allocations.upper_bound(address);
    if (block == allocations.begin()) return pageable;
    --block;
    return address + bytes <= block->first + block->second.bytes ? block->second.owner : pageable;
}

bool is_mapped(std::uintptr_t address) {
    const auto page = static_cast<std::uintptr_t>(getpagesize());
    unsigned char resident = 0;
    return mincore(std::bit_cast<void*>(address / page * page), 1, &resident) == 0;
}

/// The heap and the stacks lie far above any count.
bool points_elsewhere(std::uintptr_t word) {
    constexpr std::uintptr_t lowest_pointer = std::uintptr_t{1} << 46U;
    return word >= lowest_pointer && owner_of(std::bit_cast<void*>(word), 1) != current_device && is_mapped(word);
}

cudaError_t allocate(void** pointer, std::size_t bytes, int owner) {
    if (standin::faults.refuse_allocations) return fail(cudaErrorMemoryAllocation);
    *pointer = std::malloc(bytes);
    allocations[static_cast<char*>(*pointer)] = {bytes, owner};
    return cudaSuccess;
}

}  // namespace

std::map<std::string, std::size_t>& standin::counts() { return counts_file.counts; }

void standin::lend(void* array, std::size_t bytes) {
    ASAN_UNPOISON_MEMORY_REGION(array, bytes);
    std::memset(array, 0xFF, bytes);
}

void standin::reclaim(void* chunk, std::size_t bytes) { ASAN_POISON_MEMORY_REGION(chunk, bytes); }

bool standin::is_on_gpu(const void* pointer, std::size_t bytes, cudaStream_t stream) {
    return stream->device == current_device && owner_of(pointer, bytes) == current_device;
}

const char* cudaGetErrorString(cudaError_t error) {
    switch (error) {
        case cudaErrorMemoryAllocation: return "out of memory";
        case cudaErrorInvalidConfiguration: return "invalid configuration argument";
        case cudaErrorIllegalAddress: return "an illegal memory access was encountered";
        case cudaErrorInvalidResourceHandle: return "invalid resource handle";
        default: return "invalid argument";
    }
}

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }

cudaError_t cudaGetDeviceCount(int* count) {
    add_count("openings");
    *count = devices;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
    if (device < 0 || device >= devices) return fail(cudaErrorInvalidValue);
    current_device = device;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
    *properties = {"host stand-in", multiprocessors};
    return cudaSuccess;
}

cudaError_t cudaMemGetInfo(std::size_t* free_bytes, std::size_t* total_bytes) {
    *total_bytes = std::size_t{8} << 30U;
    *free_bytes = *total_bytes - device_bytes;
    return cudaSuccess;
}

cudaError_t cudaMallocHost(void** pointer, std::size_t bytes) {
    add_count("pinned_allocations");
    return allocate(pointer, bytes, staging_buffer);
}

cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
    add_count("allocations");
    if (const cudaError_t error = allocate(pointer, bytes, current_device); error != cudaSuccess) return error;
    device_bytes += bytes;
    standin::peak_device_bytes = std::max(standin::peak_device_bytes, device_bytes);
    return cudaSuccess;
}

cudaError_t cudaHostRegister(void* pointer, std::size_t bytes, unsigned /*flags*/) {
    if (standin::faults.refuse_pinning || owner_of(pointer, 1) != pageable) return fail(cudaErrorInvalidValue);
    allocations[static_cast<char*>(pointer)] = {bytes, registered};
    return cudaSuccess;
}

cudaError_t cudaHostUnregister(void* pointer) {
    return allocations.erase(static_cast<char*>(pointer)) == 1 ? cudaSuccess : fail(cudaErrorInvalidValue);
}

cudaError_t cudaFreeHost(void* pointer) {
    allocations.erase(static_cast<char*>(pointer));
    std::free(pointer);
    return cudaSuccess;
}

cudaError_t cudaFree(void* pointer) {
    device_bytes -= allocations.at(static_cast<char*>(pointer)).bytes;
    return cudaFreeHost(pointer);
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
    *stream = new StandinStream{current_device};
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    delete stream;
    return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    add_count("waits");
    for (const auto& work : std::exchange(stream->pending, {})) work();
    return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
    const bool upward = kind == cudaMemcpyHostToDevice;
    const int host = owner_of(upward ? from : to, bytes);
    if (!standin::is_on_gpu(upward ? to : from, bytes, stream) || host >= 0) return fail(cudaErrorInvalidValue);
    add_count(upward ? "uploaded_bytes" : "downloaded_bytes", bytes);
    // The driver copies pageable memory through a buffer of its own.
    if (host != registered) add_count("staged_bytes", bytes);
    standin::enqueue(stream, [=] { std::memcpy(to, from, bytes); });
    return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* to, int value, std::size_t bytes, cudaStream_t stream) {
    if (!standin::is_on_gpu(to, bytes, stream)) return fail(cudaErrorInvalidValue);
    standin::enqueue(stream, [=] { std::memset(to, value, bytes); });
    return cudaSuccess;
}

void standin::enqueue(cudaStream_t stream, std::function<void()> work) { stream->pending.push_back(std::move(work)); }

void standin::launch_words(std::size_t kernel, dim3 grid, dim3 block, cudaStream_t stream,
                           std::span<const std::uintptr_t> words, const std::function<void()>& thread_body) {
    const bool empty = grid.x == 0 || grid.y == 0 || grid.z == 0;
    static const char* const most_launches = std::getenv("EMILENS_STANDIN_MOST_LAUNCHES");
    const bool worn_out = most_launches != nullptr && counts()["launches"] >= std::stoul(most_launches);
    if (faults.refuse_launches || worn_out || empty || grid.y > 65535 || grid.z > 65535 ||
        block.x * block.y * block.z > 1024) {
        fail(cudaErrorInvalidConfiguration);
        return;
    }
    if (stream->device != current_device || std::ranges::any_of(words, points_elsewhere)) {
        fail(stream->device != current_device ? cudaErrorInvalidResourceHandle : cudaErrorIllegalAddress);
        return;
    }
    add_count("launches");
    launched_kernels.insert(kernel);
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
