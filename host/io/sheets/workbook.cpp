// An .xlsx workbook: XML parts in a ZIP archive. Cells give their stored values, whatever format shows them.
#include <map>
#include <pugixml.hpp>

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/io/archive.hpp"
#include "host/io/sheets/sheets.hpp"
#include "host/io/tables/cells.hpp"

namespace emilens::io {
namespace {

constexpr const char* workbook_part = "xl/workbook.xml";
/// The format's own.
constexpr Index most_sheet_rows = 1 << 20;
constexpr Index most_sheet_columns = 1 << 14;

/// Some writers put a prefix before each name.
bool is_named(std::string_view name, std::string_view local) { return name.substr(name.find(':') + 1) == local; }

std::vector<pugi::xml_node> children(pugi::xml_node node, std::string_view name) {
    std::vector<pugi::xml_node> found;
    for (const pugi::xml_node own : node) {
        if (is_named(own.name(), name)) found.push_back(own);
    }
    return found;
}

pugi::xml_node child(pugi::xml_node node, std::string_view name) {
    return node.find_child([&](pugi::xml_node own) { return is_named(own.name(), name); });
}

/// A text with several fonts, such as "dB" and "µV", comes in runs.
std::string text_in(pugi::xml_node item) {
    std::string text = child(item, "t").child_value();
    for (const pugi::xml_node run : children(item, "r")) text += child(run, "t").child_value();
    return replaced(text, "_x000D_", "");
}

/// From 0, for a reference such as "AB12".
Index column_of(std::string_view reference) {
    Index column = 0;
    for (std::size_t i = 0; i < std::min<std::size_t>(reference.size(), 4) && reference[i] >= 'A'; ++i)
        column = 26 * column + reference[i] - 'A' + 1;
    return column - 1;
}

/// Whether a line has two numbers. A cover sheet has none such.
bool holds_a_table(const Sheet& sheet) {
    std::vector<std::string_view> cells;
    std::string_view text = sheet.text;
    for (std::size_t end = 0; (end = text.find('\n')) != std::string_view::npos; text.remove_prefix(end + 1)) {
        split_cells(text.substr(0, end), '\t', cells);
        if (count_numbers(cells) >= 2) return true;
    }
    return false;
}

class Workbook {
public:
    explicit Workbook(const Path& path) : name_(shown(path)), archive_(path) {
        std::map<std::string, std::string> parts;
        const pugi::xml_document links = load("xl/_rels/workbook.xml.rels");
        for (const pugi::xml_node link : links.document_element()) {
            const std::string target = link.attribute("Target").value();
            const std::string part = target.starts_with('/') ? target.substr(1) : "xl/" + target;
            const std::string_view type = link.attribute("Type").value();
            if (type.ends_with("/worksheet")) parts[link.attribute("Id").value()] = part;
            if (type.ends_with("/sharedStrings") && texts_.empty()) read_texts(part);
        }
        const pugi::xml_document book = load(workbook_part);
        for (const pugi::xml_node sheet : children(child(book.document_element(), "sheets"), "sheet")) {
            const auto id = sheet.find_attribute([](pugi::xml_attribute own) { return is_named(own.name(), "id"); });
            if (const auto part = parts.extract(id.value()))
                sheets_.push_back({sheet.attribute("name").value(), part.mapped(),
                                   lowercase(sheet.attribute("state").value()).ends_with("hidden")});
        }
    }

    Sheet named(const std::string& name) {
        const auto found =
            std::ranges::find_if(sheets_, [&](const Entry& own) { return lowercase(own.name) == lowercase(name); });
        if (found != sheets_.end()) return read(*found);
        std::vector<std::string> names;
        for (const Entry& sheet : sheets_) names.push_back(quote(sheet.name));
        refuse("{}: there is no sheet {}. It has {}.", name_, quote(name), join(names, ", "));
    }

