#include "host/io/sheets/sheets.hpp"

#include "host/base/limits.hpp"
#include "host/base/units.hpp"

namespace emilens::io {

void SheetWriter::append(std::string_view text) {
    if (std::ssize(sheet_.text) + std::ssize(text) > limits::sheet_bytes)
        refuse("{}: as text, the table is over the limit of {} MiB. Save it as CSV.", sheet_.name,
               limits::sheet_bytes >> 20);
    sheet_.text += text;
}

void SheetWriter::add_text(std::string_view text) {
    if (cells_++ > 0) append("\t");
    std::string cell(text);
    std::ranges::replace_if(
        cell, [](char c) { return static_cast<unsigned char>(c) < ' '; }, ' ');
    // A lone quotation mark would run on into the next cells.
    append(trim(cell).starts_with('"') ? '"' + replaced(cell, "\"", "\"\"") + '"' : cell);
}

void SheetWriter::add_number(std::string_view text) {
    add_text(text);
    // With a fourth decimal, 1.125 cannot pass for a thousand.
    if (text.size() > 4 && text[text.size() - 4] == '.' && is_digit(text[text.size() - 2]) &&
        is_digit(text[text.size() - 3]))
        append("0");
}

void SheetWriter::end_line() {
    append("\n");
    ++lines_;
    cells_ = 0;
}

std::shared_ptr<const Sheet> sheet_of(const Path& path, const std::string& sheet) {
    // Telling a file's kind and reading it open the table several times.
    thread_local std::pair<Path, std::string> last_asked;
    thread_local std::weak_ptr<const Sheet> last;
    if (auto kept = last.lock(); kept && last_asked == std::pair(path, sheet)) return kept;
    if (std::filesystem::is_directory(path)) return nullptr;
    const bool json = is_json(path);
    if (!json && !is_workbook(path)) return nullptr;
    auto converted = std::make_shared<const Sheet>(json ? read_json_table(path) : read_workbook_table(path, sheet));
    last = converted;
    last_asked = {path, sheet};
    return converted;
}

LineReader table_lines(const Path& path, const std::string& sheet) {
    if (auto converted = sheet_of(path, sheet)) return LineReader(std::move(converted));
    const std::string head = first_bytes(path, 4);
    if (head == "\xD0\xCF\x11\xE0")
        refuse("{}: this is an old Office file, or one with a password. Save it as .xlsx without one, or as CSV.",
               shown(path));
    if (head == "PK\x03\x04")
        refuse(
            "{}: this is a ZIP archive, as .nfs and .ods files are. Unpack it and name the XML file, or save the table "
            "as .xlsx or CSV.",
            shown(path));
    return LineReader(path);
}

}  // namespace emilens::io
