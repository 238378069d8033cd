#include "host/io/archive.hpp"

#include <zip.h>

namespace emilens::io {

Archive::Archive(const Path& path)
    : name_(shown(path)), archive_(zip_open(path.c_str(), ZIP_RDONLY, nullptr), zip_discard) {
    if (!archive_) refuse("{}: the archive is cut or damaged. Copy it again.", name_);
}

std::vector<std::string> Archive::names() const {
    std::vector<std::string> names;
    for (zip_int64_t i = 0; i < zip_get_num_entries(archive_.get(), 0); ++i) {
        if (const char* const name = zip_get_name(archive_.get(), i, 0)) names.emplace_back(name);
    }
    return names;
}

bool Archive::has(const std::string& name) const { return zip_name_locate(archive_.get(), name.c_str(), 0) >= 0; }

std::string Archive::read(const std::string& name, Index most_bytes) const {
    const auto require_small = [&](std::uint64_t size) {
        if (size > static_cast<std::uint64_t>(most_bytes))
            refuse("{}: its part {} unpacks to more than the limit of {} MiB.", name_, quote(name), most_bytes >> 20);
    };
    if (zip_stat_t stated{}; zip_stat(archive_.get(), name.c_str(), 0, &stated) == 0) require_small(stated.size);
    const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> part(zip_fopen(archive_.get(), name.c_str(), 0),
                                                                  zip_fclose);
    // The size that an archive states may be false, so memory follows what really comes out.
    std::string bytes;
    std::array<char, 1 << 16> piece{};
    for (zip_int64_t got = 1; got > 0; bytes.append(piece.data(), got)) {
        got = part ? zip_fread(part.get(), piece.data(), piece.size()) : -1;
        if (got < 0) refuse("{}: its part {} is missing or damaged. Copy the file again.", name_, quote(name));
        require_small(bytes.size() + got);
    }
    return bytes;
}

}  // namespace emilens::io
