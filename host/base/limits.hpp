#pragma once

#include "host/base/basics.hpp"

// Set well above real use. Past them comes a quick refusal, before any large allocation.
namespace emilens::limits {

constexpr Index positions = 50'000'000;
constexpr Index frequencies = 1'000'000;
constexpr Index components = 256;
constexpr Index leaks = 1'000'000;
constexpr Index channels = 16;
constexpr Index record_samples = Index{1} << 28;
constexpr Index line_bytes = Index{16} << 20;
constexpr Index header_lines = 1000;
constexpr Index yaml_bytes = Index{8} << 20;
constexpr Index yaml_nodes = 1'000'000;
constexpr Index json_bytes = Index{128} << 20;
constexpr Index json_values = 10'000'000;
/// Of a workbook's XML, and of a table's text once it is out of a workbook or JSON.
constexpr Index sheet_bytes = Index{256} << 20;
constexpr Index model_triangles = 20'000'000;
/// Of a face that is not convex, whose cutting into triangles takes the cube of this at worst.
constexpr Index face_corners = 1000;
constexpr Index matlab_objects = 10'000;
constexpr Index nesting = 32;
constexpr Index whole_file_bytes = Index{2} << 30;
constexpr Index folder_files = 1'000'000;
constexpr Index log_rows = 1'000'000;
constexpr Index magnetometers = 64;
constexpr Index field_points = 1000;
constexpr Index ports = 256;
constexpr Index pixels_on_axis = 100'000;
constexpr double coordinate_m = 1e5;
constexpr double frequency_hz = 1e15;

/// The machine's memory, or its container's limit where that is lower.
double machine_bytes();
/// Refuses `what` where it would take more than the machine has.
void require_memory(double bytes, std::string_view what, std::string_view cure);

}  // namespace emilens::limits
