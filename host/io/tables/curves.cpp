#include "host/io/tables/curves.hpp"

#include "host/base/limits.hpp"

namespace emilens::io {
namespace {

/// A row's level at one frequency, or from the start to the stop of a band.
struct Span {
    double start_hz = 0, stop_hz = 0, start_db = 0, stop_db = 0;
    std::string label;  ///< Such as its polarisation.
};

std::string label_of(const Table& table, const Frequencies& frequencies) {
    for (Index c = 0; c < std::ssize(table.columns()); ++c) {
        if (table.columns()[c].role == Role::polarization && !frequencies.has(c)) return table.text(c);
    }
    return "";
}

/// Rows over which the frequency runs one way.
struct Block {
    std::size_t first = 0, last = 0;
};

std::vector<Block> blocks_of(const std::vector<Span>& spans) {
    std::vector<Block> blocks{{}};
    for (std::size_t row = 1; row < spans.size(); ++row) {
        Block& block = blocks.back();
        const double way = spans[block.last].start_hz - spans[block.first].start_hz;
        if (way * (spans[row].start_hz - spans[block.last].start_hz) < 0) {
            blocks.push_back({row, row});
        } else {
            block.last = row;
        }
    }
    return blocks;
}

/// Sorted into one curve, two tables that stand under each other would give a mixture of both.
void refuse_stacked_blocks(const std::vector<Span>& spans, const std::string& name) {
    const auto ends = [&](const Block& block) {
        return std::ranges::minmax(spans[block.first].start_hz, spans[block.last].start_hz);
    };
    const auto described = [&](const Block& block) {
        const std::string& label = spans[block.first].label;
        return fmt::format("rows {} to {}{}, from {} to {}", block.first + 1, block.last + 1,
                           label.empty() ? "" : " (" + quote(label) + ")", show_frequency(ends(block).min),
                           show_frequency(ends(block).max));
    };
    std::vector<Block> blocks = blocks_of(spans);
    // A row that was added out of order is no block.
    std::erase_if(blocks, [](const Block& block) { return block.first == block.last; });
    std::ranges::stable_sort(blocks, {}, [&](const Block& block) { return ends(block).min; });
    for (std::size_t b = 1; b < blocks.size(); ++b) {
        if (ends(blocks[b]).min < ends(blocks[b - 1]).max)
            refuse(
                "{}: two blocks cover the same frequencies: {}, and {}. Keep the one that holds, in order of "
                "frequency.",
                name, described(blocks[b - 1]), described(blocks[b]));
    }
    const auto other = std::ranges::find_if(spans, [&](const Span& span) { return span.label != spans[0].label; });
    if (other != spans.end() && std::ranges::count(spans, other->start_hz, &Span::start_hz) > 1)
        refuse("{}: two blocks cover the same frequencies: the rows of {}, and those of {}. Keep the one that holds.",
               name, quote(spans[0].label), quote(other->label));
}

}  // namespace

bool mentions(const Column& column, std::string_view any_of) {
    const std::string heading = lowercase(column.heading);
    return std::ranges::any_of(words(any_of),
                               [&](const std::string& word) { return heading.find(word) != std::string::npos; });
}

std::string unit_of(const Column& column) {
    const std::string unit = unit_in(column.heading);
    return unit.empty() ? column.unit : unit;
}

Frequencies::Frequencies(const Table& table, const std::string& unstated_unit) : table_(table) {
    table.require_only_table({Role::frequency});
    for (Index c = 0; c < std::ssize(table.columns()); ++c) {
        const Column& column = table.columns()[c];
        std::string unit = unit_of(column);
        if (!unit_scale(unit, Dimension::frequency) && column.role != Role::frequency) continue;
        if (mentions(column, "bandwidth rbw step")) continue;
        if (unit.empty()) unit = table.preamble().unit(Dimension::frequency, column.heading);
        if (unit.empty()) unit = unstated_unit;
        if (unit.empty()) table.fail_headings("the frequency has no unit. Put one in its heading, as in frequency_mhz");
        unit_ = unit;
        columns_.emplace_back(c, parse_quantity("1 " + unit, Dimension::frequency, table.lines().name()));
    }
    const auto is_stop = [&](std::size_t i) {
        return mentions(table.columns()[columns_[i].first], "stop end to upper max high");
    };
    if (columns_.size() == 2 && is_stop(0) && !is_stop(1)) std::swap(columns_[0], columns_[1]);
    const bool bands = columns_.size() == 2 && is_stop(1);
    if (columns_.size() != 1 && !bands)
        table.fail_headings("the table needs one column such as frequency_mhz, or a start and a stop");
}

std::pair<double, double> Frequencies::read() const {
    const auto& [first, scale] = columns_.front();
    if (const auto ends = columns_.size() == 1 ? table_.range(first, unit_) : std::nullopt)
        return {scale * ends->first, scale * ends->second};
    const std::string cell = lowercase(table_.text(first));
    if (cell.starts_with("above") || cell.starts_with("over") || cell.starts_with('>'))
        table_.fail(
            fmt::format("the band {} has no upper end. Give both ends, as in 960-40000", quote(table_.text(first))));
    return {scale * table_.number(first), columns_.back().second * table_.number(columns_.back().first)};
}

Curve read_curve(Table& table, const Frequencies& frequencies,
                 const std::function<std::pair<double, double>()>& levels) {
    std::vector<Span> spans;
    while (table.next()) {
        const auto [start_hz, stop_hz] = frequencies.read();
        const auto [start_db, stop_db] = levels();
        if (std::isinf(start_db) || std::isinf(stop_db))
            table.fail("the row has no level. Give one, or remove the row");
        if (!(start_hz > 0 && stop_hz >= start_hz && stop_hz < limits::frequency_hz) ||
            std::abs(start_db) > most_decibels || std::abs(stop_db) > most_decibels)
            table.fail("the frequency must be above zero, a band must rise, and the level must be within ±300 dB");
        spans.push_back({start_hz, stop_hz, start_db, stop_db, label_of(table, frequencies)});
    }
    refuse_stacked_blocks(spans, table.lines().name());
    if (spans.front().start_hz > spans.back().start_hz) std::ranges::reverse(spans);
    std::ranges::stable_sort(spans, {}, &Span::start_hz);
    Curve curve;
    const auto add = [&](double hertz, double db) {
        curve.frequency_hz.push_back(hertz);
        curve.level_db.push_back(db);
    };
    for (const Span& span : spans) {
        const bool band = span.stop_hz > span.start_hz;
        const double reached = curve.frequency_hz.empty() ? span.start_hz : curve.frequency_hz.back();
        if (span.start_hz < reached * (1 - 1e-9))
            refuse("{}: the bands overlap at {}. Give each frequency one level.", table.lines().name(),
                   show_frequency(span.start_hz));
        if (band && span.start_hz > reached * (1 + 1e-9)) add(reached, NAN);
        add(std::max(span.start_hz, reached), span.start_db);
        if (band) add(span.stop_hz, span.stop_db);
    }
    return curve;
}

}  // namespace emilens::io
