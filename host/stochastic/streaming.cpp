// Takes records from their file to the back end, a chunk at a time.
#include "host/stochastic/streaming.hpp"

#include <atomic>
#include <future>
#include <mutex>

namespace emilens::stochastic {
namespace {

constexpr Index shared_chunk_bytes = Index{4} << 20;
constexpr Index own_chunk_bytes = Index{1} << 20;
constexpr Index points_in_round = 16;

class ChunkReader {
public:
    ChunkReader(const Stream& stream, Index chunk_bytes)
        : records_(stream.records),
          record_count_(stream.record_count),
          batch_(std::clamp<Index>(chunk_bytes / records_.record_bytes(),
                                   std::min<Index>(record_count_, records_.record_bytes() < 4 * chunk_bytes ? 4 : 1),
                                   record_count_)) {}

    [[nodiscard]] Index chunks() const { return kernels::ceil_div(record_count_, batch_); }
    [[nodiscard]] bool clipped() const { return clipped_; }

    void read(Index point, Index chunk, std::vector<std::byte>& buffer) {
        const Index count = std::min(batch_, record_count_ - chunk * batch_);
        buffer.resize(count * records_.record_bytes());
        {
            const std::scoped_lock lock(file_);
            records_.load(point, chunk * batch_, count, buffer.data());
        }
        // The check on volts is slow, so it takes only a point's first record.
        const Index checked = records_.type == SampleType::float32 ? static_cast<Index>(chunk == 0) : count;
        const Index line = records_.record_bytes() / records_.channels;
        for (Index i = 0; i < checked * records_.channels && !clipped_; ++i) {
            if (is_clipped(std::span(buffer).subspan(i * line, line), records_.type)) clipped_ = true;
        }
    }

private:
    const Records& records_;
    Index record_count_, batch_;
    std::mutex file_;
    std::atomic<bool> clipped_ = false;
};

/// The back end takes each chunk with all its threads, while the next is read.
bool stream_in_turn(const Stream& stream, kernels::Backend& backend, const PointDone& done) {
    ChunkReader reader(stream, shared_chunk_bytes);
    CrossSpectra spectra(stream.analysis, stream.records.channels);
    const Index chunks = reader.chunks();
    const Index steps = chunks * std::ssize(stream.points);
    std::array<std::vector<std::byte>, 2> buffers;
    const auto read = [&](Index step) {
        if (step < steps) reader.read(stream.points[step / chunks], step % chunks, buffers[step % 2]);
    };
    read(0);
    const auto policy = buffers[0].size() > 100'000 ? std::launch::async : std::launch::deferred;
    for (Index step = 0; step < steps; ++step) {
        auto next = std::async(policy, read, step + 1);
        if (step % chunks == 0) spectra.clear();
        spectra.add(buffers[step % 2], stream.records.type, stream.records.samples, backend);
        next.get();
        if ((step + 1) % chunks == 0) done(stream.points[step / chunks], spectra);
    }
    return reader.clipped();
}

/// Each thread reads and transforms a point of its own, so its records stay in its cache and it waits for no other.
bool stream_side_by_side(const Stream& stream, kernels::Backend& backend, const PointDone& done) {
    ChunkReader reader(stream, own_chunk_bytes);
    const Index round = std::max(points_in_round, 2 * kernels::thread_count());
    std::vector<CrossSpectra> spectra(round, {stream.analysis, stream.records.channels});
    std::vector<std::vector<std::byte>> buffers(kernels::thread_count());
    for (Index first = 0; first < std::ssize(stream.points); first += round) {
        const Index count = std::min(round, std::ssize(stream.points) - first);
        kernels::parallel_for(count, [&](Index slot, Index worker) {
            spectra[slot].clear();
            for (Index chunk = 0; chunk < reader.chunks(); ++chunk) {
                reader.read(stream.points[first + slot], chunk, buffers[worker]);
                spectra[slot].add(buffers[worker], stream.records.type, stream.records.samples, backend);
            }
        });
        for (Index slot = 0; slot < count; ++slot) done(stream.points[first + slot], spectra[slot]);
    }
    return reader.clipped();
}

}  // namespace

bool stream_points(const Stream& stream, const Context& context, const PointDone& done) {
    const Records& records = stream.records;
    const auto checked_done = [&](Index point, const CrossSpectra& spectra) {
        if (!std::isfinite(spectra.mean(0, 1, 0).real()))
            refuse("{}: the records of position {} hold NaN or infinite samples.", records.name, point);
        done(point, spectra);
    };
    const bool side_by_side = context.backend->name() == "cpu" && records.any_order &&
                              std::ssize(stream.points) >= points_in_round &&
                              records.channels * records.record_bytes() <= own_chunk_bytes / 2;
    return (side_by_side ? stream_side_by_side : stream_in_turn)(stream, *context.backend, checked_done);
}

}  // namespace emilens::stochastic
