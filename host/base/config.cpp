#include "host/base/config.hpp"

#include <numeric>

#include "host/base/limits.hpp"

namespace emilens {
namespace {

std::size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<std::size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (const char letter : a) {
        std::size_t diagonal = row[0]++;
        for (std::size_t j = 1; j < row.size(); ++j) {
            const std::size_t replaced = diagonal + static_cast<std::size_t>(letter != b[j - 1]);
            diagonal = std::exchange(row[j], std::min({replaced, row[j] + 1, row[j - 1] + 1}));
        }
    }
    return row.back();
}

}  // namespace

void Config::append(Config item) { children_.push_back(std::move(item)); }

void Config::set(const std::string& key, Config value) {
    const auto found = std::ranges::find(keys_, key);
    if (found != keys_.end()) {
        children_[found - keys_.begin()] = std::move(value);
        return;
    }
    keys_.push_back(key);
    children_.push_back(std::move(value));
}

Config Config::operator[](std::string_view key) const {
    if (*this && shape_ != Shape::map) fail(fmt::format("expected keys such as '{}' here", key));
    const auto found = std::ranges::find(keys_, key);
    if (found != keys_.end()) return children_[found - keys_.begin()];
    return {Shape::absent, place_.empty() ? fmt::format("--{}", key) : fmt::format("{}: {}", place_, key)};
}

std::vector<Config> Config::items() const {
    if (shape_ == Shape::map) fail("expected a list here. Start each item with '- '");
    if (shape_ != Shape::scalar) return children_;
    std::vector<Config> parts;
    for (const std::string& part : split(text_, ',')) parts.emplace_back(Shape::scalar, place_, part);
    return parts;
}

std::vector<Config> Config::items(Index count) const {
    if (!*this) require_scalar();
    std::vector<Config> parts = items();
    if (std::ssize(parts) != count) fail(fmt::format("expected {} values, but there are {}", count, parts.size()));
    return parts;
}

void Config::allow(const std::vector<std::string_view>& known) const {
    if (*this && shape_ != Shape::map) fail(fmt::format("expected keys here, from: {}", fmt::join(known, ", ")));
    for (std::size_t i = 0; i < keys_.size(); ++i) {
        if (std::ranges::find(known, keys_[i]) != known.end()) continue;
        const auto distance = [&](std::string_view name) { return edit_distance(keys_[i], name); };
        const std::string_view nearest = std::ranges::min(known, {}, distance);
        const std::string hint = distance(nearest) <= 2 ? fmt::format(" Did you mean '{}'?", nearest) : "";
        children_[i].fail(
            fmt::format("unknown key {}.{} The keys here are: {}", quote(keys_[i]), hint, fmt::join(known, ", ")));
    }
}

void Config::fail(std::string_view cause) const { refuse("{}: {}.", place_, cause); }

void Config::require_scalar() const {
    if (!*this) fail("this setting is missing, and has no default. Give it a value");
    if (shape_ != Shape::scalar) fail("expected a single value here");
}

std::string Config::text(const std::optional<std::string>& fallback) const {
    if (!*this && fallback) return *fallback;
    require_scalar();
    return text_;
}

std::vector<std::string> Config::texts() const {
    std::vector<std::string> result;
    for (const Config& item : items()) result.push_back(item.text());
    return result;
}

bool Config::flag(bool fallback) const {
    return *this ? choice({"false", "true", "no", "yes", "off", "on"}) % 2 == 1 : fallback;
}

double Config::number(std::optional<double> fallback) const {
    if (!*this && fallback) return *fallback;
    const auto value = parse_number(text());
    if (!value || !std::isfinite(*value)) fail(quote(text_) + " is not a finite number");
    return *value;
}

Index Config::integer(Index least, Index most, std::optional<Index> fallback) const {
    if (!*this && fallback) return *fallback;
    const double value = number();
    if (value != std::floor(value) || value < static_cast<double>(least) || value > static_cast<double>(most)) {
        fail(fmt::format("{} must be a whole number from {} to {}", quote(text_), least, most));
    }
    return static_cast<Index>(value);
}

