#pragma once

#include <stdexcept>

namespace emilens {

/// Bad input or usage. The message names the place, the cause and the cure.
/// Any other failure is a plain std::exception.
class InputError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// The job was stopped through `Runtime::cancel`.
class Cancelled : public std::runtime_error {
public:
    Cancelled() : std::runtime_error("interrupted") {}
};

}  // namespace emilens
