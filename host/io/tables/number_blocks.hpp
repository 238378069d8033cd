#pragma once

#include "emilens/scan.hpp"
#include "host/io/text.hpp"

namespace emilens::io {

/// Rows of numbers, with the text that stands above them.
struct NumberBlock {
    std::vector<std::string> above;
    Index first_line = 0;
    char separator = ',';
    /// [column][row]. A cell that is empty, text or a lost reading is NaN.
    std::vector<std::vector<cdouble>> columns;
    std::vector<std::string> units;  ///< Of each column, where its cells state one.
    bool complex = false;

    [[nodiscard]] Index rows() const { return columns.empty() ? 0 : std::ssize(columns[0]); }
};

/// For small files that have no headings to go by, or several blocks. It refuses a file without numbers, and a cut one.
std::vector<NumberBlock> read_number_blocks(const Path& path, const ReadOptions& options);

}  // namespace emilens::io
