#pragma once

#include <deque>
#include <filesystem>
#include <fstream>
#include <memory>

#include "host/base/limits.hpp"

namespace emilens::io {

using Path = std::filesystem::path;

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// The path as messages show it.
std::string shown(const Path& path);
/// Refuses a path that is missing, unreadable, empty or no plain file.
std::ifstream open_input(const Path& path);
std::string read_bytes(const Path& path, Index most_bytes);
/// Up to `count` bytes from the start.
std::string first_bytes(const Path& path, Index count);
/// Text that is not UTF-8 is taken as Windows-1252.
std::string as_utf8(std::string_view text);
/// The whole file as UTF-8 with LF line ends.
std::string read_text(const Path& path, Index most_bytes);

/// A table that was turned into text, from a format whose rows are not lines.
struct Sheet {
    std::string name, text;
    Index lines_before_rows = 0;
};

/// Streams the lines of UTF-8, UTF-16 or Windows-1252 text, with any line end.
class LineReader {
public:
    explicit LineReader(const Path& path, Index longest_line = limits::line_bytes);
    explicit LineReader(std::shared_ptr<const Sheet> sheet) : name_(sheet->name), sheet_(std::move(sheet)) {}

    /// The view lasts until the next call.
    bool next(std::string_view& line);
    /// The lines ahead, without consuming them.
    const std::deque<std::string>& peek(Index count);

    /// The text that the next lines will come from, as far as it has been read. It lasts while they do.
    [[nodiscard]] std::string_view buffered() const {
        return ahead_.empty() && !has_nuls_ ? std::string_view(buffer_).substr(start_) : std::string_view();
    }

    [[nodiscard]] Index line_number() const { return line_number_; }
    /// Whether the line just read ran into the end of the file.
    [[nodiscard]] bool unterminated() const { return ahead_.empty() && unterminated_; }
    [[nodiscard]] const std::string& name() const { return name_; }
    /// Whether its cells are known to stand between tabs.
    [[nodiscard]] bool is_sheet() const { return sheet_ != nullptr; }
    [[noreturn]] void fail(std::string_view cause) const { fail_at(line_number_, cause); }
    [[noreturn]] void fail_at(Index line, std::string_view cause) const;
    /// The word as a finite number, or a refusal that names this line.
    [[nodiscard]] double number(std::string_view word) const;

private:
    bool read_line(std::string_view& line);
    bool refill();
    std::string_view without_padding(std::string_view line, bool last);

    std::string name_;
    std::ifstream file_;
    Index longest_line_ = limits::line_bytes;
    std::shared_ptr<const Sheet> sheet_;
    std::size_t taken_of_sheet_ = 0;
    std::string encoding_, undecoded_, buffer_, current_, unpadded_;
    std::deque<std::string> ahead_;
    std::size_t start_ = 0;
    Index line_number_ = 0;
    bool unterminated_ = false, after_return_ = false, has_returns_ = false, has_nuls_ = false;
};

/// Notices a last number that has lost digits, which is all that shows of a file cut inside its last value.
class CutDetector {
public:
    /// The first rows show the style well enough.
    static constexpr Index rows_watched = 10'000;

    void see(std::string_view last_number, const LineReader& lines);

private:
    std::size_t shortest_fraction_ = std::string::npos, shortest_exponent_ = std::string::npos;
    Index seen_ = 0;
};

}  // namespace emilens::io
