// Makes a scan of named arrays. Each value takes its position and its frequency from its indices.
#include "host/io/arrays/arrays.hpp"

#include <numeric>

#include "host/base/limits.hpp"
#include "host/io/scan_builder.hpp"
#include "host/io/tables/table.hpp"

namespace emilens::io {
namespace {

using Lengths = std::vector<Index>;

/// An array with what its name, or the options, say that it is.
struct Variable {
    Column meaning;
    const Array* array = nullptr;
    Lengths shape;  ///< Without the axes of length 1.
};

/// x, y, z or the frequency, and how to find it from a value's indices.
struct Coordinate {
    std::vector<double> values{0};
    Lengths shape;
    Lengths strides;  ///< For each axis of the values.

    [[nodiscard]] double at(const Lengths& index) const {
        return values[strides.empty() ? 0
                                      : std::inner_product(strides.begin(), strides.end(), index.begin(), Index{0})];
    }
};

constexpr std::array<std::string_view, 4> coordinate_names{"x", "y", "z", "frequency"};
constexpr std::size_t frequency_coordinate = 3;

Lengths squeezed(Lengths shape) {
    std::erase(shape, 1);
    return shape;
}

std::string describe_array(const Array& array) {
    return fmt::format("{}, {} {}", printable(array.name),
                       array.shape.empty() ? "1" : fmt::format("{}", fmt::join(array.shape, " × ")),
                       array.complex ? "complex" : "real");
}

/// One array for each column of a matrix. The longer axis runs over the rows.
std::vector<Array> columns_of(const Array& matrix, const std::vector<std::string>& names) {
    const Lengths shape = squeezed(matrix.shape);
    const bool upright = shape[1] == std::ssize(names) || (shape[0] != std::ssize(names) && shape[1] <= shape[0]);
    const Index rows = shape[upright ? 0 : 1];
    std::vector<Array> columns;
    for (Index c = 0; c < std::min(std::ssize(names), shape[upright ? 1 : 0]); ++c) {
        Array& column = columns.emplace_back(Array{names[c], {rows}});
        for (Index row = 0; row < rows; ++row)
            column.values.push_back(matrix.values[upright ? row * shape[1] + c : c * rows + row]);
        column.complex = std::ranges::any_of(column.values, [](cdouble value) { return value.imag() != 0; });
    }
    return columns;
}

class ArrayScan {
public:
    ArrayScan(std::vector<Array> arrays, std::string name, std::string format, const ReadOptions& options)
        : name_(std::move(name)),
          options_(options),
          arrays_(std::make_move_iterator(arrays.begin()), std::make_move_iterator(arrays.end())),
          builder_(name_),
          file_{{}, std::move(format)} {
        for (const Array& array : arrays_) file_.variables.push_back(describe_array(array));
        if (!options.grid.empty()) grid_.emplace(options.grid);
    }

    ScanFile read() {
        name_variables();
        choose_values();
        take_coordinates();
        match_axes();
        for (const Variable* const value : values_) add(*value);
        builder_.finish(file_, options_.average_repeats);
        return std::move(file_);
    }

private:
    [[noreturn]] void fail(const std::string& cause) const {
        std::vector<std::pair<std::string, std::string>> facts;
        for (const std::string& variable : file_.variables) facts.emplace_back("Variable", variable);
        facts.emplace_back("Needs", cause);
        throw Unnamed(fmt::format("{}: this needs {}. It holds {}.", name_, cause,
                                  file_.variables.empty() ? "no numbers" : join(file_.variables, "; ")),
                      file_.format, facts);
    }

    void add_variable(const std::string& heading, const Array& array) {
        const std::string text = lowercase(heading);
        const Lengths shape = squeezed(array.shape);
        if ((text.starts_with("pos") || text.starts_with("xy") || text.starts_with("points")) && shape.size() == 2 &&
            std::ranges::min(shape) <= 3) {
            const std::string unit = " " + unit_in(heading);
            for (Array& column : columns_of(array, {"x" + unit, "y" + unit, "z" + unit})) {
                const Array& kept = arrays_.emplace_back(std::move(column));
                variables_.push_back({parse_heading(kept.name), &kept, kept.shape});
            }
            return;
        }
        Column meaning = parse_heading(heading);
        if (array.complex && (meaning.role == Role::other || meaning.holds_value())) meaning.role = Role::phasor;
        if (meaning.role != Role::other && !array.values.empty()) variables_.push_back({meaning, &array, shape});
    }

