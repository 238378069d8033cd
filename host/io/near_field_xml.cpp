// Near-field scan XML in the style of IEC TR 61967-1-1, as other tools write it. No conformance is claimed.
#include <map>
#include <pugixml.hpp>
#include <sstream>

#include "host/base/limits.hpp"
#include "host/io/output.hpp"
#include "host/io/scan_builder.hpp"
#include "host/io/tables/table.hpp"
#include "host/scan/scans.hpp"

namespace emilens::io {
namespace {

class XmlScanParser {
public:
    explicit XmlScanParser(const Path& path) : path_(path), name_(shown(path)), builder_(name_) {
        const std::string text = read_text(path, limits::whole_file_bytes / 8);
        const auto parsed = document_.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8);
        if (!parsed)
            refuse("{}, line {}: this is not valid XML ({}).", name_,
                   1 + std::count(text.begin(), text.begin() + std::min<Index>(parsed.offset, std::ssize(text)), '\n'),
                   parsed.description());
        require_shallow(document_, 0);
        root_ = document_.document_element();
        if (std::string_view(root_.name()) != "EmissionScan")
            fail(fmt::format("the root is {}; only EmissionScan is supported", quote(root_.name())));
        for (const char* unsupported :
             {"Data/Times", "Data/Vx", "Data/Vy", "Data/Vz", "Data/R0", "Data/Measurement/Datafileformat"}) {
            if (!root_.first_element_by_path(unsupported).empty() && lowercase(at(unsupported)) != "ascii") {
                fail(fmt::format("{} is not supported. Save Cartesian, frequency-domain data as text", unsupported));
            }
        }
    }

    ScanFile parse(const ReadOptions& options) {
        const std::string coordinates = lowercase(at("Data/Coordinates"));
        if (!coordinates.empty() && coordinates != "xyz" && coordinates != "none")
            fail(fmt::format("the coordinates {} are not supported; only xyz and none are", quote(coordinates)));
        format_ = lowercase(at("Data/Measurement/Format"));
        if (!format_.empty() && format_ != "ri" && format_ != "ma")
            fail(fmt::format("the format {} is not supported; only ri and ma are", quote(format_)));
        read_channels(options);
        read_level_unit(options);
        if (options.own_probe_factor) read_probe_factor();
        gridded_ = coordinates == "none";
        for (std::size_t a = 0; a < 3; ++a) read_axis(a);

        for (const std::string& data_file : data_files()) read_data_file(data_file);
        for (const std::string& line : split(at("Data/Measurement/List"), '\n'))
            read_row(words(line), name_ + ", Measurement/List", 0);
        const std::size_t declared = axes_[0].size() * axes_[1].size() * axes_[2].size();
        if (gridded_ && rows_ != declared)
            fail(fmt::format("the grid declares {} points but there are {} rows, so the data are cut or damaged",
                             declared, rows_));
        builder_.finish(file_, options.average_repeats);
        return std::move(file_);
    }

private:
    [[noreturn]] void fail(std::string_view cause) const { refuse("{}: {}.", name_, cause); }
    [[nodiscard]] std::string at(const std::string& element) const {
        return std::string(trim(root_.first_element_by_path(element.c_str()).child_value()));
    }

    void require_shallow(pugi::xml_node node, Index depth) const {
        if (depth > limits::nesting) fail(fmt::format("the nesting is deeper than the limit of {}", limits::nesting));
        for (const pugi::xml_node child : node.children()) require_shallow(child, depth + 1);
    }

    [[nodiscard]] double scale(const std::string& element, Dimension dimension) const {
        return at(element).empty() ? 1 : parse_quantity("1 " + at(element), dimension, name_ + ": " + element);
    }

