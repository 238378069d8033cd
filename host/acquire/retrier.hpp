#pragma once

#include "host/runtime/context.hpp"
#include "hw/transport.hpp"

namespace emilens::acquisition {

/// Tries again after a link has failed, a bounded number of times.
class Retrier {
public:
    Retrier(Index retries, Context& context) : retries_(retries), context_(context) {}

    /// A late reply would shift all later ones, so each new try starts from a new connection.
    void run(const std::function<void()>& disconnect, const std::function<void()>& attempt) {
        for (Index failures = 0;; ++failures) {
            try {
                return attempt();
            } catch (const hw::LinkError& failure) {
                disconnect();
                if (failures == retries_)
                    throw hw::LinkError(
                        fmt::format("{}, on each of {}", failure.what(), counted(failures + 1, "try", "tries")));
                context_.warn("link_reopened", "A link failed, and was opened again: {}.", failure.what());
                ++reconnections_;
                hw::pause(0.1 * square(static_cast<double>(failures + 1)));
            }
        }
    }

    [[nodiscard]] Index reconnections() const { return reconnections_; }

private:
    Index retries_, reconnections_ = 0;
    Context& context_;
};

}  // namespace emilens::acquisition
