#include "host/io/tables/preamble.hpp"

#include <regex>
#include <set>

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

std::string as_key(std::string_view text) {
    std::string key = lowercase(text);
    std::erase_if(key, [](char c) { return std::isalnum(static_cast<unsigned char>(c)) == 0; });
    return key;
}

std::vector<std::string> named_units(std::string line) {
    line = replaced(line, "db(", "db");
    // Beside a number, "in mm" belongs to that number.
    const bool has_number = std::ranges::any_of(line, is_digit);
    std::ranges::replace_if(
        line, [](char c) { return std::string_view(":=,;\t()[].").find(c) != std::string_view::npos; }, ' ');
    std::vector<std::string> units;
    bool named = false;
    std::string before;
    for (const std::string& word : words(line)) {
        named = named || word == "unit" || word == "units";
        if ((named || (before == "in" && !has_number)) && word != "in" && is_unit_cell(word) && !parse_cell(before))
            units.push_back(parse_unit(word));
        before = word;
    }
    return units;
}

/// Whether a setting is about some level other than the readings.
bool is_of_another_level(const std::string& key) {
    return std::ranges::any_of(words("ref limit marker offset threshold trigger source output tracking"),
                               [&](const std::string& word) { return key.find(word) != std::string::npos; });
}

/// Empty unless they agree.
std::string the_one(const std::set<std::string>& units) { return units.size() == 1 ? *units.begin() : ""; }

}  // namespace

