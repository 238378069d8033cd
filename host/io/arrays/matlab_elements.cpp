#include "host/io/arrays/matlab_elements.hpp"

#include <zlib.h>

#include <bit>

#include "host/base/limits.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t mat_header_bytes = 128, tag_bytes = 8, word_bytes = 4;
constexpr std::uint32_t int32_element = 5, uint32_element = 6, matrix_element = 14, packed_element = 15;
constexpr std::uint32_t sparse_class = 5, opaque_class = 17;

class Elements {
public:
    Elements(std::string name, bool swapped) : name_(std::move(name)), swapped_(swapped) {}

    void check_variables(std::string_view bytes) const {
        while (bytes.size() >= tag_bytes) {
            const auto [type, body] = take(bytes);
            if (type == matrix_element) check_matrix(body, 0);
            if (type != packed_element) continue;
            const std::string unpacked = unpack(body);
            std::string_view inner = unpacked;
            check_matrix(take(inner).second, 0);
        }
    }

    /// In version 4, each array has five words: a code whose tens give its type, its two sides, whether it is complex,
    /// and the length of its name.
    void check_old_arrays(std::string_view bytes) const {
        constexpr std::array type_bytes{8, 4, 4, 2, 2, 1};
        while (!bytes.empty()) {
            const std::size_t type = word(bytes, 0) / 10 % 10;
            require(type < type_bytes.size());
            const double size = 5.0 * word_bytes + word(bytes, 4) +
                                (word(bytes, 3) != 0 ? 2.0 : 1.0) * type_bytes[type] * word(bytes, 1) * word(bytes, 2);
            require(size <= static_cast<double>(bytes.size()));
            bytes.remove_prefix(static_cast<std::size_t>(size));
        }
    }

private:
    void require(bool holds) const {
        if (!holds) refuse("{}: this is no MATLAB file, or it is cut short or damaged. Copy it again.", name_);
    }

    [[nodiscard]] std::uint32_t word(std::string_view bytes, std::size_t index) const {
        require(bytes.size() >= (index + 1) * word_bytes);
        std::array<char, word_bytes> value{};
        bytes.copy(value.data(), word_bytes, index * word_bytes);
        if (swapped_) std::ranges::reverse(value);
        return std::bit_cast<std::uint32_t>(value);
    }

    /// The next element's type and body. One of up to four bytes has its length in the upper half of its type.
    std::pair<std::uint32_t, std::string_view> take(std::string_view& bytes) const {
        const std::uint32_t type = word(bytes, 0) & 0xFFFFU;
        const std::uint32_t short_length = word(bytes, 0) >> 16U;
        const std::size_t start = short_length > 0 ? word_bytes : tag_bytes;
        const std::size_t length = short_length > 0 ? short_length : word(bytes, 1);
        require(short_length <= word_bytes && start + length <= bytes.size());
        const std::string_view body = bytes.substr(start, length);
        const std::size_t padding = type == packed_element ? 0 : (tag_bytes - (start + length) % tag_bytes) % tag_bytes;
        bytes.remove_prefix(std::min(bytes.size(), start + length + padding));
        return {type, body};
    }

    /// It starts with its class and its shape, unless it is empty.
    void check_matrix(std::string_view bytes, Index depth) const {
        if (bytes.empty()) return;
        const auto room = static_cast<double>(bytes.size());
        require(depth <= limits::nesting && word(bytes, 1) == tag_bytes);
        const std::uint32_t kind = word(take(bytes).second, 0) & 0xFFU;
        for (bool first = true; !bytes.empty(); first = false) {
            const auto [type, body] = take(bytes);
            if (type == matrix_element) check_matrix(body, depth + 1);
            if (!first || kind == opaque_class) continue;
            require(type == int32_element || type == uint32_element);
            double count = 1;
            for (std::size_t axis = 0; axis < body.size() / word_bytes; ++axis) count *= word(body, axis);
            require(count <= room || kind == sparse_class);
        }
    }

    /// Its checksum shows damage too.
    [[nodiscard]] std::string unpack(std::string_view packed) const {
        const auto into = [&](std::size_t size) {
            std::string bytes(size, '\0');
            uLongf length = size;
            const int status = uncompress(reinterpret_cast<Bytef*>(bytes.data()), &length,
                                          reinterpret_cast<const Bytef*>(packed.data()), packed.size());
            return std::pair(std::move(bytes), status);
        };
        const std::size_t size = tag_bytes + word(into(tag_bytes).first, 1);
        require(static_cast<double>(size) <= most_packing * static_cast<double>(packed.size()));
        limits::require_memory(2 * static_cast<double>(size), name_, "Save the scan alone, or fewer frequencies.");
        auto [bytes, status] = into(size);
        require(status == Z_OK);
        return std::move(bytes);
    }

    std::string name_;
    bool swapped_;
};

}  // namespace

void require_whole_elements(const Path& path) {
    using namespace std::string_view_literals;
    const std::string header = first_bytes(path, mat_header_bytes);
    const bool has_header = header.size() == mat_header_bytes;
    if (has_header && (header.ends_with("\0\2IM"sv) || header.ends_with("\2\0MI"sv)))
        refuse("{}: it is of version 7.3 and holds no HDF5, so it is cut or damaged. Copy it again.", shown(path));
    const std::string bytes = read_bytes(path, static_cast<Index>(limits::machine_bytes() / 4));
    if (has_header && (header.ends_with("\0\1IM"sv) || header.ends_with("\1\0MI"sv)))
        return Elements(shown(path), header.ends_with("MI"))
            .check_variables(std::string_view(bytes).substr(header.size()));
    // The first code is a small number, which shows the order of its bytes.
    Elements(shown(path), bytes.size() >= word_bytes && (bytes[2] != 0 || bytes[3] != 0)).check_old_arrays(bytes);
}

}  // namespace emilens::io
