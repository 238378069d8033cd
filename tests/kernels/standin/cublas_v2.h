#pragma once

#include "cuda_runtime.h"

enum cublasStatus_t { CUBLAS_STATUS_SUCCESS, CUBLAS_STATUS_INVALID_VALUE };
enum cublasOperation_t { CUBLAS_OP_N, CUBLAS_OP_T };
struct cuComplex {
    float x, y;
};
struct cublasContext {
    cudaStream_t stream = nullptr;
};
using cublasHandle_t = cublasContext*;

cublasStatus_t cublasCreate(cublasHandle_t* handle);
cublasStatus_t cublasDestroy(cublasHandle_t handle);
cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream);
cublasStatus_t cublasCgemm(cublasHandle_t handle, cublasOperation_t of_a, cublasOperation_t of_b, int rows, int columns,
                           int depth, const cuComplex* alpha, const cuComplex* a, int a_stride, const cuComplex* b,
                           int b_stride, const cuComplex* beta, cuComplex* c, int c_stride);
