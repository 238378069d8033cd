// A module, loaded only under a launcher, so that the program also starts where no MPI library exists.
#include "host/runtime/team.hpp"

#include <mpi.h>

#include <algorithm>

namespace emilens {
namespace {

// MPI counts bytes in an int. Its default error handler ends the whole job, as a failed rank should.
constexpr std::size_t message_bytes = std::size_t{1} << 30U;

class MpiTeam final : public Team {
public:
    MpiTeam() {
        int granted = 0;
        MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &granted);
        MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
        MPI_Comm_size(MPI_COMM_WORLD, &size_);
        MPI_Comm machine = MPI_COMM_NULL;
        MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
        MPI_Comm_rank(machine, &local_rank_);
        MPI_Comm_size(machine, &local_size_);
        MPI_Comm_free(&machine);
    }
    ~MpiTeam() override { MPI_Finalize(); }

    [[nodiscard]] int rank() const override { return rank_; }
    [[nodiscard]] int size() const override { return size_; }
    [[nodiscard]] int local_rank() const override { return local_rank_; }
    [[nodiscard]] int local_size() const override { return local_size_; }

    void send(int rank, std::span<const std::byte> bytes) override {
        for (std::size_t done = 0; done < bytes.size(); done += message_bytes) {
            MPI_Send(&bytes[done], static_cast<int>(std::min(message_bytes, bytes.size() - done)), MPI_BYTE, rank, 0,
                     MPI_COMM_WORLD);
        }
    }

    void receive(int rank, std::span<std::byte> bytes) override {
        for (std::size_t done = 0; done < bytes.size(); done += message_bytes) {
            MPI_Recv(&bytes[done], static_cast<int>(std::min(message_bytes, bytes.size() - done)), MPI_BYTE, rank, 0,
                     MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        }
    }

    void broadcast(std::span<std::byte> bytes) override {
        MPI_Bcast(bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE, 0, MPI_COMM_WORLD);
    }

    void wait_for_all() override { MPI_Barrier(MPI_COMM_WORLD); }
    void abort(int exit_code) override { MPI_Abort(MPI_COMM_WORLD, exit_code); }

private:
    int rank_ = 0, size_ = 1, local_rank_ = 0, local_size_ = 1;
};

}  // namespace
}  // namespace emilens

extern "C" void emilens_join_mpi(std::unique_ptr<emilens::Team>* team) { *team = std::make_unique<emilens::MpiTeam>(); }
