#include "hw/panel.hpp"

#include <algorithm>
#include <cmath>

namespace emilens::hw {
namespace {

/// An unknown query gets no reply at all. A known one is answered in milliseconds.
constexpr double answer_wait_s = 1;
/// Recalling a state or a calibration from the instrument's disk takes this long at most.
constexpr double user_line_s = 60;
/// Instruments round a setting to their own steps, such as 0.05 dB of power.
constexpr double setting_step = 0.051, setting_share = 1e-3;

std::optional<double> as_number(std::string_view text) {
    const bool numeric = !text.empty() && text.find_first_not_of("0123456789+-.eE") == std::string_view::npos;
    const double value = leading_number(text);
    return numeric && std::isfinite(value) ? std::optional(value) : std::nullopt;
}

/// One spelling for each value, so that the states of two runs can be compared as text.
std::string spelt_plainly(std::string_view answer) {
    std::string text = cleaned(answer);
    std::ranges::transform(text, text.begin(), [](char c) { return static_cast<char>(std::toupper(c)); });
    if (text == "ON" || text == "OFF") return text == "ON" ? "1" : "0";
    const auto number = as_number(text);
    return number ? fmt::format("{:.9g}", *number + 0.0) : text;
}

}  // namespace

bool same_setting(std::string_view answer, std::string_view sent) {
    const std::string got = spelt_plainly(answer);
    const std::string wanted = spelt_plainly(sent);
    const auto a = as_number(got);
    const auto b = as_number(wanted);
    if (a && b) return std::abs(*a - *b) <= (*b == 0 ? setting_share : setting_step + setting_share * std::abs(*b));
    // A short form has three letters or more. DC and DCL are two words.
    return got == wanted || (wanted.size() >= 3 && got.starts_with(wanted));
}

bool Panel::is_model(std::string_view start) const {
    const std::vector<std::string> fields = split_fields(identity_, ',');
    return fields.size() > 1 && spelt_plainly(fields[1]).starts_with(start);
}

std::optional<std::string> Panel::ask(const std::string& query) {
    link.send(query);
    std::optional<std::string> answer;
    try {
        answer = link.try_line(std::min(answer_wait_s, link.timeout_s()));
    } catch (const LinkError&) {
        // VXI-11 reports silence as a failure. If the link is really gone, the next query says so.
    }
    if (!answer) {
        // A late reply would shift all later ones, so the instrument's name marks where the replies end.
        if (const std::string first = link.query("*IDN?"); cleaned(first) != identity_) {
            answer = first;
            if (cleaned(link.try_line(link.timeout_s()).value_or("")) != identity_)
                throw LinkError("the instrument's replies are out of step after " + query);
        }
        link.take_errors();
    }
    return answer ? std::optional(spelt_plainly(*answer)) : std::nullopt;
}

void Panel::record(Entry entry) {
    const auto found = std::ranges::find(entries_, entry.name, &Entry::name);
    (found == entries_.end() ? entries_.emplace_back() : *found) = std::move(entry);
}

void Panel::note(const std::string& name, const std::string& value) { record({name, "", value}); }

std::string Panel::watch(const std::string& name, const std::string& header) {
    const auto found = std::ranges::find(entries_, name, &Entry::name);
    if (found != entries_.end() && found->value == unknown) return "";
    const auto answer = ask(header + "?");
    record({name, answer ? header : "", answer.value_or(unknown)});
    return answer.value_or("");
}

std::string Panel::offer(const std::string& name, const std::string& header, const std::string& value) {
    link.check_errors();
    link.send(header + " " + value);
    // -113 is an undefined header, whose query would only time out.
    if (!link.take_errors().starts_with("-113")) return watch(name, header);
    note(name, unknown);
    return "";
}

void Panel::reset(const std::string& name, const std::string& header, const std::string& value) {
    const std::string answer = offer(name, header, value);
    if (!answer.empty() && !same_setting(answer, value))
        throw DeviceError(fmt::format("the instrument keeps its {} at {}, and does not take {}", name, answer, value));
}

void Panel::require(const std::string& name, const std::string& header, const std::string& value) {
    const std::string answer = offer(name, header, value);
    if (!same_setting(answer, value)) {
        throw DeviceError(fmt::format("the instrument does not take {} as its {}, which is {}. Check the bench file",
                                      value, name, answer.empty() ? unknown : answer));
    }
}

bool Panel::send_user_lines() {
    for (const std::string& line : user_lines_) {
        link.send(line);
        link.wait_until_complete(user_line_s);
        if (const std::string errors = link.take_errors(); !errors.empty())
            throw DeviceError(fmt::format("the instrument refuses the 'setup' line '{}': {}", line, errors));
    }
    return !user_lines_.empty();
}

InstrumentState Panel::read_state() {
    InstrumentState state;
    for (Entry& entry : entries_) {
        if (!entry.header.empty()) entry.value = spelt_plainly(link.query(entry.header + "?"));
        state.emplace_back(entry.name, entry.value);
    }
    return state;
}

}  // namespace emilens::hw
