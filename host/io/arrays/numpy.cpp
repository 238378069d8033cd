// NumPy's .npy, and its .npz, which is a ZIP archive of those. Pickled objects are never opened.
#include <bit>
#include <regex>

#include "host/base/limits.hpp"
#include "host/io/archive.hpp"
#include "host/io/arrays/arrays.hpp"

namespace emilens::io {
namespace {

constexpr std::string_view numpy_magic = "\x93NUMPY";
/// NumPy itself trusts no longer header.
constexpr std::size_t longest_numpy_header = 10'000;

/// One field of a record, or the whole of a plain array's item.
struct Field {
    std::string name;
    char order = '<', kind = 'f';
    std::size_t bytes = 0, offset = 0;

    [[nodiscard]] bool is_number() const {
        if (kind == 'f' || kind == 'c') return bytes == (kind == 'f' ? 4 : 8) || bytes == (kind == 'f' ? 8 : 16);
        return (kind == 'i' || kind == 'u') && std::has_single_bit(bytes) && bytes <= 8;
    }
};

double decode_real(const char* at, const Field& field, std::size_t bytes) {
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < bytes; ++i)
        bits = bits << 8U | static_cast<unsigned char>(at[field.order == '>' ? i : bytes - 1 - i]);
    if (field.kind == 'u') return static_cast<double>(bits);
    const std::size_t spare = 64 - 8 * bytes;
    if (field.kind == 'i') return static_cast<double>(static_cast<std::int64_t>(bits << spare) >> spare);
    return bytes == sizeof(float) ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                                  : std::bit_cast<double>(bits);
}

/// The text between a key of the header and the mark that closes its value.
std::string_view value_of(std::string_view header, std::string_view key, char close) {
    const std::size_t first = header.find(':', header.find(key));
    return first == std::string_view::npos ? "" : header.substr(first + 1, header.find(close, first) - first - 1);
}

/// Empty for objects, and for records that nest.
std::vector<Field> fields_of(std::string_view header) {
    const bool record = trim(value_of(header, "'descr'", ',')).starts_with('[');
    const std::vector<std::string> parts = record ? split(value_of(header, "'descr'", ']'), ')')
                                                  : std::vector{"(''," + std::string(value_of(header, "'descr'", ','))};
    static const std::regex described(R"([\s,\[]*\('([^']*)',\s*'([<>|=])([a-zA-Z])(\d{1,6})'\s*)");
    constexpr std::size_t longest_field = 300;
    std::vector<Field> fields;
    for (const std::string& part : parts) {
        if (trim(part).empty()) continue;
        std::smatch match;
        if (part.size() > longest_field || !std::regex_match(part, match, described)) return {};
        const std::size_t offset = fields.empty() ? 0 : fields.back().offset + fields.back().bytes;
        fields.push_back(
            {match[1], *match[2].first, *match[3].first, std::stoul(match[4]) * (match[3] == "U" ? 4 : 1), offset});
    }
    return fields;
}

void parse_npy(std::string_view bytes, const std::string& name, const std::string& place, std::vector<Array>& arrays) {
    const std::size_t length_bytes = bytes.size() > 6 && bytes[6] == 1 ? 2 : 4;
    const std::size_t header_at = numpy_magic.size() + 2 + length_bytes;
    if (!bytes.starts_with(numpy_magic) || bytes.size() < header_at) refuse("{}: this is no NumPy array.", place);
    const auto length =
        static_cast<std::size_t>(decode_real(&bytes[header_at - length_bytes], {.kind = 'u'}, length_bytes));
    if (length > std::min(longest_numpy_header, bytes.size() - header_at))
        refuse("{}: the array's header is cut or damaged.", place);
    const std::string_view header = bytes.substr(header_at, length);
    const std::string_view data = bytes.substr(header_at + length);
    const std::vector<Field> fields = fields_of(header);
    if (std::ranges::none_of(fields, &Field::is_number)) return;
    std::vector<Index> shape;
    std::string lengths(value_of(header, "'shape'", ')'));
    std::ranges::replace_if(
        lengths, [](char c) { return c == '(' || c == ',' || c == 'L'; }, ' ');
    for (const std::string& word : words(lengths)) {
        if (word.size() > 15 || !std::ranges::all_of(word, is_digit))
            refuse("{}: the array's shape is damaged.", place);
        shape.push_back(std::stol(word));
    }
    const Index count = checked_size(shape, place);
    const std::size_t item = fields.back().offset + fields.back().bytes;
    if (data.size() / item < static_cast<std::size_t>(count))
        refuse("{}: the array is cut short. Copy it again.", place);
    for (const Field& field : fields) {
        if (!field.is_number()) continue;
        Array& array = arrays.emplace_back(
            Array{field.name.empty() ? name : field.name, shape, std::vector<cdouble>(count), field.kind == 'c'});
        const std::size_t part = field.bytes / (array.complex ? 2 : 1);
        for (Index n = 0; n < count; ++n) {
            const char* const at = &data[n * item + field.offset];
            array.values[n] = {decode_real(at, field, part), array.complex ? decode_real(at + part, field, part) : 0};
        }
        if (trim(value_of(header, "'fortran_order'", ',')) == "True") from_column_order(array);
    }
}

void parse_npz(const Path& path, std::vector<Array>& arrays) {
    const Archive archive(path);
    for (const std::string& name : archive.names()) {
        if (name.ends_with(".npy"))
            parse_npy(archive.read(name, limits::whole_file_bytes), Path(name).stem(), shown(path) + ": " + quote(name),
                      arrays);
    }
}

}  // namespace

ScanFile read_numpy(const Path& path, const ReadOptions& options) {
    std::vector<Array> arrays;
    if (first_bytes(path, 6) == numpy_magic) {
        parse_npy(read_bytes(path, limits::whole_file_bytes), "values", shown(path), arrays);
    } else {
        parse_npz(path, arrays);
    }
    if (arrays.empty())
        refuse(
            "{}: it holds no array of numbers. Python objects are never opened, since they can run code: save the "
            "arrays with numpy.savez.",
            shown(path));
    return scan_of_arrays(std::move(arrays), shown(path), "NumPy arrays", options);
}

}  // namespace emilens::io
