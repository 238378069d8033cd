// The largest table in a JSON file, with the file's other values as settings above it.
#include <map>
#include <nlohmann/json.hpp>

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/io/sheets/sheets.hpp"

namespace emilens::io {
namespace {

/// Unlike the library's own tree, it keeps an object's keys in order at no cost.
struct JsonValue {
    enum class Kind { text, number, list, object };

    Kind kind = Kind::text;
    std::string key, text;
    std::vector<JsonValue> parts;

    [[nodiscard]] bool is_cell() const { return kind == Kind::text || kind == Kind::number; }
    [[nodiscard]] bool is_flat() const { return !is_cell() && std::ranges::all_of(parts, &JsonValue::is_cell); }
    /// pandas writes a list as an object whose keys count.
    [[nodiscard]] bool is_list() const {
        return kind == Kind::list ||
               (kind == Kind::object && !parts.empty() && std::ranges::all_of(parts, [](const JsonValue& part) {
                    return !part.key.empty() && std::ranges::all_of(part.key, is_digit);
                }));
    }
};

class JsonBuilder final : public nlohmann::json::json_sax_t {
public:
    explicit JsonBuilder(std::string name) : name_(std::move(name)) {}

    /// Several values, one after the other, are a list. That is how JSON Lines holds its rows.
    JsonValue parse(std::string_view text) {
        text_ = text;
        const std::string_view first_line = trim(text).substr(0, trim(text).find('\n'));
        const bool by_lines = first_line.size() < trim(text).size() && nlohmann::json::accept(first_line);
        while (start_ < text.size()) {
            const std::size_t end = by_lines ? std::min(text.find('\n', start_), text.size()) : text.size();
            if (const std::string_view part = text.substr(start_, end - start_); !trim(part).empty())
                nlohmann::json::sax_parse(part, this);
            start_ = end + 1;
        }
        return std::move(open_[0].parts.size() == 1 ? open_[0].parts[0] : open_[0]);
    }

    bool null() override { return add(JsonValue::Kind::text, ""); }
    bool boolean(bool value) override { return add(JsonValue::Kind::text, value ? "true" : "false"); }
    bool number_integer(number_integer_t value) override { return add(JsonValue::Kind::number, std::to_string(value)); }
    bool number_unsigned(number_unsigned_t value) override {
        return add(JsonValue::Kind::number, std::to_string(value));
    }
    bool number_float(number_float_t value, const string_t& /*text*/) override {
        return add(JsonValue::Kind::number, fmt::to_string(value));
    }
    bool string(string_t& value) override { return add(JsonValue::Kind::text, std::move(value)); }
    bool binary(binary_t& /*value*/) override { return null(); }
    bool key(string_t& value) override {
        key_ = std::move(value);
        return true;
    }
    bool start_object(std::size_t /*size*/) override { return open(JsonValue::Kind::object); }
    bool start_array(std::size_t /*size*/) override { return open(JsonValue::Kind::list); }
    bool end_object() override { return end_array(); }
    bool end_array() override {
        JsonValue whole = std::move(open_.back());
        open_.pop_back();
        open_.back().parts.push_back(std::move(whole));
        return true;
    }
    bool parse_error(std::size_t position, const std::string& /*token*/,
                     const nlohmann::json::exception& /*error*/) override {
        const std::size_t at = std::min(start_ + position, text_.size());
        if (trim(text_.substr(at)).empty() && start_ + position > text_.find_last_not_of(" \t\n") + 1)
            refuse("{}: the JSON ends before its last bracket, so the file looks cut. Copy it again.", name_);
        const std::size_t shown = std::min<std::size_t>(at, 20);
        refuse("{}, line {}: this is not valid JSON, at the end of {}.", name_,
               1 + std::ranges::count(text_.substr(0, at - 1), '\n'),
               quote(join(words(text_.substr(at - shown, shown)), " ")));
    }

private:
    void count_value() {
        if (++values_ > limits::json_values)
            refuse("{}: there are more than {} values, which is the limit for JSON. Save the table as CSV.", name_,
                   limits::json_values);
    }
    bool add(JsonValue::Kind kind, std::string text) {
        count_value();
        open_.back().parts.push_back({kind, std::exchange(key_, {}), std::move(text)});
        return true;
    }
    bool open(JsonValue::Kind kind) {
        count_value();
        if (std::ssize(open_) > limits::nesting)
            refuse("{}: the nesting is deeper than the limit of {}.", name_, limits::nesting);
        open_.push_back({kind, std::exchange(key_, {})});
        return true;
    }

