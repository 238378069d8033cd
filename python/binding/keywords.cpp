// Declared options as Python's keywords.
#include "python/binding/conversion.hpp"

namespace emilens::python {
namespace {

template <class T>
std::string annotation_of(const options::Flag& flag) {
    if constexpr (is_a<T, std::optional>) {
        return annotation_of<typename T::value_type>(flag);
    } else if constexpr (std::is_same_v<T, std::vector<double>>) {
        return "Frequencies";
    } else if constexpr (is_a<T, std::vector>) {
        return "Sequence[" + annotation_of<typename T::value_type>(flag) + "]";
    } else if constexpr (std::is_enum_v<T>) {
        return "Literal[\"" + join(names_of(T{}), "\", \"") + "\"]";
    } else if constexpr (std::is_arithmetic_v<T>) {
        return std::is_same_v<T, bool> ? "bool" : std::is_integral_v<T> ? "int" : "float";
    } else if constexpr (is_a<T, std::pair>) {
        return "tuple[float, float]";
    } else if constexpr (std::is_same_v<T, Region>) {
        return "Region";
    } else if constexpr (std::is_same_v<T, Point>) {
        return "Vector";
    } else {
        if (flag.may_be_scan) return "Scan | PathLike";
        if (std::is_same_v<T, std::string> && !flag.may_be_file && !flag.example.starts_with("FILE")) return "str";
        const bool holds_numbers =
            flag.example.find(".csv") != std::string::npos || flag.example.find(".stl") != std::string::npos;
        return holds_numbers ? "PathOrArray" : "PathLike";
    }
}

/// None stands for what is left unset.
template <class T>
nb::object default_of(const T& value) {
    if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T>) {
        return to_python(value);
    } else if constexpr (std::is_same_v<T, std::string>) {
        return value.empty() ? nb::none() : to_python(value);
    } else {
        return nb::none();
    }
}

}  // namespace

nb::dict declared_keywords() {
    nb::dict structures;
    options::for_each_structure([&](const char* name, auto defaults) {
        nb::list keywords;
        options::for_each_option(
            defaults, [&]<class T>(const char* keyword, const T& member, const options::Flag& flag, const auto&) {
                std::string type = annotation_of<T>(flag);
                if (flag.repeats && !is_a<T, std::vector>) type += " | Sequence[" + type + "]";
                keywords.append(nb::make_tuple(keyword, flag.required ? "Required[" + type + "]" : type + " | None",
                                               flag.required ? nb::none() : default_of(member), flag.name, flag.help));
            });
        structures[name] = keywords;
    });
    return structures;
}

}  // namespace emilens::python
