#include "host/base/units.hpp"

#include <fast_float/fast_float.h>

namespace emilens {
namespace {

struct Unit {
    std::string_view name;
    double scale;
};

struct UnitFamily {
    std::string_view noun, example;
    std::vector<Unit> units;
};

const UnitFamily& family(Dimension dimension) {
    // In the order of the enumeration. Where two names differ only in case, the first wins a loose match.
    static const std::vector<UnitFamily> families{
        {"length",
         "150mm",
         {{"m", 1},
          {"cm", 1e-2},
          {"mm", 1e-3},
          {"um", 1e-6},
          {"nm", 1e-9},
          {"in", 0.0254},
          {"inch", 0.0254},
          {"mil", 2.54e-5}}},
        {"frequency", "10GHz", {{"Hz", 1}, {"kHz", 1e3}, {"MHz", 1e6}, {"GHz", 1e9}, {"THz", 1e12}, {"mHz", 1e-3}}},
        {"time",
         "0.25s",
         {{"s", 1}, {"ms", 1e-3}, {"us", 1e-6}, {"ns", 1e-9}, {"ps", 1e-12}, {"min", 60}, {"h", 3600}}},
        {"angle",
         "30deg",
         {{"deg", degree},
          {"°", degree},
          {"degree", degree},
          {"degrees", degree},
          {"rad", 1},
          {"radians", 1},
          {"mrad", 1e-3}}},
        {"speed", "100mm/s", {{"m/s", 1}, {"cm/s", 1e-2}, {"mm/s", 1e-3}, {"mm/min", 1e-3 / 60}}},
        {"size",
         "2GB",
         {{"B", 1},
          {"kB", 1e3},
          {"MB", 1e6},
          {"GB", 1e9},
          {"TB", 1e12},
          {"KiB", 0x1p10},
          {"MiB", 0x1p20},
          {"GiB", 0x1p30}}},
        {"ratio", "10dB", {{"dB", 1}, {"dBi", 1}}},
        {"power level", "-30dBm", {{"dBm", 1}}},
        {"voltage", "200mV", {{"V", 1}, {"mV", 1e-3}, {"uV", 1e-6}}},
        {"sample rate",
         "5GS/s",
         {{"S/s", 1},
          {"kS/s", 1e3},
          {"MS/s", 1e6},
          {"GS/s", 1e9},
          {"Hz", 1},
          {"kHz", 1e3},
          {"MHz", 1e6},
          {"GHz", 1e9}}},
        {"electric field", "1uV/m", {{"V/m", 1}, {"mV/m", 1e-3}, {"uV/m", 1e-6}, {"nV/m", 1e-9}}},
        {"magnetic field",
         "1nT",
         {{"T", 1}, {"mT", 1e-3}, {"uT", 1e-6}, {"nT", 1e-9}, {"pT", 1e-12}, {"G", 1e-4}, {"mG", 1e-7}}},
        {"electric moment", "30fCm", {{"Cm", 1}, {"nCm", 1e-9}, {"pCm", 1e-12}, {"fCm", 1e-15}}},
        {"magnetic moment", "20mAm2", {{"Am2", 1}, {"mAm2", 1e-3}, {"uAm2", 1e-6}}},
        {"share", "2%", {{"%", 1e-2}}},
        {"resistance", "50ohm", {{"ohm", 1}, {"ohms", 1}, {"Ω", 1}, {"Mohm", 1e6}, {"MΩ", 1e6}, {"M", 1e6}}}};
    return families[static_cast<std::size_t>(dimension)];
}

std::string show_scaled(double value, std::initializer_list<Unit> descending, int digits) {
    Unit chosen = *(descending.end() - 1);
    for (const Unit& unit : descending) {
        // Rounding may leave 1 GHz a hair under itself.
        if (std::abs(value) >= unit.scale * (1 - 1e-12)) {
            chosen = unit;
            break;
        }
    }
    return fmt::format("{:.{}g} {}", value / chosen.scale, digits, chosen.name);
}

}  // namespace

std::optional<double> parse_number(std::string_view text) {
    if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
    double value = 0;
    const auto result = fast_float::from_chars(text.data(), text.data() + text.size(), value);
    if (result.ec == std::errc::invalid_argument || result.ptr != text.data() + text.size()) return std::nullopt;
    return value;
}

std::optional<double> unit_scale(std::string_view unit, Dimension dimension) {
    std::string name(unit);
    for (const std::string_view micro : {"µ", "μ"}) {
        if (name.starts_with(micro)) name.replace(0, micro.size(), "u");
    }
    const auto& units = family(dimension).units;
    auto found = std::ranges::find(units, name, &Unit::name);
    const auto matches = [&](const Unit& u) {
        return u.name.size() == name.size() && lowercase(u.name) == lowercase(name);
    };
    if (found == units.end()) found = std::ranges::find_if(units, matches);
    if (found == units.end()) return std::nullopt;
    return found->scale;
}

double parse_quantity(std::string_view text, Dimension dimension, std::string_view place) {
    const UnitFamily& kind = family(dimension);
    std::string_view rest = trim(text);
    if (rest.starts_with('+')) rest.remove_prefix(1);
    double value = 0;
    const auto result = fast_float::from_chars(rest.data(), rest.data() + rest.size(), value);
    if (result.ec != std::errc() || !std::isfinite(value) || std::abs(value) > 1e30) {
        refuse("{}: {} is not a {}. Write a number and a unit, such as {}.", place, quote(text), kind.noun,
               kind.example);
    }
    const std::string_view unit = trim(rest.substr(result.ptr - rest.data()));
    if (unit.empty())
        refuse("{}: the {} {} has no unit. Add one, as in {}.", place, kind.noun, quote(text), kind.example);
    const auto scale = unit_scale(unit, dimension);
    if (!scale) {
        std::vector<std::string> names;
        for (const Unit& known : kind.units) names.emplace_back(known.name);
        refuse("{}: {} is not a unit of {}. Use one of {}.", place, quote(unit), kind.noun, join(names, ", "));
    }
    return value * *scale;
}

std::string show_length(double metres) { return show_scaled(metres, {{"m", 1}, {"mm", 1e-3}}, 4); }
std::string show_frequency(double hertz) {
    return show_scaled(hertz, {{"GHz", 1e9}, {"MHz", 1e6}, {"kHz", 1e3}, {"Hz", 1}}, 7);
}
std::string show_time(double seconds) {
    return show_scaled(
        seconds, {{"h", 3600}, {"min", 60}, {"s", 1}, {"ms", 1e-3}, {"µs", 1e-6}, {"ns", 1e-9}, {"ps", 1e-12}}, 3);
}
std::string show_bytes(double bytes) {
    return show_scaled(bytes, {{"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}, {"B", 1}}, 4);
}

}  // namespace emilens