    void name_variables() {
        const auto largest = [&]() -> const Array& {
            return *std::ranges::max_element(arrays_, {}, [](const Array& array) { return array.values.size(); });
        };
        if (arrays_.empty()) fail("arrays of numbers");
        if (!options_.columns.empty() && squeezed(largest().shape).size() == 2) {
            for (Array& column : columns_of(largest(), options_.columns)) {
                const Array& kept = arrays_.emplace_back(std::move(column));
                if (kept.name != "-") add_variable(kept.name, kept);
            }
        }
        std::vector<const Array*> named;
        for (const std::string& entry : options_.variables) {
            const std::size_t mark = entry.find('=');
            const auto array = std::ranges::find(arrays_, trim(entry.substr(mark + 1)), &Array::name);
            if (mark == std::string::npos || array == arrays_.end())
                fail(fmt::format("a heading, =, and the name of one of its arrays in the place of {}", quote(entry)));
            const std::size_t before = variables_.size();
            add_variable(entry.substr(0, mark), *array);
            if (variables_.size() == before)
                fail(fmt::format("a heading such as x_mm, frequency_ghz, Ey_re or power_dbm in the place of {}",
                                 quote(entry)));
            named.push_back(&*array);
        }
        // The other arrays go by their own names, where the options have left their part open.
        const std::vector<Variable> given = variables_;
        for (std::size_t i = 0; i < file_.variables.size(); ++i) {
            const std::size_t before = variables_.size();
            if (std::ranges::find(named, &arrays_[i]) == named.end())
                add_variable(arrays_[i].name.substr(arrays_[i].name.rfind('.') + 1), arrays_[i]);
            const auto taken = [&](const Variable& own) {
                return std::ranges::any_of(given, [&](const Variable& other) {
                    return other.meaning.role == own.meaning.role ||
                           (other.meaning.holds_value() && own.meaning.holds_value());
                });
            };
            variables_.erase(std::remove_if(variables_.begin() + static_cast<Index>(before), variables_.end(), taken),
                             variables_.end());
        }
        if (std::ranges::none_of(variables_, &Column::holds_value, &Variable::meaning) && grid_)
            variables_.push_back({{"values", Role::power}, &largest(), squeezed(largest().shape)});
    }

    [[nodiscard]] const Variable* find(Role role, const Column* partner = nullptr) const {
        const auto found = std::ranges::find_if(variables_, [&](const Variable& variable) {
            return variable.meaning.role == role &&
                   (partner == nullptr || (variable.meaning.component == partner->component &&
                                           variable.meaning.frequency_hz == partner->frequency_hz));
        });
        return found == variables_.end() ? nullptr : &*found;
    }

    void choose_values() {
        for (const Role role : {Role::phasor, Role::re, Role::magnitude, Role::power}) {
            for (const Variable& variable : variables_) {
                if (variable.meaning.role == role && !variable.shape.empty() &&
                    (values_.empty() || values_[0]->meaning.role == role))
                    values_.push_back(&variable);
            }
        }
        if (values_.empty())
            fail("to be told which array holds the values: name each with the option ‹variables›, as HEADING=NAME");
        if (std::ranges::any_of(values_, [](const Variable* value) { return !value->meaning.component.empty(); }))
            std::erase_if(values_, [](const Variable* value) { return value->meaning.component.empty(); });
        shape_ = values_[0]->shape;
        for (const Variable* const value : values_) {
            if (value->shape != shape_ ||
                (value != values_[0] && value->meaning.component == values_[0]->meaning.component &&
                 value->meaning.frequency_hz == values_[0]->meaning.frequency_hz))
                fail(fmt::format("to be told which of its arrays are the scan's values, as in ‹variables› {}={}",
                                 values_[0]->meaning.role == Role::phasor && values_[0]->meaning.component.empty()
                                     ? "complex"
                                     : values_[0]->meaning.heading,
                                 values_[0]->array->name));
        }
    }

