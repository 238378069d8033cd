#pragma once

#include <memory>

#include "host/io/text.hpp"

struct XXH64_state_s;

namespace emilens::io {

/// XXH64 of a file, or of the names and contents of a folder's files.
std::string checksum(const Path& path);

/// The same for a file that is being read anyway. What the reader offers in order is not read a second time.
class RunningChecksum {
public:
    explicit RunningChecksum(const Path& file);

    void read_up_to(Index offset);
    /// `bytes` are the file's own from `offset`. They are ignored if they would leave a gap.
    void offer(Index offset, std::span<const std::byte> bytes);
    /// Reads what is left.
    std::string finish();

private:
    std::ifstream file_;
    std::shared_ptr<XXH64_state_s> state_;
    Index taken_ = 0;
};

}  // namespace emilens::io
