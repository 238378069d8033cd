// One libFuzzer target for each parser, chosen by EMILENS_FUZZ_TARGET. A refusal is a pass; anything else is a finding.
#include <unistd.h>

#include <map>

#include "host/io/journal.hpp"
#include "host/io/tables/cells.hpp"
#include "host/io/tables/row_batch.hpp"
#include "host/io/yaml.hpp"
#include "host/scan/sampling.hpp"
#include "hw/instruments.hpp"
#include "tests/fuzz/containers.hpp"

namespace emilens {
namespace {

class ReplayTransport final : public hw::Transport {
public:
    explicit ReplayTransport(std::string bytes) : bytes_(std::move(bytes)) {}
    void send(std::string_view /*bytes*/) override {}
    std::size_t receive(std::span<char> buffer, double /*seconds*/) override {
        if (bytes_.empty()) throw hw::LinkError("the end");
        const std::size_t count = bytes_.copy(buffer.data(), buffer.size());
        bytes_.erase(0, count);
        return count;
    }

private:
    std::string bytes_;
};

void read_any_scan(const io::Path& path) { describe_sampling(io::inspect_scan_file(path, {}).scan.position); }

void read_grid(const io::Path& path) {
    ReadOptions options;
    options.grid = "3x2,10mm";
    io::inspect_scan_file(path, options, io::Height::given);
}

void read_model(const io::Path& path) { io::read_mesh(path); }

void read_workbook_parts(const io::Path& path) {
    write_workbook(io::read_bytes(path, 1 << 20), path.string() + ".xlsx");
    read_any_scan(path.string() + ".xlsx");
}

void read_matlab_tree(const io::Path& path) {
    write_matlab_hdf5(io::read_bytes(path, 1 << 20), path.string() + ".mat");
    read_any_scan(path.string() + ".mat");
}

void read_one_trace(const io::Path& path) { io::read_trace(path, {}); }

void read_small_tables(const io::Path& path) {
    const std::string head = lowercase(io::first_bytes(path, 8));
    if (head.starts_with('a')) io::read_couplings(path, {});
    if (head.starts_with('x')) io::read_points(path, {});
    if (head.starts_with('f')) io::read_calibration(std::array{path}, "MHz");
    if (head.starts_with("leak")) io::read_source_table(path);
    if (head.starts_with("req")) io::read_requirement(path);
    io::read_limit_line(path);
}

/// The file is also its own background and, where it has places, its own table of sensors.
void read_log(const io::Path& path) {
    io::read_magnetometer_log(path, io::read_magnetometer_log(path, {}).placed ? io::Path() : path, path, {});
}

void read_settings(const io::Path& path) {
    const Config config = io::read_yaml(path);
    static_cast<void>(config.summary() +
                      fmt::format("{}{}", config["frequency"].frequencies().size(), config["region"].region().x_min));
}

void read_replies(const io::Path& path) {
    hw::Link link(std::make_unique<ReplayTransport>(io::read_bytes(path, 1 << 20)), 1);
    link.query_numbers("A?", 2);
    link.query_block("B?", 4);
    link.check_errors();
}

/// Only long tables reach the quick row parser, so it is held to the careful one here.
void compare_row_parsers(const io::Path& path) {
    const std::string bytes = io::read_bytes(path, 1 << 20);
    if (bytes.size() < 2) return;
    const char separator = io::separators[static_cast<unsigned char>(bytes[0]) % io::separators.size()];
    const std::vector<bool> numeric{(bytes[1] & 1) != 0, (bytes[1] & 2) != 0, true};
    std::string_view text = std::string_view(bytes).substr(2);
    io::RowBatch batch;
    batch.parse(text, separator, io::DecimalMark::either, numeric);
    std::vector<std::string_view> cells;
    for (std::size_t end = 0; (end = text.find_first_of("\r\n")) != std::string_view::npos;
         text.remove_prefix(end + 1)) {
        const io::RowBatch::Cell* const quick = batch.take(text.substr(0, end));
        if (quick == nullptr) continue;
        io::split_cells(text.substr(0, end), separator, cells);
        if (cells.size() != numeric.size()) std::abort();
        for (std::size_t c = 0; c < cells.size(); ++c) {
            const auto careful = io::parse_cell(cells[c]);
            if (quick[c].text != cells[c] || (numeric[c] && careful && *careful != quick[c].number)) std::abort();
        }
    }
}

}  // namespace
}  // namespace emilens

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
    using namespace emilens;
    static const std::string target = std::getenv("EMILENS_FUZZ_TARGET");
    // A seed's name starts with its kind. All others are scans.
    static const std::map<std::string, void (*)(const io::Path&)> readers{
        {"small", read_small_tables},
        {"settings", read_settings},
        {"replies", read_replies},
        {"rows", compare_row_parsers},
        {"grid", read_grid},
        {"model", read_model},
        {"matlab", read_matlab_tree},
        {"workbook", read_workbook_parts},
        {"log", read_log},
        {"trace", read_one_trace},
        {"scope", [](const io::Path& file) { io::read_capture(file); }}};
    static const std::string kind = target.substr(0, target.find_first_of(".-"));
    static const io::Path path = std::filesystem::temp_directory_path() / fmt::format("fuzz-{}-{}", getpid(), target);
    std::ofstream(path, std::ios::binary).write(data, static_cast<std::streamsize>(size));
    try {
        (readers.contains(kind) ? readers.at(kind) : read_any_scan)(path);
    } catch (const InputError&) {
    } catch (const hw::LinkError&) {
    } catch (const hw::DeviceError&) {
    }
    return 0;
}