    void read_channels(const ReadOptions& options) {
        std::vector<double> frequencies;
        const double unit = scale("Data/Frequencies/Unit", Dimension::frequency);
        for (const std::string& word : words(at("Data/Frequencies/List"))) {
            const auto value = parse_cell(word);
            if (!value || !(*value > 0))
                fail(fmt::format("{} in Data/Frequencies/List is not a frequency", quote(word)));
            frequencies.push_back(*value * unit);
        }
        if (frequencies.empty())
            frequencies = file_.supply_frequencies(std::max<Index>(1, std::ssize(options.frequency_hz)), options);
        const std::uint32_t component = builder_.component(component_name(at("Probe/Field")));
        for (const double frequency : frequencies) channels_.push_back(builder_.channel(frequency, component));
        frequencies_ = frequencies;
        gains_.assign(frequencies.size(), 1);
    }

    void read_level_unit(const ReadOptions& options) {
        const std::string unit = at("Data/Measurement/Unit").empty() ? options.level_unit : at("Data/Measurement/Unit");
        if (unit.empty() && format_ != "ri")
            file_.needs.emplace_back("the unit of the levels, such as ‹level_unit› dBm");
        const auto level = unit.empty() ? LevelUnit{} : level_unit(unit);
        if (!level || (format_ == "ri" && level->decibels))
            fail(fmt::format("the unit {} is not supported with this format", quote(unit)));
        level_ = *level;
        const Preamble receiver(
            std::array{"RBW: " + at("Setup/Config/Rbw"), "Detector: " + at("Setup/Config/Detector")});
        file_.scan.provenance.bandwidth_hz = receiver.bandwidth_hz();
        file_.scan.provenance.detector = receiver.detector();
        file_.scan.kind = format_.empty() ? ScanKind::power : ScanKind::field;
        file_.scan.unit = level_.scan_unit == "W" && !format_.empty() ? "" : level_.scan_unit;
        // Some writers label H as V/m.
        if (file_.scan.unit == "V/m" && at("Probe/Field").starts_with('H')) file_.scan.unit = "A/m";
    }

    /// Decibels against the frequencies that stand beside them.
    [[nodiscard]] Curve curve_of(const std::string& parent, const std::string& levels) const {
        const std::vector<std::string> frequencies = words(at(parent + "/Frequencies/List"));
        const std::vector<std::string> values = words(at(parent + "/" + levels));
        const double unit = scale(parent + "/Frequencies/Unit", Dimension::frequency);
        std::map<double, double> sorted;
        for (std::size_t i = 0; i < frequencies.size() && frequencies.size() == values.size(); ++i) {
            const double hertz = unit * parse_cell(frequencies[i]).value_or(NAN);
            const double db = parse_cell(values[i]).value_or(NAN);
            if (!(hertz > 0 && hertz < limits::frequency_hz && std::abs(db) < 300)) return {};
            sorted[hertz] = db;
        }
        Curve curve;
        for (const auto& [hertz, db] : sorted) {
            curve.frequency_hz.push_back(hertz);
            curve.level_db.push_back(db);
        }
        return curve;
    }

    /// The factor is in decibels, and its unit says whether it is the voltage over the field, or the reverse.
    void read_probe_factor() {
        const std::string element = at("Probe/Perf_factor/List").empty() ? "Probe_factor" : "Perf_factor";
        const Curve factor = curve_of("Probe", element + "/List");
        // Writers with no probe to describe put zeros here.
        const bool unset = at("Probe/" + element + "/List").find_first_of("123456789") == std::string::npos;
        if (unset || file_.scan.unit == "V/m" || file_.scan.unit == "A/m") return;
        std::string unit = lowercase(at("Probe/" + element + "/Unit"));
        if (unit.starts_with("db")) unit.erase(0, 2);
        std::erase_if(unit, [](char c) { return c == '(' || c == ')' || c == ' ' || c == '.'; });
        static const std::map<std::string, std::pair<double, const char*>> senses{
            {"ohmm", {-1, "A/m"}}, {"m", {-1, "V/m"}}, {"s/m", {1, "A/m"}}, {"/m", {1, "V/m"}}, {"1/m", {1, "V/m"}}};
        const Curve amplifier = curve_of("Setup/Transducer", "Gain");
        const bool amplified = !at("Setup/Transducer/Gain").empty();
        const bool covered = std::ranges::all_of(
            frequencies_, [&](double f) { return factor.at(f) && (!amplified || amplifier.at(f)); });
        const bool absolute = !at("Data/Measurement/Unit").empty() && (level_.is_power || !level_.decibels);
        if (!senses.contains(unit) || !covered || !absolute) {
            file_.notes.push_back(fmt::format(
                "{}: its probe factor was not applied, because {}. The levels are those at the receiver.", name_,
                !covered    ? "it does not cover the scan's frequencies"
                : !absolute ? "the readings have no absolute unit"
                            : "its unit is not one of ohm.m, m, S/m and 1/m"));
            return;
        }
        for (std::size_t f = 0; f < frequencies_.size(); ++f) {
            const double amplitude = amplitude_from_db(senses.at(unit).first * factor.at(frequencies_[f]).value_or(0) -
                                                       amplifier.at(frequencies_[f]).value_or(0));
            // A power P into 50 Ω is a peak voltage of √(100·P).
            gains_[f] = format_.empty() ? (level_.is_power ? 100 : 1) * square(amplitude) : amplitude;
        }
        file_.scan.unit = senses.at(unit).second;
        file_.notes.push_back(
            fmt::format("{}: its own probe factor was applied, so the levels are in {}.", name_, file_.scan.unit));
    }

