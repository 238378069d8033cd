// Serves cuFFT's batched plans from FFTW. Lines are copied, so that AddressSanitizer sees every access.
#include "cufft.h"

#include <cstring>
#include <map>

#include "kernels/common/fftw.hpp"

namespace {

using emilens::kernels::AlignedVector;
using emilens::kernels::cfloat;
using emilens::kernels::Fft;

struct Plan {
    long long length = 0, batch = 0;
    cudaStream_t stream = nullptr;
    void* work_area = nullptr;
};
constexpr std::size_t work_area_bytes = 64;
std::map<cufftHandle, Plan> plans;

template <class Host, class Device>
cufftResult execute(const Plan& plan, Fft::Kind kind, const Device* in, cufftComplex* out) {
    if (!standin::is_on_gpu(in, 1, plan.stream) || !standin::is_on_gpu(out, 1, plan.stream) ||
        !standin::is_on_gpu(plan.work_area, work_area_bytes, plan.stream) ||
        reinterpret_cast<std::uintptr_t>(in) % sizeof(cufftComplex) != 0)
        return CUFFT_INVALID_VALUE;
    ++standin::counts()["transforms"];
    standin::enqueue(plan.stream, [=] {
        std::memset(plan.work_area, 0, work_area_bytes);
        const long long bins = kind == Fft::Kind::real_forward ? plan.length / 2 + 1 : plan.length;
        const Fft transform(kind, plan.length);
        AlignedVector<Host> line(plan.length);
        AlignedVector<cfloat> spectrum(bins);
        for (long long i = 0; i < plan.batch; ++i) {
            std::memcpy(static_cast<void*>(line.data()), in + i * plan.length, plan.length * sizeof(Host));
            transform(line.data(), spectrum.data());
            std::memcpy(out + i * bins, spectrum.data(), bins * sizeof(cfloat));
        }
    });
    return CUFFT_SUCCESS;
}

}  // namespace

cufftResult cufftCreate(cufftHandle* plan) {
    static cufftHandle last = 0;
    plans[*plan = ++last] = {};
    return CUFFT_SUCCESS;
}

cufftResult cufftMakePlanMany64(cufftHandle plan, int rank, const long long* size, const long long* in_embed,
                                long long in_stride, long long in_distance, const long long* out_embed,
                                long long out_stride, long long out_distance, cufftType type, long long batch,
                                std::size_t* work_bytes) {
    // Without embeddings cuFFT packs the lines, whatever the strides say: a caller must mean just that.
    const bool packed = in_embed == nullptr && out_embed == nullptr && in_stride == 1 && out_stride == 1 &&
                        in_distance == *size && out_distance == (type == CUFFT_R2C ? *size / 2 + 1 : *size);
    if (rank != 1 || batch < 1 || !packed) return CUFFT_INVALID_SIZE;
    plans.at(plan) = {*size, batch, nullptr};
    *work_bytes = work_area_bytes;
    ++standin::counts()["plans"];
    return CUFFT_SUCCESS;
}

cufftResult cufftSetAutoAllocation(cufftHandle /*plan*/, int allocates) {
    return allocates == 0 ? CUFFT_SUCCESS : CUFFT_INVALID_VALUE;
}

cufftResult cufftSetWorkArea(cufftHandle plan, void* area) {
    plans.at(plan).work_area = area;
    return CUFFT_SUCCESS;
}

cufftResult cufftSetStream(cufftHandle plan, cudaStream_t stream) {
    plans.at(plan).stream = stream;
    return CUFFT_SUCCESS;
}

cufftResult cufftExecC2C(cufftHandle plan, cufftComplex* in, cufftComplex* out, int direction) {
    return execute<cfloat>(plans.at(plan), direction == CUFFT_FORWARD ? Fft::Kind::forward : Fft::Kind::inverse, in,
                           out);
}

cufftResult cufftExecR2C(cufftHandle plan, float* in, cufftComplex* out) {
    return execute<float>(plans.at(plan), Fft::Kind::real_forward, in, out);
}

cufftResult cufftDestroy(cufftHandle plan) {
    plans.erase(plan);
    return CUFFT_SUCCESS;
}
