// The fill of the method of moments behind a C interface, so that Python times it on the same mesh as its peer.
#include "host/body/moments.hpp"
#include "host/body/skin.hpp"

namespace emilens {

/// Meshes a model as `image` would for a far probe. Returns how many faces it wrote, of at most `room`.
extern "C" double mesh_body(const Triangle* model, Index count, double frequency_hz, Triangle* faces, Index room) {
    const body::Meshing meshing =
        body::mesh_skin({{model, model + count}, {}, {{0, 0, 100}}, frequency_hz, frequency_hz});
    if (!meshing.skin || meshing.skin->basis.mesh.size() > room) return 0;
    return static_cast<double>(std::ranges::copy(meshing.skin->basis.mesh.triangles(), faces).out - faces);
}

/// From triangles to the whole matrix. Returns its size.
extern "C" double fill_body(const Triangle* faces, Index count, double frequency_hz) {
    const kernels::ThreadLimit limit(kernels::default_thread_count());
    const body::Basis basis(geometry::welded(std::span(faces, count)));
    body::Impedance(basis, frequency_hz).fill(body::near_pairs_of(basis.mesh), *kernels::make_cpu_backend());
    return static_cast<double>(basis.unknowns);
}

}  // namespace emilens