    void read_axis(std::size_t axis) {
        axis_scales_[axis] = scale(fmt::format("Data/Measurement/Unit_{}", "xyz"[axis]), Dimension::length);
        const auto value = [&](const char* suffix, double fallback) {
            const std::string element = fmt::format("Data/{}{}", "XYZ"[axis], suffix);
            if (at(element).empty()) return fallback;
            const auto bare = parse_number(at(element));
            return bare ? *bare : parse_quantity(at(element), Dimension::length, name_ + ": " + element);
        };
        if (!gridded_) return;
        const double first = value("0", 0);
        const double step = value("step", 0);
        const double steps = step == 0 ? 0 : std::round((value("max", first) - first) / step);
        if (!(steps >= 0 && steps < limits::pixels_on_axis))
            fail(fmt::format("the {} axis runs backwards, or has more than {} steps", "XYZ"[axis],
                             limits::pixels_on_axis));
        axes_[axis] = evenly_spaced(first, first + steps * step, static_cast<Index>(steps) + 1);
    }

    [[nodiscard]] std::vector<std::string> data_files() const {
        std::vector<std::string> names = split(at("Data/Measurement/Data_files"), '\n');
        std::erase(names, "");
        for (const std::string& name : names) {
            if (Path(name).is_absolute() || name.find("..") != std::string::npos)
                fail(fmt::format("the data file {} must lie beside the XML file", quote(name)));
        }
        return names;
    }

    void read_data_file(const std::string& name) {
        LineReader lines(path_.parent_path() / name);
        CutDetector cut;
        for (std::string_view line; lines.next(line);) {
            const auto cells = words(line);
            read_row(cells, lines.name(), lines.line_number());
            if (!cells.empty()) cut.see(cells.back(), lines);
        }
    }

    void read_row(const std::vector<std::string>& cells, const std::string& source, Index line) {
        if (cells.empty()) return;
        const std::size_t lead = gridded_ ? 0 : 3;
        const std::size_t width = format_.empty() ? 1 : 2;
        const auto place = [&] { return line > 0 ? fmt::format("{}, line {}", source, line) : source; };
        if (cells.size() != lead + width * channels_.size())
            refuse("{}: the row has {} numbers instead of {}, so the data are cut or damaged.", place(), cells.size(),
                   lead + width * channels_.size());
        const auto number = [&](std::size_t i) {
            if (i >= lead && is_lost(cells[i])) return double{NAN};
            const auto value = parse_cell(cells[i]);
            if (!value || !std::isfinite(*value)) refuse("{}: {} is not a finite number.", place(), quote(cells[i]));
            return *value;
        };
        const auto node = [&](std::size_t axis, std::size_t index) { return axes_[axis][index % axes_[axis].size()]; };
        const Point point =
            gridded_ ? Point{node(0, rows_), node(1, rows_ / axes_[0].size()),
                             node(2, rows_ / axes_[0].size() / axes_[1].size())}
                     : Point{axis_scales_[0] * number(0), axis_scales_[1] * number(1), axis_scales_[2] * number(2)};
        ++rows_;
        for (std::size_t f = 0; f < channels_.size(); ++f) {
            const double first = number(lead + width * f);
            const double second = number(lead + width * f + width - 1);
            cdouble value = level_.power(first);
            if (format_ == "ri") value = std::sqrt(level_.scale) * cdouble(first, second);
            if (format_ == "ma") value = level_.phasor(first, second * degree);
            builder_.add(builder_.position(point), channels_[f], gains_[f] * value, 0);
        }
    }

