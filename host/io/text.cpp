#include "host/io/text.hpp"

#include <iconv.h>

#include <cstring>

#include "host/base/units.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t chunk_bytes = std::size_t{1} << 18U;

/// Text has hardly a control character, where binary data have one in about ten bytes.
constexpr Index bytes_for_a_control = 200;
/// Instruments pad a field with NULs. A run as long as a disk's sector is a part of the file that was never written.
constexpr std::size_t longest_padding = 511;

bool is_control(char c) { return c > 0 && c < ' ' && std::isspace(c) == 0 && c != '\x1A'; }

/// Converts as much as is whole, and leaves the rest in `input`. Returns false at a malformed character.
bool transcode(const std::string& encoding, std::string& input, std::string& output) {
    iconv_t converter = iconv_open("UTF-8", encoding.c_str());
    if (reinterpret_cast<std::intptr_t>(converter) == -1)
        throw std::runtime_error("this system cannot decode " + encoding);
    const std::size_t before = output.size();
    output.resize(before + 3 * input.size());
    char* in = input.data();
    char* out = output.data() + before;
    std::size_t in_left = input.size();
    std::size_t out_left = output.size() - before;
    const bool malformed =
        iconv(converter, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1) && errno == EILSEQ;
    iconv_close(converter);
    output.resize(output.size() - out_left);
    input.erase(0, input.size() - in_left);
    return !malformed;
}

}  // namespace

std::string shown(const Path& path) { return printable(path.string()); }

std::ifstream open_input(const Path& path) {
    std::error_code error;
    if (!std::filesystem::exists(path, error)) refuse("{}: there is no such file. Check the path.", shown(path));
    if (!std::filesystem::is_regular_file(path, error))
        refuse("{}: this is not a plain file. Name a file here.", shown(path));
    std::ifstream file(path, std::ios::binary);
    if (!file) refuse("{}: the file cannot be read ({}).", shown(path), std::strerror(errno));
    if (file.peek() == std::ifstream::traits_type::eof()) refuse("{}: the file is empty.", shown(path));
    return file;
}

std::string first_bytes(const Path& path, Index count) {
    std::ifstream file = open_input(path);
    std::string bytes(count, '\0');
    file.read(bytes.data(), count);
    bytes.resize(file.gcount());
    return bytes;
}

std::string read_bytes(const Path& path, Index most_bytes) {
    open_input(path);
    const auto size = static_cast<Index>(std::filesystem::file_size(path));
    if (size > most_bytes)
        refuse("{}: the file is over the limit of {} for its kind.", shown(path),
               show_bytes(static_cast<double>(most_bytes)));
    return first_bytes(path, size);
}

std::string as_utf8(std::string_view text) {
    std::string result(text);
    if (std::ranges::all_of(text, [](char c) { return static_cast<unsigned char>(c) < 0x80; })) return result;
    for (const char* encoding : {"UTF-8", "WINDOWS-1252"}) {
        std::string input(text);
        result.clear();
        if (transcode(encoding, input, result) && input.empty()) return result;
    }
    return printable(text);
}

std::string read_text(const Path& path, Index most_bytes) {
    LineReader lines(path, std::max(most_bytes, limits::line_bytes));
    std::string text;
    for (std::string_view line; lines.next(line);) {
        text += as_utf8(line) + '\n';
        if (std::ssize(text) > most_bytes)
            lines.fail(fmt::format("the file is over the limit of {} for its kind",
                                   show_bytes(static_cast<double>(most_bytes))));
    }
    return text;
}

LineReader::LineReader(const Path& path, Index longest_line)
    : name_(shown(path)), file_(open_input(path)), longest_line_(longest_line) {
    std::string head(4, ' ');
    file_.read(head.data(), std::ssize(head));
    file_.clear();
    const bool marked = head.starts_with("\xFF\xFE") || head.starts_with("\xFE\xFF");
    if (head.starts_with("\xFF\xFE") || (head[0] != 0 && head[1] == 0 && head[3] == 0)) encoding_ = "UTF-16LE";
    if (head.starts_with("\xFE\xFF") || (head[0] == 0 && head[1] != 0 && head[2] == 0)) encoding_ = "UTF-16BE";
    file_.seekg(head.starts_with("\xEF\xBB\xBF") ? 3 : 2 * static_cast<int>(marked));
}

