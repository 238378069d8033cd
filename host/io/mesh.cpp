// CAD models, through Assimp.
#include <assimp/postprocess.h>
#include <assimp/scene.h>

#include <assimp/Importer.hpp>

#include "host/base/limits.hpp"
#include "host/io/formats.hpp"

namespace emilens::io {

std::vector<Triangle> read_mesh(const Path& path) {
    const std::string kind = lowercase(path.extension().string());
    if (kind != ".stl" && kind != ".obj" && kind != ".ply")
        refuse("{}: ‹surface› takes auto, flat, or a model that ends in .stl, .obj or .ply.", shown(path));
    // From memory, a model cannot make the library open the other files that it names.
    std::string bytes =
        kind == ".obj" ? read_text(path, limits::whole_file_bytes) : read_bytes(path, limits::whole_file_bytes);
    if (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
    Assimp::Importer importer;
    importer.SetIOHandler(nullptr);
    const aiScene* const scene = importer.ReadFileFromMemory(
        bytes.data(), bytes.size(), aiProcess_ValidateDataStructure | aiProcess_Triangulate, kind.c_str() + 1);
    if (scene == nullptr)
        refuse("{}: this model cannot be read ({}).", shown(path), printable(importer.GetErrorString()));
    std::vector<Triangle> triangles;
    for (const aiMesh* mesh : std::span(scene->mMeshes, scene->mNumMeshes)) {
        for (const aiFace& face : std::span(mesh->mFaces, mesh->mNumFaces)) {
            if (face.mNumIndices != 3) continue;
            Triangle& triangle = triangles.emplace_back();
            for (std::size_t i = 0; i < 3; ++i) {
                const aiVector3D& corner = mesh->mVertices[face.mIndices[i]];
                triangle[i] = {corner.x, corner.y, corner.z};
                if (!std::isfinite(length(triangle[i])))
                    refuse("{}: a corner of the model is not a finite number.", shown(path));
            }
        }
    }
    if (triangles.empty()) refuse("{}: the model has no faces. Export it as a mesh of triangles.", shown(path));
    return triangles;
}

}  // namespace emilens::io