    Sheet only_table() {
        std::optional<Sheet> found;
        std::string found_name;
        for (const Entry& entry : sheets_) {
            Sheet sheet = entry.hidden ? Sheet() : read(entry);
            if (!holds_a_table(sheet)) continue;
            if (found)
                refuse(
                    "{0}: the sheets {1} and {2} both hold numbers. Name a scan's, as in ‹sheet› {1}. Save any other "
                    "table in a file of its own.",
                    name_, quote(found_name), quote(entry.name));
            found = std::move(sheet);
            found_name = entry.name;
        }
        if (!found) refuse("{}: no sheet holds a row of two numbers or more, each in a cell of its own.", name_);
        return *std::move(found);
    }

private:
    struct Entry {
        std::string name, part;
        bool hidden = false;
    };

    pugi::xml_document load(const std::string& part) {
        const std::string bytes = archive_.read(part, limits::sheet_bytes);
        if ((unpacked_ += std::ssize(bytes)) > limits::sheet_bytes)
            refuse("{}: the workbook unpacks to more than the limit of {} MiB. Save the table as CSV.", name_,
                   limits::sheet_bytes >> 20);
        pugi::xml_document document;
        if (!document.load_buffer(bytes.data(), bytes.size(), pugi::parse_default | pugi::parse_ws_pcdata_single))
            refuse("{}: its part {} is damaged. Save the workbook again.", name_, quote(part));
        return document;
    }

    void read_texts(const std::string& part) {
        const pugi::xml_document strings = load(part);
        for (const pugi::xml_node item : children(strings.document_element(), "si")) texts_.push_back(text_in(item));
    }

    void write_cell(pugi::xml_node cell, const std::string& place, SheetWriter& out) const {
        const std::string_view type = cell.attribute("t").as_string("n");
        const std::string_view value = child(cell, "v").child_value();
        if (value.empty() && type == "n" && !child(cell, "f").empty())
            refuse("{}: the formula in {} has no stored value. Open the workbook in a spreadsheet, and save it again.",
                   place, quote(cell.attribute("r").value()));
        if (type == "n") return out.add_number(value);
        if (type == "inlineStr") return out.add_text(text_in(child(cell, "is")));
        if (type == "b") return out.add_text(value == "0" ? "false" : "true");
        if (type != "s" || value.empty()) return out.add_text(value);
        const double index = parse_number(value).value_or(-1);
        if (!(index >= 0 && index < static_cast<double>(texts_.size())))
            refuse("{}: the text of {} is missing. Save the workbook again.", place,
                   quote(cell.attribute("r").value()));
        out.add_text(texts_[static_cast<std::size_t>(index)]);
    }

    Sheet read(const Entry& entry) {
        const std::string place = sheets_.size() > 1 ? fmt::format("{}, sheet {}", name_, quote(entry.name)) : name_;
        const pugi::xml_document document = load(entry.part);
        SheetWriter out(place);
        for (const pugi::xml_node row : children(child(document.document_element(), "sheetData"), "row")) {
            const Index number = row.attribute("r").as_llong(out.lines() + 1);
            if (number <= out.lines() || number > most_sheet_rows)
                refuse("{}: its rows are out of order. Save the workbook again.", place);
            while (out.lines() + 1 < number) out.end_line();
            for (const pugi::xml_node cell : children(row, "c")) {
                const Index column =
                    cell.attribute("r").empty() ? out.cells_in_line() : column_of(cell.attribute("r").value());
                if (column < out.cells_in_line() || column >= most_sheet_columns)
                    refuse("{}, row {}: its cells are out of order. Save the workbook again.", place, number);
                while (out.cells_in_line() < column) out.add_text("");
                write_cell(cell, place, out);
            }
            out.end_line();
        }
        return out.finish();
    }

    std::string name_;
    Archive archive_;
    std::vector<Entry> sheets_;
    std::vector<std::string> texts_;
    Index unpacked_ = 0;
};

}  // namespace

bool is_workbook(const Path& path) { return first_bytes(path, 4) == "PK\x03\x04" && Archive(path).has(workbook_part); }

Sheet read_workbook_table(const Path& path, const std::string& sheet) {
    Workbook book(path);
    return sheet.empty() ? book.only_table() : book.named(sheet);
}

}  // namespace emilens::io
