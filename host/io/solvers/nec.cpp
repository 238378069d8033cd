// The near-field tables of a NEC listing, as nec2c, NEC-2 and 4nec2 print them: peak magnitudes and degrees, in metres.
#include <regex>

#include "host/base/units.hpp"
#include "host/io/scan_builder.hpp"

namespace emilens::io {
namespace {

constexpr std::size_t numbers_in_a_row = 9;
constexpr std::size_t longest_listing_line = 300;

/// Empty for a line with any other word. Fortran leaves no blank before a sign where a field is full.
std::vector<double> fortran_numbers(std::string_view line) {
    std::string spaced;
    for (std::size_t i = 0; i < line.size(); ++i) {
        if (line[i] == '-' && i > 0 && is_digit(line[i - 1])) spaced += ' ';
        spaced += line[i];
    }
    std::vector<double> numbers;
    for (const std::string& word : words(spaced)) {
        const auto number = parse_number(word);
        if (!number) return {};
        numbers.push_back(*number);
    }
    return numbers;
}

}  // namespace

ScanFile read_nec(const Path& path, const ReadOptions& options) {
    static const std::regex stated_frequency(R"(frequency\s*[:=]\s*([0-9.e+-]+)\s*mhz)");
    LineReader lines(path);
    ScanBuilder builder(lines.name());
    ScanFile file{{}, "NEC listing"};
    double frequency = 0;
    char field = 0;  // 'E' or 'H' within a table.
    Index rows = 0;
    bool ended = false;
    for (std::string_view raw; lines.next(raw);) {
        const std::string line = lowercase(raw.substr(0, longest_listing_line));
        const std::vector<double> numbers = field != 0 ? fortran_numbers(line) : std::vector<double>();
        if (numbers.empty()) {
            if (rows > 0 && !trim(line).empty()) field = 0;
            if (std::smatch match;
                line.find("mhz") != std::string::npos && std::regex_search(line, match, stated_frequency))
                frequency = 1e6 * lines.number(match[1].str());
            const bool electric = line.find("near electric fields") != std::string::npos;
            if (electric || line.find("near magnetic fields") != std::string::npos) {
                field = electric ? 'E' : 'H';
                rows = 0;
                if (electric || file.scan.unit.empty()) file.scan.unit = electric ? "V/m" : "A/m";
            }
            ended = ended || line.find("run time") != std::string::npos || line.find(" en ") != std::string::npos;
            continue;
        }
        if (numbers.size() < numbers_in_a_row)
            lines.fail("the row has fewer than nine numbers, so the listing looks cut or damaged");
        if (!(frequency > 0)) lines.fail("no frequency stands above this table");
        ++rows;
        ended = false;
        const std::uint32_t position = builder.position({numbers[0], numbers[1], numbers[2]});
        for (std::size_t axis = 0; axis < 3; ++axis) {
            const double phase = numbers[4 + 2 * axis] * degree;
            builder.add(position, builder.channel(tidy_frequency(frequency), builder.component({field, "xyz"[axis]})),
                        numbers[3 + 2 * axis] * cdouble(std::cos(phase), std::sin(phase)), lines.line_number());
        }
    }
    if (file.scan.unit.empty())
        refuse("{}: the listing has no near fields. Add an NE or an NH card, and run it again.", lines.name());
    if (!ended) lines.fail("the listing ends before its last card, so it is cut short. Copy it again");
    builder.finish(file, options.average_repeats);
    return file;
}

}  // namespace emilens::io
