#include "host/openings/stray_cable.hpp"

#include <Eigen/Cholesky>

#include "host/model/greens_function.hpp"

namespace emilens::openings {
namespace {

constexpr Index tried_roots = 300;
constexpr Index tried_slices = 2;
/// A filament is worth a solve if it explains this share of what the sources leave, or by itself this share of the
/// scan.
constexpr double least_share_of_residual = 0.08;
constexpr double least_share_of_scan = 0.5;
/// A route is followed this many of the body's diagonals, beyond which a scan of the body hardly sees it.
constexpr double reach_in_diagonals = 1.5;

/// An even current that flows straight out from just inside the metal, in pieces that grow with their distance.
struct Filament {
    Point start, end;
    std::vector<std::pair<Point, Point>> pieces;  ///< The middle and the length of each.
};

Filament filament_from(const Triangle& face, double side, double reach) {
    const Point normal = geometry::normal_of(face);
    Filament filament{geometry::centre_of(face) - side / 2 * normal};
    filament.end = filament.start;
    while (length(filament.end - filament.start) < reach) {
        const Point piece = (side + length(filament.end - filament.start)) / 4 * normal;
        filament.pieces.emplace_back(filament.end + 0.5 * piece, piece);
        filament.end = filament.end + piece;
    }
    return filament;
}

/// By its potentials, since the field of its charges would swamp the rest at a low frequency.
Eigen::VectorXcf impressed_by(const Filament& filament, const body::Basis& basis, double k) {
    Eigen::VectorXcd voltages = Eigen::VectorXcd::Zero(basis.unknowns);
    for (std::size_t e = 0; e < basis.elements.size(); ++e) {
        for (int p = 0; p < body::CurrentElement::points; ++p) {
            const auto kernel = [&](Point from) {
                return kernels::to_complex(kernels::reaction_kernel(length(basis.elements[e].point[p] - from), k));
            };
            cdouble along = 0;
            for (const auto& [middle, piece] : filament.pieces) along += k * length(piece) * kernel(middle);
            const cdouble of_charges = (kernel(filament.start) - kernel(filament.end)) / k;
            const Point way = unit_vector(filament.end - filament.start);
            const auto& value = basis.elements[e].value[p];
            for (const auto& [unknown, f, sign] : basis.shares[e])
                voltages[unknown] -=
                    sign * (dot(way, {value[0][f], value[1][f], value[2][f]}) * along - value[3][f] * of_charges);
        }
    }
    return voltages.cast<cfloat>();
}

/// [row][filament], with the currents that each draws from the body.
Eigen::MatrixXcf readings_of(const Problem& problem, const Slice& slice, std::span<const Filament> filaments,
                             kernels::Backend& backend) {
    const Index count = std::ssize(filaments);
    std::vector<kernels::DipoleTerm> terms;
    for (Index i = 0; i < count; ++i) {
        for (const auto& [middle, piece] : filaments[i].pieces)
            terms.push_back(model::term_of({middle, {piece.x, piece.y, piece.z}}, 1, i));
    }
    Eigen::MatrixXcf rows = Eigen::MatrixXcf::Map(
        problem.receiver.read(terms, count, slice.frequency_hz, backend).data(), problem.rows(), count);
    Eigen::MatrixXcf voltages(problem.skin->basis.unknowns, count);
    kernels::parallel_for(count, [&](Index i, Index) {
        voltages.col(i) = impressed_by(filaments[i], problem.skin->basis, wavenumber(slice.frequency_hz));
    });
    return rows + slice.in_rows(dynamic_cast<const body::Response&>(*slice.response).readings() * voltages);
}

}  // namespace

std::optional<std::vector<Point>> stray_cable(const Problem& problem, const Model& model, kernels::Backend& backend) {
    const body::Skin& skin = *problem.skin;
    const std::vector<Triangle> faces = skin.basis.mesh.triangles();
    const double reach =
        reach_in_diagonals * geometry::box_round(std::span(faces).first(skin.may_leak.size())).diagonal();
    const std::vector<Point> stations = problem.receiver.positions();
    std::vector<Filament> filaments;
    for (const Index face : spread_indices(std::ssize(skin.may_leak), tried_roots)) {
        const Filament filament = filament_from(faces[face], skin.side, reach);
        const auto is_hit = [&](const Triangle& other) {
            return geometry::crossing(filament.start, filament.end - filament.start, other).value_or(0) >
                   skin.side / reach;
        };
        const auto is_touched = [&](Point p) {
            return length(geometry::nearest_on_line(p, filament.start, filament.end) - p) < 2 * body::cable_radius_m;
        };
        if (skin.may_leak[face] && std::ranges::none_of(faces, is_hit) && std::ranges::none_of(stations, is_touched))
            filaments.push_back(filament);
    }
    if (filaments.empty()) return std::nullopt;
    Eigen::VectorXd explained = Eigen::VectorXd::Zero(std::ssize(filaments));
    Eigen::VectorXd of_scan = explained;
    double left = 0;
    for (const Index f : spread_indices(problem.size(), tried_slices)) {
        const Slice& slice = problem.slices[f];
        const Target& target = (*model.targets)[f];
        Eigen::MatrixXcf rows = readings_of(problem, slice, filaments, backend);
        rows.colwise().normalize();
        of_scan += (rows.adjoint() * target.rows).cwiseAbs2().cast<double>();
        // Openings may have taken much of a cable's field, so only what they cannot copy counts.
        const Eigen::MatrixXcf columns = all_columns(model, f);
        if (columns.cols() > 0) {
            Eigen::MatrixXcd gram = gram_of(columns);
            gram.diagonal() *= 1 + 1e-4;
            rows -= slice.in_rows(
                columns * gram.llt().solve((columns.adjoint() * slice.in_ways(rows)).cast<cdouble>()).cast<cfloat>());
            rows.colwise().normalize();
        }
        const Eigen::VectorXcf residual = target.rows - slice.in_rows(target.ways - model.residual[f]);
        explained += (rows.adjoint() * residual).cwiseAbs2().cast<double>();
        left += residual.squaredNorm();
    }
    const double all = static_cast<double>(problem.rows() * std::min(problem.size(), tried_slices));
    Index best = 0;
    const bool explains_scan = skin.cables.empty() && of_scan.maxCoeff(&best) > least_share_of_scan * all;
    if (!explains_scan && !(explained.maxCoeff(&best) > least_share_of_residual * left)) return std::nullopt;
    const Filament& found = filaments[best];
    return std::vector{found.start + skin.side / 2 * unit_vector(found.end - found.start), found.end};
}

}  // namespace emilens::openings
