// Spectrum analysers' traces: settings, then frequencies and levels. Further traces follow as columns or as blocks.
#include "host/io/formats.hpp"
#include "host/io/tables/number_blocks.hpp"
#include "host/io/tables/table.hpp"

namespace emilens::io {
namespace {

/// Analysers fill a trace that is switched off with a level under this, in dB, such as −2147.48 or −1000.
constexpr double blank_level = -400;
/// A stated start agrees with the first row to within this share.
constexpr double start_tolerance = 0.02;

struct Trace {
    Index number = 0;
    const NumberBlock* block = nullptr;
    std::size_t frequency_column = 0, level_column = 0;
    std::string frequency_unit, level_unit, detector;
    double bandwidth_hz = 0;

    [[nodiscard]] const std::vector<cdouble>& levels() const { return block->columns[level_column]; }
    [[nodiscard]] bool blank() const {
        return std::ranges::none_of(levels(), [](cdouble level) { return level.real() > blank_level; });
    }
    [[nodiscard]] bool flat() const {
        return levels().size() > 2 && std::ranges::count(levels(), levels()[0]) == std::ssize(levels());
    }
};

bool rises(const std::vector<cdouble>& column) {
    return column[0].real() >= 0 && std::ranges::adjacent_find(column, [](cdouble a, cdouble b) {
                                        return !(b.real() > a.real());
                                    }) == column.end();
}

bool counts_rows(const std::vector<cdouble>& column) {
    return column.size() > 1 && column[0].real() <= 1 &&
           column.back().real() - column[0].real() == static_cast<double>(column.size() - 1);
}

/// The units that a block's cells, or else the two lines over it, give its columns.
std::vector<std::string> column_units(const NumberBlock& block) {
    std::vector<std::string> units = block.units;
    for (std::size_t up = 1; up <= std::min<std::size_t>(2, block.above.size()); ++up) {
        const std::string& line = block.above[block.above.size() - up];
        const auto cells = heading_cells(line, block.separator);
        // A setting has a number, or names one unit.
        const bool setting = std::ranges::any_of(cells, [](const std::string& cell) {
            return parse_cell(cell) || lowercase(cell).find("unit") != std::string::npos;
        });
        for (std::size_t c = 0; c < std::min(cells.size(), units.size()) && !setting; ++c) {
            if (units[c].empty()) units[c] = unit_in(cells[c]);
        }
    }
    return units;
}

/// A test receiver heads each column with its detector.
std::string headed_detector(const NumberBlock& block, std::size_t column) {
    if (block.above.empty()) return "";
    const auto cells = heading_cells(block.above.back(), block.separator);
    return column < cells.size() && lowercase(cells[0]).find("freq") != std::string::npos ? detector_in(cells[column])
                                                                                          : "";
}

std::optional<std::size_t> frequency_column(const NumberBlock& block, const std::vector<std::string>& units) {
    std::optional<std::size_t> best;
    for (std::size_t c = 0; c < block.columns.size(); ++c) {
        if (unit_scale(units[c], Dimension::frequency)) return c;
        if (!rises(block.columns[c]) || level_unit(units[c])) continue;
        // Levels may rise too, but stay small.
        if (!best || (counts_rows(block.columns[*best]) && block.columns.size() > 2) ||
            block.columns[c].back().real() > 1e3 * block.columns[*best].back().real())
            best = c;
    }
    return best;
}

class TraceFile {
public:
    TraceFile(const Path& path, const ReadOptions& options)
        : name_(shown(path)), options_(options), blocks_(read_number_blocks(path, options)) {
        const Index longest = std::ranges::max_element(blocks_, {}, &NumberBlock::rows)->rows();
        std::vector<std::string> above;
        for (const NumberBlock& block : blocks_) {
            above.insert(above.end(), block.above.begin(), block.above.end());
            const Preamble own(block.above);
            const auto declared = own.declared_points();
            if (declared && block.columns.size() > 1 && (block.rows() == longest || !traces_.empty()) &&
                *declared != block.rows())
                refuse("{}: the trace declares {} points but has {}, so the file is cut or damaged. Copy it again.",
                       name_, *declared, block.rows());
            if (&block != blocks_.data() && block.above.size() == 1 && !own.trace_number() && !declared &&
                block.columns.size() > 1 && block.columns.size() == (&block - 1)->columns.size())
                refuse("{}, line {}: this is no row of numbers, and more rows follow it. Mend the row.", name_,
                       block.first_line - 1);
            if (block.rows() == longest && traces_.size() < most_traces) add_traces(block, Preamble(above), own);
        }
        if (traces_.empty())
            refuse("{}: no column holds rising frequencies beside a column of levels, so this is no analyser's trace.",
                   name_);
    }

