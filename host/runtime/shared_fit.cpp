#include "host/runtime/shared_fit.hpp"

#include "host/runtime/forwarding.hpp"
#include "host/runtime/workloads.hpp"

namespace emilens {
namespace {

using kernels::DipoleProblem;

/// A call is shared if each rank gets this much work, and so much more than its messages take on a slow network.
constexpr double least_share_seconds = 2e-3;
constexpr double network_bytes_a_second = 1e9;
/// Shares are cut at multiples of the CPU kernel's block, so its sums in single precision stay the same.
constexpr Index positions_in_a_unit = 256;

template <class T>
void send_array(Team& team, int rank, std::span<const T> values) {
    const std::size_t count = values.size();
    team.send(rank, std::as_bytes(std::span(&count, 1)));
    team.send(rank, std::as_bytes(values));
}

template <class T>
std::vector<T> receive_array(Team& team, int rank) {
    std::size_t count = 0;
    team.receive(rank, std::as_writable_bytes(std::span(&count, 1)));
    std::vector<T> values(count);
    team.receive(rank, std::as_writable_bytes(std::span(values)));
    return values;
}

/// Some positions of one problem.
struct Piece {
    std::size_t problem;
    Index first, count;
    Index dipole_columns, given_columns;
    double wavenumber;
    kernels::PatternSeries pattern;
    bool gram;
};

/// A piece with arrays of its own.
struct Parcel {
    Piece piece;
    std::vector<Point> positions;
    std::vector<kernels::Pickup> pickups;
    std::vector<kernels::DipoleTerm> terms;
    std::vector<cfloat> gain, given;

    /// Calls use(array) for each of them.
    template <class Use>
    void for_each_array(const Use& use) {
        std::apply([&](auto&... arrays) { (use(arrays), ...); }, std::tie(positions, pickups, terms, gain, given));
    }

    [[nodiscard]] DipoleProblem problem() const {
        DipoleProblem own{positions, pickups, &piece.pattern, piece.wavenumber, terms, piece.dipole_columns, gain};
        for (Index c = 0; c < piece.given_columns; ++c)
            own.given.push_back(std::span(given).subspan(c * own.rows(), own.rows()));
        return own;
    }
};

Parcel parcel_of(const Piece& piece, const DipoleProblem& whole) {
    const auto positions = whole.positions.subspan(piece.first, piece.count);
    Parcel parcel{piece,
                  {positions.begin(), positions.end()},
                  {whole.pickups.begin(), whole.pickups.end()},
                  {whole.terms.begin(), whole.terms.end()}};
    const auto add_rows = [&](std::span<const cfloat> column, std::vector<cfloat>& rows) {
        for (Index row = piece.first; row < std::ssize(column); row += std::ssize(whole.positions))
            rows.insert(rows.end(), column.begin() + row, column.begin() + row + piece.count);
    };
    add_rows(whole.gain, parcel.gain);
    for (const std::span<const cfloat> column : whole.given) add_rows(column, parcel.given);
    return parcel;
}

/// For each rank, an equal run of all the problems' positions.
std::vector<std::vector<Piece>> cut(std::span<const DipoleProblem> problems, bool gram, int ranks) {
    Index units = 0;
    for (const DipoleProblem& problem : problems)
        units += kernels::ceil_div(std::ssize(problem.positions), positions_in_a_unit);
    std::vector<std::vector<Piece>> shares(ranks);
    Index unit = 0;
    for (std::size_t p = 0; p < problems.size(); ++p) {
        const DipoleProblem& problem = problems[p];
        for (Index first = 0; first < std::ssize(problem.positions); first += positions_in_a_unit) {
            std::vector<Piece>& share = shares[unit++ * ranks / units];
            if (share.empty() || share.back().problem != p)
                share.push_back({p, first, 0, problem.dipole_columns, std::ssize(problem.given), problem.wavenumber,
                                 *problem.pattern, gram});
            share.back().count += std::min(positions_in_a_unit, std::ssize(problem.positions) - first);
        }
    }
    return shares;
}

template <class Value>
std::vector<std::vector<Value>> work_on(std::span<const DipoleProblem> problems, kernels::Backend& backend) {
    if constexpr (std::is_same_v<Value, cdouble>) {
        return backend.dipole_gram(problems);
    } else {
        return backend.dipole_fields(problems);
    }
}

std::vector<DipoleProblem> problems_of(const std::vector<Parcel>& parcels) {
    std::vector<DipoleProblem> problems;
    for (const Parcel& parcel : parcels) problems.push_back(parcel.problem());
    return problems;
}

void add_piece(const Piece& /*piece*/, const std::vector<cdouble>& part, const DipoleProblem& /*whole*/,
               std::vector<cdouble>& gram) {
    gram.resize(part.size());
    for (std::size_t i = 0; i < part.size(); ++i) gram[i] += part[i];
}

void add_piece(const Piece& piece, const std::vector<cfloat>& part, const DipoleProblem& whole,
               std::vector<cfloat>& fields) {
    fields.resize(whole.dipole_columns * whole.rows());
    for (Index line = 0; line * piece.count < std::ssize(part); ++line)
        std::copy_n(&part[line * piece.count], piece.count, &fields[line * std::ssize(whole.positions) + piece.first]);
}

/// It must be called from the thread that joined the team.
class Leader final : public ForwardingBackend {
public:
    Leader(kernels::Backend& own, Team& team) : ForwardingBackend(own), team_(team) {}

