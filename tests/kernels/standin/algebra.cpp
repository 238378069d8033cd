// Serves cuBLAS and cuSOLVER from the BLAS and LAPACK, whose arguments they share. Every array must lie on the GPU.
#include "cusolverDn.h"

extern "C" {
void cgemm_(const char*, const char*, const int*, const int*, const int*, const cuComplex*, const cuComplex*,
            const int*, const cuComplex*, const int*, const cuComplex*, cuComplex*, const int*);
void cgetrf_(const int*, const int*, cuComplex*, const int*, int*, int*);
void cgetrs_(const char*, const int*, const int*, const cuComplex*, const int*, const int*, cuComplex*, const int*,
             int*);
}

namespace {

constexpr int factoring_work = 64;

bool holds_matrix(const cuComplex* values, int rows, int columns, int stride, cudaStream_t stream) {
    return stride >= rows &&
           standin::is_on_gpu(values, sizeof(cuComplex) * (static_cast<std::size_t>(columns - 1) * stride + rows),
                              stream);
}

bool holds_integers(const int* values, int count, cudaStream_t stream) {
    return standin::is_on_gpu(values, sizeof(int) * count, stream);
}

const char* letter_of(cublasOperation_t operation) { return operation == CUBLAS_OP_N ? "N" : "T"; }

}  // namespace

cublasStatus_t cublasCreate(cublasHandle_t* handle) {
    *handle = new cublasContext;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
    delete handle;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
    handle->stream = stream;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasCgemm(cublasHandle_t handle, cublasOperation_t of_a, cublasOperation_t of_b, int rows, int columns,
                           int depth, const cuComplex* alpha, const cuComplex* a, int a_stride, const cuComplex* b,
                           int b_stride, const cuComplex* beta, cuComplex* c, int c_stride) {
    const auto holds = [&](cublasOperation_t operation, const cuComplex* values, int down, int across, int stride) {
        if (operation == CUBLAS_OP_T) std::swap(down, across);
        return holds_matrix(values, down, across, stride, handle->stream);
    };
    if (!holds(of_a, a, rows, depth, a_stride) || !holds(of_b, b, depth, columns, b_stride) ||
        !holds(CUBLAS_OP_N, c, rows, columns, c_stride))
        return CUBLAS_STATUS_INVALID_VALUE;
    standin::enqueue(handle->stream, [=, factor = *alpha, kept = *beta] {
        cgemm_(letter_of(of_a), letter_of(of_b), &rows, &columns, &depth, &factor, a, &a_stride, b, &b_stride, &kept, c,
               &c_stride);
    });
    return CUBLAS_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
    *handle = new cusolverDnContext;
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
    delete handle;
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
    handle->stream = stream;
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCgetrf_bufferSize(cusolverDnHandle_t /*handle*/, int /*rows*/, int /*columns*/,
                                             cuComplex* /*a*/, int /*stride*/, int* work) {
    *work = factoring_work;
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCgetrf(cusolverDnHandle_t handle, int rows, int columns, cuComplex* a, int stride,
                                  cuComplex* work, int* pivots, int* status) {
    if (!holds_matrix(a, rows, columns, stride, handle->stream) ||
        !holds_matrix(work, factoring_work, 1, factoring_work, handle->stream) ||
        !holds_integers(pivots, rows, handle->stream) || !holds_integers(status, 1, handle->stream))
        return CUSOLVER_STATUS_INVALID_VALUE;
    standin::enqueue(handle->stream, [=] { cgetrf_(&rows, &columns, a, &stride, pivots, status); });
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCgetrs(cusolverDnHandle_t handle, cublasOperation_t of_a, int size, int columns,
                                  const cuComplex* a, int a_stride, const int* pivots, cuComplex* b, int b_stride,
                                  int* status) {
    if (!holds_matrix(a, size, size, a_stride, handle->stream) ||
        !holds_matrix(b, size, columns, b_stride, handle->stream) || !holds_integers(pivots, size, handle->stream) ||
        !holds_integers(status, 1, handle->stream))
        return CUSOLVER_STATUS_INVALID_VALUE;
    standin::enqueue(handle->stream,
                     [=] { cgetrs_(letter_of(of_a), &size, &columns, a, &a_stride, pivots, b, &b_stride, status); });
    return CUSOLVER_STATUS_SUCCESS;
}
