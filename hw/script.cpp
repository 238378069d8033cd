#include "hw/script.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <csignal>
#include <cstring>
#include <filesystem>
#include <set>
#include <thread>

#include "nlohmann/json.hpp"

namespace emilens::hw {
namespace {

using nlohmann::json;

/// An interpreter may need this long to load its libraries, whatever the time limit of a reading.
constexpr double start_up_s = 10;
/// How long a script has to tidy up, first by itself and then after SIGTERM.
constexpr double grace_s = 1;
constexpr double poll_s = 0.02;
constexpr std::chrono::milliseconds exit_poll(2);
constexpr std::size_t longest_answer = std::size_t{1} << 24U;
/// The protocol nests two deep, and a parser's stack is finite.
constexpr std::ptrdiff_t most_brackets = 1000;
/// An instrument rounds a frequency by less than this share of it. More is another unit, or another sweep.
constexpr double frequency_rounding = 0.01;
/// Single precision holds the square of this, and instruments write 9.9e37 for "no reading".
constexpr double largest_reading = 1e18;
constexpr double largest_dbm = 200;

/// In a process group of its own, so that Ctrl-C reaches emilens alone, which then stops the scanner through it.
pid_t start_process(const std::string& path, const Descriptor& socket) {
    std::vector<std::string> words{std::filesystem::absolute(path).string()};
    if (access(path.c_str(), X_OK) != 0 && path.ends_with(".py")) words.insert(words.begin(), "python3");
    std::vector<char*> arguments;
    for (std::string& word : words) arguments.push_back(word.data());
    arguments.push_back(nullptr);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO})
        posix_spawn_file_actions_adddup2(&actions, socket.get(), stream);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
    pid_t process = -1;
    const int error = posix_spawnp(&process, arguments[0], &actions, &attributes, arguments.data(), environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    if (error != 0) {
        throw DeviceError(fmt::format("{} cannot be started ({}). It must be executable, and begin with #!",
                                      cleaned(path), std::strerror(error)));
    }
    return process;
}

json parsed(const std::string& line) {
    if (std::ranges::count_if(line, [](char c) { return c == '[' || c == '{'; }) > most_brackets) return {};
    return json::parse(line, nullptr, false);
}

std::string shown(const json& value) { return cleaned(value.is_string() ? value.get<std::string>() : value.dump()); }

}  // namespace

Script::Script(const ScriptSource& source, std::string_view role, double timeout_s)
    : name_(fmt::format("the {}'s script", role)), timeout_s_(timeout_s) {
    std::array ends{-1, -1};
    if (source.socket >= 0) ends[0] = fcntl(source.socket, F_DUPFD_CLOEXEC, 0);
    if (source.socket < 0) socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data());
    Descriptor own(ends[0]);
    const Descriptor theirs(ends[1]);
    if (own.get() < 0 || fcntl(own.get(), F_SETFL, O_NONBLOCK) != 0)
        fail(fmt::format("cannot be reached ({})", std::strerror(errno)));
    if (source.socket < 0) process_ = start_process(source.path, theirs);
    transport_ = over_socket(std::move(own), timeout_s);
}

Script::~Script() {
    transport_.reset();
    for (const int signal : {SIGTERM, SIGKILL}) {
        if (wait_for_exit(grace_s)) return;
        kill(-process_, signal);
    }
    wait_for_exit(grace_s);
}

bool Script::wait_for_exit(double seconds) {
    if (process_ < 0) return true;
    for (const Deadline deadline(seconds); waitpid(process_, &status_, WNOHANG) == 0;
         std::this_thread::sleep_for(exit_poll)) {
        if (deadline.left() < 0) return false;
    }
    process_ = -1;
    return true;
}

std::string Script::describe_end() {
    if (process_ < 0 || !wait_for_exit(grace_s)) return "closed its output";
    return WIFSIGNALED(status_) ? fmt::format("ended by signal {}", WTERMSIG(status_))
                                : fmt::format("ended with exit code {}", WEXITSTATUS(status_));
}

void Script::fail(std::string_view what) const { throw DeviceError(fmt::format("{} {}", name_, what)); }

