#pragma once

// Two streams with their memory, through which every job passes in batches.
#include <array>
#include <cstring>
#include <functional>

#include "kernels/cuda/transforms.cuh"

namespace emilens::kernels::cuda {

/// What the lanes of one GPU share.
struct Gpu {
    Gpu(int number, Index budget, Index filling)
        : budget_bytes(budget), filling_blocks(filling), held(number, first_bytes(16)) {}

    /// A chunk of so many megabytes, or less on a small budget.
    [[nodiscard]] Index first_bytes(Index megabytes) const { return std::min(megabytes << 20, budget_bytes / 8); }

    Index budget_bytes, filling_blocks;
    HeldArrays held;
    Transforms transforms;
};

/// One stream with its own memory. While one lane computes, the other copies.
class Lane {
public:
    explicit Lane(Gpu& gpu) : gpu_(gpu), device_(gpu.first_bytes(64)), pinned_(gpu.first_bytes(4)) {
        check(cudaStreamCreateWithFlags(&stream_, cudaStreamNonBlocking), "create a stream");
    }
    Lane(const Lane&) = delete;
    Lane& operator=(const Lane&) = delete;
    ~Lane() {
        abandon();
        cudaStreamDestroy(stream_);
    }

    [[nodiscard]] Queue queue() const { return {stream_, gpu_.filling_blocks}; }

    /// A working array of this batch.
    template <class T>
    Out<T> scratch(Index count) {
        busy_ = true;
        return device_.array<T>(count);
    }

    /// The same for `count` lines that take part in transforms of this length.
    template <class T>
    Out<T> lines(Index count, Index length, Index values_in_a_line = 0) {
        return scratch<T>(Transforms::room_for(count, length) * (values_in_a_line > 0 ? values_in_a_line : length));
    }

    template <class T, class Source>
    In<T> upload(std::span<const Source> values) {
        static_assert(sizeof(T) == sizeof(Source));
        if (values.empty()) return {};
        if (const auto copy = gpu_.held.copy_of(std::as_bytes(values), stream_)) return copy.template as<const T>();
        const Out<T> target = scratch<T>(std::ssize(values));
        copy_to(target, values);
        return target;
    }

    template <class T, class Source>
    void copy_to(Out<T> target, std::span<const Source> values) {
        const void* from = values.data();
        if (!gpu_.held.is_pinned(std::as_bytes(values)))
            from = std::memcpy(pinned_.take(static_cast<Index>(values.size_bytes())), from, values.size_bytes());
        check(cudaMemcpyAsync(target.address(), from, values.size_bytes(), cudaMemcpyHostToDevice, stream_),
              "copy to the GPU");
    }

    /// Calls `receive` with the values once the batch has finished.
    template <class T, class Source, class Receive>
    void download(DevicePointer<Source> source, Index count, Receive receive) {
        static_assert(sizeof(T) == sizeof(Source));
        T* const staged = static_cast<T*>(pinned_.take(count * Index{sizeof(T)}));
        copy_from(source.address(), staged, count * sizeof(T));
        arrivals_.emplace_back([=] { receive(std::span<const T>(staged, count)); });
    }

    template <class T, class Source>
    void download_to(DevicePointer<Source> source, std::span<T> target) {
        if (gpu_.held.is_pinned(std::as_bytes(target)))
            return copy_from(source.address(), target.data(), target.size_bytes());
        download<T>(source, std::ssize(target),
                    [target](std::span<const T> values) { std::copy(values.begin(), values.end(), target.begin()); });
    }

    /// In place, on an array from `lines`.
    void transform(Out<Complex> values, Index length, Index count, int direction) {
        gpu_.transforms.run(length, count, CUFFT_C2C, stream_, device_, [&](cufftHandle plan, Index first) {
            cufftComplex* const data = (values + first * length).as<cufftComplex>().address();
            return cufftExecC2C(plan, data, data, direction);
        });
    }

    /// Each output line holds length/2 + 1 bins.
    void transform(Out<float> values, Index length, Index count, Out<Complex> spectra) {
        gpu_.transforms.run(length, count, CUFFT_R2C, stream_, device_, [&](cufftHandle plan, Index first) {
            return cufftExecR2C(plan, (values + first * length).address(),
                                (spectra + first * (length / 2 + 1)).as<cufftComplex>().address());
        });
    }

    template <class T>
    void clear(Out<T> values, Index count) {
        check(cudaMemsetAsync(values.address(), 0, count * sizeof(T), stream_), "clear an array");
    }

    /// For what has been queued so far. The batch keeps its arrays.
    void wait() {
        check(cudaStreamSynchronize(stream_), "finish a batch");
        for (const auto& arrival : std::exchange(arrivals_, {})) arrival();
    }

