#include "host/io/tables/columns.hpp"

#include <map>
#include <regex>
#include <set>

#include "host/base/units.hpp"
#include "host/io/text.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t longest_heading = 100;

Role role_of(const std::string& word) {
    static const auto roles = [] {
        const std::vector<std::pair<Role, const char*>> names{
            {Role::x, "x xpos posx"},
            {Role::y, "y ypos posy"},
            {Role::z, "z zpos posz height"},
            {Role::frequency, "f freq freqs frequency frequencies frequenz stimulus"},
            {Role::component, "component comp"},
            {Role::re, "re real"},
            {Role::im, "im imag imaginary"},
            {Role::magnitude, "mag magnitude abs amplitude amp ampl a level logmag linmag"},
            {Role::phase, "phase pha ph arg angle ang"},
            {Role::power, "power pwr"},
            {Role::phasor, "complex phasor"},
            {Role::coherence, "coherence"},
            {Role::reference, "reference ref"},
            {Role::azimuth, "azimuth az phi"},
            {Role::theta, "theta"},
            {Role::distance, "distance range"},
            {Role::polarization, "polarization polarisation pol"},
            {Role::port, "port"},
            {Role::file, "file filename path"},
            {Role::probe_factor, "factor af pf"},
            {Role::cable_loss, "loss"},
            {Role::gain, "gain"},
            {Role::limit, "limit"}};
        std::map<std::string, Role> table;
        for (const auto& [role, aliases] : names) {
            for (const std::string& alias : words(aliases)) table[alias] = role;
        }
        return table;
    }();
    const auto found = roles.find(word);
    return found == roles.end() ? Role::other : found->second;
}

bool is_component(std::string_view word) {
    if (word.size() == 2) return (word[0] == 'e' || word[0] == 'h') && word[1] >= 'x' && word[1] <= 'z';
    return word.size() == 3 && word[0] == 's' && is_digit(word[1]) && is_digit(word[2]);
}

bool is_flux_unit(const std::string& word) { return word.size() > 1 && unit_scale(word, Dimension::magnetic_field); }

bool is_unit(const std::string& word) {
    static const std::set<std::string> others{"db/m", "dbs/m", "db1/m", "lin", "linear"};
    return others.contains(word) || is_flux_unit(word) || level_unit(word) || unit_scale(word, Dimension::length) ||
           unit_scale(word, Dimension::frequency) || unit_scale(word, Dimension::angle);
}

std::string normalised(std::string_view text) {
    std::string result = lowercase(text);
    for (const auto& [from, to] : {std::pair<std::string_view, const char*>{"µ", "u"},
                                   {"μ", "u"},
                                   {"°", " deg"},
                                   {"_per_", "/"},
                                   {"db(", "db"},
                                   {"v_m", "v/m"},
                                   {"a_m", "a/m"}})
        result = replaced(result, from, to);
    return result;
}

/// A unit may be written apart, as in "dB µV/m". Its last part alone would be another unit, and far from it.
std::vector<std::string> with_whole_units(const std::vector<std::string>& parts) {
    constexpr Index most_parts = 4;
    std::vector<std::string> result;
    for (const std::string& part : parts) {
        result.push_back(part);
        for (Index count = std::min(most_parts, std::ssize(result));
             count > 1 && (part.ends_with("/m") || part == "uv"); --count) {
            const std::string whole = join({result.end() - count, result.end()}, "");
            if (!level_unit(whole)) continue;
            result.resize(result.size() - count);
            result.push_back(whole);
            break;
        }
    }
    return result;
}

/// Splits a heading into words, and words such as "exre" or "x/mm" into their two parts.
std::vector<std::string> heading_words(std::string_view heading) {
    std::string text = normalised(heading);
    // Solvers write S21 as S(2,1), S[2,1] or S2,1.
    static const std::regex parameter(R"(s[(\[]?(\d),(\d)[)\]]?)");
    if (text.find(',') != std::string::npos) text = std::regex_replace(text, parameter, "s$1$2");
    for (std::size_t i = 0; i < text.size(); ++i) {
        const bool in_number =
            i > 0 && i + 1 < text.size() && is_digit(text[i + 1]) && (is_digit(text[i - 1]) || text[i - 1] == 'e');
        if (text[i] == ',' && in_number) text[i] = '.';
        const bool joins = std::isalnum(static_cast<unsigned char>(text[i])) != 0 || text[i] == '/' ||
                           (in_number && (text[i] == '.' || text[i] == '+'));
        if (!joins) text[i] = ' ';
    }
    std::vector<std::string> result;
    for (const std::string& word : with_whole_units(words(text))) {
        std::size_t cut = 0;
        for (std::size_t at = 1;
             at < std::min<std::size_t>(word.size(), 12) && !is_unit(word) && role_of(word) == Role::other; ++at) {
            const std::string left = word.substr(0, at);
            const std::string right = word.substr(at);
            if ((is_component(left) && (role_of(right) != Role::other || is_unit(right))) ||
                (left == "db" && is_component(right)) ||
                (role_of(left) != Role::other && (is_component(right) || right[0] == '/')))
                cut = at;
        }
        if (cut > 0) result.push_back(word.substr(0, cut));
        const std::string rest = word.substr(cut + static_cast<std::size_t>(word[cut] == '/'));
        if (!rest.empty()) result.push_back(rest);
    }
    return result;
}

