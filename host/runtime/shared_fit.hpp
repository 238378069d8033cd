#pragma once

#include "host/runtime/context.hpp"

// Under MPI, rank 0 alone searches, so the ranks cannot disagree. It shares out the large sums of dipoles.
namespace emilens {

/// On rank 0, for as long as the others help. It does nothing without a team.
class SharedFit {
public:
    explicit SharedFit(Context& context);
    SharedFit(const SharedFit&) = delete;
    SharedFit& operator=(const SharedFit&) = delete;
    ~SharedFit();

private:
    Context& context_;
    std::shared_ptr<kernels::Backend> own_;
};

/// On the other ranks. It returns when rank 0's `SharedFit` ends.
void help_with_fit(Context& context);

}  // namespace emilens
