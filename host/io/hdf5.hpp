#pragma once

#include <hdf5.h>

#include <memory>

#include "host/io/text.hpp"

namespace emilens::io {

using Shape = std::vector<Index>;
enum class Stored { int8, int16, float32, float64, complex64 };

/// Owns one reference to any HDF5 object.
class Handle {
public:
    Handle() = default;
    explicit Handle(hid_t id)
        : id_(new hid_t(id), [](const hid_t* owned) {
              if (*owned >= 0) H5Idec_ref(*owned);
              delete owned;
          }) {}
    operator hid_t() const { return id_ ? *id_ : H5I_INVALID_HID; }  // NOLINT(google-explicit-constructor)

private:
    std::shared_ptr<const hid_t> id_;
};

class Dataset {
public:
    Dataset(Handle id, std::string place);

    [[nodiscard]] const Shape& shape() const { return shape_; }
    /// The nearest of the stored kinds. Anything that is not a number is refused.
    [[nodiscard]] Stored kind() const;
    /// A negative length matches any. It refuses a dataset with parts that were never written, unless `gaps_allowed`.
    void require_shape(const Shape& expected, std::string_view meaning, bool gaps_allowed = false) const;
    /// For each index along the first axis, whether all its values were written. Empty where all were.
    [[nodiscard]] std::vector<bool> written_slabs() const;
    /// Reads or writes the box from `start`. Axes that `count` leaves out go whole.
    void read(Stored as, void* out, Shape start = {}, Shape count = {}) const;
    void write(Stored as, const void* values, Shape start = {}, Shape count = {}) const;
    [[nodiscard]] std::vector<double> numbers() const;
    /// Real numbers, or complex ones as {real, imag} or {r, i}. Empty where it holds anything else.
    [[nodiscard]] std::vector<cdouble> any_numbers(bool& complex) const;
    /// The paths of the objects that it points to. Empty where it holds anything else.
    [[nodiscard]] std::vector<std::string> references() const;
    [[nodiscard]] std::vector<std::string> texts() const;
    [[noreturn]] void fail(std::string_view cause) const;

private:
    [[nodiscard]] std::pair<Handle, Handle> select(Shape start, Shape count) const;

    Handle id_;
    std::string place_;
    Shape shape_;
};

class Hdf5File {
public:
    static bool matches(const Path& path);
    /// Refuses a damaged file, and a format version from a later release.
    static Hdf5File open(const Path& path);
    static Hdf5File create(const Path& path);

    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] bool has(const std::string& object) const;
    /// The names in a group, without links that may lead to other files. Empty for any other object.
    [[nodiscard]] std::optional<std::vector<std::string>> members(const std::string& object) const;
    [[nodiscard]] Dataset dataset(const std::string& object) const;
    /// Where a dataset of the root group starts, if this file holds it in one piece and just as `read` gives it.
    [[nodiscard]] std::optional<Index> plain_offset(const std::string& object, Stored as) const;
    /// Empty where the attribute is absent.
    [[nodiscard]] std::vector<double> number_attribute(const std::string& attribute,
                                                       const std::string& object = "/") const;
    [[nodiscard]] std::string text_attribute(const std::string& attribute, const std::string& object = "/") const;

    [[nodiscard]] Dataset add(const std::string& object, Stored kind, const Shape& shape) const;
    void add(const std::string& object, const std::vector<double>& values) const;
    void add(const std::string& object, const std::vector<Point>& points) const;
    void add(const std::string& object, const std::vector<std::string>& texts) const;
    void set_attribute(const std::string& attribute, double value) const;
    void set_attribute(const std::string& attribute, const std::string& value) const;
    void add_group(const std::string& object) const;
    /// A list of numbers, on any object.
    void set_attribute(const std::string& object, const std::string& attribute, std::span<const double> values) const;
    /// Throws where the data did not reach the disk.
    void flush() const;

    [[nodiscard]] std::vector<Point> positions(const std::string& object = "/position") const;

private:
    Hdf5File(hid_t id, std::string name) : id_(id), name_(std::move(name)) {}
    void put_attribute(const std::string& attribute, hid_t type, const void* value) const;

    Handle id_;
    std::string name_;
};

}  // namespace emilens::io
