#pragma once

#include <functional>

#include "host/io/text.hpp"

namespace emilens::io {

/// A folder of results that can be made again. It never fails: what is damaged counts as absent, and what cannot be
/// written is not kept. The files that were used longest ago give way to new ones.
class Cache {
public:
    static constexpr double most_bytes = 8e9;

    explicit Cache(Path folder) : folder_(std::move(folder)) {}
    /// $XDG_CACHE_HOME/emilens, or ~/.cache/emilens. It is empty for a user without a home.
    static Path usual_folder();

    /// `room` gives the place for so many bytes, or one of another size to decline them.
    bool load(const std::string& key, const std::function<std::span<std::byte>(std::size_t)>& room) const;
    void save(const std::string& key, std::span<const std::byte> bytes) const;

private:
    [[nodiscard]] Path file_of(const std::string& key) const;
    void make_room(double bytes) const;

    Path folder_;
};

}  // namespace emilens::io