/// Such as "trc1" or "ch2", with which a network analyser numbers what it shows.
bool numbers_a_trace(const std::string& word) {
    const std::string stem = word.substr(0, word.find_last_not_of("0123456789") + 1);
    return stem != word && (stem == "trc" || stem == "tr" || stem == "ch");
}

/// Such as "3 m" or "10m".
bool names_a_distance(const std::vector<std::string>& parts, std::size_t first) {
    if (first >= parts.size()) return false;
    const std::string text = parts[first] + (first + 1 < parts.size() && parts[first + 1] == "m" ? "m" : "");
    return text.ends_with('m') && parse_number(std::string_view(text).substr(0, text.size() - 1));
}

/// The frequency of a word such as "8.2ghz", or 0.
double frequency_in(const std::string& word) {
    const std::size_t unit_at = word.find_last_of("0123456789") + 1;
    const auto value = parse_number(std::string_view(word).substr(0, unit_at));
    const auto scale = unit_scale(word.substr(unit_at), Dimension::frequency);
    return value && scale ? *value * *scale : 0;
}

/// Such as "bx1_nT", "B2y [µT]" or "Sensor 3 Z (nT)". Without a unit, only a B makes it a field.
std::optional<Column> as_flux_density(std::string_view heading, const std::vector<std::string>& parts) {
    std::vector<std::string> pieces;
    for (const std::string& part : parts) {
        for (std::size_t i = 0; i < part.size(); ++i) {
            if (i == 0 || is_digit(part[i]) != is_digit(part[i - 1])) pieces.emplace_back();
            pieces.back() += part[i];
        }
        // A spreadsheet may part "nT" at its capital.
        if (part == "t" && pieces.size() > 1 && is_flux_unit(pieces[pieces.size() - 2] + part)) {
            pieces.pop_back();
            pieces.back() += part;
        }
    }
    Column column{std::string(heading), Role::flux_density};
    std::string axes;
    std::string label;
    bool has_b = false;
    bool has_words = false;
    for (const std::string& piece : pieces) {
        const std::string stem = piece.substr(0, piece.size() - 1);
        if (piece.back() >= 'x' && piece.back() <= 'z' && (stem.empty() || stem == "b" || stem == "mag")) {
            axes += piece.back();
            has_b |= stem == "b";
        } else if (is_flux_unit(piece) || (&piece == &pieces.back() && (piece == "t" || piece == "g") && has_b)) {
            column.unit = piece;
        } else if (role_of(piece) >= Role::re && role_of(piece) <= Role::phasor && role_of(piece) != Role::magnitude) {
            return std::nullopt;
        } else if (piece == "b" && !has_b) {
            has_b = true;
        } else {
            label += piece;
            has_words |= piece.size() > 1 && !is_digit(piece[0]) && piece != "sensor" && piece != "mag";
        }
    }
    if (axes.size() != 1 || (column.unit.empty() && (!has_b || has_words))) return std::nullopt;
    column.component = axes + label;
    return column;
}

}  // namespace

std::optional<LevelUnit> level_unit(std::string_view unit) {
    // A level in dBµV is an rms voltage across 50 Ω; a linear field is a peak amplitude.
    static const std::map<std::string, LevelUnit> units{{"db", {true, false, 1, ""}},
                                                        {"dbm", {true, true, 1e-3, "W"}},
                                                        {"dbw", {true, true, 1, "W"}},
                                                        {"dbuv", {true, true, 1e-12 / 50, "W"}},
                                                        {"dbmv", {true, true, 1e-6 / 50, "W"}},
                                                        {"dbv", {true, true, 1.0 / 50, "W"}},
                                                        {"w", {false, true, 1, "W"}},
                                                        {"mw", {false, true, 1e-3, "W"}},
                                                        {"v", {false, false, 1, ""}},
                                                        {"mv", {false, false, 1e-6, ""}},
                                                        {"v/m", {false, false, 1, "V/m"}},
                                                        {"mv/m", {false, false, 1e-6, "V/m"}},
                                                        {"uv/m", {false, false, 1e-12, "V/m"}},
                                                        {"uv", {false, false, 1e-12, ""}},
                                                        {"a/m", {false, false, 1, "A/m"}},
                                                        {"ma/m", {false, false, 1e-6, "A/m"}},
                                                        {"dbuv/m", {true, false, 2e-12, "V/m"}},
                                                        {"dbua/m", {true, false, 2e-12, "A/m"}},
                                                        {"dbv/m", {true, false, 1, "V/m"}},
                                                        {"dba/m", {true, false, 1, "A/m"}},
                                                        {"lin", {}},
                                                        {"linear", {}}};
    const auto found = units.find(normalised(unit));
    if (found == units.end()) return std::nullopt;
    return found->second;
}

