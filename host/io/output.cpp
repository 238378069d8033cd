#include "host/io/output.hpp"

#include <unistd.h>

#include <climits>
#include <csignal>
#include <cstring>
#include <map>
#include <mutex>

#include "host/base/units.hpp"

namespace emilens::io {
namespace {

namespace fs = std::filesystem;
constexpr std::string_view partial_prefix = ".emilens-partial-";

/// What is being written, each with the folders that were made for it. A file is made or moved only under the lock.
struct PendingOutput {
    std::mutex mutex;
    std::map<Path, std::vector<Path>> paths;
    Path last_swept;
};

PendingOutput& pending_output() {
    // Never destroyed: a signal may come while the program ends.
    static auto* const pending = new PendingOutput;
    return *pending;
}

void remove_pending(const Path& path, const std::vector<Path>& made) {
    std::error_code ignored;
    fs::remove_all(path, ignored);
    // Only empty folders go.
    for (const Path& folder : made) fs::remove(folder, ignored);
}

void discard(const Path& path) {
    const std::scoped_lock lock(pending_output().mutex);
    remove_pending(path, pending_output().paths[path]);
    pending_output().paths.erase(path);
}

/// Returns the folders that it had to make, deepest first.
std::vector<Path> make_folders(const Path& folder) {
    std::vector<Path> missing;
    std::error_code error;
    for (Path at = folder; !at.empty() && !fs::exists(at, error) && at != at.parent_path(); at = at.parent_path())
        missing.push_back(at);
    if (!folder.empty()) fs::create_directories(folder, error);
    if (error || (!folder.empty() && !fs::is_directory(folder))) {
        refuse("{}: the output folder cannot be made ({}). Choose another.", shown(folder),
               error ? error.message() : "a file has that name");
    }
    return missing;
}

std::string partial_name() {
    std::array<char, 256> host{};
    gethostname(host.data(), host.size() - 1);
    return fmt::format("{}{}-", partial_prefix, host.data());
}

/// A killed run leaves its hidden files behind.
void remove_abandoned(const Path& folder) {
    const std::string prefix = partial_name();
    std::error_code error;
    for (const auto& entry : fs::directory_iterator(folder, error)) {
        const std::string name = entry.path().filename();
        if (!name.starts_with(prefix)) continue;
        const auto process = parse_number(name.substr(prefix.size(), name.find('-', prefix.size()) - prefix.size()));
        if (process && *process > 0 && *process < INT_MAX && kill(static_cast<pid_t>(*process), 0) != 0 &&
            errno == ESRCH)
            fs::remove_all(entry.path(), error);
    }
}

}  // namespace

PendingFile::PendingFile(Path target) : target_(std::move(target)) {
    std::error_code error;
    if (fs::exists(target_, error) && !fs::is_regular_file(target_, error))
        refuse("{}: this exists and is not a plain file. Name a file.", shown(target_));
    const std::scoped_lock lock(pending_output().mutex);
    std::vector<Path> made = make_folders(target_.parent_path());
    // A folder that gets thousands of records must not be listed for each.
    const Path folder = fs::absolute(target_).parent_path();
    if (std::exchange(pending_output().last_swept, folder) != folder) remove_abandoned(folder);
    temporary_ = target_.parent_path() /
                 fmt::format("{}{}-{}", partial_name(), getpid(), target_.filename().string().substr(0, 150));
    if (!std::ofstream(temporary_))
        refuse("{}: the file cannot be written ({}).", shown(target_), std::strerror(errno));
    pending_output().paths[temporary_] = std::move(made);
}

PendingFile::~PendingFile() { discard(temporary_); }

void PendingFile::commit() {
    const std::scoped_lock lock(pending_output().mutex);
    fs::rename(temporary_, target_);
}

void TextOutput::commit() {
    stream_.close();
    if (!stream_)
        throw std::runtime_error(fmt::format("{}: writing failed ({}). Check the free space.", shown(pending_.target()),
                                             std::strerror(errno)));
    pending_.commit();
}

void write_text(const Path& path, std::string_view text) {
    TextOutput out(path);
    out.write(text);
    out.commit();
}

ResultFolder::ResultFolder(Path folder) : folder_(std::move(folder)) {
    const std::scoped_lock lock(pending_output().mutex);
    std::vector<Path> made = make_folders(folder_);
    remove_abandoned(folder_);
    staging_ = folder_ / (partial_name() + std::to_string(getpid()));
    std::error_code error;
    fs::create_directory(staging_, error);
    if (error) refuse("{}: the output folder cannot be written ({}). Choose another.", shown(folder_), error.message());
    pending_output().paths[staging_] = std::move(made);
}

ResultFolder::~ResultFolder() { discard(staging_); }

Path ResultFolder::file(const std::string& name) {
    if (fs::is_directory(folder_ / name))
        refuse("{}: a folder is in the way of this file. Choose another output folder.", shown(folder_ / name));
    names_.push_back(name);
    return staging_ / name;
}

void ResultFolder::commit(const std::function<void()>& before) {
    const std::scoped_lock lock(pending_output().mutex);
    before();
    for (const std::string& name : names_) fs::rename(staging_ / name, folder_ / name);
}

void discard_pending_output() {
    pending_output().mutex.lock();
    // Backward, so that what lies inside a folder goes before it.
    const auto& paths = pending_output().paths;
    for (auto entry = paths.rbegin(); entry != paths.rend(); ++entry) remove_pending(entry->first, entry->second);
    for (const auto& [path, made] : paths) remove_pending(path, made);
}

void require_disk_space(const Path& folder, double bytes, std::string_view what, std::string_view cure) {
    std::error_code error;
    const auto free_bytes = static_cast<double>(fs::space(folder.empty() ? "." : folder, error).available);
    if (!error && bytes > free_bytes)
        refuse("{} is too large: it needs {}, and the disk has {} free. {}", what, show_bytes(bytes),
               show_bytes(free_bytes), cure);
}

}  // namespace emilens::io
