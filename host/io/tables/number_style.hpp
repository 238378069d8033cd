#pragma once

#include "host/io/tables/numbers.hpp"

namespace emilens::io {

enum class DecimalMark { either, point, comma };

/// One column's cells in a table's first rows.
struct ColumnSample {
    std::string name;           ///< For messages.
    std::string unit;           ///< That of its heading, if any.
    bool is_read = true;        ///< A column of remarks says nothing of how numbers are spelt.
    bool may_be_units = false;  ///< Its heading leaves it free to hold the units of the column before.
    std::vector<std::string_view> cells;
};

/// How a table spells its numbers: the decimal mark, and the units that stand in or beside the cells.
class NumberStyle {
public:
    NumberStyle() = default;
    /// Refuses a cell such as 1,000 where the other cells do not settle whether it is one or a thousand.
    NumberStyle(std::span<const ColumnSample> columns, char separator, std::string_view file);

    [[nodiscard]] DecimalMark mark() const { return mark_; }
    [[nodiscard]] bool has_units() const;
    /// The unit in which `number` gives a column whose cells state units; else empty.
    [[nodiscard]] const std::string& unit(std::size_t column) const { return units_[column].name; }
    [[nodiscard]] bool has_units_beside(std::size_t column) const { return units_[column].beside; }

    /// Empty where the cell is no number in this style, or has a unit of another kind than its column's.
    [[nodiscard]] std::optional<double> number(std::span<const std::string_view> row, std::size_t column) const;
    /// The same, in the given unit.
    [[nodiscard]] std::optional<double> number(const Quantity& quantity, const std::string& unit) const;

private:
    struct Unit {
        std::string name;
        bool beside = false;
    };

    void find_units(std::span<const ColumnSample> columns, std::string_view file);

    DecimalMark mark_ = DecimalMark::either;
    bool mixes_marks_ = false;
    std::vector<Unit> units_;
};

}  // namespace emilens::io
