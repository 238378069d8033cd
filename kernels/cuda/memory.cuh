#pragma once

// Memory on the GPU and pinned memory on the host. Both are slow to allocate, so each is taken in a few large chunks.
#include <functional>
#include <limits>
#include <list>
#include <optional>
#include <utility>
#include <vector>

#include "kernels/cuda/launch.cuh"

namespace emilens::kernels::cuda {

/// Hands out arrays one after another, and takes them all back at once.
template <bool pinned>
class Arena {
public:
    explicit Arena(Index first_bytes) : next_bytes_(first_bytes) {}
    Arena(const Arena&) = delete;
    Arena& operator=(const Arena&) = delete;
    ~Arena() { release(); }

    void* take(Index bytes) {
        // The gap after each array lets the stand-in see an overrun.
        const Index room = round_up(bytes + 1, alignment);
        auto chunk =
            std::find_if(chunks_.begin(), chunks_.end(), [&](const Chunk& c) { return c.used + room <= c.bytes; });
        if (chunk == chunks_.end()) chunk = add_chunk(room);
        std::byte* const array = chunk->data + chunk->used;
        chunk->used += room;
#ifndef __CUDACC__
        standin::lend(array, bytes);
#endif
        return array;
    }

    /// Nothing may still use its arrays. Chunks that hold more than `most_kept_bytes` are given back.
    void clear(Index most_kept_bytes) {
        Index used = 0;
        Index all = 0;
        for (Chunk& chunk : chunks_) {
#ifndef __CUDACC__
            standin::reclaim(chunk.data, chunk.used);
#endif
            used += std::exchange(chunk.used, 0);
            all += chunk.bytes;
        }
        if (all <= std::max(most_kept_bytes, 2 * used)) return;
        release();
        next_bytes_ = used;
    }

private:
    static constexpr Index alignment = 256;
    /// A further chunk has room for so many arrays like the one that called for it, up to this much in all.
    static constexpr Index arrays_ahead = 8;
    static constexpr Index most_bytes_ahead = Index{1} << 28;
    struct Chunk {
        std::byte* data;
        Index bytes, used;
    };

    auto add_chunk(Index room) {
        const Index ahead = chunks_.empty() ? 0 : std::min(arrays_ahead * room, most_bytes_ahead);
        const Index bytes = std::max({room, next_bytes_, ahead});
        void* data = nullptr;
        check(pinned ? cudaMallocHost(&data, bytes) : cudaMalloc(&data, bytes),
              "allocate " + std::to_string(bytes) + (pinned ? " bytes of pinned memory" : " bytes on the GPU"));
#ifndef __CUDACC__
        standin::reclaim(data, bytes);
#endif
        return chunks_.insert(chunks_.end(), {static_cast<std::byte*>(data), bytes, 0});
    }

    void release() {
        for (const Chunk& chunk : chunks_) pinned ? cudaFreeHost(chunk.data) : cudaFree(chunk.data);
        chunks_.clear();
    }

    std::vector<Chunk> chunks_;
    Index next_bytes_;
};

class DeviceArena : public Arena<false> {
public:
    using Arena::Arena;

    template <class T>
    Out<T> array(Index count) {
        return Out<T>(static_cast<T*>(take(count * Index{sizeof(T)})));
    }
};

/// The host's arrays that callers hold.
class HeldArrays {
public:
    HeldArrays(int gpu, Index first_bytes) : gpu_(gpu), copies_(first_bytes) {}

    Hold add(std::span<const std::byte> array, Holding holding) {
        const auto entry = entries_.insert(entries_.end(), {array, holding});
        return {nullptr, [this, entry](void*) { remove(entry); }};
    }

    /// Whether a copy may go straight to or from these bytes. Their array is pinned when that is first asked.
    bool is_pinned(std::span<const std::byte> bytes) {
        Entry* const entry = find(bytes, Holding::in_place);
        if (entry == nullptr) return false;
        if (!entry->pinned) {
            // Memory that the system will not pin can still be copied by way of a buffer.
            entry->pinned =
                cudaHostRegister(entry->address(), entry->array.size(), cudaHostRegisterDefault) == cudaSuccess;
            cudaGetLastError();
        }
        return *entry->pinned;
    }

    /// The GPU's copy of these bytes, if they are held unchanged. It is made when it is first asked for.
    In<std::byte> copy_of(std::span<const std::byte> bytes, cudaStream_t stream) {
        Entry* const entry = find(bytes, Holding::unchanged);
        if (entry == nullptr) return {};
        if (!entry->copy) {
            const auto copy = copies_.array<std::byte>(std::ssize(entry->array));
            check(
                cudaMemcpyAsync(copy.address(), entry->address(), entry->array.size(), cudaMemcpyHostToDevice, stream),
                "copy to the GPU");
            // Every stream may read it from here on.
            check(cudaStreamSynchronize(stream), "copy to the GPU");
            entry->copy = copy;
        }
        return entry->copy + (bytes.data() - entry->array.data());
    }

private:
    struct Entry {
        std::span<const std::byte> array;
        Holding holding;
        std::optional<bool> pinned = std::nullopt;
        In<std::byte> copy{};

        [[nodiscard]] void* address() const { return const_cast<std::byte*>(array.data()); }
    };

    Entry* find(std::span<const std::byte> bytes, Holding holding) {
        const std::less_equal<> not_after;
        for (Entry& entry : entries_) {
            if (entry.holding == holding && not_after(entry.array.data(), bytes.data()) &&
                not_after(bytes.data() + bytes.size(), entry.array.data() + entry.array.size()))
                return &entry;
        }
        return nullptr;
    }

    void remove(std::list<Entry>::iterator entry) {
        cudaSetDevice(gpu_);
        if (entry->pinned.value_or(false)) cudaHostUnregister(entry->address());
        entries_.erase(entry);
        if (std::none_of(entries_.begin(), entries_.end(), [](const Entry& other) { return bool{other.copy}; }))
            copies_.clear(std::numeric_limits<Index>::max());
    }

    int gpu_;
    std::list<Entry> entries_;
    DeviceArena copies_;
};

}  // namespace emilens::kernels::cuda