    std::string name_, key_;
    std::string_view text_;
    std::size_t start_ = 0;
    Index values_ = 0;
    std::vector<JsonValue> open_{{JsonValue::Kind::list}};
};

/// Python writes a lost reading as a bare NaN, which JSON lacks.
std::string with_nulls(std::string whole) {
    const std::string_view text = whole;
    if (text.find("NaN") == std::string_view::npos && text.find("Infinity") == std::string_view::npos) return whole;
    std::string result;
    bool in_string = false;
    for (std::size_t at = 0; at < text.size(); ++at) {
        const std::size_t before = at;
        for (const std::string_view word : {"NaN", "Infinity", "-Infinity"}) {
            if (!in_string && text[at] == word[0] && text.substr(at).starts_with(word)) at += word.size() - 1;
        }
        if (at > before) {
            result += "null";
            continue;
        }
        result += text[at];
        if (in_string && text[at] == '\\' && at + 1 < text.size()) {
            result += text[++at];
        } else if (text[at] == '"') {
            in_string = !in_string;
        }
    }
    return result;
}

/// Hands each cell under a value to `use`, with the keys that lead to it.
void for_each_cell(const JsonValue& value, const std::string& name,
                   const std::function<void(const std::string&, const JsonValue&)>& use) {
    if (value.is_cell()) return use(name, value);
    constexpr std::size_t longest_name = 200;
    for (std::size_t i = 0; i < value.parts.size(); ++i) {
        const std::string key =
            value.kind == JsonValue::Kind::list ? std::to_string(i + 1) : value.parts[i].key.substr(0, longest_name);
        for_each_cell(value.parts[i], name.empty() ? key : name.substr(0, longest_name) + " " + key, use);
    }
}

/// A list of rows, or an object whose longest lists are columns.
struct JsonTable {
    const JsonValue* rows = nullptr;
    std::vector<const JsonValue*> columns;
    const JsonValue* parent = nullptr;
    Index numbers = 0;
};

Index numbers_in(const JsonValue& value) {
    Index count = value.kind == JsonValue::Kind::number || (value.is_cell() && parse_number(value.text)) ? 1 : 0;
    for (const JsonValue& part : value.parts) count += numbers_in(part);
    return count;
}

void find_tables(const JsonValue& value, const JsonValue* parent, std::vector<JsonTable>& tables) {
    if (value.is_list() && !value.parts.empty() && std::ranges::none_of(value.parts, &JsonValue::is_cell)) {
        // A list of one may only wrap the table.
        if (value.parts.size() > 1 || value.parts[0].is_flat())
            return tables.push_back({&value, {}, parent, numbers_in(value)});
    }
    JsonTable table{.parent = &value};
    for (const JsonValue& part : value.parts) {
        if (!part.is_flat() || !part.is_list()) {
            find_tables(part, &value, tables);
        } else if (value.kind == JsonValue::Kind::object) {
            table.columns.push_back(&part);
        }
    }
    if (table.columns.empty()) return;
    const auto length = [](const JsonValue* column) { return column->parts.size(); };
    const std::size_t longest = length(std::ranges::max(table.columns, {}, length));
    // A column that is a little short is a fault, which writing it shows. A much shorter list is a setting.
    std::erase_if(table.columns, [&](const JsonValue* column) { return 2 * length(column) <= longest; });
    for (const JsonValue* column : table.columns) table.numbers += numbers_in(*column);
    if (table.columns.size() > 1) tables.push_back(std::move(table));
}

class JsonTableWriter {
public:
    JsonTableWriter(const JsonValue& root, JsonTable table, const std::string& name)
        : name_(name), table_(std::move(table)), out_(name) {
        write_settings(root, "");
        table_.rows != nullptr ? write_rows() : write_columns();
    }

    [[nodiscard]] Sheet finish() { return out_.finish(); }

private:
    void write(const JsonValue& cell) {
        cell.kind == JsonValue::Kind::number ? out_.add_number(cell.text) : out_.add_text(cell.text);
    }

