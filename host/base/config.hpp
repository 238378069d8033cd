#pragma once

#include <utility>

#include "emilens/image.hpp"
#include "host/base/units.hpp"

namespace emilens {

/// Settings from YAML or from flags. Each node knows its place, so every refusal names it.
/// A missing key gives an absent node: its getters return their fallback, or refuse where there is none.
class Config {
public:
    enum class Shape { absent, scalar, list, map };

    Config() = default;
    Config(Shape shape, std::string place, std::string text = {})
        : shape_(shape), place_(std::move(place)), text_(std::move(text)) {}

    void append(Config item);
    void set(const std::string& key, Config value);

    explicit operator bool() const { return shape_ != Shape::absent; }
    [[nodiscard]] Shape shape() const { return shape_; }
    [[nodiscard]] const std::string& place() const { return place_; }
    [[nodiscard]] const std::vector<std::string>& keys() const { return keys_; }
    Config operator[](std::string_view key) const;
    /// A list's items, or a scalar's parts between commas.
    [[nodiscard]] std::vector<Config> items() const;
    [[nodiscard]] std::vector<Config> items(Index count) const;
    /// A list's items, or a scalar as it is, since a path may hold a comma.
    [[nodiscard]] std::vector<Config> each() const { return shape_ == Shape::scalar ? std::vector{*this} : items(); }

    /// Refuses any other key, and suggests the nearest.
    void allow(const std::vector<std::string_view>& known) const;
    [[noreturn]] void fail(std::string_view cause) const;

    [[nodiscard]] std::string text(const std::optional<std::string>& fallback = {}) const;
    [[nodiscard]] std::vector<std::string> texts() const;
    [[nodiscard]] bool flag(bool fallback = false) const;
    [[nodiscard]] double number(std::optional<double> fallback = {}) const;
    [[nodiscard]] Index integer(Index least, Index most, std::optional<Index> fallback = {}) const;
    [[nodiscard]] double quantity(Dimension dimension, std::optional<double> fallback = {}) const;
    [[nodiscard]] double positive(Dimension dimension, std::optional<double> fallback = {}) const;
    [[nodiscard]] double non_negative(Dimension dimension, std::optional<double> fallback = {}) const;
    /// The index of the value among `names`. Absent gives the first.
    [[nodiscard]] std::size_t choice(const std::vector<std::string>& names) const;

    [[nodiscard]] Point vector(Dimension dimension, std::optional<Point> fallback = {}) const;
    /// Of a box: one length for a cube, or three.
    [[nodiscard]] Point sides() const;
    /// "low:high" or [low, high]
    [[nodiscard]] std::pair<double, double> range(Dimension dimension) const;
    /// One length for a square, or two.
    [[nodiscard]] std::pair<double, double> extent() const;
    /// "x0:x1,y0:y1"
    [[nodiscard]] Region region() const;
    /// Items such as "8GHz" or "8GHz:12GHz:41".
    [[nodiscard]] std::vector<double> frequencies() const;

    /// One line that holds the whole value, to show and to compare settings.
    [[nodiscard]] std::string summary() const;

private:
    void require_scalar() const;

    Shape shape_ = Shape::absent;
    std::string place_, text_;
    std::vector<std::string> keys_;
    std::vector<Config> children_;
};

}  // namespace emilens