Preamble::Preamble(std::span<const std::string> lines) {
    for (const std::string& raw : lines) {
        if (raw.size() > longest_setting) continue;
        std::string line = lowercase(as_utf8(without_remark_mark(raw)));
        std::erase(line, '"');
        text_ += line + '\n';
        // A sheet's table may start in any column.
        line.erase(0, line.find_first_not_of(",;\t "));
        std::size_t end = line.find_first_of(key_ends);
        if (end == std::string::npos) end = line.find_last_of(' ');
        if (end == std::string::npos) continue;
        Setting setting{line.substr(0, end), line.substr(end + 1)};
        setting.named_units = named_units(line);
        // A unit may stand with the key, as in "Frequency [GHz]: 10" or "rbw_hz: 9000".
        std::size_t open = setting.key.find_first_of("[(");
        if (open == std::string::npos && setting.key.ends_with("hz")) open = setting.key.rfind('_');
        if (open != std::string::npos) {
            setting.text += " " + parse_unit(setting.key.substr(open));
            setting.key.resize(open);
        }
        setting.key = as_key(setting.key);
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

std::string Preamble::unit(Dimension dimension, std::string_view heading) const {
    std::set<std::string> stated;
    std::set<std::string> named;
    for (const Setting& setting : settings_) {
        const auto fits = [&](const std::string& word) { return word != "in" && unit_scale(word, dimension); };
        std::ranges::copy_if(setting.named_units, std::inserter(named, named.end()), fits);
        const auto found = std::ranges::find_if(setting.values, fits);
        if (found == setting.values.end() || !(setting.key.ends_with("unit") || setting.key.ends_with("units")))
            continue;
        // An analyser calls its frequencies x.
        const bool of_a_sweep = dimension == Dimension::frequency && setting.key.starts_with('x');
        if (of_a_sweep || (!heading.empty() && setting.key.starts_with(as_key(heading) + "unit")))
            return parse_unit(*found);
        stated.insert(parse_unit(*found));
    }
    return the_one(stated.empty() ? named : stated);
}

std::string Preamble::level_unit() const {
    const Setting* stated = find(
        "yaxisunits yaxisunit yunit yunits dataunit levelunit amplitudeunit amplitudeunits verticalunits unit units");
    // Tektronix writes the unit beside the trace's name.
    for (auto setting = settings_.rbegin(); stated == nullptr && setting != settings_.rend(); ++setting) {
        if (setting->key.starts_with("trace") && is_digit(setting->key.back())) stated = &*setting;
    }
    const auto is_level = [](const std::string& word) { return io::level_unit(word).has_value(); };
    if (stated != nullptr) {
        if (const auto found = std::ranges::find_if(stated->values, is_level); found != stated->values.end())
            return parse_unit(*found);
    }
    std::set<std::string> named;
    for (const Setting& setting : settings_) {
        if (!is_of_another_level(setting.key))
            std::ranges::copy_if(setting.named_units, std::inserter(named, named.end()), is_level);
    }
    return the_one(named);
}

std::string Preamble::trace_unit() const {
    if (std::string stated = level_unit(); !stated.empty()) return stated;
    std::set<std::string> alone;
    for (const Setting& setting : settings_) {
        const auto found = std::ranges::find_if(setting.values, [](const std::string& word) {
            return parse_cell(word) || (word.starts_with("db") && word != "db" && io::level_unit(word));
        });
        if (found != setting.values.end() && found->starts_with("db") && !is_of_another_level(setting.key) &&
            !parse_cell(setting.key))
            alone.insert(parse_unit(*found));
    }
    return the_one(alone);
}

std::string Preamble::factor_unit() const {
    std::set<std::string> named;
    for (const Setting& setting : settings_) {
        std::ranges::copy_if(setting.named_units, std::inserter(named, named.end()), [](const std::string& unit) {
            return unit == "db" || (unit.starts_with("db") && !io::level_unit(unit));
        });
    }
    return the_one(named);
}

std::string Preamble::reference_unit() const {
    const Setting* const setting = find("referencelevel reflevel");
    return setting != nullptr && io::level_unit(setting->values.back()) ? parse_unit(setting->values.back()) : "";
}

std::optional<double> Preamble::frequency_of(const Setting* setting, const char* usual_unit) {
    // Three digits after a comma may as well be thousands.
    static const std::regex quantity(
        R"([\s,;]*\+?(\d+(?:\.\d*|,\d{1,2}|,\d{4,})?(?:e[-+]?\d+)?)[\s,;]*([kmgt]?hz)?[\s,;]*(?:[,;\t][a-z].*)?)");
    std::smatch match;
    if (setting == nullptr || !std::regex_match(setting->text, match, quantity)) return std::nullopt;
    const auto scale = unit_scale(match[2] == "mhz"  ? "MHz"
                                  : match[2].matched ? match[2].str()
                                                     : usual_unit,
                                  Dimension::frequency);
    return scale ? std::optional(parse_cell(match[1].str()).value_or(0) * *scale) : std::nullopt;
}

double Preamble::bandwidth_hz() const {
    // Keysight's analysers write every frequency in hertz, and no unit.
    const double hertz =
        frequency_of(find("rbw resbw resolutionbw resolutionbandwidth resbandwidth measbw measurementbandwidth"), "Hz")
            .value_or(0);
    return hertz < limits::frequency_hz ? hertz : 0;
}

std::string Preamble::detector(std::size_t trace) const {
    const Setting* const setting = find("detector detectortype detectormode detection detectionmode tracedetector det");
    if (setting == nullptr) return "";
    std::vector<std::string> names;
    for (const std::string& cell : split(replaced(replaced(setting->text, ";", ","), "\t", ","), ',')) {
        if (!cell.empty()) names.push_back(cell);
    }
    return names.empty() ? "" : detector_as_set(names[trace < names.size() ? trace : 0]);
}

std::optional<double> Preamble::frequency_hz() const {
    const auto hertz = frequency_of(find("frequency freq f cwfrequency measurementfrequency testfrequency"));
    return hertz > 0 ? hertz : std::nullopt;
}

std::optional<double> Preamble::start_hz() const { return frequency_of(find("xstart start startfrequency startfreq")); }

std::optional<Index> Preamble::declared_points() const {
    const Setting* const setting = find("numberofpoints numpoints numberpoints sweeppoints points values");
    if (setting == nullptr) return std::nullopt;
    // A count is whole, so a mark before three digits groups its thousands, unless they are zeros.
    static const std::regex grouped(R"([\s,;]*([1-9]\d{0,2})[.,' ](\d{3})[\s,;]*)");
    std::smatch match;
    if (!std::regex_match(setting->text, match, grouped)) return whole_number(setting->values[0]);
    return match[2] == "000" ? std::nullopt : whole_number(match[1].str() + match[2].str());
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