    /// Each is a remark. Its own key comes first, so {"units": {"x": "mm"}} gives "x units".
    void write_settings(const JsonValue& value, const std::string& outer) {
        for (const JsonValue& part : value.parts) {
            if (&value == table_.rows || 2 * out_.lines() > limits::header_lines) return;
            if (part.kind == JsonValue::Kind::object && !part.is_list()) write_settings(part, part.key);
            if (!part.is_cell() || part.key.empty()) continue;
            const bool is_unit = lowercase(outer).starts_with("unit");
            out_.add_text(fmt::format("# {}{}: {}", part.key, is_unit ? " unit" : "", part.text));
            out_.end_line();
        }
    }

    void write_columns() {
        for (const JsonValue* column : table_.columns) {
            if (column->parts.size() != table_.columns[0]->parts.size())
                refuse("{}: the list {} has {} values, and {} has {}. A table's columns must be equally long.", name_,
                       quote(column->key), column->parts.size(), quote(table_.columns[0]->key),
                       table_.columns[0]->parts.size());
            out_.add_text(column->key);
        }
        out_.end_line();
        out_.start_rows();
        for (std::size_t row = 0; row < table_.columns[0]->parts.size(); ++row) {
            for (const JsonValue* column : table_.columns) write(column->parts[row]);
            out_.end_line();
        }
    }

    /// Lists of words beside the rows, as long as one row, are their headings and their units.
    void write_listed_headings() {
        if (table_.parent == nullptr) return;
        for (const bool units : {false, true}) {
            for (const JsonValue& list : table_.parent->parts) {
                if (!list.is_flat() || !list.is_list() || list.parts.size() != table_.rows->parts[0].parts.size() ||
                    numbers_in(list) > 0 || lowercase(list.key).starts_with("unit") != units)
                    continue;
                for (const JsonValue& cell : list.parts) write(cell);
                out_.end_line();
            }
        }
    }

    void write_rows() {
        const std::vector<JsonValue>& rows = table_.rows->parts;
        const bool keyed = !rows[0].is_list();
        std::map<std::string, std::size_t> columns;
        for (std::size_t row = 0; row < rows.size() && keyed; ++row) {
            for_each_cell(rows[row], "", [&](const std::string& key, const JsonValue& /*cell*/) {
                if (columns.try_emplace(key, columns.size()).second) out_.add_text(key);
            });
        }
        keyed ? out_.end_line() : write_listed_headings();
        out_.start_rows();
        const JsonValue absent;
        for (const JsonValue& row : rows) {
            if (row.is_list() == keyed)
                refuse("{}: some rows are lists, and some are objects. Save them all in one form.", name_);
            std::vector<const JsonValue*> cells(columns.size(), &absent);
            for_each_cell(row, "", [&](const std::string& key, const JsonValue& cell) {
                (keyed ? cells[columns[key]] : cells.emplace_back()) = &cell;
            });
            for (const JsonValue* cell : cells) write(*cell);
            out_.end_line();
        }
    }

    std::string name_;
    JsonTable table_;
    SheetWriter out_;
};

}  // namespace

bool is_json(const Path& path) {
    const std::string extension = lowercase(path.extension().string());
    std::string head = first_bytes(path, 256);
    std::erase_if(head, [](char c) { return static_cast<signed char>(c) <= ' '; });
    // A bracket alone says nothing, since instruments start their sections with one, as in [Traces].
    return extension == ".json" || extension == ".jsonl" || extension == ".ndjson" || head.starts_with("{\"") ||
           head.starts_with("[{\"");
}

Sheet read_json_table(const Path& path) {
    const std::string name = shown(path);
    if (std::filesystem::file_size(path) > limits::json_bytes)
        refuse("{}: the file is over the limit of {} MiB for JSON. Save the table as CSV.", name,
               limits::json_bytes >> 20);
    const JsonValue root = JsonBuilder(name).parse(with_nulls(read_text(path, 3 * limits::json_bytes)));
    std::vector<JsonTable> tables;
    find_tables(root, nullptr, tables);
    std::ranges::stable_sort(tables, std::greater{}, &JsonTable::numbers);
    if (tables.empty() || tables[0].numbers == 0)
        refuse("{}: the JSON holds no table of numbers. Save a list of rows, or an object with a list for each column.",
               name);
    const auto key = [](const JsonTable& table) {
        return quote((table.rows != nullptr ? table.rows : table.parent)->key);
    };
    if (tables.size() > 1 && 2 * tables[1].numbers > tables[0].numbers)
        refuse("{}: it holds two tables, {} and {}. Save one of them alone.", name, key(tables[0]), key(tables[1]));
    return JsonTableWriter(root, tables[0], name).finish();
}

}  // namespace emilens::io
