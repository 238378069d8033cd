#include "host/io/tables/preamble.hpp"

#include <regex>

#include "host/io/tables/cells.hpp"
#include "host/io/tables/columns.hpp"
#include "host/io/text.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t longest_setting = 300;
constexpr std::string_view key_ends = ":=,;\t";

std::optional<Index> whole_number(std::string_view text) {
    const auto value = parse_cell(text);
    if (!value || !(*value >= 0 && *value < 1e12) || *value != std::floor(*value)) return std::nullopt;
    return static_cast<Index>(*value);
}

}  // namespace

Preamble::Preamble(std::span<const std::string> lines) {
    for (const std::string& raw : lines) {
        if (raw.size() > longest_setting) continue;
        std::string line = lowercase(as_utf8(without_remark_mark(raw)));
        std::erase(line, '"');
        std::size_t end = line.find_first_of(key_ends);
        if (end == std::string::npos) end = line.find_last_of(' ');
        if (end == std::string::npos) continue;
        Setting setting{line.substr(0, end), line.substr(end + 1)};
        // A unit may stand with the key, as in "Frequency [GHz]: 10".
        if (const std::size_t open = setting.key.find_first_of("[("); open != std::string::npos) {
            setting.text += " " + parse_unit(setting.key.substr(open));
            setting.key.resize(open);
        }
        std::erase_if(setting.key, [](char c) { return std::isalnum(static_cast<unsigned char>(c)) == 0; });
        std::string spaced = setting.text;
        std::ranges::replace_if(
            spaced, [](char c) { return key_ends.find(c) != std::string_view::npos; }, ' ');
        setting.values = words(spaced);
        settings_.push_back(std::move(setting));
    }
}

const Preamble::Setting* Preamble::find(std::string_view keys) const {
    const std::vector<std::string> wanted = words(keys);
    for (auto setting = settings_.rbegin(); setting != settings_.rend(); ++setting) {
        if (!setting->values.empty() && std::ranges::find(wanted, setting->key) != wanted.end()) return &*setting;
    }
    return nullptr;
}

bool Preamble::says(std::string_view key, std::string_view value) const {
    const Setting* const setting = find(key);
    return setting != nullptr && setting->values[0] == value;
}

std::string Preamble::unit(Dimension dimension) const {
    for (auto setting = settings_.rbegin(); setting != settings_.rend(); ++setting) {
        if (!setting->key.ends_with("unit") && !setting->key.ends_with("units")) continue;
        for (const std::string& value : setting->values) {
            if (value != "in" && unit_scale(value, dimension)) return parse_unit(value);
        }
    }
    return "";
}

std::string Preamble::level_unit() const {
    const Setting* stated = find(
        "yaxisunits yaxisunit yunit yunits dataunit levelunit amplitudeunit amplitudeunits verticalunits unit units");
    // Tektronix writes the unit beside the trace's name.
    for (auto setting = settings_.rbegin(); stated == nullptr && setting != settings_.rend(); ++setting) {
        if (setting->key.starts_with("trace") && is_digit(setting->key.back())) stated = &*setting;
    }
    if (stated == nullptr) return "";
    const auto found = std::ranges::find_if(stated->values,
                                            [](const std::string& value) { return io::level_unit(value).has_value(); });
    return found == stated->values.end() ? "" : parse_unit(*found);
}

std::string Preamble::reference_unit() const {
    const Setting* const setting = find("referencelevel reflevel");
    return setting != nullptr && io::level_unit(setting->values.back()) ? parse_unit(setting->values.back()) : "";
}

std::optional<double> Preamble::frequency_of(const Setting* setting) {
    // Three digits after a comma may as well be thousands.
    static const std::regex quantity(
        R"([\s,;]*(\d+(?:\.\d*|,\d{1,2}|,\d{4,})?(?:e[-+]?\d+)?)[\s,;]*([kmgt]?hz)[\s,;]*)");
    std::smatch match;
    if (setting == nullptr || !std::regex_match(setting->text, match, quantity)) return std::nullopt;
    const std::string unit = match[2] == "mhz" ? "MHz" : match[2].str();
    return parse_cell(match[1].str()).value_or(0) * unit_scale(unit, Dimension::frequency).value_or(0);
}

std::optional<double> Preamble::frequency_hz() const {
    const auto hertz = frequency_of(find("frequency freq f cwfrequency measurementfrequency testfrequency"));
    return hertz > 0 ? hertz : std::nullopt;
}

std::optional<double> Preamble::start_hz() const { return frequency_of(find("xstart start startfrequency startfreq")); }

std::optional<Index> Preamble::declared_points() const {
    const Setting* const setting = find("numberofpoints numpoints numberpoints sweeppoints points values");
    return setting == nullptr ? std::nullopt : whole_number(setting->values[0]);
}

std::optional<Index> Preamble::trace_number() const {
    for (auto setting = settings_.rbegin(); setting != settings_.rend(); ++setting) {
        const std::string& name =
            setting->key == "tracename" && !setting->values.empty() ? setting->values[0] : setting->key;
        if (!name.starts_with("trace")) continue;
        if (const auto number =
                whole_number(name == "trace" && !setting->values.empty() ? setting->values[0] : name.substr(5)))
            return number;
    }
    return std::nullopt;
}

}  // namespace emilens::io
