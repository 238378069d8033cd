#pragma once

#include <atomic>
#include <chrono>
#include <functional>

#include "host/base/basics.hpp"
#include "host/runtime/team.hpp"
#include "kernels/backend.hpp"
#include "kernels/common/parallel.hpp"

namespace emilens {

/// What a method may use, and where it leaves what it has to say: methods print nothing themselves.
struct Context {
    explicit Context(std::shared_ptr<kernels::Backend> chosen) : backend(std::move(chosen)) {}

    std::shared_ptr<kernels::Backend> backend;
    std::uint64_t seed = 1;
    double memory_bytes = 1e9;
    Team* team = nullptr;  ///< The other processes of an MPI job.
    std::function<void(std::string_view task, double fraction)> progress = [](std::string_view, double) {};
    const std::atomic<bool>* cancel = nullptr;  ///< Set by another thread, or a signal handler, to stop the work.
    std::vector<std::string> warnings, warning_codes;
    std::vector<std::pair<std::string, double>> stage_seconds;

    /// The code is for programs, and stays the same from release to release.
    template <class... Arguments>
    void warn(std::string_view code, fmt::format_string<Arguments...> message, Arguments&&... arguments) {
        std::string text = fmt::format(message, std::forward<Arguments>(arguments)...);
        if (std::ranges::find(warnings, text) != warnings.end()) return;
        warnings.push_back(std::move(text));
        warning_codes.emplace_back(code);
    }

    /// For trial runs inside a method, whose warnings and progress concern nobody. It does not own `other`.
    [[nodiscard]] Context silent(kernels::Backend* other = nullptr) const {
        Context copy(other == nullptr ? backend : std::shared_ptr<kernels::Backend>(backend, other));
        copy.seed = seed;
        copy.memory_bytes = memory_bytes;
        return copy;
    }
};

class Stopwatch {
public:
    [[nodiscard]] double seconds() const {
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
    }

private:
    std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

inline double total_of(const std::vector<std::pair<std::string, double>>& stage_seconds) {
    double sum = 0;
    for (const auto& stage : stage_seconds) sum += stage.second;
    return sum;
}

/// Adds its own lifetime to the time of a named stage, but for that of the stages within it.
class Stage {
public:
    Stage(Context& context, const std::string& name) : stages_(context.stage_seconds), before_(total_of(stages_)) {
        while (index_ < stages_.size() && stages_[index_].first != name) ++index_;
        if (index_ == stages_.size()) stages_.emplace_back(name, 0);
    }
    Stage(const Stage&) = delete;
    Stage& operator=(const Stage&) = delete;
    ~Stage() { stages_[index_].second += watch_.seconds() - (total_of(stages_) - before_); }

private:
    std::vector<std::pair<std::string, double>>& stages_;
    double before_;
    std::size_t index_ = 0;
    Stopwatch watch_;
};

}  // namespace emilens
