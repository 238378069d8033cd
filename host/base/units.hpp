#pragma once

#include "host/base/basics.hpp"

namespace emilens {

enum class Dimension {
    length,
    frequency,
    time,
    angle,
    speed,
    bytes,
    decibel,
    power_level,
    voltage,
    sample_rate,
    electric_field,
    magnetic_field,
    electric_moment,
    magnetic_moment,
    fraction,
    resistance
};

/// The whole text as a number, which may be NaN or infinite.
std::optional<double> parse_number(std::string_view text);
/// How many SI units, radians or bytes one `unit` is.
std::optional<double> unit_scale(std::string_view unit, Dimension dimension);
/// Reads text such as "150mm". A bare number is refused; the message starts with `place`.
double parse_quantity(std::string_view text, Dimension dimension, std::string_view place);

std::string show_length(double metres);
std::string show_frequency(double hertz);
std::string show_time(double seconds);
std::string show_bytes(double bytes);

}  // namespace emilens
