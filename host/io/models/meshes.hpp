#pragma once

#include "host/io/formats.hpp"

// The formats of meshes. Corners are rounded to single precision, so a model reads alike in all of them.
namespace emilens::io {

/// Gathers corners and faces, and cuts the faces into triangles.
class MeshBuilder {
public:
    explicit MeshBuilder(std::string name) : name_(std::move(name)) {}

    void add_corner(Point corner);
    /// Corners count from 0, and may come later in the file. A face of fewer than three is passed over.
    void add_face(std::span<const Index> corners);
    /// Makes a face of the last `count` corners.
    void close_face(Index count);

    [[nodiscard]] Index corners() const { return std::ssize(corners_); }
    [[nodiscard]] std::vector<Triangle> triangles() const;

private:
    std::string name_;
    std::vector<Point> corners_;
    std::vector<Index> faces_, face_ends_;
};

/// Parts a line at its blanks.
void split_words(std::string_view line, std::vector<std::string_view>& parts);
/// The three numbers that follow a line's first word.
Point corner_in(std::span<const std::string_view> parts, const LineReader& lines);

void read_stl(const Path& path, MeshBuilder& mesh);
void read_obj(const Path& path, MeshBuilder& mesh);
void read_ply(const Path& path, MeshBuilder& mesh);

}  // namespace emilens::io
