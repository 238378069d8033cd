#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/string.h>

#include "host/base/basics.hpp"
#include "python/binding/records.hpp"

// The library's structures as Python's own values, and back.
namespace emilens::python {

namespace nb = nanobind;

using options::is_a;

template <class T>
concept Described = requires {
    Record<T>::fields;
};

/// The arrays are copied, or fetched from the disk.
nb::object scan_to_python(Scan scan);
/// It keeps the array of values, and reads them from there.
Scan scan_from_python(nb::handle scan);
/// From an array of doubles, [point, 3].
std::vector<Point> points_from_python(nb::handle array);
nb::object sources_to_python(SourceTable table);
/// Writes an `emilens.Records` as HDF5.
void write_records(nb::handle records, const std::filesystem::path& path);

template <class T>
nb::object to_python(const T& value);

template <Described T>
nb::dict fields_of(const T& value) {
    nb::dict fields;
    std::apply([&](const auto&... field) { ((fields[field.first] = to_python(value.*field.second)), ...); },
               Record<T>::fields);
    return fields;
}

/// A described structure becomes the class of the same name in `emilens.parts`.
template <class T>
nb::object to_python(const T& value) {
    if constexpr (Described<T>) {
        return nb::module_::import_("emilens.parts").attr(Record<T>::name)(**fields_of(value));
    } else if constexpr (std::is_enum_v<T>) {
        return nb::str(names_of(value).at(static_cast<std::size_t>(value)).c_str());
    } else if constexpr (std::is_same_v<T, Scan>) {
        return scan_to_python(value);
    } else if constexpr (std::is_same_v<T, Point>) {
        return nb::make_tuple(value.x, value.y, value.z);
    } else if constexpr (std::is_same_v<T, std::array<cdouble, 3>>) {
        return nb::make_tuple(value[0], value[1], value[2]);
    } else if constexpr (std::is_same_v<T, std::string>) {
        return nb::str(printable(value).c_str());
    } else if constexpr (is_a<T, std::optional>) {
        return value ? to_python(*value) : nb::none();
    } else if constexpr (is_a<T, std::pair>) {
        return nb::make_tuple(to_python(value.first), to_python(value.second));
    } else if constexpr (is_a<T, std::vector>) {
        nb::list list;
        for (const auto& item : value) list.append(to_python(item));
        return list;
    } else {
        return nb::cast(value);
    }
}

[[noreturn]] void refuse_value(const char* name, nb::handle value, std::string_view wanted);

template <class T>
T from_python(nb::handle value, const char* name);

/// One value stands for a list of one.
template <class T>
std::vector<T> list_from_python(nb::handle value, const char* name) {
    if (nb::isinstance<nb::str>(value) || !nb::hasattr(value, "__iter__")) return {from_python<T>(value, name)};
    std::vector<T> list;
    for (const nb::handle item : value) list.push_back(from_python<T>(item, name));
    return list;
}

template <class T>
T from_python(nb::handle value, const char* name) {
    const auto numbers = [&](std::size_t least, std::size_t most, const char* wanted) {
        std::vector<double> list = list_from_python<double>(value, name);
        if (list.size() < least || list.size() > most) refuse_value(name, value, wanted);
        list.resize(most);
        return list;
    };
    if constexpr (is_a<T, std::optional>) {
        return from_python<typename T::value_type>(value, name);
    } else if constexpr (is_a<T, std::vector>) {
        return list_from_python<typename T::value_type>(value, name);
    } else if constexpr (is_a<T, std::pair>) {
        const std::vector<double> ends = numbers(2, 2, "(low, high)");
        return {ends[0], ends[1]};
    } else if constexpr (std::is_same_v<T, Region>) {
        const std::vector<double> box = numbers(4, 4, "(x_min, x_max, y_min, y_max)");
        return {box[0], box[1], box[2], box[3]};
    } else if constexpr (std::is_same_v<T, Point>) {
        const std::vector<double> p = numbers(2, 3, "(x, y) or (x, y, z)");
        return {p[0], p[1], p[2]};
    } else if constexpr (std::is_same_v<T, SignalForm>) {
        if (!nb::isinstance<nb::dict>(value)) refuse_value(name, value, "a list of emilens.SignalForm");
        return {from_python<double>(value["frequency_hz"], name), from_python<SignalKind>(value["kind"], name),
                from_python<double>(value["bandwidth_hz"], name)};
    } else if constexpr (std::is_enum_v<T>) {
        const std::vector<std::string> names = names_of(T{});
        const auto found = std::ranges::find(names, nb::str(value).c_str());
        if (found == names.end()) refuse_value(name, value, "one of " + join(names, ", "));
        return static_cast<T>(found - names.begin());
    } else if constexpr (std::is_same_v<T, std::string>) {
        return from_python<std::filesystem::path>(value, name).string();
    } else {
        // NumPy's truth values are of a type of their own.
        if (std::is_same_v<T, bool> && nb::isinstance(value, nb::module_::import_("numpy").attr("bool_")))
            value = PyObject_IsTrue(value.ptr()) == 1 ? Py_True : Py_False;
        T result{};
        if (nb::try_cast(value, result)) return result;
        refuse_value(name, value,
                     std::is_same_v<T, bool>       ? "True or False"
                     : std::is_integral_v<T>       ? "a whole number"
                     : std::is_floating_point_v<T> ? "a number, in SI units"
                                                   : "text");
    }
}

/// For each structure of options, its keywords as (name, type, default, flag, meaning).
nb::dict declared_keywords();

/// The keywords of a call. Each structure of options takes its own, and None leaves the library's default.
class Keywords {
public:
    explicit Keywords(nb::dict given) : given_(std::move(given)) {}

    template <class T>
    void take(const char* name, T& target) {
        const nb::object value = given_.attr("pop")(name, nb::none());
        if (!value.is_none()) target = from_python<T>(value, name);
    }

    template <class T>
    T take() {
        T taken;
        if constexpr (Described<T>) {
            std::apply([&](const auto&... field) { (take(field.first, taken.*field.second), ...); }, Record<T>::fields);
        } else {
            options::for_each_option(
                taken, [this](const char* keyword, auto& member, const auto&...) { take(keyword, member); });
        }
        return taken;
    }

    /// Refuses a keyword that nothing has taken.
    void finish() const;

private:
    nb::dict given_;
};

}  // namespace emilens::python
