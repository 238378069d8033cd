#pragma once

// Enough of the CUDA runtime to run the .cu files on the host. Work on a stream is deferred until the
// stream is synchronised, so a missing wait or a reused buffer gives a wrong answer here too.
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <map>
#include <set>
#include <span>
#include <string>
#include <typeinfo>
#include <vector>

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

enum cudaError_t {
    cudaSuccess,
    cudaErrorMemoryAllocation,
    cudaErrorInvalidConfiguration,
    cudaErrorInvalidValue,
    cudaErrorIllegalAddress,
    cudaErrorInvalidResourceHandle
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
constexpr unsigned cudaStreamNonBlocking = 1;
constexpr unsigned cudaHostRegisterDefault = 0;
using cudaStream_t = struct StandinStream*;
struct cudaDeviceProp {
    const char* name;
    int multiProcessorCount;
};

const char* cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaMemGetInfo(std::size_t* free_bytes, std::size_t* total_bytes);
cudaError_t cudaMalloc(void** pointer, std::size_t bytes);
cudaError_t cudaMallocHost(void** pointer, std::size_t bytes);
cudaError_t cudaHostRegister(void* pointer, std::size_t bytes, unsigned flags);
cudaError_t cudaHostUnregister(void* pointer);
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
/// These err as much as CUDA's guide allows within half a turn of zero, and it promises nothing beyond.
inline float __sinf(float angle) { return std::abs(angle) < 3.15F ? std::sin(angle) + 3.6e-7F : NAN; }
inline float __cosf(float angle) { return std::abs(angle) < 3.15F ? std::cos(angle) - 4.2e-7F : NAN; }
inline void atomicAdd(float* target, float value) {
    std::atomic_ref(*target).fetch_add(value, std::memory_order_relaxed);
}

namespace standin {

struct Faults {
    bool refuse_launches = false;
    bool refuse_allocations = false;
    bool refuse_pinning = false;
};
/// Launches are also refused once there have been as many as EMILENS_STANDIN_MOST_LAUNCHES says.
inline Faults faults;
inline std::size_t peak_device_bytes = 0;
/// What has been asked of the GPU, by name. Where EMILENS_STANDIN_COUNTS names a file, they end up there, one a line.
std::map<std::string, std::size_t>& counts();
/// Each kernel that any code launches takes a number when the program starts.
inline std::size_t compiled_kernels = 0;
template <auto kernel>
inline const std::size_t kernel_number = compiled_kernels++;
inline std::set<std::size_t> launched_kernels;

/// An arena says which of its bytes are in use, so that AddressSanitizer can guard the others.
void lend(void* array, std::size_t bytes);
void reclaim(void* chunk, std::size_t bytes);

/// Whether these bytes lie in the memory of the stream's GPU, which is the current one.
bool is_on_gpu(const void* pointer, std::size_t bytes, cudaStream_t stream);
void enqueue(cudaStream_t stream, std::function<void()> work);
void launch_words(std::size_t kernel, dim3 grid, dim3 block, cudaStream_t stream, std::span<const std::uintptr_t> words,
                  const std::function<void()>& thread_body);

/// It takes the address of each argument.
using TranslatedKernel = void (*)(const void* const* arguments);
/// Its type's name spells that of a kernel.
template <auto kernel>
struct Named {};
/// Where this is set, it gives what runs in the place of each kernel's own source.
inline TranslatedKernel (*translation_of)(const std::type_info& named) = nullptr;

/// Each word of the arguments is checked, in case it points into the host's memory.
template <auto kernel, class... Arguments>
void launch(dim3 grid, dim3 block, cudaStream_t stream, Arguments... arguments) {
    std::vector<std::uintptr_t> words;
    const auto add = [&](auto argument) {
#if __has_builtin(__builtin_clear_padding)
        __builtin_clear_padding(&argument);
#endif
        // A pointer is aligned, so the bytes past the last whole word hold none.
        constexpr std::size_t word_bytes = sizeof(std::uintptr_t), count = sizeof argument / word_bytes;
        words.resize(words.size() + count);
        std::memcpy(words.data() + words.size() - count, &argument, count * word_bytes);
    };
    (add(arguments), ...);
    const TranslatedKernel translated = translation_of != nullptr ? translation_of(typeid(Named<kernel>)) : nullptr;
    launch_words(kernel_number<kernel>, grid, block, stream, words, [=] {
        if (translated == nullptr) return kernel(arguments...);
        const void* const addresses[]{&arguments...};
        translated(addresses);
    });
}

}  // namespace standin
