#include "host/imaging/sweep.hpp"

#include <future>

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/imaging/summary.hpp"
#include "host/scan/scans.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens::imaging {
namespace {

using kernels::ceil_div;

struct Tiling {
    Index rows = 0, frequencies = 0;
};

/// Two blocks are alive at a time: one is computed while the other is written or read.
Tiling choose_tiling(const ImagerRequest& request, const Imager& whole, Index row_multiple, const Context& context) {
    const double budget = 0.7 * context.memory_bytes;
    const auto threads = static_cast<double>(kernels::thread_count());
    const double scan_bytes =
        2.0 * sizeof(cfloat) * static_cast<double>(request.components * std::ssize(request.positions));
    const double row_bytes =
        sizeof(cfloat) * static_cast<double>(request.x.count) * (2.0 * static_cast<double>(request.components) + 1);
    limits::require_memory(scan_bytes + whole.working_bytes() + row_bytes * static_cast<double>(row_multiple),
                           "The image", "Choose a smaller ‹region_m› or a coarser ‹pixel_m›.");

    const double rows = std::max(budget - scan_bytes - whole.working_bytes(), budget / 4) / row_bytes;
    if (rows < static_cast<double>(request.y.count))
        return {std::max<Index>(1, static_cast<Index>(rows) / row_multiple) * row_multiple, 1};
    const double frequency_bytes =
        scan_bytes + row_bytes * static_cast<double>(request.y.count) + whole.working_bytes();
    // Transforms run best on blocks that stay in cache; a sum or a GPU gains from long runs.
    const bool wants_long_runs = whole.steps_frequencies() || context.backend->is_gpu();
    const double wanted = wants_long_runs ? 64 : threads * std::clamp(std::floor(16e6 / frequency_bytes), 1.0, 16.0);
    return {request.y.count,
            std::clamp<Index>(static_cast<Index>(std::min(wanted, budget / frequency_bytes)), 1, request.frequencies)};
}

void deliver(ImageSink& sink, const Block& block, std::span<const cfloat> image, Index components, CubeKind cube) {
    if (cube == CubeKind::field) return sink.put_field(block, image);
    const Index pixels = std::ssize(image) / (block.frequencies * components);
    const Index merged = cube == CubeKind::summed_power ? components : 1;
    std::vector<float> power(image.size() / merged);
    for (Index i = 0; i < std::ssize(image); ++i)
        power[i / pixels / merged * pixels + i % pixels] += std::norm(image[i]);
    sink.put_power(block, power);
}

/// Values that a GPU may copy without a buffer in between.
struct HeldBuffer {
    std::vector<cfloat> values;
    kernels::Hold hold;

    std::span<cfloat> room(Index size, kernels::Backend& backend) {
        if (std::ssize(values) < size) {
            hold.reset();
            values.resize(size);
            hold = backend.hold(std::as_bytes(std::span(values)), kernels::Holding::in_place);
        }
        return std::span(values).first(size);
    }
};

class SweepRun {
public:
    SweepRun(const Scan& scan, const ImagerRequest& request, CubeKind cube, ImageSink& sink, Context& context)
        : scan_(scan),
          request_(request),
          cube_(cube),
          sink_(sink),
          context_(context),
          k_(wavenumbers(scan.frequency_hz)),
          rank_(context.team != nullptr ? context.team->rank() : 0),
          ranks_(context.team != nullptr ? context.team->size() : 1) {}

    SweepResult run() {
        if (rank_ == 0) {
            const auto names = cube_ == CubeKind::summed_power ? std::vector<std::string>{""} : scan_.component;
            sink_.begin({request_.x, request_.y, scan_.frequency_hz, names, cube_ != CubeKind::field});
        }
        const Imager whole(request_);
        const Index pool = preview_pool(request_);
        tiling_ = choose_tiling(request_, whole, pool, context_);
        if (context_.team != nullptr) agree_on_tiling();
        SweepSummary summary(scan_, request_, pool);
        const kernels::Hold in_memory =
            context_.backend->hold(std::as_bytes(std::span(scan_.values)), kernels::Holding::in_place);
        for (Index first = 0; first < request_.y.count; first += tiling_.rows) {
            const Block rows{0, 0, first, std::min(tiling_.rows, request_.y.count - first)};
            Imager imager = whole.for_rows(first, rows.rows);
            run_rows(imager, rows, summary);
            const std::vector<float> max_hold = summary.finish_rows(rows, context_.team);
            if (rank_ == 0) sink_.put_max_hold(rows, max_hold);
        }
        SweepResult result = summary.finish(context_.team);
        result.algorithm = whole.algorithm();
        result.is_spectrum = whole.is_spectrum();
        return result;
    }

private:
    /// Machines may differ in cores and memory, but must cut the sweep alike.
    void agree_on_tiling() {
        tiling_.frequencies = std::min(tiling_.frequencies, ceil_div(request_.frequencies, ranks_));
        context_.team->broadcast(std::as_writable_bytes(std::span(&tiling_, 1)));
    }