    double unit_scale_of(const Column& meaning, Dimension dimension, const std::string& otherwise) {
        const std::string unit = !meaning.unit.empty()                                            ? meaning.unit
                                 : dimension == Dimension::frequency && meaning.component == "Hz" ? "Hz"
                                                                                                  : otherwise;
        if (unit.empty()) add_need(file_.needs, missing_unit(meaning.heading, dimension));
        return unit.empty() ? 1 : parse_quantity("1 " + unit, dimension, name_ + ": " + quote(meaning.heading));
    }

    void take_coordinates() {
        for (std::size_t i = 0; i < coordinates_.size(); ++i) {
            Coordinate& coordinate = coordinates_[i];
            const Variable* const variable = find(std::array{Role::x, Role::y, Role::z, Role::frequency}[i]);
            if (grid_ && i < 2) {
                const double half = grid_->pitch_m[i] * static_cast<double>(grid_->counts[i] - 1) / 2;
                coordinate = {evenly_spaced(-half, half, grid_->counts[i]), squeezed({grid_->counts[i]})};
            } else if (variable != nullptr) {
                const double scale =
                    i == frequency_coordinate
                        ? unit_scale_of(variable->meaning, Dimension::frequency, options_.frequency_unit)
                        : unit_scale_of(variable->meaning, Dimension::length, options_.length_unit);
                coordinate = {{}, variable->shape};
                for (const cdouble value : variable->array->values) coordinate.values.push_back(scale * value.real());
                if (!std::ranges::all_of(coordinate.values,
                                         [](double value) { return std::abs(value) < limits::frequency_hz; }))
                    fail(fmt::format("finite numbers of a plausible size in {}", quote(variable->array->name)));
            } else if (i < 2) {
                fail("positions: name their arrays with the option ‹variables›, or describe them with ‹grid›");
            }
        }
    }

    /// Gives a coordinate the axes from `first` on.
    void assign(std::size_t coordinate, std::size_t first) {
        Coordinate& own = coordinates_[coordinate];
        own.strides.assign(shape_.size(), 0);
        Index stride = 1;
        for (std::size_t axis = own.shape.size(); axis-- > 0; stride *= own.shape[axis]) {
            own.strides[first + axis] = stride;
            taken_[first + axis] = true;
        }
    }

    [[nodiscard]] std::vector<std::size_t> free_places(const Lengths& shape) const {
        std::vector<std::size_t> places;
        for (std::size_t first = 0; first + shape.size() <= shape_.size(); ++first) {
            if (!taken_[first] && std::equal(shape.begin(), shape.end(), shape_.begin() + static_cast<Index>(first)))
                places.push_back(first);
        }
        return places;
    }

    /// A list over a grid gets one axis for x and one for y.
    void unfold_list() {
        const Lengths& x = coordinates_[0].shape;
        const Lengths& y = coordinates_[1].shape;
        if (x.size() != 1 || y.size() != 1) return;
        const auto list = std::ranges::find(shape_, x[0] * y[0]);
        if (list == shape_.end()) return;
        const auto place = [&](const char* axis) { return std::ranges::find(options_.axes, axis); };
        x_first_ = place("x") <= place("y");
        *list = (x_first_ ? y : x)[0];
        shape_.insert(list, (x_first_ ? x : y)[0]);
        if (options_.axes.empty())
            file_.notes.push_back(name_ +
                                  ": the list is taken to run along y first, and then along x. If it runs along x "
                                  "first, give ‹axes› y,x.");
        listed_ = true;
    }

    void match_named_axes() {
        for (std::size_t axis = 0; axis < shape_.size(); ++axis) {
            const auto coordinate = static_cast<std::size_t>(
                std::ranges::find(coordinate_names, lowercase(options_.axes[axis])) - coordinate_names.begin());
            if (coordinate == coordinate_names.size())
                fail(fmt::format("one of x, y, z and frequency in the place of the axis {}",
                                 quote(options_.axes[axis])));
            if (coordinates_[coordinate].shape.size() != 1) continue;
            if (coordinates_[coordinate].shape[0] != shape_[axis])
                fail(fmt::format("{} values of {}, as axis {} has", shape_[axis], coordinate_names[coordinate],
                                 axis + 1));
            assign(coordinate, axis);
        }
    }