    void finish() {
        if (!busy_) return;
        wait();
        forget_batch();
    }

    /// Drops the batch after a failure, whose targets may no longer exist.
    void abandon() {
        if (busy_) cudaStreamSynchronize(stream_);
        forget_batch();
    }

private:
    void copy_from(const void* source, void* target, std::size_t bytes) {
        check(cudaMemcpyAsync(target, source, bytes, cudaMemcpyDeviceToHost, stream_), "copy from the GPU");
    }

    void forget_batch() {
        busy_ = false;
        arrivals_.clear();
        device_.clear(gpu_.budget_bytes / 2);
        pinned_.clear(gpu_.first_bytes(64));
    }

    Gpu& gpu_;
    cudaStream_t stream_ = nullptr;
    DeviceArena device_;
    Arena<true> pinned_;
    bool busy_ = false;
    std::vector<std::function<void()>> arrivals_;
};

template <class T>
In<T> upload_all(Lane& lane, const std::vector<T>& values) {
    return lane.upload<T>(std::span<const T>(values));
}

/// A batch that works on less memory than this is over before its launches are.
constexpr Index least_batch_bytes = Index{1} << 24;

/// How many of `items` one batch takes, at least one. Four batches or more let copies overlap compute.
inline Index batch_size(Index items, Index bytes_each, Index budget_bytes, Index most = most_grid_layers) {
    const Index wanted = std::max(ceil_div(items, 4), least_batch_bytes / bytes_each);
    return std::clamp<Index>(std::min(budget_bytes / (2 * bytes_each), wanted), 1, std::max<Index>(most, 1));
}

class Pipeline {
public:
    Pipeline(int gpu, Index budget_bytes, Index filling_blocks)
        : gpu_(gpu, budget_bytes, filling_blocks), lanes_{Lane(gpu_), Lane(gpu_)} {}
    [[nodiscard]] Index budget_bytes() const { return gpu_.budget_bytes; }
    HeldArrays& held() { return gpu_.held; }
    void split_batches(bool split) { splits_ = split; }

    /// Calls enqueue(lane, first, count) for each batch, on alternate lanes. Results arrive in order.
    template <class Enqueue>
    void run(Index items, Index batch, const Enqueue& enqueue) {
        if (splits_) batch = 1;
        try {
            Index turn = 0;
            for (Index first = 0; first < items; first += batch, ++turn) {
                lanes_[turn % 2].finish();
                enqueue(lanes_[turn % 2], first, std::min(batch, items - first));
            }
            lanes_[turn % 2].finish();
            lanes_[(turn + 1) % 2].finish();
        } catch (...) {
            for (Lane& lane : lanes_) lane.abandon();
            throw;
        }
    }

private:
    Gpu gpu_;
    std::array<Lane, 2> lanes_;
    bool splits_ = false;
};

/// How the direct sum of one run of frequencies is cut up. Each launch takes `samples`.
struct FocusLaunches {
    Index pixel_blocks, samples, slab_samples, slabs;
};
FocusLaunches plan_focus(Index samples, Index pixels, Index components, Index frequencies, Index spare_bytes);

void propagate(Pipeline& pipeline, const PropagationProblem& problem, std::span<cfloat> image);
void summarise(Pipeline& pipeline, const PropagationProblem& problem, const ImageSummary& summary);
void focus(Pipeline& pipeline, const FocusProblem& problem, std::span<cfloat> image);
std::vector<std::vector<cdouble>> dipole_gram(Pipeline& pipeline, std::span<const DipoleProblem> problems);
std::vector<std::vector<cfloat>> dipole_fields(Pipeline& pipeline, std::span<const DipoleProblem> problems);
std::vector<SlidSums> slide_dipoles(Pipeline& pipeline, const DipoleProblem& problem, std::span<const Point> shifts);
void relax(Pipeline& pipeline, const RelaxationProblem& problem);
void element_reactions(Pipeline& pipeline, const ReactionProblem& problem, std::span<cdouble> blocks);
bool factor_symmetric(Pipeline& pipeline, Panels panels, std::span<cfloat> values);
bool solve_symmetric(Pipeline& pipeline, Panels panels, std::span<const cfloat> factors, std::span<cfloat> rows);
void score_layouts(Pipeline& pipeline, const LayoutProblem& problem, std::span<double> scores);
ExchangeResult exchange_points(Pipeline& pipeline, const ExchangeProblem& problem);
void add_cross_spectra(Pipeline& pipeline, const SpectraProblem& problem, std::span<cdouble> sums);
void score_placements(Pipeline& pipeline, std::span<const PlacementJob> jobs);

}  // namespace emilens::kernels::cuda