    Path path_;
    std::string name_, format_;
    pugi::xml_document document_;
    pugi::xml_node root_;
    ScanBuilder builder_;
    ScanFile file_{{}, "near-field XML"};
    LevelUnit level_;
    std::vector<std::uint32_t> channels_;
    std::vector<double> frequencies_, gains_;
    std::array<std::vector<double>, 3> axes_;
    std::array<double, 3> axis_scales_{};
    bool gridded_ = false;
    std::size_t rows_ = 0;
};

}  // namespace

ScanFile read_near_field_xml(const Path& path, const ReadOptions& options) {
    return XmlScanParser(path).parse(options);
}

void write_near_field_xml(const Scan& scan, const Path& path) {
    if (scan.kind == ScanKind::covariance)
        refuse("{}: near-field XML cannot hold a covariance. Write a .h5 file.", shown(path));
    if (scan.component.size() != 1)
        refuse("{}: near-field XML holds one component, and this scan has {}. Choose one with ‹components›.",
               shown(path), printable(join(scan.component, ", ")));
    const bool field = scan.kind == ScanKind::field;
    const Path data_path = Path(path).replace_extension(".dat");
    Scan whole = view_of(scan);
    load_values(whole);
    TextOutput data(data_path);
    for (std::size_t n = 0; n < scan.position.size(); ++n) {
        std::string row = fmt::format("{} {} {}", scan.position[n].x, scan.position[n].y, scan.position[n].z);
        for (std::size_t f = 0; f < scan.frequency_hz.size(); ++f) {
            const cfloat value = whole.values[f * scan.position.size() + n];
            row += field ? fmt::format(" {:.8e} {:.8e}", value.real(), value.imag())
                         : fmt::format(" {:.7f}", power_db(value.real()) + (scan.unit == "W" ? 30 : 0));
        }
        data.write(row + '\n');
    }

    pugi::xml_document document;
    pugi::xml_node root = document.append_child("EmissionScan");
    const auto put = [&](std::string_view element, const std::string& text) {
        pugi::xml_node node = root;
        for (const std::string& name : split(element, '/'))
            node = node.child(name.c_str()).empty() ? node.append_child(name.c_str()) : node.child(name.c_str());
        node.text().set(printable(text).c_str());
    };
    const std::string field_unit = scan.unit.empty() ? "V" : scan.unit;
    const std::string power_unit = scan.unit == "W" ? "dBm" : "dB" + scan.unit;
    put("Nfs_ver", "1.0");
    put("Filename", path.filename());
    put("File_ver", std::to_string(format_version));
    put("Source", "emilens");
    put("Probe/Field", scan.component[0]);
    put("Data/Coordinates", "xyz");
    put("Data/Frequencies/Unit", "Hz");
    put("Data/Frequencies/List", fmt::format("{}", fmt::join(scan.frequency_hz, " ")));
    put("Data/Measurement/Unit", field ? field_unit : power_unit);
    for (const char axis : {'x', 'y', 'z'}) put(fmt::format("Data/Measurement/Unit_{}", axis), "m");
    if (field) put("Data/Measurement/Format", "ri");
    put("Data/Measurement/Data_files", data_path.filename());
    std::ostringstream text;
    document.save(text, "  ");
    data.commit();
    write_text(path, text.str());
}

}  // namespace emilens::io
