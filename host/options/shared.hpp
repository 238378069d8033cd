#pragma once

#include "host/io/tables/columns.hpp"
#include "host/options/option.hpp"

// The options that several jobs share.
namespace emilens::options {

void declare_length_unit(std::string& unit, auto& option) {
    option("length_unit", unit, {"mm", "For input whose lengths state no unit"}, unit_of(Dimension::length));
}

void declare(Runtime& o, auto& option) {
    option("device", o.device, {"", "Where the heavy steps run"});
    option("threads", o.threads, {"N", "CPU threads; all cores by default"}, whole<int>(1, 1024));
    option("memory_bytes", o.memory_bytes, {"2GB", "The budget for large arrays; 2 GB by default"},
           positive(Dimension::bytes));
    option("seed", o.seed, {"N", "Seeds everything random; the input file's own seed, or 1, by default"},
           whole(0, Index{1} << 53));
}

void declare(ReportHeading& o, auto& option) {
    option("title", o.title, {"TEXT", "The report's title"});
    option("device_name", o.device_name, {"TEXT", "The device under test, for the report"});
    option("operator_name", o.operator_name, {"TEXT", "Who made the measurement, for the report", "operator"});
    option("note", o.note, {"TEXT", "A remark for the report"});
}

void declare(ReadOptions& o, auto& option) {
    option("frequency_hz", o.frequency_hz,
           {"8GHz,10GHz", "The frequencies to keep, or those of a file that states none. 8GHz:12GHz:41 is a sweep"});
    option("components", o.components,
           {"Ex,Ey", "The components to keep, or the name of a single unnamed one", "component"});
    option(
        "columns", o.columns,
        {"x,y,z,re,im", "Names the columns in order; - skips one. Value columns at the end repeat for each frequency"});
    option("header_lines", o.header_lines, {"34", "How many lines come before the first row"}, whole(0, 1'000'000));
    declare_length_unit(o.length_unit, option);
    option("frequency_unit", o.frequency_unit, {"Hz", "For frequencies that state no unit"},
           unit_of(Dimension::frequency));
    option("phase_unit", o.phase_unit, {"deg", "For angles that state no unit"}, unit_of(Dimension::angle));
    option(
        "level_unit", o.level_unit, {"dBuV", "For magnitudes that state no unit, or only dB"}, [](const Config& unit) {
            if (!io::level_unit(unit.text()) && !unit_scale(unit.text(), Dimension::magnetic_field))
                unit.fail("use dB, dBm, dBuV, dBuV/m, dBuA/m, V/m, A/m, W or linear; or nT for a magnetometer's log");
            return unit.text();
        });
    option("parameter", o.parameter, {"S21", "The network parameter to take; S21 by default"});
    option("trace", o.trace, {"N", "The analyser's trace to take; by default the first that is in use"},
           whole(1, 1000));
    option("sheet", o.sheet, {"NAME", "The sheet of an .xlsx workbook, where several hold numbers"});
    option("plane", o.plane,
           {"z=60mm", "The plane of a volume, or a side face such as x=60mm, which is turned to face the probe"});
    option(
        "grid", o.grid,
        {"13x13,12mm",
         "Places values that have no positions: the counts along x and y, one or two pitches, and 'serpentine' where "
         "every other line runs back"},
        [](const Config& grid) { return join(grid.texts(), ","); });
    option("axes", o.axes,
           {"frequency,y,x",
            "The axes of an array or a list, slowest first. By default a matrix has a row for each y, and in a list y "
            "runs fastest"});
    option("variables", o.variables,
           {"x_mm=X,y_mm=Y,Ey=E", "Says what the arrays of a MATLAB or NumPy file are, where their names do not"});
    option("conjugate", o.conjugate, {"", "The input follows e^(-iwt) and not e^(+jwt)"});
    option("average_repeats", o.average_repeats, {"", "Average values that are given twice, instead of refusing them"});
}

void declare(ScanFiles& o, auto& option) {
    option("reference_dbm", o.reference_dbm, {"-30dBm", "The measured power of a hologram's reference wave"},
           any(Dimension::power_level));
    option("patch_phase", o.patch_phase, {"", "Whether several scans share a phase reference"});
    option("calibration", o.calibration,
           {.example = "FILE.csv",
            .help =
                "Probe factor, cable loss and gain against frequency, for absolute levels. Give it once for each table",
            .repeats = true},
           [&o](const Config& chain) {
               o.more_calibrations = value_of<std::vector<std::filesystem::path>>(chain);
               if (o.more_calibrations.empty()) chain.fail("name a table");
               std::filesystem::path first = o.more_calibrations.front();
               o.more_calibrations.erase(o.more_calibrations.begin());
               return first;
           });
    option(
        "more_calibrations", o.more_calibrations,
        {.example = "FILE.csv", .help = "The tables after the first", .name = "calibration", .set_by_another = true});
    option("background", o.background,
           {.example = "FILE", .help = "A scan with the device off, to subtract", .may_be_scan = true});
}

void declare(SceneFile& o, auto& option) {
    option("points", o.points, {"FILE.csv", "Probe positions, such as those of `plan`, in place of the scene's"});
    option("components", o.components, {"Hx", "The components, in place of the scene's", "component"});
    declare_length_unit(o.length_unit, option);
}

}  // namespace emilens::options
