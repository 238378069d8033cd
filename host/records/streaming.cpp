// Takes records from their file to the back end, a chunk at a time.
#include "host/records/streaming.hpp"

#include <atomic>
#include <future>
#include <mutex>

namespace emilens::stochastic {
namespace {

constexpr Index shared_chunk_bytes = Index{4} << 20;
constexpr Index own_chunk_bytes = Index{2} << 20;
constexpr Index chunks_in_round = 32;
/// A round holds the sums of all its chunks, and these grow as channels times a record's bytes.
constexpr Index most_bytes_side_by_side = Index{1} << 19;

/// Hands out the chunks of all points in the file's order, to any thread.
class ChunkReader {
public:
    ChunkReader(const Stream& stream, Index chunk_bytes)
        : stream_(stream),
          records_(stream.records),
          batch_(
              std::clamp<Index>(chunk_bytes / records_.record_bytes(),
                                std::min<Index>(stream.record_count, records_.record_bytes() < 4 * chunk_bytes ? 4 : 1),
                                stream.record_count)),
          each_point_(kernels::ceil_div(stream.record_count, batch_)) {}

    [[nodiscard]] Index chunks() const { return each_point_ * std::ssize(stream_.points); }
    [[nodiscard]] Index point_of(Index chunk) const { return stream_.points[chunk / each_point_]; }
    [[nodiscard]] bool ends_point(Index chunk) const { return (chunk + 1) % each_point_ == 0; }
    [[nodiscard]] bool clipped() const { return clipped_; }

    /// Returns the chunk's number. After a failure, every call fails alike, so the first fault is the one named.
    Index read_next(std::vector<std::byte>& buffer) {
        std::unique_lock lock(file_);
        const Index chunk = next_;
        const Index first = chunk % each_point_ * batch_;
        const Index count = std::min(batch_, stream_.record_count - first);
        buffer.resize(count * records_.record_bytes());
        records_.load(point_of(chunk), first, count, buffer.data());
        ++next_;
        lock.unlock();
        if (!clipped_ && shows_clipping(buffer, first == 0)) clipped_ = true;
        return chunk;
    }

private:
    [[nodiscard]] bool shows_clipping(std::span<const std::byte> chunk, bool starts_point) const {
        if (records_.type != SampleType::float32) return is_clipped(chunk, records_.type);
        // The check on volts is slow, so it takes only a point's first record.
        const Index line = records_.record_bytes() / records_.channels;
        for (Index c = 0; starts_point && c < records_.channels; ++c) {
            if (is_clipped(chunk.subspan(c * line, line), records_.type)) return true;
        }
        return false;
    }

    const Stream& stream_;
    const Records& records_;
    Index batch_, each_point_, next_ = 0;
    std::mutex file_;
    std::atomic<bool> clipped_ = false;
};

/// The back end takes each chunk with all its threads, while the next is read.
bool stream_in_turn(const Stream& stream, kernels::Backend& backend, const PointDone& done) {
    ChunkReader reader(stream, shared_chunk_bytes);
    CrossSpectra spectra(stream.analysis, stream.records.channels);
    std::array<std::vector<std::byte>, 2> buffers;
    const auto read = [&](Index chunk) {
        if (chunk < reader.chunks()) reader.read_next(buffers[chunk % 2]);
    };
    read(0);
    const auto policy = buffers[0].size() > 100'000 ? std::launch::async : std::launch::deferred;
    for (Index chunk = 0; chunk < reader.chunks(); ++chunk) {
        auto next = std::async(policy, read, chunk + 1);
        spectra.add(buffers[chunk % 2], stream.records.type, stream.records.samples, backend);
        next.get();
        if (!reader.ends_point(chunk)) continue;
        done(reader.point_of(chunk), spectra);
        spectra.clear();
    }
    return reader.clipped();
}

/// Each thread reads and transforms a chunk of its own, which so stays in its cache. The chunks' sums are added in
/// order, so the number of threads does not change the result.
bool stream_side_by_side(const Stream& stream, kernels::Backend& backend, const PointDone& done) {
    ChunkReader reader(stream, own_chunk_bytes);
    CrossSpectra spectra(stream.analysis, stream.records.channels);
    std::vector<CrossSpectra> parts(std::min(chunks_in_round, reader.chunks()), spectra);
    std::vector<std::vector<std::byte>> buffers(kernels::thread_count());
    for (Index first = 0; first < reader.chunks(); first += chunks_in_round) {
        const Index count = std::min(chunks_in_round, reader.chunks() - first);
        kernels::parallel_for(count, [&](Index, Index worker) {
            CrossSpectra& part = parts[reader.read_next(buffers[worker]) - first];
            part.clear();
            part.add(buffers[worker], stream.records.type, stream.records.samples, backend);
        });
        for (Index chunk = first; chunk < first + count; ++chunk) {
            spectra.add(parts[chunk - first]);
            if (!reader.ends_point(chunk)) continue;
            done(reader.point_of(chunk), spectra);
            spectra.clear();
        }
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
    const bool side_by_side =
        !context.backend->is_gpu() && records.channels * records.record_bytes() <= most_bytes_side_by_side;
    return (side_by_side ? stream_side_by_side : stream_in_turn)(stream, *context.backend, checked_done);
}

}  // namespace emilens::stochastic