double Config::quantity(Dimension dimension, std::optional<double> fallback) const {
    if (!*this && fallback) return *fallback;
    const double value = parse_quantity(text(), dimension, place_);
    const bool too_long = dimension == Dimension::length && std::abs(value) > limits::coordinate_m;
    const bool too_many_db =
        (dimension == Dimension::decibel || dimension == Dimension::power_level) && std::abs(value) > 300;
    if (too_long || too_many_db) fail(quote(text_) + " is beyond any real set-up. Check its unit");
    return value;
}

double Config::positive(Dimension dimension, std::optional<double> fallback) const {
    const double value = quantity(dimension, fallback);
    if (*this && value <= 0) fail(quote(text_) + " must be greater than zero");
    return value;
}

double Config::non_negative(Dimension dimension, std::optional<double> fallback) const {
    const double value = quantity(dimension, fallback);
    if (value < 0) fail(quote(text_) + " must not be negative");
    return value;
}

std::size_t Config::choice(const std::vector<std::string>& names) const {
    if (!*this) return 0;
    const auto found = std::ranges::find(names, lowercase(text()), lowercase);
    if (found == names.end()) fail(fmt::format("{} is not one of: {}", quote(text_), join(names, ", ")));
    return found - names.begin();
}

Point Config::vector(Dimension dimension, std::optional<Point> fallback) const {
    if (!*this && fallback) return *fallback;
    const auto parts = items(3);
    return {parts[0].quantity(dimension), parts[1].quantity(dimension), parts[2].quantity(dimension)};
}

std::pair<double, double> Config::range(Dimension dimension) const {
    std::vector<Config> ends;
    if (shape_ == Shape::scalar) {
        for (const std::string& part : split(text_, ':')) ends.emplace_back(Shape::scalar, place_, part);
        if (ends.size() != 2) fail(quote(text_) + " is not a range. Write it as low:high, with units");
    } else {
        ends = items(2);
    }
    const std::pair result{ends[0].quantity(dimension), ends[1].quantity(dimension)};
    if (result.first > result.second) fail("the range runs backwards. Write the lower end first");
    return result;
}

std::pair<double, double> Config::extent() const {
    if (!*this) require_scalar();
    const auto parts = items().size() == 1 ? items() : items(2);
    return {parts.front().positive(Dimension::length), parts.back().positive(Dimension::length)};
}

Region Config::region() const {
    const auto axes = items(2);
    const auto [x_min, x_max] = axes[0].range(Dimension::length);
    const auto [y_min, y_max] = axes[1].range(Dimension::length);
    return {x_min, x_max, y_min, y_max};
}

Point Config::sides() const {
    const Point size =
        items().size() == 1 ? items()[0].positive(Dimension::length) * Point{1, 1, 1} : vector(Dimension::length);
    if (std::min({size.x, size.y, size.z}) <= 0) fail("every side must be greater than zero");
    return size;
}

std::vector<double> Config::frequencies() const {
    std::vector<double> result;
    for (const Config& item : items()) {
        const auto parts = split(item.text(), ':');
        const auto part = [&](std::size_t i) { return Config(Shape::scalar, item.place(), parts[i]); };
        if (parts.size() == 1) {
            result.push_back(item.positive(Dimension::frequency));
        } else if (parts.size() == 3) {
            const auto sweep =
                evenly_spaced(part(0).positive(Dimension::frequency), part(1).positive(Dimension::frequency),
                              part(2).integer(2, limits::frequencies));
            result.insert(result.end(), sweep.begin(), sweep.end());
        } else {
            item.fail("write a sweep as first:last:count, such as 8GHz:12GHz:41");
        }
        if (std::ssize(result) > limits::frequencies)
            fail(fmt::format("there are more than {} frequencies", limits::frequencies));
    }
    std::vector<double> sorted = result;
    std::ranges::sort(sorted);
    if (const auto twin = std::ranges::adjacent_find(sorted); twin != sorted.end())
        fail(show_frequency(*twin) + " is given twice");
    return result;
}

std::string Config::summary() const {
    if (shape_ == Shape::absent || shape_ == Shape::scalar) return printable(text_);
    std::vector<std::string> parts;
    for (std::size_t i = 0; i < children_.size(); ++i)
        parts.push_back((keys_.empty() ? "" : printable(keys_[i]) + ": ") + children_[i].summary());
    if (shape_ == Shape::list) return "[" + join(parts, ", ") + "]";
    std::ranges::sort(parts);
    return "{" + join(parts, ", ") + "}";
}

}  // namespace emilens
