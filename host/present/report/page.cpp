#include "host/present/report/page.hpp"

#include "host/base/units.hpp"
#include "report_assets.hpp"

namespace emilens::report {
namespace {

std::string escaped(std::string_view text) {
    std::string result;
    for (const char c : printable(text)) {
        if (std::string_view("&<>\"'").find(c) == std::string_view::npos) {
            result += c;
        } else {
            result += fmt::format("&#{};", static_cast<int>(c));
        }
    }
    return result;
}

std::string html_list(const std::vector<std::string>& items) {
    std::string html = "<ul>";
    for (const std::string& item : items) html += "<li>" + escaped(item) + "</li>";
    return html + "</ul>";
}

std::string html_facts(const std::vector<std::pair<std::string, std::string>>& facts) {
    std::string html = "<dl>";
    for (const auto& [name, text] : facts) {
        std::vector<std::string> lines = split(replaced(text, "\t", " "), '\n');
        for (std::string& line : lines) line = escaped(line);
        html += "<dt>" + escaped(name) + "</dt><dd>" + join(lines, "<br>") + "</dd>";
    }
    return html + "</dl>";
}

std::string html_signatures() {
    std::string html = R"(<table class="signatures"><tr><td></td><th>Name</th><th>Date</th><th>Signature</th></tr>)";
    for (const char* role : {"Prepared", "Approved"})
        html += fmt::format("<tr><th>{}</th><td></td><td></td><td></td></tr>", role);
    return html + "</table>\n";
}

std::string html_summary(const Page& page) {
    const std::string summary =
        fmt::format(R"(<section class="summary {}">{})", escaped(page.verdict), html_list(page.summary));
    if (page.conditions.empty()) return summary + "</section>\n";
    return R"(<div class="verdict">)" + summary + html_signatures() + R"(</section><section class="conditions">)" +
           html_facts(page.conditions) + "</section></div>\n";
}

std::string html_figure(const Figure& figure) {
    return fmt::format(
        "<figure><img alt=\"{0}\" src=\"data:image/png;base64,{1}\"><figcaption>{0}</figcaption></figure>\n",
        escaped(figure.caption), base64(figure.png));
}

std::string html_table(const Table& table) {
    std::string html = "<section><h2>" + escaped(table.title) +
                       (table.rows.size() > 40 ? "</h2><div class=\"scroll\" tabindex=\"0\">" : "</h2><div>") +
                       "<table><thead><tr>";
    for (const std::string& heading : table.headings) html += "<th>" + escaped(heading) + "</th>";
    html += "</tr></thead><tbody>";
    for (const auto& row : table.rows) {
        html += "<tr>";
        for (const std::string& cell : row)
            html += (cell.find("e-") != std::string::npos && parse_number(cell) ? "<td class=\"number\">" : "<td>") +
                    escaped(cell) + "</td>";
        html += "</tr>\n";
    }
    return html + "</tbody></table></div></section>\n";
}

/// Inside a script element, only "<" can end the data early.
std::string json_for_script(std::string_view json) {
    std::string result;
    for (const char c : json) {
        if (c == '<') {
            result += "\\u003c";
        } else {
            result += c;
        }
    }
    return result;
}

Index display_width(std::string_view text) {
    return std::ranges::count_if(text, [](char c) { return (static_cast<unsigned char>(c) & 0xC0U) != 0x80; });
}

}  // namespace

std::string base64(std::string_view bytes) {
    constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    std::string text((bytes.size() + 2) / 3 * 4, '=');
    for (std::size_t i = 0, out = 0; i < bytes.size(); i += 3, out += 4) {
        const std::size_t count = std::min<std::size_t>(3, bytes.size() - i);
        std::uint32_t group = 0;
        for (std::size_t b = 0; b < count; ++b)
            group |= std::uint32_t{static_cast<unsigned char>(bytes[i + b])} << (16 - 8 * b);
        for (std::size_t d = 0; d <= count; ++d) text[out + d] = digits[group >> (18 - 6 * d) & 63U];
    }
    return text;
}

std::string render_html(const Page& page) {
    std::string html = fmt::format(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" "
        "content=\"width=device-width, initial-scale=1\">\n"
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src "
        "'unsafe-inline'; script-src 'unsafe-inline'\">\n"
        "<link rel=\"icon\" "
        "href=\"data:,\"><title>{0}</title><style>{1}</style></head>\n<body><header><h1>{0}</h1><p>{2}</p>{4}</"
        "header><main>\n{3}",
        escaped(page.title), assets::style, escaped(page.subtitle), html_summary(page), html_facts(page.facts));
    html.reserve(page.viewer_frames.size() + page.viewer_json.size() + 2'000'000);
    // Whoever signs must meet the warnings on the first sheet, so only one picture comes before them.
    const auto first = std::ranges::find_if(page.figures, &Figure::leads);
    if (first != page.figures.end()) html += html_figure(*first);
    if (!page.warnings.empty())
        html += "<section class=\"warnings\"><h2>Warnings</h2>" + html_list(page.warnings) + "</section>\n";
    for (auto figure = first; figure != page.figures.end(); ++figure) {
        if (figure->leads && figure != first) html += html_figure(*figure);
    }
    for (const Table& table : page.leading_tables) html += html_table(table);
    if (!page.viewer_json.empty()) html += assets::viewer;
    for (const Table& table : page.tables) html += html_table(table);
    for (const Figure& figure : page.figures) {
        if (!figure.leads) html += html_figure(figure);
    }
    for (const Table& table : page.appendix) html += html_table(table);
    if (page.conditions.empty()) html += html_signatures();
    html += "</main>\n";
    if (!page.viewer_json.empty()) {
        html += R"(<script type="application/json" id="data">)" + json_for_script(page.viewer_json) + "</script>\n";
        html += R"(<script type="text/plain" id="frames">)";
        html += page.viewer_frames;
        html += fmt::format("</script>\n<script>{}</script>\n<script>{}</script>\n", assets::script, assets::turntable);
    }
    return html += "</body></html>\n";
}

std::string render_text(const Table& table, std::size_t most_rows) {
    std::vector<std::vector<std::string>> rows{table.headings};
    rows.insert(rows.end(), table.rows.begin(),
                table.rows.begin() + static_cast<Index>(std::min(most_rows, table.rows.size())));
    std::vector<Index> widths(table.headings.size());
    for (const auto& row : rows) {
        for (std::size_t c = 0; c < row.size(); ++c) widths[c] = std::max(widths[c], display_width(row[c]));
    }
    std::string text;
    for (const auto& row : rows) {
        for (std::size_t c = 0; c < row.size(); ++c)
            text += std::string(2 + widths[c] - display_width(row[c]), ' ') + printable(row[c]);
        text.erase(text.find_last_not_of(' ') + 1);
        text += '\n';
    }
    if (table.rows.size() > most_rows)
        text += fmt::format("  ... and {} more, in the report\n", table.rows.size() - most_rows);
    return text;
}

}  // namespace emilens::report
