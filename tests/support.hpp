#pragma once

#include <gtest/gtest.h>

#include "host/base/random.hpp"
#include "host/runtime/devices.hpp"

namespace emilens::testing {

template <class Got, class Expected>
double relative_error(const Got& got, const Expected& expected) {
    EXPECT_EQ(got.size(), expected.size());
    double error = 0;
    double total = 0;
    for (std::size_t i = 0; i < expected.size(); ++i) {
        error += std::norm(cdouble(got[i]) - cdouble(expected[i]));
        total += std::norm(cdouble(expected[i]));
    }
    return std::sqrt(error / total);
}

inline std::vector<cfloat> noise(Index count, Random& random) {
    std::vector<cfloat> values(count);
    for (cfloat& value : values) value = cfloat(random.complex_normal());
    return values;
}

inline bool mentions(const std::vector<std::string>& messages, std::string_view words) {
    return std::ranges::any_of(messages,
                               [&](const std::string& message) { return message.find(words) != std::string::npos; });
}

/// Each test program names the back ends that it holds to the reference. An empty pointer skips one.
std::vector<std::string> tested_backends();
std::unique_ptr<kernels::Backend> open_tested_backend(const std::string& name);

}  // namespace emilens::testing