bool LineReader::refill() {
    buffer_.erase(0, start_);
    start_ = 0;
    if (sheet_) {
        const std::string_view chunk = std::string_view(sheet_->text).substr(taken_of_sheet_, chunk_bytes);
        buffer_ += chunk;
        taken_of_sheet_ += chunk.size();
        return !chunk.empty();
    }
    std::string& target = encoding_.empty() ? buffer_ : undecoded_;
    const std::size_t before = target.size();
    // A long line is searched again after each refill, so the refills grow with it.
    const std::size_t wanted = std::max(chunk_bytes, buffer_.size());
    target.resize(before + wanted);
    file_.read(target.data() + before, static_cast<Index>(wanted));
    const auto got = static_cast<std::size_t>(file_.gcount());
    target.resize(before + got);
    if (file_.bad()) throw std::runtime_error(name_ + ": reading failed");
    if (!encoding_.empty() && (!transcode(encoding_, undecoded_, buffer_) || (got == 0 && !undecoded_.empty()))) {
        fail("the UTF-16 text is damaged or cut short");
    }
    has_nuls_ = buffer_.find('\0') != std::string::npos;
    if (has_nuls_ && std::ranges::count_if(buffer_, is_control) > std::ssize(buffer_) / bytes_for_a_control)
        refuse("{}: this is binary data, not text in a format that emilens knows.", name_);
    has_returns_ = buffer_.find('\r') != std::string::npos;
    return got > 0;
}

std::string_view LineReader::without_padding(std::string_view line, bool last) {
    if (!has_nuls_) return line;
    unpadded_.clear();
    for (std::size_t at = 0; at < line.size();) {
        const std::size_t first = std::min(line.find('\0', at), line.size());
        unpadded_ += line.substr(at, first - at);
        at = std::min(line.find_first_not_of('\0', first), line.size());
        const bool in_number =
            at < line.size() && is_digit(line[at]) && !unpadded_.empty() && is_digit(unpadded_.back());
        if (in_number || (at - first > longest_padding && (!last || at < line.size())))
            fail_at(line_number_ + std::ssize(ahead_) + 1,
                    "NUL bytes stand in the place of text, so the file is damaged. Copy it again");
    }
    return unpadded_;
}

bool LineReader::read_line(std::string_view& line) {
    while (true) {
        if (after_return_ && start_ < buffer_.size()) {
            start_ += static_cast<std::size_t>(buffer_[start_] == '\n');
            after_return_ = false;
        }
        const std::string_view rest = std::string_view(buffer_).substr(start_);
        const std::size_t end = !has_returns_ ? rest.find('\n')
                                : has_nuls_   ? rest.find_first_of("\r\n")
                                              : std::strcspn(buffer_.c_str() + start_, "\r\n");
        if (end < rest.size()) {
            line = without_padding(rest.substr(0, end), false);
            after_return_ = rest[end] == '\r';
            start_ += end + 1;
            return true;
        }
        if (std::ssize(rest) > longest_line_)
            fail(fmt::format("the next line is longer than the limit of {} bytes", longest_line_));
        if (refill()) continue;
        line = without_padding(buffer_, true);
        start_ = buffer_.size();
        // DOS tools close a file with Ctrl-Z.
        if (line.ends_with('\x1A')) line.remove_suffix(1);
        unterminated_ = unterminated_ || !line.empty();
        return !line.empty();
    }
}

bool LineReader::next(std::string_view& line) {
    if (ahead_.empty()) {
        if (!read_line(line)) return false;
    } else {
        current_ = std::move(ahead_.front());
        ahead_.pop_front();
        line = current_;
    }
    ++line_number_;
    return true;
}

const std::deque<std::string>& LineReader::peek(Index count) {
    Index bytes = 0;
    for (std::string_view line; std::ssize(ahead_) < count && bytes < limits::line_bytes && read_line(line);
         bytes += std::ssize(line))
        ahead_.emplace_back(line);
    return ahead_;
}

void LineReader::fail_at(Index line, std::string_view cause) const {
    if (sheet_) refuse("{}, row {}: {}.", name_, std::max<Index>(1, line - sheet_->lines_before_rows), cause);
    refuse("{}, line {}: {}.", name_, line, cause);
}

double LineReader::number(std::string_view word) const {
    const auto value = parse_number(word);
    if (!value || !std::isfinite(*value)) fail(quote(word) + " is not a finite number");
    return *value;
}

void CutDetector::see(std::string_view last_number, const LineReader& lines) {
    if (seen_ > rows_watched && !lines.unterminated()) return;
    std::size_t exponent_at = 0;
    std::size_t point_at = last_number.size();
    for (; exponent_at < last_number.size() && (last_number[exponent_at] | 0x20) != 'e'; ++exponent_at) {
        if (last_number[exponent_at] == '.' || last_number[exponent_at] == ',') point_at = exponent_at;
    }
    const std::size_t fraction = exponent_at - std::min(point_at, exponent_at);
    const std::size_t exponent = last_number.size() - exponent_at;
    // Writers that drop trailing zeros shorten a value by a digit or two now and then, and zero altogether.
    const bool shorter = fraction + 1 < shortest_fraction_ || exponent < shortest_exponent_;
    if (lines.unterminated() && seen_ >= 8 && shorter) {
        lines.fail(
            fmt::format("the file ends in {}, which is shorter than every value above it, so the file looks cut. "
                        "Copy it again or, if it is whole, end its last line",
                        quote(last_number)));
    }
    shortest_fraction_ = std::min(shortest_fraction_, fraction);
    shortest_exponent_ = std::min(shortest_exponent_, exponent);
    ++seen_;
}

}  // namespace emilens::io
