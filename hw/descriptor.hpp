#pragma once

#include <poll.h>
#include <unistd.h>

#include <cmath>
#include <utility>

namespace emilens::hw {

/// Owns a file descriptor.
class Descriptor {
public:
    explicit Descriptor(int number = -1) : number_(number) {}
    Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
    Descriptor& operator=(Descriptor&& other) noexcept {
        std::swap(number_, other.number_);
        return *this;
    }
    ~Descriptor() {
        if (number_ >= 0) close(number_);
    }

    [[nodiscard]] int get() const { return number_; }

    /// Whether it became ready for POLLIN or POLLOUT, or failed, within the time.
    [[nodiscard]] bool wait(int events, double seconds) const {
        pollfd request{number_, static_cast<decltype(pollfd::events)>(events), 0};
        return poll(&request, 1, static_cast<int>(std::ceil(1e3 * seconds))) > 0;
    }

private:
    int number_;
};

}  // namespace emilens::hw
