// L·D·Lᵀ of a complex symmetric matrix in `Panels`: cuSOLVER inverts each square of D, and cuBLAS does the rest.
#include <cublas_v2.h>
#include <cusolverDn.h>
#include <dlfcn.h>

#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

void check_algebra(bool succeeded, const std::string& action) {
    if (!succeeded) throw DeviceError("cuBLAS or cuSOLVER could not " + action);
}

#ifdef __CUDACC__
/// The two libraries take long to load, which a machine without a GPU is spared.
void* algebra_function(const std::string& name) {
    const std::string library = name.starts_with("cublas") ? "libcublas.so." + std::to_string(CUBLAS_VER_MAJOR)
                                                           : "libcusolver.so." + std::to_string(CUSOLVER_VER_MAJOR);
    void* const handle = dlopen(library.c_str(), RTLD_NOW | RTLD_LOCAL);
    void* const function = handle == nullptr ? nullptr : dlsym(handle, name.c_str());
    if (function == nullptr) throw DeviceError(library + " does not load: " + dlerror());
    return function;
}
#define EMILENS_QUOTED(name) #name
#define EMILENS_ALGEBRA(name) reinterpret_cast<decltype(&name)>(algebra_function(EMILENS_QUOTED(name)))
#else
#define EMILENS_ALGEBRA(name) name
#endif

cuComplex* matrix_at(Out<Complex> values) { return values.as<cuComplex>().address(); }

/// Copies a block between two matrices that are stored column by column. With no source, it writes the identity.
struct CopyBlock {
    In<Complex> from;
    Out<Complex> to;
    Index rows, from_stride, to_stride;
    __device__ void operator()(Index i) const {
        const Index row = i % rows;
        const Index column = i / rows;
        to[column * to_stride + row] = from ? from[column * from_stride + row] : Complex{row == column ? 1.0F : 0, 0};
    }
};

class DenseAlgebra {
public:
    explicit DenseAlgebra(Lane& lane) : lane_(lane) {
        cublasHandle_t blas = nullptr;
        check_algebra(EMILENS_ALGEBRA(cublasCreate)(&blas) == CUBLAS_STATUS_SUCCESS, "start");
        blas_.reset(blas);
        cusolverDnHandle_t solver = nullptr;
        check_algebra(EMILENS_ALGEBRA(cusolverDnCreate)(&solver) == CUSOLVER_STATUS_SUCCESS, "start");
        solver_.reset(solver);
        check_algebra(EMILENS_ALGEBRA(cublasSetStream)(blas, lane.queue().stream) == CUBLAS_STATUS_SUCCESS &&
                          EMILENS_ALGEBRA(cusolverDnSetStream)(solver, lane.queue().stream) == CUSOLVER_STATUS_SUCCESS,
                      "take a stream");
    }

    /// In place. A singular block leaves values that are not finite, which the caller finds.
    void invert(Out<Complex> block, int size, int stride) {
        const auto factors = lane_.scratch<Complex>(Index{size} * size);
        const auto pivots = lane_.scratch<int>(size + 1);
        launch_each(Index{size} * size, lane_.queue(), CopyBlock{block, factors, size, stride, size});
        launch_each(Index{size} * size, lane_.queue(), CopyBlock{{}, block, size, 0, stride});
        int work = 0;
        check_algebra(EMILENS_ALGEBRA(cusolverDnCgetrf_bufferSize)(solver_.get(), size, size, matrix_at(factors), size,
                                                                   &work) == CUSOLVER_STATUS_SUCCESS,
                      "size its work");
        int* const status = (pivots + size).address();
        check_algebra(EMILENS_ALGEBRA(cusolverDnCgetrf)(solver_.get(), size, size, matrix_at(factors), size,
                                                        matrix_at(lane_.scratch<Complex>(work + 1)), pivots.address(),
                                                        status) == CUSOLVER_STATUS_SUCCESS &&
                          EMILENS_ALGEBRA(cusolverDnCgetrs)(solver_.get(), CUBLAS_OP_N, size, size, matrix_at(factors),
                                                            size, pivots.address(), matrix_at(block), stride,
                                                            status) == CUSOLVER_STATUS_SUCCESS,
                      "invert a block");
    }

    struct Block {
        Out<Complex> values;
        Index stride;
    };