    std::vector<std::vector<cdouble>> dipole_gram(std::span<const DipoleProblem> problems) override {
        return share<cdouble>(problems);
    }
    std::vector<std::vector<cfloat>> dipole_fields(std::span<const DipoleProblem> problems) override {
        return share<cfloat>(problems);
    }

private:
    template <class Value>
    std::vector<std::vector<Value>> share(std::span<const DipoleProblem> problems) {
        constexpr bool gram = std::is_same_v<Value, cdouble>;
        const Workload workload = workload_of(problems, gram);
        const double spare_seconds = workload.core_seconds / static_cast<double>(kernels::thread_count()) -
                                     2 * workload.bytes / network_bytes_a_second;
        const auto ranks = static_cast<int>(std::clamp<double>(spare_seconds / least_share_seconds, 1, team_.size()));
        if (ranks == 1) return work_on<Value>(problems, next_);
        const std::vector<std::vector<Piece>> shares = cut(problems, gram, ranks);
        for (int rank = 1; rank < ranks; ++rank) {
            if (!shares[rank].empty()) send_array<Piece>(team_, rank, shares[rank]);
            for (const Piece& piece : shares[rank])
                parcel_of(piece, problems[piece.problem]).for_each_array([&]<class T>(const std::vector<T>& array) {
                    send_array<T>(team_, rank, array);
                });
        }
        std::vector<Parcel> parcels;
        for (const Piece& piece : shares[0]) parcels.push_back(parcel_of(piece, problems[piece.problem]));
        const auto own = work_on<Value>(problems_of(parcels), next_);
        std::vector<std::vector<Value>> results(problems.size());
        for (int rank = 0; rank < ranks; ++rank) {
            for (std::size_t i = 0; i < shares[rank].size(); ++i) {
                const Piece& piece = shares[rank][i];
                add_piece(piece, rank == 0 ? own[i] : receive_array<Value>(team_, rank), problems[piece.problem],
                          results[piece.problem]);
            }
        }
        return results;
    }

    Team& team_;
};

}  // namespace

SharedFit::SharedFit(Context& context) : context_(context), own_(context.backend) {
    if (context.team != nullptr) context.backend = std::make_shared<Leader>(*own_, *context.team);
}

SharedFit::~SharedFit() {
    context_.backend = own_;
    for (int rank = 1; context_.team != nullptr && rank < context_.team->size(); ++rank)
        send_array<Piece>(*context_.team, rank, {});
}

void help_with_fit(Context& context) {
    Team& team = *context.team;
    for (auto pieces = receive_array<Piece>(team, 0); !pieces.empty(); pieces = receive_array<Piece>(team, 0)) {
        std::vector<Parcel> parcels;
        for (const Piece& piece : pieces)
            parcels.emplace_back(Parcel{piece}).for_each_array([&]<class T>(std::vector<T>& array) {
                array = receive_array<T>(team, 0);
            });
        const auto answer = [&]<class Value>(const std::vector<std::vector<Value>>& results) {
            for (const std::vector<Value>& result : results) send_array<Value>(team, 0, result);
        };
        const std::vector<DipoleProblem> problems = problems_of(parcels);
        pieces[0].gram ? answer(work_on<cdouble>(problems, *context.backend))
                       : answer(work_on<cfloat>(problems, *context.backend));
    }
}

}  // namespace emilens
