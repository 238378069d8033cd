#include "host/body/response.hpp"

#include <Eigen/QR>

#include "host/base/random.hpp"
#include "host/model/greens_function.hpp"

namespace emilens::body {
namespace {

using Eigen::MatrixXcf;

constexpr Index elements_in_a_call = 128;
constexpr Index ways_in_a_step = 64;
/// The ways leave out this share of the readings' power, which is far under the model's own error.
constexpr double neglected_share = 2e-5;
/// Past this share of the rows a basis saves nothing, and past this many ways it costs more to find than it saves.
constexpr Index most_ways = 1280;
constexpr double most_ways_share = 0.75;

/// What each unknown's current radiates in free space, as [row][unknown].
MatrixXcf free_readings(const Basis& basis, const Receiver& receiver, double frequency_hz, kernels::Backend& backend) {
    constexpr int functions = CurrentElement::functions;
    MatrixXcf readings = MatrixXcf::Zero(receiver.rows(), basis.unknowns);
    for (Index first = 0; first < std::ssize(basis.elements); first += elements_in_a_call) {
        const Index count = std::min(elements_in_a_call, std::ssize(basis.elements) - first);
        std::vector<kernels::DipoleTerm> terms;
        std::vector<Index> unknowns;
        for (Index e = first; e < first + count; ++e) {
            for (const Share& share : basis.shares[e]) unknowns.push_back(share.unknown);
        }
        std::ranges::sort(unknowns);
        unknowns.erase(std::unique(unknowns.begin(), unknowns.end()), unknowns.end());
        terms.reserve(count * functions * CurrentElement::points);
        for (Index e = first; e < first + count; ++e) {
            for (int p = 0; p < CurrentElement::points; ++p) {
                for (const Share& share : basis.shares[e]) {
                    kernels::DipoleTerm& term = terms.emplace_back(kernels::DipoleTerm{basis.elements[e].point[p]});
                    term.column = std::ranges::lower_bound(unknowns, share.unknown) - unknowns.begin();
                    for (int axis = 0; axis < 3; ++axis)
                        term.electric[axis].re =
                            static_cast<float>(share.sign * basis.elements[e].value[p][axis][share.function]);
                }
            }
        }
        const std::vector<cfloat> own = receiver.read(terms, std::ssize(unknowns), frequency_hz, backend);
        for (Index column = 0; column < std::ssize(unknowns); ++column)
            readings.col(unknowns[column]) +=
                Eigen::Map<const Eigen::VectorXcf>(&own[column * readings.rows()], readings.rows());
    }
    return readings;
}

/// Sums of columns with random signs, in which each column takes part once.
MatrixXcf sketch_of(const MatrixXcf& readings, Random random) {
    MatrixXcf sums = MatrixXcf::Zero(readings.rows(), ways_in_a_step);
    for (Index column = 0; column < readings.cols(); ++column)
        sums.col(random.below(ways_in_a_step)) += (random.below(2) == 0 ? 1.0F : -1.0F) * readings.col(column);
    return sums;
}

/// An orthonormal basis of the columns, found step by step from sketches. See "Finding Structure with Randomness", by
/// Halko, Martinsson and Tropp.
MatrixXcf ways_of(const MatrixXcf& readings) {
    constexpr Index steps_at_once = 4;
    const Index most = std::min(most_ways, static_cast<Index>(most_ways_share * static_cast<double>(readings.rows())));
    MatrixXcf ways(readings.rows(), most);
    std::vector<MatrixXcf> sketches(steps_at_once);
    for (Index rank = 0, step = 0; rank + ways_in_a_step <= most; rank += ways_in_a_step, ++step) {
        if (step % steps_at_once == 0)
            kernels::parallel_for(steps_at_once,
                                  [&](Index i, Index) { sketches[i] = sketch_of(readings, Random(1, step + i)); });
        MatrixXcf& sketch = sketches[step % steps_at_once];
        const double whole = sketch.squaredNorm();
        // The second pass takes out what the first one's rounding has left.
        for (int pass = 0; pass < 2; ++pass) {
            for_each_piece(ways_in_a_step, ways_in_a_step / 2, [&](Index first, Index count) {
                const MatrixXcf known = ways.leftCols(rank).adjoint() * sketch.middleCols(first, count);
                sketch.middleCols(first, count).noalias() -= ways.leftCols(rank) * known;
            });
            if (pass == 0 && sketch.squaredNorm() <= neglected_share * whole) return ways.leftCols(rank);
            sketch = sketch.householderQr().householderQ() * MatrixXcf::Identity(sketch.rows(), ways_in_a_step);
        }
        ways.middleCols(rank, ways_in_a_step) = sketch;
    }
    return {};
}

}  // namespace

Response::Response(Solver& solver, const Receiver& receiver, double frequency_hz)
    : Response(solver.basis(), receiver.rows(), frequency_hz) {
    const std::string key = solver.key(frequency_hz) + receiver.key(frequency_hz);
    if (solver.store().load(key, [&](std::size_t size) { return make_room(size); })) return;
    const std::shared_ptr<const Impedance> impedance = solver.at(frequency_hz);
    const Stage stage(solver.context(), "body_response");
    MatrixXcf all = free_readings(basis_, receiver, frequency_hz, *solver.context().backend);
    const MatrixXcf found = ways_of(all);
    if (found.size() > 0) {
        MatrixXcf short_form(found.cols(), all.cols());
        for_each_piece(all.cols(), 4 * kernels::Panels::width, [&](Index first, Index count) {
            short_form.middleCols(first, count).noalias() = found.adjoint() * all.middleCols(first, count);
        });
        all = std::move(short_form);
    }
    impedance->solve(all, *solver.context().backend);
    make_room(sizeof(cfloat) * (1 + found.size() + all.size()));
    values_[0] = static_cast<float>(all.rows());
    std::copy_n(all.data(), all.size(), std::copy_n(found.data(), found.size(), &values_[1]));
    solver.store().save(key, bytes());
}

// The values are the rank, the ways and the readings.
Eigen::Map<const MatrixXcf> Response::ways() const {
    const auto rank = static_cast<Index>(values_[0].real());
    return {&values_[1], rows_, rank == rows_ ? 0 : rank};
}

Eigen::Map<const MatrixXcf> Response::readings() const {
    return {&values_[1 + ways().size()], static_cast<Index>(values_[0].real()), basis_.unknowns};
}

MatrixXcf Response::readings_of(const Footprint& footprint, const MatrixXcf& mixture) const {
    const Eigen::Map<const MatrixXcf> all = readings();
    MatrixXcf gathered(all.rows(), footprint.unknowns.size());
    for (Index i = 0; i < gathered.cols(); ++i) gathered.col(i) = all.col(footprint.unknowns[i]);
    MatrixXcf scaled = mixture;
    for (Index mode = 0; mode < mixture.rows(); ++mode)
        scaled.row(mode) /= static_cast<float>(footprint.modes[mode].electric ? k_ : 1);
    const MatrixXcf voltages = footprint.voltages.cast<cfloat>() * scaled;
    if (mixture.cols() == 1) return gathered * voltages.col(0);
    if (!voltages.imag().isZero(0)) return gathered * voltages;
    // With real voltages, both parts of the readings are rows of one real product, which is half the work.
    MatrixXcf product(gathered.rows(), voltages.cols());
    Eigen::MatrixXf::Map(reinterpret_cast<float*>(product.data()), 2 * product.rows(), product.cols()).noalias() =
        Eigen::MatrixXf::Map(reinterpret_cast<const float*>(gathered.data()), 2 * gathered.rows(), gathered.cols()) *
        Eigen::MatrixXf(voltages.real());
    return product;
}

Eigen::MatrixXf Response::site_voltages(Index face, const Barycentric& site) const {
    const geometry::Pose pose = geometry::Pose::facing(geometry::normal_of(basis_.mesh.triangle(face)));
    const Values values = values_of(basis_.polynomials[face], products_at(site));
    Eigen::MatrixXf voltages(basis_.shares[face].size(), 3);
    for (Index i = 0; i < voltages.rows(); ++i) {
        const Share& share = basis_.shares[face][i];
        const int f = share.function;
        const Point current = pose.to_own({values[0][f], values[1][f], values[2][f]});
        voltages.row(i) = (share.sign * Eigen::RowVector3d(current.x, current.y, values[3][f] / k_)).cast<float>();
    }
    return voltages;
}

std::vector<Eigen::Matrix3cf> Response::site_grams() const {
    const std::vector<Barycentric> places = sites();
    std::vector<Eigen::Matrix3cf> grams;
    MatrixXcf gathered;
    for (Index face = 0; face < basis_.mesh.size(); ++face) {
        const std::vector<Share>& shares = basis_.shares[face];
        gathered.resize(readings().rows(), std::ssize(shares));
        for (Index i = 0; i < gathered.cols(); ++i) gathered.col(i) = readings().col(shares[i].unknown);
        const MatrixXcf gram = gathered.adjoint() * gathered;
        for (const Barycentric& site : places) {
            const Eigen::MatrixXf voltages = site_voltages(face, site);
            grams.emplace_back(voltages.transpose().lazyProduct(gram.lazyProduct(voltages).eval()));
        }
    }
    return grams;
}

Eigen::Matrix3Xcf Response::focus(const Eigen::VectorXcf& ways) const {
    const std::vector<Barycentric> places = sites();
    const Eigen::VectorXcf focused = readings().adjoint() * ways;
    Eigen::Matrix3Xcf dipoles = Eigen::Matrix3Xcf::Zero(3, basis_.mesh.size() * std::ssize(places));
    for (Index site = 0; site < dipoles.cols(); ++site) {
        const Index face = site / std::ssize(places);
        const Eigen::MatrixXf voltages = site_voltages(face, places[site % places.size()]);
        for (Index i = 0; i < voltages.rows(); ++i)
            dipoles.col(site) += focused[basis_.shares[face][i].unknown] * voltages.row(i).transpose();
    }
    return dipoles;
}

std::span<std::byte> Response::make_room(std::size_t size) {
    values_.resize(size / sizeof(cfloat));
    return std::as_writable_bytes(std::span(values_));
}

std::vector<Radiator> radiators_of(const Basis& basis, const Eigen::RowVectorXcf& currents) {
    std::vector<Radiator> radiators;
    for (std::size_t e = 0; e < basis.elements.size(); ++e) {
        for (int p = 0; p < CurrentElement::points; ++p) {
            Radiator& radiator = radiators.emplace_back(Radiator{basis.elements[e].point[p]});
            for (const Share& share : basis.shares[e]) {
                for (int axis = 0; axis < 3; ++axis)
                    radiator.electric[axis] += share.sign * basis.elements[e].value[p][axis][share.function] *
                                               cdouble(currents[share.unknown]);
            }
        }
    }
    return radiators;
}

MatrixXcf field_outside(const Skin& skin, const Eigen::RowVectorXcf& currents, std::span<const Opening> places,
                        double frequency_hz, kernels::Backend& backend) {
    // Nearer than this share of a side, the points of a face would show.
    constexpr double lift = 0.3;
    View view{{}, {}, model::channels_of({"Ex", "Ey", "Ez", "Hx", "Hy", "Hz"}, "")};
    for (const Opening& place : places) view.positions.push_back(place.centre + lift * skin.side * place.normal);
    std::vector<kernels::DipoleTerm> terms;
    for (const Radiator& radiator : radiators_of(skin.basis, currents)) terms.push_back(model::term_of(radiator, 1, 0));
    return MatrixXcf::Map(Receiver{{view}}.read(terms, 1, frequency_hz, backend).data(), std::ssize(places), 6)
        .transpose();
}

Eigen::RowVectorXcf voltages_of(const Basis& basis, std::span<const Radiator> radiators, double frequency_hz) {
    std::vector<Point> points;
    for (const CurrentElement& element : basis.elements) std::ranges::copy(element.point, std::back_inserter(points));
    const std::vector<cdouble> field =
        model::field_at(radiators, points, model::channels_of({"Ex", "Ey", "Ez"}, ""), {}, frequency_hz);
    Eigen::RowVectorXcd voltages = Eigen::RowVectorXcd::Zero(basis.unknowns);
    for (std::size_t n = 0; n < points.size(); ++n) {
        const std::size_t e = n / CurrentElement::points;
        for (const Share& share : basis.shares[e]) {
            for (std::size_t axis = 0; axis < 3; ++axis)
                voltages[share.unknown] += share.sign * field[axis * points.size() + n] *
                                           basis.elements[e].value[n % CurrentElement::points][axis][share.function];
        }
    }
    return voltages.cast<cfloat>();
}

}  // namespace emilens::body
