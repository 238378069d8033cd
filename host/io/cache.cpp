// A file is its bytes, and then their checksum.
#include "host/io/cache.hpp"

#include <xxhash.h>

#include "host/io/output.hpp"

namespace emilens::io {
namespace {

namespace fs = std::filesystem;
constexpr std::string_view solve_extension = ".emilens-solve";

}  // namespace

Path Cache::usual_folder() {
    const char* const stated = std::getenv("XDG_CACHE_HOME");
    const char* const home = std::getenv("HOME");
    if (stated != nullptr && Path(stated).is_absolute()) return Path(stated) / "emilens";
    return home != nullptr && Path(home).is_absolute() ? Path(home) / ".cache" / "emilens" : Path();
}

Path Cache::file_of(const std::string& key) const {
    const XXH128_hash_t hash = XXH3_128bits(key.data(), key.size());
    return folder_ / fmt::format("{:016x}{:016x}{}", hash.high64, hash.low64, solve_extension);
}

bool Cache::load(const std::string& key, const std::function<std::span<std::byte>(std::size_t)>& room) const {
    const Path path = file_of(key);
    std::error_code error;
    const std::uintmax_t size = fs::file_size(path, error);
    XXH64_hash_t stated = 0;
    if (error || size <= sizeof stated || static_cast<double>(size) > most_bytes) return false;
    const std::span<std::byte> bytes = room(size - sizeof stated);
    std::ifstream file(path, std::ios::binary);
    if (bytes.size() + sizeof stated != size || !file.read(reinterpret_cast<char*>(bytes.data()), std::ssize(bytes)) ||
        !file.read(reinterpret_cast<char*>(&stated), sizeof stated))
        return false;
    fs::last_write_time(path, fs::file_time_type::clock::now(), error);
    return stated == XXH3_64bits(bytes.data(), bytes.size());
}

void Cache::make_room(double bytes) const {
    std::vector<std::pair<fs::file_time_type, Path>> files;
    for (const fs::directory_entry& entry : fs::directory_iterator(folder_)) {
        if (entry.path().extension() == solve_extension) files.emplace_back(entry.last_write_time(), entry.path());
    }
    std::ranges::sort(files, std::greater{});
    for (const auto& [time, path] : files) {
        bytes += static_cast<double>(fs::file_size(path));
        if (bytes > most_bytes) fs::remove(path);
    }
}

void Cache::save(const std::string& key, std::span<const std::byte> bytes) const {
    try {
        fs::create_directories(folder_);
        make_room(static_cast<double>(bytes.size()));
        // A cache must not take the disk that results need.
        if (static_cast<double>(fs::space(folder_).available) < most_bytes) return;
        const XXH64_hash_t sum = XXH3_64bits(bytes.data(), bytes.size());
        PendingFile pending(file_of(key));
        std::ofstream file(pending.path(), std::ios::binary);
        file.write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes));
        file.write(reinterpret_cast<const char*>(&sum), sizeof sum);
        file.close();
        if (file) pending.commit();
    } catch (const std::exception&) {
        return;
    }
}

}  // namespace emilens::io
