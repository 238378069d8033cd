// Touchstone 1 and 2.
#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/io/formats.hpp"

namespace emilens::io {
namespace {

Index ports_in_name(const Path& path) {
    const std::string extension = lowercase(path.extension().string());
    if (extension.size() < 4 || extension.size() > 6 || extension.back() != 'p' ||
        extension.find_first_of("syzgh") != 1)
        return 0;
    const std::string digits = extension.substr(2, extension.size() - 3);
    return digits.find_first_not_of("0123456789") == std::string::npos ? std::stoi(digits) : 0;
}

class TouchstoneParser {
public:
    explicit TouchstoneParser(const Path& path) : lines_(path) { network_.ports = ports_in_name(path); }

    Network parse() {
        for (std::string_view raw; section_ != Section::end && lines_.next(raw);) {
            const std::string line = lowercase(trim(raw.substr(0, raw.find('!'))));
            if (line.empty()) continue;
            if (line[0] == '[') {
                read_keyword(line);
            } else if (line[0] == '#') {
                read_options(line.substr(1));
            } else if (section_ == Section::data) {
                read_numbers(words(line));
            }
        }
        if (!pending_.empty()) lines_.fail("the file ends in the middle of a frequency's values, so it is cut short");
        if (declared_ >= 0 && declared_ != std::ssize(network_.frequency_hz)) {
            lines_.fail(fmt::format("the file declares {} frequencies but holds {}, so it is cut or damaged", declared_,
                                    network_.frequency_hz.size()));
        }
        return std::move(network_);
    }

private:
    enum class Section { data, skipped, end };

    [[nodiscard]] Index count(const std::string& text, Index most) const {
        const double value = lines_.number(text);
        if (value < 1 || value > static_cast<double>(most) || value != std::floor(value))
            lines_.fail(fmt::format("{} must be a whole number from 1 to the limit of {}", quote(text), most));
        return static_cast<Index>(value);
    }

    void read_keyword(const std::string& line) {
        const std::size_t close = line.find(']');
        if (close == std::string::npos) lines_.fail("the keyword has no closing bracket");
        const std::string keyword = line.substr(1, close - 1);
        const std::string value(trim(std::string_view(line).substr(close + 1)));
        const bool shapes_data = keyword == "number of ports" || keyword == "matrix format";
        if (shapes_data && (!pending_.empty() || !network_.values.empty()))
            lines_.fail("this keyword must come before the data");
        section_ = Section::skipped;
        if (keyword == "number of ports") network_.ports = count(value, limits::ports);
        if (keyword == "number of frequencies") declared_ = count(value, limits::frequencies);
        if (keyword == "two-port data order") column_first_ = value != "12_21";
        if (keyword == "matrix format") matrix_ = value;
        if (keyword == "version") version_two_ = true;
        if (keyword == "network data") section_ = Section::data;
        if (keyword == "end") section_ = Section::end;
        if (keyword == "mixed-mode order")
            lines_.fail("mixed-mode parameters are not supported. Save single-ended ones");
        if (matrix_ != "full" && matrix_ != "lower" && matrix_ != "upper")
            lines_.fail("the matrix format must be Full, Lower or Upper");
    }

    void read_options(const std::string& line) {
        if (std::exchange(options_seen_, true)) return;
        if (!network_.values.empty()) lines_.fail("the option line must come before the data");
        for (const std::string& word : words(line)) {
            if (const auto scale = unit_scale(word, Dimension::frequency)) {
                frequency_scale_ = *scale;
            } else if (word == "ri" || word == "ma" || word == "db") {
                format_ = word;
            } else if (word.size() == 1 && word.find_first_of("syzgh") == 0) {
                network_.parameter = static_cast<char>(word[0] - 'a' + 'A');
            } else if (word != "r" && word.find_first_of("0123456789") == std::string::npos) {
                lines_.fail(quote(word) + " is not a Touchstone option");
            }
        }
    }

