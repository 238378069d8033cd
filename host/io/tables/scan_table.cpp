// Scan tables, long or wide. CST's ASCII export is one of them.
#include <fmt/compile.h>

#include "host/io/output.hpp"
#include "host/io/scan_builder.hpp"
#include "host/io/tables/values.hpp"
#include "host/scan/scans.hpp"

namespace emilens::io {
namespace {

/// Gives each value column its frequency, from its heading or else the options.
void assign_frequencies(const Table& table, std::vector<ValueColumns>& values, const ReadOptions& options,
                        ScanFile& file) {
    if (std::ranges::all_of(values, [](const ValueColumns& value) { return value.frequency_hz > 0; })) return;
    const bool numbered = std::ranges::all_of(
        values, [&](const ValueColumns& value) { return parse_cell(table.headings()[value.first]).has_value(); });
    if (numbered && !options.frequency_unit.empty()) {
        const double scale = parse_quantity("1 " + options.frequency_unit, Dimension::frequency, "‹frequency_unit›");
        for (ValueColumns& value : values)
            value.frequency_hz = scale * parse_cell(table.headings()[value.first]).value_or(0);
        return;
    }
    const auto count = std::ranges::count(values, values[0].component, &ValueColumns::component);
    const auto stated = count == 1 && options.frequency_hz.empty() ? table.preamble().frequency_hz() : std::nullopt;
    const std::vector<double> frequencies = stated ? std::vector{*stated} : file.supply_frequencies(count, options);
    if (numbered && options.frequency_hz.empty() && !stated)
        file.needs.back() = "the unit of the frequencies in the headings, such as ‹frequency_unit› Hz";
    std::map<std::string, Index> used;
    for (ValueColumns& value : values) {
        const Index index = used[value.component]++;
        if (index >= count) table.fail_headings("the components have different numbers of columns");
        value.frequency_hz = frequencies[index];
    }
}

class RowReader {
public:
    RowReader(Table& table, const ReadOptions& options, ScanFile& file, bool placed)
        : table_(table),
          builder_(table.lines().name()),
          component_(table.find(Role::component)),
          coherence_(table.find(Role::coherence)),
          reference_(table.find(Role::reference)) {
        if (!placed) builder_.keep_lost_readings();
        if (placed) {
            axes_ = {table.require(Role::x, "x_m"), table.require(Role::y, "y_m"), table.find(Role::z).value_or(-1)};
            for (std::size_t a = 0; a < 3; ++a)
                axis_scales_[a] = axes_[a] < 0 ? 0 : scale_or_need(table, axes_[a], Dimension::length, file.needs);
        }
        values_ = find_values(table, options, file.needs);
        frequency_ = placed ? table.find(Role::frequency) : table.require(Role::frequency, "frequency_hz");
        if (frequency_) {
            frequency_scale_ = scale_or_need(table, *frequency_, Dimension::frequency, file.needs);
        } else {
            assign_frequencies(table, values_, options, file);
        }
        if (reference_ && table.columns()[*reference_].unit != "dbm") reference_.reset();
        file.scan.kind = values_[0].has_phase() ? ScanKind::field : ScanKind::power;
        file.scan.provenance.bandwidth_hz = table.preamble().bandwidth_hz();
        file.scan.provenance.detector = table.preamble().detector();
        const std::string& unit = values_[0].level.scan_unit;
        if (std::ranges::all_of(values_, [&](const ValueColumns& value) { return value.level.scan_unit == unit; }) &&
            (unit != "W" || !values_[0].has_phase()))
            file.scan.unit = unit;
    }

    void read(const ReadOptions& options, ScanFile& file) {
        std::vector<std::uint32_t> components;
        for (const ValueColumns& value : values_)
            components.push_back(component_ ? 0 : builder_.component(value.component));
        while (table_.next()) {
            const auto axis = [&](std::size_t a) {
                return axes_[a] < 0 ? 0 : axis_scales_[a] * table_.number(axes_[a]);
            };
            const double row_frequency = frequency_ ? frequency_scale_ * table_.number(*frequency_) : 0;
            if (row_frequency < 0) table_.fail("the frequency must not be negative");
            // An analyser's trace may start at DC.
            if (frequency_ && row_frequency == 0 && axes_[0] < 0) continue;
            const std::uint32_t position = builder_.position({axis(0), axis(1), axis(2)});
            for (std::size_t v = 0; v < values_.size(); ++v) {
                const double frequency = tidy_frequency(frequency_ ? row_frequency : values_[v].frequency_hz);
                builder_.add(position, builder_.channel(frequency, component_ ? row_component() : components[v]),
                             values_[v].read(table_), table_.lines().line_number(),
                             coherence_ ? static_cast<float>(table_.number(*coherence_)) : NAN);
                if (reference_) references_[frequency] = 1e-3 * power_from_db(table_.number(*reference_));
            }
        }
        builder_.finish(file, options.average_repeats);
        for (const auto& entry : references_) file.scan.reference_power.push_back(entry.second);
    }

private:
    std::uint32_t row_component() {
        const std::string_view cell = table_.raw(component_.value_or(0));
        for (const auto& [spelling, index] : spellings_) {
            if (spelling == cell) return index;
        }
        return spellings_.emplace_back(cell, builder_.component(component_name(table_.text(component_.value_or(0)))))
            .second;
    }

