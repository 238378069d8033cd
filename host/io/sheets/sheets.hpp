#pragma once

#include "host/io/text.hpp"

// Tables in JSON and in .xlsx workbooks. Each becomes lines of cells between tabs, which read as any table does.
namespace emilens::io {

/// Gathers those lines, up to the limit of their size.
class SheetWriter {
public:
    explicit SheetWriter(std::string name) { sheet_.name = std::move(name); }

    void add_text(std::string_view text);
    /// A number as JSON and XML spell it.
    void add_number(std::string_view text);
    void end_line();
    /// Messages count rows from the next line.
    void start_rows() { sheet_.lines_before_rows = lines_; }

    [[nodiscard]] Index lines() const { return lines_; }
    [[nodiscard]] Index cells_in_line() const { return cells_; }
    [[nodiscard]] Sheet finish() { return std::move(sheet_); }

private:
    void append(std::string_view text);

    Sheet sheet_;
    Index lines_ = 0, cells_ = 0;
};

bool is_json(const Path& path);
Sheet read_json_table(const Path& path);
bool is_workbook(const Path& path);
/// The sheet of that name, or else the only one that holds a table.
Sheet read_workbook_table(const Path& path, const std::string& sheet);

/// Null for plain text. While the caller keeps it, the file is not converted again.
std::shared_ptr<const Sheet> sheet_of(const Path& path, const std::string& sheet);
/// The lines of a table in any of its formats.
LineReader table_lines(const Path& path, const std::string& sheet = "");

}  // namespace emilens::io