/// The limit is on the whole line, so that a trickle of bytes cannot hold the scan.
std::optional<std::string> Script::read_line(double seconds) {
    const Deadline deadline(seconds);
    std::array<char, 1U << 14U> buffer{};
    for (bool listened = false;; listened = true) {
        received_.erase(0, received_.find_first_not_of(" \r\n"));
        if (const std::size_t end = received_.find('\n'); end != std::string::npos) {
            std::string line = received_.substr(0, end);
            received_.erase(0, end + 1);
            return line;
        }
        if (received_.size() > longest_answer) fail("wrote a line that has no end");
        if (listened && deadline.left() <= 0) return std::nullopt;
        throw_if_interrupted();
        received_.append(buffer.data(), transport_->receive(buffer, std::clamp(deadline.left(), 0.0, poll_s)));
    }
}

json Script::ask(const json& request, double extra_seconds) {
    const std::string op = request["op"];
    const double limit = extra_seconds + (has_answered_ ? timeout_s_ : std::max(timeout_s_, start_up_s));
    std::optional<std::string> line;
    try {
        // It would be taken for this request's answer, and every later answer would be one late.
        if (const auto stray = read_line(0))
            fail(fmt::format("wrote '{}' unasked. Send all but the answers to standard error", cleaned(*stray)));
        transport_->send(request.dump() + '\n');
        line = read_line(limit);
    } catch (const LinkError&) {
        fail(fmt::format("{} before it answered '{}'", describe_end(), op));
    }
    if (!line) {
        fail(fmt::format("timed out: it did not answer '{}' in {:.3g} s. It must flush each answer, within 'timeout'",
                         op, limit));
    }
    has_answered_ = true;
    json answer = parsed(*line);
    if (!answer.is_object()) {
        fail(fmt::format("answered '{}' with '{}', which is no JSON object. Send all but the answers to standard error",
                         op, cleaned(*line)));
    }
    if (answer.contains("error")) fail(fmt::format("answered '{}' with the error '{}'", op, shown(answer["error"])));
    return answer;
}

bool Script::stop() {
    const InterruptScope patient(nullptr);
    try {
        transport_->send(json{{"op", "stop"}}.dump() + '\n');
        // The answer to a move that was cut short may come first.
        for (const Deadline deadline(timeout_s_); deadline.left() > 0;) {
            if (parsed(read_line(deadline.left()).value_or("")) == json::object()) return true;
        }
    } catch (const std::runtime_error&) {
        // A script that has gone confirms nothing.
    }
    return false;
}

std::vector<double> Script::numbers(const json& answer, const char* key, std::size_t count) const {
    const json list = answer.value(key, json());
    const auto is_reading = [](const json& item) {
        return item.is_number() && std::abs(item.get<double>()) < largest_reading;
    };
    if (!list.is_array() || list.size() != count || !std::all_of(list.begin(), list.end(), is_reading))
        fail(fmt::format("answered '{}', where \"{}\" with {} finite numbers was due", shown(answer), key, count));
    return list;
}

ScriptInstrument::ScriptInstrument(const ScriptSource& source, double timeout_s,
                                   const std::vector<double>& frequency_hz)
    : script_(source, "instrument", timeout_s) {
    const json answer = script_.ask({{"op", "setup"}, {"frequency_hz", frequency_hz}});
    identity_ = shown(answer.value("identity", json("a script")));
    frequency_hz_ = script_.numbers(answer, "frequency_hz", frequency_hz.size());
    for (std::size_t f = 0; f < frequency_hz.size(); ++f) {
        if (std::abs(frequency_hz_[f] / frequency_hz[f] - 1) > frequency_rounding)
            script_.fail(fmt::format("would measure at {:g} Hz, and not {:g} Hz", frequency_hz_[f], frequency_hz[f]));
    }
    if (std::set(frequency_hz_.begin(), frequency_hz_.end()).size() < frequency_hz.size())
        script_.fail("would measure one frequency twice");
}

ScriptInstrument::Sweep ScriptInstrument::measure() {
    const json answer = script_.ask({{"op", "measure"}});
    const std::size_t count = frequency_hz_.size();
    if (!answer.contains("power_dbm") || answer.contains("re"))
        return {script_.numbers(answer, "re", count), script_.numbers(answer, "im", count)};
    Sweep sweep;
    for (const double dbm : script_.numbers(answer, "power_dbm", count)) {
        if (dbm > largest_dbm) script_.fail(fmt::format("answered {:g} dBm, which no receiver reads", dbm));
        sweep.real.push_back(1e-3 * std::pow(10.0, dbm / 10));
    }
    return sweep;
}

}  // namespace emilens::hw
