#pragma once

#include "host/base/units.hpp"

namespace emilens::io {

/// The settings that stand above a block of numbers, such as "Y Axis Units,dBuV" or "# Frequency: 10 GHz".
class Preamble {
public:
    Preamble() = default;
    explicit Preamble(std::span<const std::string> lines);

    /// Each is empty where no setting states it.
    [[nodiscard]] std::string unit(Dimension dimension) const;
    [[nodiscard]] std::string level_unit() const;
    /// That of the screen's reference level, which the values mostly share.
    [[nodiscard]] std::string reference_unit() const;
    /// The one frequency of a scan.
    [[nodiscard]] std::optional<double> frequency_hz() const;
    /// Where a sweep starts.
    [[nodiscard]] std::optional<double> start_hz() const;
    [[nodiscard]] std::optional<Index> declared_points() const;
    [[nodiscard]] std::optional<Index> trace_number() const;
    /// Whether it has that setting. Keys and values are in lower case, and keys hold only letters and digits.
    [[nodiscard]] bool says(std::string_view key, std::string_view value) const;

private:
    struct Setting {
        std::string key, text;
        std::vector<std::string> values;
    };

    /// The last of those with one of these keys.
    [[nodiscard]] const Setting* find(std::string_view keys) const;
    [[nodiscard]] static std::optional<double> frequency_of(const Setting* setting);

    std::vector<Setting> settings_;
};

}  // namespace emilens::io
