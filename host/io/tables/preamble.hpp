#pragma once

#include "host/base/units.hpp"

namespace emilens::io {

/// The settings that stand above a block of numbers, such as "Y Axis Units,dBuV" or "# Frequency: 10 GHz".
class Preamble {
public:
    Preamble() = default;
    explicit Preamble(std::span<const std::string> lines);

    /// Each is empty where no setting states it.
    /// A unit that is stated for the column with this heading comes before any other.
    [[nodiscard]] std::string unit(Dimension dimension, std::string_view heading = "") const;
    [[nodiscard]] std::string level_unit() const;
    /// The same, or else a unit of power or field that stands by itself, as it does beside a trace's name.
    [[nodiscard]] std::string trace_unit() const;
    /// That of a calibration's values, such as "db/m".
    [[nodiscard]] std::string factor_unit() const;
    /// That of the screen's reference level, which the values mostly share.
    [[nodiscard]] std::string reference_unit() const;
    /// The one frequency of a scan.
    [[nodiscard]] std::optional<double> frequency_hz() const;
    /// Where a sweep starts.
    [[nodiscard]] std::optional<double> start_hz() const;
    /// An analyser's resolution bandwidth, or 0.
    [[nodiscard]] double bandwidth_hz() const;
    /// As `detector_in` names it. A setting may list one for each trace.
    [[nodiscard]] std::string detector(std::size_t trace = 0) const;
    [[nodiscard]] std::optional<Index> declared_points() const;
    [[nodiscard]] std::optional<Index> trace_number() const;
    /// Whether it has that setting. Keys and values are in lower case, and keys hold only letters and digits.
    [[nodiscard]] bool says(std::string_view key, std::string_view value) const;
    [[nodiscard]] bool mentions(std::string_view word) const { return text_.find(word) != std::string::npos; }

private:
    struct Setting {
        std::string key, text;
        std::vector<std::string> values;
        std::vector<std::string> named_units;  ///< Those of phrases such as "(Unit: dBuV)" and "lengths in mm".
    };

    /// The last of those with one of these keys.
    [[nodiscard]] const Setting* find(std::string_view keys) const;
    [[nodiscard]] static std::optional<double> frequency_of(const Setting* setting, const char* usual_unit = "");

    std::vector<Setting> settings_;
    std::string text_;
};

}  // namespace emilens::io