std::string component_name(std::string_view name) {
    std::string result = lowercase(name);
    if (!is_component(result)) return std::string(name);
    result[0] = static_cast<char>(result[0] - 'a' + 'A');
    return result;
}

std::string parse_unit(std::string_view cell) {
    const auto parts = heading_words(cell.substr(0, longest_heading));
    return parts.size() == 1 && is_unit(parts[0]) ? parts[0] : "";
}

std::string unit_in(std::string_view heading) {
    std::string unit;
    for (const std::string& word : heading_words(heading.substr(0, longest_heading))) {
        if (!unit.empty() && (word == "at" || is_digit(word[0]))) break;  // What follows is a limit's distance.
        if (is_unit(word) && word != "in") unit = word;
    }
    return unit;
}

std::string detector_in(std::string_view text) {
    std::string letters = lowercase(text);
    std::ranges::replace_if(
        letters, [](char c) { return c < 'a' || c > 'z'; }, ' ');
    const std::vector<std::string> parts = words(letters);
    for (const auto& [detector, names] : {std::pair{"quasi-peak", "qp qpk qpe qpeak quasi quasipeak"},
                                          {"average", "av avg ave aver average cav caverage emiaverage"},
                                          {"peak", "pk peak maxpeak autopeak"},
                                          {"rms", "rms"}}) {
        if (std::ranges::find_first_of(parts, words(names)) != parts.end()) return detector;
    }
    return "";
}

std::string detector_as_set(std::string_view text) {
    const std::string name = lowercase(trim(text));
    if (name.starts_with("neg") || name.starts_with("min") || name.starts_with("-p")) return "negative-peak";
    if (name.starts_with("samp")) return "sample";
    // It shows a signal's peak, and both ends of the noise in turn.
    if (name.starts_with("norm") || name.starts_with("rosenfell")) return "normal";
    return name.starts_with("pos") || name == "ape" ? "peak" : detector_in(name);
}

Column parse_heading(std::string_view heading) {
    static const std::set<std::string> fillers{"pos",   "position", "axis",    "coord", "coordinate", "part",
                                               "value", "probe",    "antenna", "cable", "amplifier",  "preamp",
                                               "name",  "at",       "of",      "field", "log"};
    Column column{std::string(heading)};
    if (heading.size() > longest_heading) return column;
    auto parts = heading_words(heading);
    if (auto flux = as_flux_density(heading, parts)) return *std::move(flux);
    bool understood = true;
    for (std::size_t i = 0; i < parts.size(); ++i) {
        const std::string& word = parts[i];
        const bool last = i + 1 == parts.size();
        const bool holds_value = column.role == Role::other || column.holds_value();
        if (!last && frequency_in(word + parts[i + 1]) > 0 && parse_number(word)) {
            column.frequency_hz = frequency_in(word + parts[i + 1]);
            ++i;
        } else if (word == "at" && column.role == Role::limit) {
            break;  // What follows is the limit's distance.
        } else if (word == "at" && column.role == Role::other && column.component.empty() &&
                   names_a_distance(parts, i + 1)) {
            // Whatever detector or standard it is named after.
            return {column.heading, Role::limit};
        } else if (frequency_in(word) > 0) {
            column.frequency_hz = frequency_in(word);
        } else if (is_component(word) && holds_value) {
            column.component = component_name(word);
        } else if (!last && parts[i + 1] == "loss" &&
                   (word == "return" || word == "transmission" || word == "insertion")) {
            column.component = word == "return" ? "S11" : "S21";
        } else if (role_of(word) != Role::other && (column.role == Role::other || role_of(word) == Role::reference)) {
            column.role = role_of(word);
        } else if (is_unit(word) && (last || word != "in")) {
            column.unit = word;
        } else {
            const bool restates =
                role_of(word) == Role::power || (role_of(word) != Role::other && role_of(word) == column.role);
            understood = understood && (fillers.contains(word) || word == "in" || restates ||
                                        (numbers_a_trace(word) && std::ranges::any_of(parts, is_component)));
        }
    }
    // A heading such as "S21 (dB)" or "deg" is known by its unit.
    if (column.role == Role::other && !column.unit.empty()) {
        if (level_unit(column.unit)) column.role = Role::magnitude;
        if (unit_scale(column.unit, Dimension::angle)) column.role = Role::phase;
    }
    if (!understood) column.role = Role::other;
    return column;
}

}  // namespace emilens::io
