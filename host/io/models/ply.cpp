// PLY, as text or binary in either byte order.
#include "host/base/units.hpp"
#include "host/io/bytes.hpp"
#include "host/io/models/meshes.hpp"

namespace emilens::io {
namespace {

struct PlyType {
    std::string_view name, other_name;
    std::size_t bytes;
    double (*read)(const char*, std::endian);
};

template <class T>
constexpr PlyType ply_type(std::string_view name, std::string_view other_name) {
    return {name, other_name, sizeof(T),
            [](const char* at, std::endian order) { return static_cast<double>(number_at<T>(at, order)); }};
}

constexpr std::array ply_types{ply_type<std::int8_t>("char", "int8"),    ply_type<std::uint8_t>("uchar", "uint8"),
                               ply_type<std::int16_t>("short", "int16"), ply_type<std::uint16_t>("ushort", "uint16"),
                               ply_type<std::int32_t>("int", "int32"),   ply_type<std::uint32_t>("uint", "uint32"),
                               ply_type<std::int64_t>("long", "int64"),  ply_type<std::uint64_t>("ulong", "uint64"),
                               ply_type<float>("float", "float32"),      ply_type<double>("double", "float64")};

struct PlyProperty {
    std::string name;
    const PlyType* type = nullptr;
    const PlyType* count_type = nullptr;  ///< Of a list.
};

struct PlyElement {
    std::string name;
    double count = 0;
    std::vector<PlyProperty> properties;
};

class PlyFile {
public:
    explicit PlyFile(const Path& path)
        : name_(shown(path)), bytes_(read_bytes(path, limits::whole_file_bytes)), rest_(bytes_) {
        if (rest_.starts_with("\xEF\xBB\xBF")) rest_.remove_prefix(3);
        rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(" \t\r\n")));
        if (lowercase(rest_.substr(0, 3)) != "ply") refuse("{}: this is no PLY file.", name_);
        // The data may start with any byte, so the header ends just as its first line does.
        const bool two_byte_ends = rest_.substr(3, 2) == "\r\n";
        for (Index line = 0; read_header_line(); ++line) {
            if (line > limits::header_lines)
                refuse("{}: the header has more than {} lines, which is the limit.", name_, limits::header_lines);
        }
        if (two_byte_ends && last_end_ == '\r' && rest_.starts_with('\n')) rest_.remove_prefix(1);
    }

    void read(MeshBuilder& mesh) {
        for (const PlyElement& element : elements_) {
            const auto has = [&](const char* name) {
                return std::ranges::count(element.properties, name, &PlyProperty::name) > 0;
            };
            if (element.name == "vertex" && !(has("x") && has("y") && has("z")))
                refuse("{}: its corners lack x, y or z.", name_);
            if (element.properties.empty()) continue;
            if (element.count > static_cast<double>(rest_.size())) fail_as_cut();
            for (Index n = 0; n < static_cast<Index>(element.count); ++n) read_item(element, mesh);
        }
    }

private:
    [[noreturn]] void fail_as_cut() const {
        refuse("{}: it holds less than its header declares, so it is cut or damaged. Export it again.", name_);
    }

    [[nodiscard]] const PlyType* type_named(const std::string& name) const {
        const auto* const found = std::ranges::find_if(
            ply_types, [&](const PlyType& type) { return type.name == name || type.other_name == name; });
        if (found == ply_types.end()) refuse("{}: {} is no type of PLY.", name_, quote(name));
        return found;
    }

    /// False at the header's end.
    bool read_header_line() {
        rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of("\r\n")));
        const std::size_t end = rest_.find_first_of("\r\n");
        if (end > limits::line_bytes) fail_as_cut();
        std::vector<std::string> parts = words(lowercase(rest_.substr(0, end)));
        last_end_ = rest_[end];
        rest_.remove_prefix(end + 1);
        parts.resize(5);
        if (parts[0] == "format" && parts[1] != "ascii")
            order_ = parts[1] == "binary_big_endian" ? std::endian::big : std::endian::little;
        if (parts[0] == "element") {
            elements_.push_back({parts[1], parse_number(parts[2]).value_or(-1)});
            if (!(elements_.back().count >= 0)) refuse("{}: {} is no count.", name_, quote(parts[2]));
        }
        if (parts[0] == "property" && !elements_.empty())
            elements_.back().properties.push_back(
                parts[1] == "list" ? PlyProperty{parts[4], type_named(parts[3]), type_named(parts[2])}
                                   : PlyProperty{parts[2], type_named(parts[1])});
        return parts[0] != "end_header";
    }

    double next(const PlyType& type) {
        if (!order_) rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(" \t\r\n")));
        const std::string_view own = rest_.substr(0, order_ ? type.bytes : rest_.find_first_of(" \t\r\n"));
        if (own.size() < (order_ ? type.bytes : 1)) fail_as_cut();
        rest_.remove_prefix(own.size());
        if (order_) return type.read(own.data(), *order_);
        const auto value = parse_number(own);
        if (!value) refuse("{}: {} stands where a number belongs.", name_, quote(own));
        return *value;
    }

    Index next_whole(const PlyType& type) {
        const double value = next(type);
        if (!(std::abs(value) < 1e12) || value != std::floor(value))
            refuse("{}: {} is neither a count nor a corner's number, so the file is damaged.", name_, value);
        return static_cast<Index>(value);
    }

    void read_item(const PlyElement& element, MeshBuilder& mesh) {
        Point corner;
        for (const auto& [name, type, count_type] : element.properties) {
            if (count_type == nullptr) {
                const double value = next(*type);
                if (name == "x") corner.x = value;
                if (name == "y") corner.y = value;
                if (name == "z") corner.z = value;
                continue;
            }
            const bool names_corners = name == "vertex_indices" || name == "vertex_index";
            list_.clear();
            for (Index n = next_whole(*count_type); n > 0; --n) {
                names_corners ? list_.push_back(next_whole(*type)) : static_cast<void>(next(*type));
                if (std::ssize(list_) > 3 * limits::model_triangles) fail_as_cut();
            }
            if (element.name == "face") mesh.add_face(list_);
            // In a strip each corner makes a triangle with the two before it, and −1 starts anew.
            for (std::size_t i = 2; i < list_.size() && element.name == "tristrips"; ++i) {
                const auto face = std::span(list_).subspan(i - 2, 3);
                if (std::ranges::min(face) >= 0) mesh.add_face(face);
            }
        }
        if (element.name == "vertex") mesh.add_corner(corner);
    }

    std::string name_, bytes_;
    std::string_view rest_;
    char last_end_ = '\n';
    std::optional<std::endian> order_;  ///< Empty for text.
    std::vector<PlyElement> elements_;
    std::vector<Index> list_;
};

}  // namespace

void read_ply(const Path& path, MeshBuilder& mesh) { PlyFile(path).read(mesh); }

}  // namespace emilens::io
