#pragma once

#include <future>

#include "host/io/text.hpp"

// A file appears under its final name only once it is whole.
namespace emilens::io {

/// A hidden name beside the target, which is removed unless it is committed.
class PendingFile {
public:
    explicit PendingFile(Path target);
    PendingFile(const PendingFile&) = delete;
    PendingFile& operator=(const PendingFile&) = delete;
    ~PendingFile();

    [[nodiscard]] const Path& path() const { return temporary_; }
    [[nodiscard]] const Path& target() const { return target_; }
    void commit();

private:
    Path target_, temporary_;
};

class TextOutput {
public:
    explicit TextOutput(const Path& target) : pending_(target), stream_(pending_.path(), std::ios::binary) {}
    void write(std::string_view text) { stream_.write(text.data(), std::ssize(text)); }
    void commit();

private:
    PendingFile pending_;
    std::ofstream stream_;
};

void write_text(const Path& path, std::string_view text);

/// Gathers a command's files in a hidden folder, so that a failed run leaves earlier results as they were.
class ResultFolder {
public:
    explicit ResultFolder(Path folder);
    ResultFolder(const ResultFolder&) = delete;
    ResultFolder& operator=(const ResultFolder&) = delete;
    ~ResultFolder();

    [[nodiscard]] const Path& folder() const { return folder_; }
    /// Where to write the file until `commit`.
    Path file(const std::string& name);
    [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
    /// Moves the files into place, in the order that they were asked for. No interrupt comes between `before` and
    /// the last of them.
    void commit(const std::function<void()>& before);

private:
    Path folder_, staging_;
    std::vector<std::string> names_;
};

/// For a program that is about to end: removes all that is half written, and blocks any more writing for good.
void discard_pending_output();

/// Refuses to start on a file that the disk has no room for.
void require_disk_space(const Path& folder, double bytes, std::string_view what, std::string_view cure);

}  // namespace emilens::io
