#include "host/io/checksum.hpp"

#include <xxhash.h>

namespace emilens::io {
namespace {

constexpr Index whole_file = std::numeric_limits<Index>::max();

std::shared_ptr<XXH64_state_t> new_hash() {
    std::shared_ptr<XXH64_state_t> state(XXH64_createState(), XXH64_freeState);
    XXH64_reset(state.get(), 0);
    return state;
}

/// Returns how many bytes the file had, up to `most`.
Index hash_from(std::istream& in, Index most, XXH64_state_t* state) {
    std::string buffer(std::min(most, Index{1} << 18), '\0');
    Index taken = 0;
    while (taken < most && in.read(buffer.data(), std::min(std::ssize(buffer), most - taken)).gcount() > 0) {
        XXH64_update(state, buffer.data(), in.gcount());
        taken += in.gcount();
    }
    return taken;
}

std::string show_hash(const XXH64_state_t* state) { return fmt::format("xxh64:{:016x}", XXH64_digest(state)); }

}  // namespace

std::string checksum(const Path& path) {
    if (!std::filesystem::is_directory(path)) return RunningChecksum(path).finish();
    std::vector<Path> files;
    for (const auto& entry : std::filesystem::directory_iterator(path)) {
        if (entry.is_regular_file()) files.push_back(entry.path());
    }
    std::ranges::sort(files);
    const auto state = new_hash();
    for (const Path& file : files) {
        const std::string name = file.filename();
        XXH64_update(state.get(), name.data(), name.size());
        std::ifstream in(file, std::ios::binary);
        hash_from(in, whole_file, state.get());
    }
    return show_hash(state.get());
}

RunningChecksum::RunningChecksum(const Path& file) : file_(file, std::ios::binary), state_(new_hash()) {}

void RunningChecksum::read_up_to(Index offset) {
    if (offset > taken_) taken_ += hash_from(file_.seekg(taken_), offset - taken_, state_.get());
}

void RunningChecksum::offer(Index offset, std::span<const std::byte> bytes) {
    if (offset > taken_ || offset + std::ssize(bytes) <= taken_) return;
    const auto fresh = bytes.subspan(taken_ - offset);
    XXH64_update(state_.get(), fresh.data(), fresh.size());
    taken_ += std::ssize(fresh);
}

std::string RunningChecksum::finish() {
    read_up_to(whole_file);
    return show_hash(state_.get());
}

}  // namespace emilens::io