    void match_axes() {
        unfold_list();
        taken_.assign(shape_.size(), false);
        if (options_.axes.size() == shape_.size()) match_named_axes();
        if (!options_.axes.empty() && options_.axes.size() != shape_.size() && !listed_)
            fail(fmt::format("one name for each of its {} axes", shape_.size()));
        const Lengths& x = coordinates_[0].shape;
        // Positions that are listed point by point, or come from meshgrid, share their axes.
        const bool joint = !grid_ && x == coordinates_[1].shape &&
                           (x.size() > 1 || std::ranges::count(shape_, x.empty() ? 0 : x[0]) == 1);
        std::optional<std::size_t> shared;
        for (const std::size_t i : {x_first_ ? 0U : 1U, x_first_ ? 1U : 0U, 2U, 3U}) {
            const Coordinate& coordinate = coordinates_[i];
            if (coordinate.shape.empty() || !coordinate.strides.empty()) continue;
            const std::vector<std::size_t> places = free_places(coordinate.shape);
            if (shared && coordinate.shape == x && (i != frequency_coordinate || places.empty())) {
                assign(i, *shared);
                continue;
            }
            if (places.empty())
                fail(fmt::format("values whose shape has an axis for each {}, of which there are {}",
                                 coordinate_names[i], coordinate.values.size()));
            const bool square_grid = i < 2 && places.size() == 2 && x == coordinates_[1].shape && !joint;
            if (places.size() > 1 && !square_grid)
                fail("the order of its axes, which are equally long: give it with the option ‹axes›, slowest first");
            if (square_grid && !listed_)
                file_.notes.push_back(name_ +
                                      ": the values are taken to have a row for each y. If they have a row for each x, "
                                      "name the axes with the option ‹axes›.");
            assign(i, places[0]);
            if (joint && i < 2) shared = places[0];
        }
        supply_frequencies();
        if (std::ranges::count(taken_, false) > 0)
            fail(fmt::format("a position or a frequency for each index of its values, whose shape is {}",
                             fmt::join(shape_, " × ")));
    }

    void supply_frequencies() {
        if (find(Role::frequency) != nullptr || values_[0]->meaning.frequency_hz > 0) return;
        const auto spare = static_cast<std::size_t>(std::ranges::find(taken_, false) - taken_.begin());
        const Index count = spare < shape_.size() ? shape_[spare] : 1;
        coordinates_[frequency_coordinate] = {file_.supply_frequencies(count, options_), squeezed({count})};
        if (count > 1) assign(frequency_coordinate, spare);
    }

    LevelUnit level_of(const Variable& value) {
        const Column& meaning = value.meaning;
        const bool linear = meaning.role == Role::phasor || meaning.role == Role::re;
        const std::string unit = (meaning.unit.empty() || meaning.unit == "db") && !options_.level_unit.empty()
                                     ? options_.level_unit
                                     : meaning.unit;
        const bool negative =
            !linear && std::ranges::any_of(value.array->values, [](cdouble level) { return level.real() < 0; });
        if (unit.empty() && (meaning.role == Role::power || negative)) {
            add_need(file_.needs, fmt::format("the unit of {}, such as ‹level_unit› {}", quote(meaning.heading),
                                              negative ? "dB" : "linear"));
            return {.decibels = negative};
        }
        const auto level = unit.empty() ? LevelUnit{} : level_unit(unit);
        if (!level || (linear && level->decibels) || (negative && !level->decibels))
            fail(fmt::format("a unit that suits the values of {} in the place of {}", quote(value.array->name),
                             quote(unit)));
        return *level;
    }