    /// c = kept·c + factor·a·b, or with bᵀ
    void multiply(Index rows, Index columns, Index depth, float factor, Block a, Block b, float kept, Block c,
                  cublasOperation_t of_b = CUBLAS_OP_T) {
        const cuComplex alpha{factor, 0};
        const cuComplex beta{kept, 0};
        const auto narrow = [](Index value) { return static_cast<int>(value); };
        check_algebra(EMILENS_ALGEBRA(cublasCgemm)(blas_.get(), CUBLAS_OP_N, of_b, narrow(rows), narrow(columns),
                                                   narrow(depth), &alpha, matrix_at(a.values), narrow(a.stride),
                                                   matrix_at(b.values), narrow(b.stride), &beta, matrix_at(c.values),
                                                   narrow(c.stride)) == CUBLAS_STATUS_SUCCESS,
                      "multiply");
    }

private:
    Lane& lane_;
    std::unique_ptr<cublasContext, decltype(&cublasDestroy)> blas_{nullptr, EMILENS_ALGEBRA(cublasDestroy)};
    std::unique_ptr<cusolverDnContext, decltype(&cusolverDnDestroy)> solver_{nullptr,
                                                                             EMILENS_ALGEBRA(cusolverDnDestroy)};
};

}  // namespace

bool factor_symmetric(Pipeline& pipeline, Panels panels, std::span<cfloat> values) {
    if (2 * static_cast<Index>(values.size_bytes()) > pipeline.budget_bytes()) return false;
    // It must outlive the work that it has queued.
    std::unique_ptr<DenseAlgebra> algebra;
    pipeline.run(1, 1, [&](Lane& lane, Index, Index) {
        algebra = std::make_unique<DenseAlgebra>(lane);
        const auto matrix = lane.scratch<Complex>(std::ssize(values));
        const auto before = lane.scratch<Complex>(panels.size * Panels::width);
        lane.copy_to(matrix, std::span<const cfloat>(values));
        for (Index p = 0; p < panels.count(); ++p) {
            const Index stride = panels.rows(p);
            const Index width = panels.columns(p);
            const Index below = stride - width;
            const Out<Complex> square = matrix + panels.start(p);
            algebra->invert(square, static_cast<int>(width), static_cast<int>(stride));
            if (below == 0) break;
            launch_each(below * width, lane.queue(), CopyBlock{square + width, before, below, stride, below});
            algebra->multiply(below, width, width, 1, {before, below}, {square, stride}, 0, {square + width, stride});
            for (Index q = p + 1; q < panels.count(); ++q) {
                const Index skipped = below - panels.rows(q);
                algebra->multiply(panels.rows(q), panels.columns(q), width, -1, {square + (width + skipped), stride},
                                  {before + skipped, below}, 1, {matrix + panels.start(q), panels.rows(q)});
            }
        }
        lane.wait();
        try {
            lane.download_to(matrix, values);
            lane.wait();
        } catch (const DeviceError& failure) {
            // The matrix may be half overwritten, so no other back end can take over.
            throw std::runtime_error(failure.what());
        }
    });
    return true;
}

bool solve_symmetric(Pipeline& pipeline, Panels panels, std::span<const cfloat> factors, std::span<cfloat> rows) {
    if (2 * static_cast<Index>(factors.size_bytes() + rows.size_bytes()) > pipeline.budget_bytes()) return false;
    const Index count = std::ssize(rows) / panels.size;
    std::unique_ptr<DenseAlgebra> algebra;
    pipeline.run(1, 1, [&](Lane& lane, Index, Index) {
        algebra = std::make_unique<DenseAlgebra>(lane);
        const auto matrix = lane.scratch<Complex>(std::ssize(factors));
        const auto x = lane.scratch<Complex>(std::ssize(rows));
        const auto before = lane.scratch<Complex>(count * Panels::width);
        lane.copy_to(matrix, factors);
        lane.copy_to(x, std::span<const cfloat>(rows));
        const auto columns_from = [&](Index panel) {
            return DenseAlgebra::Block{x + panel * Panels::width * count, count};
        };
        const auto under = [&](Index p) {
            return DenseAlgebra::Block{matrix + (panels.start(p) + Panels::width), panels.rows(p)};
        };
        for (Index p = 0; p < panels.count(); ++p) {
            const Index width = panels.columns(p);
            launch_each(count * width, lane.queue(), CopyBlock{columns_from(p).values, before, count, count, count});
            if (p + 1 < panels.count())
                algebra->multiply(count, panels.rows(p + 1), width, -1, {before, count}, under(p), 1,
                                  columns_from(p + 1));
            algebra->multiply(count, width, width, 1, {before, count}, {matrix + panels.start(p), panels.rows(p)}, 0,
                              columns_from(p), CUBLAS_OP_N);
        }
        for (Index p = panels.count() - 2; p >= 0; --p)
            algebra->multiply(count, Panels::width, panels.rows(p + 1), -1, columns_from(p + 1), under(p), 1,
                              columns_from(p), CUBLAS_OP_N);
        // By way of a buffer, so that a failure leaves the rows as they were.
        lane.download<cfloat>(x, std::ssize(rows),
                              [rows](auto solved) { std::copy(solved.begin(), solved.end(), rows.begin()); });
    });
    return true;
}

}  // namespace emilens::kernels::cuda
