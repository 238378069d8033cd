#pragma once

#include "cuda_runtime.h"

enum cufftResult { CUFFT_SUCCESS, CUFFT_INVALID_SIZE, CUFFT_INVALID_VALUE };
enum cufftType { CUFFT_R2C, CUFFT_C2C };
constexpr int CUFFT_FORWARD = -1;
constexpr int CUFFT_INVERSE = 1;
using cufftHandle = int;
struct cufftComplex {
    float x, y;
};

cufftResult cufftCreate(cufftHandle* plan);
cufftResult cufftMakePlanMany64(cufftHandle plan, int rank, const long long* size, const long long* in_embed,
                                long long in_stride, long long in_distance, const long long* out_embed,
                                long long out_stride, long long out_distance, cufftType type, long long batch,
                                std::size_t* work_bytes);
cufftResult cufftSetAutoAllocation(cufftHandle plan, int allocates);
cufftResult cufftSetWorkArea(cufftHandle plan, void* area);
cufftResult cufftSetStream(cufftHandle plan, cudaStream_t stream);
cufftResult cufftExecC2C(cufftHandle plan, cufftComplex* in, cufftComplex* out, int direction);
cufftResult cufftExecR2C(cufftHandle plan, float* in, cufftComplex* out);
cufftResult cufftDestroy(cufftHandle plan);