    [[nodiscard]] Block block_at(Block rows, Index index) const {
        rows.first_frequency = index * tiling_.frequencies;
        rows.frequencies = std::clamp<Index>(request_.frequencies - rows.first_frequency, 0, tiling_.frequencies);
        return rows;
    }

    std::span<cfloat> room_for(const Block& block, HeldBuffer& buffer) const {
        return buffer.room(block.frequencies * request_.components * block.rows * request_.x.count, *context_.backend);
    }

    /// What reads a block. It may run on another thread, which must not call the back end.
    auto fetcher(const Block& block, HeldBuffer& buffer) const {
        if (scan_.loader) buffer.room(block.frequencies * values_per_frequency(scan_), *context_.backend);
        return [this, block, &buffer] {
            return block.frequencies == 0
                       ? std::span<const cfloat>()
                       : frequency_block(scan_, block.first_frequency, block.frequencies, buffer.values);
        };
    }

    /// The image is empty where nobody wants it, and the back end has made its summary.
    std::span<const cfloat> form(Imager& imager, const Block& block, std::span<const cfloat> values, HeldBuffer& buffer,
                                 SweepSummary& summary) {
        const ScanBlock scan{std::span(k_).subspan(block.first_frequency, block.frequencies), request_.components,
                             values};
        const auto summarise = [&](const kernels::ImageSummary& wanted) {
            return imager.summarise(*context_.backend, scan, wanted);
        };
        if (!sink_.wants_cube() && context_.backend->summarises() && summary.add_summary(block, summarise)) return {};
        const std::span<cfloat> image = room_for(block, buffer);
        imager.run(*context_.backend, scan.wavenumbers, scan.components, values, image);
        summary.add_image(block, image);
        return image;
    }

    void run_rows(Imager& imager, const Block& rows, SweepSummary& summary) {
        const Index blocks = ceil_div(request_.frequencies, tiling_.frequencies);
        std::span<const cfloat> values = fetcher(block_at(rows, rank_), inputs_[0])();
        std::function<void()> write_last = [] {};
        for (Index index = rank_, turn = 0; index < blocks; index += ranks_, turn = 1 - turn) {
            const Block block = block_at(rows, index);
            // One thread does all the file work, so the readers and the sink need no locks.
            auto next =
                std::async(std::launch::async,
                           [write = write_last, fetch = fetcher(block_at(rows, index + ranks_), inputs_[1 - turn])] {
                               write();
                               return fetch();
                           });
            const std::span<const cfloat> image = form(imager, block, values, outputs_[turn], summary);
            if (rows.first_row == 0) summary.add_scan(block, values);
            values = next.get();
            if (sink_.wants_cube() && rank_ == 0)
                write_last = [=, this] { deliver(sink_, block, image, request_.components, cube_); };
            if (sink_.wants_cube() && ranks_ > 1) pass_to_leader(rows, index, image, outputs_[1 - turn]);
            const double done = static_cast<double>(rows.first_row) +
                                static_cast<double>(rows.rows * (index + 1)) / static_cast<double>(blocks);
            context_.progress("Imaging", done / static_cast<double>(request_.y.count));
        }
        write_last();
    }

    void pass_to_leader(const Block& rows, Index index, std::span<const cfloat> own, HeldBuffer& spare) {
        if (rank_ != 0) return context_.team->send(0, std::as_bytes(own));
        for (int rank = 1; rank < ranks_ && block_at(rows, index + rank).frequencies > 0; ++rank) {
            const Block block = block_at(rows, index + rank);
            const std::span<cfloat> theirs = room_for(block, spare);
            context_.team->receive(rank, std::as_writable_bytes(theirs));
            deliver(sink_, block, theirs, request_.components, cube_);
        }
    }

    const Scan& scan_;
    const ImagerRequest& request_;
    CubeKind cube_;
    ImageSink& sink_;
    Context& context_;
    std::vector<double> k_;
    int rank_, ranks_;
    Tiling tiling_;
    std::array<HeldBuffer, 2> inputs_, outputs_;
};

}  // namespace

SweepResult sweep(const Scan& scan, const ImagerRequest& request, CubeKind cube, ImageSink& sink, Context& context) {
    return SweepRun(scan, request, cube, sink, context).run();
}

}  // namespace emilens::imaging