    void add(const Variable& value) {
        const Role role = value.meaning.role;
        const Variable* const second =
            role == Role::phasor ? nullptr : find(role == Role::re ? Role::im : Role::phase, &value.meaning);
        if ((role == Role::re && second == nullptr) || (second != nullptr && second->shape != value.shape))
            fail(fmt::format("the other half of {}, in the same shape", quote(value.array->name)));
        const LevelUnit level = level_of(value);
        const double angle = second != nullptr && role != Role::re
                                 ? unit_scale_of(second->meaning, Dimension::angle, options_.phase_unit)
                                 : 1;
        const ScanKind kind = role == Role::phasor || second != nullptr ? ScanKind::field : ScanKind::power;
        if (&value != values_[0] && kind != file_.scan.kind) fail("a phase for all its components, or for none");
        file_.scan.kind = kind;
        if (&value == values_[0])
            file_.scan.unit = level.scan_unit == "W" && kind == ScanKind::field ? "" : level.scan_unit;
        const std::uint32_t component = builder_.component(value.meaning.component);
        Lengths index(shape_.size());
        for (std::size_t n = 0; n < value.array->values.size(); ++n) {
            const cdouble first = value.array->values[n];
            const double other = second != nullptr ? second->array->values[n].real() : 0;
            const cdouble reading = role == Role::phasor ? std::sqrt(level.scale) * first
                                    : role == Role::re   ? std::sqrt(level.scale) * cdouble(first.real(), other)
                                    : second != nullptr  ? level.phasor(first.real(), angle * other)
                                                         : level.power(first.real());
            const double frequency = value.meaning.frequency_hz > 0 ? value.meaning.frequency_hz
                                                                    : coordinates_[frequency_coordinate].at(index);
            // A sweep may start at DC.
            if (frequency != 0)
                builder_.add(builder_.position(position_at(index)),
                             builder_.channel(tidy_frequency(frequency), component), reading, 0);
            for (std::size_t axis = index.size(); axis-- > 0 && ++index[axis] == shape_[axis];) index[axis] = 0;
        }
    }

    [[nodiscard]] Point position_at(const Lengths& index) const {
        Point p{coordinates_[0].at(index), coordinates_[1].at(index), coordinates_[2].at(index)};
        if (!grid_ || !grid_->serpentine || coordinates_[0].strides.empty() || coordinates_[1].strides.empty())
            return p;
        const auto axis_of = [&](std::size_t i) {
            return std::ranges::find(coordinates_[i].strides, 1) - coordinates_[i].strides.begin();
        };
        if (index[std::min(axis_of(0), axis_of(1))] % 2 == 1) (axis_of(0) > axis_of(1) ? p.x : p.y) *= -1;
        return p;
    }

    std::string name_;
    const ReadOptions& options_;
    std::deque<Array> arrays_;
    ScanBuilder builder_;
    ScanFile file_;
    std::optional<BareGrid> grid_;
    std::vector<Variable> variables_;
    std::vector<const Variable*> values_;
    Lengths shape_;
    std::vector<bool> taken_;
    std::array<Coordinate, 4> coordinates_;
    bool x_first_ = false, listed_ = false;
};

}  // namespace

Index checked_size(const std::vector<Index>& shape, const std::string& place) {
    double size = 1;
    for (const Index length : shape) size *= static_cast<double>(std::max<Index>(length, 1));
    if (std::ranges::any_of(shape, [](Index length) { return length < 0; })) refuse("{}: its shape is damaged.", place);
    limits::require_memory(3 * size * sizeof(cdouble), place, "Save the scan alone, or fewer frequencies.");
    return std::ranges::count(shape, 0) > 0 ? 0 : static_cast<Index>(size);
}

void from_column_order(Array& array) {
    std::vector<cdouble> ordered(array.values.size());
    Lengths index(array.shape.size());
    for (const cdouble value : array.values) {
        Index at = 0;
        for (std::size_t axis = 0; axis < index.size(); ++axis) at = at * array.shape[axis] + index[axis];
        ordered[at] = value;
        for (std::size_t axis = 0; axis < index.size() && ++index[axis] == array.shape[axis]; ++axis) index[axis] = 0;
    }
    array.values = std::move(ordered);
}

ScanFile scan_of_arrays(std::vector<Array> arrays, const std::string& name, std::string format,
                        const ReadOptions& options) {
    return ArrayScan(std::move(arrays), name, std::move(format), options).read();
}

}  // namespace emilens::io
