#pragma once

#include <cstddef>
#include <memory>
#include <span>

namespace emilens {

/// The processes of one job. Rank 0 leads: it alone writes.
class Team {
public:
    virtual ~Team() = default;
    [[nodiscard]] virtual int rank() const = 0;
    [[nodiscard]] virtual int size() const = 0;
    /// The rank among those on this machine, which picks the GPU.
    [[nodiscard]] virtual int local_rank() const = 0;
    [[nodiscard]] virtual int local_size() const = 0;
    virtual void send(int rank, std::span<const std::byte> bytes) = 0;
    virtual void receive(int rank, std::span<std::byte> bytes) = 0;
    /// From rank 0 to all.
    virtual void broadcast(std::span<std::byte> bytes) = 0;
    /// Returns once every rank has come this far, which a failed one never does.
    virtual void wait_for_all() = 0;
    /// Ends every process of the job.
    virtual void abort(int exit_code) = 0;
};

/// Joins the job where an MPI launcher started several processes, and is empty otherwise.
std::unique_ptr<Team> join_team();

}  // namespace emilens

/// The entry point of the MPI module.
extern "C" void emilens_join_mpi(std::unique_ptr<emilens::Team>* team);