    Table& table_;
    ScanBuilder builder_;
    std::array<Index, 3> axes_{-1, -1, -1};
    std::array<double, 3> axis_scales_{};
    std::optional<Index> frequency_, component_, coherence_, reference_;
    double frequency_scale_ = 1;
    std::vector<ValueColumns> values_;
    std::vector<std::pair<std::string, std::uint32_t>> spellings_;
    std::map<double, double> references_;
};

std::string value_headings(const Scan& scan) {
    const std::string unit = scan.unit.empty() ? "" : " [" + scan.unit + "]";
    if (scan.kind == ScanKind::field) return "re" + unit + ",im" + unit;
    if (scan.unit == "W") return "power_dbm";
    return scan.unit.empty() ? "power_db" : "level [dB" + scan.unit + "]";
}

}  // namespace

ScanFile read_scan_table(const Path& path, const ReadOptions& options) {
    Table table(path, options);
    const auto& columns = table.columns();
    const auto count = [&](Role role) { return std::ranges::count(columns, role, &Column::role); };
    const bool numbered = columns.size() > 6 && parse_cell(table.headings().back());
    if (options.columns.empty() && (count(Role::x) != 1 || count(Role::y) != 1 || count(Role::z) > 1 ||
                                    count(Role::frequency) > 1 || !has_values(table) || numbered))
        throw Unnamed(shown(path) + ": the headings do not name the columns x and y once each, and the values.",
                      "a table of numbers whose columns are not named");
    for (const Role value : {Role::re, Role::magnitude, Role::power})
        table.require_only_table({Role::x, Role::y, value});
    ScanFile file{{}, "scan table"};
    RowReader(table, options, file, true).read(options, file);
    return file;
}

bool holds_a_trace(const Table& table) {
    if (table.has(Role::x) || table.has(Role::y)) return false;
    const auto rises = [&](Index column) {
        const std::vector<double>& sample = table.sample(column);
        return sample.size() > 1 && sample[0] >= 0 &&
               std::ranges::adjacent_find(sample, std::greater_equal{}) == sample.end();
    };
    if (table.has(Role::frequency))
        return table.columns().size() <= 3 ||
               rises(std::ranges::find(table.columns(), Role::frequency, &Column::role) - table.columns().begin());
    return table.preamble().declared_points() || !table.preamble().trace_unit().empty() ||
           (table.columns().size() == 2 && rises(0)) ||
           (unit_scale(unit_in(table.columns()[0].heading), Dimension::frequency) && rises(0));
}

ScanFile read_trace(const Path& path, const ReadOptions& options) {
    Table table(path, options);
    const auto plain_levels = std::ranges::count_if(
        table.columns(), [](const Column& column) { return column.holds_value() && column.component.empty(); });
    const bool has_phase = table.has(Role::phase) || table.has(Role::re) || table.has(Role::phasor);
    const auto unstated = [](const Column& column) { return column.holds_value() && column.unit.empty(); };
    const bool unit_above = std::ranges::any_of(table.columns(), unstated) && table.preamble().level_unit().empty() &&
                            !table.preamble().trace_unit().empty() && options.level_unit.empty();
    const bool headed = table.has(Role::frequency) && has_values(table) &&
                        (has_phase || (plain_levels < 2 && options.trace < 2 && !unit_above));
    if (!headed && options.columns.empty()) return read_analyser_trace(path, options);
    table.allow_table_below();
    ScanFile file{{}, has_phase ? "network analyser's table" : "analyser trace"};
    RowReader(table, options, file, false).read(options, file);
    return file;
}

void write_scan_table(const Scan& scan, const Path& path) {
    if (scan.kind == ScanKind::covariance)
        refuse("{}: a table cannot hold a covariance. Write a .h5 file.", shown(path));
    const bool named = scan.component.size() > 1 || !scan.component[0].empty();
    TextOutput out(path);
    out.write(fmt::format("x_m,y_m,z_m,frequency_hz,{}{}{}{}\n", named ? "component," : "", value_headings(scan),
                          scan.coherence.empty() ? "" : ",coherence",
                          scan.reference_power.empty() ? "" : ",reference_dbm"));
    const Index points = std::ssize(scan.position);
    std::vector<cfloat> scratch;
    std::string row;
    for (Index f = 0; f < std::ssize(scan.frequency_hz); ++f) {
        const auto values = frequency_block(scan, f, 1, scratch);
        for (Index c = 0; c < std::ssize(scan.component); ++c) {
            const std::string channel =
                fmt::format("{},{}", scan.frequency_hz[f], named ? csv_text(scan.component[c]) + "," : "");
            for (Index n = 0; n < points; ++n) {
                const Point& p = scan.position[n];
                const cfloat value = values[c * points + n];
                row = fmt::format(FMT_COMPILE("{:.12g},{:.12g},{:.12g},{}"), p.x, p.y, p.z, channel);
                if (scan.kind == ScanKind::field) {
                    row += fmt::format(FMT_COMPILE("{:.8e},{:.8e}"), value.real(), value.imag());
                } else {
                    row += fmt::format("{:.7f}", power_db(value.real()) + (scan.unit == "W" ? 30 : 0));
                }
                if (!scan.coherence.empty())
                    row += fmt::format(",{:.6f}", scan.coherence[f * std::ssize(values) + c * points + n]);
                if (!scan.reference_power.empty())
                    row += fmt::format(",{:.7f}", power_db(scan.reference_power[f]) + 30);
                out.write(row += '\n');
            }
        }
    }
    out.commit();
}

}  // namespace emilens::io
