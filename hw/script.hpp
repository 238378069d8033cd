#pragma once

#include <sys/types.h>

#include "nlohmann/json_fwd.hpp"

#include "hw/link.hpp"

namespace emilens::hw {

/// A user's program, or a socket at whose other end something speaks as a script does.
struct ScriptSource {
    std::string path;
    int socket = -1;  ///< It stays the caller's.

    explicit operator bool() const { return !path.empty() || socket >= 0; }
};

/// A running script, which answers each line of JSON with one. Every failure is a `DeviceError`, so nothing is tried
/// again: nobody knows what starting the script anew would do to its hardware.
class Script {
public:
    /// `role` names it in messages.
    Script(const ScriptSource& source, std::string_view role, double timeout_s);
    Script(const Script&) = delete;
    Script& operator=(const Script&) = delete;
    /// Closes its input, and ends it if it does not end by itself.
    ~Script();

    nlohmann::json ask(const nlohmann::json& request, double extra_seconds = 0);
    /// Sends `stop` even while an answer is due, and returns whether the script confirmed it.
    bool stop();
    /// The finite numbers under `key` in an answer, which must be just so many.
    [[nodiscard]] std::vector<double> numbers(const nlohmann::json& answer, const char* key, std::size_t count) const;
    [[noreturn]] void fail(std::string_view what) const;

private:
    std::optional<std::string> read_line(double seconds);
    /// Returns whether it has ended.
    bool wait_for_exit(double seconds);
    std::string describe_end();

    std::string name_;
    double timeout_s_;
    pid_t process_ = -1;
    int status_ = 0;
    bool has_answered_ = false;
    std::unique_ptr<Transport> transport_;
    std::string received_;
};

/// An instrument behind a script.
class ScriptInstrument {
public:
    ScriptInstrument(const ScriptSource& source, double timeout_s, const std::vector<double>& frequency_hz);

    struct Sweep {
        std::vector<double> real, imaginary;  ///< Powers are in watts, and have no imaginary parts.
    };
    Sweep measure();

    [[nodiscard]] const std::string& identity() const { return identity_; }
    /// As the instrument rounded them.
    [[nodiscard]] const std::vector<double>& frequency_hz() const { return frequency_hz_; }

private:
    Script script_;
    std::string identity_;
    std::vector<double> frequency_hz_;
};

}  // namespace emilens::hw
