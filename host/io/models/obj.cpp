// Wavefront OBJ: its corners and its faces. The files that it names, such as materials, are never opened.
#include "host/base/units.hpp"
#include "host/io/models/meshes.hpp"

namespace emilens::io {

void read_obj(const Path& path, MeshBuilder& mesh) {
    LineReader lines(path);
    std::vector<std::string_view> parts;
    std::vector<Index> face;
    std::string statement;
    for (std::string_view line; lines.next(line);) {
        statement += trim(line.substr(0, line.find('#')));
        if (statement.ends_with('\\') && std::ssize(statement) < limits::line_bytes) {
            statement.back() = ' ';
            continue;
        }
        split_words(statement, parts);
        const std::string kind = parts.empty() ? "" : lowercase(parts[0]);
        if (kind == "v") mesh.add_corner(corner_in(parts, lines));
        if (kind == "surf") lines.fail("this is a free-form surface. Export the model as a mesh, or as STEP");
        if (kind == "f") {
            if (parts.size() < 4 && lines.unterminated())
                lines.fail("the last face is not whole, so the file looks cut");
            face.clear();
            for (const std::string_view word : std::span(parts).subspan(1)) {
                const double number = parse_number(word.substr(0, word.find('/'))).value_or(0);
                if (number == 0 || number != std::floor(number) || std::abs(number) > 3 * limits::model_triangles)
                    lines.fail(quote(word) + " is not the number of a corner");
                // A negative one counts back from the latest corner.
                face.push_back(static_cast<Index>(number) + (number < 0 ? mesh.corners() : -1));
            }
            mesh.add_face(face);
        }
        statement.clear();
    }
}

}  // namespace emilens::io
