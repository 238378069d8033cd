// The matrix of the method of moments: each thread takes one tested function against one source element.
#include "kernels/cuda/runtime.cuh"

namespace emilens::kernels::cuda {
namespace {

struct ReactionRows {
    In<CurrentElement> elements;
    Out<Phasor<double>> blocks;
    double wavenumber;
    Index first, sources;
    __device__ void operator()(Index i) const {
        const Index pair = i / CurrentElement::functions;
        reaction_row<float>(elements[first + pair / sources], static_cast<int>(i % CurrentElement::functions),
                            elements[pair % sources], wavenumber, &blocks[i * CurrentElement::functions]);
    }
};

}  // namespace

void element_reactions(Pipeline& pipeline, const ReactionProblem& problem, std::span<cdouble> blocks) {
    const Index values_each = problem.sources() * reactions_in_a_block;
    const Index batch = batch_size(problem.count, values_each * Index{sizeof(cdouble)}, pipeline.budget_bytes());
    pipeline.run(problem.count, batch, [&](Lane& lane, Index first, Index count) {
        const auto elements = lane.upload<CurrentElement>(problem.elements);
        const auto values = lane.scratch<Phasor<double>>(count * values_each);
        launch_each(count * problem.sources() * CurrentElement::functions, lane.queue(),
                    ReactionRows{elements, values, problem.wavenumber, problem.first + first, problem.sources()});
        lane.download_to(values, blocks.subspan(first * values_each, count * values_each));
    });
}

}  // namespace emilens::kernels::cuda