    ScanFile read() {
        ScanFile file{{ScanKind::power, {Point{}}}, "analyser trace"};
        const Trace& trace = choose(file);
        const auto level = level_unit(trace.level_unit);
        if (!level)
            add_need(file.needs, fmt::format("the unit of the levels, such as ‹level_unit› {}",
                                             likely_unit_.empty() ? "dBm" : likely_unit_));
        const std::vector<cdouble>& frequencies = trace.block->columns[trace.frequency_column];
        if (trace.frequency_unit.empty())
            add_need(file.needs, fmt::format("the unit of the frequencies, such as ‹frequency_unit› {}",
                                             frequencies.back().real() < 1e5 ? "MHz" : "Hz"));
        const double scale =
            trace.frequency_unit.empty() ? 1 : parse_quantity("1 " + trace.frequency_unit, Dimension::frequency, name_);
        if (!rises(frequencies))
            refuse("{}: the trace's frequencies do not rise from row to row. A trace over time cannot be imaged.",
                   name_);
        file.scan.unit = level ? level->scan_unit : "";
        file.scan.provenance.detector = trace.detector;
        file.scan.provenance.bandwidth_hz = trace.bandwidth_hz;
        for (std::size_t row = 0; row < frequencies.size(); ++row) {
            const double value = trace.levels()[row].real();
            if (level && !level->decibels && value < 0)
                refuse("{}: a level is negative, so it is not in {}.", name_, trace.level_unit);
            // A trace may start at DC.
            if (frequencies[row].real() == 0) continue;
            file.scan.frequency_hz.push_back(tidy_frequency(scale * frequencies[row].real()));
            const double power = !level ? 1 : value > blank_level ? level->power(value) : NAN;
            file.scan.values.emplace_back(power < failed_reading ? static_cast<float>(power) : NAN);
        }
        return file;
    }

private:
    static constexpr std::size_t most_traces = 1000;

    void add_traces(const NumberBlock& block, const Preamble& settings, const Preamble& own) {
        const std::vector<std::string> units = column_units(block);
        const auto frequency = frequency_column(block, units);
        if (!frequency || block.complex) return;
        std::string frequency_unit = unit_scale(units[*frequency], Dimension::frequency)
                                         ? units[*frequency]
                                         : settings.unit(Dimension::frequency);
        for (const char* unit : {"Hz", "kHz", "MHz", "GHz"}) {
            const double first =
                block.columns[*frequency][0].real() * unit_scale(unit, Dimension::frequency).value_or(0);
            if (frequency_unit.empty() && first > 0 &&
                std::abs(settings.start_hz().value_or(0) / first - 1) < start_tolerance)
                frequency_unit = unit;
        }
        if (frequency_unit.empty()) frequency_unit = options_.frequency_unit;
        likely_unit_ = settings.reference_unit();
        const std::size_t first = traces_.size();
        for (std::size_t c = 0; c < block.columns.size(); ++c) {
            const std::vector<cdouble>& column = block.columns[c];
            if (unit_scale(units[c], Dimension::angle))
                refuse(
                    "{}: column {} holds angles, but no heading says whose phase they are. Head the columns as "
                    "frequency_hz, mag_db and phase_deg.",
                    name_, c + 1);
            if (c == *frequency || (!units[c].empty() && !level_unit(units[c])) ||
                (c < *frequency && counts_rows(column)) ||
                std::ranges::all_of(column, [](cdouble value) { return std::isnan(value.real()); }))
                continue;
            std::string unit = units[c].empty() ? settings.trace_unit() : units[c];
            if ((unit.empty() || unit == "db") && !options_.level_unit.empty()) unit = options_.level_unit;
            std::string detector = headed_detector(block, c);
            if (detector.empty()) detector = settings.detector(traces_.size() - first);
            traces_.push_back({traces_.empty() ? 1 : traces_.back().number + 1, &block, *frequency, c, frequency_unit,
                               unit, detector, settings.bandwidth_hz()});
        }
        // This detector saves each point's least level after its greatest.
        if (settings.says("detector", "autopeak")) traces_.resize(std::min(traces_.size(), first + 1));
        if (traces_.size() == first + 1) traces_.back().number = own.trace_number().value_or(traces_.back().number);
    }

    const Trace& choose(ScanFile& file) const {
        const bool any_varies =
            std::ranges::any_of(traces_, [](const Trace& trace) { return !trace.blank() && !trace.flat(); });
        std::vector<const Trace*> used;
        std::vector<Index> numbers;
        for (const Trace& trace : traces_) {
            const bool asked = trace.number == static_cast<Index>(options_.trace);
            if (trace.blank() || (trace.flat() && any_varies && !asked)) continue;
            if (asked) return trace;
            used.push_back(&trace);
            numbers.push_back(trace.number);
        }
        if (used.empty()) refuse("{}: every trace was switched off when the file was saved.", name_);
        if (options_.trace > 0)
            refuse("{}: trace {} is not in use. Those in use are {}, so give one such as ‹trace› {}.", name_,
                   options_.trace, fmt::join(numbers, ", "), numbers[0]);
        if (used.size() > 1)
            file.notes.push_back(
                fmt::format("The traces {} are in use, and trace {} was taken. For another, give ‹trace› {}.",
                            fmt::join(numbers, ", "), numbers[0], numbers[1]));
        return *used[0];
    }

    std::string name_;
    const ReadOptions& options_;
    std::vector<NumberBlock> blocks_;
    std::vector<Trace> traces_;
    std::string likely_unit_;
};

}  // namespace

ScanFile read_analyser_trace(const Path& path, const ReadOptions& options) { return TraceFile(path, options).read(); }

}  // namespace emilens::io
