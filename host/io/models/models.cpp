// CAD models: meshes, and STEP through its module.
#include "host/io/models/meshes.hpp"
#include "host/io/step/module.hpp"
#include "host/runtime/modules.hpp"

namespace emilens::io {
namespace {

constexpr Index most_step_bytes = Index{256} << 20;

std::vector<Triangle> read_step(const Path& path) {
    const std::string text = read_bytes(path, most_step_bytes);
    decltype(&emilens_read_step) read = nullptr;
    try {
        read = reinterpret_cast<decltype(read)>(
            module_function("libemilens_step.so", "emilens_read_step", "this build has no Open CASCADE"));
    } catch (const std::runtime_error& failure) {
        refuse(
            "{}: STEP cannot be read, since {}. Install libocct-data-exchange-dev and build again, or export the model "
            "as STL.",
            shown(path), failure.what());
    }
    std::vector<Triangle> triangles;
    std::string fault;
    read(&text, &triangles, &fault);
    if (!fault.empty() || triangles.empty())
        refuse("{}: this model cannot be read: {}.", shown(path), fault.empty() ? "it has no faces" : fault);
    return triangles;
}

}  // namespace

bool is_step(const Path& path) {
    return lowercase(path.extension().string()) == ".step" || lowercase(path.extension().string()) == ".stp";
}

std::vector<Triangle> read_mesh(const Path& path) {
    if (is_step(path)) return read_step(path);
    const std::string kind = lowercase(path.extension().string());
    if (kind != ".stl" && kind != ".obj" && kind != ".ply")
        refuse("{}: ‹surface› takes auto, flat, or a model that ends in .stl, .obj, .ply or .step.", shown(path));
    open_input(path);
    if (std::filesystem::file_size(path) > limits::whole_file_bytes)
        refuse("{}: the file is over the limit of {} MiB. Export a coarser mesh.", shown(path),
               limits::whole_file_bytes >> 20);
    MeshBuilder mesh(shown(path));
    (kind == ".stl" ? read_stl : kind == ".obj" ? read_obj : read_ply)(path, mesh);
    return mesh.triangles();
}

}  // namespace emilens::io