    void read_numbers(const std::vector<std::string>& numbers) {
        const Index n = network_.ports;
        if (n < 1 || n > limits::ports)
            lines_.fail(fmt::format("the number of ports is unknown or over {}. Name the file .s2p or the like",
                                    limits::ports));
        if (pending_.empty() && !network_.frequency_hz.empty() &&
            frequency_scale_ * lines_.number(numbers[0]) <= network_.frequency_hz.back()) {
            // Version 1 marks its noise data only by starting the frequencies again.
            if (n != 2 || version_two_ || numbers.size() != 5) lines_.fail("the frequencies do not rise");
            section_ = Section::end;
            return;
        }
        for (const std::string& word : numbers)
            pending_.push_back(word == "-inf" && format_ == "db" ? -1e4 : lines_.number(word));
        cut_.see(numbers.back(), lines_);
        const Index needed = 1 + (matrix_ == "full" ? 2 * n * n : n * (n + 1));
        if (std::ssize(pending_) > needed)
            lines_.fail(fmt::format("a frequency of this {}-port file takes {} numbers, but there are more or fewer", n,
                                    needed));
        if (std::ssize(pending_) == needed) store_frequency();
    }

    void store_frequency() {
        const Index n = network_.ports;
        network_.frequency_hz.push_back(frequency_scale_ * pending_[0]);
        network_.values.resize(network_.values.size() + n * n);
        cdouble* const matrix = &network_.values[network_.values.size() - n * n];
        const double* pair = &pending_[1];
        for (Index row = 0; row < n; ++row) {
            for (Index column = matrix_ == "upper" ? row : 0; column < (matrix_ == "lower" ? row + 1 : n);
                 ++column, pair += 2) {
                const double magnitude = format_ == "db" ? amplitude_from_db(pair[0]) : pair[0];
                const cdouble value =
                    format_ == "ri" ? cdouble(pair[0], pair[1]) : magnitude * std::polar(1.0, pair[1] * degree);
                const bool swapped = n == 2 && column_first_;
                if (matrix_ != "full" || swapped) matrix[column * n + row] = value;
                if (matrix_ != "full" || !swapped) matrix[row * n + column] = value;
            }
        }
        pending_.clear();
    }

    LineReader lines_;
    Network network_;
    CutDetector cut_;
    Section section_ = Section::data;
    std::string format_ = "ma", matrix_ = "full";
    double frequency_scale_ = 1e9;
    Index declared_ = -1;
    bool column_first_ = true, version_two_ = false, options_seen_ = false;
    std::vector<double> pending_;
};

}  // namespace

bool is_touchstone(const Path& path) {
    return ports_in_name(path) > 0 || lowercase(path.extension().string()) == ".ts";
}

Network read_touchstone(const Path& path) { return TouchstoneParser(path).parse(); }

ScanFile read_touchstone_scan(const Path& path, const ReadOptions& options) {
    const Network network = read_touchstone(path);
    std::string name =
        options.parameter.empty() ? fmt::format("S{}1", std::min<Index>(network.ports, 2)) : options.parameter;
    name[0] = static_cast<char>(std::toupper(static_cast<unsigned char>(name[0])));
    const Index row = name.size() == 3 ? name[1] - '1' : -1;
    const Index column = name.size() == 3 ? name[2] - '1' : -1;
    if (name[0] != network.parameter || std::min(row, column) < 0 ||
        std::max(row, column) >= std::min<Index>(network.ports, 9)) {
        refuse("{}: it holds the {} parameters of {}, so it has no {}. Choose one with ‹parameter›.", shown(path),
               network.parameter, counted(network.ports, "port"), quote(name));
    }
    ScanFile file{{ScanKind::field, {Point{}}, {}, {name}},
                  fmt::format("Touchstone, {}", counted(network.ports, "port"))};
    for (Index f = 0; f < std::ssize(network.frequency_hz); ++f) {
        if (network.frequency_hz[f] == 0) continue;
        file.scan.frequency_hz.push_back(network.frequency_hz[f]);
        file.scan.values.emplace_back(network.values[(f * network.ports + row) * network.ports + column]);
    }
    return file;
}

}  // namespace emilens::io
