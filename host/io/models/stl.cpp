// STL, as text or binary.
#include "host/io/bytes.hpp"
#include "host/io/models/meshes.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t stl_count_at = 80;
constexpr std::size_t stl_header_bytes = 84;
/// A normal, three corners, and two spare bytes.
constexpr std::size_t facet_bytes = 50;

void read_binary_stl(const Path& path, MeshBuilder& mesh) {
    const std::string bytes = read_bytes(path, stl_header_bytes + facet_bytes * limits::model_triangles);
    if (bytes.size() < stl_header_bytes) refuse("{}: this is no STL file, or it is cut.", shown(path));
    const std::size_t held = (bytes.size() - stl_header_bytes) / facet_bytes;
    const std::size_t stated = number_at<std::uint32_t>(&bytes[stl_count_at]);
    const bool whole = stl_header_bytes + held * facet_bytes == bytes.size();
    // Some writers never fill the count in, and some add a few bytes at the end. More than padding is more facets.
    const bool padded =
        stated > 0 && stated <= held &&
        (stated == held || bytes.find_first_not_of(std::string_view("\0 \r\n", 4),
                                                   stl_header_bytes + stated * facet_bytes) == std::string::npos);
    if (stated > held || (!padded && !whole))
        refuse("{}: it declares {} and holds {}, so it is cut or damaged. Export it again.", shown(path),
               counted(static_cast<Index>(stated), "triangle"), held);
    for (std::size_t facet = 0; facet < (padded ? stated : held); ++facet) {
        const auto number = [&](std::size_t n) {
            return number_at<float>(&bytes[stl_header_bytes + facet * facet_bytes + sizeof(float) * n]);
        };
        for (std::size_t n = 3; n < 12; n += 3) mesh.add_corner({number(n), number(n + 1), number(n + 2)});
        mesh.close_face(3);
    }
}

void read_text_stl(const Path& path, MeshBuilder& mesh) {
    LineReader lines(path);
    std::vector<std::string_view> parts;
    Index open_corners = 0;
    std::string last;
    for (std::string_view line; lines.next(line);) {
        split_words(line, parts);
        for (std::size_t i = 0; i < parts.size(); ++i) {
            last = lowercase(parts[i]);
            // The rest of such a line is a name.
            if (last == "endsolid" || (last == "solid" && lowercase(line).find("facet normal") == std::string::npos))
                break;
            if (last == "vertex") {
                mesh.add_corner(corner_in(std::span(parts).subspan(i), lines));
                ++open_corners;
            } else if (last == "endloop" || (last == "endfacet" && open_corners > 0)) {
                if (open_corners < 3) lines.fail("a facet has fewer than three corners");
                mesh.close_face(std::exchange(open_corners, 0));
            }
        }
    }
    // Some scripts leave the last line out.
    if (mesh.corners() > 0 && (open_corners > 0 || (last != "endsolid" && last != "solid" && last != "endfacet")))
        lines.fail("the model ends within a facet, so the file looks cut. Copy it again");
}

}  // namespace

void read_stl(const Path& path, MeshBuilder& mesh) {
    // A binary file may start with "solid" too, but none goes on to name its corners.
    std::string head = lowercase(first_bytes(path, 4096));
    std::erase(head, '\0');
    const bool is_text = head.find("vertex", head.find("loop")) != std::string::npos ||
                         (trim(head).starts_with("solid") && head.find("endsolid") != std::string::npos);
    (is_text ? read_text_stl : read_binary_stl)(path, mesh);
}

}  // namespace emilens::io
