#pragma once

#include "host/io/tables/number_style.hpp"

namespace emilens::io {

/// Parses many lines ahead on all threads. It keeps only plain rows, which have every cell and a finite number
/// wherever one belongs; any other line is left to the careful reader.
class RowBatch {
public:
    struct Cell {
        std::string_view text;
        double number = NAN;
    };

    /// Takes the whole lines of `text`, which must outlive them. `numeric` has one entry for each column.
    void parse(std::string_view text, char separator, DecimalMark mark, const std::vector<bool>& numeric);

    [[nodiscard]] bool empty() const { return lines_left_ == 0; }
    /// Call it for each line in turn. Returns its cells, or null where it is no plain row.
    const Cell* take(std::string_view line);

private:
    struct Part {
        std::vector<Cell> cells;
        std::vector<bool> plain;  ///< For each line that is not empty.
    };

    std::vector<Part> parts_;
    std::size_t columns_ = 0, part_ = 0, line_ = 0, cell_ = 0, lines_left_ = 0;
};

}  // namespace emilens::io
