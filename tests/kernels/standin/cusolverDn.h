#pragma once

#include "cublas_v2.h"

enum cusolverStatus_t { CUSOLVER_STATUS_SUCCESS, CUSOLVER_STATUS_INVALID_VALUE };
struct cusolverDnContext {
    cudaStream_t stream = nullptr;
};
using cusolverDnHandle_t = cusolverDnContext*;

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle);
cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle);
cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream);
cusolverStatus_t cusolverDnCgetrf_bufferSize(cusolverDnHandle_t handle, int rows, int columns, cuComplex* a, int stride,
                                             int* work);
cusolverStatus_t cusolverDnCgetrf(cusolverDnHandle_t handle, int rows, int columns, cuComplex* a, int stride,
                                  cuComplex* work, int* pivots, int* status);
cusolverStatus_t cusolverDnCgetrs(cusolverDnHandle_t handle, cublasOperation_t of_a, int size, int columns,
                                  const cuComplex* a, int a_stride, const int* pivots, cuComplex* b, int b_stride,
                                  int* status);
