#include "host/body/moments.hpp"

#include "host/base/units.hpp"

namespace emilens::body {
namespace {

/// Raise it with any change that alters a stored solve.
constexpr double method_version = 1;
constexpr Index elements_in_a_batch = 16;
/// In radians of the wave. A loop on a face narrower than this reacts by under 1e-4 of what its charges do, which
/// single precision would spoil.
constexpr double least_single_precision_face = 0.1;
/// The narrowest faces count as the one at this quantile, since a few slivers carry no loop that matters.
constexpr double narrow_quantile = 0.02;

bool needs_double_precision(const Basis& basis, double k) {
    std::vector<double> widths;
    for (const Triangle& t : basis.mesh.triangles())
        widths.push_back(length(geometry::area_vector(t)) / geometry::radius_of(t));
    return k * quantile(widths, narrow_quantile) < least_single_precision_face;
}

/// A short dipole's own radiation, and a load as large.
void match_absorber(double length_m, double k, std::span<cdouble> block) {
    std::ranges::fill(block, 0);
    for (int axis = 0; axis < 3; ++axis)
        block[axis * (CurrentElement::functions + 1)] = 2 * square(k * length_m) / (6 * pi);
}

/// Adds the entries of a batch of blocks that lie in some columns, so that threads can share the batch.
template <class Scalar>
void add_blocks(SymmetricMatrix<Scalar>& matrix, const Basis& basis, const kernels::ReactionProblem& problem,
                std::span<const cdouble> blocks, Index first_column, Index end_column) {
    Index lowest_tested = basis.unknowns;
    for (Index tested = problem.first; tested < problem.sources(); ++tested)
        lowest_tested = std::min(lowest_tested, std::ranges::min(basis.shares[tested], {}, &Share::unknown).unknown);
    for (Index source = 0; source < problem.sources(); ++source) {
        for (const Share& s : basis.shares[source]) {
            if (s.unknown < first_column || std::min(s.unknown, lowest_tested) >= end_column) continue;
            // Most entries lie in the source's own column.
            Scalar* const own = s.unknown < lowest_tested ? &matrix.at(s.unknown, s.unknown) : nullptr;
            for (Index tested = std::max(problem.first, source); tested < problem.sources(); ++tested) {
                const cdouble* const block =
                    &blocks[((tested - problem.first) * problem.sources() + source) * kernels::reactions_in_a_block];
                for (const Share& t : basis.shares[tested]) {
                    const cdouble value = t.sign * s.sign * block[t.function * CurrentElement::functions + s.function];
                    const auto [column, row] = std::minmax(s.unknown, t.unknown);
                    if (own != nullptr) {
                        own[row - column] += Scalar(value);
                    } else if (column >= first_column && column < end_column) {
                        // The block of two elements stands for its transpose too, and that of one for itself.
                        matrix.at(row, column) +=
                            Scalar((tested == source ? 0.5 : 1) * (row == column ? 2 : 1) * value);
                    }
                }
            }
        }
    }
}

}  // namespace

Impedance::Impedance(const Basis& basis, double frequency_hz)
    : basis_(&basis), k_(wavenumber(frequency_hz)), matrix_(SymmetricMatrix<cfloat>(1)) {
    if (needs_double_precision(basis, k_)) {
        matrix_ = SymmetricMatrix<cdouble>(basis.unknowns);
    } else {
        matrix_ = SymmetricMatrix<cfloat>(basis.unknowns);
    }
}

double Impedance::bytes_of(const Basis& basis, double frequency_hz) {
    return static_cast<double>(
        kernels::Panels{basis.unknowns}.values() *
        (needs_double_precision(basis, wavenumber(frequency_hz)) ? sizeof(cdouble) : sizeof(cfloat)));
}

void Impedance::fill(const std::vector<std::vector<NearPair>>& near, kernels::Backend& backend) {
    const Basis& basis = *basis_;
    const kernels::Hold elements = backend.hold(std::as_bytes(std::span(basis.elements)), kernels::Holding::unchanged);
    std::vector<cdouble> blocks(elements_in_a_batch * basis.elements.size() * kernels::reactions_in_a_block);
    for (Index first = 0; first < std::ssize(basis.elements); first += elements_in_a_batch) {
        const kernels::ReactionProblem problem{basis.elements, k_, first,
                                               std::min(elements_in_a_batch, std::ssize(basis.elements) - first)};
        backend.element_reactions(problem, std::span(blocks).first(problem.values()));
        const auto block = [&](Index tested, Index source) {
            return std::span(blocks).subspan(
                ((tested - first) * problem.sources() + source) * kernels::reactions_in_a_block,
                kernels::reactions_in_a_block);
        };
        kernels::parallel_for(problem.count, [&](Index task, Index) {
            const Index tested = first + task;
            if (tested >= basis.mesh.size()) return match_absorber(basis.absorber_length, k_, block(tested, tested));
            for (const NearPair& pair : near[tested])
                correct_reactions(pair, basis.polynomials[tested], basis.polynomials[pair.source], k_,
                                  block(tested, pair.source));
        });
        for_each_piece(basis.unknowns, 2 * kernels::Panels::width, [&](Index column, Index count) {
            std::visit([&](auto& matrix) { add_blocks(matrix, basis, problem, blocks, column, column + count); },
                       matrix_);
        });
    }
}

void Impedance::factor(kernels::Backend& backend, const std::function<void(double)>& progress) {
    std::visit([&](auto& matrix) { matrix.factor(backend, progress); }, matrix_);
}

void Impedance::solve(Eigen::MatrixXcf& rows, kernels::Backend& backend) const {
    std::visit([&](const auto& matrix) { matrix.solve(rows, backend); }, matrix_);
    if (!rows.allFinite())
        refuse("The body's equations have no solution at {}. Check the model, or pass ‹body› none.",
               show_frequency(k_ * speed_of_light / two_pi));
}

std::span<std::byte> Impedance::bytes() {
    return std::visit([](auto& matrix) { return matrix.bytes(); }, matrix_);
}

Solver::Solver(const Basis& basis, Store store, Context& context)
    : basis_(basis), store_(std::move(store)), context_(context) {}

std::string Solver::key(double frequency_hz) const {
    std::string key;
    add_to_key<double>(key, std::array{method_version, frequency_hz});
    add_to_key<geometry::Mesh::Face>(key, basis_.mesh.faces);
    for (const CurrentElement& element : basis_.elements) add_to_key<Point>(key, element.point);
    return key;
}

std::shared_ptr<Impedance> Solver::at(double frequency_hz) {
    for (const auto& [hertz, solved] : kept_) {
        if (hertz == frequency_hz) return solved;
    }
    auto solved = std::make_shared<Impedance>(basis_, frequency_hz);
    const auto room = [&](std::size_t size) {
        return solved->bytes().first(size == solved->bytes().size() ? size : 0);
    };
    if (!store_.load(key(frequency_hz), room)) {
        // A damaged file may have been read into it.
        std::ranges::fill(solved->bytes(), std::byte{});
        {
            const Stage stage(context_, "body_fill");
            if (near_.empty()) near_ = near_pairs_of(basis_.mesh);
            solved->fill(near_, *context_.backend);
        }
        const Stage stage(context_, "body_factor");
        const std::string task = "Solving the body at " + show_frequency(frequency_hz);
        solved->factor(*context_.backend, [&](double share) { context_.progress(task, share); });
        store_.save(key(frequency_hz), solved->bytes());
    }
    keep(frequency_hz, solved);
    return solved;
}

void Solver::keep(double frequency_hz, std::shared_ptr<Impedance> solved) {
    const auto bytes = static_cast<double>(solved->bytes().size());
    if (kept_bytes_ + bytes > context_.memory_bytes * 3 / 4) return;
    kept_bytes_ += bytes;
    kept_.emplace_back(frequency_hz, std::move(solved));
}

}  // namespace emilens::body
