// Feko near-field exports (.efe and .hfe). Positions stay in the request's own frame, moved to its origin.
#include <map>

#include "host/base/units.hpp"
#include "host/io/scan_builder.hpp"
#include "host/io/tables/columns.hpp"

namespace emilens::io {
namespace {

class FekoParser {
public:
    explicit FekoParser(const Path& path) : lines_(path), builder_(lines_.name()) {}

    ScanFile parse(const ReadOptions& options) {
        for (std::string_view raw; lines_.next(raw);) {
            const std::string_view line = trim(raw);
            if (line.empty() || line.starts_with("**") || line.starts_with("##")) continue;
            if (line[0] == '#') {
                read_header(line.substr(1));
            } else {
                read_row(words(line));
            }
        }
        if (rows_ == 0) lines_.fail("the last block has no rows, so the file is cut short");
        end_block();
        builder_.finish(file_, options.average_repeats);
        return std::move(file_);
    }

private:
    void end_block() {
        double declared = 1;
        for (const auto& [key, value] : keys_) {
            if (key.starts_with("no. of") && key.ends_with("samples")) declared *= lines_.number(value);
        }
        if (declared != static_cast<double>(rows_))
            lines_.fail(fmt::format("the block declares {:g} samples but holds {}, so the file is cut or damaged",
                                    declared, rows_));
        keys_.clear();
        headings_.clear();
        rows_ = 0;
    }

    void read_header(std::string_view line) {
        if (rows_ > 0) end_block();
        if (const std::size_t colon = line.find(':'); colon != std::string_view::npos) {
            keys_[lowercase(trim(line.substr(0, colon)))] = lowercase(trim(line.substr(colon + 1)));
        } else if (headings_.empty()) {
            for (const std::string& heading : words(line)) headings_.push_back(parse_heading(heading));
        }
    }

    Point vector_key(const std::string& key, Point fallback) {
        if (!keys_.contains(key)) return fallback;
        std::string text = keys_[key];
        std::ranges::replace_if(
            text, [](char c) { return c == '(' || c == ')' || c == ','; }, ' ');
        const auto parts = words(text);
        if (parts.size() != 3) lines_.fail(fmt::format("'{}' must hold three numbers", key));
        return {lines_.number(parts[0]), lines_.number(parts[1]), lines_.number(parts[2])};
    }

    void begin_block() {
        if (keys_.contains("coordinate system") && keys_["coordinate system"] != "cartesian")
            lines_.fail(quote(keys_["coordinate system"]) +
                        " coordinates are not supported. Request a Cartesian near field");
        if (keys_.contains("result type") && !keys_["result type"].ends_with("field values"))
            lines_.fail(quote(keys_["result type"]) + " is not supported. Export field values");
        if (!keys_.contains("frequency")) lines_.fail("the block states no frequency");
        origin_ = vector_key("origin", {});
        if (length(vector_key("u-vector", {1, 0, 0}) - Point{1, 0, 0}) +
                length(vector_key("v-vector", {0, 1, 0}) - Point{0, 1, 0}) >
            1e-6) {
            lines_.fail("the request's frame is rotated, which is not supported. Request a plane parallel to z = 0");
        }
        bool regular = headings_.size() == 9 && headings_[0].role == Role::x && headings_[1].role == Role::y &&
                       headings_[2].role == Role::z;
        for (std::size_t c = 0; regular && c < 3; ++c)
            regular = headings_[3 + 2 * c].role == Role::re && headings_[4 + 2 * c].role == Role::im;
        if (!regular) lines_.fail("the columns must be X, Y, Z, then the real and imaginary parts of three components");
        for (std::size_t c = 0; c < 3; ++c)
            channels_[c] =
                builder_.channel(lines_.number(keys_["frequency"]), builder_.component(headings_[3 + 2 * c].component));
        file_.scan.unit = headings_[3].component.starts_with('H') ? "A/m" : "V/m";
    }

    void read_row(const std::vector<std::string>& cells) {
        if (rows_++ == 0) begin_block();
        if (cells.size() != 9)
            lines_.fail(
                fmt::format("the row has {} numbers instead of 9, so the file looks cut or damaged", cells.size()));
        cut_.see(cells.back(), lines_);
        const auto position = builder_.position(
            origin_ + Point{lines_.number(cells[0]), lines_.number(cells[1]), lines_.number(cells[2])});
        for (std::size_t c = 0; c < 3; ++c)
            builder_.add(position, channels_[c], {lines_.number(cells[3 + 2 * c]), lines_.number(cells[4 + 2 * c])},
                         lines_.line_number());
    }

    LineReader lines_;
    ScanBuilder builder_;
    ScanFile file_{{}, "Feko near field"};
    CutDetector cut_;
    std::map<std::string, std::string> keys_;
    std::vector<Column> headings_;
    std::array<std::uint32_t, 3> channels_{};
    Point origin_;
    Index rows_ = 0;
};

}  // namespace

ScanFile read_feko(const Path& path, const ReadOptions& options) { return FekoParser(path).parse(options); }

}  // namespace emilens::io
